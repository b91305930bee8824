"""Telling which rows of a file the log already has. docs/importing.md states the rules."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from fleetrel.domain.events import (
    CONTENT,
    FAILURE,
    INSTALL,
    KIND_BOUND,
    RETRACTION,
    Event,
    Role,
)
from fleetrel.domain.history import in_force, moment
from fleetrel.domain.table import EventTable
from fleetrel.errors import Problem, quoted
from fleetrel.store.bulk import chunks
from fleetrel.store.log import Log

_BY_HAND = ("retract", "correct")


@dataclass(frozen=True)
class Matching:
    """How a file's rows are to be set against the log."""

    update: bool = False
    """A row that changes the content of a known id corrects it."""
    absent: frozenset[str] = frozenset()
    """Fields that the file has no column for, and so says nothing about."""
    siblings: range = range(0)
    """For a file of rejects: the positions that the other rows of its original file took."""


@dataclass
class Matches:
    """Rows of the incoming table that add nothing, and why."""

    duplicates: set[int] = field(default_factory=set)
    retracted: int = 0
    """How many of the duplicates match an event that was retracted by hand."""
    differing: int = 0
    """How many of the duplicates have other tags, or another age, than the event they match."""
    unnamed: int = 0
    """How many of the duplicates have an id that the event they match lacks."""
    alike: list[Event] = field(default_factory=list)
    """New failures at the very time of a recorded one of another mode."""
    changed: list[tuple[Event, Event]] = field(default_factory=list)
    """(row, recorded event) with one id and different content."""
    conflicts: list[Problem] = field(default_factory=list)


def remembered(log: Log, history: list[Event], *, by_content: bool = False) -> list[Event]:
    """Events retracted by hand, which a file must not bring back. Undone ones are forgotten.

    `by_content` leaves out an event whose correction still matches the same rows: the two
    are one event, and must not account for two rows.
    """
    retractions = {e.position: e.retracts for e in history if e.kind == RETRACTION}
    events = {event.position: event for event in history} if retractions else {}
    found = []
    for position, batch in log.batches_of(retractions).items():
        event, successor = events[retractions[position] or 0], events.get(batch.last_position)
        same = successor is not None and successor.identity == event.identity
        if batch.action in _BY_HAND and not (by_content and same):
            found.append(event)
    return found


def match_ids(log: Log, table: EventTable, absent: frozenset[str], has_events: bool) -> Matches:
    """Settle the rows whose id is in the log, or earlier in the file."""
    matches = Matches()
    first_rows = _first_rows(table, matches)
    for refs in chunks(first_rows if has_events else ()):
        found = log.having("ref", refs)
        found += log.having("retracts", [event.position for event in found])
        standing = {event.ref: event for event in in_force(found)}
        withdrawn: dict[str | None, list[Event]] = {}
        for event in remembered(log, found):
            withdrawn.setdefault(event.ref, []).append(event)
        for event in table.take([first_rows[ref] for ref in refs]):
            _match_id(event, standing.get(event.ref), withdrawn.get(event.ref, []), absent, matches)
    return matches


def _first_rows(table: EventTable, matches: Matches) -> dict[str, int]:
    """The first row with each id. A later one is a duplicate or a conflict."""
    first: dict[str, int] = {}
    for row, ref in enumerate(table.columns.get("ref", ())):
        if ref is not None and first.setdefault(ref, row) != row:
            twin, event = table.take([first[ref], row])
            if twin.facts == event.facts:
                matches.duplicates.add(row)
            else:
                advice = "If one id covers several events, ignore the column with --map id="
                _conflict(matches, twin, event, "id used twice", f"The id {quoted(ref)}", advice)
    return first


def _match_id(
    event: Event, old: Event | None, versions: list[Event], absent: frozenset[str], matches: Matches
) -> None:
    """`old` is the event in force under the row's id, and `versions` those retracted by hand."""
    merged = _merged(event, old, versions, absent) if old else event
    if old and merged.content != old.content:
        matches.changed.append((merged, old))
    elif old or versions:
        matches.duplicates.add(event.row)
        matches.retracted += not old or _merged(event, old, [], absent) != merged


def _merged(new: Event, old: Event, versions: list[Event], absent: frozenset[str]) -> Event:
    """The recorded event with only what the row truly changes.

    A field stays if the file has no column for it, or still gives a value that was corrected
    by hand. So does a note or a reason that the row leaves empty.
    """
    kept = {}
    for each in CONTENT:
        value = getattr(new, each.name)
        stale = any(getattr(version, each.name) == value for version in versions)
        if each.name in absent or stale or (value is None and each.role is Role.REMARK):
            kept[each.name] = getattr(old, each.name)
    merged = new._replace(**kept)
    if new.kind == old.kind:
        return merged
    # The fields that one kind of event has mean nothing in another.
    own = old if merged.kind == old.kind else new
    return merged._replace(**{each.name: getattr(own, each.name) for each in KIND_BOUND})


def match_content(
    incoming: list[Event],
    standing: Iterable[Event],
    withdrawn: list[Event],
    repairable: bool,
    siblings: range,
    matches: Matches,
) -> list[Event]:
    """Of one unit's rows, those that are new by their identity."""
    unmatched: dict[object, list[Event]] = {}
    for event in chain(standing, withdrawn):
        sibling = event.position in siblings and event not in withdrawn
        if not (sibling and _may_repeat(event, repairable)):
            unmatched.setdefault(event.identity, []).append(event)
    fresh = [
        event
        for event in _told_once(incoming, repairable, matches)
        if not _take_match(event, unmatched.get(event.identity, []), withdrawn, matches)
    ]
    if fresh:
        matches.alike += _alike(fresh, chain.from_iterable(unmatched.values()))
    return fresh


def _told_once(incoming: list[Event], repairable: bool, matches: Matches) -> Iterator[Event]:
    """Without the rows that tell again of an event that can happen only once."""
    first: dict[object, Event] = {}
    for event in incoming:
        may_repeat = event.ref is not None or _may_repeat(event, repairable)
        twin = event if may_repeat else first.setdefault(event.identity, event)
        if twin is event:
            yield event
        elif twin.facts == event.facts:
            matches.duplicates.add(event.row)
        else:
            subject = f"The {event.kind} of {event.unit}{moment(event)}"
            advice = "Keep the row that is right."
            _conflict(matches, twin, event, "one event told two ways", subject, advice)


def _take_match(
    event: Event, candidates: list[Event], withdrawn: list[Event], matches: Matches
) -> bool:
    """Whether one of `candidates` accounts for the row. It then accounts for no other."""
    # Two different ids are two events, however alike.
    same = [old for old in candidates if event.ref is None or old.ref is None]
    if not same:
        return False
    # Those in force come first, and so win a tie.
    facts = event.facts
    best = next((old for old in same if old.facts == facts), same[0])
    candidates.remove(best)
    matches.duplicates.add(event.row)
    if best in withdrawn:
        matches.retracted += 1
    elif best._replace(chart_end=event.chart_end).facts != facts:  # a later chart may show more
        matches.differing += 1
    matches.unnamed += event.ref is not None
    return True


def _alike(fresh: list[Event], unmatched: Iterable[Event]) -> list[Event]:
    """The new failures that only their mode tells from a recorded one."""
    moments = {(old.at, old.meter) for old in unmatched if old.kind == FAILURE}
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
        detail = f"{subject} is also on line {twin.line}, with other content."
        matches.conflicts.append(Problem(event.line, cause, detail, advice))
