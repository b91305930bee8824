"""Rows that each stand for a lot of counted units, as a row for each unit."""

import numpy as np

from fleetrel.domain import counts
from fleetrel.queries.packed import Records
from fleetrel.queries.scope import Scope


def apart(scope: Scope, rows: Records) -> Records:
    """They are in order of unit, and stay so. Where the scope allows it and they are too many, the
    last row of a lot stands for all that are left of it."""
    sizes = rows["n"]
    if not (sizes > 1).any():
        return rows
    listed = sizes
    if scope.listed_of_a_lot and sizes[sizes > 1].sum() > counts.MOST_LISTED:
        listed = np.minimum(sizes, scope.listed_of_a_lot)
    ends, names = np.cumsum(listed), list[str]()
    for unit, size in zip(rows["unit"].tolist(), listed.tolist(), strict=True):
        if size > 1:
            stem, first = counts.stem_of(unit), counts.number_of(unit)
            names += (f"{stem}#{number}" for number in range(first, first + size))
        else:
            names.append(unit)
    rows = np.repeat(rows, listed)
    rows["unit"], rows["n"] = names, 1
    rows["n"][ends - 1] += sizes - listed
    return rows.take(sorted(range(len(names)), key=names.__getitem__))
