"""A fleet's Nevada charts: which shipments are on each, and how far it speaks.

Shipments are on one chart if their events share a `chart_id`, or if their ids differ only in the
month. So next month's chart carries on this month's, and another product's does not.
"""

from collections.abc import Hashable

import numpy as np
from sqlalchemy import select

from fleetrel.domain.arrays import take_rows
from fleetrel.domain.charts import series_of
from fleetrel.domain.episodes import ON_CHART
from fleetrel.queries.charts import cohort_of, cohorts_of, shipments
from fleetrel.queries.life_rows import LifeRows
from fleetrel.queries.months import Chart, Months, month_of
from fleetrel.queries.renewal import RUNNING
from fleetrel.queries.scope import Scope
from fleetrel.store.schema import events


def has_chart(scope: Scope) -> bool:
    return bool((scope.source.episodes.start_flags & ON_CHART).any())


def survey(scope: Scope) -> Months:
    rows = shipments(scope.whole_fleet)
    cohorts = cohorts_of(scope, rows)
    query = select(cohort_of(events.c.unit), events.c.chart_id, events.c.chart_end).distinct()
    query = query.where(*scope.log.in_force_at(scope.position), events.c.unit.like("%#%"))
    links: dict[str, set[Hashable]] = {cohort: {series_of(cohort)} for cohort in cohorts}
    stated: dict[str, set[int]] = {cohort: set() for cohort in links}
    for cohort, chart_id, end in scope.log.connection.execute(query):
        if cohort in links and chart_id is not None:
            links[cohort].add((chart_id, end))
        if cohort in links and end is not None:
            stated[cohort].add(int(float(end)))
    charts: dict[str, Chart] = {}
    for members in _joined(links):
        own = take_rows(rows, np.array([cohort in members for cohort in cohorts]))
        ends = {end for cohort in members for end in stated[cohort]}
        charts |= dict.fromkeys(members, _chart(own, ends))
    return Months(charts)


def _joined(links: dict[str, set[Hashable]]) -> list[set[str]]:
    """The cohorts that share a link, directly or through others."""
    groups: list[tuple[set[str], set[Hashable]]] = []
    for cohort, own in links.items():
        touched = [group for group in groups if group[1] & own]
        groups = [group for group in groups if not group[1] & own]
        members, shared = zip(({cohort}, own), *touched, strict=True)
        groups.append((set().union(*members), set().union(*shared)))
    return [members for members, _ in groups]


def _chart(rows: LifeRows, stated: set[int]) -> Chart:
    """A chart that was imported without its end is judged by its returns."""
    shipped, ended = month_of(rows.began_at), month_of(rows.ended_at)
    failed = rows.outcome > RUNNING
    delay, last = int(not (failed & (ended == shipped)).any()), int(ended.max())
    served = np.where(failed, ended, last) - shipped - delay + 1
    oldest = int(served[failed].max(initial=0))
    if stated:
        ends = [end + 1 - delay for end in stated if end]
        return Chart(delay, last, min((end for end in ends if end >= oldest), default=0))
    start = max(oldest - 3, 0)
    lately = np.clip(served - start, 0, oldest - start) @ rows.counts
    rate = rows.counts[failed & (served > start)].sum() / max(lately, 1)
    due = float(rate * (np.maximum(served - oldest, 0) @ rows.counts))
    return Chart(delay, last, oldest, due) if due >= 10 else Chart(delay, last)
