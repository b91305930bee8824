"""Each unit's rate of use, from the whole fleet's dated readings."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fleetrel.domain.events import METER
from fleetrel.domain.times import DAWN, DAY, YEAR
from fleetrel.errors import DataError
from fleetrel.estimators.arrays import Flags, Floats, sums
from fleetrel.estimators.forecasting.usage import (
    Exposure,
    Readings,
    Unread,
    Use,
    rates_of_use,
    same_rates_p_value,
)
from fleetrel.queries.groups import values_of_tag
from fleetrel.queries.intervals import Intervals, read_intervals, with_unit_ids
from fleetrel.queries.renewal import RUNNING
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates

_FEWEST = 10
"""Failed units, for a value of a tag to have rates of its own."""
_RECENT = 2 * YEAR
"""A unit's rate is taken over this long before its last reading, as use changes with age."""


def measure_use(scope: Scope, wanted_by: str) -> Use:
    """It is the same for every selection of units, so that their samples add up."""
    if scope.fleet.clock == METER and scope.latest_at is not None:
        require_dates(
            scope, f"how fast the unit is used, which {wanted_by} needs", "Leave that out"
        )
    scope = replace(scope.whole_fleet, usage="recorded", use=None)
    intervals, names = with_unit_ids(scope, read_intervals(scope, with_tags=True))
    if np.isnan(intervals.use_in_a_day):
        raise DataError(
            f"{wanted_by} needs rates of use, and no unit of {scope.fleet.name} has moved between "
            "two dated readings. Date the installs, and log readings with `fleetrel log check`."
        )
    readings = _readings(intervals, len(names))
    rates = np.zeros(len(names))
    for units in _strata(scope, intervals, readings):
        own = readings._replace(days=readings.days * units, gain=readings.gain * units)
        rates[units] = _rates(scope, intervals.where(units[intervals.unit]), own)[units]
    idle = intervals.unseen & (intervals.start > DAWN) & (readings.days[intervals.unit] == 0)
    by_name = dict(zip(names.tolist(), rates.tolist(), strict=True))
    return Use(by_name, int((readings.days > 0).sum()), int(idle.sum()))


def _strata(scope: Scope, intervals: Intervals, readings: Readings) -> Iterator[Flags]:
    """All units, and then those with each value of the tag that best explains their rates.

    Only failed units are compared, as a group with no other readings would seem harder worked.
    """
    size = len(readings.days)
    yield np.ones(size, bool)
    failed = (np.bincount(intervals.unit, intervals.ended_by > RUNNING, size) > 0) & (
        readings.gain > 0
    )
    failed &= readings.days > 0
    tag_sets = np.zeros(size, np.int64)
    tag_sets[intervals.unit] = intervals.tags
    logs, best, least = np.log(readings.gain[failed] / readings.days[failed]), None, 0.001
    for name in scope.source.tag_names() if len(logs) >= 2 * _FEWEST else ():
        levels = np.unique(values_of_tag(scope, name, tag_sets).astype(str), return_inverse=True)[1]
        if (p := same_rates_p_value(logs, levels[failed])) < least:
            best, least = levels, p
    if best is not None:
        common = np.flatnonzero(np.bincount(best[failed]) >= _FEWEST)
        yield from (best == level for level in common)


def _rates(scope: Scope, intervals: Intervals, readings: Readings) -> Floats:
    idle = intervals.where(
        intervals.unseen & (intervals.start > DAWN) & (readings.days[intervals.unit] == 0)
    )
    idle = idle.where(np.lexsort([idle.days, idle.tags]))
    start = DAWN if scope.since is None else scope.since.at
    unread = Unread(idle.unit, idle.age, np.maximum(start - idle.start, 0) / DAY, idle.days)
    seen = intervals.where(
        ((intervals.end >= start) & ~intervals.unseen) | (intervals.unseen & (intervals.days > 0))
    )
    waits = seen.days * seen.unseen * (readings.days[seen.unit] > 0)
    exposure = Exposure(seen.unit, seen.age, seen.gain, waits, seen.ended_by > RUNNING)
    return rates_of_use(readings, unread, exposure, scope.stored_max_age)


def _readings(intervals: Intervals, units: int) -> Readings:
    read = intervals.where(~intervals.unseen & (intervals.start > DAWN))
    latest = np.full(units, DAWN)
    np.maximum.at(latest, read.unit, read.end)
    read = read.where(read.end > latest[read.unit] - _RECENT)
    days, gain = (sums(read.unit, each, units) for each in (read.days, read.gain))
    timed = read.where((read.days > 0) & (gain[read.unit] > 0))
    own = gain[timed.unit] / days[timed.unit]
    scatter = float(((timed.gain / own - timed.days) ** 2 / timed.days).sum())
    return Readings(days, gain, scatter, len(timed.unit) - len(np.unique(timed.unit)))
