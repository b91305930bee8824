"""Telling which rows of a file the log already has. docs/importing.md states the rules."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fleetrel.domain.events import FAILURE, INSTALL, OWNERS, RETRACTION, Event, EventTable
from fleetrel.domain.history import moment
from fleetrel.errors import Problem, quoted
from fleetrel.store.bulk import chunks
from fleetrel.store.log import Log, in_force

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
    first: dict[str, int] = {}
    for row, ref in enumerate(table.columns.get("ref", ())):
        if ref is not None and first.setdefault(ref, row) != row:
            twin, event = table.take([first[ref], row])
            if twin.facts == event.facts:
                matches.duplicates.add(row)
            else:
                advice = "If one id covers several events, ignore the column with --map id="
                _conflict(matches, twin, event, "id used twice", f"The id {quoted(ref)}", advice)
    for refs in chunks(first if has_events else ()):
        found = log.having("ref", refs)
        found += log.having("retracts", [event.position for event in found])
        standing = {event.ref: event for event in in_force(found)}
        withdrawn: dict[str | None, list[Event]] = {}
        for event in remembered(log, found):
            withdrawn.setdefault(event.ref, []).append(event)
        for event in table.take([first[ref] for ref in refs]):
            old, versions = standing.get(event.ref), withdrawn.get(event.ref, [])
            merged = _merged(event, old, versions, absent) if old else event
            if old and merged.content != old.content:
                matches.changed.append((merged, old))
            elif old or versions:
                matches.duplicates.add(~event.position)
                matches.retracted += not old or _merged(event, old, [], absent) != merged
    return matches


def _merged(new: Event, old: Event, versions: list[Event], absent: frozenset[str]) -> Event:
    """The recorded event with only what the row truly changes.

    A field stays if the file has no column for it, or still gives a value that was corrected
    by hand. So does a note or a reason that the row leaves empty.
    """
    kept = {}
    for name in Event._fields[: len(new.content)]:
        value = getattr(new, name)
        stale = any(getattr(version, name) == value for version in versions)
        if name in absent or stale or (value is None and name in ("note", "reason")):
            kept[name] = getattr(old, name)
    merged = new._replace(**kept)
    # The fields that one kind of event owns mean nothing in another.
    own = old if merged.kind == old.kind else new
    return (
        merged if new.kind == old.kind else merged._replace(**{n: getattr(own, n) for n in OWNERS})
    )


def match_content(
    incoming: list[Event],
    standing: Iterable[Event],
    withdrawn: Iterable[Event],
    repairable: bool,
    siblings: range,
    matches: Matches,
) -> list[Event]:
    """Of one unit's rows, those that are new by unit, kind, time, reading and mode."""
    recorded: dict[tuple[object, ...], list[tuple[Event, bool]]] = {}
    for event in standing:
        if event.position not in siblings or not _may_repeat(event, repairable):
            recorded.setdefault(event.identity, []).append((event, False))
    for event in withdrawn:
        recorded.setdefault(event.identity, []).append((event, True))
    first: dict[tuple[object, ...], Event] = {}
    fresh = []
    for event in incoming:
        key = event.identity
        if event.ref is None and not _may_repeat(event, repairable):
            twin = first.setdefault(key, event)
            if twin is not event:
                if twin.facts == event.facts:
                    matches.duplicates.add(~event.position)
                else:
                    subject = f"The {event.kind} of {event.unit}{moment(event)}"
                    advice = "Keep the row that is right."
                    _conflict(matches, twin, event, "one event told two ways", subject, advice)
                continue
        # Two different ids are two events, however alike.
        same = [m for m in recorded.get(key, ()) if event.ref is None or m[0].ref is None]
        if same:
            old, gone = match = min(same, key=lambda m: (m[0].facts != event.facts, m[1]))
            recorded[key].remove(match)
            matches.duplicates.add(~event.position)
            matches.retracted += gone
            matches.differing += not gone and old.facts != event.facts
            matches.unnamed += event.ref is not None
        else:
            fresh.append(event)
    unmatched = {key[:4] for key, left in recorded.items() if left}
    matches.alike += (e for e in fresh if e.kind == FAILURE and not e.ref and e[:4] in unmatched)
    return fresh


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
