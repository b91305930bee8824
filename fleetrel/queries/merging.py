"""Equal lives as one row with a count."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.estimators.arrays import Flags, Integers
from fleetrel.queries.packed import Records
from fleetrel.queries.rows import column


def merged(rows: Records, alike: Sequence[str], count: str = "n") -> Records:
    """In one canonical order, so that every sum is the same on every database: by outcome, by age,
    and then by each of `alike` from the last."""
    if not len(rows):
        return rows
    order = np.argsort(rows["age"])
    order = order[np.argsort(_narrow(rows["outcome"])[order], kind="stable")]
    fresh = np.ones(len(rows), bool)
    fresh[1:] = _changes(rows["age"][order]) | _changes(rows["outcome"][order])
    keys = [column(rows, name) for name in alike if name in (rows.dtype.names or ())]
    _untie(order, fresh, [key for key in keys if key.min() < key.max()])
    starts = np.flatnonzero(fresh)
    names = [name for name in rows.dtype.names or () if name != count]
    table = np.empty(len(starts), [*((name, rows.dtype[name]) for name in names), (count, "i8")])
    table[count] = np.add.reduceat(column(rows, count)[order], starts, dtype=np.int64)
    firsts = order[starts]
    for name in names:
        table[name] = rows[name][firsts]
    return table


def _narrow(outcomes: Integers) -> NDArray[Any]:
    """NumPy sorts short integers by counting."""
    return outcomes.astype(np.int16) if outcomes.max() < 2**15 else outcomes


def _changes(values: NDArray[Any]) -> Flags:
    return np.asarray(values[1:] != values[:-1])


def _untie(order: Integers, fresh: Flags, keys: list[NDArray[Any]]) -> None:
    """Order the rows that are equal so far by these keys too, in place."""
    if not keys:
        return
    tied = np.flatnonzero(~fresh | ~np.append(fresh[1:], True))
    own = [key[order[tied]] for key in keys]
    within = np.lexsort([*own, np.cumsum(fresh[tied])])
    order[tied] = order[tied[within]]
    for key in own:
        fresh[tied[1:]] |= _changes(key[within])
