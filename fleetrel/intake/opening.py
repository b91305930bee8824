"""Finding the table in a file: its sheet or delimiter, and its header."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter

from fleetrel import limits
from fleetrel.errors import DataError, counted, listing
from fleetrel.intake.formats.sheet import PAGE_ROWS, Sheet
from fleetrel.intake.grid import REASON, Grid
from fleetrel.intake.header import find_header, is_aside
from fleetrel.intake.options import Options
from fleetrel.intake.source import Input
from fleetrel.intake.values.cells import Cell, text_of
from fleetrel.intake.values.words import key

_TOP_ROWS = 100


def open_grid(files: Sequence[Input], options: Options) -> Grid:
    first, *others = files
    return replace(_open(first, options), others=[partial(_open, f, options) for f in others])


def _open(file: Input, options: Options) -> Grid:
    grids = _tables(file.name, file.sheets(), options)
    best = max(grids, key=attrgetter("score"))
    if best.sheet.name:
        _require_one_sheet(best, grids)
    elif best.score.cells == 1 and best.sheet.delimiter:
        # One column: a comma in it belongs to a number, and says nothing of the file's habits.
        single = next((grid for grid in grids if grid.sheet.delimiter == ";"), best)
        best = replace(single, sheet=replace(single.sheet, format=best.sheet.format))
    best.notes += [*file.notes, *best.sheet.notes]
    if best.above:
        best.notes.append(
            f"{counted(best.above, 'row')} above the header, on line {best.header_line}, skipped."
        )
    return best


def _tables(source: str, sheets: list[Sheet], options: Options) -> list[Grid]:
    grids, errors = [], []
    for sheet in sheets:
        try:
            grids += _table(source, sheet, options)
        except DataError as error:
            errors.append(error)
    # A delimiter that trips on a quote is the wrong one only if another makes sense of the file.
    best = max(grids, key=attrgetter("score"), default=None)
    if errors and (best is None or best.sheet.name or not best.score.known_names):
        raise errors[0]
    if best is None:
        line = options.header_row
        raise DataError(
            f"{source} has nothing on line {line}, which --header-row names."
            if line
            else f"{source} is empty."
        )
    return grids


def _require_one_sheet(best: Grid, grids: list[Grid]) -> None:
    least = best.score._replace(known_names=min(best.score.known_names, 2), cells=0)
    if len(rivals := [grid for grid in grids if grid.score >= least]) > 1:
        names = listing(grid.sheet.name for grid in rivals)
        raise DataError(
            f"{best.source} has tables on several sheets ({names}). Pick one with --sheet."
        )
    if others := [grid.sheet.name for grid in grids if grid is not best]:
        best.notes.append(f"Only sheet {best.sheet.name} was read, not {listing(others)}.")


def _top_rows(sheet: Sheet, past: int) -> list[tuple[int, list[Cell]]]:
    """The first rows that are not empty, each with its line, to well past this line."""
    top: list[tuple[int, list[Cell]]] = []
    with suppress(DataError) if sheet.delimiter else nullcontext():
        for lines, rows in sheet.pages(1 if sheet.delimiter else _TOP_ROWS):
            top += [
                (line, row) for line, row in zip(lines, rows, strict=True) if any(map(text_of, row))
            ]
            if len(top) >= _TOP_ROWS and top[-_TOP_ROWS][0] >= past:
                break
    if not top:
        for _ in sheet.pages(PAGE_ROWS):  # raises what was held back above, if anything
            pass
    return top


def _table(source: str, sheet: Sheet, options: Options) -> list[Grid]:
    """Nothing for an empty sheet."""
    has_lines = bool(sheet.delimiter or sheet.name)  # other formats name their own columns
    given = options.header_row if has_lines else None
    top = _top_rows(sheet, given or 0)
    places: Sequence[int] = range(len(top))
    if top and (not has_lines or REASON in top[0][1]):
        places = [0]
    elif given:
        places = [i for i in places if top[i][0] == given]
    if not places:
        return []
    best, score = find_header([top[i] for i in places], set(map(key, options.named_columns)))
    best = places[best]
    line, cells = top[best]
    header = [text_of(cell) for cell in cells]
    while not header[-1]:
        header.pop()
    if len(header) > limits.COLUMNS:
        raise DataError(f"{source} has more than the limit of {limits.COLUMNS:,} columns.")
    under = [row for _, row in top[best + 1 :] if not is_aside(row)]
    return [Grid(source, sheet, header, line, under, score, best, len(cells))]
