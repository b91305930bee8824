"""The lives of a Nevada chart, in equal and whole months.

A month lies in a window if its first day does. Months are numbered from January 1970.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sqlalchemy import ColumnElement, func, literal_column, select

from fleetrel.domain.lives import CHARTED
from fleetrel.domain.times import TIME_UNITS, Cut
from fleetrel.estimators.arrays import Integers
from fleetrel.queries.packed import Records
from fleetrel.queries.rows import LAPSED, ONE_LIFE
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import Source
from fleetrel.store.backends.bulk import fetch, without_collection
from fleetrel.store.schema import EXACT, RUNNING, lives

MONTH = TIME_UNITS["months"]
_DIGITS = "0123456789"
_STORED = ("unit", "began_at", "ended_at", "outcome", "tags", "n")


class Chart(NamedTuple):
    delay: int
    """From the month of shipment to the first month of service: 0 or 1."""
    last: int
    """The last month that it speaks of."""
    end: int = 0
    """The months of service past which nothing is known, or 0."""
    due: float = 0
    """If the end was inferred: the returns that were due past it."""


class Months(NamedTuple):
    charts: dict[str, Chart]
    """By cohort: the id of a shipment's units, without their numbers."""

    @property
    def last(self) -> int:
        return max(chart.last for chart in self.charts.values())

    def through(self, cut: Cut | None) -> int:
        """The last month that counts, before the cut."""
        return self.last if cut is None else min(int(month_of(cut.limit - 1)), self.last)

    def of(self, rows: Records) -> Integers:
        """The delay, the last month and the end of each row's chart."""
        found = [self.charts[unit.rstrip(_DIGITS)][:3] for unit in rows["unit"].tolist()]
        return np.array(found, np.int64).reshape(-1, 3).T


def cohort_of(unit: ColumnElement[str]) -> ColumnElement[str]:
    return func.rtrim(unit, literal_column(f"'{_DIGITS}'"))


def month_of(instants: ArrayLike) -> Integers:
    return np.asarray(instants, "datetime64[us]").astype("datetime64[M]").astype(np.int64)


def start_of(month: int) -> int:
    return int(np.datetime64(month, "M").astype("datetime64[us]").astype(np.int64))


def cohorts(found: list[Source], singly: bool = False) -> Records:
    """The charts' lives as they are stored, with no window and no ages. With `singly`, a row is a
    unit or a lot; otherwise it is all of a shipment's units that ended alike."""
    keys = (lives.c.began_at, lives.c.last_at, lives.c.outcome, lives.c.tag_set)
    cohort = cohort_of(lives.c.unit)
    query = select(cohort, *keys, func.sum(lives.c.copies)).group_by(cohort, *keys)
    if singly:
        query = select(lives.c.unit, *keys, lives.c.copies)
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
    delay, last, end = months.of(rows)
    last, unborn = np.minimum(last, months.through(scope.as_of)), shipped + delay - 1
    before = -np.inf if scope.since is None else month_of(scope.since.limit - 1)
    failed = (rows["outcome"] > RUNNING) & (ended <= last)
    rows["outcome"][~failed] = RUNNING
    rows["age"] = np.maximum(np.where(failed, ended, last) - unborn, 0) * MONTH
    rows["cover"] = end * MONTH
    lapsed = ~failed & (end > 0) & (rows["age"] >= rows["cover"])
    rows["outcome"][lapsed], rows["age"][lapsed] = LAPSED, rows["cover"][lapsed]
    rows["entry"] = np.minimum(np.maximum(before - unborn, 0) * MONTH, rows["age"])
    over = (failed & (ended <= before)) | (lapsed & (rows["entry"] == rows["age"]))
    rows["after"] = np.where(failed, rows["age"] - MONTH, EXACT)
    rows["wanted"] = shipped <= before if running_at_start else True
    return rows.compress((shipped <= last) & ~over & rows["wanted"])
