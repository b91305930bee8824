"""Checking a store against its own log, and making the projection again from it."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter

from sqlalchemy import ColumnElement, Connection, Table, delete, func, insert, select

from fleetrel.domain.events import RETRACTION, FleetSpec
from fleetrel.domain.lives import Rules
from fleetrel.errors import StoreError, counted, listing
from fleetrel.store.backends.bulk import fetch, make_room, without_collection
from fleetrel.store.backends.database import Database
from fleetrel.store.backends.guards import missing_guards
from fleetrel.store.log.fleets import Head, all_fleets, lock_head, stored_head, write_head
from fleetrel.store.log.reading import IN_ORDER, LAST_POSITION, WEIGHT, Log, unit_range
from fleetrel.store.projection import names
from fleetrel.store.projection.blocks import RECORD, each_record, read_blocks
from fleetrel.store.projection.lives import LIFE_COLUMNS, Projector, Row, packed_part, projecting
from fleetrel.store.projection.replaying import project_all
from fleetrel.store.schema import PROJECTION, events, heads, lives, marks, tags

_copies = itemgetter(LIFE_COLUMNS.index("copies"))


def verify(database: Database) -> tuple[dict[str, int], list[str]]:
    """Each fleet's position, and everything that is wrong."""
    with database.reading() as connection, without_collection():
        make_room(connection, connection.scalar(select(func.sum(heads.c.position))) or 0)
        database.require_intact(connection, "integrity_check")
        faults = [
            f"the append-only guard {name} is missing or off" for name in missing_guards(connection)
        ]
        positions = {}
        for fleet in all_fleets(connection):
            log = Log(connection, fleet)
            head = _true_head(log)
            positions[fleet.name] = head.position
            found = [*_log_faults(log), *_projection_faults(log, head)]
            faults += [f"fleet {fleet.name}: {fault}" for fault in found]
        return positions, faults


def rebuild(database: Database) -> dict[str, int]:
    """Derive every projection again, in one transaction. Gives each fleet's number of lives."""
    with database.writing() as connection, without_collection():
        database.require_intact(connection)
        return {fleet.name: rebuild_fleet(connection, fleet) for fleet in all_fleets(connection)}


def rebuild_fleet(connection: Connection, fleet: FleetSpec) -> int:
    if stored_head(connection, fleet) is None:
        connection.execute(insert(heads).values(fleet_id=fleet.id, **Head()._asdict()))
    lock_head(connection, fleet)
    log = Log(connection, fleet)
    head = _true_head(log)
    stored = stored_head(connection, fleet)
    faults = list(_log_faults(log))
    if faults:
        raise StoreError(
            f"The log of fleet {fleet.name} is itself damaged: {faults[0]}. "
            "A rebuild would hide that. Restore the store from a backup."
        )
    make_room(connection, head.position)
    for table in PROJECTION:
        connection.execute(delete(table).where(table.c.fleet_id == fleet.id))
    firsts = names.first_positions(connection, fleet, "mode")
    ids = {mode: code for code, mode in enumerate(firsts, 1)}
    names.add_modes(connection, fleet, [(ids[mode], mode, at) for mode, at in firsts.items()])
    names.add_tags(connection, fleet, names.first_positions(connection, fleet, "tags"))
    projector, total = Projector(Rules.of(fleet), ids), 0
    with projecting(connection, fleet.id) as projection:
        for _, impossible in project_all(log, projector, head.position):
            if impossible:
                raise StoreError(f"Fleet {fleet.name} holds an impossible history: {impossible[0]}")
            total += sum(map(_copies, projector.lives))
            projection.write(projector)
    if head != stored:
        write_head(connection, fleet, head)
    return total


def _true_head(log: Log) -> Head:
    position = log.last_position()
    last = log.batches()[-1:]
    if not last:
        return Head(position)
    return Head(position, last[0].batch, last[0].recorded_at, log.latest_at(position))


