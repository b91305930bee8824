"""gz, xz, bz2 and zip. What they unpack to is held to the limits as it comes."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from fleetrel import limits
from fleetrel.errors import DataError, FleetrelError

Opener = Callable[[], IO[bytes]]

ZIP = b"PK\x03\x04"
_PACKERS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"}
_PACKERS |= {b"BZh%d%s" % (size, b): "bz2" for size in range(1, 10) for b in (b"1AY", b"\x17rE")}
_BINARY = (ZIP, b"\xd0\xcf\x11\xe0", b"PAR1")
_TABLES = ".csv .tsv .jsonl .ndjson .json .xlsx .xls .ods .parquet .gz .xz .bz2".split()  # noqa: SIM905
_PIECE, _HELD = 2**22, 2**28


class Member(NamedTuple):
    name: str
    size: int
    """As the archive declares it."""


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    """Each library has errors of its own for a damaged stream."""
    try:
        yield
    except (FleetrelError, MemoryError):
        raise
    except Exception as error:
        cause = "it is cut short" if isinstance(error, EOFError) else str(error).rstrip(".")
        raise DataError(
            f"{name} cannot be unpacked: {cause}. Fetch it again, or unpack it yourself."
        ) from None


def zip_members(opener: Opener, name: str) -> tuple[list[Member], list[str]] | None:
    """The tables in a zip file, and the names of its other files. None for a workbook."""
    with opener() as file:
        if not (name.lower().endswith(".zip") or zipfile.is_zipfile(file)):
            return None
        with _unpacking(name), zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
    names = [entry.filename for entry in entries]
    if any(n in ("mimetype", "content.xml") or n.startswith("xl/") for n in names):
        return None
    if len(set(names)) < len(names):
        raise DataError(f"{name} holds two files of one name. Unpack it yourself.")
    files = sorted(
        Member(entry.filename, entry.file_size)
        for entry in entries
        if not entry.is_dir()
        and not any(
            part.startswith((".", "__MACOSX")) and part != "." for part in entry.filename.split("/")
        )
    )
    tables = [m for m in files if PurePosixPath(m.name).suffix.lower() in _TABLES] or files
    if not tables:
        raise DataError(f"{name} holds no file.")
    return tables, [member.name for member in files if member not in tables]


def read_whole(opener: Opener, name: str, member: str | None = None) -> bytes:
    """A file, or a member of a zip file, unpacked. A large one is measured before it is held, so
    that a small file cannot fill the memory."""
    pieces = partial(_pieces, opener, name, member)
    held: list[bytes] | None = []
    size = 0
    for piece in pieces():
        size += len(piece)
        held = None if held is None or size > _HELD else [*held, piece]
    return b"".join(pieces() if held is None else held)


def is_packed(head: bytes) -> bool:
    return head.startswith(tuple(_PACKERS))


def _pieces(opener: Opener, name: str, member: str | None) -> Iterator[bytes]:
    with ExitStack() as stack, _unpacking(name):
        stream = stack.enter_context(opener())
        if member is not None:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            stream = stack.enter_context(archive.open(member))
        head = stream.read(8)
        stream.seek(0)
        if packer := next((p for magic, p in _PACKERS.items() if head.startswith(magic)), None):
            stream = stack.enter_context(import_module(packer).open(stream))
        yield from _within_limits(iter(partial(stream.read, _PIECE), b""), name)


def _within_limits(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    size, ends, is_text = 0, [0, 0], True
    for piece in pieces:
        if not size:
            is_text = not piece.startswith(_BINARY)
            if piece[257:262] == b"ustar":
                raise DataError(f"{name} is a tar archive. Unpack it, and import its files.")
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
