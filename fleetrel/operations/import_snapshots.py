"""Snapshots set against the log: only what they change is recorded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from fleetrel.domain.counts import stem_of
from fleetrel.domain.events import CHECK, FAILURE, INSTALL, REMOVAL, RETRACTION, Event
from fleetrel.domain.history import arrange
from fleetrel.domain.modes import Spelling
from fleetrel.domain.snapshots import (
    FROM_A_SNAPSHOT,
    Course,
    Seen,
    Sightings,
    Track,
    day_of,
    in_service_after,
    is_from_a_snapshot,
    place,
)
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import decode_tags
from fleetrel.domain.times import DAWN, DAY, format_time
from fleetrel.errors import counted, line_named, listing
from fleetrel.store.lineage import fates
from fleetrel.store.log import Log
from fleetrel.store.matching import Recorded

_MANY = 20
_A_ROUND = 31 * DAY
"""The longest that one inventory is likely to take."""


@dataclass
class Changes:
    table: EventTable = field(default_factory=lambda: EventTable.of([]))
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def snapshot_changes(log: Log, position: int, sightings: Sightings, update: bool) -> Changes:
    if not sightings.days:
        return Changes()
    merger = _Merger(log, position, sightings, update)
    table = EventTable.streamed(merger.events())
    return Changes(table, [merger.finding()], list(merger.notes()), list(merger.warnings()))


class _Merger:
    def __init__(self, log: Log, position: int, sightings: Sightings, update: bool) -> None:
        self.log, self.sightings, self.fleet = log, sightings, log.fleet
        self.before = day_of(log.latest_noted(FROM_A_SNAPSHOT, position))
        self.latest = max(self.before, *sightings.days)
        self.unmarked = self.latest > self.before
        """No event shows yet that there was a snapshot on the latest day."""
        self.update, self.denied = update, list[str]()
        self.counts: Counter[str] = Counter()
        self.ends: Counter[int] = Counter()
        """The units that this import removes, by day."""

    def events(self) -> Iterator[Event]:
        tracks, log = self.sightings.tracks, self.log
        for ends in self.log.unit_ranges():
            histories = self.log.histories(*ends)
            known = fates(self.log, chain.from_iterable(history for _, history in histories))
            for unit, history in histories:
                recorded = Recorded.of(history, known, Spelling(()))
                yield from self._of_unit(unit, tracks.pop(unit, []), recorded)
        for unit in sorted(tracks):
            history = log.having("unit", [unit]) if stem_of(unit) in log.runs.by_stem else []
            recorded = Recorded.of(history, fates(log, history), Spelling(()))
            yield from self._of_unit(unit, tracks.pop(unit), recorded)

    def _of_unit(self, unit: str, seen: Track, recorded: Recorded) -> Iterator[Event]:
        """What was corrected by hand is left alone, as if it came from elsewhere."""
        ordered, _ = arrange(recorded.standing, self.fleet.repairable)
        listed = list(filter(is_from_a_snapshot, ordered))
        was_running = in_service_after(ordered, self.fleet.repairable)
        if not (seen or listed):
            self.counts["unlisted"] += ordered[0].weight if was_running else 0
            return
        own = {e.position: e for e in listed if e not in recorded.heirs.values()}
        struck = {day_of(event.at) for event in recorded.withdrawn if event.kind == FAILURE}
        seen = [each for each in seen if not (each.mode and each.at in struck)]
        others = [event for event in ordered if event.position not in own]
        course = Course(unit, others, self.fleet, self.sightings.fallen)
        told = [self._as_told(event, seen) for event in own.values()]
        track = self._joined(told, was_running and bool(listed), seen)
        line = seen[-1].line if seen else None
        yield from self._difference(course, track, list(own.values()), line)

    def _difference(
        self, course: Course, track: Track, own: list[Event], line: int | None
    ) -> Iterator[Event]:
        wanted = {_told(event): event for event in course.events(track, self.latest)}
        if self.unmarked and course.mark:
            self.unmarked = False
            if all(event.at != course.mark.at for event in wanted.values()):
                wanted[_told(course.mark)] = course.mark
        for event in own:
            is_mark = event.kind == CHECK and day_of(event.at) == self.latest
            if wanted.pop(_told(event), None) is None and not is_mark:
                why = "a later import of snapshots"
                yield Event(event.unit, RETRACTION, reason=why, retracts=event.position, line=line)
        self._count(list(wanted.values()), own, course.running)
        yield from wanted.values()

    def _as_told(self, event: Event, seen: Track) -> Seen:
        """With --update, without a failure that the same day's snapshot no longer shows."""
        told = Seen.of(event)
        covered = seen and seen[0].at <= told.at <= seen[-1].at and told.at in self.sightings.days
        if told.mode and covered and not any(each.mode and each.at == told.at for each in seen):
            self.denied.append(f"{event.unit} on {format_time(told.at)}")
            return told._replace(mode=None) if self.update else told
        return told

    def _joined(self, told: Track, was_running: bool, seen: Track) -> Track:
        """A recorded unit that still runs was in the last snapshot."""
        track: Track = []
        for each in [*told, *[Seen(self.before)] * was_running]:
            place(track, each)
        first, last = (track[0].at, track[-1].at) if track else (0, DAWN)
        for each in seen:
            if not first < each.at < last or each.mode:
                place(track, each)
            elif each.tags and _brings_tags(each, told):
                place(track, each._replace(meter=None))
        return track

    def _count(self, added: list[Event], own: list[Event], is_running: bool) -> None:
        was_removed = any(event.kind == REMOVAL for event in own)
        self.counts["running"] += is_running
        self.counts["back"] += was_removed and is_running
        self.counts["new"] += not own and any(event.kind == INSTALL for event in added)
        self.counts["failures"] += sum(event.kind == FAILURE for event in added)
        self.ends.update(day_of(event.at) for event in added if event.kind == REMOVAL)

    def finding(self) -> str:
        days, counts = sorted(self.sightings.days), self.counts
        span = " to ".join(map(format_time, dict.fromkeys([days[0], days[-1]])))
        back = f", {counts['back']:,} back" * bool(counts["back"])
        return (
            f"{counted(len(days), 'snapshot')} ({span}): {counted(counts['new'], 'new unit')}, "
            f"{counted(counts['failures'], 'failure')}, {self.ends.total():,} no longer listed"
            f"{back}. On {format_time(self.latest)}, {counts['running']:,} in service."
        )

    def notes(self) -> Iterator[str]:
        if fallen := self.sightings.fallen.units:
            cases = (
                f"{unit}{f' on {line_named(line)}' * bool(line)}" for unit, line in fallen.items()
            )
            yield (
                f"The reading of {counted(len(fallen), 'unit')} ran backwards "
                f"({listing(cases, 3)}). Each is held at its highest until the meter passes that. "
                "If the high reading was the wrong one, correct it."
            )
        if self.denied and not self.update:
            yield (
                f"These snapshots no longer show {counted(len(self.denied), 'recorded failure')} "
                f"({listing(self.denied, 3)}). --update retracts them."
            )
        if unlisted := self.counts["unlisted"]:
            yield (
                f"The fleet has {counted(unlisted, 'running unit')} that no snapshot has listed, "
                "and those were left as they are."
            )

    def warnings(self) -> Iterator[str]:
        gone, running = self.ends.total(), self.counts["running"]
        lately = sum(n for day, n in self.ends.items() if self.latest - day <= _A_ROUND)
        if max(lately, gone * (len(self.sightings.days) == 1)) >= max(running, _MANY):
            yield (
                f"Only {running:,} units are listed on {format_time(self.latest)}, so {gone:,} "
                "others were taken as removed. If that snapshot is partial, import the rest, and "
                "they come back. If one inventory took several days, undo this import and give "
                "it one date with --set at=DATE."
            )


def _brings_tags(seen: Seen, told: Track) -> bool:
    """Whether a sighting among recorded ones has a new tag, or shows the next change earlier."""
    given, tagged = decode_tags(seen.tags), [each for each in told if each.tags]
    coming = next((decode_tags(each.tags) for each in tagged if each.at > seen.at), None)
    named = {name for each in tagged for name in decode_tags(each.tags)}
    return bool(given.keys() - named or (coming and coming.items() <= given.items()))


def _told(event: Event) -> tuple[object, ...]:
    """What a sighting says of an event. Its mode, once recorded, stays."""
    return event.kind, event.at, event.meter, event.age, event.tags