def _log_faults(log: Log) -> Iterator[str]:
    ends = (func.min(events.c.position), func.max(LAST_POSITION))
    query = select(events.c.batch, *ends, func.sum(WEIGHT))
    rows = log.connection.execute(query.where(log.mine, IN_ORDER).group_by(events.c.batch))
    held = {batch: (first, last, count) for batch, first, last, count in rows}
    reached = 0
    for number, first, last, *_ in log.batches():
        if first != reached + 1:
            yield f"positions jump from {reached} to {first} at batch {number}"
        if held.pop(number, None) != (first, last, last - first + 1):
            lost = listing(_missing(log, first, last), 5)
            yield f"batch {number} should hold positions {first} to {last}; missing: {lost}"
        reached = last
    for first, last, _ in held.values():
        yield f"positions {first} to {last} belong to no recorded batch"
    yield from _retraction_faults(log)


def _missing(log: Log, first: int, last: int) -> Iterator[int]:
    for row in chain.from_iterable(log.between(first, last)):
        yield from range(first, row.position)
        first = row.position + row.weight
    yield from range(first, last + 1)


def _retraction_faults(log: Log) -> Iterator[str]:
    retractions = log.in_lots(log.where(IN_ORDER, events.c.kind == RETRACTION))
    targets = {e.position: e for e in log.having("position", {e.retracts for e in retractions})}
    for event in retractions:
        target = targets.pop(event.retracts or 0, None)
        if target is None or target.unit != event.unit or target.position >= event.position:
            yield f"event {event.position} retracts {event.retracts}, which it cannot"


def _projection_faults(log: Log, head: Head) -> Iterator[str]:
    connection, fleet = log.connection, log.fleet
    mend = "(`fleetrel db rebuild` mends this)"
    stored = stored_head(connection, fleet)
    if stored != head:
        yield f"the head row is {stored or 'missing'}, but the log gives {head} {mend}"
    ids = names.read_modes(connection, fleet)
    firsts = names.first_positions(connection, fleet, "mode")
    if names.mode_positions(connection, fleet) != firsts:
        yield f"the modes table ({listing(ids)}) differs from the log ({listing(firsts)}) {mend}"
    expected = names.tag_rows(names.first_positions(connection, fleet, "tags"))
    if set(_rows(log, tags)) != set(expected):
        yield f"the tags table differs from the log {mend}"
    projector = Projector(Rules.of(fleet), dict.fromkeys(firsts, -9) | ids)
    differing: set[str] = set()
    digests: dict[int, int] = defaultdict(int)
    for ends, impossible in project_all(log, projector, head.position):
        yield from (f"impossible history: {story}" for story in impossible)
        derived, points = projector.drain()
        held = _rows(log, lives, *unit_range(lives.c.unit, *ends))
        differing |= _differing([row[:-1] for row in held], derived)
        differing |= _differing(_rows(log, marks, *unit_range(marks.c.unit, *ends)), points)
        for row in () if differing else held:
            digests[row[-1]] += hash(RECORD.pack(*packed_part(row)))
    if differing:
        units = listing(sorted(differing), 5)
        yield f"the lives of {counted(len(differing), 'unit')} differ from the log: {units} {mend}"
    elif _block_digests(log) != digests:
        yield f"the blocks table differs from the log {mend}"


def _differing(held: list[Row], derived: list[Row]) -> set[str]:
    return set() if held == derived else {str(unit) for unit, *_ in set(held) ^ set(derived)}


def _block_digests(log: Log) -> dict[int, int | None]:
    """Sums, as a block's records are in no order."""
    return {
        number: None if len(block) % RECORD.size else sum(map(hash, each_record(block)))
        for rows in read_blocks(log.connection, log.fleet.id)
        for number, block in rows
    }


def _rows(log: Log, table: Table, *conditions: ColumnElement[bool]) -> list[Row]:
    query = select(*list(table.c)[1:]).where(table.c.fleet_id == log.fleet.id, *conditions)
    return list(chain.from_iterable(fetch(log.connection, query)))
