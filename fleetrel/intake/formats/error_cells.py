"""Finding the cells of a workbook that hold an error, or a formula that was never calculated.

The workbook reader gives both as empty cells. In a column of failure dates that would lose a
failure, so each format is read a second time, for these alone.
"""

import io
import posixpath
import struct
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from typing import IO
from urllib.parse import unquote
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from fleetrel.intake.values.cells import as_sheet_error, column_number, is_sheet_error

Filled = Iterator[tuple[int, int, str]]
"""The row and column, from 0, of cells that hold something, each with its error or ""."""

UNCALCULATED = "#UNCALCULATED!"
_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
"""The errors as xls and xlsb number them."""


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


class _Package:
    """The parts of a zipped workbook. Their names match without regard to case."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self.names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self.names.get(part.lower()) or self.names[unquote(part).lower()])

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """The type and the target of each of a part's relationships, by id."""
        folder, name = posixpath.split(part)
        listed = posixpath.join(folder, "_rels", f"{name}.rels")
        found = {}
        for link in fromstring(self.open(listed).read()) if listed.lower() in self.names else ():
            target = posixpath.join("/", folder, link.get("Target", "").replace("\\", "/"))
            found[link.get("Id", "")] = link.get("Type", ""), posixpath.normpath(target).lstrip("/")
        return found


def zipped_sheets(archive: ZipFile) -> Callable[[str], Filled]:
    """For an xlsx, xlsb or ods workbook: the filled cells of a sheet, given its name."""
    package = _Package(archive)
    if "content.xml" in package.names:
        return partial(_ods_cells, package)
    roots = [to for kind, to in package.links("").values() if kind.endswith("/officeDocument")]
    book = next(
        part
        for part in (*roots, "xl/workbook.xml", "xl/workbook.bin")
        if part.lower() in package.names
    )
    if book.endswith(".bin"):
        ids, cells = dict(_xlsb_sheets(package.open(book))), _xlsb_cells
    else:
        sheets = fromstring(package.open(book).read()).iterfind("{*}sheets/{*}sheet")
        ids = {sheet["name"]: sheet.get("id", "") for sheet in map(_attributes, sheets)}
        cells = _xlsx_cells
    links = package.links(book)
    return lambda name: cells(package.open(links[ids[name]][1]))


def _xlsx_cells(part: IO[bytes]) -> Filled:
    """A row or a cell that does not give its place follows the one before."""
    local, column_of = cache(_local), cache(column_number)
    row = -1
    for _, element in iterparse(part):
        if local(element.tag) != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            if place := cell.get("r"):
                letters = place.rstrip("0123456789")
                row, column = int(place[len(letters) :]) - 1, column_of(letters)
            else:
                column += 1
            held = {local(child.tag): child.text for child in cell}
            if cell.get("t") == "e":
                yield row, column, as_sheet_error(held.get("v") or "")
            elif "f" in held and not _has_result(cell, held):
                yield row, column, UNCALCULATED
            elif held:
                yield row, column, ""
        element.clear()


def _has_result(cell: Element, held: dict[str, str | None]) -> bool:
    """Only a formula that gives text may have an empty value."""
    return "is" in held or bool(held.get("v")) or ("v" in held and cell.get("t") == "str")


def _ods_cells(package: _Package, name: str) -> Filled:
    sheet, row = None, 0
    for event, element in iterparse(package.open("content.xml"), ("start", "end")):
        kind = _local(element.tag)
        if event == "start" and kind == "table":
            sheet, row = _attributes(element).get("name"), 0
        elif event == "end" and kind == "table-row":
            rows = range(row, row + int(_attributes(element).get("number-rows-repeated", 1)))
            if sheet == name:
                yield from _ods_row(element, rows)
            row = rows.stop
            element.clear()


def _ods_row(element: Element, rows: range) -> Filled:
    column = 0
    for cell in element:
        given = _attributes(cell)
        columns = range(column, column + int(given.get("number-columns-repeated", 1)))
        column = columns.stop
        lines = ["".join(line.itertext()) for line in cell.iterfind("{*}p")]
        shown, error = "".join(lines), ""
        # Only LibreOffice marks an error as one. Others leave it to the text that is shown.
        types = [value for name, value in cell.items() if _local(name) == "value-type"]
        if "error" in types or ("formula" in given and is_sheet_error(shown)):
            error = as_sheet_error(shown)
        elif "formula" in given and not lines and not types:
            error = UNCALCULATED
        if error or shown:
            yield rows[-1], columns[-1], error  # the far corner first, for the limit on size
        if error:
            yield from ((*place, error) for place in product(rows, columns))


def _records(part: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """An xlsb part is records: a type, a length, and that many bytes."""

    def number() -> int | None:
        value = 0
        for shift in range(0, 28, 7):  # seven bits to a byte; the eighth says that more follow
            if not (byte := part.read(1)):
                return None
            value |= (byte[0] & 0x7F) << shift
            if byte[0] < 0x80:
                break
        return value

    while (kind := number()) is not None:
        yield kind, part.read(number() or 0)


def _xlsb_sheets(book: IO[bytes]) -> Iterator[tuple[str, str]]:
    """Each sheet's name and relationship id, from its BrtBundleSh record."""
    for kind, body in _records(book):
        if kind == 156 and (length := struct.unpack_from("<i", body, 8)[0]) >= 0:
            end = 12 + 2 * length
            yield body[end + 4 :].decode("utf-16-le"), body[12:end].decode("utf-16-le")


def _xlsb_cells(part: IO[bytes]) -> Filled:
    row = 0
    for kind, body in _records(part):
        if kind == 0:  # BrtRowHdr
            row = int.from_bytes(body[:4], "little")
        elif 2 <= kind <= 11:  # a cell with a value; 3 and 11 are BrtCellError and BrtFmlaError
            error = as_sheet_error(_CODES.get(body[8], "")) if kind in (3, 11) else ""
            yield row, int.from_bytes(body[:4], "little"), error


def xls_sheets(data: bytes) -> Callable[[str], Filled] | None:
    """The error cells of a sheet, given its name. None for a file too malformed to search."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
    except Exception:  # it has no one class of error, and the workbook reader forgives more
        return None

    def cells(name: str) -> Filled:
        sheet = book.sheet_by_name(name)
        for row in range(sheet.nrows):
            for column, kind in enumerate(sheet.row_types(row)):
                if kind == xlrd.XL_CELL_ERROR:
                    yield row, column, as_sheet_error(_CODES.get(sheet.cell_value(row, column), ""))

    return cells
