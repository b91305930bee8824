"""Naming the units in a table, with a lot of counted units expanded into one unit for each."""

from typing import NamedTuple

import numpy as np

from fleetrel.domain import counts
from fleetrel.domain.arrays import Array, Integers, changes, ranges
from fleetrel.queries.scope import Scope


class NamedUnits(NamedTuple):
    """Each array but `names` has a row for each row of the expanded table."""

    rows: Integers | slice
    """The row of the original table."""
    unit: Integers
    """An index into `names`."""
    counts: Integers
    names: Array
    """The ids, in order."""


def expand_counts(
    scope: Scope, unit: Array, copies: Integers, most_of_a_lot: int | None = None
) -> NamedUnits:
    """Return a table's rows with those of each lot repeated for each of its units.

    `unit` gives each row's index among the episodes' units, and must be in order. If there are too
    many counted units to list, each lot gives only `most_of_a_lot`, and the last stands for the
    rest.
    """
    is_first = changes(unit)
    first_rows = np.flatnonzero(is_first)
    names = scope.source.episodes.units[unit[first_rows]]
    if not (copies > 1).any():
        return NamedUnits(slice(None), np.cumsum(is_first) - 1, copies, names)

    lot_sizes = listed = copies[first_rows]
    if most_of_a_lot and copies[copies > 1].sum() > counts.MOST_LISTED:
        listed = np.minimum(lot_sizes, most_of_a_lot)
    ids: list[str] = []
    for name, size in zip(names.tolist(), listed.tolist(), strict=True):
        ids += _numbered_from(name, size)
    stands_for = np.ones(len(ids), np.int64)
    stands_for[np.cumsum(listed) - 1] += lot_sizes - listed

    order = np.array(sorted(range(len(ids)), key=ids.__getitem__))
    lots = np.repeat(np.arange(len(names)), listed)[order]
    rows_each = np.diff(first_rows, append=len(unit))[lots]
    return NamedUnits(
        ranges(first_rows[lots], rows_each),
        np.repeat(np.arange(len(ids)), rows_each),
        np.repeat(stands_for[order], rows_each),
        np.array(ids, object)[order],
    )


def _numbered_from(unit: str, size: int) -> list[str]:
    if size == 1:
        return [unit]
    stem, first = counts.stem_of(unit), counts.number_of(unit)
    return [f"{stem}#{number}" for number in range(first, first + size)]
