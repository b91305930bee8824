"""Loading the columns that an import reads, from the rows that it keeps."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from fleetrel import limits
from fleetrel.domain.columns import Packed, gathered, is_long, rows_where
from fleetrel.errors import LINES_IN_A_FILE, Problem, quoted
from fleetrel.intake.formats.archives import too_many_rows
from fleetrel.intake.formats.header import WORDS_OF_TOTALS, is_aside
from fleetrel.intake.formats.sheet import PAGE_ROWS, Columnar
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.cells import (
    FAILED_LOOKUP,
    Cell,
    Page,
    as_code,
    is_failed_lookup,
    is_sheet_error,
    is_valueless,
    text_of,
)

if TYPE_CHECKING:
    from fleetrel.intake.tables.packing import Packer

Rows = Sequence[list[Cell]]

_SHARED_VALUES = 100_000
_NEAR_THE_HEADER = 3


@dataclass
class Columns:
    lines: Sequence[int]
    cells: dict[int, Sequence[Cell]]
    problems: list[Problem]
    filtered: int
    short: int
    failed_lookups: dict[int, list[int]] = field(default_factory=dict)
    """For a column, the lines on which it has #N/A."""
    asides: list[int] = field(default_factory=list)
    """The lines of totals and notes."""
    under_headers: list[list[Cell]] = field(default_factory=list)
    """Those of them that follow a file's header, where they may give the columns' units."""
    notes: list[str] = field(default_factory=list)
    plain_points: bool = True
    """Commas part the cells, or the file marks its numbers, so 1.234 is the plain way to write."""


def load(
    grid: Grid, wanted: Collection[int], only: dict[int, set[str]], may_pack: bool = False
) -> Columns:
    """The wanted columns of the rows that pass `only`."""
    cells = {column: _Cells(may_pack) for column in wanted}
    result = Columns([], {}, [], 0, 0)
    spans: list[Sequence[int]] = []
    for file, (lines, rows) in _pages(grid, result):
        if file.sheet.may_hold_errors and _may_hold_lookups(rows):
            _count_failed_lookups((lines, rows), wanted, only, result)
        firsts = _firsts(grid, rows)
        at_an_end = len(rows) < PAGE_ROWS or not spans
        if at_an_end or grid.header[0] in firsts or _any_blank(firsts) or _any_total(firsts):
            lines, rows = _tidy(grid, (lines, rows), {*wanted, *only}, result)
        if only:
            lines, rows = _filter(grid, (lines, rows), only, result)
        spans.append(lines)
        for column, held in cells.items():
            held.extend(_column(rows, column))
    result.cells = {column: held.whole() for column, held in cells.items()}
    packed = any(isinstance(column, Packed) for column in result.cells.values())
    result.lines = _joined([span for span in spans if span], packed)
    return result


def _may_hold_lookups(rows: Rows) -> bool:
    return not isinstance(rows, Columnar) or FAILED_LOOKUP.encode() in rows.text.upper()


def _firsts(grid: Grid, rows: Rows) -> set[Cell]:
    """The first cells that may show a row to be no record. One of another width is blank."""
    width = len(grid.header)
    if isinstance(rows, Columnar):
        return rows.notable(grid.header[0], WORDS_OF_TOTALS) if rows.width == width else {""}
    return set(map(itemgetter(0), rows)) if set(map(len, rows)) == {width} else {""}


def _column(rows: Rows, number: int) -> Sequence[Cell]:
    return (
        rows.column(number) if isinstance(rows, Columnar) else list(map(itemgetter(number), rows))
    )


class _Cells:
    """One column: a list in which equal cells share one object, or once it is long, packed."""

    def __init__(self, may_pack: bool) -> None:
        self._may_pack = may_pack
        self._listed: list[Cell] = []
        self._shared: dict[Cell, Cell] = {}
        self._packer: Packer | None = None

    def extend(self, page: Sequence[Cell]) -> None:
        if self._packer:
            self._packer.extend(page)
            return
        seen, page = self._shared, list(page)
        self._listed += map(seen.setdefault, page, page) if len(seen) < _SHARED_VALUES else page
        if self._may_pack and is_long(self._listed):
            from fleetrel.intake.tables import packing

            self._packer = packing.Packer(self._listed)

    def whole(self) -> Sequence[Cell]:
        return self._packer.packed() if self._packer else self._listed


def _pages(grid: Grid, result: Columns) -> Iterator[tuple[Grid, Page]]:
    size = 0
    for file in grid.files():
        result.notes += file.notes
        result.plain_points &= file.sheet.delimiter == "," or not (
            file.sheet.delimiter or file.sheet.name
        )
        for page in file.body():
            if (size := size + len(page[0])) > limits.ROWS:
                raise too_many_rows(f"With {file.source}, the import")
            yield file, page


