"""Copying a whole store, within or between SQLite and PostgreSQL."""

from pathlib import Path

from sqlalchemy import Connection, func, insert, select

from fleetrel.errors import StoreError
from fleetrel.store.admin import migrate
from fleetrel.store.admin.backup import copy_file, new_store
from fleetrel.store.admin.verify import rebuild_fleet, verify
from fleetrel.store.backends.address import Target, locate
from fleetrel.store.backends.bulk import fetch, insert_rows, make_room, without_collection
from fleetrel.store.backends.database import Database, lock_catalogue
from fleetrel.store.log.fleets import all_fleets
from fleetrel.store.log.reading import Log, key_ranges
from fleetrel.store.schema import batches, events, fleets


def backup(database: Database, target: Target) -> dict[str, int]:
    """A verified SQLite file of one snapshot. Gives each fleet's position in it."""
    path = locate(target).path
    if path is None:
        raise StoreError("A backup is a file. To copy to a server, use: fleetrel db copy URL")
    if not database.path:
        return _copy_to_file(database, path)
    positions: dict[str, int] = {}

    def check(store: Database) -> None:
        found, faults = verify(store)
        if faults:
            raise StoreError(
                f"No backup was kept, because the store fails verification: {faults[0]}. "
                "`fleetrel db copy` saves the log and derives the rest afresh."
            )
        positions.update(found)

    copy_file(database, path, check)
    return positions


def copy(database: Database, target: Target) -> dict[str, int]:
    """Copy the log to a new store, whole or not at all. Gives each fleet's position."""
    if path := locate(target).path:
        return _copy_to_file(database, path)
    with Database(target) as made:
        return _transfer(database, made)


def _copy_to_file(database: Database, path: Path) -> dict[str, int]:
    positions: dict[str, int] = {}

    def check(left: Database) -> None:
        found, faults = verify(left)
        if faults or found != positions:
            raise StoreError(faults[0] if faults else f"It differs from {database.name}.")

    with new_store(path, check) as made:
        positions.update(_transfer(database, made))
    return positions


def _transfer(source: Database, target: Database) -> dict[str, int]:
    with source.reading() as old, without_collection():
        source.require_intact(old)
        with target.writing(current=False) as new:
            lock_catalogue(new)
            if target.revision(new) and new.scalar(select(func.count()).select_from(fleets)):
                raise StoreError(f"{target.name} already holds fleets, and is never overwritten.")
            migrate.run_migrations(new)
            positions = {}
            for row in old.execute(select(fleets)).mappings().all():
                new.execute(insert(fleets).values(dict(row)))
            for fleet in all_fleets(old):
                _copy_log(old, new, fleet.id)
                positions[fleet.name] = Log(old, fleet).last_position()
                rebuild_fleet(new, fleet)  # this also checks positions and every history
            return positions


def _copy_log(old: Connection, new: Connection, fleet_id: int) -> None:
    for table, key in ((batches, batches.c.batch), (events, events.c.position)):
        mine, columns = table.c.fleet_id == fleet_id, list(table.c)[1:]
        last = old.scalar(select(func.max(key)).where(mine)) or 0
        make_room(new, last)
        for page in key_ranges(old, key, mine, last):
            for rows in fetch(old, select(*columns).where(mine, page).order_by(key)):
                insert_rows(new, table, {"fleet_id": fleet_id}, [c.name for c in columns], rows)
