"""A pandas or Polars data frame as rows. Neither library is imported here."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import partial
from numbers import Integral, Real
from typing import Any, Protocol

from fleetrel import limits
from fleetrel.errors import DataError
from fleetrel.inputs import is_missing, is_several, span_microseconds
from fleetrel.intake.formats.archives import too_many_rows
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.values.cells import Cell, Page, Span, Unclear, text_of

SOURCE = "data frame"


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
    """As a double, the single 0.1 would be 0.10000000149."""
    values: list[Any] = column.to_list()
    if str(column.dtype).lower().startswith(("float32", "float[")):
        import numpy as np

        return [None if is_missing(value) else np.float32(value) for value in values]
    return values


def _pages(header: list[Cell], columns: list[list[Cell]], size: int) -> Iterator[Page]:
    yield [0], [header]
    for start in range(0, len(columns[0]) if columns else 0, size):
        rows = list(map(list, zip(*(c[start : start + size] for c in columns), strict=True)))
        yield range(start + 1, start + 1 + len(rows)), rows


def as_cells(values: list[object], zoned: bool = False) -> list[Cell]:
    times = {value for value in values if isinstance(value, datetime) and not is_missing(value)}
    written = {value: _written(value, zoned) for value in times}

    def cell(value: object) -> Cell:
        return written.get(value, "") if isinstance(value, datetime) else _cell(value)

    return [value if type(value) is str else cell(value) for value in values]


def _written(moment: datetime, zoned: bool) -> str:
    """pandas has no type for a bare date, and midnight UTC is the same instant as one."""
    if moment.tzinfo:
        return moment.astimezone(UTC).isoformat()
    return moment.isoformat() if zoned else moment.isoformat().removesuffix("T00:00:00")


def _cell(value: object) -> Cell:
    if is_missing(value):
        return ""
    if is_several(value) or isinstance(value, bytes | complex):
        return Unclear(f"<{type(value).__name__}>")
    if (microseconds := span_microseconds(value)) is not None:
        return Span.of(microseconds)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real | Decimal):
        return _number(value)
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _number(value: Real | Decimal) -> Cell:
    if isinstance(value, Integral):
        return Decimal(int(value))
    exact_below = 2**24 if type(value).__name__ == "float32" else 2**53
    if not abs(float(value)) < exact_below and not isinstance(value, Decimal):
        return f"{float(str(value)):.16E}"  # still a number, but refused as an id that was rounded
    number = Decimal(str(value))
    # Without trailing zeros, or the id 17 would be 17.0 in a file of rejects.
    return Decimal(text_of(number)) if number.is_finite() else str(value)


def text_as_in_a_frame(value: object) -> str:
    """For an option that names a column or a value, such as `only={"year": 2020}`."""
    return value if isinstance(value, str) else text_of(as_cells([value])[0])
