"""Telling which rows of a file the log already has. docs/importing.md states the rules."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fleetrel.domain.events import FAILURE, INSTALL, RETRACTION, Event, EventTable
from fleetrel.domain.history import moment
from fleetrel.errors import Problem, quoted
from fleetrel.store.bulk import chunks
from fleetrel.store.log import Log, in_force

_BY_HAND = ("retract", "correct")


@dataclass
class Matches:
    """Rows of the incoming table that add nothing, and why."""

    duplicates: set[int] = field(default_factory=set)
    retracted: int = 0
    """How many of the duplicates match an event that was retracted by hand."""
    differing: int = 0
    """How many of the duplicates have other tags, or another age, than the event they match."""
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


def match_ids(log: Log, table: EventTable, matches: Matches, has_events: bool) -> None:
    """Settle the rows whose id is in the log, or earlier in the file."""
    first: dict[str, int] = {}
    for row, ref in enumerate(table.columns.get("ref", ())):
        if ref is not None and first.setdefault(ref, row) != row:
            twin, event = table.take([first[ref], row])
            if twin.facts == event.facts:
                matches.duplicates.add(row)
            else:
                _conflict(matches, twin, event, "id used twice", f"The id {quoted(ref)}")
    for refs in chunks(first if has_events else ()):
        found = log.having("ref", refs)
        found += log.having("retracts", [event.position for event in found])
        standing = {event.ref: event for event in in_force(found)}
        withdrawn: dict[str | None, list[tuple[object, ...]]] = {}
        for event in remembered(log, found):
            withdrawn.setdefault(event.ref, []).append(event.facts)
        for event in table.take([first[ref] for ref in refs]):
            old = standing.get(event.ref)
            if old and _says_the_same(event, old):
                matches.duplicates.add(~event.position)
            elif event.ref in withdrawn and (not old or event.facts in withdrawn[event.ref]):
                matches.duplicates.add(~event.position)
                matches.retracted += 1
            elif old:
                matches.changed.append((event, old))


def _says_the_same(new: Event, old: Event) -> bool:
    """A file that leaves out the note or the reason does not change it."""
    texts = ((new.note, old.note), (new.reason, old.reason))
    return new.facts == old.facts and all(mine in (None, theirs) for mine, theirs in texts)


def match_content(
    incoming: list[Event],
    standing: Iterable[Event],
    withdrawn: Iterable[Event],
    repairable: bool,
    matches: Matches,
) -> list[Event]:
    """Of one unit's rows, those that are new by unit, kind, time, reading and mode."""
    recorded: dict[tuple[object, ...], list[tuple[Event, bool]]] = {}
    for event in standing:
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
                    _conflict(matches, twin, event, "one event told two ways", subject)
                continue
        # Two different ids are two events, however alike.
        same = [m for m in recorded.get(key, ()) if event.ref is None or m[0].ref is None]
        if same:
            old, gone = match = min(same, key=lambda m: (m[0].facts != event.facts, m[1]))
            recorded[key].remove(match)
            matches.duplicates.add(~event.position)
            matches.retracted += gone
            matches.differing += not gone and old.facts != event.facts
        else:
            fresh.append(event)
    return fresh


def _may_repeat(event: Event, repairable: bool) -> bool:
    if event.kind == INSTALL:
        return event.at is None and event.meter is None
    return repairable and event.kind == FAILURE


def _conflict(matches: Matches, one: Event, other: Event, cause: str, subject: str) -> None:
    """Both rows are refused: keeping the first would let row order decide."""
    for event, twin in ((one, other), (other, one)):
        detail = f"{subject} is also on line {twin.line}, with other content."
        matches.conflicts.append(Problem(event.line, cause, detail, "Keep the row that is right."))
