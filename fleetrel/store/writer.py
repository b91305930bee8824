"""The one write path: lock the head, check each unit's whole history, append, project."""

import getpass
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import count, groupby
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, insert

from fleetrel.domain import recorded
from fleetrel.domain.events import RETRACTION, Event, EventTable, FleetSpec, clean_text, flaws
from fleetrel.domain.history import Fault, arrange, explain
from fleetrel.domain.lives import Rules, derive
from fleetrel.domain.readings import format_reading
from fleetrel.errors import Problem
from fleetrel.store import names
from fleetrel.store.bulk import (
    CHUNK,
    indexed_afterwards,
    insert_rows,
    make_room,
    without_collection,
)
from fleetrel.store.database import Database
from fleetrel.store.fleets import Head, lock_head, read_head, write_head
from fleetrel.store.log import Log, in_force
from fleetrel.store.matching import Matches, Matching, match_content, match_ids, remembered
from fleetrel.store.projection import Projector
from fleetrel.store.schema import batches, events, lives, marks

Progress = Callable[[str, int, int], None]
"""Told the stage of a long job, how much of it is done, and how much there is."""

_STRIDE = 50_000


def no_progress(stage: str, done: int, total: int) -> None:
    return None


@dataclass
class Receipt:
    """What a write adds. Rows with `problems` are left out; the caller decides if that will do."""

    position: int
    batch: int | None = None
    added: int = 0
    corrected: int = 0
    problems: list[Problem] = field(default_factory=list)
    matches: Matches = field(default_factory=Matches)
    notes: list[str] = field(default_factory=list)


@contextmanager
def writer(database: Database, fleet: FleetSpec, *, dry_run: bool = False) -> Iterator["Writer"]:
    """A transaction in which no one else writes to the fleet. Raising undoes it."""
    with database.reading() if dry_run else database.writing() as connection:
        if not dry_run:
            lock_head(connection, fleet)
        with without_collection():
            yield Writer(connection, fleet, dry_run)


