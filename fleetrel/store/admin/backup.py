"""Putting a new SQLite store in place whole, and copying one page by page."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import cast

from sqlalchemy import Connection

from fleetrel.errors import StoreError, UncertainWrite
from fleetrel.files import drafting, sync_file, sync_folder
from fleetrel.live_files import SIDE_FILES, is_side_file
from fleetrel.store.backends.database import Database


class _BadCopy(StoreError):
    """The file that was written fails its check."""


@contextmanager
def new_store(target: Path, check: Callable[[Database], None]) -> Iterator[Database]:
    """Give an empty draft to fill, which takes the name `target` once it has passed `check`.

    The draft is filled without a WAL. That would need room for a second copy, and SQLite raises
    nothing when the checkpoint at close runs out of it. `check` comes after the last write and
    the sync, and sees only the file itself: the very bytes that are left in place.
    """
    _refuse_taken(target)
    try:
        with drafting(target) as draft:
            with Database(draft, name=str(target)) as made:
                yield made
                made.close()
                with made.translating(), closing(sqlite3.connect(draft)) as connection:
                    # Set before the first read, it spares the shared memory that a share lacks.
                    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
                    connection.execute("PRAGMA journal_mode = WAL")
            sync_file(draft)
            _drop_from_cache(draft)
            _read_back(draft, target, check)
            _give_name(draft, target)
        try:
            sync_folder(target.parent)
        except OSError:
            target.unlink()
            raise
    except OSError as error:
        raise StoreError(f"Cannot write {target}: {error.strerror}.") from None
    except UncertainWrite:  # there is no doubt about a draft that is gone
        raise StoreError(f"Cannot write {target}: its disk is full or failing.") from None


def _refuse_taken(target: Path) -> None:
    if os.path.lexists(target):
        raise StoreError(f"{target} already exists, and is never overwritten. Pick a new name.")
    if is_side_file(target) or any(os.path.lexists(f"{target}{side}") for side in SIDE_FILES):
        raise StoreError(
            f"{target} would be mixed up with the -wal, -shm or -journal file of another store. "
            "Pick a new name."
        )


def _drop_from_cache(path: Path) -> None:
    """So that the next read comes from the disk, on systems that allow it."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _read_back(draft: Path, target: Path, check: Callable[[Database], None]) -> None:
    try:
        with Database(draft, sealed=True, name=str(target)) as left:
            check(left)
    except StoreError as error:
        raise _BadCopy(
            f"{target} was not kept, because it does not read back as it was written. "
            f"Its disk may be full or failing. Try another.\nThe check found: {error.message}"
        ) from error


def _give_name(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)  # unlike a rename, it fails if the name was taken meanwhile
    except OSError:
        _refuse_taken(target)
        draft.rename(target)  # a file system without hard links


def _check_pages(store: Database) -> None:
    with store.reading(current=False) as connection:
        store.require_intact(connection, "integrity_check")


def copy_file(
    database: Database, target: Path, check: Callable[[Database], None] = _check_pages
) -> None:
    """Copy one snapshot of a SQLite store to `target`, if the copy passes `check`."""
    try:
        with new_store(target, check) as made, database.reading(current=False) as source:
            database.revision(source)  # the first read fixes the snapshot
            with made.translating(), made.engine.connect() as out:
                _driver(source).backup(_driver(out))
    except _BadCopy:
        check(database)  # the fault may be the store's own
        raise


def _driver(connection: Connection) -> sqlite3.Connection:
    return cast(sqlite3.Connection, connection.connection.driver_connection)
