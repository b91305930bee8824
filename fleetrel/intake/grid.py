"""Finding the table in a file: its sheet or delimiter, and its header."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import NamedTuple

from fleetrel import limits
from fleetrel.errors import DataError, Problem, counted, listing, quoted
from fleetrel.intake.formats.quotes import part_cells
from fleetrel.intake.formats.sheet import PAGE_ROWS, Sheet
from fleetrel.intake.options import Options
from fleetrel.intake.source import Source, open_sheets
from fleetrel.intake.values.cells import (
    Cell,
    Page,
    cell_name,
    is_sheet_error,
    is_valueless,
    text_of,
)
from fleetrel.intake.values.dates import looks_like_month
from fleetrel.intake.values.words import KNOWN, TAG_PREFIX, bare_key, key

_TOP_ROWS = 100


class Score(NamedTuple):
    """How much a row looks like a header."""

    known_names: int
    cells: int


@dataclass
class Grid:
    source: str
    sheet: Sheet
    header: list[str]
    header_line: int
    top: list[list[Cell]]
    """The first rows under the header, for telling what a column holds."""
    score: Score
    above: int
    span: int
    """The header's number of cells, with any empty ones at its end."""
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
        return [text for text in texts if not is_valueless(text)] or texts

    def place(self, line: int, column: int) -> str:
        return f"cell {cell_name(line - 1, column)}" if self.sheet.name else f"line {line}"

    def valueless(self, column: int, cell: Cell, line: int) -> Problem:
        """The refusal of a row for a cell that holds an error or a ditto mark."""
        start = f"column {self.header[column] or column + 1}: {quoted(cell)}"
        if self.sheet.name:
            start += f" in {self.place(line, column)}"
        if not is_sheet_error(cell):
            return Problem(line, "ditto mark", f"{start} is a ditto mark.", "Write the value out.")
        return Problem(
            line,
            "spreadsheet error",
            f"{start} is a spreadsheet error, not a value.",
            "Mend the formula, or have the spreadsheet calculate it, and save the file again.",
        )

    def body(self) -> Iterator[Page]:
        width, delimiter = self.span, self.sheet.delimiter
        for lines, rows in self.sheet.pages(PAGE_ROWS):
            if delimiter and min(map(len, rows)) < width:
                rows = [part_cells(r, delimiter, width) if len(r) < width else r for r in rows]
            skip = (
                sum(line <= self.header_line for line in lines)
                if lines[0] <= self.header_line
                else 0
            )
            if skip < len(rows):
                yield lines[skip:], rows[skip:]


def open_grid(file: Source, options: Options) -> Grid:
    source, sheets = open_sheets(file, options)
    grids = _tables(source, sheets, {key(name) for name in options.named_columns})
    best = max(grids, key=attrgetter("score"))
    if best.sheet.name:
        _require_one_sheet(best, grids)
    elif best.score.cells == 1 and best.sheet.delimiter:
        # One column: a comma in it belongs to a number, and says nothing of the file's habits.
        single = next((grid for grid in grids if grid.sheet.delimiter == ";"), best)
        best = replace(single, sheet=replace(single.sheet, format=best.sheet.format))
    best.notes += best.sheet.notes
    if best.above:
        best.notes.append(
            f"{counted(best.above, 'row')} above the header, on line {best.header_line}, skipped."
        )
    return best


def _tables(source: str, sheets: list[Sheet], named: set[str]) -> list[Grid]:
    grids, errors = [], []
    for sheet in sheets:
        try:
            grids += _header(source, sheet, named)
        except DataError as error:
            errors.append(error)
    # A delimiter that trips on a quote is the wrong one only if another makes sense of the file.
    best = max(grids, key=attrgetter("score"), default=None)
    if errors and (best is None or best.sheet.name or not best.score.known_names):
        raise errors[0]
    if best is None:
        raise DataError(f"{source} is empty.")
    return grids


def _require_one_sheet(best: Grid, grids: list[Grid]) -> None:
    rivals = [grid for grid in grids if grid.score.known_names >= min(best.score.known_names, 2)]
    if len(rivals) > 1:
        names = listing(grid.sheet.name for grid in rivals)
        raise DataError(
            f"{best.source} has tables on several sheets ({names}). Pick one with --sheet."
        )
    if others := [grid.sheet.name for grid in grids if grid is not best]:
        best.notes.append(f"Only sheet {best.sheet.name} was read, not {listing(others)}.")


def _top_rows(sheet: Sheet) -> list[tuple[int, list[Cell]]]:
    """The first rows that are not empty, each with its line."""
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
    return top


def _score(row: list[Cell], named: set[str]) -> Score:
    texts = [text for text in map(text_of, row[: limits.COLUMNS + 1]) if text]
    known = sum(key(text) in named or bare_key(text) in KNOWN for text in texts)
    if _heads_a_nevada_chart(texts):
        known = max(known, 2)
    elif known < 2 and any(text[0].isdigit() for text in texts):
        known = 0
    return Score(known, len(texts))


def _heads_a_nevada_chart(texts: list[str]) -> bool:
    """Two names, and then only months."""
    if len(texts) < 3 or looks_like_month(texts[0]) or not all(map(looks_like_month, texts[2:])):
        return False
    return not any(text[0].isdigit() and not looks_like_month(text) for text in texts[:2])


def _header(source: str, sheet: Sheet, named: set[str]) -> list[Grid]:
    """The first row that has the most known names, as a grid; nothing for an empty sheet."""
    top = _top_rows(sheet)
    if not top:
        return []
    # JSON names its own columns.
    scores = [_score(row, named) for _, row in (top if sheet.delimiter or sheet.name else top[:1])]
    best = scores.index(max(scores))
    line, cells = top[best]
    header = [text_of(cell) for cell in cells]
    while not header[-1]:
        header.pop()
    if len(header) > limits.COLUMNS:
        raise DataError(f"{source} has more than the limit of {limits.COLUMNS:,} columns.")
    under = [row for _, row in top[best + 1 :]]
    return [Grid(source, sheet, header, line, under, scores[best], best, len(cells))]
