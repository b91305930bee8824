"""A pandas or Polars data frame as rows. Neither library is imported here."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta
from functools import partial
from typing import Any, Protocol

from fleetrel import limits
from fleetrel.errors import DataError
from fleetrel.inputs import is_missing
from fleetrel.intake.formats.archives import too_many_rows
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.values.cells import Cell, Page, Unclear
from fleetrel.intake.values.python_values import OUT_OF_RANGE, as_cells

SOURCE = "data frame"
TICKS_IN_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Frame(Protocol):
    @property
    def columns(self) -> Any: ...


def frame_library(thing: object) -> str | None:
    """pandas or Polars, if this is a frame of one of them or of a subclass."""
    for kind in type(thing).__mro__:
        package = kind.__module__.partition(".")[0]
        if kind.__name__ in ("DataFrame", "LazyFrame") and package in ("pandas", "polars"):
            return "Polars" if package == "polars" else package
    return None


def frame_sheet(frame: Any, zoned: bool) -> Sheet:
    """`zoned` says that times with no zone are in one other than UTC."""
    library = frame_library(frame)
    if library == "Polars":
        frame = frame.lazy().collect()
    if len(frame) > limits.ROWS:
        raise too_many_rows(f"The {SOURCE}")
    named = [(c.name, c) for c in frame] if library == "Polars" else list(_pandas_columns(frame))
    header = as_cells([name for name, _ in named])
    columns = [as_cells(_values(column), zoned) for _, column in named]
    # Only text can hold an error, and searching for them is slow.
    hashes = any("#" in cell for cells in columns for cell in set(cells) if isinstance(cell, str))
    pages = partial(_pages, header, columns)
    return Sheet(f"a {library} frame whose first row is line 1", pages, may_hold_errors=hashes)


def _pandas_columns(frame: Any) -> Iterator[tuple[object, Any]]:
    """An index counts as a column, unless it only numbers the rows."""
    if frame.columns.nlevels > 1:
        raise DataError(f"The {SOURCE} has several levels of column names. Join them into one.")
    for level, name in enumerate(frame.index.names):
        index = frame.index.get_level_values(level)
        if name is None and index.dtype.kind not in "iu":
            name = "index"
        if name is not None and name not in frame.columns:
            yield name, index
    for place, name in enumerate(frame.columns):
        yield name, frame.iloc[:, place]


def _values(column: Any) -> list[object]:
    """Return the Python values of a column of either library."""
    kind = str(column.dtype)
    if kind == "Date" or kind.startswith("Datetime("):  # Polars panics at a year past 9999.
        unit, zone = (
            getattr(column.dtype, "time_unit", "day"),
            getattr(column.dtype, "time_zone", ""),
        )
        read = partial(moment_of, unit=unit, is_instant=bool(zone))
        return each_distinct(read, column.to_physical().to_list())
    try:
        values: list[Any] = column.to_list()
    except (ValueError, OverflowError, NotImplementedError):
        return one_by_one(getattr(column, "array", column).__getitem__, len(column))
    if kind == "category":
        kind = str(column.dtype.categories.dtype)
    if narrow := re.search(r"(?i)(float16|halffloat)|float32|^float\[", kind):
        import numpy as np

        # As a double, the single-precision 0.1 would be 0.10000000149.
        restore = np.float16 if narrow[1] else np.float32
        return [None if is_missing(value) else restore(value) for value in values]
    return values


def each_distinct(read: Callable[[Any], object], stored: list[Any]) -> list[object]:
    """Return what each stored value stands for, reading equal ones once. None stays None."""
    values = {each: read(each) for each in set(stored) - {None}}
    return list(map(values.get, stored))


def one_by_one(value_at: Callable[[int], object], length: int) -> list[object]:
    """Return a column's values, with `Unclear` for each one that its library cannot convert."""

    def value(row: int) -> object:
        try:
            return value_at(row)
        except (ValueError, OverflowError, NotImplementedError):
            return Unclear.because("<unreadable>", "The value is damaged or out of range.")

    return list(map(value, range(length)))


def moment_of(ticks: int, unit: str, is_instant: bool = False) -> date | str:
    """Return the date or time that lies so many days, seconds, ms, us or ns after 1970 began.

    With `is_instant` the time is in UTC, and otherwise it has no zone. DuckDB and PostgreSQL store
    infinity as the largest number that fits, and it is returned as that word.
    """
    if abs(ticks) >= (2**31 - 1 if unit == "day" else 2**63 - 1):
        return "infinity" if ticks > 0 else "-infinity"
    try:
        if unit == "day":
            return date(1970, 1, 1) + timedelta(days=ticks)
        start = datetime(1970, 1, 1, tzinfo=UTC if is_instant else None)
        return start + timedelta(microseconds=ticks * 10**6 // TICKS_IN_A_SECOND[unit])
    except OverflowError:
        return OUT_OF_RANGE


def _pages(header: list[Cell], columns: list[list[Cell]], size: int) -> Iterator[Page]:
    yield [0], [header]
    for start in range(0, len(columns[0]) if columns else 0, size):
        rows = list(map(list, zip(*(c[start : start + size] for c in columns), strict=True)))
        yield range(start + 1, start + 1 + len(rows)), rows
