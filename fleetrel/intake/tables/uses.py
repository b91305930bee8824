"""Reading the cells of a workbook whose meaning depends on the field that their column holds.

A merged cell names each of its rows if it is a unit or a date, but not if it is a cost. A bare
number is a date in the workbook's own date system only in a column of dates, and has too many
digits only in a column of ids.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from fleetrel.errors import DataError, quoted
from fleetrel.intake.formats.header import is_aside
from fleetrel.intake.formats.sheet import WorkbookTraits
from fleetrel.intake.values.cells import Cell, Page, Unclear, text_of

_DATES = ("at", "installed", "failed", "removed", "restored", "month")
_AMOUNTS = ("cost", "downtime", "count", "usage", "shipped", "returns")
_IDS = ("unit", "id")

_SPREADSHEET_DIGITS = 15
_ROUNDED_ID = re.compile(r"(?:.*/)?\d(?:[.,]\d+)?[eE]\+\d\d(?:/.*)?")


@dataclass(frozen=True)
class Uses:
    """What an import takes from each column."""

    columns: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The columns of each field. `returns` has a chart's months, and `only` the filters."""
    date_format: str | None = None
    holds_readings: Callable[[str, list[Cell]], bool] = lambda name, cells: False
    """Tells from a field's name and cells whether it holds readings in place of dates."""

    def of(self, names: Iterable[str]) -> set[int]:
        """Return the columns of these fields."""
        return {column for name in names for column in self.columns.get(name, ())}

    @property
    def needed(self) -> set[int]:
        """Every column that the import reads."""
        return self.of(self.columns)


def refuse_rounded_id(text: str) -> None:
    """Refuse an id in scientific notation, such as 8.9445E+18, as it has lost its last digits."""
    if "+" in text and _ROUNDED_ID.fullmatch(text):
        raise DataError(
            f"{quoted(text)} is an id that a spreadsheet has rounded, so different ids may now be "
            "equal. Export the column again as text."
        )


def may_be_zero_filled(ids: Iterable[str]) -> bool:
    """Return whether long numeric ids have only zeros past the digits that a spreadsheet keeps."""
    tails = "".join(each[_SPREADSHEET_DIGITS:] for each in set(ids) if each.isdecimal())
    return len(tails) >= 3 and not tails.strip("0")  # Fewer zeros come too often by chance.


def as_used(pages: Iterable[Page], workbook: WorkbookTraits, uses: Uses) -> Iterator[Page]:
    """Yield a sheet's pages, with each cell as its column's field must read it.

    A row that only continues the merged cells of the record above is left out.
    """
    copies, ids, amounts, needed = workbook.copies(), uses.of(_IDS), uses.of(_AMOUNTS), uses.needed
    pages = list(pages)  # The sheet is in memory already.
    dates = _date_columns(pages, uses) if workbook.serial_offset else set()
    above: list[Cell] = []
    for page in pages:
        lines, rows = [], []
        for line, original in zip(*page, strict=True):
            row, copied = list(original), copies.get(line, set())
            is_continuation = bool(copied & ids) and _repeats(row, above, needed, copied)
            above = original
            if is_continuation:
                continue
            for column in ids:
                if column < len(row):
                    row[column] = _as_id(row[column])
            for column in dates:
                if column < len(row):
                    row[column] = _as_date(row[column], workbook.serial_offset, uses.date_format)
            # Rows with one work order's id are one event, so its amounts already count once.
            if copied and not copied & uses.of(["id"]):
                for column in copied & amounts:
                    row[column] = _as_shared_amount(row[column])
            lines.append(line)
            rows.append(row)
        if rows:
            yield lines, rows


def _date_columns(pages: list[Page], uses: Uses) -> set[int]:
    records = [row for _, rows in pages for row in rows if not is_aside(row)]
    return {
        column
        for name in _DATES
        for column in uses.of([name])
        if not uses.holds_readings(name, [row[column] for row in records if column < len(row)])
    }


def _repeats(row: list[Cell], above: list[Cell], needed: set[int], copied: set[int]) -> bool:
    """Return whether each needed cell is merged with the one above, or is empty like it."""
    return not any(
        column < len(each) and text_of(each[column])
        for column in needed - copied
        for each in (row, above)
    )


def _as_id(cell: Cell) -> Cell:
    """Return a number that may have lost digits in the notation that is refused as an id."""
    if isinstance(cell, Decimal) and cell.adjusted() >= _SPREADSHEET_DIGITS:
        rounded = f"{cell:.{_SPREADSHEET_DIGITS - 1}E}"
        if Decimal(rounded) == Decimal(cell):
            return rounded
    return cell


def _as_date(cell: Cell, serial_offset: int, date_format: str | None) -> Cell:
    """Return a serial number of the workbook's date system as one of the 1900 system."""
    given = (date_format or "").lower()
    if "%" in given or given == "unix":
        return cell
    if isinstance(cell, Decimal):
        least = 1 if given == "serial" else 10_000  # A smaller one is refused as a year or an age.
        return cell + serial_offset if cell.is_finite() and least <= cell < 80_000 else cell
    if re.fullmatch(r"\d{5}([.,]\d+)?", text := text_of(cell)):
        return Unclear.because(
            f"<{text}, from 1900 or 1904>",
            f"{quoted(text)} is a serial number stored as text, in a workbook that does not count "
            "its dates from 1900, so it could mean either of two dates. Write the date out.",
        )
    return cell


def _as_shared_amount(cell: Cell) -> Cell:
    if (text := text_of(cell)) in ("", "0"):
        return cell
    return Unclear.because(
        f"<{text}, merged with the row above>",
        f"{quoted(text)} is in a cell that is merged with the row above, so it could be for each "
        "row or for all of them together. Unmerge it, and give each row its own figure.",
    )
