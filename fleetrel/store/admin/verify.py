"""Checking a store against its own log, and making the projection again from it."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete, func, insert, select

from fleetrel.domain.arrays import Flags
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.derivation import derive
from fleetrel.domain.episodes import (
    COLUMNS,
    FAILURE,
    INSTALLED,
    UNIT_COLUMNS,
    Episodes,
    join_columns,
)
from fleetrel.domain.events import RETRACTION, FleetSpec
from fleetrel.domain.tag_sets import TagSets
from fleetrel.errors import StoreError, counted, listing
from fleetrel.store.backends.bulk import fetch, make_room, without_collection
from fleetrel.store.backends.database import Database
from fleetrel.store.backends.guards import missing_guards
from fleetrel.store.log.fleets import Head, all_fleets, lock_head, stored_head, write_head
from fleetrel.store.log.reading import IN_ORDER, LAST_POSITION, WEIGHT, Log
from fleetrel.store.projection import names
from fleetrel.store.projection.blocks import DamagedBlock, misplaced_units, read_range
from fleetrel.store.projection.replaying import replay_fleet
from fleetrel.store.projection.updating import projecting
from fleetrel.store.schema import PROJECTION, events, heads, tags

_REMEDY = "(`fleetrel db rebuild` mends this)"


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
    lives = 0
    with projecting(connection, fleet) as projection:
        for page in replay_fleet(log, ids):
            if page.impossible:
                raise StoreError(
                    f"Fleet {fleet.name} holds an impossible history: {page.impossible[0]}"
                )
            lives += _count_lives(projection.replace(page.histories.units, page.histories), fleet)
    if head != stored:
        write_head(connection, fleet, head)
    return lives


def _count_lives(table: Episodes, fleet: FleetSpec) -> int:
    """Return the number of lives, taking each repair to start a new one."""
    starts = (table.began == INSTALLED) * 1 + ((table.ended == FAILURE) & fleet.repairable)
    return int(starts @ table.copies[table.unit])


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
    stored = stored_head(connection, fleet)
    if stored != head:
        yield f"the head row is {stored or 'missing'}, but the log gives {head} {_REMEDY}"
    ids = names.read_modes(connection, fleet)
    firsts = names.first_positions(connection, fleet, "mode")
    if names.mode_positions(connection, fleet) != firsts:
        yield f"the modes table ({listing(ids)}) differs from the log ({listing(firsts)}) {_REMEDY}"
    expected = names.tag_rows(names.first_positions(connection, fleet, "tags"))
    if _tag_rows(log) != set(expected):
        yield f"the tags table differs from the log {_REMEDY}"
    try:
        yield from _episode_faults(log, dict.fromkeys(firsts, -9) | ids)
    except DamagedBlock:
        yield f"the episodes table is damaged {_REMEDY}"


def _episode_faults(log: Log, mode_ids: dict[str, int]) -> Iterator[str]:
    connection, fleet = log.connection, log.fleet
    differing: set[str] = set()
    for page in replay_fleet(log, mode_ids):
        yield from (f"impossible history: {story}" for story in page.impossible)
        stored = read_range(connection, fleet.id, page.low, page.high)
        differing |= _differing_units(stored, derive(page.histories, fleet))
    differing.update(misplaced_units(connection, fleet.id))
    if differing:
        subject = f"the episodes of {counted(len(differing), 'unit')}"
        yield f"{subject} differ from the log: {listing(sorted(differing), 5)} {_REMEDY}"


def _differing_units(stored: Episodes, derived: Episodes) -> set[str]:
    differing = set[str]()
    if not (np.array_equal(stored.units, derived.units) and (stored.sizes == derived.sizes).all()):
        sizes = [set(zip(t.units, t.sizes.tolist(), strict=True)) for t in (stored, derived)]
        differing = {unit for unit, _ in sizes[0] ^ sizes[1]}
        alike = np.array(sorted(unit for unit, _ in sizes[0] & sizes[1]), object)
        stored, derived = (t.of_units(np.searchsorted(t.units, alike)) for t in (stored, derived))
    for name in COLUMNS:
        rows = np.flatnonzero(_differs(getattr(stored, name), getattr(derived, name)))
        differing.update(stored.units[rows if name in UNIT_COLUMNS else stored.unit[rows]])
    return differing


def _differs(one: Any, other: Any) -> Flags:
    """Return whether each row of one column differs from that of another. NaN equals NaN."""
    both = join_columns([one, other])  # this gives the two one scale, or one set of codes
    if isinstance(both, Decimals):
        both = both.scaled
    elif isinstance(both, TagSets):
        both = both.codes
    first, second = both[: len(one)], both[len(one) :]
    return np.asarray((first != second) & ((first == first) | (second == second)))


def _tag_rows(log: Log) -> set[tuple[Any, ...]]:
    query = select(*list(tags.c)[1:]).where(tags.c.fleet_id == log.fleet.id)
    return set(chain.from_iterable(fetch(log.connection, query)))
