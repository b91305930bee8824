"""Finding the table in a file: its sheet or delimiter, its header, and its columns."""

import os
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import chain, compress
from operator import itemgetter

from fleetrel import limits
from fleetrel.errors import DataError, Problem, counted, listing, quoted
from fleetrel.files import user_path
from fleetrel.intake import words
from fleetrel.intake.dates import looks_like_month
from fleetrel.intake.delimited import part_dittos
from fleetrel.intake.options import Options
from fleetrel.intake.sheets import PAGE_ROWS, Sheet, text_sheets
from fleetrel.intake.words import KNOWN, TAG_PREFIX, Cell, Page, bare_key, key, text_of
from fleetrel.intake.workbooks import is_workbook, workbook_sheets
from fleetrel.live_files import belongs_to_database

_TOP_ROWS = 100
_SHARED_VALUES = 100_000


@dataclass
class Grid:
    source: str
    sheet: Sheet
    header: list[str]
    header_line: int
    top: list[list[Cell]]
    """The first rows under the header, for telling what a column holds."""
    score: tuple[int, int]
    above: int
    notes: list[str] = field(default_factory=list)

    def find(self, name: str) -> int:
        """The column that a user names."""
        for same in (str.strip, key, bare_key, lambda n: key(n.removeprefix(TAG_PREFIX))):
            found = [i for i, head in enumerate(self.header) if same(head) == same(name) != ""]
            if len(found) > 1:
                raise DataError(
                    f"{self.source} has {len(found)} columns named {quoted(name)}. Rename one."
                )
            if found:
                return found[0]
        raise DataError(f"{self.source} has no column {quoted(name)}. {self.describe()}")

    def describe(self) -> str:
        return f"Its columns: {listing(filter(None, self.header), 40)}."

    def examples(self, column: int) -> list[str]:
        """A column's first values. A stray error says nothing of what the others are."""
        texts = [text for row in self.top if column < len(row) and (text := text_of(row[column]))]
        return [text for text in texts if not words.is_valueless(text)] or texts

    def place(self, line: int, column: int) -> str:
        return f"cell {words.cell_name(line - 1, column)}" if self.sheet.name else f"line {line}"

    def valueless(self, line: int, column: int, cell: Cell) -> Problem:
        """The refusal of a row for a cell that holds an error or a ditto mark."""
        start = f"column {self.header[column] or column + 1}: {quoted(cell)}"
        if self.sheet.name:
            start += f" in {self.place(line, column)}"
        if not words.is_sheet_error(cell):
            return Problem(line, "ditto mark", f"{start} is a ditto mark.", "Write the value out.")
        return Problem(
            line,
            "spreadsheet error",
            f"{start} is a spreadsheet error, not a value.",
            "Mend the formula, or have the spreadsheet calculate it, and save the file again.",
        )

    def body(self) -> Iterator[Page]:
        width, delimiter = len(self.header), self.sheet.delimiter
        for lines, rows in self.sheet.pages(PAGE_ROWS):
            if delimiter and min(map(len, rows)) < width:
                rows = [part_dittos(r, delimiter, width) if len(r) < width else r for r in rows]
            skip = (
                sum(line <= self.header_line for line in lines)
                if lines[0] <= self.header_line
                else 0
            )
            if skip < len(rows):
                yield lines[skip:], rows[skip:]


def open_grid(file: str | os.PathLike[str], options: Options) -> Grid:
    source, data = _read(os.fspath(file))
    if is_workbook(data):
        sheets = workbook_sheets(data, source, options.sheet)
    else:
        sheets = text_sheets(data, source, options)
    named = {key(name) for name in options.named_columns}
    grids, errors = [], []
    for sheet in sheets:
        try:
            grids += _header(source, sheet, named)
        except DataError as error:
            errors.append(error)
    # A delimiter that trips on a quote is the wrong one only if another makes sense of the file.
    best = max(grids, key=lambda grid: grid.score, default=None)
    if errors and (best is None or best.sheet.name or not best.score[0]):
        raise errors[0]
    if best is None:
        raise DataError(f"{source} is empty.")
    if best.sheet.name:
        rivals = [grid for grid in grids if grid.score[0] >= min(best.score[0], 2)]
        if len(rivals) > 1:
            names = listing(grid.sheet.name for grid in rivals)
            raise DataError(
                f"{source} has tables on several sheets ({names}). Pick one with --sheet."
            )
        if others := [grid.sheet.name for grid in grids if grid is not best]:
            best.notes.append(f"Only sheet {best.sheet.name} was read, not {listing(others)}.")
    elif best.score[1] == 1 and best.sheet.delimiter:
        # One column: a comma in it belongs to a number, and says nothing of the file's habits.
        single = next((grid for grid in grids if grid.sheet.delimiter == ";"), best)
        best = replace(single, sheet=replace(single.sheet, format=best.sheet.format))
    best.notes += best.sheet.notes
    if best.above:
        best.notes.append(
            f"{counted(best.above, 'row')} above the header, on line {best.header_line}, skipped."
        )
    return best


def _read(file: str) -> tuple[str, bytes]:
    path = user_path(file)
    try:
        if file == "-":
            source, data = "standard input", sys.stdin.buffer.read()
        elif belongs_to_database(path):
            raise DataError(
                f"{file} is a database, or part of one, and cannot be imported. To move a fleet, "
                "use `fleetrel export`; to move a store, `fleetrel db copy`."
            )
        elif path.stat().st_size > limits.FILE_BYTES:
            raise DataError(f"{file} is past the limit of {limits.FILE_BYTES:,} bytes. Split it.")
        else:
            source, data = path.name, path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}.") from None
    return source.encode(errors="replace").decode(), data


