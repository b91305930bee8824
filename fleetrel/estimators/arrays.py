"""Lists, arrays and the columns of data frames, as plain NumPy arrays."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.errors import DataError
from fleetrel.inputs import is_missing, is_several

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Objects = NDArray[np.object_]

_TIMES = (date, timedelta, np.datetime64, np.timedelta64)


def as_array(name: str, values: Any) -> NDArray[Any]:
    """Numbers, or else objects with None for each missing one.

    Times are refused. NumPy would turn a span into its count of ticks, whatever a tick's length.
    """
    if isinstance(values, np.ndarray) and hasattr(values, "mask") and values.mask.any():
        values = np.array(values.tolist(), object)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot take {name} as an array: {error}") from None
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind in "mM":
        raise _no_times(name)
    return _objects(name, np.array(values, object))


def _objects(name: str, array: Objects) -> Objects:
    for i, item in enumerate(array.ravel().tolist()):
        if isinstance(item, str):
            continue
        if is_missing(item):
            array.flat[i] = None
        elif isinstance(item, _TIMES):
            raise _no_times(name)
        elif is_several(item):
            raise DataError(f"{name}[{i}] holds several values.")
    return array


def _no_times(name: str) -> DataError:
    return DataError(
        f"{name} must be plain numbers, not time spans or dates. Divide spans by their unit first, "
        "as in spans / timedelta(days=1)."
    )


def as_floats(name: str, values: object) -> Floats:
    """A new array, with NaN for each missing value."""
    array = as_array(name, values)
    try:
        return array.astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"Cannot take {name} as numbers: {error}") from None


def sums(where: Integers, values: Floats, size: int = 0) -> Floats:
    """The total of the values at each index."""
    return np.bincount(where, values, size).astype(float, copy=False)


def distinct(keys: Sequence[NDArray[Any]]) -> tuple[Integers, Integers]:
    """For rows of whole numbers: the first of each distinct row, and each row's place in those."""
    code, size = np.zeros(len(keys[0]), np.int64), 1
    for key in keys if len(code) else ():
        if size * (span := int(np.ptp(key)) + 1) >= 2**62:
            code, size = np.unique(code, return_inverse=True)[1], len(code)
        code, size = code * span + (key - key.min()).astype(np.int64), size * span
    if size <= 2 * len(code):  # then a table of every code is quicker than a sort
        table = np.full(size, len(code))
        np.minimum.at(table, code, np.arange(len(code)))
        present = table < len(code)
        return table[present], (np.cumsum(present) - 1)[code]
    # `np.unique` would find the first rows by a stable sort, which takes several times as long.
    order = np.argsort(code)
    is_new = np.diff(code[order], prepend=-1) != 0
    places = np.empty(len(code), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return np.minimum.reduceat(order, np.flatnonzero(is_new)), places


def in_bins(columns: list[Floats], steps: int = 50) -> tuple[list[Floats], Floats, Integers]:
    """Rows that agree to about 1/steps, as one: their means, their counts, and each row's bin."""
    with np.errstate(divide="ignore"):
        keys = [np.rint(np.log(column).clip(-1e3, 1e3) * steps) for column in columns]
    _, where = distinct(keys)
    counts = np.bincount(where).astype(float)
    return [np.bincount(where, column) / counts for column in columns], counts, where


def fixed_draws(values: Floats, chances: Floats, rows: Integers) -> Floats:
    """A value for each of `rows`, from that row of `chances`. Each chance is spread evenly about
    its value. Steps of the golden ratio stand for random numbers, and fill their range evenly."""
    shares = (0.5 + np.arange(len(rows)) * 0.6180339887498949) % 1
    below = np.cumsum(chances, 1) / chances.sum(1, keepdims=True)
    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    lifted = np.column_stack([np.zeros(len(below)), below]) + 2 * np.arange(len(below))[:, None]
    if not len(rows):
        return np.zeros(0)
    return np.asarray(np.interp(shares + 2 * rows, lifted.ravel(), np.tile(edges, len(below))))
