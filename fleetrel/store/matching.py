"""Telling which rows of a file the log already has. docs/upkeep.md states the rules."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from fleetrel.domain.events import FAILURE, INSTALL, Event
from fleetrel.domain.history import in_force, moment
from fleetrel.domain.modes import Spelling
from fleetrel.domain.snapshots import day_of, is_from_a_snapshot
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import decode_tags, encode_tags
from fleetrel.errors import Problem, file_of, line_named, quoted
from fleetrel.store.bulk import chunks
from fleetrel.store.lineage import Fate, fates, last_heir
from fleetrel.store.log import Log
from fleetrel.store.revising import Matching, Revision, revise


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


class Recorded(NamedTuple):
    """Some events of the log, with their modes as they are now written."""

    standing: list[Event]
    withdrawn: list[Event]
    """Retracted or corrected by hand, so a file must not bring them back. Undone events are
    forgotten."""
    heirs: dict[int, Event]
    """By the position of a withdrawn one, the event in force that stands for it."""

    @classmethod
    def of(cls, history: list[Event], known: dict[int, Fate], spelling: Spelling) -> "Recorded":
        standing = in_force(history)
        if len(standing) == len(history):
            return cls(standing, [], {})
        withdrawn = [e for e in history if e.position in known and known[e.position].by_hand]
        now = {event.position: event for event in standing}
        heirs = {e.position: now.get(last_heir(e.position, known) or 0) for e in withdrawn}
        found = {position: heir for position, heir in heirs.items() if heir}
        return cls(standing, list(map(spelling.current, withdrawn)), found)

    def versions(self, event: Event) -> list[Event]:
        return [old for old in self.withdrawn if self.heirs.get(old.position) == event]

    @property
    def identified(self) -> list[Event]:
        """The events that a row may be. One whose correction matches the same rows is left out:
        the two are one event, and must not account for two rows."""
        heirs = self.heirs
        return self.standing + [
            old
            for old in self.withdrawn
            if old.position not in heirs or heirs[old.position].identity != old.identity
        ]


def match_ids(
    log: Log, table: EventTable, matching: Matching, spelling: Spelling, has_events: bool
) -> Matches:
    """Settle the rows whose id is in the log, or earlier in the file."""
    matches = Matches()
    first_rows = _first_rows(table, matches)
    for refs in chunks(first_rows if has_events else ()):
        found = log.having("ref", refs)
        found += log.having("retracts", [event.position for event in found])
        recorded = Recorded.of(found, fates(log, found), spelling)
        standing = {event.ref: event for event in recorded.standing}
        versions: dict[str | None, list[Event]] = {}
        for event in recorded.withdrawn:
            versions.setdefault(event.ref, []).append(event)
        for row in table.take([first_rows[ref] for ref in refs]):
            if old := standing.get(row.ref):
                matches.take(row, old, revise(row, old, versions.get(row.ref, []), matching, True))
            elif row.ref in versions:
                matches.duplicates.add(row.row)
                matches.retracted += 1
    return matches


def _first_rows(table: EventTable, matches: Matches) -> dict[str, int]:
    """The first row with each id. A later one is a repeat or a conflict."""
    first: dict[str, int] = {}
    for row, ref in enumerate(table.columns.get("ref", ())):
        if ref is not None and first.setdefault(ref, row) != row:
            twin, event = table.take([first[ref], row])
            figures: dict[str, Any] = {
                n: None for n in ("downtime", "cost") if getattr(twin, n) != getattr(event, n)
            }
            if twin._replace(**figures).facts == event._replace(**figures).facts:
                matches.repeats.add(row)
                for name in figures:  # they may be parts of one sum, or one may be out of date
                    table.listed(name)[twin.row] = None
                    matches.unsummed.add(ref)
            else:
                advice = "If one id covers several events, ignore the column with --map id="
                _conflict(matches, twin, event, "id used twice", f"The id {quoted(ref)}", advice)
    return first


def match_content(
    incoming: list[Event],
    recorded: Recorded,
    repairable: bool,
    matching: Matching,
    matches: Matches,
) -> list[Event]:
    """Of one unit's rows, those that are new by their identity."""
    unmatched: dict[object, list[Event]] = {}
    for event in recorded.identified:
        sibling = event.position in matching.siblings and event not in recorded.withdrawn
        if not (sibling and _may_repeat(event, repairable)):
            unmatched.setdefault(event.identity, []).append(event)
    rows = list(_told_once(incoming, repairable, matches))
    overridden = _overridden(rows, recorded.standing) if recorded.standing else ()
    # Equal facts pair off first, so that the order of like events never makes a change.
    for alike in (True, False) if unmatched else ():
        left = []
        for row in rows:
            if not (old := _take(row, unmatched.get(row.identity, []), alike)):
                left.append(row)
            elif row in overridden and old in recorded.standing:
                again = row if matching.update else None
                matches.take(row, old, Revision(again, changes=True, stale=False))
            else:
                _settle(row, old, recorded, matching, matches)
        rows = left
    if rows and any(map(is_from_a_snapshot, recorded.standing)):
        sighted = _sighted(recorded.standing, unmatched)
        rows = [row for row in rows if not _tells_more(row, sighted, matches)]
    if rows:
        matches.alike += _alike(rows, chain.from_iterable(unmatched.values()))
    return rows


