"""The lives of a Nevada chart, in equal and whole months.

A month lies in a window if its first day does. Months are numbered from January 1970.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import func, literal, select

from fleetrel.domain.lives import CHARTED
from fleetrel.domain.times import TIME_UNITS, Cut
from fleetrel.estimators.arrays import Integers
from fleetrel.queries.rows import ONE_LIFE, Records
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import Source
from fleetrel.store.bulk import fetch, without_collection
from fleetrel.store.schema import EXACT, RUNNING, lives

MONTH = TIME_UNITS["months"]
_STORED = ("unit", "began_at", "ended_at", "outcome", "tags", "n")


class Months(NamedTuple):
    """What a fleet's charts are like."""

    delay: int
    """From the month of shipment to the first month of service: 0 or 1."""
    last: int
    """The last month that they speak of."""

    def through(self, cut: Cut | None) -> int:
        """The last month that counts, before the cut."""
        return self.last if cut is None else min(int(month_of(cut.limit - 1)), self.last)


def month_of(instants: ArrayLike) -> Integers:
    return np.asarray(instants, "datetime64[us]").astype("datetime64[M]").astype(np.int64)


def start_of(month: int) -> int:
    return int(np.datetime64(month, "M").astype("datetime64[us]").astype(np.int64))


def cohorts(found: list[Source], singly: bool = False) -> Records:
    """The charts' lives as they are stored, with no window and no ages."""
    keys = (lives.c.began_at, lives.c.last_at, lives.c.outcome, lives.c.tag_set)
    query = select(literal(""), *keys, func.count()).group_by(*keys)
    if singly:
        query = select(lives.c.unit, *keys, literal(1))
    with without_collection():
        stored = sorted(
            row
            for source in (each.having(CHARTED) for each in found if each.traits & CHARTED)
            for rows in fetch(source.connection, query.where(*source.conditions))
            for row in rows
        )
    table = np.zeros(len(stored), ONE_LIFE)
    for name, column in zip(_STORED, zip(*stored, strict=True), strict=False):
        table[name] = column
    table["traits"] = CHARTED
    return table


def charted_rows(
    scope: Scope, found: list[Source], singly: bool = False, running_at_start: bool = False
) -> Records:
    """A return in the k-th month of service failed at an age in (k − 1, k]."""
    if scope.months is None:
        return np.zeros(0, ONE_LIFE)
    rows, months = cohorts(found, singly), scope.months
    shipped, ended = month_of(rows["began_at"]), month_of(rows["ended_at"])
    last, unborn = months.through(scope.as_of), shipped + months.delay - 1
    before = -np.inf if scope.since is None else month_of(scope.since.limit - 1)
    failed = (rows["outcome"] > RUNNING) & (ended <= last)
    rows["outcome"][~failed] = RUNNING
    rows["age"] = np.maximum(np.where(failed, ended, last) - unborn, 0) * MONTH
    rows["entry"] = np.minimum(np.maximum(before - unborn, 0) * MONTH, rows["age"])
    rows["after"] = np.where(failed, rows["age"] - MONTH, EXACT)
    rows["wanted"] = shipped <= before if running_at_start else True
    return rows.compress((shipped <= last) & ~(failed & (ended <= before)) & rows["wanted"])
