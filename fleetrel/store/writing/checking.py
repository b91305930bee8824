"""Deciding what a write may add. This reads the log, and writes nothing."""

import shlex
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, groupby
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from fleetrel.domain import counts
from fleetrel.domain.columns import are_many, gathered, tally
from fleetrel.domain.events import (
    RENAME,
    RETRACTION,
    Event,
    event_problems,
    identity_of,
)
from fleetrel.domain.history import Fault, arrange, explain, in_force, retracted_by
from fleetrel.domain.table import EventTable
from fleetrel.domain.versions import INFERRED_AGAIN, UPDATED, Recorded
from fleetrel.errors import Problem, quoted
from fleetrel.store.backends.bulk import CHUNK
from fleetrel.store.log import renames as renaming
from fleetrel.store.log.corrections import retracted_by_hand
from fleetrel.store.log.fleets import Head
from fleetrel.store.log.reading import Log
from fleetrel.store.writing import incoming
from fleetrel.store.writing.matching import Matches, match_content, match_ids
from fleetrel.store.writing.reconciling import Reconciler
from fleetrel.store.writing.revising import Matching

if TYPE_CHECKING:
    from fleetrel.domain.histories import Histories


class Accepted(NamedTuple):
    """Some units' histories with their new events, each possible and in order. Units
    that share a stem with a run are not among them: see `Decision.stems`."""

    units: Collection[str]
    histories: "Histories"
    """It lacks any of the units whose events are all retracted."""
    rows_checked: int


class Decision(NamedTuple):
    """Rows with `problems` are left out; the caller decides if that will do."""

    table: EventTable
    left_out: set[int]
    corrected: int
    withdrawn: int
    """Recorded events that are retracted, with none in their place."""
    problems: list[Problem]
    matches: Matches
    retracts_latest: bool
    """The fleet's latest event is retracted, so its latest time must be found again."""
    stems: set[str | None]
    """Those that have runs, and new events. Their lots may have changed, so their lives are derived
    once the events are recorded."""
    uncounted: int
    """The positions taken by revisions of what was inferred from snapshots: those that other
    records call for, and those that only note when a unit was listed."""
    notes: list[str]

    @property
    def rows(self) -> int:
        return len(self.table) - len(self.left_out)

    @property
    def size(self) -> int:
        """The positions that they take."""
        return self.table.weight() - self.table.weight(self.left_out)

    @property
    def added(self) -> int:
        """Events, not counting a correction's retraction and replacement."""
        return self.size - 2 * self.corrected - self.withdrawn - self.uncounted


