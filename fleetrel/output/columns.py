"""Tables held by column."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite
from typing import Any

Columns = dict[str, Any]
"""Column names, each with a list or an array. All have one length."""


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


def tuples(columns: Columns) -> Iterator[tuple[object, ...]]:
    for start in range(0, length(columns), 20_000):
        yield from zip(*(plain(c[start : start + 20_000]) for c in columns.values()), strict=True)


def by_column(rows: Sequence[Mapping[str, object]], names: Sequence[str] = ()) -> Columns:
    """Rows as columns: `names` first, then any others that the rows have."""
    every = dict.fromkeys([*names, *(name for row in rows for name in row)])
    return {name: [row.get(name) for row in rows] for name in every}