def _overridden(rows: list[Event], standing: list[Event]) -> list[Event]:
    """The rows whose tags are to hold from the install, where later ones in the log do."""
    if not (timeless := [row for row in rows if row.timeless]):
        return []
    wanted, held = (
        {name: value for e in events if e.timeless for name, value in decode_tags(e.tags).items()}
        for events in (timeless, standing)
    )
    changed = wanted.items() - held.items()
    return [row for row in timeless if changed & decode_tags(row.tags).items()]


def _sighted(standing: list[Event], unmatched: dict[object, list[Event]]) -> list[Event]:
    """The events from snapshots that no row accounts for, without any reinstall."""
    later = sorted((e for e in standing if e.kind == INSTALL), key=lambda e: day_of(e.at))[1:]
    own = filter(is_from_a_snapshot, standing)
    return [e for e in own if e in unmatched.get(e.identity, ()) and e not in later]


def _tells_more(row: Event, sighted: list[Event], matches: Matches) -> bool:
    """Whether a work order's failure, or a register's install, takes the place of one that was
    known only from a snapshot."""
    if is_from_a_snapshot(row):
        return False
    for old in sighted:
        same_day = day_of(row.at) == day_of(old.at)
        earlier = day_of(row.at) <= day_of(old.at)
        if row.kind == old.kind and {FAILURE: same_day, INSTALL: earlier}.get(row.kind):
            tags = encode_tags(decode_tags(old.tags) | decode_tags(row.tags))
            matches.take(row, old, Revision(row._replace(tags=tags), changes=False, stale=False))
            sighted.remove(old)
            return True
    return False


def _told_once(incoming: list[Event], repairable: bool, matches: Matches) -> Iterator[Event]:
    """Without the rows that tell again of an event. One that can happen twice does so only if
    one file has it twice, as the files of a batch may overlap."""
    first: dict[object, Event] = {}
    copies: Counter[object] = Counter()
    for event in incoming:
        if event.ref is not None:
            yield event
            continue
        key: object = event.identity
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


def _take(row: Event, candidates: list[Event], alike: bool) -> Event | None:
    """The first that accounts for the row, which then accounts for no other."""
    for i, old in enumerate(candidates):
        # Two different ids are two events, however alike.
        if None in (row.ref, old.ref) and not (alike and old.facts != row.facts):
            return candidates.pop(i)
    return None


def _settle(
    row: Event, old: Event, recorded: Recorded, matching: Matching, matches: Matches
) -> None:
    matches.unnamed += row.ref is not None
    withdrawn = old in recorded.withdrawn
    heir = recorded.heirs.get(old.position) if withdrawn else old
    if heir is None or heir.kind != row.kind or heir.facts == row.facts:
        matches.duplicates.add(row.row)
        matches.retracted += row.weight * withdrawn
    else:
        matches.take(row, heir, revise(row, heir, recorded.versions(heir), matching), withdrawn)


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
        detail = f"{subject} is also on {line_named(twin.line)}, with other content."
        matches.conflicts.append(Problem(event.line, cause, detail, advice))
