"""Telling which rows of a file the log already has. docs/upkeep.md states the rules."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from fleetrel.domain.columns import repeated, rows_where
from fleetrel.domain.events import FAILURE, INSTALL, SERVICE, Event
from fleetrel.domain.history import in_recorded_order, moment
from fleetrel.domain.modes import Spelling
from fleetrel.domain.snapshots import is_inferred
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import decode_tags, fold
from fleetrel.domain.versions import Recorded
from fleetrel.errors import Problem, file_of, line_named, quoted
from fleetrel.store.backends.bulk import chunks
from fleetrel.store.log.corrections import ids_to_match, retracted_by_hand
from fleetrel.store.log.reading import Log
from fleetrel.store.schema import events
from fleetrel.store.writing.revising import Matching, Revision, revise


@dataclass
class Matches:
    """Rows of the incoming table that add no event, and why."""

    duplicates: set[int] = field(default_factory=set)
    """Rows that the log has."""
    known: int = 0
    """How many more it has, which were taken out of the table before it was checked."""
    repeats: set[int] = field(default_factory=set)
    """Rows that tell again of an earlier row's event."""
    replaced: set[int] = field(default_factory=set)
    """Rows that correct an event, or would with --update."""
    retracted: int = 0
    """How many of the duplicates match an event that was retracted by hand."""
    unnamed: int = 0
    """How many of the duplicates have an id that the event they match lacks."""
    unsummed: set[str] = field(default_factory=set)
    """The ids whose rows differ in downtime or cost, and so give none."""
    alike: list[Event] = field(default_factory=list)
    """New failures at the very time of a recorded one of another mode."""
    merged: list[Event] = field(default_factory=list)
    """Rows under an old name that match a recorded event only because two modes were merged."""
    changed: list[tuple[Event, int]] = field(default_factory=list)
    """Rows that differ from a recorded event, each with its position."""
    revised: list[tuple[Event, Event]] = field(default_factory=list)
    """(replacement, recorded event). The checker takes these as they come."""
    conflicts: list[Problem] = field(default_factory=list)

    def take(self, row: Event, old: Event, revision: Revision, withdrawn: bool = False) -> None:
        """`withdrawn` says that the row is of an earlier version of the event."""
        if revision.changes:
            self.changed.append((row, old.position))
        if revision.replacement:
            self.revised.append((revision.replacement, old))
            self.replaced.add(row.row)
        elif revision.changes and row.ref is not None and row.ref == old.ref:
            self.replaced.add(row.row)
        else:
            self.duplicates.add(row.row)
            self.retracted += row.weight * (withdrawn or revision.stale)


def match_ids(
    log: Log, table: EventTable, matching: Matching, spelling: Spelling, has_events: bool
) -> Matches:
    """Settle the rows whose id is in the log, or earlier in the file."""
    matches = Matches()
    later_rows = _settle_repeated_ids(table, matches)
    may_be_recorded = has_events and "ref" in table.columns and log.any(events.c.ref.is_not(None))
    named = (
        (ref, row)
        for row, ref in enumerate(table.columns["ref"] if may_be_recorded else ())
        if ref is not None and row not in later_rows
    )
    for first_rows in map(dict, chunks(named)):
        refs = ids_to_match(log, list(first_rows))
        found = log.having("ref", refs)
        found += log.having("retracts", [event.position for event in found])
        recorded = Recorded.of(found, retracted_by_hand(log, found), spelling)
        standing = {event.ref: event for event in recorded.standing}
        withdrawn = {event.ref for event in recorded.withdrawn}
        for row in table.take([row for ref, row in first_rows.items() if ref in refs]):
            if old := standing.get(row.ref):
                matches.take(
                    row, old, revise(row, old, recorded.corrections_of(old), matching, True)
                )
            elif row.ref in withdrawn:
                matches.duplicates.add(row.row)
                matches.retracted += 1
    return matches


