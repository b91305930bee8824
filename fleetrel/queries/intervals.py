"""The time from each known point of a life to the next, which shows how closely it was watched."""

from typing import Any, NamedTuple

import numpy as np

from fleetrel.domain.arrays import (
    Array,
    Flags,
    Floats,
    Integers,
    changes,
    constant,
    following,
    previous,
    take,
    take_rising,
    take_rows,
)
from fleetrel.domain.episodes import CONTINUED, REMOVAL, TAG_CHANGE
from fleetrel.domain.times import DAWN, DAY
from fleetrel.queries.renewal import (
    CHARTED,
    RUNNING,
    LifeRanges,
    life_tags,
    outcomes,
    select_lives,
)
from fleetrel.queries.scope import Scope
from fleetrel.queries.units import expand_counts
from fleetrel.queries.window import age_at_opening, reaches_window, spans_opening


class Intervals(NamedTuple):
    """Episodes, joined wherever the analysis passes over the event between them.

    They are in order of unit and time. Ages run from the install, in microseconds or in the meter's
    unit.
    """

    unit: Array
    """The index of its unit among the episodes, or among the ids that `with_unit_ids` returns."""
    start: Integers
    end: Integers
    age: Floats
    gain: Floats
    ended_by: Array
    """RUNNING for a check or for nothing, REMOVED, SERVICED, or the number of a mode."""
    unseen: Flags
    """It runs from the last that is known of a running unit to the as-of date."""
    installed: Flags
    """It starts where the unit enters service, or enters its group."""
    tags: Array
    """The code of its life's set of tags, if they were asked for or the selection uses them."""
    base: Floats
    """The age at which its life's own age was 0."""
    traits: Array
    chain: Array
    """A number for the install that it follows from."""
    counts: Integers

    def where(self, rows: Array | slice) -> "Intervals":
        return take_rows(self, rows)

    @property
    def days(self) -> Floats:
        return np.asarray(np.where(self.start > DAWN, (self.end - self.start) / DAY, 0))

    @property
    def use_in_a_day(self) -> float:
        """The average between dated readings. It is NaN if no meter has moved between two."""
        weights = self.counts * (~self.unseen & (self.start > DAWN))
        days, gain = (self.days * weights).sum(), (self.gain * weights).sum()
        return float(gain / days) if days and gain else np.nan


def read_intervals(
    scope: Scope, *, at_checks: bool = True, charts: bool = False, with_tags: bool = False
) -> Intervals:
    """Return the selected lives' intervals, from the start of each life to the as-of date.

    Without `at_checks`, only a removal or the end of a life ends an interval. The lives of Nevada
    charts are left out, unless `charts` asks for them with their dates as they are recorded.
    """
    lives = select_lives(scope)
    if not charts:
        lives = lives.where(~lives.having(CHARTED))
    timeline = lives.timeline
    every = _first_rows(lives, at_checks)
    places, life = lives.holding(every)
    first = take_rising(every, places)
    last = take_rising(following(every, len(timeline)), places) - 1

    ended, unseen = take_rising(timeline.ended, last), take_rising(timeline.is_open, last)
    ends_life = take_rising(following(lives.opens, True), last)
    ended_by = outcomes(scope, ended, take_rising(timeline.mode, last))
    ended_by[~ends_life & (ended != REMOVAL)] = RUNNING
    regrouped = lives.opens & previous(timeline.ended == TAG_CHANGE, False)
    age, tags = take_rising(timeline.start_age, first), constant(0, len(first))
    if with_tags or scope.needs_tags:
        tags = take(life_tags(scope, lives), life)
    return Intervals(
        unit=take_rising(timeline.unit, first),
        start=take_rising(timeline.start, first),
        end=np.where(
            unseen, scope.as_of.at if scope.as_of else DAWN, take_rising(timeline.stop, last)
        ),
        age=timeline.as_floats(age),
        gain=timeline.as_floats(timeline.stop_ages(last), age),
        ended_by=ended_by,
        unseen=unseen,
        installed=take_rising((timeline.began != CONTINUED) | regrouped, first),
        tags=tags,
        base=take(timeline.as_floats(lives.base), life),
        traits=take(lives.traits, life),
        chain=take_rising(timeline.chain, first),
        counts=take_rising(timeline.counts, first),
    )


def _first_rows(lives: LifeRanges, at_checks: bool) -> Integers:
    """Return the timeline's rows that start an interval. A repeated check starts none."""
    timeline = lives.timeline
    required = lives.opens | (timeline.began != CONTINUED)
    if not at_checks:
        return np.flatnonzero(required)
    rows = lives.observed
    later = changes(take_rising(timeline.start, rows))
    older = changes(take_rising(timeline.start_age, rows))
    return rows[take_rising(required, rows) | later | older]


