"""Merging equal rows into one with a count.

The merged rows are in one fixed order, so that every sum and every seeded draw is the same however
the store was written: by outcome, then by age, and then by the other columns from the last.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fleetrel.domain.arrays import Array, Flags, Floats, Integers, changes, take
from fleetrel.estimators.ordering import order_of, sort


def merge_equal(
    outcomes: Array, ages: Floats, others: Sequence[Array], counts: Integers
) -> tuple[Integers, Integers]:
    """Return one row of each set of equal rows, and the total of the set's counts."""
    order = order_of(np.ascontiguousarray(ages))
    order = order[_by_outcome(outcomes[order])]
    fresh = changes(ages[order]) | changes(outcomes[order])
    _break_ties(order, fresh, others)
    starts = np.flatnonzero(fresh)
    if len(starts) == len(order):
        return order, take(counts, order)
    return order[starts], np.add.reduceat(counts[order], starts)


def count_ages(outcomes: Array, ages: Floats) -> tuple[Array, Floats, Integers]:
    """Return each distinct outcome and age with its count, where rows differ in nothing else.

    This sorts the ages themselves, which is several times quicker than finding their order.
    """
    order = _by_outcome(outcomes)
    outcomes, ages = outcomes[order], ages[order]
    del order
    fresh = changes(outcomes)
    for start, stop in pairwise([*np.flatnonzero(fresh).tolist(), len(ages)]):
        sort(ages[start:stop])
    starts = np.flatnonzero(fresh | changes(ages))
    return outcomes[starts], ages[starts], np.diff(starts, append=len(ages))


def _by_outcome(outcomes: Array) -> Integers:
    """Return a stable order. NumPy sorts short integers by counting, so they are narrowed first."""
    narrowest = np.min_scalar_type(-int(outcomes.max(initial=0)) - 1)
    return np.argsort(outcomes.astype(narrowest), kind="stable")


def _break_ties(order: Integers, fresh: Flags, columns: Sequence[Array]) -> None:
    """Order the rows that are equal so far by these columns too. Both arrays change in place."""
    if not columns:
        return
    tied = np.flatnonzero(~fresh | ~np.append(fresh[1:], True))
    if not len(tied):
        return
    keys = [key for column in columns if (key := column[order[tied]]).min() < key.max()]
    if not keys:
        return
    within = np.arange(len(tied))
    for key in [*keys, np.cumsum(fresh[tied])]:
        within = within[order_of(key[within])]
    order[tied] = order[tied[within]]
    for key in keys:
        fresh[tied] |= changes(key[within])
