"""A table with a row for each life, and what a window saw of it."""

from typing import Any, NamedTuple

import numpy as np

from fleetrel.domain.arrays import Array, Flags, Floats, Integers, constant, take, take_rows
from fleetrel.domain.episodes import NO_DATE
from fleetrel.domain.times import DAWN, DAY
from fleetrel.queries.renewal import LAPSED, RUNNING, LifeRanges, life_tags, outcomes
from fleetrel.queries.scope import Scope
from fleetrel.queries.window import age_at_opening, reaches_window, spans_opening

EXACT = -1.0
"""The `after` of a life that did not end in a found failure."""


class LifeRows(NamedTuple):
    """Ages are the life's own, in microseconds or in the meter's unit. Rows are in order of unit
    and then of time."""

    outcome: Array
    age: Floats
    entry: Floats
    after: Floats
    """The age at which a found failure was last seen working."""
    counts: Integers
    base: Floats
    """The age since install at which the life's own age was 0."""
    traits: Array
    tags: Array
    """The code of its set of tags, if the selection uses tags."""
    unit: Array
    """The index of its unit among the episodes."""
    named: Array
    """The index of its id among those that `named_rows` returns. The units of a lot differ here."""
    chain: Array
    """A number for the install that it follows from."""
    began_at: Integers
    ended_at: Integers
    """The date of the event that ended it. Like `began_at`, it is DAWN if there is none."""
    seen_at: Integers
    """The date of its last known point, if the selection needs that."""
    running_at_start: Flags
    """Whether it was in service when the window opened."""
    rate: Floats
    """The use in a day of a running unit, if the selection has that."""
    wait: Floats
    """How long ago a running unit was last seen, if it is censored there."""
    cover: Floats
    """The age at which its Nevada chart ends, or 0."""
    visit: Integers
    """The row of its further failures in the table that `merge_simultaneous` returns."""

    @classmethod
    def of(cls, outcome: Array, **columns: Any) -> "LifeRows":
        """Return a table in which each column that is not given has its usual value."""
        usual = {name: constant(_USUAL.get(name, 0), len(outcome)) for name in cls._fields}
        return cls(**usual | columns | {"outcome": outcome})

    def keeping(self, *names: str) -> "LifeRows":
        """Return the table with every column but these set to its usual value."""
        return LifeRows.of(self.outcome, **{name: getattr(self, name) for name in names})


_USUAL = {"after": EXACT, "counts": 1, "running_at_start": False} | dict.fromkeys(
    ("age", "entry", "base", "rate", "wait", "cover"), 0.0
)


def seen_in_window(scope: Scope, lives: LifeRanges, with_tags: bool, by_unit: bool) -> LifeRows:
    """Return a row for each of the lives that was in service at some time in the window.

    Their units, chains and dates are filled in only with `by_unit`.
    """
    timeline = lives.timeline
    if scope.since:
        reaches = reaches_window(scope, timeline.stop, timeline.is_open)
        lives = lives.where(lives.at_last(reaches))
    rows = LifeRows.of(
        outcomes(scope, lives.at_last(timeline.ended), lives.at_last(timeline.mode)),
        age=timeline.as_floats(timeline.stop_ages(lives.last), lives.base),
        entry=timeline.as_floats(lives.at_first(timeline.start_age), lives.base),
        after=last_seen_working(lives),
        counts=lives.at_first(timeline.counts),
        base=timeline.as_floats(lives.base),
        traits=lives.traits,
    )
    if by_unit:
        rows = rows._replace(
            unit=lives.at_first(timeline.unit),
            chain=lives.at_first(timeline.chain),
            began_at=true_dates(*map(lives.at_first, (timeline.start, timeline.start_flags))),
            ended_at=true_dates(*map(lives.at_last, (timeline.stop, timeline.stop_flags))),
        )
    if with_tags:
        rows = rows._replace(tags=life_tags(scope, lives))
    if scope.since:
        rows = _entering_late(scope, lives, rows, np.flatnonzero(reaches))
    if scope.use or scope.censor == "last-seen":
        seen = lives.last_observed(lives.last)
        rows = rows._replace(seen_at=timeline.start[seen])
        if scope.censor == "last-seen":
            ages_then = timeline.as_floats(timeline.start_age[seen], lives.base)
            rows = _censored_when_seen(scope, rows, ages_then)
    return rows