def _settle_repeated_ids(table: EventTable, matches: Matches) -> set[int]:
    """Return the rows whose id is on an earlier row. Each is noted as a repeat or a conflict."""
    refs = table.columns.get("ref", ())
    if not (twice := repeated(refs) - {None}):
        return set()
    first: dict[str | None, Event] = {}
    later = set()
    for event in table.take(rows_where(refs, twice.__contains__)):
        if (twin := first.setdefault(event.ref, event)) is event:
            continue
        later.add(event.row)
        figures: dict[str, Any] = {
            n: None for n in ("downtime", "cost") if getattr(twin, n) != getattr(event, n)
        }
        if twin._replace(**figures).facts == event._replace(**figures).facts:
            matches.repeats.add(event.row)
            for name in figures:  # they may be parts of one sum, or one may be out of date
                table.listed(name)[twin.row] = None
                matches.unsummed.add(event.ref or "")
        else:
            subject = f"The id {quoted(event.ref)}"
            advice = "If one id covers several events, ignore the column with --map id="
            _conflict(matches, twin, event, "id used twice", subject, advice)
    return later


def match_content(
    incoming: list[Event],
    recorded: Recorded,
    repairable: bool,
    matching: Matching,
    matches: Matches,
) -> list[Event]:
    """Of one unit's rows, those that are new by their identity."""
    unmatched: dict[object, list[Event]] = {}
    withdrawn = {event.position for event in recorded.withdrawn}
    for event in recorded.identified:
        sibling = event.position in matching.siblings and event.position not in withdrawn
        if not (sibling and _may_repeat(event, repairable)):
            unmatched.setdefault(event.identity, []).append(event)
    rows = list(_told_once(incoming, repairable, matches))
    overridden = _overridden(rows, recorded.standing) if recorded.standing else ()
    for is_match in _TESTS if unmatched else ():
        left = []
        for row in rows:
            if not (old := _take(row, unmatched.get(row.identity, []), is_match, repairable)):
                left.append(row)
            elif row.row in overridden and old.position not in withdrawn:
                # It is recorded as a new event, not as a version, so that it comes last.
                again = row if matching.update else None
                matches.take(row, old, Revision(again, changes=True, stale=False))
            else:
                _settle(row, old, old.position in withdrawn, recorded, matching, matches)
                if _was_another_mode(row, old, repairable) and row.renamed_from:
                    matches.merged.append(row)
        rows = left
    if rows:
        matches.alike += _alike(rows, chain.from_iterable(unmatched.values()))
    return rows


def _overridden(rows: list[Event], standing: list[Event]) -> set[int]:
    """Return the rows whose tags are to hold from the install, where later ones in the log do."""
    if not (timeless := [row for row in rows if row.timeless]):
        return set()
    wanted, held = (
        {name: value for e in told if e.timeless for name, value in decode_tags(e.tags).items()}
        for told in (timeless, in_recorded_order(standing))
    )
    changed = wanted.items() - held.items()
    return {row.row for row in timeless if changed & decode_tags(row.tags).items()}


def _told_once(incoming: list[Event], repairable: bool, matches: Matches) -> Iterator[Event]:
    """Yield the rows, without those that tell again of an earlier row's event.

    An event that can happen twice does so only if one file has it twice, as the files of a batch
    may overlap. Modes that a file names apart are separate events, even if they have been merged.
    """
    first: dict[object, Event] = {}
    copies: Counter[object] = Counter()
    names = _merged_names(incoming, repairable)
    for event in incoming:
        if event.ref is not None:
            yield event
            continue
        key: object = event.identity
        if key in names:
            key = (key, fold(event.given_mode or ""))
        if _may_repeat(event, repairable):
            copies[own := (key, file_of(event.line))] += 1
            key = (key, copies[own])
        twin = first.setdefault(key, event)
        if twin is event:
            yield event
        elif twin.facts == event.facts:
            matches.repeats.add(event.row)
        else:
            subject = f"The {event.kind} of {event.unit}{moment(event)}"
            advice = "Keep the row that is right."
            _conflict(matches, twin, event, "one event told two ways", subject, advice)


