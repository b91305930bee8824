"""Telling SQLite's files from any other, without opening one that is in use.

Closing any descriptor of a file drops all of the process's POSIX locks on it. The next process
to close the store then takes itself for the last user and deletes the WAL, while this one goes on
writing to it: one of the two loses events that it has acknowledged. So a path from a user must
pass `belongs_to_database` before anything but SQLite opens it.
"""

import os
import threading
from pathlib import Path
from weakref import WeakKeyDictionary

SQLITE_MAGIC = b"SQLite format 3\x00"
SIDE_FILES = ("-wal", "-shm", "-journal")

_lock = threading.RLock()
_in_use: WeakKeyDictionary[object, tuple[Path, os.stat_result]] = WeakKeyDictionary()


def claim(connection: object, path: Path) -> None:
    """Mark a file as in use. Call it before the connection takes its first lock."""
    with _lock:
        _in_use[connection] = path, path.stat()


def release(connection: object) -> None:
    with _lock:
        _in_use.pop(connection, None)


def belongs_to_database(path: Path) -> bool:
    """Whether `path` is a SQLite database or one of its side files, under any name or link."""
    return is_side_file(path) or _is_database(path)


def is_side_file(path: Path) -> bool:
    """Whether SQLite keeps, or would keep, a database's WAL, index or journal at `path`."""
    real = Path(os.path.realpath(path))
    for suffix in SIDE_FILES:
        if real.name.lower().endswith(suffix) and _is_database(Path(str(real)[: -len(suffix)])):
            return True
    with _lock:
        beside = {f"{store}{suffix}" for store, _ in _in_use.values() for suffix in SIDE_FILES}
    return any(is_same_file(path, other) for other in beside)


def is_same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    """Whether two paths lead to one file, or would once it is made."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return Path(os.path.realpath(one)) == Path(os.path.realpath(other))


def _is_database(path: Path) -> bool:
    with _lock:  # no connection may begin between the look at the claims and the close
        if not path.is_file():
            return False
        status = path.stat()
        if any(os.path.samestat(status, claimed) for _, claimed in _in_use.values()):
            return True
        if os.path.exists(f"{os.path.realpath(path)}-shm"):
            return True  # the caller may have a sqlite3 connection of its own
        with path.open("rb") as file:
            return file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC
