"""What every command returns: one table of rows, what was asked, and what limits the answer."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import floor, isfinite, log10
from typing import Any

Columns = dict[str, Any]
"""Column names, each with a list or an array. All have one length."""


@dataclass(frozen=True)
class View:
    """A table for reading: the columns to show, with their headings, the most needed first."""

    headings: Mapping[str, str]
    columns: Columns | None = None
    """Its own data, where that is not the result's rows."""
    shorten: bool = False
    caption: str = ""


@dataclass(frozen=True)
class Series:
    """One thing to draw. `style` is step, line, points, ticks, bars, or spans (x is edges)."""

    label: str
    style: str
    x: Any
    y: Any
    lower: Any = None
    upper: Any = None
    mode: str | None = None
    """Gives it that mode's colour. Otherwise each label has a colour of its own."""
    at_risk: Callable[[Any], Any] | None = None
    panel: str = ""


@dataclass(frozen=True)
class Chart:
    """`kind` is curve, stack, paper or bars. `series` is called only if the chart is drawn."""

    kind: str
    title: str
    x_label: str
    y_label: str
    series: Callable[[], list[Series]]
    modes: Sequence[str] = ()
    paper: str | None = None
    """The distribution whose probability paper this is."""


@dataclass
class Result:
    query: dict[str, Any]
    summary: dict[str, Any]
    columns: Columns
    notes: list[str] = field(default_factory=list)
    title: str = ""
    findings: list[str] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    chart: Chart | None = None

    def __post_init__(self) -> None:
        self.query, self.summary = plain(self.query), plain(self.summary)

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in tuples(self.columns)]


@dataclass(frozen=True)
class Report:
    """Findings first, then a section for each result, or the reason why there is none."""

    result: Result
    sections: dict[str, Result | str]
    quality: list[str]
    command: str


def plain(value: Any) -> Any:
    """As JSON has it: Python's own types, and None for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def length(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def tuples(columns: Columns) -> Iterator[tuple[Any, ...]]:
    for start in range(0, length(columns), 20_000):
        yield from zip(*(plain(c[start : start + 20_000]) for c in columns.values()), strict=True)


def by_column(rows: Sequence[Mapping[str, Any]], names: Sequence[str] = ()) -> Columns:
    """Rows as columns: `names` first, then any others that the rows have."""
    every = dict.fromkeys([*names, *(name for row in rows for name in row)])
    return {name: [row.get(name) for row in rows] for name in every}


def figure(value: Any, digits: int = 4, probability: bool = True) -> str:
    """A number rounded for reading. A probability near 1 keeps the digits that part it from 1."""
    value = plain(value)
    if value is None:
        return "–"
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}".replace("e+", "e")
    places = digits - 1 - floor(log10(abs(value)))
    if probability and 0.99 < value < 1:
        places = min(max(places, 1 - floor(log10(1 - value))), 9)
    text = f"{value:,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: Any, digits: int = 3) -> str:
    if plain(share) is None:
        return "–"
    extra = max(0, floor(-log10(1 - share)) - 2) if 0.99 < share < 1 else 0
    return f"{figure(100 * share, min(digits + extra, 9), probability=False)}%"
