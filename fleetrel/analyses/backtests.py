"""`forecast --backtest`: what happened to the units that were running on a past date."""

from dataclasses import dataclass, replace

import numpy as np

from fleetrel.analyses.study import Study
from fleetrel.domain import times
from fleetrel.domain.events import METER
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, Cut, When
from fleetrel.errors import DataError, EstimationError
from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.forecasting import Staying, attrition
from fleetrel.estimators.recurrence import windows
from fleetrel.queries.listing import followed
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Scope, require_dates


@dataclass(frozen=True)
class Happened:
    """One group's units since the date. Times run from there."""

    lives: Lives
    times: Floats
    """When each row ended."""
    units: tuple[Floats, Floats, Flags, Floats]
    """Of each unit or row of equal units: age then, time followed, whether it failed, count."""

    @property
    def removed(self) -> int:
        data = self.lives.sample
        return int(data.counts[~self.lives.running & (data.codes < 0)].sum())

    def staying(self, pooled: bool) -> Staying:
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
    groups: dict[str | None, Lives]

    def of(self, group: Lives) -> Happened:
        lives = self.groups.get(group.group)
        if lives is None or not len(lives.sample):
            raise EstimationError("No unit was running on that date, so there is nothing to check.")
        data = lives.sample
        if lives.chains is None:
            times = data.ages - data.entries
            return Happened(lives, times, (data.entries, times, data.codes >= 0, data.counts))
        exact = data.subset(slice(None))
        exact.after = np.full(len(data), np.nan)
        spans, owner = windows(exact, lives.chains)
        units = (spans.entries, spans.ages - spans.entries, spans.failed, spans.counts)
        return Happened(lives, data.ages - spans.entries[owner], units)


def rewind(study: Study, when: When, horizon: float | None) -> tuple[Study, FollowUp, float]:
    """The study as of `when`, what came after, and the horizon that can be checked."""
    now, origin = study.scope, times.cut_through(when)
    end, notes = _end_of_records(now, origin), list(now.notes)
    if study.on_calendar:
        available = now.scale(end.at - origin.at)
        if horizon is not None and horizon < available:
            end = _end_of_horizon(origin, round(horizon * now.ratio[1]))
        elif horizon is not None and horizon > available:
            notes.append(
                f"The records reach only {study.age(available)} past that date, so the horizon "
                "ends there."
            )
        horizon = min(horizon or available, available)
    groups = followed(replace(now, since=origin, as_of=end))
    later = FollowUp(origin, {lives.group: lives for lives in groups})
    then = replace(study, scope=replace(now, as_of=origin, notes=notes))
    return then, later, _most_use(later) if horizon is None else horizon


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
