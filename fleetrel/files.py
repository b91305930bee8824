"""Files that fleetrel ships, and files that it writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fleetrel.errors import DataError

SQLITE_MAGIC = b"SQLite format 3\x00"
_drafts: set[Path] = set()


def shipped(folder: str) -> Path:
    """`migrations` or `seed`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    inside = package / f"_{folder}"
    return inside if inside.is_dir() else package.parent / folder


@contextmanager
def drafting(target: Path) -> Iterator[Path]:
    """An empty file beside `target`, which is gone when the block ends."""
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    _drafts.add(draft)
    try:
        draft.touch()
        yield draft
    finally:
        _discard(draft)


def _discard(draft: Path) -> None:
    for suffix in ("", "-wal", "-shm", "-journal"):  # a draft may be a SQLite store
        with suppress(OSError):
            os.unlink(f"{draft}{suffix}")
    _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_drafts):
        _discard(draft)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, which becomes `path` only if the block succeeds."""
    target = Path(path)
    try:
        if target.is_dir():
            raise DataError(f"{path} is a folder. Give the name of a file.")
        if target.exists() and (not target.is_file() or target.match("/dev/std*")):
            yield target  # a device or a pipe cannot be swapped for a file
            return
        target = target.resolve()
        _refuse_store(target)
        with drafting(target) as draft:
            yield draft
            _refuse_store(target)  # the block itself may have made one there
            draft.replace(target)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror or error}.") from error


def _refuse_store(target: Path) -> None:
    store = target
    if target.name.endswith(("-wal", "-shm")):
        store = target.with_name(target.name[:-4])
    if store.is_file():
        with store.open("rb") as file:
            if file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC:
                raise DataError(f"{store} is a database and is never overwritten. Pick a new name.")