def _joined(spans: list[Sequence[int]], packed: bool) -> Sequence[int]:
    """As one range if they are unbroken, which takes no memory."""
    whole = range(spans[0][0], spans[-1][-1] + 1) if spans else range(0)
    unbroken = all(isinstance(span, range) for span in spans) and len(whole) == sum(map(len, spans))
    if packed and not unbroken:
        from fleetrel.domain.packed import Numbers

        return Numbers.concatenate(spans)
    return whole if unbroken else list(chain.from_iterable(spans))


def _excluded(cells: Mapping[int, Cell], only: dict[int, set[str]]) -> list[int]:
    """Return the columns by which --only leaves out a row with these cells."""
    return [
        column
        for column, values in only.items()
        if column in cells and as_code(text_of(cells[column]).casefold()) not in values
    ]


def _filter(grid: Grid, page: Page, only: dict[int, set[str]], result: Columns) -> Page:
    """Return the rows that pass --only.

    A row is refused, not left out, if that would rest on a cell that has no value.
    """
    lines, rows = page
    keys = list(zip(*(_column(rows, column) for column in only), strict=True))
    kept, valueless = set(), {}
    for key in set(keys):
        cells = dict(zip(only, key, strict=True))
        if not (against := _excluded(cells, only)):
            kept.add(key)
        elif all(is_valueless(cells[column]) for column in against):
            valueless[key] = (against[0], cells[against[0]])
    refused = rows_where(keys, valueless.__contains__)
    result.problems += (grid.valueless(*valueless[keys[row]], lines[row]) for row in refused)
    passing = rows_where(keys, kept.__contains__)
    result.filtered += len(keys) - len(passing) - len(refused)
    if isinstance(rows, Columnar) and passing:
        return gathered(lines, passing), rows.take(passing)
    return gathered(lines, passing), gathered(rows, passing)


def _count_failed_lookups(
    page: Page, wanted: Collection[int], only: dict[int, set[str]], result: Columns
) -> None:
    """Before empty rows are dropped, as a row of nothing else is one of them."""
    for column in sorted({*wanted, *only}):
        for line, row in zip(*page, strict=True):
            if column < len(row) and is_failed_lookup(row[column]):
                against = _excluded(dict(enumerate(row)), only)
                if all(is_failed_lookup(row[other]) for other in against):
                    result.failed_lookups.setdefault(column, []).append(line)


def _any_total(cells: set[Any]) -> bool:
    text = "\n".join(map(str, cells)).lower()
    return any(word in text for word in WORDS_OF_TOTALS)


def _any_blank(cells: set[Any]) -> bool:
    with suppress(TypeError):  # for a number among them
        if min(map(len, cells), default=5) >= 5 and not any(map(str.isspace, cells)):
            return False  # as for most ids, and with no loop in Python
    return any(
        isinstance(cell, str) and (len(cell) < 5 or cell.isspace()) and not text_of(cell)
        for cell in cells
    )


def _is_empty(row: list[Cell], used: set[int]) -> bool:
    """An error in a column that is not read, such as a total under the table, is nothing."""
    return not any(
        text_of(cell) and (i in used or not is_sheet_error(cell)) for i, cell in enumerate(row)
    )


def _tidy(grid: Grid, page: Page, used: set[int], result: Columns) -> Page:
    """Drop empty rows, totals, notes and repeated headers, and pad the rest to the header."""
    lines, rows = page
    width, kept_lines, kept = len(grid.header), [], list[list[Cell]]()
    for line, row in zip(lines, rows, strict=True):
        first = text_of(row[0]) if row else ""
        if not first and _is_empty(row, used):
            continue
        if first == grid.header[0] and [text_of(cell) for cell in row[:width]] == grid.header:
            continue
        if is_aside(row):
            result.asides.append(line)
            if not kept and line % LINES_IN_A_FILE <= grid.header_line + _NEAR_THE_HEADER:
                result.under_headers.append(row)
            continue
        if len(row) > width and any(map(text_of, row[width:])):
            extra = next(filter(None, map(text_of, row[width:])))
            result.problems.append(
                Problem(
                    line,
                    "more cells than the header",
                    f"{quoted(extra)} stands past the last of the {width} named columns.",
                    "Name that column, or put quotes round a cell that holds the delimiter.",
                )
            )
            continue
        result.short += len(row) < width
        kept_lines.append(line)
        kept.append(row if len(row) >= width else row + [""] * (width - len(row)))
    return lines if len(kept) == len(rows) else kept_lines, kept
