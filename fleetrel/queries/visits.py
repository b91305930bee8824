"""Several failures at one visit: all are counted, and they end one life."""

import numpy as np

from fleetrel.domain.lives import ALONGSIDE
from fleetrel.estimators.arrays import Integers
from fleetrel.queries.packed import Records


def folded(rows: Records) -> tuple[Records, Integers | None]:
    """Single lives without the rows of further failures, and a table of those.

    A life's `visit` is its row in the table, which holds outcomes, padded with 0.
    """
    further = rows["traits"] & ALONGSIDE > 0
    if not further.any():
        return rows, None
    owners = np.maximum.accumulate(np.where(further, 0, np.arange(len(rows))))[further]
    visits: dict[int, list[int]] = {}
    for owner, outcome in zip(owners.tolist(), rows["outcome"][further].tolist(), strict=True):
        visits.setdefault(owner, []).append(outcome)
    kinds = sorted({(), *map(tuple, visits.values())})
    place = {kind: i for i, kind in enumerate(kinds)}
    rows["visit"][list(visits)] = [place[tuple(outcomes)] for outcomes in visits.values()]
    width = max(map(len, kinds))
    return rows[~further], np.array([[*kind, *[0] * (width - len(kind))] for kind in kinds])
