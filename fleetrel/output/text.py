"""Cells and sentences made safe and short for reading."""

import re
from itertools import groupby
from typing import Any

from fleetrel.result import Result, View, figure, length, plain

_CONTROLS = re.compile(
    "[\0-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_SHOWN = 20


def visible(text: str) -> str:
    """Control characters as their escapes, so that they do nothing."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return visible(value) if isinstance(value, str) else figure(value)


def layout(result: Result, view: View) -> tuple[list[str], list[list[str]], list[bool], str]:
    """A view's headings, its columns of cells, which of them are numbers, and a line on any cut."""
    data = result.columns if view.columns is None else view.columns
    size = length(data)
    rows: Any = range(size)
    if view.shorten and size > _SHOWN + 5:
        # Spread the rows shown over each curve: a mode's, or a group's.
        leading = [data[name] for name in view.headings if name != "unit"][:2]
        labels = [c for c in leading if isinstance(c, list) and isinstance(c[0], str | None)]
        runs = (
            [len(list(run)) for _, run in groupby(zip(*labels, strict=True))] if labels else [size]
        )
        each, start, rows = max(_SHOWN // len(runs), 3), 0, []
        for run in runs[:100]:
            rows += sorted({start + round(i * (run - 1) / (each - 1)) for i in range(each)})
            start += run
    values = [[plain(data[name][row]) for row in rows] for name in view.headings]
    numeric = [not any(isinstance(value, str | bool) for value in column) for column in values]
    columns = [
        _aligned(c) if number else list(map(cell, c))
        for c, number in zip(values, numeric, strict=True)
    ]
    cut = (
        f"{len(rows):,} of {size:,} rows shown; --format csv gives all." if len(rows) < size else ""
    )
    return [visible(heading) for heading in view.headings.values()], columns, numeric, cut


def _aligned(values: list[Any]) -> list[str]:
    """One number of decimals for a column of probabilities, or of values of like size."""
    sizes = [abs(value) for value in values if value]
    least, top = min(sizes, default=0), max(sizes, default=0)
    shares = least >= 1e-4 and 0.05 <= top <= 1
    if not shares and not 1e-4 <= least <= top < min(100 * least, 1e12):
        return list(map(cell, values))
    digits = (4 if value > top / 3 else 1 if shares else 3 for value in sizes)
    places = max(len(figure(*pair).partition(".")[2]) for pair in zip(sizes, digits, strict=True))
    places = max(places, 4 * (shares and least < 1))
    return ["–" if value is None else f"{value:,.{places}f}" for value in values]
