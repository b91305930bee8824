"""Compressed files, zip files, and batches of files that differ."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import tarfile
import zipfile
from pathlib import Path
from random import Random

import pytest

from fleetrel.intake.tables import opening
from tests.helpers import column, notes, one, position
from tests.intake.test_batches import zipped

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

FIRST = b"unit,installed,failed\nA,2020-01-01,2020-01-11\n"
SECOND = b"B,2020-01-01,2020-01-21\n"
HEADER = b"unit,installed,failed\n"
each_compressor = pytest.mark.parametrize(
    "compress",
    [gzip.compress, lzma.compress, bz2.compress, zstd.compress],
    ids=["gz", "xz", "bz2", "zst"],
)


@pytest.fixture
def empty(cli):
    cli("fleet create x")
    return cli


@each_compressor
@pytest.mark.parametrize("padding", [0, 4, 100_000])
def test_every_stream_is_read_whatever_padding_lies_between(cli, compress, padding):
    cli.load("x", compress(FIRST) + bytes(padding) + compress(SECOND) + bytes(padding))
    assert column(cli("sample x"), "age") == [10, 20]


@each_compressor
def test_a_later_stream_that_is_damaged_or_cut_short_refuses_the_file(empty, compress):
    later = compress(SECOND)
    middle = len(later) // 2
    faults = [b"?" + later[1:], later[:3], later[:-2], later[:middle] + b"\xff" * 9, SECOND]
    for fault in faults:
        assert "cannot be unpacked" in empty.refused("import x -", stdin=compress(FIRST) + fault)
    assert position(empty) == 0


@each_compressor
def test_streams_longer_than_one_read_lose_nothing(empty, compress):
    random = Random(1)
    rows = [f"U{i},2020-01-01,{random.randbytes(400).hex()}\n".encode() for i in range(400)]
    data = compress(b"unit,installed,hash\n" + b"".join(rows[:200])) + compress(
        b"".join(rows[200:])
    )
    assert one(empty("import x - --dry-run", stdin=data), "added") == 400


def zip_with_field(offset, value):
    """Return a zip file with one 16-bit field of its directory entry changed."""
    data = bytearray(zipped(FIRST))
    struct.pack_into("<H", data, data.index(b"PK\x01\x02") + offset, value)
    return bytes(data)


def tarred():
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return out.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zip_with_field(10, 9), "compressed with Deflate64"),
        (zip_with_field(8, 1), "protected by a password"),
        (zipped(zipped(FIRST), "inner.zip"), "a zip file inside a zip file"),
        (zipped(b"<w/>", "word/document.xml"), "a Word document"),
        (zipped(b"%PDF-1.7", "a.pdf", **{"README": "Hello"}), "holds no table"),
        (tarred(), "a tar archive"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "a 7z archive"),
        (b"ARROW1\0\0", "Arrow or Feather"),
        (gzip.compress(b"%PDF-1.7\n"), "a PDF document"),
        (b"MIME-Version: 1.0\r\n", "MHTML"),
        (b'<?xml version="1.0"?><orders/>', "is XML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(empty, data, message):
    assert message in empty.refused("import x -", stdin=data)


PROSE = "This is the export, as agreed.\nIt has two pumps.\nAsk Jo, or Sam, about it.\n"


@pytest.mark.parametrize(
    ("files", "skipped"),
    [
        ({"a.txt": FIRST, "b.dat": HEADER + SECOND, "README.md": "# Hi"}, "README.md"),
        ({"a.csv": FIRST, "b.txt": HEADER + SECOND, "about.txt": PROSE}, "about.txt"),
        ({"a.txt": FIRST + SECOND, "about.txt": PROSE, "logo": b"\0\1"}, "about.txt, logo"),
        ({"a.csv": FIRST + SECOND, "manifest.json": '{"rows": 2, "by": "Jo"}'}, "manifest.json"),
        ({"a.csv": FIRST + SECOND, "codes.txt": "code\tmeaning\n1\tseal"}, "codes.txt"),
        ({"part-0": FIRST, "part-1": HEADER + SECOND, "_SUCCESS": ""}, "_SUCCESS"),
    ],
    ids=range(6),
)
def test_a_zip_gives_every_table_whatever_its_name_and_names_the_rest(cli, files, skipped):
    (name, data), *others = files.items()
    assert f"and not {skipped}." in notes(cli.load("x", zipped(data, name, **dict(others))))
    assert column(cli("sample x"), "age") == [10, 20]


def test_a_table_in_a_zip_that_cannot_be_read_is_not_skipped(empty):
    data = zipped(FIRST, "a.csv", **{"b.txt": HEADER + b"B\0,2020-01-01,\n"})
    assert "b.txt line 2: a NUL byte" in empty.refused("import x -", stdin=data)


@pytest.mark.parametrize("order", ["a.csv b.csv", "b.csv a.csv"])
def test_files_may_differ_in_the_columns_that_are_not_read(empty, order):
    Path("a.csv").write_text("unit,colour,installed,failed\nA,red,2020-01-01,2020-01-11\n")
    header = "vault,failed,installed,unit,rack,rack\n"
    Path("b.csv").write_text(f"{header}7,2020-01-21,2020-01-01,B,1,2\n{header}(1 row affected)")
    assert "is only in some files" in notes(empty(f"import x {order}"))
    assert sorted(column(empty("sample x"), "age")) == [10, 20]


@pytest.mark.parametrize("order", ["a.csv b.csv", "b.csv a.csv"])
@pytest.mark.parametrize(("name", "options"), [("failed", ""), ("site", "--tag site")])
def test_files_may_not_differ_in_a_column_that_is_read(empty, order, name, options):
    Path("a.csv").write_text("unit,installed\nA,2020-01-01\n")
    Path("b.csv").write_text(f"unit,installed,{name}\nB,2020-01-01,2020-01-21\n")
    assert name in empty.refused(f"import x {order} {options}")
    assert position(empty) == 0


@pytest.mark.parametrize("files", ["all.zip", "*.csv"])
def test_many_small_files_share_one_zip_directory_and_one_search(empty, files, monkeypatch):
    with zipfile.ZipFile("all.zip", "w") as archive:
        for number in range(60):
            Path(f"{number}.csv").write_text(f"unit,installed\nP{number},2020-01-01\n")
            archive.write(f"{number}.csv")
    entries, searches = [], []

    def counting(function, calls):
        return lambda *arguments: calls.append(1) or function(*arguments)

    monkeypatch.setattr(zipfile.ZipInfo, "__init__", counting(zipfile.ZipInfo.__init__, entries))
    monkeypatch.setattr(opening, "find_header", counting(opening.find_header, searches))
    assert one(empty(f"import x {files}"), "added") == 60
    assert len(entries) <= 60
    assert len(searches) <= 4  # The first file is tried with each delimiter.
