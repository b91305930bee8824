"""`forecast --backtest`: what happened to the units that were running on a past date."""

from dataclasses import dataclass, replace

import numpy as np

from fleetrel.diagnostics.defaults import settled
from fleetrel.diagnostics.follow_up import watches
from fleetrel.domain import times
from fleetrel.domain.events import CALENDAR, METER
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, Cut, When
from fleetrel.errors import DataError, EstimationError
from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.forecasting.competing_risks import RetentionCurve, attrition
from fleetrel.estimators.recurrent.recurrence import windows
from fleetrel.output.numbers import rounded
from fleetrel.queries.lengths import Stretch
from fleetrel.queries.months import MONTH
from fleetrel.queries.renewal import LAPSED, REMOVED
from fleetrel.queries.samples import Lives, followed
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates


@dataclass(frozen=True)
class BacktestOutcome:
    """One group's units since the date. Times run from there."""

    lives: Lives
    times: Floats
    """When each row ended."""
    units: tuple[Floats, Floats, Flags, Floats]
    """Of each unit or row of equal units: age then, time followed, whether it ended
    by failing or at --max-age, and count."""

    @property
    def removed(self) -> int:
        data = self.lives.sample
        return int(data.counts[self.lives.outcomes == REMOVED].sum())

    def retention(self, pooled: bool) -> RetentionCurve:
        ages, followed, failed, counts = self.units
        return attrition(np.zeros_like(ages) if pooled else ages, followed, failed, counts)

    def failures(self, mode: str, edges: Floats) -> Integers:
        data = self.lives.sample if mode == ALL_MODES else self.lives.sample.select([mode])
        # A calendar day that starts on an edge belongs to the next period, whatever the rounding.
        times = self.times[data.failed]
        inside = times <= edges[-1] * (1 + 1e-9)
        period = np.minimum(np.searchsorted(edges, times * (1 + 1e-9), "right"), len(edges) - 1)
        return np.bincount(period[inside], data.counts[data.failed][inside], len(edges))[1:].astype(
            int
        )


@dataclass(frozen=True)
class FollowUp:
    origin: Cut
    end: Cut
    """Of the window that was asked for."""
    groups: dict[str | None, Lives]

    def of(self, group: Lives) -> BacktestOutcome:
        lives = self.groups.get(group.group)
        if lives is None or not len(lives.sample):
            raise EstimationError("No unit was running on that date, so there is nothing to check.")
        data = lives.sample
        if lives.chains is None:
            times = data.ages - data.entries
            stopped = (data.codes >= 0) | (lives.outcomes == LAPSED)
            return BacktestOutcome(lives, times, (data.entries, times, stopped, data.counts))
        exact = data.subset(slice(None))
        exact.after = np.full(len(data), np.nan)
        spans, owner = windows(exact, lives.chains)
        lapsed = np.bincount(owner, lives.outcomes == LAPSED) > 0
        units = (spans.entries, spans.ages - spans.entries, lapsed, spans.counts)
        return BacktestOutcome(lives, data.ages - spans.entries[owner], units)


def rewind(
    asked: Scope, when: When, horizon: Stretch | None, by_calendar: str | None
) -> tuple[Scope, FollowUp, float]:
    """The settled scope as of `when`, what came after, and the horizon that can be checked."""
    origin, length = times.cut_through(when), horizon and horizon.length
    # What followed is read as it was recorded.
    given = asked.given | {"censor", "usage", "renewal"}
    now = settled(replace(asked.plain, censor="as-of", usage="recorded", given=given))
    last = end = _end_of_records(now, origin)
    then = settled(replace(asked, as_of=origin, given=asked.given | {"as_of"}), True, by_calendar)
    if by_calendar:
        now = replace(now, clock=CALENDAR, time_unit="days", ratio=(1, DAY), max_age=None)
    if now.clock == CALENDAR:
        available = now.scale(end.at - origin.at)
        if now.months:
            available = now.scale((now.months.through(end) - now.months.through(origin)) * MONTH)
        if length is not None and length < available:
            end = end if now.months else _end_of_horizon(origin, round(length * now.ratio[1]))
        elif length is not None and length > available:
            then = then.noting(
                f"The records reach only {rounded(available)} {now.time_unit} past that date, so "
                "the horizon ends there."
            )
        length = min(length or available, available)
    window = replace(now, since=origin, as_of=end, found="midpoint" if now.months else None)
    _require_readings(window)
    later = FollowUp(origin, last, {lives.group: lives for lives in followed(window)})
    return then, later, length or _most_use(later)


def _require_readings(window: Scope) -> None:
    if window.clock == METER and window.since:
        watch = watches(replace(window, by=None)).get(None)
        if watch and watch.opens_unread:
            raise DataError(
                f"The forecast cannot be tested from {window.since.as_end()}: meters were not read "
                "near that date, so it is not known how much use came between it and the failures "
                "that followed. Take a date with readings, or a calendar --horizon such as "
                "12months."
            )


def _end_of_records(now: Scope, origin: Cut) -> Cut:
    if now.fleet.clock == METER:
        require_dates(now, "whether it came after the --backtest date", "Leave out --backtest")
    if now.as_of is None or origin >= now.as_of or (now.since and origin <= now.since):
        end = f", which ends on {now.as_of.as_end()}" if now.as_of else ""
        raise DataError(f"--backtest {origin.as_end()} must lie inside the window of records{end}.")
    return now.as_of


def _end_of_horizon(origin: Cut, span: int) -> Cut:
    at = origin.at + span
    # A bare date stands for its whole day, and counts if most of that day is inside.
    whole_days = origin.at_midnight and span > DAY and at % DAY < DAY // 2
    return Cut(at, at // DAY * DAY if whole_days else at + origin.limit - origin.at)


def _most_use(later: FollowUp) -> float:
    groups = [lives for lives in later.groups.values() if len(lives.sample)]
    most: float = max((later.of(lives).times.max(initial=0) for lives in groups), default=0)
    if not most:
        raise DataError(
            f"No meter has moved since {later.origin.as_end()}, so there is nothing to check."
        )
    return most
