"""Finding the table in a file: its sheet or delimiter, and its header."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from fleetrel import limits
from fleetrel.errors import DataError, counted, listing
from fleetrel.intake.formats.header import Score, find_header, is_aside, joined_header
from fleetrel.intake.formats.sheet import PAGE_ROWS, Sheet
from fleetrel.intake.formats.source import Input
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import REASON, Grid
from fleetrel.intake.tables.partitions import partitions_in, with_partitions
from fleetrel.intake.values.cells import Cell, text_of
from fleetrel.intake.values.words import key

_TOP_ROWS = 100


class _Pattern(NamedTuple):
    """How the first file of a batch starts. A further file that starts alike needs no search."""

    delimiter: str
    header: list[str]
    score: Score


def open_grid(files: Sequence[Input], options: Options) -> Grid:
    """Return the table in the first file, from which the other files can be opened in turn."""
    first, *others = files
    grid, pattern = _search(first.name, first.sheets(), options), None
    if grid.sheet.delimiter and grid.header_line == 1 and len(grid.header) > 1:
        pattern = _Pattern(grid.sheet.delimiter, grid.header, grid.score)
    openers = [partial(_open_further, file, options, pattern) for file in others]
    return replace(_completed(grid, first, options), others=openers)


def _open_further(file: Input, options: Options, pattern: _Pattern | None) -> Grid:
    sheets = file.sheets()
    grid = pattern and _like_the_first(file.name, sheets, pattern)
    return _completed(grid or _search(file.name, sheets, options), file, options)


def _like_the_first(source: str, sheets: list[Sheet], pattern: _Pattern) -> Grid | None:
    """Return a file's table if its first line is the header of the batch's first file."""
    for sheet in sheets:
        if sheet.delimiter == pattern.delimiter:
            with suppress(DataError):  # The search reports it, if no other delimiter fits.
                top = _top_rows(sheet, 0)
                if top and top[0][0] == 1 and _names(top[0][1]) == pattern.header:
                    under = [row for _, row in top[1:] if not is_aside(row)]
                    span = len(top[0][1])
                    return Grid(source, sheet, pattern.header, 1, under, pattern.score, 0, span)
    return None


def _completed(grid: Grid, file: Input, options: Options) -> Grid:
    """Return the grid with the notes on its file, and with any columns from its folders."""
    grid.notes += [*file.notes, *grid.sheet.notes]
    if grid.above:
        grid.notes.append(
            f"{counted(grid.above, 'row')} above the header, on line {grid.header_line}, skipped."
        )
    if partitions := partitions_in(file.path):
        return with_partitions(grid, partitions, set(map(key, options.named_columns)))
    return grid


def _search(source: str, sheets: list[Sheet], options: Options) -> Grid:
    """Return the best table that any way of reading the file gives."""
    grids = _tables(source, sheets, options)
    best = max(grids, key=attrgetter("score"))
    if best.sheet.name:
        _require_one_sheet(best, grids)
    elif best.score.cells == 1 and best.sheet.delimiter:
        # One column: a comma in it belongs to a number, and says nothing of the file's habits.
        single = next((grid for grid in grids if grid.sheet.delimiter == ";"), best)
        best = replace(single, sheet=replace(single.sheet, format=best.sheet.format))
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
            f"{best.source} has tables on several sheets ({names}). Pick one with --sheet, or "
            "give --sheet for each to read them as one table."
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
    named = set(map(key, options.named_columns))
    best, score = find_header([top[i] for i in places], named)
    first = last = places[best]
    header, span = _names(top[last][1]), len(top[last][1])
    if len(header) > limits.COLUMNS:
        raise DataError(f"{source} has more than the limit of {limits.COLUMNS:,} columns.")
    for upper in (last, last - 1) if has_lines else ():
        if 0 <= upper < len(top) - 1 and top[upper][0] + 1 == top[upper + 1][0]:
            rows = (_names(row[: limits.COLUMNS]) for _, row in top[upper : upper + 2])
            if joined := joined_header(next(rows), next(rows), named):
                (header, score), first, last = joined, upper, upper + 1
                span = max(span, len(header))
                break
    under = [row for _, row in top[last + 1 :] if not is_aside(row)]
    grid = Grid(source, sheet, header, top[last][0], under, score, first, span)
    if first < last:
        grid.notes.append(f"Lines {top[first][0]} and {top[last][0]} were read as one header.")
    return [grid]


def _names(cells: list[Cell]) -> list[str]:
    """Return a row's cells as names of columns, without the empty ones at its end."""
    names = list(map(text_of, cells))
    while names and not names[-1]:
        names.pop()
    return names
