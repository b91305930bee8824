"""A fleet's exposure, installs, removals and failures in each calendar period."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from fleetrel import limits
from fleetrel.domain import times
from fleetrel.domain.arrays import Array, Floats, Integers, take_rows
from fleetrel.domain.events import CALENDAR, METER
from fleetrel.domain.times import DAWN, Cut
from fleetrel.errors import DataError
from fleetrel.queries.charts import chart_terms, charted_rows
from fleetrel.queries.groups import split
from fleetrel.queries.intervals import (
    Intervals,
    days_in_service,
    in_window,
    read_intervals,
    spread,
    with_estimated_use,
)
from fleetrel.queries.life_rows import LifeRows
from fleetrel.queries.months import MONTH, month_of
from fleetrel.queries.renewal import CHARTED, REMOVED, RUNNING
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates

MONTHS = {"year": 12, "quarter": 3, "month": 1}
_EPOCH = 1970 * 12


@dataclass(frozen=True)
class Periods:
    group: str | None
    labels: list[str]
    edges: list[Cut]
    partial: list[bool]
    """The window covers only part of the period."""
    in_service: Integers
    """At the end of each period."""
    installs: Integers
    removals: Integers
    exposure: Floats
    failures: dict[str, Integers]
    days: Floats | None = None
    """On a meter, the calendar time in service. NaN if readings are not dated."""


def by_period(scope: Scope, per: str) -> list[Periods]:
    if scope.fleet.clock == METER:
        require_dates(scope, "which period it lies in", "Leave out --per")
    scope = scope.plain
    intervals = read_intervals(scope, at_checks=scope.counts_checks, charts=True)
    dates = np.concatenate([intervals.start, intervals.end[~intervals.unseen]])
    if scope.as_of is None or not (dates > DAWN).any():
        raise DataError("These lives have no dates, so they lie in no period. Leave out --per.")
    first = int(dates[dates > DAWN].min()) // times.DAY * times.DAY
    start = max(scope.since or Cut(first, first), Cut(first, first))
    labels, edges, partial = _calendar(start, scope.as_of, per)

    charted = charted_rows(scope) if scope.months else LifeRows.of(np.empty(0, int))
    charts = {group: take_rows(charted, mine) for group, mine in split(scope, charted.tags)}
    results = []
    for group, mine in split(scope, intervals.tags):
        own = intervals.where(mine)
        periods = Periods(group, labels, edges, partial, *_totals(scope, own, edges))
        if scope.counts_checks or scope.max_age or scope.months:
            periods = _as_watched(scope, periods, own, charts.get(group))
        results.append(periods)
    return results


def _totals(
    scope: Scope, intervals: Intervals, edges: list[Cut]
) -> tuple[Integers, Integers, Integers, Floats, dict[str, Integers]]:
    """Return the units in service, installs, removals, time in service and failures by period."""
    size, counts = len(edges) - 1, intervals.counts
    ends, cuts = np.array(edges).T
    # Slot 0 is everything before the window, and slot k is period k.
    starting = np.searchsorted(cuts, intervals.start, "right")
    ending = np.minimum(np.searchsorted(cuts, intervals.end, "right"), size)
    closed = counts * ~intervals.unseen

    def total(slots: Integers, weights: Array) -> Floats:
        return np.bincount(slots, weights, size + 1).astype(float)

    def time_to_period_end(slots: Integers, dates: Integers, weights: Integers) -> Floats:
        """Return days, seconds and microseconds apart, as each of those adds up exactly."""
        days, rest = np.divmod(ends[slots] - dates, times.DAY)
        parts = (days, *np.divmod(rest, times.SECOND))
        return np.array([total(slots, weights * part) for part in parts])

    in_service = np.cumsum(total(starting, counts) - total(ending, closed))
    gained = time_to_period_end(starting, intervals.start, counts)
    days, seconds, rest = gained - time_to_period_end(ending, intervals.end, closed)
    within = days * times.DAY + seconds * times.SECOND + rest
    return (
        in_service[1:].astype(int),
        total(starting, counts * intervals.installed)[1:].astype(int),
        total(ending, counts * (intervals.ended_by == REMOVED))[1:].astype(int),
        scope.scale(in_service[:-1] * np.diff(ends) + within[1:]),
        _failures(scope, cuts, intervals.end, intervals.ended_by, counts),
    )


def _failures(
    scope: Scope, cuts: Integers, dates: Integers, outcomes: Array, counts: Integers
) -> dict[str, Integers]:
    """Return each selected mode's failures between each pair of cuts."""
    failed, width = outcomes > RUNNING, len(cuts) + 1
    cells = (outcomes[failed] - 1) * np.int64(width) + np.searchsorted(cuts, dates[failed], "right")
    table = np.bincount(cells, counts[failed], len(scope.coded_modes) * width).astype(int)
    by_mode = dict(zip(scope.coded_modes, table.reshape(-1, width)[:, 1:-1], strict=True))
    return {mode: by_mode[mode] for mode in scope.modes or sorted(scope.known_modes)}


