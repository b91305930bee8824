"""What is to be imported: a path, standard input, an open file or a data frame."""

import os
import sys
from dataclasses import replace
from typing import IO, Any

from fleetrel import limits
from fleetrel.errors import DataError, UsageError
from fleetrel.files import user_path
from fleetrel.intake.formats import frames
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.formats.text import text_sheets
from fleetrel.intake.formats.workbooks import is_workbook, workbook_sheets
from fleetrel.intake.options import Options
from fleetrel.live_files import belongs_to_database

Source = str | os.PathLike[str] | IO[bytes] | IO[str] | frames.Frame


def path_of(file: Source) -> str | None:
    """Where it is on the disk, if it is."""
    if frames.frame_library(file):
        return None
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) else None


def open_sheets(file: Source, options: Options) -> tuple[str, list[Sheet]]:
    """Its name for messages and the log, and each way to read it."""
    if frames.frame_library(file):
        return frames.SOURCE, [frames.frame_sheet(file, zoned=options.timezone is not None)]
    if isinstance(file, str | os.PathLike):
        name, data = _read_path(os.fspath(file))
    elif hasattr(file, "read"):
        name, content = _read_open(file)
        if isinstance(content, str):  # its opener has decoded it
            options = replace(options, encoding="utf-8")
        data = content.encode(errors="surrogatepass") if isinstance(content, str) else content
    else:
        raise UsageError(
            f"Cannot import a {type(file).__name__}. Give a path, an open file, or a pandas or "
            "Polars frame."
        )
    name = name.encode(errors="replace").decode()
    if is_workbook(data):
        return name, workbook_sheets(data, name, options.sheet)
    return name, text_sheets(data, name, options)


def _read_path(file: str) -> tuple[str, bytes]:
    path = user_path(file)
    try:
        if file == "-":
            return "standard input", sys.stdin.buffer.read()
        if belongs_to_database(path):
            raise _a_database(file)
        if path.stat().st_size > limits.FILE_BYTES:
            raise _too_large(file)
        return path.name, path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}.") from None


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
        raise _too_large(name)
    if not pieces:
        raise DataError(f"{name} is empty, or has been read to its end.")
    return name, ("" if isinstance(pieces[0], str) else b"").join(pieces)


def _a_database(file: str) -> DataError:
    return DataError(
        f"{file} is a database, or part of one, and cannot be imported. To move a fleet, "
        "use `fleetrel export`; to move a store, `fleetrel db copy`."
    )


def _too_large(file: str) -> DataError:
    return DataError(f"{file} is past the limit of {limits.FILE_BYTES:,} bytes. Split it.")
