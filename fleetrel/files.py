"""Files that fleetrel ships, and files that it writes."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from fleetrel.errors import DataError
from fleetrel.live_files import SIDE_FILES, belongs_to_database
from fleetrel.stopping import on_stop


class NotPlaced(DataError):
    """A file was written whole, but could not take its name. It is `kept` under another."""

    def __init__(self, message: str, kept: Path) -> None:
        super().__init__(message)
        self.kept = kept


def shipped(folder: str) -> Path:
    """`migrations` or `seed`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    inside = package / f"_{folder}"
    return inside if inside.is_dir() else package.parent / folder


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` as the home folder, which no Windows shell expands. `~$book.xlsx` is a name."""
    text = os.fspath(path)
    return Path(os.path.expanduser(text) if re.match(r"~[^/\\]*[/\\]", text) else text)


def sync_file(path: Path) -> None:
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def sync_folder(path: Path) -> None:
    """Make the folder's names durable, where the system has a way to."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Windows cannot open a folder, and some network file systems cannot sync one.
        if error.errno not in (errno.EACCES, errno.EBADF, errno.EINVAL, errno.ENOTSUP):
            raise


@contextmanager
def drafting(target: Path) -> Iterator[Path]:
    """An empty file beside `target`, which is gone when the block ends, unless it is kept."""
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.part")

    def discard() -> None:
        for suffix in ("", *SIDE_FILES):  # a draft may be a SQLite store
            with suppress(OSError):
                os.unlink(f"{draft}{suffix}")

    kept = False
    with on_stop(discard):
        try:
            draft.touch()
            yield draft
        except NotPlaced as error:
            kept = error.kept == draft
            raise
        finally:
            if not kept:
                discard()


@contextmanager
def replacing(path: str | os.PathLike[str], *, keep: bool = False) -> Iterator[Path]:
    """Give a draft to write, which becomes `path` only if the block succeeds.

    `keep` is for a block that commits a write, which cannot be taken back. If the draft then
    cannot take its name, as when a spreadsheet has that file open, `NotPlaced` says where it is.
    """
    target = user_path(path)
    try:
        if target.is_dir():
            raise DataError(f"{path} is a folder. Give the name of a file.")
        _refuse_database(target, path)
        if target.exists() and (not target.is_file() or target.match("/dev/std*")):
            yield target  # a device or a pipe cannot be swapped for a file
            return
        target = target.resolve()
        with drafting(target) as draft:
            yield draft
            try:
                sync_file(draft)
                _refuse_database(target, path)  # the block itself may have made one there
                draft.replace(target)
            except (OSError, DataError) as error:
                if not keep:
                    raise
                cause = _cannot_write(path, error) if isinstance(error, OSError) else error.message
                raise NotPlaced(cause, _set_aside(draft, target)) from error
        with suppress(OSError):  # the file is in place, so the command has not failed
            sync_folder(target.parent)
    except OSError as error:
        raise DataError(_cannot_write(path, error)) from error


def _cannot_write(path: str | os.PathLike[str], error: OSError) -> str:
    return f"Cannot write {path}: {error.strerror or error}."


def _set_aside(draft: Path, target: Path) -> Path:
    """Name the draft `rejects-2.csv` or the like. Failing that, it stays where it is."""
    names = (target.with_stem(f"{target.stem}-{number}") for number in count(2))
    try:
        return draft.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError:
        return draft


def _refuse_database(target: Path, name: str | os.PathLike[str]) -> None:
    if belongs_to_database(target):
        raise DataError(
            f"{name} is a database, or part of one, and is never overwritten. Pick a new name."
        )
