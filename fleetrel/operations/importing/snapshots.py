"""Snapshots set against the log: only what they change is recorded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

from sqlalchemy import select

from fleetrel.domain.counts import stem_of
from fleetrel.domain.events import FAILURE, FLEET_WIDE, INSTALL, REMOVAL, SNAPSHOT, TAG, Event
from fleetrel.domain.history import arrange
from fleetrel.domain.modes import Spelling
from fleetrel.domain.snapshot_course import changes_state
from fleetrel.domain.snapshot_inference import Inference, Inferred, estimate_notes
from fleetrel.domain.snapshots import Sightings, TurningPoints, day_of, is_inferred
from fleetrel.domain.table import EventTable
from fleetrel.domain.times import DAY, format_time
from fleetrel.domain.versions import Recorded
from fleetrel.errors import counted, line_named, listing
from fleetrel.store.backends.bulk import fetch
from fleetrel.store.log.corrections import retracted_by_hand
from fleetrel.store.log.reading import Log
from fleetrel.store.schema import events

_MANY = 20
_A_ROUND = 31 * DAY
"""The longest that one inventory is likely to take."""


@dataclass
class Changes:
    table: EventTable = field(default_factory=lambda: EventTable.of([]))
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def turning_points(log: Log) -> TurningPoints:
    kinds = [INSTALL, REMOVAL, TAG] if log.fleet.repairable else [INSTALL, REMOVAL, TAG, FAILURE]
    query = select(events.c.unit, events.c.at).order_by(events.c.at)
    query = query.where(log.mine, events.c.kind.in_(kinds), events.c.at.is_not(None))
    days: dict[str, list[int]] = {}
    for unit, at in chain.from_iterable(fetch(log.connection, query)):
        days.setdefault(unit, []).append(day_of(at))
    return days


def snapshot_changes(log: Log, position: int, sightings: Sightings, update: bool) -> Changes:
    if not sightings.days:
        return Changes()
    merger = _Merger(log, position, sightings, update)
    table = EventTable.streamed(merger.events())
    if not merger.has_news:
        table = EventTable.of([])
    return Changes(table, [merger.finding()], list(merger.notes()), list(merger.warnings()))


class _Merger:
    def __init__(self, log: Log, position: int, sightings: Sightings, update: bool) -> None:
        self.log, self.sightings, self.fleet = log, sightings, log.fleet
        self.before = log.snapshot_days(position)
        self.inference = Inference(self.fleet, self.before, sightings.days, sightings.fallen)
        self.latest = self.inference.days.latest
        self.has_news = max(sightings.days) > self.before.unrecorded_until
        """False for snapshots that were imported before their days were recorded, and that now
        change no unit's history. Importing those again must add nothing."""
        self.update, self.denied, self.estimated = update, list[str](), list[Event]()
        self.counts: Counter[str] = Counter()
        self.ends: Counter[int] = Counter()
        """The units that this import removes, by day."""

    def events(self) -> Iterator[Event]:
        log = self.log
        for day in sorted(self.sightings.days - self.before.recorded):
            yield Event(FLEET_WIDE, SNAPSHOT, at=day)
        for ends in log.unit_ranges():
            histories = log.histories(*ends)
            by_hand = retracted_by_hand(log, chain.from_iterable(own for _, own in histories))
            for unit, history in histories:
                yield from self._of_unit(unit, Recorded.of(history, by_hand, Spelling(())))
        for unit in sorted(self.sightings.tracks):
            history = log.having("unit", [unit]) if stem_of(unit) in log.runs.by_stem else []
            recorded = Recorded.of(history, retracted_by_hand(log, history), Spelling(()))
            yield from self._of_unit(unit, recorded)

    def _of_unit(self, unit: str, recorded: Recorded) -> Iterator[Event]:
        track, spans = self.sightings.take(unit)
        if not track and not any(event.from_snapshot for event in recorded.standing):
            ordered, _ = arrange(recorded.standing, self.fleet.repairable)
            turns = [event for event in ordered if changes_state(event, self.fleet.repairable)]
            if turns and turns[-1].kind == INSTALL:
                self.counts["unlisted"] += turns[-1].weight
            return
        if recorded.standing and recorded.standing[0].copies:  # only a lot's first unit is listed
            history = self.log.having("unit", [unit])
            recorded = Recorded.of(history, retracted_by_hand(self.log, history), Spelling(()))
        inferred = self.inference.with_sightings(unit, recorded, track, spans, self.update)
        self._count(unit, inferred, [e for e in recorded.standing if is_inferred(e)])
        yield from inferred.rows(track[-1].line if track else None)

    def _count(self, unit: str, inferred: Inferred, own: list[Event]) -> None:
        added = inferred.added
        self.has_news |= bool(added or inferred.retracted)
        self.counts["running"] += inferred.running
        self.counts["back"] += inferred.running and any(
            e.kind == REMOVAL for e in inferred.retracted
        )
        self.counts["new"] += not own and any(event.kind == INSTALL for event in added)
        self.counts["failures"] += sum(event.kind == FAILURE for event in added)
        self.ends.update(day_of(event.at) for event in added if event.kind == REMOVAL)
        self.denied += (f"{unit} on {format_time(day)}" for day in inferred.denied)
        self.estimated += inferred.estimated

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
        yield from estimate_notes(self.estimated)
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
