"""The one write path: lock the head, check each unit's whole history, project, append."""

import getpass
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count

from sqlalchemy import Connection, insert

from fleetrel.domain import recorded
from fleetrel.domain.events import FleetSpec
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE, clean_text
from fleetrel.errors import DataError
from fleetrel.store.backends.bulk import (
    make_room,
    without_collection,
)
from fleetrel.store.backends.database import Database
from fleetrel.store.log.fleets import Head, lock_head, read_head, write_head
from fleetrel.store.log.reading import Log
from fleetrel.store.projection import names
from fleetrel.store.schema import batches, episodes, events
from fleetrel.store.writing.checking import Checker, Decision
from fleetrel.store.writing.revising import Matching

Progress = Callable[[str, int, int], None]
"""Told the stage of a long job, how much of it is done, and how much there is."""


def no_progress(stage: str, done: int, total: int) -> None:
    return None


@dataclass(frozen=True)
class Receipt:
    """Where the log ends after a write. There is no `batch` if nothing was added."""

    position: int
    batch: int | None = None
    notes: list[str] = field(default_factory=list)


@contextmanager
def writer(
    database: Database, fleet: FleetSpec, *, dry_run: bool = False, progress: Progress = no_progress
) -> Iterator["Writer"]:
    """A transaction in which no one else writes to the fleet. Raising undoes it."""
    with database.reading() if dry_run else database.writing() as connection:
        if not dry_run:
            lock_head(connection, fleet)
        with without_collection():
            yield Writer(connection, fleet, dry_run, progress)


class Writer:
    """Records one batch: `check` it, then `append` the decision or raise."""

    def __init__(
        self, connection: Connection, fleet: FleetSpec, dry_run: bool, progress: Progress
    ) -> None:
        self.connection, self.fleet = connection, fleet
        self.log = Log(connection, fleet)
        self.head = read_head(connection, fleet)
        self.known_modes = names.read_modes(connection, fleet)
        self._mode_ids = dict(self.known_modes)
        self._dry_run, self._progress = dry_run, progress

    def check(
        self, table: EventTable, matching: Matching | None = None, reconcile: bool = True
    ) -> Decision:
        """Episodes are stored as their histories are accepted: all would not fit in memory."""
        make_room(self.connection, len(table))
        checker = Checker(self.log, self.head, list(self.known_modes), table, matching, reconcile)
        unused = count(max(self._mode_ids.values(), default=0) + 1)
        new_modes = sorted(checker.modes - self._mode_ids.keys())
        self._mode_ids.update(zip(new_modes, unused, strict=False))
        self._mode_ids.setdefault(UNKNOWN_MODE, next(unused))  # an inferred failure may need it
        while not checker.stands:
            may_undo = matching is not None and not self._dry_run
            savepoint = self.connection.begin_nested() if may_undo else None
            self._project(checker)
            if savepoint:
                (savepoint.commit if checker.stands else savepoint.rollback)()
        return checker.decision()

    def _project(self, checker: Checker) -> None:
        # This loads NumPy, which commands that only show events do without.
        from fleetrel.store.projection.updating import projecting

        with projecting(self.connection, self.fleet) as projection:
            for accepted in checker.accepted(self._mode_ids):
                if not self._dry_run:
                    projection.replace(accepted.units, accepted.histories)
                self._progress("Checking", accepted.rows_checked, checker.rows)

    def _project_lots(self, stems: set[str | None]) -> None:
        """Lots only ever split, so each that had episodes is still among these."""
        from fleetrel.store.projection.replaying import replayed
        from fleetrel.store.projection.updating import projecting

        lots = Log(self.connection, self.fleet).lots(stems)
        histories, impossible = replayed(self.fleet, lots, self._mode_ids)
        if impossible:
            raise DataError(impossible[0])
        with projecting(self.connection, self.fleet) as projection:
            projection.replace([unit for unit, _ in lots], histories)

    def append(
        self, decision: Decision, action: str, source: str | None = None, by: str | None = None
    ) -> Receipt:
        """Give the accepted rows their positions, and record them as one batch."""
        old, fleet, connection, size = self.head, self.fleet, self.connection, decision.size
        if self._dry_run or not size:
            return Receipt(old.position, None, decision.notes)
        batch, position = old.batch + 1, old.position + size
        latest = self._insert_events(decision, batch)
        if decision.stems:
            self._project_lots(decision.stems)
        if decision.retracts_latest:
            latest = Log(connection, fleet).latest_at(position)  # the write may have added runs
        head = Head(position, batch, recorded.next_time(self.log.now(), old.recorded_at), latest)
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
        if connection.dialect.name == "postgresql" and decision.rows > max(
            10_000, old.position // 5
        ):
            _analyse(connection)
        notes = [*recorded.clock_notes(head.recorded_at, old.recorded_at), *decision.notes]
        return Receipt(position, batch, notes)

    def _insert_events(self, decision: Decision, batch: int) -> int | None:
        """Insert the events, with their modes and tags. Gives the latest time in the fleet."""
        from fleetrel.store.writing.appending import append_events  # it loads NumPy

        fixed, rows = {"fleet_id": self.fleet.id, "batch": batch}, decision.rows
        latest, modes, tags = append_events(
            self.connection,
            fixed,
            decision,
            self.head.position,
            lambda done: self._progress("Writing", done, rows),
        )
        ids = self._mode_ids
        fresh = [
            (ids[mode], mode, at) for mode, at in modes.items() if mode not in self.known_modes
        ]
        names.add_modes(self.connection, self.fleet, fresh)
        names.add_tags(self.connection, self.fleet, tags)
        return max((at for at in (latest, self.head.latest_at) if at is not None), default=None)


def _analyse(connection: Connection) -> None:
    """After a large write the planner's statistics are stale until autovacuum comes by."""
    tables = ", ".join(table.name for table in (events, episodes))
    connection.exec_driver_sql(f"ANALYZE (SKIP_LOCKED) {tables}")


def _user() -> str:
    try:
        return clean_text(os.getenv("FLEETREL_USER") or getpass.getuser(), "user") or "unknown"
    except (KeyError, OSError):
        return "unknown"
