"""Sorting long arrays of ages, which are often in order already, or in a few runs that are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.estimators.arrays import Integers

_FEW_RUNS = 64
_LONG = 20_000


def _has_few_runs(values: NDArray[Any]) -> bool:
    return bool(np.count_nonzero(values[1:] < values[:-1]) < _FEW_RUNS)


def order_of(values: NDArray[Any]) -> Integers:
    """Equal values keep their order.

    NumPy's stable sort merges whatever runs it finds, and sorts short integers by counting. So long
    arrays are first put into buckets, which is twice as quick as sorting them outright.
    """
    if len(values) < _LONG or _has_few_runs(values):
        return np.argsort(values, kind="stable")
    low, high = values.min(), values.max()
    buckets = ((values - low) * (65_535 / (high - low))).astype(np.uint16)
    order = np.argsort(buckets, kind="stable")
    return order[np.argsort(values[order], kind="stable")]


def sort(values: NDArray[Any]) -> None:
    """In place."""
    values.sort(kind="stable" if _has_few_runs(values) else None)
