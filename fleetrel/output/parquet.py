"""Rows as a Parquet file that imports back as it was."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from fleetrel.domain.times import parse_time
from fleetrel.intake.formats.parquet import arrow
from fleetrel.intake.values.cells import Cell


def write_parquet(
    target: Path, header: list[str], rows: Iterable[Sequence[Cell]], dates: Sequence[str]
) -> None:
    """Dates are instants in UTC. Numbers are doubles, or text if a double would round one."""
    library = arrow()
    columns: list[list[Any]] = [[] for _ in header]
    for row in rows:
        for column, cell in zip(columns, row, strict=False):
            column.append(None if cell == "" else cell)
    arrays = {}
    for name, column in zip(header, columns, strict=True):
        distinct = set(column) - {None}
        values: dict[Any, object]
        if name in dates:
            values, kind = {c: parse_time(c) for c in distinct}, library.timestamp("us", "UTC")
        elif distinct and all(
            isinstance(c, Decimal) and Decimal(repr(float(c))) == c and c < 2**53 for c in distinct
        ):
            values, kind = {c: float(c) for c in distinct}, library.float64()
        else:
            values, kind = (
                {c: c if isinstance(c, str) else f"{c:f}" for c in distinct},
                library.string(),
            )
        arrays[name] = library.array(map(values.get, column), kind, size=len(column))
    with target.open("wb") as file:
        library.parquet.write_table(library.table(arrays), file)
