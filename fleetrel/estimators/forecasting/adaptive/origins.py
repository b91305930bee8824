"""The units that were running at each origin, and what then became of them."""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, sums
from fleetrel.estimators.episodes import IS_RUNNING, LEAVES, DatedEpisodes
from fleetrel.estimators.forecasting.adaptive.profiles import EARLIER, Profiles, class_of
from fleetrel.estimators.forecasting.adaptive.projection import Cohort
from fleetrel.estimators.ordering import order_of

STEPS = 12
"""Of the horizon, at an earlier origin."""
REPORTED = 8
"""The origins of a track record, unless more or fewer are asked for."""
_LEARNT_FROM = 8
"""Horizons before the first origin that is reported."""


@dataclass(frozen=True)
class Timeline:
    edges: Floats
    """Of the periods. The last is 0."""
    monthly: bool
    horizon: float
    """In days, and no longer than the records."""
    origins: Integers
    """Indices of edges, rising to the last."""
    whole: bool
    """The horizon is that which was asked for."""

    @classmethod
    def of(cls, edges: Floats, monthly: bool, horizon: float, reported: int) -> "Timeline":
        """With four origins to a horizon, or one to a period if that is fewer."""
        days, last = min(horizon, -float(edges[0])), len(edges) - 1
        span = _periods_in(edges, days)
        quarters = (min(max(reported, REPORTED), last) + _LEARNT_FROM) * 4
        back = np.arange(max(quarters, 96 // span) + 1) * span // 4
        return cls(edges, monthly, days, np.unique(last - back[back < last]), days == horizon)

    def reported(self, usable: Flags, wanted: int = REPORTED) -> Integers:
        """The latest usable origins whose horizons have passed. They are a horizon apart, or
        closer if that gives under half of those wanted."""
        span, back = _periods_in(self.edges, self.horizon), self.origins[-1] - self.origins
        usable = usable & (back >= span) & self.whole
        for quarters in (4, 2, 1):
            found = np.flatnonzero(
                usable & np.isin(back, np.arange(back[0] * 4 + 1) * quarters * span // 4)
            )
            if 2 * len(found) >= wanted:
                break
        return found[-wanted:]

    @property
    def times(self) -> Floats:
        return self.edges[self.origins]

    @property
    def ago(self) -> Floats:
        """By origin and period: the days since the period's middle."""
        return np.asarray(self.times[:, None] - (self.edges[1:] + self.edges[:-1]) / 2)


def _periods_in(edges: Floats, days: float) -> int:
    return max(ceil(days / np.diff(edges).mean() - 0.1), 1)


class Failures(NamedTuple):
    """These columns of the episodes that ended in a failure, in order of time."""

    end: Floats
    ended_by: Integers
    counts: Floats
    chain: Integers


class Followed(NamedTuple):
    cohort: Cohort
    retention: Floats
    """The share not yet removed, by row and step."""
    actual: Floats
    """By mode, numbered from 0, and step."""


def units_at(
    episodes: DatedEpisodes, profiles: Profiles, time: float, horizon: float, by_use: bool = False
) -> tuple[Cohort, Integers]:
    """A row for each episode that holds this time, and those episodes. With `by_use` the horizon is
    the age that each gains."""
    if time:
        rows = np.flatnonzero((episodes.start < time) & (episodes.end >= time))
    else:
        rows = np.flatnonzero(episodes.ended_by == IS_RUNNING)
    start, end, age, gain = (column[rows] for column in episodes[:4])
    age = age + (gain * (time - start) / (end - start) if time else gain)
    pace = np.full(len(rows), horizon) if by_use else episodes.pace[rows] * horizon
    left = np.clip(episodes.cover[rows] - age, 0, pace)
    age[episodes.unknown[rows]] = np.nan
    kind = profiles.kinds[episodes.tags[rows]]
    return Cohort(age, pace, left, kind, episodes.earlier[rows], episodes.counts[rows]), rows


def binned(cohort: Cohort, fineness: int) -> tuple[Cohort, Integers]:
    """With `fineness` bins to a factor of e in age, and each row's bin."""
    ages = np.rint(np.log(cohort.age + cohort.pace / 10 + 1e-30) * fineness)
    ages = np.nan_to_num(ages, nan=np.nanmin(ages, initial=0) - 1)
    alike = cohort._replace(earlier=EARLIER[class_of(cohort.earlier)])
    return alike.merged([ages, *cohort.likeness(fineness // 2)])


class Follower:
    """Follows the units of an origin, through any repairs, as `forecast --backtest` does."""

    def __init__(
        self, episodes: DatedEpisodes, profiles: Profiles, horizon: float, modes: int
    ) -> None:
        self.episodes, self.profiles, self.horizon, self.modes = episodes, profiles, horizon, modes
        rows = np.flatnonzero(episodes.failed)
        rows = rows[order_of(episodes.end[rows])]
        self.failures = Failures(
            episodes.end[rows], episodes.ended_by[rows], episodes.counts[rows], episodes.chain[rows]
        )
        last = np.zeros(episodes.chain.max() + 1, np.int64)
        last[episodes.chain] = np.arange(len(episodes.chain))
        self.gone, self.removed = episodes.end[last], episodes.ended_by[last] == LEAVES
        self.renewed = bool((episodes.earlier > 0).any())

    def at(self, time: float) -> Followed | None:
        units, rows = units_at(self.episodes, self.profiles, time, self.horizon)
        if not len(rows):
            return None
        cohort, place = binned(units, 6)
        chains = self.episodes.chain[rows]
        retention = self._retention(cohort, place, chains, units.counts, time)
        return Followed(cohort, retention, self._actual(chains, time))

    def _actual(self, chains: Integers, time: float) -> Floats:
        running = np.zeros(len(self.gone), bool)
        running[chains] = True
        # A day counts if most of it is inside, as bare dates stand for their whole day.
        reach = self.horizon // 1 if self.horizon > 1 and self.horizon % 1 < 0.5 else self.horizon
        near = slice(*np.searchsorted(self.failures.end, [time, time + reach + 1]))
        end, ended_by, counts, chain = Failures._make(column[near] for column in self.failures)
        own = np.flatnonzero(running[chain] & (end - time < reach))
        cells = (ended_by[own] - 1) * STEPS + self._step(end[own] - time)
        return sums(cells, counts[own], self.modes * STEPS).reshape(-1, STEPS)

    def _step(self, ahead: Floats) -> Integers:
        return np.minimum(ahead / self.horizon * STEPS, STEPS).astype(np.int64)

    def _retention(
        self, cohort: Cohort, place: Integers, chains: Integers, counts: Floats, time: float
    ) -> Floats:
        """The actuarial twin of `attrition`, by step and in up to ten bands of age."""
        size = 1 if self.renewed else int(np.clip(cohort.counts.sum() // 100, 1, 10))
        order, band = np.argsort(cohort.age), np.empty(len(cohort.age), np.int64)
        band[order] = (np.cumsum(cohort.counts[order]) - 0.5) / cohort.counts.sum() * size
        gone = self.gone[chains]
        # The units of a chart that ends before the others are running, though their records stop.
        leaves = (time <= gone) & (gone < 0)
        cells = band[place] * (STEPS + 1) + np.where(leaves, self._step(gone - time), STEPS)
        ending, removed = (
            sums(cells, each, size * (STEPS + 1)).reshape(size, -1)
            for each in (counts, counts * self.removed[chains])
        )
        at_risk = np.cumsum(ending[:, ::-1], 1)[:, ::-1] - (ending - removed) / 2
        after = np.cumprod(1 - removed / np.maximum(at_risk, 1), 1)[:, :STEPS]
        return np.asarray((after + np.column_stack([np.ones(size), after[:, :-1]])) / 2)[band]
