"""Each unit's rate of use, from the whole fleet's dated readings."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fleetrel.domain.events import METER
from fleetrel.domain.times import DAWN, DAY, YEAR
from fleetrel.errors import DataError
from fleetrel.estimators.arrays import Flags, Floats, Objects, sums
from fleetrel.estimators.forecasting.usage import (
    Exposure,
    Readings,
    Unread,
    rates_of_use,
    same_rates_p_value,
)
from fleetrel.queries.samples import values_of_tag
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates
from fleetrel.queries.spans import Spans, read_spans
from fleetrel.store.schema import RUNNING

_FEWEST = 10
"""Failed units, for a value of a tag to have rates of its own."""
_RECENT = 2 * YEAR
"""A unit's rate is taken over this long before its last reading, as use changes with age."""


@dataclass(frozen=True)
class Use:
    rates: dict[str, float]
    """Stored meter units in a day."""
    read: int
    unread: int
    """Running units that have no rate of their own."""

    def of(self, units: Objects) -> Floats:
        return np.array([self.rates.get(unit, 0) for unit in units.tolist()], float)


def measure_use(scope: Scope, wanted_by: str) -> Use:
    """It is the same for every selection of units, so that their samples add up."""
    if scope.fleet.clock == METER and scope.latest_at is not None:
        require_dates(
            scope, f"how fast the unit is used, which {wanted_by} needs", "Leave that out"
        )
    scope = replace(scope.whole_fleet, usage="recorded", use=None)
    spans, names = read_spans(scope)
    if np.isnan(spans.use_in_a_day):
        raise DataError(
            f"{wanted_by} needs rates of use, and no unit of {scope.fleet.name} has moved between "
            "two dated readings. Date the installs, and log readings with `fleetrel log check`."
        )
    readings = _readings(spans, len(names))
    rates = np.zeros(len(names))
    for units in _strata(scope, spans, readings):
        own = readings._replace(days=readings.days * units, gain=readings.gain * units)
        rates[units] = _rates(scope, spans.where(units[spans.unit]), own)[units]
    idle = spans.unseen & (spans.start > DAWN) & (readings.days[spans.unit] == 0)
    by_name = dict(zip(names.tolist(), rates.tolist(), strict=True))
    return Use(by_name, int((readings.days > 0).sum()), int(idle.sum()))


def _strata(scope: Scope, spans: Spans, readings: Readings) -> Iterator[Flags]:
    """All units, and then those with each value of the tag that best explains their rates.

    Only failed units are compared, as a group with no other readings would seem harder worked.
    """
    size = len(readings.days)
    yield np.ones(size, bool)
    failed = (np.bincount(spans.unit, spans.ended_by > RUNNING, size) > 0) & (readings.gain > 0)
    failed &= readings.days > 0
    tag_sets = np.zeros(size, np.int64)
    tag_sets[spans.unit] = spans.tags
    logs, best, least = np.log(readings.gain[failed] / readings.days[failed]), None, 0.001
    for name in scope.distinct("name") if len(logs) >= 2 * _FEWEST else ():
        levels = np.unique(values_of_tag(scope, name, tag_sets).astype(str), return_inverse=True)[1]
        if (p := same_rates_p_value(logs, levels[failed])) < least:
            best, least = levels, p
    if best is not None:
        common = np.flatnonzero(np.bincount(best[failed]) >= _FEWEST)
        yield from (best == level for level in common)


def _rates(scope: Scope, spans: Spans, readings: Readings) -> Floats:
    idle = spans.where(spans.unseen & (spans.start > DAWN) & (readings.days[spans.unit] == 0))
    idle = idle.where(np.lexsort([idle.days, idle.tags]))
    start = DAWN if scope.since is None else scope.since.at
    unread = Unread(idle.unit, idle.age, np.maximum(start - idle.start, 0) / DAY, idle.days)
    seen = spans.where(((spans.end >= start) & ~spans.unseen) | (spans.unseen & (spans.days > 0)))
    waits = seen.days * seen.unseen * (readings.days[seen.unit] > 0)
    exposure = Exposure(seen.unit, seen.age, seen.gain, waits, seen.ended_by > RUNNING)
    return rates_of_use(readings, unread, exposure, scope.stored_max_age)


def _readings(spans: Spans, units: int) -> Readings:
    read = spans.where(~spans.unseen & (spans.start > DAWN))
    latest = np.full(units, DAWN)
    np.maximum.at(latest, read.unit, read.end)
    read = read.where(read.end > latest[read.unit] - _RECENT)
    days, gain = (sums(read.unit, each, units) for each in (read.days, read.gain))
    timed = read.where((read.days > 0) & (gain[read.unit] > 0))
    own = gain[timed.unit] / days[timed.unit]
    scatter = float(((timed.gain / own - timed.days) ** 2 / timed.days).sum())
    return Readings(days, gain, scatter, len(timed.unit) - len(np.unique(timed.unit)))