def _as_watched(
    scope: Scope, periods: Periods, intervals: Intervals, charted: LifeRows | None
) -> Periods:
    """Return the periods with only the exposure and the failures that the selection counts."""
    edges, cuts = np.array(periods.edges).T
    intervals = with_estimated_use(scope, intervals.where(intervals.traits & CHARTED == 0))
    intervals = in_window(scope, intervals).intervals
    start, end = intervals.start, intervals.end

    # Otherwise time or use counts in the period of the check or reading that shows it.
    evenly = scope.censor == "as-of" if scope.clock == CALENDAR else scope.usage == "estimated"
    even = (start > DAWN) & (end > start) & evenly
    gain = intervals.gain * intervals.counts * ~(intervals.unseen & (scope.censor == "last-seen"))
    at_end = np.bincount(np.searchsorted(cuts, end, "right"), gain * ~even, len(cuts) + 1)
    exposure = spread(start, end, gain * even, edges) + at_end[1:-1]
    failures = _failures(scope, cuts, end, intervals.ended_by, intervals.counts)

    if scope.months and charted is not None:
        exposure += _chart_exposure(scope, charted, cuts)
        rows = take_rows(charted, charted.after + MONTH / 2 <= scope.stored_max_age)
        returns = _failures(scope, cuts, rows.ended_at, rows.outcome, rows.counts)
        failures = {mode: failures[mode] + returns[mode] for mode in failures}
    days = days_in_service(intervals, edges) if scope.clock == METER else None
    return replace(periods, exposure=scope.scale(exposure), failures=failures, days=days)


def _chart_exposure(scope: Scope, rows: LifeRows, cuts: Integers) -> Floats:
    """Return the exposure on a calendar of equal months. A return served half of its last one."""
    first = (month_of(rows.began_at) + chart_terms(scope, rows)[0]) * MONTH
    ages = np.minimum(rows.age, scope.stored_max_age)
    returned = (rows.outcome > RUNNING) & (rows.after + MONTH / 2 <= ages)
    ages = np.where(returned, (rows.after + ages) / 2, ages)
    served = np.maximum(ages - rows.entry, 0) * rows.counts
    return spread(first + rows.entry, first + ages, served, (month_of(cuts - 1) + 1) * MONTH)


def period_label(month: int, per: str) -> str:
    """Of the period that holds a month, which is counted from January 1970."""
    year, within = divmod(month + _EPOCH, 12)
    return {
        "year": f"{year}",
        "quarter": f"{year}-Q{within // 3 + 1}",
        "month": f"{year}-{within + 1:02}",
    }[per]


def _calendar(start: Cut, end: Cut, per: str) -> tuple[list[str], list[Cut], list[bool]]:
    def opening(month: int) -> int:
        return times.to_instant(datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC))

    step = MONTHS[per]
    first, last = (times.to_datetime(instant) for instant in (start.at, end.limit - 1))
    months = range(
        (first.year * 12 + first.month - 1) // step * step, last.year * 12 + last.month, step
    )
    if len(months) > limits.INTERVALS:
        raise DataError(f"That is over {limits.INTERVALS:,} periods. Narrow the window.")
    labels = [period_label(month - _EPOCH, per) for month in months]
    edges = [start, *(Cut(opening(m), opening(m)) for m in months[1:]), end]
    partial = [start.at > opening(m) or end.at < opening(m + step) for m in months]
    return labels, edges[: len(labels) + 1], partial
