"""How closely the selected units were watched, and when the failure records end."""

from typing import NamedTuple

import numpy as np

from fleetrel.domain.arrays import Flags, changes
from fleetrel.domain.episodes import CHECK, FAILURE, FOUND, NO_DATE
from fleetrel.domain.events import METER
from fleetrel.domain.times import DAY
from fleetrel.queries.groups import split
from fleetrel.queries.intervals import (
    Intervals,
    days_in_service,
    in_window,
    read_intervals,
    with_estimated_use,
)
from fleetrel.queries.renewal import REMOVED, RUNNING
from fleetrel.queries.scope import Scope

MATERIAL = 0.1
"""A share of the exposure, or of the failures, that changes an answer."""

_SHORTEST_SILENCE = 28 * DAY
_RECENT_DAYS = 30


class Watch(NamedTuple):
    """Of one group, in the window. Shares are of its time in service."""

    days: float
    """On a meter: in service, or NaN if readings are not dated."""
    running: int
    unseen: float
    """The share that came after running units were last seen, or last read."""
    wait: float
    """The days since then, on average."""
    usual_gap: float
    """The days between a unit's checks, where they are regular. Otherwise NaN."""
    overdue: int
    """Running units that have missed two such checks or more."""
    overdue_share: float
    unopened: float
    """The share that lies before a first reading in the window, with none near its opening."""
    unopened_failures: int
    """Failures that gave such a first reading."""
    failures: int

    @property
    def opens_unread(self) -> bool:
        """Whether the window opens too far from the readings for its use to be known."""
        return self.unopened_failures > MATERIAL / 2 * self.failures or self.unopened >= 0.5

    @property
    def is_stale(self) -> bool:
        return self.opens_unread or self.unseen >= MATERIAL


def watches(scope: Scope) -> dict[str | None, Watch]:
    """Return how closely each --by group was watched."""
    intervals, _, unopened = in_window(scope, _intervals(scope))
    gap = _usual_gap(intervals)
    return {
        group: _watch(scope, intervals.where(mine), unopened[mine], gap)
        for group, mine in split(scope, intervals.tags)
    }


def _intervals(scope: Scope) -> Intervals:
    return with_estimated_use(scope, read_intervals(scope.plain))


def _usual_gap(intervals: Intervals) -> float:
    """Return the usual days between checks, or NaN unless they are regular.

    They are regular if most of the time seen ends in one, and comes in like lengths.
    """
    days, counts, seen = intervals.days, intervals.counts, ~intervals.unseen
    checks = np.flatnonzero(seen & (intervals.ended_by == RUNNING))
    units = counts[checks[changes(intervals.unit[checks])]].sum()
    checks = checks[days[checks] > 0]
    gaps = np.repeat(days[checks], counts[checks])
    if len(gaps) < max(10, 1.5 * units) or gaps.sum() < (days * counts)[seen].sum() / 2:
        return np.nan
    usual, long = np.quantile(gaps, [0.5, 0.9])
    return float(usual) if long <= 2.2 * usual else np.nan


def check_interval(scope: Scope) -> float:
    """Return the days from one inspection of a unit to the next, or NaN if they vary much."""
    intervals = in_window(scope.whole_fleet, _intervals(scope)).intervals
    days = intervals.days
    inspected = ~intervals.unseen & (intervals.ended_by != REMOVED) & (days > 0)
    gaps = np.repeat(days[inspected], intervals.counts[inspected])
    if len(gaps) < 5:
        return np.nan
    short, usual, long = np.quantile(gaps, [0.2, 0.5, 0.8])
    return float(usual) if long <= 1.5 * short else np.nan


def _watch(scope: Scope, intervals: Intervals, unopened: Flags, gap: float) -> Watch:
    days, counts, unseen = intervals.days, intervals.counts, intervals.unseen
    if scope.since:
        days = np.where(unopened, (intervals.end - scope.since.at) / DAY, days)
    unit_days = days * counts
    total, running = max(unit_days.sum(), 1e-9), int(counts[unseen].sum())
    in_service = days_in_service(intervals)[0] if scope.clock == METER else total
    if np.isfinite(in_service):
        total = max(total, in_service)
    out_of_date = unseen & (days > 1)  # a unit that was seen on the as-of day is up to date
    overdue = unseen & (days > 3 * gap + 7)
    failed = intervals.ended_by > RUNNING
    if scope.modes:
        numbers = [scope.coded_modes.index(mode) + 1 for mode in scope.modes]
        failed = np.isin(intervals.ended_by, numbers)
    return Watch(
        days=in_service,
        running=running,
        unseen=unit_days[out_of_date].sum() / total,
        wait=unit_days[unseen].sum() / max(running, 1),
        usual_gap=gap,
        overdue=int(counts[overdue].sum()),
        overdue_share=unit_days[overdue].sum() / total,
        unopened=unit_days[unopened].sum() / total,
        unopened_failures=int(counts[failed & unopened].sum()),
        failures=int(counts[failed].sum()),
    )


def has_found_failures(scope: Scope) -> bool:
    """Return whether the fleet has any, in the selection or not. This spares most a closer look."""
    return bool((scope.source.episodes.stop_flags & FOUND).any())


def logs_checks(scope: Scope) -> bool:
    """Return whether the fleet had any check by the as-of date, in the selection or not."""
    episodes = scope.source.episodes
    checks = episodes.ended == CHECK
    if scope.as_of:
        checks &= episodes.stop < scope.as_of.limit
    return bool(checks.any())


def may_check_regularly(scope: Scope) -> bool:
    """Return whether any unit has had two checks."""
    timeline = scope.timeline
    checks = timeline.ended == CHECK
    return bool(checks.any()) and not changes(timeline.unit[checks]).all()


class Silence(NamedTuple):
    """The fleet's failures stop before the as-of date, for far longer than they ever paused."""

    last_failure: int
    days: float
    usual_gap: float


def silence(scope: Scope) -> Silence | None:
    if scope.as_of is None:
        return None
    end, timeline = scope.as_of.limit, scope.timeline
    failed = (timeline.ended == FAILURE) & (timeline.stop_flags & NO_DATE == 0)
    if (failed & (timeline.stop >= end - _SHORTEST_SILENCE)).any():
        return None
    days = np.unique(timeline.stop[failed] // DAY)[-_RECENT_DAYS:]
    if len(days) < 8:
        return None
    gaps, quiet = np.diff(days), end // DAY - 1 - days[-1]
    if quiet <= max(2 * gaps.max(), 7 * gaps.mean()):
        return None
    return Silence(int(days[-1]) * DAY, float(quiet), float(gaps.mean()))
