"""Copying a SQLite file page by page, and putting a new store in place whole."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import cast

from fleetrel.errors import StoreError
from fleetrel.files import drafting
from fleetrel.store.database import Database


@contextmanager
def new_file(target: Path) -> Iterator[Path]:
    """Give a draft, which takes the name `target` once it is whole. Nothing is overwritten."""
    taken = StoreError(f"{target} already exists, and is never overwritten. Pick a new name.")
    if os.path.lexists(target):
        raise taken
    if os.path.lexists(f"{target}-wal"):
        raise StoreError(f"{target}-wal belongs to another store. Pick a new name.")
    try:
        with drafting(target) as draft:
            yield draft
            _sync(draft)
            try:
                os.link(draft, target)  # unlike a rename, it fails if the name was taken meanwhile
            except OSError:
                if os.path.lexists(target):
                    raise taken from None
                draft.rename(target)  # a file system without hard links
        if os.name == "posix":
            _sync(target.parent)
    except OSError as error:
        raise StoreError(f"Cannot write {target}: {error.strerror}.") from None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def copy_file(
    database: Database, target: Path, check: Callable[[Database], None] | None = None
) -> None:
    """Copy one snapshot of a SQLite store to `target`, once its pages and `check` pass."""
    with new_file(target) as draft:
        with database.reading(current=False) as source, closing(sqlite3.connect(draft)) as out:
            database.revision(source)  # the first read fixes the snapshot
            cast(sqlite3.Connection, source.connection.driver_connection).backup(out)
        with Database(draft) as copy:
            copy.name = database.name
            with copy.reading(current=False) as connection:
                copy.require_intact(connection, "integrity_check")
            if check:
                check(copy)
