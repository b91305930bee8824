"""The selected lives as dated episodes, which forecasts and alerts learn from."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from fleetrel.domain.arrays import (
    changes,
    fill_forward,
    following,
    take_rising,
    take_rows,
    total_since,
)
from fleetrel.domain.events import CALENDAR, METER
from fleetrel.domain.times import DAWN, DAY, YEAR, Cut
from fleetrel.errors import DataError
from fleetrel.estimators.arrays import Floats, Objects
from fleetrel.estimators.episodes import IS_RUNNING, DatedEpisodes, FleetHistory
from fleetrel.queries.charts import chart_terms, charted_rows
from fleetrel.queries.groups import split, values_of_tag
from fleetrel.queries.intervals import (
    Intervals,
    add_unread_use,
    in_window,
    read_intervals,
    with_unit_ids,
)
from fleetrel.queries.merging import merge_equal
from fleetrel.queries.months import MONTH, month_of, start_of
from fleetrel.queries.renewal import AGE_UNKNOWN, RUNNING, SIMULTANEOUS
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates
from fleetrel.queries.units import expand_counts
from fleetrel.queries.usage import measure_use

_WEEKS_FROM, _MONTHS_FROM = 90, 730
_MOST_PERIODS = 360


def with_calendar_dates(scope: Scope) -> Scope:
    """Return the scope with meters carried to the as-of date, or raise if the lives lack dates.

    Ages are in days or in the meter's own unit, so that no bin depends on --time-unit.
    """
    if scope.fleet.clock == METER:
        require_dates(scope, "when it came", "Leave out --model")
    if scope.as_of is None or scope.latest_at is None:
        raise DataError("These lives have none. Leave out --model.")
    unit, size = ("days", DAY) if scope.clock == CALENDAR else (scope.fleet.time_unit, 1)
    max_age = scope.max_age and scope.stored_max_age / size
    scope = replace(scope, time_unit=unit, ratio=(1, size), max_age=max_age)
    if scope.clock == CALENDAR:
        return scope
    use = scope.use or measure_use(scope, "A forecast from the fleet's past")
    return replace(scope, use=use, usage=scope.usage if "usage" in scope.given else "estimated")


def calendar_back(scope: Scope, days: float) -> tuple[list[Cut], Floats, bool]:
    """Periods counted back from the as-of date over this many days: their edges as dates and as
    times, and whether they are months. A short history gets quarters of months, or days."""
    assert scope.as_of is not None
    at, limit = scope.as_of
    back = np.arange(min(max(ceil(days / 28), 1), _MOST_PERIODS), -1, -1)
    if scope.months:
        instants = np.array(
            [start_of(scope.months.through(scope.as_of) + 1 - k) for k in back.tolist()]
        )
        times, limit = -back * MONTH / DAY, at
    else:
        this = int(month_of(at))
        starts = np.array([start_of(month) for month in range(this - back[0], this + 2)])
        into = at - start_of(this)
        instants = np.minimum(starts[:-1] + into, starts[1:] - DAY + into % DAY)
        if days <= _WEEKS_FROM:
            instants = at - DAY * np.arange(max(ceil(days), 1), -1, -1)
        elif days <= _MONTHS_FROM:
            quarters = np.interp(np.arange(4 * back[0] + 1) / 4, back[::-1], (instants - at) / DAY)
            instants = at + DAY * np.rint(quarters).astype(np.int64)
        times = (instants - at) / DAY
    first = max(int(np.searchsorted(times[:-1], -days, "right")) - 1, 0)
    dates = [Cut(each, each + limit - at) for each in instants[first:].tolist()]
    return dates, times[first:], bool(scope.months) or days > _MONTHS_FROM


def read_histories(scope: Scope, named: bool = False) -> dict[str | None, FleetHistory]:
    """Return a history for each value of the --by tag. The scope is from `with_calendar_dates`.

    With `named`, each unit has its own episodes and its id.
    """
    names = scope.source.tag_names()
    scope = replace(scope, covariates=tuple(names))  # or a life would have tags that came later
    parts, ids, chains = [], [], 0
    for part, units in _parts(scope, named):
        parts.append(part._replace(chain=part.chain + chains))
        ids.append(units)
        chains += part.chain.max(initial=-1) + 1
    episodes = parts[0]
    if len(parts) > 1:
        episodes = DatedEpisodes._make(map(np.concatenate, zip(*parts, strict=True)))
    histories = {}
    for group, mine in split(scope, episodes.tags):
        own = episodes.where(mine)
        present = np.bincount(own.tags) > 0
        tags = {name: values_of_tag(scope, name, np.flatnonzero(present)) for name in names}
        renumbered = (np.cumsum(present) - 1)[own.tags]
        histories[group] = FleetHistory(own._replace(tags=renumbered), tags, np.concatenate(ids))
    return histories


def _parts(scope: Scope, named: bool) -> Iterator[tuple[DatedEpisodes, Objects]]:
    """Yield parts of the fleet's episodes, each with the id of the unit of each of its chains."""
    if scope.months:
        yield _charted(scope, named)
    intervals = read_intervals(scope, at_checks=scope.counts_checks, with_tags=True)
    if scope.clock == CALENDAR and not (named or scope.fleet.repairable or scope.serviced):
        is_first = changes(intervals.chain)
        alone = is_first & following(is_first, True)
        yield _dated(scope, _merged(intervals.where(alone))), np.empty(0, object)
        if alone.all():
            return
        intervals = intervals.where(~alone)
    intervals, names = with_unit_ids(scope, intervals)
    is_first = changes(intervals.unit) | changes(intervals.chain)
    episodes = _dated(scope, intervals._replace(chain=np.cumsum(is_first) - 1), names)
    yield episodes, names[intervals.unit[is_first]][: episodes.chain.max(initial=-1) + 1]


