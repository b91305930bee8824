"""Checking a store against its own log, and making the projection again from it."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, delete, func, insert, select

from fleetrel.domain.events import RETRACTION, FleetSpec
from fleetrel.domain.history import replay
from fleetrel.domain.lives import Rules, derive
from fleetrel.errors import DataError, StoreError, counted, listing
from fleetrel.store import names
from fleetrel.store.bulk import fetch, indexed_afterwards, make_room, without_collection
from fleetrel.store.database import Database
from fleetrel.store.fleets import Head, all_fleets, lock_head, stored_head, write_head
from fleetrel.store.guards import missing_guards
from fleetrel.store.log import Log, unit_range
from fleetrel.store.projection import Projector
from fleetrel.store.schema import PROJECTION, events, heads, lives, marks, tags


def verify(database: Database) -> tuple[dict[str, int], list[str]]:
    """Each fleet's position, and everything that is wrong."""
    with database.reading() as connection, without_collection():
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
    with indexed_afterwards(connection, "lives_by_age", head.position):
        for low, high in log.unit_ranges():
            if impossible := _project(log, projector, low, high):
                raise StoreError(f"Fleet {fleet.name} holds an impossible history: {impossible[0]}")
            total += len(projector.lives)
            projector.write(connection)
    if head != stored:
        write_head(connection, fleet, head)
    return total


def _true_head(log: Log) -> Head:
    position = log.connection.scalar(select(func.max(events.c.position)).where(log.mine)) or 0
    last = log.batches()[-1:]
    if not last:
        return Head(position)
    return Head(position, last[0].batch, last[0].recorded_at, log.latest_at(position))


def _log_faults(log: Log) -> Iterator[str]:
    position = events.c.position
    query = select(events.c.batch, func.min(position), func.max(position), func.count())
    rows = log.connection.execute(query.where(log.mine).group_by(events.c.batch))
    held = {batch: (first, last, count) for batch, first, last, count in rows}
    reached = 0
    for number, first, last, *_ in log.batches():
        if first != reached + 1:
            yield f"positions jump from {reached} to {first} at batch {number}"
        if held.pop(number, None) != (first, last, last - first + 1):
            present = {e.position for page in log.between(first, last) for e in page}
            lost = listing((p for p in range(first, last + 1) if p not in present), 5)
            yield f"batch {number} should hold positions {first} to {last}; missing: {lost}"
        reached = last
    for first, last, _ in held.values():
        yield f"positions {first} to {last} belong to no recorded batch"
    yield from _retraction_faults(log)


def _retraction_faults(log: Log) -> Iterator[str]:
    retractions = log.where(events.c.kind == RETRACTION)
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
    if _rows(log, tags) != set(expected):
        yield f"the tags table differs from the log {mend}"
    projector = Projector(Rules.of(fleet), dict.fromkeys(firsts, -9) | ids)
    differing: set[str] = set()
    for low, high in log.unit_ranges():
        for story in _project(log, projector, low, high):
            yield f"impossible history: {story}"
        for table, rows in zip((lives, marks), projector.drain(), strict=True):
            held = _rows(log, table, *unit_range(table.c.unit, low, high))
            differing.update(str(unit) for unit, *_ in held ^ set(rows))
    if differing:
        units = listing(sorted(differing), 5)
        yield f"the lives of {counted(len(differing), 'unit')} differ from the log: {units} {mend}"


def _project(log: Log, projector: Projector, low: str, high: str | None) -> list[str]:
    """Project a range of units. Gives the histories that are impossible."""
    impossible, rules = [], Rules.of(log.fleet)
    for unit, history in log.histories(low, high):
        try:
            projector.add(unit, derive(replay(history, log.fleet), rules))
        except DataError as error:
            impossible.append(error.message)
    return impossible


def _rows(log: Log, table: Table, *conditions: ColumnElement[bool]) -> set[tuple[Any, ...]]:
    query = select(*list(table.c)[1:]).where(table.c.fleet_id == log.fleet.id, *conditions)
    return {row for rows in fetch(log.connection, query) for row in rows}
