"""Sorting long arrays of ages, which are often in order already, or in a few runs that are.

NumPy's stable sort merges whatever runs it finds, and sorts short integers by counting. So a long
array is put into buckets by counting, and then has only short runs to be mended. That is quick on
every processor, whereas NumPy's default sort is several times slower on some than on others.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from fleetrel.estimators.arrays import Integers

_FEW_RUNS = 64
_LONG = 50_000
_FEW_PLACES = 1_000


def _needs_buckets(values: NDArray[Any]) -> bool:
    return len(values) >= _LONG and int(np.count_nonzero(values[1:] < values[:-1])) >= _FEW_RUNS


def _by_bucket(values: NDArray[Any]) -> Integers:
    """The buckets span all but a few values, so that a stray one does not crowd the rest."""
    low, high = np.sort(values[:: len(values) // 1_000])[[2, -3]].astype(float)
    places = values - low
    places *= 65_535 / (high - low or 1)
    return np.argsort(np.clip(places, 0, 65_535, out=places).astype(np.uint16), kind="stable")


def order_of(values: NDArray[Any]) -> Integers:
    """Equal values keep their order."""
    if not _needs_buckets(values):
        return np.argsort(values, kind="stable")
    order = _by_bucket(values)
    return order[np.argsort(values[order], kind="stable")]


def sort(values: NDArray[Any]) -> None:
    """In place. The halves of a long array are sorted side by side, and then merged."""
    if _needs_buckets(values):
        from concurrent.futures import ThreadPoolExecutor

        first, second = np.array_split(values, 2)
        with ThreadPoolExecutor(1) as pool:
            sorting = pool.submit(_sort_half, first)
            _sort_half(second)
            sorting.result()
    values.sort(kind="stable" if len(values) >= _LONG else None)


def _sort_half(values: NDArray[Any]) -> None:
    values[:] = values[_by_bucket(values)]
    values.sort(kind="stable")


def places_among(
    rising: NDArray[Any], values: NDArray[Any], side: Literal["left", "right"] = "left"
) -> Integers:
    """Return `np.searchsorted(rising, values, side)`.

    A search through a long array is several times quicker if the values are roughly in order, as
    each then finds the memory of the last still in the cache.
    """
    if len(rising) < _FEW_PLACES or not _needs_buckets(values):
        return np.searchsorted(rising, values, side)
    order = _by_bucket(values)
    places = np.empty(len(values), np.int64)
    places[order] = np.searchsorted(rising, values[order], side)
    return places
