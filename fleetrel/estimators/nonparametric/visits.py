"""Lives that several failures ended together, at one visit. The failures share the life equally."""

from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.sample import Sample


class Shares(NamedTuple):
    """An entry for each row of a sample and each mode that failed in it, in order of mode."""

    rows: Integers
    codes: Integers
    shares: Floats
    """The mode's part of the failures at that visit."""
    starts: Integers
    """Where each mode's entries start, and where the last mode's end."""

    def of(self, code: int) -> slice:
        return slice(self.starts[code], self.starts[code + 1])


def shares_of(sample: Sample) -> Shares:
    """Return how each failed life is shared among its modes, whether they are selected or not."""
    if sample.further is None:
        rows = np.flatnonzero(sample.codes >= 0)
        # NumPy sorts short integers by counting.
        narrow = np.int16 if len(sample.mode_names) < 2**15 else np.int64
        rows = rows[np.argsort(sample.codes[rows].astype(narrow), kind="stable")]
        codes, shares = sample.codes[rows], np.ones(len(rows))
    else:
        table = np.column_stack([sample.codes, sample.further]).astype(np.int64)
        owners, places = np.nonzero(table >= 0)
        keys, repeats = np.unique(table[owners, places] * len(sample) + owners, return_counts=True)
        codes, rows = np.divmod(keys, max(len(sample), 1))
        shares = repeats / (table >= 0).sum(1)[rows]
    starts = np.searchsorted(codes, np.arange(len(sample.mode_names) + 1))
    return Shares(rows, codes, shares, starts)


def shared_out(sample: Sample) -> Sample:
    """Return the lives with a row for each mode of a visit, weighted by the mode's share.

    Every mode is selected, and the counts need not be whole.
    """
    if sample.further is None:
        return sample.select(sample.mode_names)
    shares, censored = shares_of(sample), np.flatnonzero(sample.codes < 0)
    parts = sample.subset(np.concatenate([shares.rows, censored]))
    parts.further = None
    parts.codes = np.concatenate([shares.codes, sample.codes[censored]])
    parts.counts = parts.counts * np.concatenate([shares.shares, np.ones(len(censored))])
    return parts.select(sample.mode_names)
