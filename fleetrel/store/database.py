"""Transactions on one store. Driver errors are translated here and nowhere else."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from fleetrel.errors import StoreError
from fleetrel.store import engines
from fleetrel.store.address import Target, locate
from fleetrel.store.schema import REVISIONS, metadata

_CHECKED_BEFORE_WRITING = 8 * 2**20
"""A SQLite file up to this size takes only milliseconds to check whole before the first write."""

# Grouping a large fleet spills to disk under the default 4 MB, and is over before JIT pays off.
_SNAPSHOT = (
    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL jit = off; "
    "SELECT set_config('work_mem', '64MB', true) "
    "WHERE pg_size_bytes(current_setting('work_mem')) < pg_size_bytes('64MB')"
)


class Database:
    def __init__(self, target: Target = None, *, create: bool = False) -> None:
        self.address = locate(target)
        self.name, self.path = self.address.name, self.address.path
        self._local = threading.local()
        self._checked = False
        self._stamp: tuple[int, int] | None = None
        if self.path:
            with self.translating():
                engines.check_file(self.path, self.name, create)
            self.engine = engines.sqlite_engine(self.path, create)
        elif self.address.url:
            self.engine = engines.postgres_engine(self.address.url)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def translating(self, committing: bool = False) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = error.orig if isinstance(error, DBAPIError) and error.orig else error
            if engines.is_driver_error(cause):
                raise engines.translate(cause, self.address, committing) from None
            if isinstance(error, PermissionError):
                raise StoreError(f"Cannot use {error.filename}: {error.strerror}.") from None
            raise

    @contextmanager
    def reading(self, *, current: bool = True) -> Iterator[Connection]:
        """One consistent snapshot. Reads nested in the same thread share it."""
        if shared := getattr(self._local, "snapshot", None):
            yield shared
            return
        with self.translating():
            stamp = self._frozen_stamp()
            if stamp != self._stamp:
                self._stamp = stamp
                self.engine.dispose()  # a connection without locks never notices a change
            with self._connect() as connection:
                connection.exec_driver_sql("BEGIN" if self.path else _SNAPSHOT)
                if current:
                    self.require_current(connection)
                self._local.snapshot = connection
                try:
                    yield connection
                finally:
                    self._local.snapshot = None
            if stamp and stamp != self._frozen_stamp():
                raise StoreError(f"{self.name} was written to while it was read. Try again.")

    @contextmanager
    def writing(self, *, current: bool = True) -> Iterator[Connection]:
        """One transaction, on disk when the block ends, or undone if it raises."""
        if self.path and engines.is_read_only(self.path):
            raise StoreError(f"The store {self.name} is read-only here. Nothing was changed.")
        with self.translating(), self._connect() as connection:
            if self.path:
                # A deferred transaction that turns into a write fails at once when it is busy.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                if not self._checked and self.path.stat().st_size <= _CHECKED_BEFORE_WRITING:
                    self.require_intact(connection)
            else:
                # Each statement must see what the writer before it committed.
                connection.exec_driver_sql(
                    "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; "
                    "SET LOCAL citus.propagate_set_commands = 'local'; "
                    f"SET LOCAL lock_timeout = {max(1, round(engines.patience() * 1000))}; "
                    "SELECT set_config('synchronous_commit', 'on', true) "
                    "WHERE current_setting('synchronous_commit') = 'off'"
                )
            if current:
                self.require_current(connection)
            yield connection
            with self.translating(committing=True):
                connection.commit()

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            try:
                yield connection
            except KeyboardInterrupt:
                # The driver may be in mid-statement and unable to roll back. Closing does.
                connection.invalidate()
                raise

    def _frozen_stamp(self) -> tuple[int, int] | None:
        if self.path and engines.is_frozen(self.path):
            status = self.path.stat()
            return status.st_mtime_ns, status.st_size
        return None

    def require_intact(self, connection: Connection, check: str = "quick_check") -> None:
        if self.path:
            verdict = connection.exec_driver_sql(f"PRAGMA {check}(1)").scalar()
            if verdict != "ok":
                detail = str(verdict).splitlines()[-1]
                raise StoreError(f"The store {self.name} is damaged ({detail}). {engines.RESTORE}")
            self._checked = True

    def revision(self, connection: Connection) -> str | None:
        """The store's schema revision, or None where a store could be made."""
        names = set(
            connection.exec_driver_sql(
                "SELECT name FROM sqlite_master WHERE type = 'table'"
                if self.path
                else "SELECT relname FROM pg_class WHERE relkind = 'r' "
                "AND relnamespace::regnamespace::text <> 'pg_catalog' AND pg_table_is_visible(oid)"
            ).scalars()
        )
        if {"alembic_version", "fleets", "events"} <= names:
            query = "SELECT version_num FROM alembic_version"
            revision = str(connection.exec_driver_sql(query).scalar())
            if revision not in REVISIONS:
                raise StoreError(
                    f"The store {self.name} is from a newer version of fleetrel (schema "
                    f"{revision}; this one knows up to {REVISIONS[-1]}). Upgrade fleetrel."
                )
            return revision
        if names if self.path else names & {"alembic_version", *metadata.tables}:
            raise StoreError(f"{self.name} is not a fleetrel store: it holds other tables.")
        return None

    def require_current(self, connection: Connection) -> None:
        revision = self.revision(connection)
        if revision is None:
            raise StoreError(
                f"{self.name} is empty, not a fleetrel store. Make it one with: fleetrel db init"
            )
        if revision != REVISIONS[-1]:
            raise StoreError(
                f"The store {self.name} has schema {revision}, and this fleetrel needs "
                f"{REVISIONS[-1]}. Run: fleetrel db upgrade"
            )


def lock_catalogue(connection: Connection) -> None:
    """Take turns at making tables and fleets, where there is no head row to lock."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({int.from_bytes(b'fleetrel')})")
