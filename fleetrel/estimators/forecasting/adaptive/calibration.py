"""How wrong a forecast may be, going by how wrong it has been."""

from functools import cached_property

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.forecasting.adaptive.blending import Blend, Trials

_SPREADS = np.geomspace(0.01, 2, 40)
_USUAL, _IF_STEADY = 0.2, 0.07
"""The prior's median spread of ln count."""
_UNSURE = 0.6
"""Its standard deviation of ln of that spread."""
_FREEDOM = 4
"""Of Student's t, whose tails let one wild error pass without widening the bounds for years."""
_MEMORY = 3
"""The half-life of an error, in horizons."""
_SCALE = 0.8
"""Turns a variance into the square of a scale of that t."""


class Calibration:
    """Every call draws the same random numbers, so a row that repeats another has its bounds."""

    def __init__(self, trials: Trials, draws: int, seed: int) -> None:
        self.trials, self.seed = trials, seed
        self.blend = Blend.of(trials.expected, trials.weights)
        self.shares = (np.arange(draws) + 0.5) / draws

    @cached_property
    def _errors(self) -> Floats:
        """Even quantiles of the t, in a random order. Its inverse has a closed form."""
        root = np.sqrt(4 * self.shares * (1 - self.shares))
        sizes = 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
        return np.random.default_rng([self.seed, 2]).permutation(np.sign(self.shares - 0.5) * sizes)

    def spreads(self, origin: int, modes: list[int], start: float = 0, end: float = 1) -> Floats:
        """Draws of the spread that chance and the fit leave unexplained, for these modes between
        these shares of the horizon. An origin that is too recent lends its latest steps."""
        trials, steps = self.trials, self.trials.actual.shape[2]
        passed, worth = trials.evidence(origin, _MEMORY)
        width = max(round((end - start) * steps), 1)
        last = np.minimum(passed, max(round(end * steps), width))[:, None]
        inside = (np.arange(steps) < last) & (np.arange(steps) >= last - width)
        expected, variance = self.blend.over(inside, modes, trials.fit_variance)
        actual = (trials.actual[:, modes].sum(1) * inside).sum(1)
        scales = _SPREADS[:, None] ** 2 + _SCALE * (1 / (expected + 1) + variance)
        squares = np.log((actual + 1) / (expected + 1)) ** 2 / scales
        fits = -np.log(scales) / 2 - (_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM)
        usual = _USUAL + (_IF_STEADY - _USUAL) * trials.steadiness
        scores = fits @ worth - (np.log(_SPREADS / usual) / _UNSURE) ** 2 / 2
        below = np.cumsum(np.exp(scores - scores.max()))
        return np.asarray(_SPREADS[np.searchsorted(below / below[-1], self.shares)])

    def counts(self, expected: float, variance: float, spreads: Floats, most: float) -> Integers:
        scales = np.sqrt(spreads**2 + _SCALE * min(variance, 1))
        return self._by_chance(expected * np.exp((scales * self._errors).clip(-5, 5)), most)

    def replayed(
        self, origin: int, modes: list[int], adaptive: bool, most: float
    ) -> tuple[float, Integers]:
        """The forecast from an earlier origin. A Weibull's allows only for its fit and chance."""
        whole = np.ones(self.trials.actual.shape[2], bool)
        expected, variance = (
            float(each[origin]) for each in self.blend.over(whole, modes, self.trials.fit_variance)
        )
        if adaptive:
            return expected, self.counts(expected, variance, self.spreads(origin, modes), most)
        errors = np.random.default_rng([self.seed, 2]).normal(0, variance**0.5, len(self.shares))
        return expected, self._by_chance(expected * np.exp(errors.clip(-5, 5)), most)

    def _by_chance(self, means: Floats, most: float) -> Integers:
        """`most` is the number of units, if each can fail only once."""
        random = np.random.default_rng([self.seed, 3])
        if np.isfinite(most):
            return random.binomial(int(most), np.minimum(means / max(most, 1), 1))
        return random.poisson(np.minimum(means, 1e15))
