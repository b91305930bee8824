"""The models of the modes that share one age, at every origin."""

from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, sums
from fleetrel.estimators.episodes import IS_SERVICED, FleetHistory
from fleetrel.estimators.forecasting.adaptive.blending import Trials, blend_weights
from fleetrel.estimators.forecasting.adaptive.candidates import (
    STEADY,
    Fitted,
    Weibulls,
    fit_candidates,
    remember,
    weibulls,
)
from fleetrel.estimators.forecasting.adaptive.cells import bands_for, period_of, tabulate
from fleetrel.estimators.forecasting.adaptive.departures import Departures, Residuals
from fleetrel.estimators.forecasting.adaptive.origins import (
    STEPS,
    Follower,
    Timeline,
)
from fleetrel.estimators.forecasting.adaptive.profiles import profiles_of
from fleetrel.estimators.forecasting.adaptive.projection import Cohort, Effects, Model, project
from fleetrel.estimators.forecasting.adaptive.seasons import factors_by_step, monthly_factors
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES

_MOST_CAUSES = 6
_TRUST = 30
"""The prior odds on the candidate that suits a steady fleet, if it seems to be one."""


class Setting(NamedTuple):
    modes: int
    """How many the fleet has."""
    as_old: bool
    """A failure ends no life."""
    repaired: bool
    """A failed unit carries on."""
    limit: float | None
    """As `Effects` has it."""
    grain: float
    """The step in which ages are known, or 0."""
    shapes: Floats
    """By mode: a fixed Weibull shape, or NaN."""


class _Trial(NamedTuple):
    """One origin's part of `Trials`."""

    expected: Floats
    actual: Floats
    fit_variance: Floats
    running: float
    naive: Floats


