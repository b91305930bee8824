"""Transactions on one store. Driver errors are translated here and nowhere else."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Self

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from fleetrel.errors import StoreError
from fleetrel.stopping import on_stop
from fleetrel.store.backends import catalogue, driver_errors, postgres, sqlite
from fleetrel.store.backends.address import Target, locate
from fleetrel.store.schema import REVISIONS

_CHECKED_BEFORE_WRITING = 8 * 2**20
"""A SQLite file up to this size takes only milliseconds to check whole before the first write."""


class Database:
    def __init__(
        self, target: Target = None, *, create: bool = False, sealed: bool = False, name: str = ""
    ) -> None:
        """`sealed` reads a file's own bytes, and no WAL. `name` stands for it in messages."""
        address = locate(target)
        self.address = replace(address, name=name or address.name)
        self.name, self.path = self.address.name, self.address.path
        self._local = threading.local()
        self._checked = False
        self._stamp: tuple[int, int] | None = None
        if self.path:
            with self.translating():
                sqlite.check_file(self.path, self.name, create)
            self.engine = sqlite.engine(self.path, create=create, sealed=sealed)
        else:
            self.engine = postgres.engine(address.server or {})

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
            if driver_errors.is_driver_error(cause, self.address):
                raise driver_errors.translate(cause, self.address, committing) from None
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
                if self.path:
                    connection.exec_driver_sql("BEGIN")
                else:
                    postgres.begin_reading(connection)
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
        if self.path and sqlite.is_read_only(self.path):
            raise StoreError(f"The store {self.name} is read-only here. Nothing was changed.")
        with self.translating(), self._connect() as connection:
            if self.path:
                # A deferred transaction that turns into a write fails at once when it is busy.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                if not self._checked and self.path.stat().st_size <= _CHECKED_BEFORE_WRITING:
                    self.require_intact(connection)
            else:
                postgres.begin_writing(connection)
            if current:
                self.require_current(connection)
            yield connection
            with self.translating(committing=True):
                connection.commit()

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            try:
                with nullcontext() if self.path else on_stop(postgres.canceller(connection)):
                    yield connection
            except KeyboardInterrupt:
                # The driver may be in mid-statement and unable to roll back. Closing does.
                connection.invalidate()
                raise

    def _frozen_stamp(self) -> tuple[int, int] | None:
        if self.path and sqlite.is_frozen(self.path):
            status = self.path.stat()
            return status.st_mtime_ns, status.st_size
        return None

    def require_intact(self, connection: Connection, check: str = "quick_check") -> None:
        if self.path:
            verdict = connection.exec_driver_sql(f"PRAGMA {check}(1)").scalar()
            if verdict != "ok":
                detail = str(verdict).splitlines()[-1]
                raise driver_errors.damaged(self.name, detail)
            self._checked = True

    def revision(self, connection: Connection) -> str | None:
        """The store's schema revision, or None where a store could be made."""
        return catalogue.revision(connection, self.name)

    def require_current(self, connection: Connection) -> None:
        revision = self.revision(connection)
        if revision is None:
            raise catalogue.no_store(connection, self.name)
        if revision != REVISIONS[-1]:
            raise StoreError(
                f"The store {self.name} has schema {revision}, and this fleetrel needs "
                f"{REVISIONS[-1]}. Run: fleetrel db upgrade"
            )


def lock_catalogue(connection: Connection) -> None:
    """Take turns at making tables and fleets, where there is no head row to lock."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({int.from_bytes(b'fleetrel')})")