def true_dates(dates: Integers, flags: Array) -> Integers:
    """Return the dates at one end of some episodes, with DAWN where the event had none."""
    undated = flags & NO_DATE > 0
    return np.where(undated, DAWN, dates) if undated.any() else dates


def last_seen_working(lives: LifeRanges) -> Floats:
    """Return the `after` of each life."""
    found, ages = lives.found_failures()
    after = constant(EXACT, len(lives.first))
    if len(found):
        after = after.copy()
        after[found] = lives.timeline.as_floats(ages, take(lives.base, found))
    return after


def _entering_late(scope: Scope, lives: LifeRanges, rows: LifeRows, reaching: Integers) -> LifeRows:
    """Set the entry of each life that began before the window. `reaching` are the timeline's rows
    that reach it."""
    assert scope.since is not None
    timeline = lives.timeline
    early = np.flatnonzero(lives.at_first(timeline.start) < scope.since.limit)
    first_inside = reaching[np.searchsorted(reaching, lives.first[early])]
    # The known points on either side are at the start of one row, and at the end of another.
    before = lives.last_observed(first_inside)
    points = np.append(lives.observed, len(timeline))
    after = points[np.searchsorted(points, first_inside, "right")] - 1

    base, start = take(lives.base, early), timeline.start[before]
    low = timeline.as_floats(timeline.start_age[before], base)
    high = timeline.as_floats(timeline.stop_ages(after), base)
    opening, _ = age_at_opening(scope, (start, low), (timeline.stop[after], high))

    entry, running = rows.entry.copy(), np.zeros(len(rows.entry), bool)
    entry[early] = np.where(spans_opening(scope, start), opening, low)
    running[early] = start < scope.since.limit
    return rows._replace(entry=entry, running_at_start=running)


def _censored_when_seen(scope: Scope, rows: LifeRows, ages_then: Floats) -> LifeRows:
    running = rows.outcome == RUNNING
    rows = rows._replace(age=np.maximum(np.where(running, ages_then, rows.age), rows.entry))
    if scope.as_of:
        rows = rows._replace(wait=(scope.as_of.at - rows.seen_at) * running * 1.0)
    return rows


def with_rates_of_use(scope: Scope, rows: LifeRows, units: Array) -> LifeRows:
    """Give each running life the rate of use of its unit, whose id is in `units`.

    With --usage estimated, also carry its meter from the last reading to the as-of date.
    """
    assert scope.use is not None and scope.as_of is not None
    running, rates = rows.outcome == RUNNING, np.zeros(len(units))
    rates[running] = scope.use.of(units[running])
    rows = rows._replace(rate=rates)
    if scope.usage != "estimated":
        return rows
    speed = np.where(rows.seen_at > DAWN, rates, 0) / DAY
    rows = rows._replace(age=rows.age + speed * (scope.as_of.at - rows.seen_at))
    if scope.since:
        before_window = np.maximum(scope.since.at - rows.seen_at, 0)
        rows = rows._replace(entry=rows.entry + speed * before_window)
    return rows


def failure_ages(age: Floats, after: Floats) -> Floats:
    """Return the age at which --max-age takes each failure to be: mid-interval if it was found."""
    return np.where(after == EXACT, age, (after + age) / 2)


def within_max_age(scope: Scope, rows: LifeRows) -> LifeRows:
    """Censor each life at --max-age, and drop those that only enter after it."""
    if scope.max_age is None:
        return rows
    most = scope.stored_max_age - rows.base
    failed = (rows.outcome > RUNNING) & (failure_ages(rows.age, rows.after) <= most)
    lapsed = ~failed & (rows.age >= most)
    rows = rows._replace(
        outcome=np.where(lapsed, LAPSED, rows.outcome),
        after=np.where(lapsed, EXACT, rows.after),
        age=np.minimum(rows.age, most),
    )
    return take_rows(rows, (rows.entry < most) | (failed & (rows.entry <= most)))
