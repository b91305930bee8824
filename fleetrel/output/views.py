"""Tables for reading: which columns and rows are shown, and how their cells are rounded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

from fleetrel.output.columns import Columns, length, plain
from fleetrel.output.numbers import rounded
from fleetrel.output.text import visible

_SHOWN = 20
_AGES = ("age", "start", "end")
MOST_IN_PYTHON = 60
"""Rows. A result that is merely displayed must not flood a notebook."""


@dataclass(frozen=True)
class View:
    """A table for reading: the columns to show, with their headings, the most needed first."""

    headings: Mapping[str, str]
    columns: Columns | None = None
    """Its own data, where that is not the result's rows."""
    shorten: bool = False
    caption: str = ""


class Table(NamedTuple):
    """A view as text."""

    caption: str
    headings: list[str]
    columns: list[list[str]]
    numeric: list[bool]
    left_out: str
    """A line on any rows that are not shown."""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns, strict=True))


def tabulate(view: View, result_columns: Columns, most: int | None = None) -> Table:
    """With more than `most` rows, the first and the last are shown."""
    data = result_columns if view.columns is None else view.columns
    size = length(data)
    rows = _spread(view, data) if view.shorten and size > _SHOWN + 5 else range(size)
    if most and len(rows) > most:
        rows = [*rows[: most // 2], *rows[-most // 2 :]]
    if len(rows) == size:
        values = [plain(data[name]) for name in view.headings]
    else:
        values = [[plain(data[name][row]) for row in rows] for name in view.headings]
    left_out = f"{len(rows):,} of {size:,} rows shown; --format csv gives all."
    return Table(
        view.caption,
        [visible(heading) for heading in view.headings.values()],
        [
            _aligned(column, name in _AGES) if _is_numeric(column) else list(map(cell, column))
            for name, column in zip(view.headings, values, strict=True)
        ],
        list(map(_is_numeric, values)),
        left_out if len(rows) < size else "",
    )


def _is_numeric(values: list[object]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)


def _spread(view: View, data: Columns) -> Sequence[int]:
    """A few rows from along each curve: a mode's, or a group's."""
    leading = [data[name] for name in view.headings if name != "unit"][:2]
    labels = [c for c in leading if isinstance(c, list) and isinstance(c[0], str | None)]
    ends = {end for own in labels for end in accumulate(len([*run]) for _, run in groupby(own))}
    runs = [last - first for first, last in pairwise(sorted({0, *ends, length(data)}))]
    each, start, rows = max(_SHOWN // len(runs), 3), 0, []
    for run in runs[:100]:
        rows += sorted({start + round(i * (run - 1) / (each - 1)) for i in range(each)})
        start += run
    return rows


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return visible(value) if isinstance(value, str) else rounded(value)


def _aligned(values: list[Any], are_ages: bool) -> list[str]:
    """One number of decimals for a column of probabilities, or of values of like size."""
    sizes = [abs(value) for value in values if value]
    least, top = min(sizes, default=0), max(sizes, default=0)
    shares = not are_ages and least >= 1e-4 and 0.05 <= top <= 1
    if not shares and not 1e-4 <= least <= top < min(100 * least, 1e12):
        return list(map(cell, values))
    digits = (4 if value > top / 3 else 1 if shares else 3 for value in sizes)
    places = max(len(rounded(*pair).partition(".")[2]) for pair in zip(sizes, digits, strict=True))
    places = max(places, 4 * (shares and least < 1))
    return ["–" if value is None else f"{value:,.{places}f}" for value in values]
