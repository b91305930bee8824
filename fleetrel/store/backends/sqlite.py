"""SQLite files, and connections to them that commit durably and can be interrupted."""

import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path, PurePath
from typing import Any, Self, TypeVar
from urllib.parse import quote

from sqlalchemy import Engine, QueuePool, create_engine

from fleetrel import live_files
from fleetrel.errors import StoreError
from fleetrel.store.backends.waiting import busy_timeout

T = TypeVar("T")

LEAST_VERSION = (3, 32)
"""Before it, a statement takes only 999 values."""

_STEP = 0.05
"""Seconds that SQLite itself waits for a lock. Python sees no Ctrl-C until it returns."""


def check_file(path: Path, name: str, create: bool) -> None:
    """Refuse what SQLite would create, would take for an empty database, or would damage."""
    if sqlite3.sqlite_version_info < LEAST_VERSION:
        raise StoreError(
            f"This Python has SQLite {sqlite3.sqlite_version}, and fleetrel needs "
            f"{'.'.join(map(str, LEAST_VERSION))} or later."
        )
    if path.is_dir():
        raise StoreError(f"{name} is a folder, not a fleetrel store.")
    if live_files.is_side_file(path):
        raise StoreError(
            f"{name} is not a fleetrel store, but a file that SQLite keeps beside one."
        )
    if not path.exists():
        if not create:
            raise StoreError(
                f"There is no store at {name}. Check --db and FLEETREL_DB, "
                "or start one with: fleetrel fleet create NAME"
            )
        if not path.parent.is_dir():
            raise StoreError(f"Cannot create {name}: there is no folder {path.parent}.")
    elif not path.is_file() or 0 < path.stat().st_size < len(live_files.SQLITE_MAGIC):
        raise StoreError(f"{name} is not a fleetrel store.")
    elif path.stat().st_size % 512 and not _has_journal(path):
        raise StoreError(f"{name} is not a fleetrel store, or is damaged: it ends in mid-page.")
    elif path.stat().st_nlink > 1 and _in_use_under_another_name(path):
        raise StoreError(
            f"{name} is a hard link to a store that is in use under its other name. Each name "
            "would keep its own recent events, and some would be lost. Use that name."
        )


def _in_use_under_another_name(path: Path) -> bool:
    """Whether someone holds the file's lock, though no WAL stands beside this name."""
    if _has_journal(path) or is_read_only(path):
        return False
    with closing(sqlite3.connect(uri(path, "mode=rw"), uri=True, timeout=0.5)) as probe:
        try:
            probe.execute("PRAGMA locking_mode = EXCLUSIVE")
            probe.execute("PRAGMA schema_version")
        except sqlite3.OperationalError as error:
            if not _is_busy(error):
                raise
            return not os.path.exists(f"{path}-shm")
    return False


def _has_journal(path: Path) -> bool:
    return any(Path(f"{path}{suffix}").exists() for suffix in ("-wal", "-journal"))


def is_read_only(path: Path) -> bool:
    if not path.exists():
        return False
    writable = os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)
    return not writable or not path.stat().st_mode & 0o222


def is_frozen(path: Path) -> bool:
    """Whether to read without locks: WAL's side files cannot be made, and no writer has them."""
    return is_read_only(path) and not _has_journal(path)


def uri(path: PurePath, query: str) -> str:
    """SQLite refuses a host in a URI, so a network share's server goes into the path."""
    text = path.as_posix()
    text = text if text.startswith("/") else f"/{text}"
    return f"file://{quote(os.fsencode(text), safe='/:')}?{query}"


def _is_busy(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorname", "")
    return code in ("SQLITE_BUSY", "SQLITE_BUSY_RECOVERY", "SQLITE_BUSY_TIMEOUT")


def _when_free(action: Callable[[], T]) -> T:
    started = time.monotonic()
    while True:
        try:
            return action()
        except sqlite3.OperationalError as error:
            if not _is_busy(error) or time.monotonic() - started > busy_timeout():
                raise
        time.sleep(0.005)  # a change of journal mode is refused with no wait at all


class _Cursor(sqlite3.Cursor):
    def execute(self, sql: str, parameters: Any = (), /) -> Self:
        return _when_free(partial(super().execute, sql, parameters))


class _Connection(sqlite3.Connection):
    """Waits for locks in short steps."""

    def cursor(self, factory: Any = _Cursor) -> Any:
        return super().cursor(factory)

    def commit(self) -> None:
        _when_free(super().commit)

    def close(self) -> None:
        super().close()
        live_files.release(self)


def connect(path: Path, *, create: bool = False, sealed: bool = False) -> sqlite3.Connection:
    """With `sealed`, only the file's own bytes are read, whatever stands beside it."""
    busy_timeout()  # a bad setting is refused now, not at the first wait
    mode = "ro" if sealed or is_read_only(path) else "rwc" if create else "rw"
    connection = sqlite3.connect(
        uri(path, f"mode={mode}&immutable={int(sealed or is_frozen(path))}"),
        uri=True,
        timeout=_STEP,
        isolation_level=None,  # Database emits BEGIN itself
        check_same_thread=False,
        factory=_Connection,
    )
    try:
        live_files.claim(connection, path)
        for setting in ("synchronous = FULL", "fullfsync = ON", "journal_size_limit = 67108864"):
            connection.cursor().execute(f"PRAGMA {setting}").close()
    except BaseException:
        connection.close()
        raise
    return connection


def engine(path: Path, *, create: bool, sealed: bool) -> Engine:
    return create_engine(
        "sqlite://",
        creator=lambda: connect(path, create=create, sealed=sealed),
        poolclass=QueuePool,
        max_overflow=-1,
    )
