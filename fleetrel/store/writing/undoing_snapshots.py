"""Keeping the events that were inferred from snapshots consistent through an undo.

An undo puts back what its batch changed. That may have been inferred from records that no longer
stand, so the events of each unit that it touches are inferred again. Taking a snapshot's day away
touches every unit that has been listed.
"""

from collections import defaultdict
from collections.abc import Container, Iterator
from itertools import chain

from fleetrel.domain.events import FAILURE, FLEET_WIDE, INSTALL, SNAPSHOT, Event
from fleetrel.domain.history import arrange, in_force
from fleetrel.domain.modes import Spelling
from fleetrel.domain.snapshot_days import Listing, SnapshotDays
from fleetrel.domain.snapshot_inference import Inference
from fleetrel.domain.snapshots import MISSING, SEEN, Fallen, day_of, is_inferred
from fleetrel.domain.times import DAWN
from fleetrel.domain.versions import Recorded
from fleetrel.store.backends.bulk import chunks
from fleetrel.store.log.corrections import retracted_by_hand
from fleetrel.store.log.reading import Batch, Log
from fleetrel.store.schema import events

Changes = tuple[list[Event], list[Event]]
"""The events to retract, and the events to record."""

_INFERRED = events.c.from_snapshot.in_([SEEN, MISSING])


class _Snapshots:
    """An import of snapshots that is being undone. `left` has the days that will remain."""

    def __init__(self, log: Log, batch: Batch, left: SnapshotDays) -> None:
        self.log, self.batch = log, batch
        ever = {day_of(e.at): e.position for e in log.fleet_wide(events.c.kind == SNAPSHOT)}
        self.undone_days = ever.keys() - left.recorded
        self.later = left.listing_of(day for day, at in ever.items() if at > batch.last_position)
        self.on_every_day = Inference(log.fleet, left.with_days(set(ever)), set(), Fallen())
        self.forgotten: list[str] = []
        """The units that lose their only install, although other snapshots listed them too."""

    def listed(self, inference: Inference, history: list[Event]) -> Listing:
        """Return the days on which this import listed a unit, and no earlier one had."""
        ends = (self.batch.first_position - 1, self.batch.last_position)
        before, after = (in_force(history, position) for position in ends)
        if before == after:
            return 0
        added = inference.sightings(after).listing & ~inference.sightings(before).listing
        return added & ~self.later

    def unfounded(self, history: list[Event], standing: list[Event]) -> Iterator[Event]:
        """Yield the reinstalls and failures that another write inferred from an undone row."""
        installs = sorted((e for e in standing if e.kind == INSTALL), key=lambda e: day_of(e.at))
        inference = self.on_every_day
        for event in (*installs[1:], *(e for e in standing if e.kind == FAILURE)):
            if is_inferred(event) and (day := day_of(event.at)) in self.undone_days:
                (origin,) = self.log.batches_of([event.first_position]).values()
                earlier = inference.sightings(in_force(history, origin.first_position - 1))
                seen = earlier.on(day, inference.days)
                if seen and (seen.mode or event.kind == INSTALL):
                    yield event


