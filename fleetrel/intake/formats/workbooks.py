"""xlsx, xls and ods workbooks as sheets."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache, partial
from typing import Any

from fleetrel import limits
from fleetrel.errors import DataError, listing, quoted
from fleetrel.intake.formats.archives import ZIP
from fleetrel.intake.formats.error_cells import Filled, xls_sheets, zipped_sheets
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.values.cells import Cell, Page, Span, cell_name
from fleetrel.intake.values.words import key

_OLE = b"\xd0\xcf\x11\xe0"

Errors = dict[tuple[int, int], str]


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, _OLE))


def workbook_sheets(data: bytes, source: str, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with _reading(source):
        archive = _unzipped(data, source) if data.startswith(ZIP) else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        filled = zipped_sheets(archive) if archive else xls_sheets(data)
    tables = {sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet}

    @cache
    def rows_of(name: str) -> list[list[Cell]]:
        if name not in tables:
            return []
        with _reading(source):
            errors = _errors(filled(name), f"{source}: sheet {name}") if filled else {}
        with _reading(source, errors):
            sheet = book.get_sheet_by_name(name)
            rows = _cells(sheet.to_python(skip_empty_area=False))
            merged = sheet.merged_cell_ranges or []
        for (number, column), text in errors.items():
            rows += ([] for _ in range(number + 1 - len(rows)))
            rows[number] += [""] * (column + 1 - len(rows[number]))
            rows[number][column] = text
        for (top, left), (bottom, _) in merged:
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
        return rows

    def pages(name: str, size: int) -> Iterator[Page]:
        rows = rows_of(name)
        for start in range(0, len(rows), size):
            page = rows[start : start + size]
            yield range(start + 1, start + 1 + len(page)), page

    names = book.sheet_names if wanted is None else [_chosen(book.sheet_names, wanted, source)]
    notes = []
    if filled is None:
        notes.append(
            f"{source} is malformed, and could not be searched for cells with errors such as "
            "#REF!. Any that it has were read as empty. Save it as xlsx to have them named."
        )
    return [Sheet(f"workbook, sheet {n}", partial(pages, n), name=n, notes=notes) for n in names]


def _chosen(names: list[str], wanted: str, source: str) -> str:
    chosen = [n for n in names if n == wanted] or [n for n in names if key(n) == key(wanted)]
    if not chosen and wanted.isdecimal() and 0 < int(wanted) <= len(names):
        chosen = [names[int(wanted) - 1]]
    if len(chosen) != 1:
        raise DataError(f"{source} has no sheet {quoted(wanted)}. Its sheets: {listing(names)}.")
    return chosen[0]


@contextmanager
def _reading(source: str, errors: Errors | None = None) -> Iterator[None]:
    """The reader stops at an error of a kind that it does not know, and does not say where."""
    try:
        yield
    except (DataError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as failure:  # a panic in the reader is not an Exception
        for place, text in (errors or {}).items():
            if text in str(failure):
                raise DataError(
                    f"{source}: cell {cell_name(*place)} holds the spreadsheet error {text}. "
                    "Mend it, or save the sheet as CSV."
                ) from None
        raise DataError(
            f"{source} cannot be read as an xlsx, xls or ods workbook: {failure}. "
            "If a spreadsheet program opens it, save it again from there."
        ) from None


def _unzipped(data: bytes, source: str) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise DataError(
            f"{source} unpacks to more than the limit of {limits.WORKBOOK_BYTES:,} bytes. "
            "Save the sheet as CSV."
        )
    return archive


def _errors(filled: Filled, sheet: str) -> Errors:
    """Refuses a sheet that spans too much to be opened."""
    errors, height, width = {}, 0, 0
    for row, column, error in filled:
        if row >= height or column >= width:
            height, width = max(height, row + 1), max(width, column + 1)
            if width > limits.COLUMNS or width * height > limits.WORKBOOK_CELLS:
                raise DataError(
                    f"{sheet} spans at least {height:,} rows by {width:,} columns, past the limit "
                    f"of {limits.COLUMNS:,} columns or {limits.WORKBOOK_CELLS:,} cells. "
                    "Clear any stray cells far from the table."
                )
        if error:
            errors[row, column] = error
    return errors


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
    if isinstance(value, timedelta):  # a sheet keeps time to about the millisecond
        return Span.of(round(value.total_seconds() * 1_000) * 1_000)
    return value.isoformat() if isinstance(value, date | time) else str(value)
