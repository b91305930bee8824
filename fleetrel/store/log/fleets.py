"""The catalogue of fleets, and each fleet's head row."""

from dataclasses import asdict, replace
from typing import NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from fleetrel.domain.events import FleetSpec
from fleetrel.errors import DataError, StoreError, listing, quoted
from fleetrel.store.backends.database import lock_catalogue
from fleetrel.store.schema import fleets, heads


class Head(NamedTuple):
    """Where a fleet's log ends. `latest_at` is the time of its latest event in force."""

    position: int = 0
    batch: int = 0
    recorded_at: int = 0
    latest_at: int | None = None


def all_fleets(connection: Connection) -> list[FleetSpec]:
    rows = connection.execute(select(fleets).order_by(fleets.c.name))
    return [FleetSpec(**row) for row in rows.mappings()]


def find_fleet(connection: Connection, name: str) -> FleetSpec:
    row = connection.execute(select(fleets).where(fleets.c.name == name)).mappings().first()
    if row is None:
        known = listing(fleet.name for fleet in all_fleets(connection))
        raise DataError(
            f"There is no fleet named {quoted(name)}. Known fleets: {known}. "
            "Make one with: fleetrel fleet create NAME"
        )
    return FleetSpec(**row)


def create_fleet(connection: Connection, fleet: FleetSpec) -> FleetSpec:
    lock_catalogue(connection)
    if connection.scalar(select(fleets.c.id).where(fleets.c.name == fleet.name)):
        raise DataError(f"A fleet named {quoted(fleet.name)} already exists.")
    fleet = replace(fleet, id=(connection.scalar(select(func.max(fleets.c.id))) or 0) + 1)
    connection.execute(insert(fleets).values(asdict(fleet)))
    connection.execute(insert(heads).values(fleet_id=fleet.id, **Head()._asdict()))
    return fleet


def stored_head(connection: Connection, fleet: FleetSpec) -> Head | None:
    query = select(*heads.c[Head._fields]).where(heads.c.fleet_id == fleet.id)
    row = connection.execute(query).first()
    return Head(*row) if row else None


def read_head(connection: Connection, fleet: FleetSpec) -> Head:
    head = stored_head(connection, fleet)
    if head is None:
        raise StoreError(f"Fleet {fleet.name} has lost its head row. Run: fleetrel db rebuild")
    return head


def lock_head(connection: Connection, fleet: FleetSpec) -> None:
    """Wait for the fleet's other writers, and hold them off until this transaction ends."""
    connection.execute(
        update(heads).where(heads.c.fleet_id == fleet.id).values(position=heads.c.position)
    )


def write_head(connection: Connection, fleet: FleetSpec, head: Head) -> None:
    connection.execute(update(heads).where(heads.c.fleet_id == fleet.id).values(head._asdict()))
