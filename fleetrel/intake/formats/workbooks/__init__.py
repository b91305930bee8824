"""Reading xlsx, xlsb, xls and ods workbooks as sheets.

Calamine reads the values. A second reader for each format finds what Calamine leaves out, as
`survey` explains.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from functools import partial
from typing import Any

from fleetrel import limits
from fleetrel.errors import DataError
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.formats.signatures import OLE, ZIP
from fleetrel.intake.formats.workbooks import ods
from fleetrel.intake.formats.workbooks.cells import as_cell
from fleetrel.intake.formats.workbooks.package import Package
from fleetrel.intake.formats.workbooks.sheets import named_sheet
from fleetrel.intake.formats.workbooks.survey import Survey, Surveyor
from fleetrel.intake.formats.workbooks.xls import xls_surveyor
from fleetrel.intake.formats.workbooks.xlsb import xlsb_surveyor
from fleetrel.intake.formats.workbooks.xlsx import xlsx_surveyor
from fleetrel.intake.values.cells import Cell, cell_name, is_sheet_error

_ENCRYPTED_XLSX = "EncryptedPackage\0".encode("utf-16-le")
_ENCRYPTED_XLS = re.compile(rb"(?s)\x09\x08\x10\0\0\x06\x05\0.{12}(\x86\0\0\0)?\x2f\0")
"""A workbook's BOF record, perhaps a WriteProtect record, and then a FilePass record."""


def is_workbook(data: bytes) -> bool:
    return data.startswith((ZIP, OLE))


def workbook_sheets(data: bytes, source: str) -> list[Sheet]:
    """Return every sheet of a workbook. A sheet's rows are read only when they are wanted."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if data.startswith(OLE) and (_ENCRYPTED_XLSX in data or _ENCRYPTED_XLS.search(data)):
        raise _protected(source)
    with _reading(source):
        package = _unzipped(data, source) if data.startswith(ZIP) else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        surveyor = _zipped_surveyor(package) if package else xls_surveyor(data)
    tables = {sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet}

    def read(name: str) -> tuple[list[list[Cell]], Survey]:
        survey = Survey(f"{source}: sheet {name}")
        if name not in tables:
            return [], survey
        if surveyor:
            with _reading(source):
                surveyor.survey(name, survey)
        with _reading(source, survey):
            sheet = book.get_sheet_by_name(name)
            for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
                survey.merges.append((top, bottom, left))
            return _cells(sheet.to_python(skip_empty_area=False), survey), survey

    notes = []
    if surveyor is None:
        notes.append(
            f"{source} is malformed, and could not be searched for cells with errors such as "
            "#REF!. Any that it has were read as empty, and its number formats were not checked. "
            "Save it as xlsx to have them named."
        )
    offset = surveyor.serial_offset if surveyor else 0
    return [named_sheet("workbook", n, partial(read, n), notes, offset) for n in book.sheet_names]


def _zipped_surveyor(package: Package) -> Surveyor:
    if ods.CONTENT in package.names:
        return ods.ods_surveyor(package)
    book = package.find("", "officeDocument", "xl/workbook.xml", "xl/workbook.bin")
    if book is None:
        raise ValueError("it has no list of sheets")
    return xlsb_surveyor(package, book) if book.endswith(".bin") else xlsx_surveyor(package, book)


def _protected(source: str) -> DataError:
    return DataError(
        f"{source} is encrypted, by a password or a sensitivity label. Open it in a spreadsheet "
        "program, and save a copy without that protection."
    )


@contextmanager
def _reading(source: str, survey: Survey | None = None) -> Iterator[None]:
    """Turn a failure of either reader into a refusal that names the cause.

    Calamine stops at a spreadsheet error of a kind that it does not know, and does not say where.
    The survey has the place.
    """
    try:
        yield
    except (DataError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as failure:  # A panic in Calamine is not an Exception.
        for place, cell in survey.cells.items() if survey else ():
            if is_sheet_error(cell) and str(cell) in str(failure):
                raise DataError(
                    f"{source}: cell {cell_name(*place)} holds the spreadsheet error {cell}. "
                    "Mend it, or save the sheet as CSV."
                ) from None
        raise DataError(
            f"{source} cannot be read as an xlsx, xls or ods workbook: {failure}. "
            "If a spreadsheet program opens it, save it again from there."
        ) from None


def _unzipped(data: bytes, source: str) -> Package:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
        raise DataError(
            f"{source} unpacks to more than the limit of {limits.WORKBOOK_BYTES:,} bytes. "
            "Save the sheet as CSV."
        )
    package = Package(archive)
    manifest = "meta-inf/manifest.xml"
    if manifest in package.names and b"encryption-data" in package.open(manifest).read():
        raise _protected(source)
    return package


def _cells(rows: list[list[Any]], survey: Survey) -> list[list[Cell]]:
    """Return Calamine's values as cells.

    It gives midnight as a bare date. In a column with times of day, midnight is one of them.
    """
    timed = {
        column
        for number, row in enumerate(rows)
        for column, value in enumerate(row)
        if type(value) is datetime and (number, column) not in survey.cells
    }
    for row in rows:
        for column in timed:
            if type(row[column]) is date:
                row[column] = datetime.combine(row[column], time())
    return [list(map(as_cell, row)) for row in rows]