def _merged_names(rows: list[Event], repairable: bool) -> set[object]:
    """Return the identities of the rows that one file tells apart only by a merged mode."""
    if not any(row.renamed_from for row in rows):
        return set()
    first: dict[object, Event] = {}
    return {
        row.identity
        for row in rows
        if _was_another_mode(
            row, first.setdefault((row.identity, file_of(row.line)), row), repairable
        )
    }


def _was_another_mode(row: Event, other: Event, repairable: bool) -> bool:
    """Return whether two events of one visit had different modes until those were merged."""
    if row.renamed_from == other.renamed_from:
        return False
    may_coincide = row.kind == SERVICE or (repairable and row.kind == FAILURE)
    return may_coincide and fold(row.given_mode or "") != fold(other.given_mode or "")


Test = Callable[[Event, Event, bool], bool]
"""Takes a row, a recorded event with its identity, and whether the fleet is repairable."""


def _is_equal(row: Event, old: Event, repairable: bool) -> bool:
    return old.facts == row.facts and not _was_another_mode(row, old, repairable)


def _has_its_name(row: Event, old: Event, repairable: bool) -> bool:
    return not _was_another_mode(row, old, repairable)


def _has_its_facts(row: Event, old: Event, repairable: bool) -> bool:
    return old.facts == row.facts


def _may_be_respelt(row: Event, old: Event, repairable: bool) -> bool:
    """A row with the mode's present name may be from a sheet that has been corrected. One with an
    old name, and another downtime or cost, is a different job at the same visit."""
    figures = ((row.downtime, old.downtime), (row.cost, old.cost))
    return not row.renamed_from or all(None in pair or pair[0] == pair[1] for pair in figures)


_TESTS: tuple[Test, ...] = (_is_equal, _has_its_name, _has_its_facts, _may_be_respelt)
"""The closest matches pair off first, so that the order of like events never makes a change."""


def _take(row: Event, candidates: list[Event], is_match: Test, repairable: bool) -> Event | None:
    """Remove and return the first candidate that accounts for the row."""
    for i, old in enumerate(candidates):
        if None not in (row.ref, old.ref):  # two different ids are two events, however alike
            continue
        if is_inferred(old) and not row.from_snapshot:  # a record takes the place of an inference
            continue
        if is_match(row, old, repairable):
            return candidates.pop(i)
    return None


def _settle(
    row: Event,
    old: Event,
    withdrawn: bool,
    recorded: Recorded,
    matching: Matching,
    matches: Matches,
) -> None:
    matches.unnamed += row.ref is not None
    heir = recorded.heirs.get(old.position) if withdrawn else old
    if heir is None or heir.kind != row.kind or heir.facts == row.facts:
        matches.duplicates.add(row.row)
        matches.retracted += row.weight * withdrawn
    else:
        revision = revise(row, heir, recorded.corrections_of(heir), matching)
        matches.take(row, heir, revision, withdrawn)


def _alike(fresh: list[Event], unmatched: Iterable[Event]) -> list[Event]:
    """The new failures that only their mode tells from a recorded one."""
    moments = {
        (old.at, old.meter) for old in unmatched if old.kind == FAILURE and not is_inferred(old)
    }
    return [e for e in fresh if e.kind == FAILURE and not e.ref and (e.at, e.meter) in moments]


def _may_repeat(event: Event, repairable: bool) -> bool:
    if event.kind == INSTALL:
        return event.at is None and event.meter is None
    return repairable and event.kind == FAILURE


def _conflict(
    matches: Matches, one: Event, other: Event, cause: str, subject: str, advice: str
) -> None:
    """Both rows are refused: keeping the first would let row order decide."""
    for event, twin in ((one, other), (other, one)):
        detail = f"{subject} is also on {line_named(twin.line)}, with other content."
        matches.conflicts.append(Problem(event.line, cause, detail, advice))
