"""What is to be imported: paths, standard input, open files or data frames."""

import glob
import io
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import IO, Any, NamedTuple, cast

from fleetrel import limits
from fleetrel.errors import DataError, UsageError
from fleetrel.files import user_path
from fleetrel.intake.formats import archives, frames
from fleetrel.intake.formats.archives import Opener, too_large
from fleetrel.intake.formats.parquet import parquet_sheet
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.formats.signatures import PARQUET, ZIP
from fleetrel.intake.formats.streams import is_compressed
from fleetrel.intake.formats.text import text_sheets
from fleetrel.intake.formats.unsupported import refuse_unsupported
from fleetrel.intake.formats.workbooks import is_workbook, workbook_sheets
from fleetrel.intake.formats.workbooks.sheets import chosen_sheet, described_together
from fleetrel.intake.options import Options
from fleetrel.live_files import belongs_to_database

Source = str | os.PathLike[str] | IO[bytes] | IO[str] | frames.Frame

_WORKBOOK_NAME = re.compile(r"(?i)\.(xls[xmb]?|ods|xml|html?)(\.\w+)?$")


class Input(NamedTuple):
    """One table of a batch. Nothing of a file on the disk is held until `sheets` is called."""

    name: str
    """For messages and the log."""
    sheets: Callable[[], list[Sheet]]
    """Each way to read it."""
    size: int = 0
    """In bytes, as far as that is known before it is unpacked."""
    notes: Sequence[str] = ()
    path: str = ""
    """Its path on the disk or in a zip file, whose folders may name partition columns."""
    archive: str | None = None
    """The name of the zip file that holds it."""
    is_sheet: bool = False
    """Whether it is one of several sheets that were chosen from a workbook."""
    start: Callable[[], bytes] = bytes
    """Returns the first bytes of a member of a zip file."""


def listed(files: Source | Sequence[Source]) -> list[Source]:
    """With each pattern such as *.csv as the files that it names, which no Windows shell does."""
    found: list[Source] = []
    several = isinstance(files, list | tuple | Iterator) and not hasattr(files, "read")
    for file in cast(Any, files if several else [files]):
        is_pattern = isinstance(file, str) and "*" in file and not os.path.lexists(file)
        matches = glob.glob(os.fspath(user_path(file)), recursive=True) if is_pattern else []
        found += sorted(matches) or [file]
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
            return _unpacked(name, lambda: path.open("rb"), path.stat().st_size, options, file)
        elif path.is_dir():
            raise DataError(
                f"{file} is a folder. Name its files with a pattern, such as "
                f"{os.path.join(file, '**', '*.parquet')} in quotes."
            )
        else:  # a pipe can be read only once
            data = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}.") from None
    return _unpacked(name, partial(io.BytesIO, data), len(data), options)


def _unpacked(
    name: str, opener: Opener, size: int, options: Options, path: str = ""
) -> list[Input]:
    """Return the inputs in one file: its own table, its chosen sheets, or a zip file's members."""
    name = _printable(name)
    with opener() as file:
        head = file.read(8)
    if head.startswith((ZIP, b"PK\x05\x06")) and (members := archives.zip_members(opener, name)):
        return [each for member in members for each in _of_member(name, member, options)]
    if size > limits.FILE_BYTES:
        raise too_large(name)

    def sheets() -> list[Sheet]:
        if is_compressed(head):
            return _sheets(archives.read_whole(opener, name), name, options)
        with opener() as file:
            return _sheets(file.read(), name, options)

    return _by_sheet(Input(name, sheets, size, path=path), options)


def _of_member(archive: str, member: archives.Member, options: Options) -> list[Input]:
    name = _printable(f"{archive}/{member.name}")
    if member.size > limits.FILE_BYTES:
        raise too_large(name)

    def sheets() -> list[Sheet]:
        data = archives.read_whole(member.opener, name)
        if member.name.lower().endswith(".zip"):
            raise DataError(f"{name} is a zip file inside a zip file. Unpack the outer one.")
        return _sheets(data, name, options)

    start = partial(archives.read_start, member.opener, name)
    file = Input(name, sheets, member.size, path=member.name, archive=archive, start=start)
    return _by_sheet(file, options) if _WORKBOOK_NAME.search(name) else [file]


def _by_sheet(file: Input, options: Options) -> list[Input]:
    """Return an input for each sheet, named FILE/SHEET, if several of a workbook's are chosen."""
    if len(options.sheets) < 2 or not (sheets := file.sheets())[0].name:
        return [file]
    return [
        file._replace(
            name=_printable(f"{file.name}/{sheet.name}"),
            sheets=partial(list, [sheet]),
            size=file.size // len(sheets),
            is_sheet=True,
        )
        for sheet in described_together(sheets)
    ]


def _printable(name: str) -> str:
    return name.encode(errors="replace").decode().replace("\n", " ").replace("\0", " ")


def _sheets(data: bytes, name: str, options: Options) -> list[Sheet]:
    """Return each way to read a file's content. Of a workbook, any chosen sheets are returned."""
    if is_compressed(data):
        raise DataError(f"{name} is packed more than once. Unpack it yourself.")
    if data.startswith(PARQUET) and (data.endswith(PARQUET) or b"\0" in data[:4096]):
        return [parquet_sheet(data, name, zoned=options.timezone is not None)]
    if is_workbook(data):
        sheets = workbook_sheets(data, name)
    else:
        refuse_unsupported(data, name)
        sheets = text_sheets(data, name, options)
    if not sheets:
        raise DataError(f"{name} is empty.")
    if not options.sheets or not sheets[0].name:
        return sheets
    chosen = [chosen_sheet(sheets, wanted, name) for wanted in options.sheets]
    return list({sheet.name: sheet for sheet in chosen}.values())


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
