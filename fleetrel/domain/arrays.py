"""Operations on the columns of a table whose rows are grouped by unit.

A column that has one value in every row is held as a broadcast array, which takes no memory.
These functions keep it so.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

Table = TypeVar("Table", bound=tuple[Any, ...])
"""A named tuple of columns of equal length."""


def constant(value: Any, size: int) -> Array:
    return np.broadcast_to(value, size)


def is_broadcast(column: Array) -> bool:
    return len(column) > 0 and column.strides == (0,)


def is_zero(column: Array) -> bool:
    """Return whether the column is a broadcast 0. This does not look at every row."""
    return is_broadcast(column) and column[0] == 0


def is_constant(column: Array) -> bool:
    return is_broadcast(column) or not len(column) or bool((column == column[0]).all())


def take(column: Array, rows: Array | slice) -> Array:
    """Return the values at some rows, which are given as indexes, a mask or a slice."""
    if isinstance(rows, slice) or not is_broadcast(column):
        return column[rows]
    size = np.count_nonzero(rows) if rows.dtype == bool else len(rows)
    return np.broadcast_to(column[:1], int(size))


def take_rising(column: Array, rows: Integers) -> Array:
    """Return the values at strictly rising rows, without a copy if those are all the rows."""
    return column if len(rows) == len(column) else take(column, rows)


def take_rows(table: Table, rows: Array | slice) -> Table:
    """Return some rows of a table, which are given as indexes, a mask or a slice."""
    if not isinstance(rows, slice) and rows.dtype == bool:
        if rows.all():
            return table
        rows = np.flatnonzero(rows)
    return type(table)(*(take(column, rows) for column in table))


def concatenate(columns: Sequence[Array]) -> Array:
    filled = [column for column in columns if len(column)] or columns[:1]
    if len(filled) == 1:
        return filled[0]
    if all(map(is_broadcast, filled)) and len({each[:1].tobytes() for each in filled}) == 1:
        return np.broadcast_to(filled[0][:1], sum(map(len, filled)))
    return np.concatenate(filled)


def concatenate_rows(tables: Sequence[Table]) -> Table:
    return type(tables[0])(*map(concatenate, zip(*tables, strict=True)))


def previous(column: Array, first: Any) -> Array:
    """Return the value in the row before each row. The first row gets `first`."""
    shifted = np.empty_like(column)
    shifted[:1], shifted[1:] = first, column[:-1]
    return shifted


def following(column: Array, last: Any) -> Array:
    """Return the value in the row after each row. The last row gets `last`."""
    shifted = np.empty_like(column)
    shifted[:-1], shifted[-1:] = column[1:], last
    return shifted


def changes(column: Array) -> Flags:
    """Return whether each row starts a run of equal values."""
    starts = np.ones(len(column), bool)
    np.not_equal(column[1:], column[:-1], out=starts[1:])
    return starts


def fill_forward(column: Array, given: Flags) -> Array:
    """Return each row's value if it is `given`, and otherwise the last one that was."""
    if given.all():
        return column
    return take(column, np.maximum.accumulate(np.arange(len(column)) * given))


def places_in(rising: Array, values: Array) -> Integers:
    """Return the index of each value in a sorted array that is not empty, or -1 if it is absent."""
    places = np.searchsorted(rising[:-1], values)
    places[rising[places] != values] = -1
    return places


def total_since(amounts: Array, restarts: Flags) -> Array:
    """Return the running total of the amounts, which starts again at each of the `restarts`."""
    totals = np.cumsum(amounts)  # integers may wrap round, but their differences are still right
    return np.asarray(totals - fill_forward(totals - amounts, restarts))


def ranges(starts: Array, sizes: Array) -> Integers:
    """Return the indexes in several ranges, one range after another."""
    offsets = np.cumsum(sizes) - sizes
    return np.asarray(np.repeat(starts - offsets, sizes) + np.arange(sizes.sum()))
