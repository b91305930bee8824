"""The modes and tag sets that a fleet has had, with the position at which each first appears."""

from functools import lru_cache
from hashlib import blake2b
from operator import attrgetter

from sqlalchemy import Connection, func, select

from fleetrel.domain.events import RENAME, FleetSpec
from fleetrel.domain.text import decode_tags
from fleetrel.store.backends.bulk import chunks, insert_rows
from fleetrel.store.log.reading import IN_ORDER, Log
from fleetrel.store.schema import UNTAGGED, events, modes, tags


@lru_cache(maxsize=4096)
def tag_set(encoded: str | None) -> int:
    """A 64-bit digest of the tags: the same in every store, and needing no look-up."""
    if encoded is None:
        return UNTAGGED
    return int.from_bytes(blake2b(encoded.encode(), digest_size=8).digest(), signed=True)


def read_modes(connection: Connection, fleet: FleetSpec) -> dict[str, int]:
    """The id of each mode, in order of first appearance."""
    query = select(modes.c.name, modes.c.id).where(modes.c.fleet_id == fleet.id)
    return {name: code for name, code in connection.execute(query.order_by(modes.c.position))}


def mode_positions(connection: Connection, fleet: FleetSpec) -> dict[str, int]:
    query = select(modes.c.name, modes.c.position).where(modes.c.fleet_id == fleet.id)
    return {name: at for name, at in connection.execute(query.order_by(modes.c.position))}


def standing_modes(log: Log, position: int) -> list[str]:
    """Those that a failure or a service in force has, in order of first appearance."""
    connection, firsts = log.connection, mode_positions(log.connection, log.fleet)
    known = [name for name, at in firsts.items() if at <= position]
    if not known or not (log.has_retractions() or log.has_renames()):
        return known
    if log.any(events.c.position > position):
        query = select(events.c.mode).distinct().where(*log.in_force_at(position))
        standing = set(connection.scalars(query.where(events.c.kind != RENAME)))
        return [name for name in known if name in standing]
    from fleetrel.store.projection.blocks import read_episodes  # it loads NumPy

    ids = read_modes(connection, log.fleet)
    in_use = set(read_episodes(connection, log.fleet.id).mode.tolist())
    return [name for name in known if ids[name] in in_use]


def first_positions(connection: Connection, fleet: FleetSpec, column: str) -> dict[str, int]:
    """Where in the log each mode, or each set of tags, first appears."""
    field = events.c[column]
    query = select(field, func.min(events.c.position).label("first")).group_by(field)
    query = query.where(events.c.fleet_id == fleet.id, IN_ORDER, field.is_not(None))
    rows = connection.execute(query)
    return {value: position for value, position in sorted(rows, key=attrgetter("first"))}


def add_modes(connection: Connection, fleet: FleetSpec, rows: list[tuple[int, str, int]]) -> None:
    if rows:
        insert_rows(connection, modes, {"fleet_id": fleet.id}, ("id", "name", "position"), rows)


def tag_rows(firsts: dict[str, int]) -> list[tuple[int, str, str, int]]:
    return [
        (tag_set(encoded), name, value, position)
        for encoded, position in firsts.items()
        for name, value in decode_tags(encoded).items()
    ]


def add_tags(connection: Connection, fleet: FleetSpec, firsts: dict[str, int]) -> None:
    """Record the tag sets that are new, each with the position that first had it."""
    for chunk in chunks(firsts):
        query = select(tags.c.tag_set).where(
            tags.c.fleet_id == fleet.id, tags.c.tag_set.in_(list(map(tag_set, chunk)))
        )
        known = set(connection.scalars(query))
        rows = tag_rows({text: firsts[text] for text in chunk if tag_set(text) not in known})
        insert_rows(connection, tags, {"fleet_id": fleet.id}, tags.c.keys()[1:], rows)
