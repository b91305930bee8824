"""What is to be imported: paths, standard input, open files or data frames."""

import glob
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple, cast

from fleetrel import limits
from fleetrel.errors import DataError, UsageError, listing
from fleetrel.files import user_path
from fleetrel.intake.formats import archives, frames
from fleetrel.intake.formats.archives import Opener, too_large
from fleetrel.intake.formats.parquet import PARQUET, parquet_sheet
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.formats.text import text_sheets
from fleetrel.intake.formats.workbooks import is_workbook, workbook_sheets
from fleetrel.intake.options import Options
from fleetrel.live_files import belongs_to_database

Source = str | os.PathLike[str] | IO[bytes] | IO[str] | frames.Frame


class Input(NamedTuple):
    """One table of a batch. Nothing of a file on the disk is held until `sheets` is called."""

    name: str
    """For messages and the log."""
    sheets: Callable[[], list[Sheet]]
    """Each way to read it."""
    size: int = 0
    """In bytes, as far as that is known before it is unpacked."""
    notes: Sequence[str] = ()


def listed(files: Source | Sequence[Source]) -> list[Source]:
    """With each pattern such as *.csv as the files that it names, which no Windows shell does."""
    found: list[Source] = []
    several = isinstance(files, list | tuple | Iterator) and not hasattr(files, "read")
    for file in cast(Any, files if several else [files]):
        is_pattern = isinstance(file, str) and "*" in file and not os.path.lexists(file)
        found += (is_pattern and sorted(glob.glob(os.fspath(user_path(file))))) or [file]
    if not found:
        raise UsageError("There is no file to import.")
    return found


def path_of(file: Source) -> str | None:
    """Where it is on the disk, if it is."""
    if frames.frame_library(file):
        return None
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) else None


def inputs(files: Sequence[Source], options: Options) -> list[Input]:
    """A file that is named twice comes once. Files with one name are told apart by their paths."""
    paths = {os.fspath(file): None for file in files if isinstance(file, str | os.PathLike)}
    bare = len({user_path(path).name for path in paths}) == len(paths)
    found: list[Input] = []
    for file in files:
        if not isinstance(file, str | os.PathLike):
            found += _of_object(file, options)
        elif (path := os.fspath(file)) in paths:
            del paths[path]
            found += _of_path(path, user_path(path).name if bare else path, options)
    return found


def _of_object(file: Any, options: Options) -> list[Input]:
    if frames.frame_library(file):
        sheets = [frames.frame_sheet(file, zoned=options.timezone is not None)]
        return [Input(frames.SOURCE, lambda: sheets)]
    if not hasattr(file, "read"):
        raise UsageError(
            f"Cannot import a {type(file).__name__}. Give a path, an open file, or a pandas or "
            "Polars frame."
        )
    name, content = _read_open(file)
    if isinstance(content, str):  # its opener has decoded it
        options, content = (
            replace(options, encoding="utf-8"),
            content.encode(errors="surrogatepass"),
        )
    return _unpacked(name, partial(io.BytesIO, content), len(content), options)


def _of_path(file: str, name: str, options: Options) -> list[Input]:
    path = user_path(file)
    try:
        if file == "-":
            name, data = "standard input", sys.stdin.buffer.read()
        elif belongs_to_database(path):
            raise DataError(
                f"{file} is a database, or part of one, and cannot be imported. To move a fleet, "
                "use `fleetrel export`; to move a store, `fleetrel db copy`."
            )
        elif path.is_file():
            return _unpacked(name, lambda: path.open("rb"), path.stat().st_size, options)
        else:  # a pipe can be read only once
            data = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}.") from None
    return _unpacked(name, partial(io.BytesIO, data), len(data), options)


def _unpacked(name: str, opener: Opener, size: int, options: Options) -> list[Input]:
    name = _printable(name)
    with opener() as file:
        head = file.read(8)
    if head.startswith((archives.ZIP, b"PK\x05\x06")) and (
        held := archives.zip_members(opener, name)
    ):
        return list(_of_archive(name, opener, *held, options))
    if size > limits.FILE_BYTES:
        raise too_large(name)

    def sheets() -> list[Sheet]:
        if archives.is_packed(head):
            return _sheets(archives.read_whole(opener, name), name, options)
        with opener() as file:
            return _sheets(file.read(), name, options)

    return [Input(name, sheets, size)]


def _of_archive(
    name: str, opener: Opener, members: list[archives.Member], others: list[str], options: Options
) -> Iterator[Input]:
    def sheets(member: str, source: str) -> list[Sheet]:
        return _sheets(archives.read_whole(opener, source, member), source, options)

    notes = [f"Of {name}, only the tables were read, and not {listing(others, 5)}."] * bool(others)
    for member, size in members:
        source = _printable(f"{name}/{member}")
        if size > limits.FILE_BYTES:
            raise too_large(source)
        yield Input(source, partial(sheets, member, source), size, notes)


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode().replace("\n", " ").replace("\0", " ")


def _sheets(data: bytes, name: str, options: Options) -> list[Sheet]:
    if archives.is_packed(data):
        raise DataError(f"{name} is packed more than once. Unpack it yourself.")
    if data.startswith(PARQUET) and (data.endswith(PARQUET) or b"\0" in data[:4096]):
        return [parquet_sheet(data, name, zoned=options.timezone is not None)]
    if is_workbook(data):
        return workbook_sheets(data, name, options.sheet)
    return text_sheets(data, name, options)


def _read_open(file: Any) -> tuple[str, str | bytes]:
    """From where it stands. It is left open."""
    path = path_of(file)
    name = os.path.basename(path or "") or "open file"
    pieces: list[Any] = []
    size = 0
    try:
        while size <= limits.FILE_BYTES and (piece := file.read(2**24)):
            pieces.append(piece)
            size += len(piece)
    except UnicodeError as error:
        raise DataError(f"Cannot read {name} as text: {error}. Open it with mode 'rb'.") from None
    except (OSError, ValueError, EOFError) as error:
        raise DataError(f"Cannot read {name}: {error}") from None
    if size > limits.FILE_BYTES:
        raise too_large(name)
    if not pieces:
        raise DataError(f"{name} is empty, or has been read to its end.")
    return name, ("" if isinstance(pieces[0], str) else b"").join(pieces)