def with_snapshots_revised(
    log: Log, batch: Batch, changes: Changes, undone: Container[int]
) -> tuple[Changes, list[str]]:
    """Return what an undo must retract and record, given what its batch alone calls for, and the
    units whose sightings in later snapshots it forgets.

    `undone` has the numbers of the undone batches, this one included.
    """
    undone_days = {day_of(event.at) for event in changes[0] if event.kind == SNAPSHOT}
    by_unit: dict[str, Changes] = defaultdict(lambda: ([], []))
    for side, changed in enumerate(changes):
        for event in changed:
            by_unit[event.unit][side].append(event)
    left = log.snapshot_days(log.last_position()).without_days(undone_days)
    inference = Inference(log.fleet, left, set(), Fallen())
    snapshots = None
    # An import that added no day may have completed one, or be from before days were recorded.
    if undone_days or (left.unrecorded_until == DAWN and all(map(is_inferred, chain(*changes)))):
        snapshots = _Snapshots(log, batch, left)
    is_last = not left.recorded and log.any(events.c.unit == FLEET_WIDE, events.c.kind == SNAPSHOT)
    inferred = log.where(*log.in_force_at(log.last_position()), _INFERRED)
    touched = by_unit.keys() | {event.unit for event in inferred if undone_days}
    for units in chunks([] if is_last else sorted(touched - {FLEET_WIDE})):
        for unit, history in log.by_unit(units).items():
            by_unit[unit] = _revised(log, inference, history, by_unit[unit], snapshots)
    gone, restored = ([event for own in by_unit.values() for event in own[side]] for side in (0, 1))
    if is_last:
        strays = set(_unowned(log, list(filter(is_inferred, restored)), undone))
        restored = [event for event in restored if event not in strays]
    gone += _orphans(log, inferred, (gone, restored), undone, is_last)
    if snapshots and not (gone or restored):  # it only marked units as listed, and that can go
        return changes, []
    return (gone, restored), snapshots.forgotten if snapshots else []


def _revised(
    log: Log,
    inference: Inference,
    history: list[Event],
    changes: Changes,
    snapshots: _Snapshots | None,
) -> Changes:
    """Return one unit's changes, given those that the batch alone calls for."""
    gone, restored = changes
    standing = [*(event for event in in_force(history) if event not in gone), *restored]
    changes_records = not all(map(is_inferred, (*gone, *restored)))
    if not (snapshots or changes_records) or not any(map(is_inferred, history)):
        return changes
    unit = history[0].unit
    if snapshots and all(event.kind != INSTALL for event in standing):
        if inference.sightings(in_force(history)).listing & ~snapshots.listed(inference, history):
            snapshots.forgotten.append(unit)
        return changes  # its age at the next sighting is not known
    recorded = Recorded.of(history, retracted_by_hand(log, history), Spelling(()))
    if snapshots:
        unlisted = snapshots.listed(inference, history)
        unfounded = set(snapshots.unfounded(history, standing))
        standing = [event for event in standing if event not in unfounded]
        inferred = inference.after_undoing_snapshots(unit, recorded, standing, unlisted)
    else:
        inferred = inference.after_undoing_records(unit, recorded, standing)
    firsts = {event.identity: event.original for event in restored if is_inferred(event)}
    added = [event._replace(original=firsts.get(event.identity)) for event in inferred.added]
    gone, restored = ([event for event in own if not is_inferred(event)] for own in changes)
    gone += [*inferred.retracted, *(old for old, _ in inferred.relisted)]
    restored += [*added, *(new for _, new in inferred.relisted)]
    revised = [*(event for event in in_force(history) if event not in gone), *restored]
    _, faults = arrange(revised, log.fleet.repairable)
    return changes if faults else (gone, [event._replace(line=None) for event in restored])


def _orphans(
    log: Log, inferred: list[Event], changes: Changes, undone: Container[int], is_last: bool
) -> list[Event]:
    """Return those of the inferred events in force that no standing import has, if they must go.

    They go once all snapshots are undone, and if their unit's history would be impossible.
    """
    gone, restored = changes
    positions = {event.position for event in gone}
    found = _unowned(log, [event for event in inferred if event.position not in positions], undone)
    if is_last:
        return found
    impossible = set()
    for unit, history in log.by_unit({event.unit for event in found}).items():
        left = [event for event in in_force(history) if event.position not in positions]
        left += (event for event in restored if event.unit == unit)
        if arrange(left, log.fleet.repairable)[1]:
            impossible.add(unit)
    return [event for event in found if event.unit in impossible]


def _unowned(log: Log, inferred: list[Event], undone: Container[int]) -> list[Event]:
    """Return those that were first recorded by a hand entry, an undo, or an import since undone."""
    origins = log.batches_of(event.first_position for event in inferred)
    owned = {at for at, b in origins.items() if b.action == "import" and b.batch not in undone}
    return [event for event in inferred if event.first_position not in owned]