class Learner:
    def __init__(
        self, past: FleetHistory, timeline: Timeline, setting: Setting, share: float = 1
    ) -> None:
        """`share` is its part of the false alarms, among a fleet's clocks."""
        self.past, self.timeline, self.setting, self.share = past, timeline, setting, share
        episodes = self.episodes = past.episodes
        self.cause_of = _causes(
            sums(episodes.ended_by.clip(0), episodes.counts, setting.modes + 1)[1:]
        )
        causes = np.where(episodes.failed, self.cause_of[episodes.ended_by.clip(1) - 1], -1)
        causes[episodes.ended_by == IS_SERVICED] = self.cause_of.max() + 1
        causes[(episodes.age + episodes.gain == 0) & ~episodes.alongside] = -1  # dead on arrival
        size = max(causes.max(), self.cause_of.max()) + 1
        self.is_mode: Flags = np.arange(size) <= self.cause_of.max()
        counts, further = (
            sums(causes + 1, episodes.counts * each, size + 1)[1:]
            for each in (1, episodes.alongside)
        )
        self.ends = (1 - further / np.maximum(counts, 1)) * ~(self.is_mode & setting.as_old)
        oldest = float((episodes.age + episodes.gain).max())
        reach = oldest + timeline.horizon * float(episodes.pace.max())
        bands = bands_for(oldest, max(reach, 2 * oldest), setting.grain)
        profiles = profiles_of(episodes, past.tags)
        self.cells = tabulate(episodes, causes, size, timeline.edges, bands, profiles)
        self._weibull_trials: dict[int, _Trial | None] = {}

    def effects(self, replace: bool = False) -> Effects:
        renewing = ~self.is_mode | replace | self.setting.repaired
        return Effects(self.ends, self.ends * renewing, self.setting.limit)

    # Fits

    @cached_property
    def weibulls(self) -> Weibulls:
        shapes = np.full(len(self.ends), np.nan)
        np.fmax.at(shapes, self.cause_of, self.setting.shapes)
        return weibulls(self.cells, remember(self.cells, self.timeline.ago), shapes)

    @cached_property
    def replays_weibulls(self) -> bool:
        """Whether the Weibulls of the cells stand for those of the lives. These alone follow the
        latest practice of servicing, and give ages to units whose last repair is unknown."""
        unknown = self.cells.exposure[:, 0].sum() > 0.1 * self.cells.exposure.sum()
        return bool(self.is_mode.all() and not unknown)

    @cached_property
    def _residuals(self) -> Residuals:
        return Residuals(self.cells, self.weibulls.fitted, self.is_mode, self.share)

    @cached_property
    def _missed(self) -> float:
        if not self.replays_weibulls:
            return -9
        origins = self.timeline.reported(self.known.sum(1) >= 2 * FEWEST_FAILURES)
        return self._residuals.by_misses(self.weibull_trials(origins), origins)

    @cached_property
    def departures(self) -> Departures:
        """From the Weibulls."""
        found = self._residuals
        *tags, records = (lead > 0 for lead in found.by_term())
        names = frozenset(compress(self.cells.profiles.tags, tags))
        return Departures(found.by_date() > 0, found.by_age > 0, records, names, self._missed > 0)

    @cached_property
    def steadiness(self) -> float:
        """1 if there is nothing against a Weibull but that it has no season and takes all units
        as alike. It falls by a factor of e with each standard deviation of evidence of more."""
        found, months = self._residuals, self.months[-1]
        missed = self._missed if np.ptp(months) < 0.2 else 0  # or the season explains it
        return float(np.exp(-max(found.by_date(months), found.by_age, missed, 0)))

    @cached_property
    def months(self) -> Floats:
        """The season, by origin, cause and month."""
        failures, origins = self.cells.by_band.sum(2), self.timeline.origins
        if not self.timeline.monthly:
            return np.ones((len(origins), len(self.ends), 12))
        return monthly_factors(failures, self.cells.exposure.sum((1, 2)), origins)

    @cached_property
    def candidates(self) -> list[Fitted]:
        return fit_candidates(self.cells, self.timeline.ago, self.months, self.steadiness)

    def model(self, fits: list[Fitted], origin: int = -1) -> Model:
        by_band = np.stack([each.by_band[origin] for each in fits])
        by_profile = np.stack([each.by_profile[origin] for each in fits])
        return Model(self.cells.bands, self.cells.profiles, by_band, by_profile)

    @cached_property
    def _by_period(self) -> Floats:
        """Failures by period and mode."""
        failures, edges = self._follower.failures, self.timeline.edges
        cells = period_of(edges, failures.end) * self.setting.modes + failures.ended_by - 1
        size = (len(edges) - 1) * self.setting.modes
        return sums(cells, failures.counts, size).reshape(len(edges) - 1, -1)

    @cached_property
    def shares(self) -> Floats:
        """By origin and mode: its share of its cause, by counts that mostly fade in a year."""
        ago = self.timeline.ago
        counts = (ago > 0) * (0.1 + 0.5 ** (np.abs(ago) / 365)) @ self._by_period
        totals = counts @ np.equal.outer(self.cause_of, self.cause_of)
        return np.asarray(counts / np.maximum(totals, 1e-300))

    # Earlier origins

    @cached_property
    def _follower(self) -> Follower:
        horizon, modes = self.timeline.horizon, self.setting.modes
        return Follower(self.episodes, self.cells.profiles, horizon, modes)

    @cached_property
    def known(self) -> Floats:
        """The failures so far, by origin and mode."""
        return np.asarray(np.cumsum(self._by_period, 0)[self.timeline.origins - 1])

    def weibull_trials(self, origins: Integers) -> Trials:
        """Nothing is learnt from these, so only the origins that are wanted are filled in."""
        for origin in set(origins.tolist()) - self._weibull_trials.keys():
            self._weibull_trials[origin] = self._trial([self.weibulls.fitted], origin, False)
        return self._gathered({origin: self._weibull_trials[origin] for origin in origins}, 1)

    @cached_property
    def trials(self) -> Trials:
        origins = range(len(self.timeline.origins))
        found = {origin: self._trial(self.candidates, origin, True) for origin in origins}
        trials = self._gathered(found, len(self.candidates))
        prior = np.ones(len(self.candidates))
        prior[STEADY] += _TRUST * self.steadiness
        weights = blend_weights(trials, self.cause_of, prior)
        return replace(trials, weights=weights, steadiness=self.steadiness)

    def _trial(self, fits: list[Fitted], origin: int, seasonal: bool) -> _Trial | None:
        """Return the forecasts of these fits from an origin, or None if no unit was running."""
        followed = self._follower.at(self.timeline.times[origin])
        if followed is None:
            return None
        cohort, retention, actual = followed
        running = float(cohort.counts.sum())
        found = project(self.model(fits, origin), cohort, self.effects(), STEPS, retention)
        if seasonal:
            found = self.in_season(found, origin, self.timeline.horizon, running)
        naive = self._last_rates[origin] * (cohort.counts * cohort.left @ retention.mean(1))
        variance = self._fit_variance(cohort, origin)
        return _Trial(self.by_mode(found, origin), actual, variance, running, naive)

    def _gathered(self, by_origin: dict[int, _Trial | None], candidates: int) -> Trials:
        """Return the trials as arrays, with zeros at the origins that have none."""
        size, modes = len(self.timeline.origins), self.setting.modes
        expected = np.zeros((size, candidates, modes, STEPS))
        actual, running = np.zeros((size, modes, STEPS)), np.zeros(size)
        variance, naive = np.zeros((2, size, modes))
        for i, trial in by_origin.items():
            if trial is not None:
                expected[i], actual[i], variance[i], running[i], naive[i] = trial
        return Trials(
            self.timeline.times,
            self.timeline.horizon,
            expected,
            np.ones(expected.shape[:3]) / candidates,
            actual,
            variance,
            self.known,
            running,
            naive,
        )

    def _fit_variance(self, cohort: Cohort, origin: int) -> Floats:
        model = self.model([self.weibulls.fitted], origin)
        found = _variance_of_fit(
            self.weibulls, origin, model, cohort, self.ends, self.setting.repaired
        )
        return found[self.cause_of]

    @cached_property
    def _last_rates(self) -> Floats:
        """By origin and mode: the failures of the twelve months before, over their exposure."""
        inside = 1.0 * ((self.timeline.ago > 0) & (self.timeline.ago < 365.25))
        exposure = inside @ self.cells.exposure.sum((1, 2))
        return inside @ self._by_period / np.where(exposure > 0, exposure, np.inf)[:, None]

    def by_mode(self, by_cause: Floats, origin: int) -> Floats:
        """Along the second axis."""
        return np.asarray(by_cause[:, self.cause_of] * self.shares[origin][:, None])

    def in_season(self, found: Floats, origin: int, days: float, units: float) -> Floats:
        """`found` is by candidate, cause and step, over this many days."""
        months = np.roll(self.months[origin], -self.timeline.origins[origin], 1)
        seasonal = found * factors_by_step(months, days, found.shape[2])
        if not self.setting.repaired:  # a season cannot fail more units than there are
            most = np.maximum(found.sum((1, 2)), units)
            seasonal *= (most / np.maximum(seasonal.sum((1, 2)), most))[:, None, None]
        return np.asarray(seasonal)


