"""Equal lives as one row with a count."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.estimators.arrays import Flags, Integers
from fleetrel.estimators.ordering import order_of
from fleetrel.queries.packed import Records


def merged(rows: Records, alike: Sequence[str], count: str = "n") -> Records:
    """In one canonical order, so that every sum is the same on every database: by outcome, by age,
    and then by each of `alike` from the last."""
    if not len(rows):
        return rows
    order = order_of(np.ascontiguousarray(rows["age"]))
    order = order[np.argsort(_narrow(rows["outcome"])[order], kind="stable")]
    rows, fresh = rows.take(order), np.ones(len(rows), bool)
    del order
    fresh[1:] = _changes(rows["age"]) | _changes(rows["outcome"])
    names = [name for name in rows.dtype.names or () if name != count]
    _untie(rows, fresh, [name for name in alike if name in names])
    if count in (rows.dtype.names or ()) and fresh.all():
        return rows
    starts = np.flatnonzero(fresh)
    table = np.empty(len(starts), [*((name, rows.dtype[name]) for name in names), (count, "i8")])
    if count in (rows.dtype.names or ()):
        table[count] = np.add.reduceat(rows[count], starts, dtype=np.int64)
    else:
        table[count] = np.diff(starts, append=len(rows))
    rows = rows.take(starts)
    for name in names:
        table[name] = rows[name]
    return table


def _narrow(outcomes: Integers) -> NDArray[Any]:
    """NumPy sorts short integers by counting."""
    return outcomes.astype(np.int16) if outcomes.max() < 2**15 else outcomes


def _changes(values: NDArray[Any]) -> Flags:
    return np.asarray(values[1:] != values[:-1])


def _untie(rows: Records, fresh: Flags, names: list[str]) -> None:
    """Order the rows that are equal so far by these columns too, in place."""
    tied = np.flatnonzero(~fresh | ~np.append(fresh[1:], True)) if names else ()
    if not len(tied):
        return
    keys = [key for key in (rows[name][tied] for name in names) if key.min() < key.max()]
    within = np.lexsort([*keys, np.cumsum(fresh[tied])])
    rows[tied] = rows.take(np.take(tied, within))
    for key in keys:
        fresh[tied[1:]] |= _changes(key[within])
