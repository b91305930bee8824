"""Equal lives as one row with a count."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.estimators.arrays import Flags, Integers
from fleetrel.estimators.ordering import order_of, sort
from fleetrel.queries.packed import Records

_FEW_OUTCOMES = 20


def merged(rows: Records, alike: Sequence[str], count: str = "n") -> Records:
    """In one canonical order, so that every sum is the same on every database: by outcome, by age,
    and then by each of `alike` from the last."""
    if not len(rows):
        return rows
    if rows.dtype.names == ("outcome", "age") and rows["outcome"].max() < _FEW_OUTCOMES:
        return _counted_ages(rows)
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


def _counted_ages(rows: Records) -> Records:
    """The same for the commonest rows, which need only their ages sorted."""
    outcomes, parts = rows["outcome"].astype(np.int8), {}
    for outcome in range(outcomes.min(), outcomes.max() + 1):
        if len(ages := rows["age"][np.flatnonzero(outcomes == outcome)]):
            sort(ages)
            starts = np.flatnonzero(np.append(True, _changes(ages)))
            parts[outcome] = ages[starts], np.diff(starts, append=len(ages))
    sizes = [len(ages) for ages, _ in parts.values()]
    table = np.empty(sum(sizes), [("outcome", "i1"), ("age", "f8"), ("n", "i4")])
    table["outcome"] = np.repeat(list(parts), sizes)
    for name, own in zip(("age", "n"), zip(*parts.values(), strict=True), strict=True):
        np.concatenate(own, out=table[name])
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
    within = np.arange(len(tied))
    for key in [*keys, np.cumsum(fresh[tied])] if keys else ():
        within = within[order_of(key[within])]
    rows[tied] = rows.take(np.take(tied, within))
    for key in keys:
        fresh[tied[1:]] |= _changes(key[within])