def with_unit_ids(scope: Scope, intervals: Intervals) -> tuple[Intervals, Array]:
    """Return the intervals of each unit on its own, and the ids that their `unit` then indexes."""
    units = expand_counts(scope, intervals.unit, intervals.counts)
    return intervals.where(units.rows)._replace(unit=units.unit, counts=units.counts), units.names


def with_estimated_use(scope: Scope, intervals: Intervals) -> Intervals:
    """With --usage estimated, add each running unit's use since its last reading."""
    if scope.usage != "estimated" or not scope.use:
        return intervals
    intervals, names = with_unit_ids(scope, intervals)
    return add_unread_use(intervals, scope.use.of(names)[intervals.unit])


def add_unread_use(intervals: Intervals, rates: Floats) -> Intervals:
    unread = intervals.unseen & (intervals.start > DAWN)
    estimated = rates * (intervals.end - intervals.start) / DAY
    return intervals._replace(gain=np.where(unread, estimated, intervals.gain))


class Windowed(NamedTuple):
    intervals: Intervals
    rows: Integers
    """The row that each had before the window was applied."""
    unopened: Flags
    """The meter was not read near the window's opening, so its use until the end is not known."""


def in_window(scope: Scope, intervals: Intervals) -> Windowed:
    """Return the intervals cut to --since and --max-age."""
    rows, unopened = np.arange(len(intervals.start)), np.zeros(len(intervals.start), bool)
    if scope.since:
        rows = np.flatnonzero(reaches_window(scope, intervals.end, intervals.unseen))
        intervals, unopened = _from_opening(scope, intervals.where(rows))
    if scope.max_age is None:
        return Windowed(intervals, rows, unopened)
    room = scope.stored_max_age - intervals.age
    intervals = _up_to(intervals, room)
    kept = (room > 0) | (intervals.ended_by > RUNNING)
    return Windowed(intervals.where(kept), rows[kept], unopened[kept])


def _from_opening(scope: Scope, intervals: Intervals) -> tuple[Intervals, Flags]:
    assert scope.since is not None
    start, age, gain = intervals.start, intervals.age, intervals.gain
    spanning = spans_opening(scope, start)
    entry, known = age_at_opening(scope, (start, age), (intervals.end, age + gain))
    cut = intervals._replace(
        # An undated start stays so, as the unit may have been installed inside the window.
        start=np.where(spanning & (start > DAWN), scope.since.at, start),
        age=np.where(spanning, entry, age),
        gain=np.where(spanning, age + gain - entry, gain),
    )
    return cut, spanning & ~known


def _up_to(intervals: Intervals, room: Floats) -> Intervals:
    """Cut each interval where it has gained as much age as it has room for."""
    start, end, gain = intervals.start, intervals.end, intervals.gain
    over = gain > room * (1 + 1e-12)
    cut = over & (room > 0) & (start > DAWN)
    share = np.divide(room, gain, out=np.ones(len(room)), where=cut)
    return intervals._replace(
        end=np.where(share < 1, start + ((end - start) * share).astype(int), end),
        gain=np.minimum(gain, room),
        ended_by=np.where(over, RUNNING, intervals.ended_by),
    )


def spread(starts: Any, ends: Any, amounts: Array, edges: Any) -> Floats:
    """What falls between each pair of edges, if each amount is even from its start to its end."""
    totals = np.zeros(len(edges) - 1)
    widths = np.maximum(ends - starts, 1)
    first = np.maximum(np.searchsorted(edges, starts, "right") - 1, 0)
    rows = np.flatnonzero(first < len(totals))
    slot = first[rows]
    while len(rows):  # each turn takes the amounts that reach one slot further
        low, high = np.maximum(edges[slot], starts[rows]), edges[slot + 1]
        inside = np.minimum(high, starts[rows] + widths[rows]) - low
        shares = np.maximum(inside, 0) / widths[rows]
        totals += np.bincount(slot, amounts[rows] * shares, len(totals))
        more = (ends[rows] > high) & (slot + 1 < len(totals))
        rows, slot = rows[more], slot[more] + 1
    return totals


def days_in_service(intervals: Intervals, edges: Integers | None = None) -> Floats:
    """Return a meter fleet's days in service, between each pair of edges or in all.

    Undated use is taken to be at the usual rate.
    """
    daily, end = intervals.use_in_a_day, intervals.end
    if np.isnan(daily):
        return np.full(1 if edges is None else len(edges) - 1, np.nan)
    days = np.where(intervals.start > DAWN, intervals.days, intervals.gain / daily)
    if edges is None:
        return np.array([(days * intervals.counts).sum()])
    start = end - np.minimum(days * DAY, -DAWN).astype(int)
    return spread(start, end, days * intervals.counts, edges)