def _causes(counts: Floats) -> Integers:
    """Each mode's cause. The commonest modes have one each, and the rest share the last."""
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    return np.minimum(ranks, max(min(_MOST_CAUSES, int((counts > 0).sum())) - 1, 0))


def _variance_of_fit(
    fits: Weibulls, origin: int, model: Model, cohort: Cohort, ends: Floats, repaired: bool
) -> Floats:
    """By cause: the variance of ln expected failures that comes of fitting a Weibull. Its shape
    matters as far as the ages ahead lie from those of the failures so far. `model` is of the fits
    at this origin."""
    variance = 1 / np.maximum(fits.failures[origin], 1)
    known = ~np.isnan(cohort.age) & (cohort.left > 0)
    if not known.any():
        return np.asarray(variance)
    counts = cohort.counts[known]
    ages = cohort.age[known] + cohort.left[known] * np.linspace(0, 1, 5)[:, None]
    cumulative = model.cumulative(ages)[0]
    ended = np.einsum("c,csr->sr", ends, cumulative - cumulative[:, :1])
    ending = np.diff(ended, axis=0)
    alive = -np.diff(np.exp(-ended), axis=0) / np.maximum(ending, 1e-12)
    ahead = np.where(ending > 1e-9, alive, 1) * np.diff(cumulative, axis=1) * counts + 1e-300
    logs = np.log(ages[1:] + ages[:-1]) - np.log(2)
    distance = (ahead * logs).sum((1, 2)) / ahead.sum((1, 2)) - fits.centre[origin]
    # Where units are renewed within the horizon, their ages stay those already seen.
    distance *= np.exp(-ended[-1] * repaired) @ counts / counts.sum()
    return np.asarray(variance + distance**2 * fits.variance[origin])