def _header(source: str, sheet: Sheet, named: set[str]) -> list[Grid]:
    """The first row that has the most known names, as a grid; nothing for an empty sheet."""
    top: list[tuple[int, list[Cell]]] = []
    with suppress(DataError) if sheet.delimiter else nullcontext():
        for lines, rows in sheet.pages(1 if sheet.delimiter else _TOP_ROWS):
            top += [
                (line, row) for line, row in zip(lines, rows, strict=True) if any(map(text_of, row))
            ]
            if len(top) >= _TOP_ROWS:
                break
    if not top:
        for _ in sheet.pages(PAGE_ROWS):  # raises what was held back above, if anything
            pass
        return []

    def score(row: list[Cell]) -> tuple[int, int]:
        texts = [text for text in map(text_of, row[: limits.COLUMNS + 1]) if text]
        known = sum(key(text) in named or bare_key(text) in KNOWN for text in texts)
        months = sum(map(looks_like_month, texts[2:]))
        figures = sum(text[0].isdigit() and not looks_like_month(text) for text in texts)
        if months and not figures and not looks_like_month(texts[0]) and len(texts) == months + 2:
            known = max(known, 2)  # a Nevada chart
        elif known < 2 and any(text[0].isdigit() for text in texts):
            known = 0
        return known, len(texts)

    # JSON names its own columns.
    scores = [score(row) for _, row in (top if sheet.delimiter or sheet.name else top[:1])]
    best = scores.index(max(scores))
    line, cells = top[best]
    header = [text_of(cell) for cell in cells]
    while not header[-1]:
        header.pop()
    if len(header) > limits.COLUMNS:
        raise DataError(f"{source} has more than the limit of {limits.COLUMNS:,} columns.")
    return [
        Grid(source, sheet, header, line, [row for _, row in top[best + 1 :]], scores[best], best)
    ]


@dataclass
class Columns:
    lines: Sequence[int]
    cells: dict[int, list[Cell]]
    problems: list[Problem]
    filtered: int
    short: int
    failed_lookups: dict[int, list[int]] = field(default_factory=dict)
    """For a column, the lines on which it has #N/A."""


def load(grid: Grid, wanted: Collection[int], only: dict[int, set[str]]) -> Columns:
    """The wanted columns of the rows that pass `only`. Equal cells share one object."""
    cells: dict[int, list[Cell]] = {column: [] for column in wanted}
    shared: dict[int, dict[Cell, Cell]] = {column: {} for column in wanted}
    result = Columns([], cells, [], 0, 0)
    spans: list[Sequence[int]] = []
    width = len(grid.header)
    for lines, rows in grid.body():
        if grid.sheet.may_hold_errors:
            _count_failed_lookups((lines, rows), wanted, only, result)
        firsts = set(map(itemgetter(0), rows)) if set(map(len, rows)) == {width} else {""}
        if grid.header[0] in firsts or _any_blank(firsts):
            lines, rows = _tidy(grid, lines, rows, result)
        if only:
            lines, rows = _filter(grid, (lines, rows), only, result)
        spans.append(lines)
        for column, held in cells.items():
            page = list(map(itemgetter(column), rows))
            seen = shared[column]
            held += map(seen.setdefault, page, page) if len(seen) < _SHARED_VALUES else page
    spans = [span for span in spans if span]
    whole = range(spans[0][0], spans[-1][-1] + 1) if spans else range(0)
    unbroken = all(isinstance(span, range) for span in spans) and len(whole) == sum(map(len, spans))
    result.lines = whole if unbroken else list(chain.from_iterable(spans))
    return result


def _excluded(row: list[Cell], only: dict[int, set[str]]) -> list[int]:
    """The columns by which --only leaves a row out."""
    return [
        column
        for column, values in only.items()
        if column < len(row) and text_of(row[column]).casefold() not in values
    ]


def _filter(grid: Grid, page: Page, only: dict[int, set[str]], result: Columns) -> Page:
    """A row is refused, not left out, if that would rest on a cell that has no value."""
    passes = []
    for line, row in zip(*page, strict=True):
        against = _excluded(row, only)
        passes.append(not against)
        if against and all(words.is_valueless(row[column]) for column in against):
            result.problems.append(grid.valueless(line, against[0], row[against[0]]))
        elif against:
            result.filtered += 1
    return list(compress(page[0], passes)), list(compress(page[1], passes))


def _count_failed_lookups(
    page: Page, wanted: Collection[int], only: dict[int, set[str]], result: Columns
) -> None:
    """Before empty rows are dropped, as a row of nothing else is one of them."""
    for column in sorted({*wanted, *only}):
        for line, row in zip(*page, strict=True):
            if column < len(row) and words.is_failed_lookup(row[column]):
                against = _excluded(row, only)
                if all(words.is_failed_lookup(row[other]) for other in against):
                    result.failed_lookups.setdefault(column, []).append(line)


def _any_blank(cells: set[Cell] | set[str]) -> bool:
    return any(
        isinstance(cell, str) and (len(cell) < 5 or cell.isspace()) and not text_of(cell)
        for cell in cells
    )


def _tidy(grid: Grid, lines: Sequence[int], rows: list[list[Cell]], result: Columns) -> Page:
    """Drop empty rows and repeated headers, and make the rest as wide as the header."""
    width, kept_lines, kept = len(grid.header), [], []
    for line, row in zip(lines, rows, strict=True):
        first = text_of(row[0]) if row else ""
        if not first and not any(map(text_of, row)):
            continue
        if first == grid.header[0] and [text_of(cell) for cell in row[:width]] == grid.header:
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
