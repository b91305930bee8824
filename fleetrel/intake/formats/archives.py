"""Reading zip files and compressed files, whose content is held to the limits as it is unpacked."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, NamedTuple

from fleetrel import limits
from fleetrel.errors import DataError, FleetrelError
from fleetrel.intake.formats.signatures import OLE, PARQUET, ZIP
from fleetrel.intake.formats.streams import decompressed
from fleetrel.intake.formats.unsupported import refuse_unsupported

Opener = Callable[[], IO[bytes]]

_PIECE, _HELD = 2**22, 2**28
_READABLE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_OTHER_METHODS = {9: "Deflate64", 93: "Zstandard", 95: "XZ", 98: "PPMd"}
_OTHER_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}


class Member(NamedTuple):
    """A file in a zip file. Its size is the one that the zip file declares."""

    name: str
    size: int
    opener: Opener


class _ReopenedFile(io.RawIOBase):
    """A file that is open only during each read.

    A zip file's directory is parsed once and then serves all of its members, yet no file is left
    open if the import stops part way.
    """

    def __init__(self, opener: Opener) -> None:
        self._opener = opener
        self._position = 0

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            with self._opener() as file:
                offset = file.seek(offset, whence)
        elif whence == io.SEEK_CUR:
            offset += self._position
        self._position = offset
        return offset

    def read(self, size: int = -1) -> bytes:
        with self._opener() as file:
            file.seek(self._position)
            data = file.read(size)
        self._position += len(data)
        return data


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    """Turn the errors that each library has for a damaged stream into one refusal."""
    try:
        yield
    except (FleetrelError, MemoryError):
        raise
    except Exception as error:
        cause = f"it is damaged ({str(error).rstrip('.')})"
        if isinstance(error, EOFError):
            cause = "it is cut short"
        raise DataError(
            f"{name} cannot be unpacked: {cause}. Fetch it again, or unpack it yourself."
        ) from None


def zip_members(opener: Opener, name: str) -> list[Member] | None:
    """Return the files in a zip file in order of name, or None if it is a workbook.

    Hidden files, such as those that macOS adds, are left out.
    """
    with opener() as file:
        if not (name.lower().endswith(".zip") or zipfile.is_zipfile(file)):
            return None
    with _unpacking(name):
        archive = zipfile.ZipFile(_ReopenedFile(opener))
    names = archive.namelist()
    if any(n in ("mimetype", "content.xml") or n.startswith("xl/") for n in names):
        return None
    for part, document in _OTHER_DOCUMENTS.items():
        if part in names:
            raise DataError(f"{name} is {document}. Save its table as xlsx or CSV.")
    if len(set(names)) < len(names):
        raise DataError(f"{name} holds two files of one name. Unpack it yourself.")
    members = [
        Member(entry.filename, entry.file_size, partial(_open_member, archive, entry, name))
        for entry in archive.infolist()
        if not entry.is_dir() and not _is_hidden(entry.filename)
    ]
    if not members:
        raise DataError(f"{name} holds no file.")
    return sorted(members)


def _is_hidden(path: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) and part != "." for part in path.split("/"))


def _open_member(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> IO[bytes]:
    if entry.flag_bits & 1:
        raise DataError(f"{name} is protected by a password. Unpack it, and import its files.")
    if entry.compress_type not in _READABLE_METHODS:
        method = _OTHER_METHODS.get(entry.compress_type, f"method {entry.compress_type}")
        raise DataError(
            f"{name} is compressed with {method}, which fleetrel does not read. Unpack it, and "
            "import its files."
        )
    return archive.open(entry)


def read_whole(opener: Opener, name: str) -> bytes:
    """Return a file's content, decompressed if need be.

    A large one is measured before it is held, so that a small file cannot fill the memory.
    """
    held: list[bytes] = []
    size = 0
    for piece in _pieces(opener, name):
        size += len(piece)
        held.append(piece)
        if size > _HELD:
            held.clear()
    return b"".join(_pieces(opener, name) if size > _HELD else held)


def read_start(opener: Opener, name: str) -> bytes:
    """Return the first bytes of a file, as they are stored."""
    with _unpacking(name), opener() as file:
        return file.read(4096)


def _pieces(opener: Opener, name: str) -> Iterator[bytes]:
    with _unpacking(name), opener() as file:
        yield from _within_limits(decompressed(file, _PIECE), name)


def _within_limits(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    size, ends, is_text = 0, [0, 0], True
    for piece in pieces:
        if not size:
            is_text = not piece.startswith((ZIP, OLE, PARQUET))
            refuse_unsupported(piece, name)
        size += len(piece)
        counts = [piece.count(b"\n"), piece.count(b"\r")]
        if size > limits.FILE_BYTES:
            raise too_large(name)
        if is_text and len(piece) == _PIECE and not any(counts):
            limit = f"the limit of {limits.LINE_BYTES:,} bytes"
            raise DataError(f"{name} line {max(ends) + 1}: longer than {limit}.")
        ends = [so_far + more for so_far, more in zip(ends, counts, strict=True)]
        if is_text and max(ends) > limits.ROWS + 1:
            raise too_many_rows(name)
        yield piece


def too_large(name: str) -> DataError:
    return DataError(
        f"{name} is past the limit of {limits.FILE_BYTES:,} bytes, unpacked. Split it."
    )


def too_many_rows(name: str) -> DataError:
    return DataError(f"{name} has more than the limit of {limits.ROWS:,} rows. Split it.")
