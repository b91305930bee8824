"""The lives of a Nevada chart, in equal and whole months.

A month lies in a window if its first day does.
"""

from dataclasses import replace

import numpy as np
from sqlalchemy import ColumnElement, func, literal_column

from fleetrel.domain.arrays import Integers, changes, take_rows
from fleetrel.domain.times import DAY
from fleetrel.estimators.arrays import distinct
from fleetrel.queries.life_rows import EXACT, LifeRows
from fleetrel.queries.months import MONTH, month_of
from fleetrel.queries.renewal import CHARTED, LAPSED, RUNNING, life_tags, outcomes, select_lives
from fleetrel.queries.scope import Scope

_DIGITS = "0123456789"


def cohort_of(unit: ColumnElement[str]) -> ColumnElement[str]:
    return func.rtrim(unit, literal_column(f"'{_DIGITS}'"))


def cohorts_of(scope: Scope, rows: LifeRows) -> list[str]:
    """Return the cohort of each row: its unit's id without the number."""
    return [unit.rstrip(_DIGITS) for unit in scope.source.episodes.units[rows.unit].tolist()]


def chart_terms(scope: Scope, rows: LifeRows) -> Integers:
    """Return the delay, the last month and the end of each row's chart, as three arrays."""
    assert scope.months is not None
    terms = [scope.months.charts[cohort][:3] for cohort in cohorts_of(scope, rows)]
    return np.array(terms, np.int64).reshape(-1, 3).T


def shipments(scope: Scope, by_unit: bool = False) -> LifeRows:
    """Return the charts' lives with no window and no ages. `ended_at` is the last date known.

    With `by_unit`, a row is a unit or a lot. Otherwise it is all the units of a cohort that ended
    alike.
    """
    scope = replace(scope.plain, as_of=None)
    lives = select_lives(scope)
    lives = lives.where(lives.having(CHARTED))
    timeline = lives.timeline
    rows = LifeRows.of(
        outcomes(scope, lives.at_last(timeline.ended), lives.at_last(timeline.mode)),
        counts=lives.at_first(timeline.counts),
        traits=lives.traits,
        tags=life_tags(scope, lives),
        unit=lives.at_first(timeline.unit),
        began_at=lives.at_first(timeline.start),
        ended_at=lives.at_last(timeline.stop),
    )
    if by_unit or not len(rows.unit):
        return rows
    cohort = np.cumsum(changes(np.array(cohorts_of(scope, rows), object)))
    firsts, places = distinct([cohort, rows.ended_at // DAY, rows.outcome, rows.tags])
    counts = np.bincount(places, rows.counts).astype(np.int64)
    return take_rows(rows, firsts)._replace(counts=counts)


def charted_rows(scope: Scope, by_unit: bool = False) -> LifeRows:
    """Return what the window saw of the charts' lives.

    A return in the k-th month of service failed at an age in (k − 1, k].
    """
    assert scope.months is not None
    rows = shipments(scope, by_unit)
    shipped, ended = month_of(rows.began_at), month_of(rows.ended_at)
    delay, last, end = chart_terms(scope, rows)
    last = np.minimum(last, scope.months.through(scope.as_of))
    before_service = shipped + delay - 1
    before_window = -np.inf if scope.since is None else month_of(scope.since.limit - 1)

    failed = (rows.outcome > RUNNING) & (ended <= last)
    age = np.maximum(np.where(failed, ended, last) - before_service, 0) * float(MONTH)
    cover = end * float(MONTH)
    lapsed = ~failed & (end > 0) & (age >= cover)
    age[lapsed] = cover[lapsed]
    entry = np.minimum(np.maximum(before_window - before_service, 0) * MONTH, age)
    over = (failed & (ended <= before_window)) | (lapsed & (entry == age))
    rows = rows._replace(
        outcome=np.select([failed, lapsed], [rows.outcome, LAPSED], RUNNING),
        age=age,
        entry=entry,
        after=np.where(failed, age - MONTH, EXACT),
        cover=cover,
        running_at_start=shipped <= before_window,
    )
    return take_rows(rows, (shipped <= last) & ~over)
