"""The file of refused rows, which can be mended and imported as it is."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from fleetrel.errors import DataError, Problem, file_of, located
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.tables.grid import REASON, Grid
from fleetrel.intake.values.cells import Cell, text_of


class Origin(NamedTuple):
    """The import that refused these rows. A mended row may equal one that went in with it, and
    is then a second life or repair, as it would have been in the original file."""

    source: str
    batch: int


def origin_of(grid: Grid) -> Origin | None:
    for reason in grid.examples(grid.header.index(REASON)) if REASON in grid.header else ():
        if match := re.match(r"(.*?) \(batch (\d{1,15})\) line \d+:", reason):
            return Origin(match[1], int(match[2]))
    return None


def rejected_rows(
    fields: FieldReader, source: str, problems: list[Problem], batch: int | None
) -> tuple[list[str], Iterator[list[Cell]], str]:
    """The header, rows and delimiter.

    Dates and numbers whose form the rest of the column settled are written so that they need
    no settling.
    """
    grid = fields.grid
    reasons, mark = {}, f" (batch {batch})" if batch else ""
    for line, cause, detail, _ in problems:
        file, number = located(source, line or 0)
        reasons[line] = f"{file}{mark} line {number}: {cause}: {detail}"
    width = len(grid.header)
    kept = [i for i, name in enumerate(grid.header) if name != REASON]

    def rows() -> Iterator[list[Cell]]:
        files = grid.files(set(map(file_of, reasons)))
        for lines, page in (each for file in files for each in file.body()):
            for line, row in zip(lines, page, strict=True):
                if line in reasons:
                    cells = [*row, *[""] * (width - len(row))]
                    for column, plain in fields.plain_forms.items():
                        with suppress(DataError):
                            cells[column] = plain(cells[column])
                    extra = [cell for cell in cells[width:] if text_of(cell)]
                    yield [*(cells[i] for i in kept), reasons[line], *extra]

    header = [*(grid.header[i] for i in kept), REASON]
    return header, rows(), grid.sheet.delimiter or (";" if fields.decimal_comma else ",")