def _merged(intervals: Intervals) -> Intervals:
    """Merge the equal ones among intervals that are each a whole life."""
    others = (intervals.start, intervals.tags, intervals.age)
    ages = intervals.age + intervals.gain
    kept, counts = merge_equal(intervals.ended_by, ages, others, intervals.counts)
    return intervals.where(kept)._replace(counts=counts, chain=np.arange(len(kept)))


def _dated(scope: Scope, intervals: Intervals, names: Objects | None = None) -> DatedEpisodes:
    """Return what the window saw of the intervals, with times in days from the as-of date."""
    assert scope.as_of is not None
    pace = np.full(len(intervals.unit), float(DAY))
    if scope.use and names is not None:
        rates = scope.use.of(names)[intervals.unit]
        if scope.usage == "estimated":
            intervals = add_unread_use(intervals, rates)
        intervals, pace = _metered(intervals, rates)
    is_first = changes(intervals.chain)
    simultaneous = intervals.traits & SIMULTANEOUS > 0
    visits = 1 * ((intervals.ended_by > RUNNING) & ~simultaneous)
    earlier = total_since(visits, is_first) - visits - simultaneous

    cut, rows, _ = in_window(scope, intervals)
    running = cut.unseen & (cut.age + cut.gain < scope.stored_max_age)
    times = (cut.start, cut.end, take_rising(fill_forward(intervals.start, is_first), rows))
    start, end, installed = ((each - scope.as_of.at) / DAY for each in times)
    return DatedEpisodes(
        np.minimum(start, end),
        end,
        scope.scale(cut.age - cut.base),
        scope.scale(cut.gain),
        np.where(running, IS_RUNNING, cut.ended_by).astype(np.int64),
        cut.counts.astype(float),
        cut.chain,
        installed,
        cut.tags,
        take_rising(earlier, rows),
        scope.scale(take_rising(pace, rows)),
        scope.scale(scope.stored_max_age - cut.base),
        cut.traits & AGE_UNKNOWN > 0,
        take_rising(simultaneous, rows),
    )


def _metered(intervals: Intervals, rates: Floats) -> tuple[Intervals, Floats]:
    """Place undated use at the unit's rate. Also return the rate that was known at the start of
    each interval: that of the two years before, if they hold a month of readings."""
    days = np.divide(intervals.gain, rates, out=np.zeros(len(rates)), where=rates > 0)
    guessed = intervals.end - (np.minimum(days, 36_500) * DAY).astype(np.int64)
    dated = intervals.end > DAWN
    starts = np.where(intervals.start > DAWN, intervals.start, guessed)
    intervals, rates = intervals._replace(start=starts).where(dated), rates[dated]
    order = intervals.unit * 1e6 + intervals.start / DAY
    first = np.searchsorted(order, order - 2 * YEAR / DAY)
    gain, days = (np.cumsum(each) - each for each in (intervals.gain, intervals.days))
    gain, days = gain - gain[first], days - days[first]
    return intervals, np.where(intervals.unseen | (days < 28), rates, gain / np.maximum(days, 28))


def _charted(scope: Scope, named: bool) -> tuple[DatedEpisodes, Objects]:
    """Return the charts' lives on a calendar of equal months, with each return in mid-month."""
    assert scope.months is not None and scope.as_of is not None
    rows = charted_rows(scope, named)
    ids = scope.source.episodes.units[rows.unit]
    if named:
        units = expand_counts(scope, rows.unit, rows.counts, scope.listed_of_a_lot)
        rows, ids = take_rows(rows, units.rows)._replace(counts=units.counts), units.names
    born = month_of(rows.began_at) + chart_terms(scope, rows)[0]
    born = (born - scope.months.through(scope.as_of) - 1) * MONTH
    cover = np.minimum(np.where(rows.cover > 0, rows.cover, np.inf), scope.stored_max_age)
    returned = (rows.outcome > RUNNING) & (rows.age - MONTH / 2 <= cover)
    age = np.minimum(rows.age - MONTH / 2 * returned, cover)
    running, none = (rows.outcome == RUNNING) & (age < cover), np.zeros(len(ids), np.int64)
    episodes = DatedEpisodes(
        (born + rows.entry) / DAY,
        (born + age) / DAY,
        scope.scale(rows.entry),
        scope.scale(age - rows.entry),
        np.where(running, IS_RUNNING, rows.outcome * returned),
        rows.counts.astype(float),
        np.arange(len(ids)),
        (rows.began_at - scope.as_of.at) / DAY,
        rows.tags,
        none,
        np.full(len(ids), scope.scale(DAY)),
        scope.scale(cover),
        none > 0,
        none > 0,
    )
    kept = age >= rows.entry
    return episodes.where(kept)._replace(chain=np.arange(kept.sum())), ids[kept]
