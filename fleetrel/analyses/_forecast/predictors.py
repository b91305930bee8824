"""The two ways to predict failures: a Weibull for each mode, or the adaptive ensemble."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from fleetrel.analyses._forecast.basis import DRAWS, Basis, Options
from fleetrel.analyses._forecast.clocks import Clock
from fleetrel.analyses._forecast.model_choice import FittedEnsemble
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.forecasting.adaptive.ahead import ahead
from fleetrel.estimators.forecasting.adaptive.blending import Blend
from fleetrel.estimators.forecasting.adaptive.calibration import Calibration
from fleetrel.estimators.forecasting.competing_risks import Outlook, RetentionCurve, staggered
from fleetrel.estimators.forecasting.hazards import Hazards
from fleetrel.estimators.forecasting.running import (
    Checks,
    Pace,
    between_services,
    expected_at,
    found_at_checks,
    minimal_repairs,
    simulated_at,
)
from fleetrel.estimators.parametric.fitted import Fit

_PACES = 8
"""The rates of use that new units are given."""


class Failures(NamedTuple):
    expected: float
    counts: Integers
    """By draw."""


class Predictor(Protocol):
    def over(self, modes: Sequence[str], periods: slice = slice(None)) -> Failures:
        """The failures of these modes together, in these periods together."""


class AdaptivePredictor:
    def __init__(
        self,
        ensemble: FittedEnsemble,
        options: Options,
        basis: Basis,
        renewing: bool,
        retention: RetentionCurve | None = None,
    ) -> None:
        question = ensemble.question(options, retention)
        expected = [
            ahead(each, question, each.effects(renewing))[:, ensemble.numbers(each)]
            for each in ensemble.learners
        ]
        once = not renewing and not ensemble.scope.fleet.repairable
        self.modes = ensemble.modes
        self.most = basis.running + options.installs * options.periods if once else np.inf
        self.calibration = Calibration(ensemble.trials, DRAWS, options.seed)
        self.blend = Blend.of(np.concatenate(expected, axis=1), ensemble.trials.weights[-1])

    def over(self, modes: Sequence[str], periods: slice = slice(None)) -> Failures:
        own, size = [self.modes.index(mode) for mode in modes], self.blend.expected.shape[-1]
        inside = np.zeros(size, bool)
        inside[periods] = True
        expected, variance = self.blend.over(inside, own, self.calibration.trials.fit_variance[-1])
        start, end, _ = periods.indices(size)
        spreads = self.calibration.spreads(-1, own, start / size, end / size)
        counts = self.calibration.counts(float(expected), float(variance), spreads, self.most)
        return Failures(float(expected), counts)


class _Chance(NamedTuple):
    random: np.random.Generator
    draws: int

    def hazards(self, fits: Sequence[Fit]) -> Hazards:
        return Hazards.drawn(fits, self.draws, self.random)


class WeibullPredictor:
    def __init__(
        self,
        options: Options,
        basis: Basis,
        renewing: bool,
        retention: RetentionCurve | None = None,
        draws: int = DRAWS,
    ) -> None:
        chance = _Chance(np.random.default_rng(options.seed), draws)
        self._found: dict[tuple[str, ...], tuple[Floats, Integers]] = {}
        """Of some modes together: the failures expected by period, and by draw and period."""
        for clock in basis.clocks:
            again = deepcopy(chance)  # so that new units get the same draws of the fit
            means, drawn = _failures(clock, options, renewing, retention, chance)
            if options.installs:
                more_means, more_drawn = _of_installs(clock, options, renewing, again)
                means, drawn = means + more_means, drawn + more_drawn
            for i, mode in enumerate(clock.models):
                if mode in clock.own:
                    self._found[mode,] = means[:, i], drawn[..., i]

    def over(self, modes: Sequence[str], periods: slice = slice(None)) -> Failures:
        if (key := tuple(modes)) not in self._found:
            means, drawn = zip(*(self._found[mode,] for mode in modes), strict=True)
            self._found[key] = reduce(np.add, means), reduce(np.add, drawn)
        expected, counts = self._found[key]
        return Failures(float(expected[periods].sum()), counts[:, periods].sum(1))


def _failures(
    clock: Clock,
    options: Options,
    renewing: bool,
    retention: RetentionCurve | None,
    chance: _Chance,
) -> tuple[Floats, Integers]:
    """By period and mode, and by draw, period and mode."""
    only_services = clock.service is not None and not renewing
    outlook = Outlook(
        clock.ages,
        clock.counts,
        options.horizon,
        options.periods,
        renewing or only_services,
        retention,
        np.arange(len(clock.fits)) == len(clock.models) if only_services else None,
        clock.weights,
        clock.limit,
    )
    if clock.checks and renewing:
        means, drawn = _at_checks(clock, clock.checks, outlook, chance)
    else:
        means, drawn = (_as_old if clock.as_old else _renewed)(clock, outlook, chance)
    if clock.brings is not None:
        parts, whole = np.modf(clock.brings + 1e-12)
        means, drawn = means[:, : len(whole)] @ clock.brings, drawn[..., : len(whole)]
        drawn = drawn @ whole.astype(int) + chance.random.poisson(drawn @ parts)
    return means, drawn


def _of_installs(
    clock: Clock, options: Options, renewing: bool, chance: _Chance
) -> tuple[Floats, Integers]:
    """The same for new units, which are used as the running ones are."""
    total, parts = options.installs * options.periods, -(-12 // options.periods)
    size = min(total, _PACES)
    order = np.argsort(clock.pace.speeds)
    places = (np.arange(size) + 0.5) / size * clock.counts.sum()
    speeds = clock.pace.speeds[order[np.searchsorted(np.cumsum(clock.counts[order]), places)]]
    new = replace(
        clock,
        ages=np.zeros(size),
        counts=np.diff(np.arange(size + 1) * total // size).astype(float),
        pace=Pace(speeds, np.full(size, (clock.ages + clock.pace.left).max())),
        checks=clock.checks and Checks(clock.checks.gap, np.zeros(size)),
    )
    finer = replace(options, periods=options.periods * parts)
    means, drawn = _failures(new, finer, renewing, None, chance)
    means, drawn = (
        staggered(means.T).T,
        staggered(drawn.swapaxes(1, 2), chance.random).swapaxes(1, 2),
    )
    shape = (options.periods, parts, means.shape[1])
    return means.reshape(shape).sum(1), drawn.reshape(-1, *shape).sum(2)


def _renewed(clock: Clock, outlook: Outlook, chance: _Chance) -> tuple[Floats, Integers]:
    means = expected_at(clock.pace, clock.fits, outlook)
    drawn = chance.hazards(clock.fits)
    return means, simulated_at(clock.pace, clock.fits, drawn, outlook, means, chance.random)


def _as_old(clock: Clock, outlook: Outlook, chance: _Chance) -> tuple[Floats, Integers]:
    fits, pace = [model.fit for model in clock.models.values()], clock.pace
    if clock.service:
        pace, outlook = between_services(clock.service, pace, outlook, chance.random)
    fitted, drawn = Hazards.of(fits), chance.hazards(fits)
    coarse = 1 if clock.service else 4
    means, rough = (minimal_repairs(fitted, pace, outlook, steps)[0] for steps in (1000, coarse))
    rates = minimal_repairs(drawn, pace, outlook, coarse) * means / np.maximum(rough, 1e-300)
    return means, chance.random.poisson(rates)


def _at_checks(
    clock: Clock, checks: Checks, outlook: Outlook, chance: _Chance
) -> tuple[Floats, Integers]:
    fitted, drawn = Hazards.of(clock.fits), chance.hazards(clock.fits)
    means = found_at_checks(outlook.shaped(fitted), checks, outlook, clock.as_old)[0]
    counts = found_at_checks(
        outlook.shaped(drawn), checks, outlook, clock.as_old, chance.random
    ).astype(int)
    if outlook.retention:
        grid = np.linspace(0, outlook.horizon, outlook.periods + 1)
        kept = outlook.retention(np.zeros(1), grid).T
        means, counts = means * kept, chance.random.binomial(counts, kept)
    return means, counts
