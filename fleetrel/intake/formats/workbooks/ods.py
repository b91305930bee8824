"""Surveying the sheets of an OpenDocument spreadsheet."""

import re
from datetime import date, timedelta
from functools import partial
from itertools import product
from xml.etree.ElementTree import Element, iterparse

from fleetrel.intake.formats.workbooks.cells import (
    UNCALCULATED,
    currency_in,
    plain_number,
    time_or_duration,
)
from fleetrel.intake.formats.workbooks.package import Package, attributes, local_name
from fleetrel.intake.formats.workbooks.survey import Survey, Surveyor
from fleetrel.intake.values.cells import Cell, as_sheet_error, is_sheet_error
from fleetrel.intake.values.money import Money

CONTENT = "content.xml"

_USUAL_DAY_ZERO = "1899-12-30"
_DURATION = re.compile(
    r"(-)?P(?:0+Y)?(?:0+M)?(?:(\d{1,6})D)?"
    r"(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?"
)


def ods_surveyor(package: Package) -> Surveyor:
    """Return the surveyor of a spreadsheet."""
    offset = date.fromisoformat(_day_zero(package)) - date.fromisoformat(_USUAL_DAY_ZERO)
    return Surveyor(partial(_survey, package), offset.days)


def _day_zero(package: Package) -> str:
    """Return the date from which serial numbers count. It is set before the first sheet."""
    for _, element in iterparse(package.open(CONTENT), ("start",)):
        if local_name(element.tag) == "null-date":
            return attributes(element).get("date-value", _USUAL_DAY_ZERO)[:10]
        if local_name(element.tag) == "table":
            break
    return _USUAL_DAY_ZERO


def _survey(package: Package, name: str, found: Survey) -> None:
    sheet, row = None, 0
    for event, element in iterparse(package.open(CONTENT), ("start", "end")):
        kind = local_name(element.tag)
        if event == "start" and kind == "table":
            sheet, row = attributes(element).get("name"), 0
        elif event == "end" and kind == "table-row":
            rows = range(row, row + int(attributes(element).get("number-rows-repeated", 1)))
            if sheet == name:
                _survey_row(element, rows, found)
            row = rows.stop
            element.clear()


def _survey_row(element: Element, rows: range, found: Survey) -> None:
    """Go through a row. One element may stand for several equal rows, or several equal cells."""
    column = 0
    for cell in element:
        given = attributes(cell)
        columns = range(column, column + int(given.get("number-columns-repeated", 1)))
        column = columns.stop
        lines = ["".join(line.itertext()) for line in cell.iterfind("{*}p")]
        special = _special(cell, given, lines)
        if special is not None or any(lines):
            found.add(rows[-1], columns[-1])  # The far corner is checked against the limit first.
        if special is not None:
            for place in product(rows, columns):
                found.add(*place, special)
        if (height := int(given.get("number-rows-spanned", 1))) > 1:
            found.merges += [(rows[0], rows[0] + height - 1, c) for c in columns[:16_384]]


def _special(cell: Element, given: dict[str, str], lines: list[str]) -> Cell | None:
    """Return the cell's value if the workbook reader would get it wrong, and otherwise None."""
    shown = "".join(lines)
    # Only LibreOffice marks an error as one. Others leave it to the text that is shown.
    types = [value for name, value in cell.items() if local_name(name) == "value-type"]
    if "error" in types or ("formula" in given and is_sheet_error(shown)):
        return as_sheet_error(shown)
    if "formula" in given and not lines and not types:
        return UNCALCULATED
    if "time" in types and (found := _DURATION.fullmatch(given.get("time-value", ""))):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
        length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        return time_or_duration(-length if found[1] else length)
    if "value" in given and (currency := given.get("currency") or currency_in(shown)):
        return Money.of(plain_number(float(given["value"])), currency)
    return None