class Checker:
    """Checks each unit's whole history with the new rows. Run `accepted` until it `stands`.

    A line can speak of several units. If it is refused on account of one, the others may have
    been accepted already, so the pass must be made again without that line.

    With `matching`, rows that the log already has are passed over. With `reconcile`, the events
    that were inferred from snapshots are revised to agree with the new rows.
    """

    def __init__(
        self,
        log: Log,
        head: Head,
        modes: list[str],
        table: EventTable,
        matching: Matching | None,
        reconcile: bool,
    ) -> None:
        """`modes` are the fleet's. The table's are respelt to agree, and corrections join it."""
        self._log, self._head, self._matching = log, head, matching
        self._fleet, self._now = log.fleet, log.now()
        self._problems: dict[int | None, Problem] = {}  # by line: a line is refused whole
        self._by_id, self._by_content = Matches(), Matches()
        self._retracts_latest = False
        self.stands = False
        repeated = incoming.repeated_fleet_wide(log, table) if matching else set()
        self._spelling = renaming.spelling_after(log, modes, table, repeated)
        renaming.respell(table, self._spelling)
        self._reconciler = Reconciler(log, head.position, self._spelling)
        self._reconcile = reconcile
        self.modes = set(filter(None, tally(table.columns.get("mode", ()))))
        given = len(table)
        if matching and not matching.siblings:
            table = incoming.without_known(log, head, table)
        self._known = given - len(table)
        table, self._stems = incoming.in_lots(log, table)
        self._table = table
        if matching:
            if "copies" in table.columns:  # the rows have other numbers now
                repeated = incoming.repeated_fleet_wide(log, table)
            self._by_id = match_ids(log, table, matching, self._spelling, head.position > 0)
            self._by_id.duplicates |= repeated
            self._require_no_renaming()
        by_id = self._by_id
        self._passed_over = by_id.duplicates | by_id.repeats | by_id.replaced
        self._first_correction = len(table)
        table.extend(EventTable.of(_superseding(by_id.revised)))
        self._revisions = EventTable.of([])  # those that are found by content, as units are checked
        for problem in by_id.conflicts:
            self._refuse(problem)

    def _require_no_renaming(self) -> None:
        """A file's rows are matched to the log as it stands, so its renames may not change that."""
        if RENAME not in self._table.columns["kind"]:
            return
        if old := next(renaming.outdated(self._log, self._head.position, self._spelling), None):
            mode = old.mode or ""
            command = shlex.join([self._fleet.name, mode, self._spelling.name(mode)])
            detail = f"The file renames the mode {quoted(mode)}, which recorded events have."
            advice = f"First run: fleetrel fleet rename-mode {command}"
            self._refuse(Problem(None, "renames a recorded mode", detail, advice))

    @property
    def rows(self) -> int:
        return len(self._table)

    def accepted(self, mode_ids: Mapping[str, int]) -> Iterator[Accepted]:
        """Make one pass over all units."""
        from fleetrel.domain.histories import Histories  # it loads NumPy

        refused_before, self._by_content = set(self._problems), Matches()
        self._revisions, checked = EventTable.of([]), len(self._passed_over)
        self._reconciler.accepted.clear()
        for screened, size, rows in self._screened(mode_ids):
            checked += size
            if screened and size:
                yield Accepted(screened.units, screened, checked)
            for chunk in _whole_units(rows, gathered(self._table.columns["unit"], rows)):
                checked += len(chunk)
                ordered = self._check_units(list(self._table.take(chunk)))
                yield Accepted(ordered.keys(), Histories.of(ordered.items(), mode_ids), checked)
        refused = {(event.line, event.unit) for event in self._table.take(self._refused_rows())}
        lines = [line for line, _ in refused if line not in refused_before]
        self.stands = not self._matching or len(lines) == len(set(lines))

    def decision(self) -> Decision:
        """Once the last pass stands."""
        self._table.extend(self._revisions)
        by_id, by_content, refused = self._by_id, self._by_content, self._refused_rows()
        matches = replace(
            by_content,
            duplicates=(by_content.duplicates | by_id.duplicates).difference(refused),
            repeats=(by_content.repeats | by_id.repeats).difference(refused),
            known=self._known,
            retracted=by_content.retracted + by_id.retracted,
            unsummed=by_id.unsummed,
            changed=by_id.changed + by_content.changed,
        )
        left_out = self._passed_over.union(
            matches.duplicates, matches.repeats, by_content.replaced, refused
        )
        retracts = self._table.columns.get("retracts", ()) if self._matching else ()
        rows = [row for row, old in enumerate(retracts) if old and row not in left_out]
        reasons = self._table.columns.get("reason", ())
        corrected = self._table.weight([row for row in rows if reasons[row] == UPDATED])
        originals = self._table.columns.get("original", ())
        relisted = sum(
            reasons[row] == INFERRED_AGAIN and any(originals[row + 1 : row + 2]) for row in rows
        )
        withdrawn = self._table.weight(rows) - corrected - relisted
        reconciled = list(self._reconciler.rows())
        self._table.extend(EventTable.of(reconciled))
        units = enumerate(self._table.columns["unit"]) if self._stems else ()
        stems = {counts.stem_of(unit) for row, unit in units if row not in left_out}
        problems = list(self._problems.values())
        return Decision(
            self._table,
            left_out,
            corrected,
            withdrawn,
            problems,
            matches,
            self._retracts_latest,
            stems & self._stems,
            2 * relisted + len(reconciled),
            self._reconciler.notes(),
        )

    def _screened(
        self, mode_ids: Mapping[str, int]
    ) -> Iterator[tuple["Histories | None", int, list[int]]]:
        """Yield histories that are accepted as arrays, the number of new rows in them, and rows
        that must be checked one unit at a time. Those are in order of unit."""
        table = self._table
        if not are_many(table) or "copies" in table.columns:
            rows = [row for row in range(len(table)) if row not in self._passed_over]
            yield None, 0, sorted(rows, key=list(table.columns["unit"]).__getitem__)
            return
        from fleetrel.store.writing.screening import Screening

        is_matched, position = self._matching is not None, self._head.position
        screening = Screening(self._log, position, table, self._now, is_matched, self._stems)
        yield from screening.pages(self._passed_over, self._refused_rows(), mode_ids)

    def _is_counted(self, unit: str) -> bool:
        return counts.stem_of(unit) in self._stems

    def _check_units(self, events: list[Event]) -> dict[str, list[Event]]:
        """Return the ordered history of each unit that keeps any of these new events."""
        for problem in event_problems(events, self._fleet, self._now):
            self._refuse(problem)
        stored = self._log.by_unit({e.unit for e in events}) if self._head.position else {}
        histories, matching = {}, self._matching
        by_hand = retracted_by_hand(self._log, chain(*stored.values()) if matching else ())
        revisions: list[Event] = []
        for unit, group in groupby(events, attrgetter("unit")):
            new, old = list(group), stored.get(unit)
            if matching and unit and (old or (len(new) > 1 and _repeats(new))):
                new = self._unrecorded(new, old or [], by_hand, matching)
                if revised := self._by_content.revised:
                    revisions += (pairs := list(_superseding(revised)))
                    new += pairs
                    revised.clear()
            ordered = self._possible(new, old)
            if ordered is not None and not (self._stems and self._is_counted(unit)):
                histories[unit] = ordered
        if revisions:
            self._revisions.extend(EventTable.of(revisions))
        return histories

    def _unrecorded(
        self, new: list[Event], old: list[Event], by_hand: set[int], matching: Matching
    ) -> list[Event]:
        matches, first = self._by_content, self._first_correction
        rows, corrections = list[Event](), list[Event]()
        for event in new:
            is_correction = event.row >= first or event.retracts or event.original
            (corrections if is_correction else rows).append(event)
        retractions = [event for event in corrections if event.kind == RETRACTION]
        recorded = Recorded.of(old + retractions, by_hand, self._spelling)
        fresh = match_content(rows, recorded, self._fleet.repairable, matching, matches)
        while matches.conflicts:
            self._refuse(matches.conflicts.pop())
        return fresh + corrections

    def _possible(self, new: list[Event], old: list[Event] | None) -> list[Event] | None:
        """One unit's history, once the rows that make it impossible are refused.

        None if no new row is left. It is empty if the new rows retract all of it.
        """
        while True:
            if self._problems:
                new = [event for event in new if event.line not in self._problems]
            if not new:
                return None
            inferred = self._reconciler.changes(old, new) if old and self._reconcile else None
            rows = [*new, *inferred.rows(new[0].line)] if inferred else new
            ordered, faults = arrange(in_force(old + rows) if old else new, self._fleet.repairable)
            if not faults:
                break
            self._blame(faults, ordered, new)
        if inferred:
            self._reconciler.accepted[new[0].unit] = inferred
        if old:
            gone, latest = retracted_by(rows), self._head.latest_at
            self._retracts_latest |= any(e.position in gone and e.at == latest for e in old)
        return ordered

    def _blame(self, faults: list[Fault], ordered: list[Event], new: list[Event]) -> None:
        """Refuse the new rows that cause these faults. Recorded events are never at fault."""
        for fault in faults:
            if fault.event.recorded and fault is not faults[0]:
                return  # later faults may only follow from the first
            line = _culprit(fault, ordered, new).line
            self._refuse(Problem(line, fault.cause, *explain(fault, self._fleet)))
            if fault.event.recorded:
                return

    def _refuse(self, problem: Problem) -> None:
        self._problems.setdefault(problem.line, problem)

    def _refused_rows(self) -> list[int]:
        if not self._problems:
            return []
        lines = self._table.columns.get("line") or [None] * len(self._table)
        return [row for row, line in enumerate(lines) if line in self._problems]


def _whole_units(rows: list[int], units: Sequence[str]) -> Iterator[list[int]]:
    """A few thousand of the rows at a time."""
    start = 0
    while start < len(rows):
        stop = min(start + CHUNK, len(rows))
        while stop < len(rows) and units[stop] == units[stop - 1]:
            stop += 1
        yield rows[start:stop]
        start = stop


def _superseding(changed: list[tuple[Event, Event]]) -> Iterator[Event]:
    for new, old in changed:
        yield old._replace(copies=new.copies).retraction(UPDATED, new.line)
        yield new


def _repeats(events: list[Event]) -> bool:
    if len(events) == 2 and events[0].kind != events[1].kind:
        return False  # an install and its end, as most units have
    return len(set(map(identity_of, events))) < len(events)


def _culprit(fault: Fault, ordered: list[Event], new: list[Event]) -> Event:
    parties = [event for event in (fault.event, fault.other) if event and not event.recorded]
    if parties:
        return min(parties, key=lambda event: event not in new)  # rather than an inferred event
    before = [event for event in ordered[: ordered.index(fault.event)] if not event.recorded]
    return before[-1] if before else new[0]
