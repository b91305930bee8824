"""Partition columns, which Hive, Spark and DuckDB write as folder names such as date=2025-03-13."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from urllib.parse import unquote

from fleetrel.intake.formats.header import is_aside
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.cells import Cell, Page, text_of
from fleetrel.intake.values.words import HEADERS, bare_key, key

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def partitions_in(path: str) -> dict[str, str]:
    """Return the names and values of the unbroken run of such folders directly above a file."""
    found: dict[str, str] = {}
    for folder in reversed(re.split(r"[/\\]+", path)[:-1]):
        name, is_partition, value = map(unquote, folder.partition("="))
        if not (name and is_partition):
            break
        found = {name: "" if value == _NO_VALUE else value} | found
    return found


def with_partitions(grid: Grid, partitions: Mapping[str, str], named: set[str]) -> Grid:
    """Return the grid with a further column for each partition that the file does not supply.

    A folder named by date does not compete with the file's own column of dates, unless the options
    name it. `named` holds the keys of the columns that they name.
    """
    own = set(map(bare_key, grid.header))
    supplied = own.union(*(names for names in HEADERS.values() if own & names)) - (named - own)
    added = {name: value for name, value in partitions.items() if key(name) not in supplied}
    if not added:
        return grid
    width, read = len(grid.header), grid.sheet.pages

    def widened(row: list[Cell]) -> list[Cell]:
        if row[:width] == grid.header:
            return [*grid.header, *added]
        if not any(map(text_of, row)) or is_aside(row):
            return row
        return [*row[:width], *[""] * (width - len(row)), *added.values(), *row[width:]]

    def pages(size: int) -> Iterator[Page]:
        return ((lines, list(map(widened, rows))) for lines, rows in read(size))

    return replace(
        grid,
        sheet=replace(grid.sheet, pages=pages, may_hold_errors=True),
        header=[*grid.header, *added],
        top=list(map(widened, grid.top)),
        span=grid.span + len(added),
        notes=[*grid.notes, *(f"Column {name} is taken from folder names." for name in added)],
    )
