"""Small reshapings that several analyses need."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.estimators.arrays import Floats
from fleetrel.output.columns import Columns, length


def whole(counts: Floats) -> Floats | NDArray[np.int64]:
    """As integers, unless some are expected numbers."""
    return np.rint(counts).astype(int) if np.all(counts == np.rint(counts)) else counts


def stack(tables: Sequence[Columns], names: Iterable[str] = ()) -> Columns:
    """Tables end to end. A column that one lacks is empty there."""
    joined: Columns = {}
    for name in dict.fromkeys([*names, *(name for table in tables for name in table)]):
        pieces: list[Any] = [
            table[name] if name in table else [None] * length(table) for table in tables
        ]
        if pieces and all(isinstance(piece, np.ndarray) for piece in pieces):
            joined[name] = np.concatenate(pieces)
        else:
            joined[name] = reduce(iadd, (p if isinstance(p, list) else list(p) for p in pieces), [])
    return joined


def padded(values: Floats, start: float) -> Floats:
    """A step function's values with one for age 0 before, and the last repeated after."""
    values = np.append(start, values)
    return np.append(values, values[-1])
