"""xlsx, xls and ods workbooks as sheets."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache, partial
from posixpath import basename
from typing import Any
from xml.etree import ElementTree

from fleetrel import limits
from fleetrel.errors import DataError, listing, quoted
from fleetrel.intake.sheets import Page, Sheet
from fleetrel.intake.words import Cell, key

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_BROKEN = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]*\bt="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>([^<]*)</v>'
    rb"|(?![^>]*t=\"str\")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)"
)
# A BOOLERR record with its error flag set, or a FORMULA record whose result is an error.
_XLS_ERROR = re.compile(rb"(?s)\x05\x02\x08\x00.{7}\x01|\x06\x00.{8}\x02\x00.\x00\x00\x00\xff\xff")


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


def workbook_sheets(data: bytes, source: str, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        broken = _inspect(data, source) if data.startswith(_ZIP) else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except DataError:
        raise
    except Exception as error:
        raise _unreadable(source, error) from None
    names = book.sheet_names
    if wanted is not None:
        chosen = [n for n in names if n == wanted] or [n for n in names if key(n) == key(wanted)]
        if not chosen and wanted.isdecimal() and 0 < int(wanted) <= len(names):
            chosen = [names[int(wanted) - 1]]
        if len(chosen) != 1:
            raise DataError(
                f"{source} has no sheet {quoted(wanted)}. Its sheets: {listing(names)}."
            )
        names = chosen

    @cache
    def rows_of(name: str) -> list[list[Cell]]:
        try:
            sheet = book.get_sheet_by_name(name)
            rows = _cells(sheet.to_python(skip_empty_area=False))
            merged = sheet.merged_cell_ranges or []
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # a panic in the reader is not an Exception
            raise _unreadable(source, error) from None
        for (top, left), (bottom, _) in merged:
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
        for number, column, text in broken.get(name, ()):
            if number < len(rows):
                rows[number] += [""] * (column + 1 - len(rows[number]))
                rows[number][column] = text
        return rows

    def pages(name: str, size: int) -> Iterator[Page]:
        rows = rows_of(name)
        for start in range(0, len(rows), size):
            page = rows[start : start + size]
            yield range(start + 1, start + 1 + len(page)), page

    notes = [
        f"{source} seems to hold cells with errors such as #REF!, which were read as empty. "
        "Save it as xlsx or CSV to have them named."
    ] * _hides_errors(data)
    return [Sheet(f"workbook, sheet {n}", partial(pages, n), name=n, notes=notes) for n in names]


def _hides_errors(data: bytes) -> bool:
    """Whether an xls or ods file has error cells, which cannot be placed as those of xlsx are."""
    if data.startswith(_OLE):
        return bool(_XLS_ERROR.search(data))
    archive = zipfile.ZipFile(io.BytesIO(data))
    return "content.xml" in archive.namelist() and b'type="error"' in archive.read("content.xml")


def _unreadable(source: str, error: BaseException) -> DataError:
    return DataError(f"{source} cannot be read as an xlsx, xls or ods workbook: {error}")


def _cells(rows: list[list[Any]]) -> list[list[Cell]]:
    """The reader gives midnight as a bare date. Among times of day it is one of them."""
    timed = {i for row in rows for i, value in enumerate(row) if type(value) is datetime}
    for row in rows:
        for i in timed:
            if type(row[i]) is date:
                row[i] = datetime.combine(row[i], time())
    return [list(map(_cell, row)) for row in rows]


def _cell(value: Any) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # A spreadsheet shows and means 15 digits; the rest is binary noise.
        return (
            Decimal(int(value))
            if value % 1 == 0 and abs(value) < 2**53
            else Decimal(f"{value:.15g}")
        )
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _inspect(data: bytes, source: str) -> dict[str, list[tuple[int, int, str]]]:
    """Refuse a workbook too large to open, and find each sheet's cells that hold no value.

    The reader gives an error such as #REF!, or a formula never calculated, as an empty cell.
    In a column of failure dates that would lose a failure.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise DataError(
            f"{source} unpacks to more than the limit of {limits.WORKBOOK_BYTES:,} bytes. "
            "Save the sheet as CSV."
        )
    members = {basename(path): path for path in archive.namelist()}
    if not {"workbook.xml", "workbook.xml.rels"} <= members.keys():
        return {}
    links = ElementTree.fromstring(archive.read(members["workbook.xml.rels"]))
    files = {link.get("Id"): basename(link.get("Target", "")) for link in links}
    broken = {}
    for sheet in ElementTree.fromstring(archive.read(members["workbook.xml"])).iterfind(
        ".//{*}sheet"
    ):
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        xml, name = archive.read(members[files[link]]), sheet.get("name", "")
        letters, last = set(), 0
        for cell in _FILLED.finditer(xml):
            letters.add(cell[1])
            last = max(last, int(cell[2]))
        width = max(map(_column, letters), default=0)
        if width > limits.COLUMNS or width * last > limits.WORKBOOK_CELLS:
            raise DataError(
                f"{source}: sheet {name} spans {last:,} rows by {width:,} columns, past the limit "
                f"of {limits.COLUMNS:,} columns or {limits.WORKBOOK_CELLS:,} cells. "
                "Clear any stray cells far from the table."
            )
        broken[name] = [
            (int(row) - 1, _column(column) - 1, text.decode() or "#UNCALCULATED!")
            for column, row, text in (
                _BROKEN.findall(xml) if b"<f" in xml or b't="e"' in xml else ()
            )
        ]
    return broken
