"""Sorting the rows of long columns into groups of equal values."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fleetrel.domain.arrays import Array, Flags, Integers


class Grouping(NamedTuple):
    order: Integers
    """The rows in order of value. Equal rows keep their own order."""
    starts: Integers
    """The place in `order` of each group's first row, and then the number of rows."""

    @property
    def firsts(self) -> Integers:
        """The first row of each group."""
        return self.order[self.starts[:-1]]

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    def spread(self, values: Array) -> Array:
        """Return for each row the value of its group, given a value for each group."""
        by_row = np.empty(len(self.order), values.dtype)
        by_row[self.order] = np.repeat(values, self.sizes)
        return by_row

    def any(self, flags: Flags) -> Flags:
        """Return for each group whether any of its rows is flagged."""
        return np.logical_or.reduceat(flags[self.order], self.starts[:-1])


def group_rows(keys: Iterable[Array], size: int) -> Grouping:
    """Group `size` rows by columns of integers, which are given with the most significant first."""
    code, span = np.zeros(size, np.int64), 1
    for key in keys if size else ():
        least = key.min()
        key_span = int(key.max()) - int(least) + 1
        if key_span == 1:
            continue
        if key_span > max(size, 2**16):
            key, least, key_span = _ranks(key), 0, size
        if span * key_span >= 2**63:
            code, span = _ranks(code), size
        code *= key_span
        code += (key - least).astype(np.int64) if key.dtype == object else key - least
        span *= key_span
    if span * size < 2**63:  # sorting is several times quicker than finding the order
        code *= size
        code += np.arange(size)
        code.sort()
        order = code % max(size, 1)
        code //= max(size, 1)
    else:
        order = np.argsort(code, kind="stable")
        code = code[order]
    edges = np.ones(size + 1, bool)
    np.not_equal(code[1:], code[:-1], out=edges[1:-1])
    return Grouping(order, np.flatnonzero(edges))


def _ranks(values: Array) -> Integers:
    return np.unique(values, return_inverse=True)[1]