class Writer:
    """Appends one batch: `check` it, then `append` it."""

    def __init__(self, connection: Connection, fleet: FleetSpec, dry_run: bool) -> None:
        self.connection = connection
        self.fleet = fleet
        self.dry_run = dry_run
        self.log = Log(connection, fleet)
        self.head = read_head(connection, fleet)
        self.known_modes = names.read_modes(connection, fleet)
        self.receipt = Receipt(self.head.position)
        self.progress: Progress = no_progress
        self._began = self.log.now()
        self._rules = Rules.of(fleet)
        self._projector = Projector(self._rules, dict(self.known_modes))
        self._table = EventTable.of([])
        self._matching: Matching | None = None
        self._first_correction = 0
        self._skipped: set[int] = set()
        self._refused_lines: set[int | None] = set()
        self._lost_latest = False

    def check(self, table: EventTable, matching: Matching | None = None) -> Receipt:
        """Work out which rows can be added, and project the histories that they make.

        With `matching`, rows that the log already has are passed over.
        """
        self._table, self._matching = table, matching
        make_room(self.connection, len(table))
        self._spell_modes()
        by_id = Matches()
        if matching:
            by_id = match_ids(self.log, table, matching.absent, self.head.position > 0)
        passed_over = by_id.duplicates | {~event.position for event, _ in by_id.changed}
        corrections = by_id.changed if matching and matching.update else []
        self._first_correction = len(table)
        table.extend(EventTable.of(e for new, old in corrections for e in _superseding(new, old)))
        for problem in by_id.conflicts:
            self._refuse(problem)
        fresh = 0 if self.dry_run else len(table) - len(passed_over)
        with indexed_afterwards(self.connection, "lives_by_age", fresh):
            while True:
                self._skipped, self.receipt.matches = set(passed_over), Matches()
                if self._check_all():
                    break
        matches = self.receipt.matches
        matches.retracted += by_id.retracted
        matches.changed = by_id.changed
        refused = self._refused_rows()
        matches.duplicates = (matches.duplicates | by_id.duplicates).difference(refused)
        self._skipped |= matches.duplicates.union(refused)
        self.receipt.corrected = sum(e.line not in self._refused_lines for e, _ in corrections)
        self.receipt.added = len(table) - len(self._skipped) - 2 * self.receipt.corrected
        return self.receipt

    def _check_all(self) -> bool:
        """One pass over all units, and whether it stands.

        A line can speak of several units. If it is refused on account of one, the others may
        be projected already, so the pass is undone, to be made again without that line.
        """
        known, match = set(self._refused_lines), self._matching
        savepoint = self.connection.begin_nested() if match and not self.dry_run else None
        for done, chunk in self._units():
            self._check_units(chunk)
            self.progress("Checking", done, len(self._table))
        refused = {(e.line, e.unit) for e in self._table.take(self._refused_rows())}
        lines = [line for line, _ in refused if line not in known]
        stands = not match or len(lines) == len(set(lines))
        if savepoint:
            (savepoint.commit if stands else savepoint.rollback)()
        return stands

    def _refused_rows(self) -> list[int]:
        if not self._refused_lines:
            return []
        lines = self._table.columns.get("line") or [None] * len(self._table)
        return [row for row, line in enumerate(lines) if line in self._refused_lines]

    def _spell_modes(self) -> None:
        column = self._table.columns.get("mode", [])
        spelled: dict[Any, str] = names.spellings(self.known_modes, Counter(filter(None, column)))
        column[:] = map(spelled.get, column)
        ids = self._projector.mode_ids
        unused = count(max(ids.values(), default=0) + 1)
        ids.update(zip(sorted(set(spelled.values()) - ids.keys()), unused, strict=False))

    def _units(self) -> Iterator[tuple[int, list[Event]]]:
        """The incoming events, a few thousand whole units at a time."""
        units = self._table.columns["unit"]
        rows = sorted(range(len(units)), key=units.__getitem__)
        start = 0
        while start < len(rows):
            stop = min(start + CHUNK, len(rows))
            while stop < len(rows) and units[rows[stop]] == units[rows[stop - 1]]:
                stop += 1
            chunk = rows[start:stop]
            if self._skipped:
                chunk = [row for row in chunk if row not in self._skipped]
            yield stop, list(self._table.take(chunk))
            start = stop

    def _check_units(self, chunk: list[Event]) -> None:
        repairable, rules, project = self.fleet.repairable, self._rules, self._projector.add
        for problem in flaws(chunk, self.fleet, self._began):
            self._refuse(problem)
        stored = self.log.by_unit({e.unit for e in chunk}) if self.head.position else {}
        match = self._matching
        withdrawn: dict[str, list[Event]] = {}
        if match and stored:
            logged = [event for history in stored.values() for event in history]
            for event in remembered(self.log, logged, by_content=True):
                withdrawn.setdefault(event.unit, []).append(event)
        replaced = []
        for unit, group in groupby(chunk, itemgetter(0)):
            new = list(group)
            old = stored.get(unit)
            if match and (old or (len(new) > 1 and len({e[:5] for e in new}) < len(new))):
                new = self._unrecorded(new, old or [], withdrawn.get(unit, []), match.siblings)
            while True:
                if self._refused_lines:
                    new = [event for event in new if event.line not in self._refused_lines]
                if not new:
                    break
                ordered, faults = arrange(in_force(old + new) if old else new, repairable)
                if not faults:
                    project(unit, derive(ordered, rules))
                    if old:
                        replaced.append(unit)
                        gone = {event.retracts for event in new}
                        latest = self.head.latest_at
                        self._lost_latest |= any(e.position in gone and e.at == latest for e in old)
                    break
                self._blame(faults, ordered, new)
        if self.dry_run:
            self._projector.drain()
        else:
            self._projector.write(self.connection, replaced)

    def _unrecorded(
        self, new: list[Event], old: list[Event], withdrawn: list[Event], siblings: range
    ) -> list[Event]:
        matches = self.receipt.matches
        rows = [event for event in new if ~event.position < self._first_correction]
        corrections = [event for event in new if ~event.position >= self._first_correction]
        standing = in_force(old + [event for event in corrections if event.kind == RETRACTION])
        fresh = match_content(rows, standing, withdrawn, self.fleet.repairable, siblings, matches)
        while matches.conflicts:
            self._refuse(matches.conflicts.pop())
        return fresh + corrections

    def _blame(self, faults: list[Fault], ordered: list[Event], new: list[Event]) -> None:
        """Refuse the new rows that cause these faults. Recorded events are never at fault."""
        for fault in faults:
            culprit = fault.event
            if culprit.position > 0:
                if fault is not faults[0]:
                    return  # later faults may only follow from the first
                before = [e for e in ordered[: ordered.index(culprit)] if e.position < 0]
                suspects = [fault.other] if fault.other and fault.other.position < 0 else []
                culprit = (suspects or before[-1:] or new)[0]
            self._refuse(Problem(culprit.line, fault.cause, *explain(fault, self.fleet)))
            if fault.event.position > 0:
                return

    def _refuse(self, problem: Problem) -> None:
        if problem.line not in self._refused_lines:
            self.receipt.problems.append(problem)
            self._refused_lines.add(problem.line)

    def append(self, action: str, source: str | None = None, by: str | None = None) -> Receipt:
        """Give the checked rows their positions, and record them as one batch."""
        size = len(self._table) - len(self._skipped)
        if self.dry_run or not size:
            return self.receipt
        old, fleet, connection = self.head, self.fleet, self.connection
        batch, position = old.batch + 1, old.position + size
        with indexed_afterwards(connection, "events_by_unit", size):
            latest = self._insert_events(batch, size)
        if self._lost_latest:
            latest = self.log.latest_at(position)
        head = Head(position, batch, recorded.next_time(self.log.now(), old.recorded_at), latest)
        self.receipt.notes += recorded.clock_notes(head.recorded_at, old.recorded_at)
        connection.execute(
            insert(batches).values(
                fleet_id=fleet.id,
                batch=batch,
                first_position=old.position + 1,
                last_position=position,
                action=action,
                recorded_at=head.recorded_at,
                recorded_by=clean_text(by, "recorder's name") or _user(),
                source=source,
            )
        )
        write_head(connection, fleet, head)
        if connection.dialect.name == "postgresql" and size > max(10_000, old.position // 5):
            _analyse(connection)
        self.receipt.batch, self.receipt.position = batch, position
        return self.receipt

    def _insert_events(self, batch: int, size: int) -> int | None:
        """Insert the events, with their modes and tags. Gives the latest time in the fleet."""
        firsts: dict[str, dict[str, int]] = {"mode": {}, "tags": {}}
        position, latest = self.head.position, self.head.latest_at
        for page in self._pages():
            positions = range(position + 1, position + 1 + len(page["unit"]))
            for name in firsts.keys() & page.keys():
                # Reversed, so that each value keeps its first position.
                found = dict(zip(reversed(page[name]), reversed(positions), strict=True))
                for value in found.keys() - {None}:
                    firsts[name].setdefault(value, found[value])
            dates: set[Any] = {latest, *page.get("at", ())}
            latest = max(dates - {None}, default=None)
            for name in page.keys() & {"meter", "age"}:
                text = cache(lambda ticks: None if ticks is None else format_reading(ticks))
                page[name] = list(map(text, page[name]))
            rows = zip(positions, *page.values(), strict=True)
            fixed = {"fleet_id": self.fleet.id, "batch": batch}
            insert_rows(self.connection, events, fixed, ["position", *page], rows)
            position += len(positions)
            self.progress("Writing", position - self.head.position, size)
        ids = self._projector.mode_ids
        fresh = [(ids[m], m, at) for m, at in firsts["mode"].items() if m not in self.known_modes]
        names.add_modes(self.connection, self.fleet, fresh)
        names.add_tags(self.connection, self.fleet, firsts["tags"])
        return latest

    def _pages(self) -> Iterator[dict[str, Sequence[Any]]]:
        columns, size = self._table.columns, len(self._table)
        for start in range(0, size, _STRIDE):
            rows = range(start, min(start + _STRIDE, size))
            if self._skipped.isdisjoint(rows):
                yield {name: column[rows.start : rows.stop] for name, column in columns.items()}
            elif kept := [row for row in rows if row not in self._skipped]:
                yield {name: [column[row] for row in kept] for name, column in columns.items()}


def _superseding(new: Event, old: Event) -> tuple[Event, Event]:
    why = "updated by import"
    return Event(old.unit, RETRACTION, reason=why, retracts=old.position, line=new.line), new


def _analyse(connection: Connection) -> None:
    """After a large write the planner's statistics are stale until autovacuum comes by."""
    tables = ", ".join(table.name for table in (events, lives, marks))
    connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {tables}")


def _user() -> str:
    try:
        return clean_text(os.getenv("FLEETREL_USER") or getpass.getuser(), "user") or "unknown"
    except (KeyError, OSError):
        return "unknown"
