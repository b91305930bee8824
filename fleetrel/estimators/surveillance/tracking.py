"""Counts followed month by month, to learn their level, their season and their scatter.

A month's count is Poisson about its expectation times four gamma factors: a level that drifts, one
for that month of the year, a spell that fades in a few months, and one of its own. Every mix of a
few sizes for each is followed, and weighted by how well it foretold the months so far.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats

# Each variance, with its prior chance.
_SCATTERS = {0.002: 0.45, 0.02: 0.25, 0.08: 0.17, 0.3: 0.09, 1.2: 0.04}
_DRIFTS = {1e-5: 0.5, 5e-4: 0.25, 0.003: 0.15, 0.015: 0.07, 0.06: 0.03}
_SEASONS = {1e-9: 0.65, 0.05: 0.2, 0.35: 0.15}
_SPELLS = {1e-9: 0.7, 0.15: 0.3}
_MIXES = np.array(list(product(*(e.items() for e in (_SCATTERS, _DRIFTS, _SEASONS, _SPELLS)))))
_SCATTER, _DRIFT, _SEASON, _SPELL = _MIXES[:, :, 0].T
_PRIOR = _MIXES[:, :, 1].prod(1)
_MEMORY = 0.985
"""What is left of a month's say a month later."""
_LASTING = 0.6
"""The same, of a spell."""
_VAGUEST = 2.0
_SCORES = np.arange(-4, 7, 0.25)
_CHANCES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


class Errors(NamedTuple):
    """The variances of two further factors in an expectation. The first is of its logarithm."""

    lognormal: float
    gamma: float = 0.0


def log_chance(observed: Floats, expected: Floats, variance: Floats) -> Floats:
    """Negative binomial, less the part that rests on the count alone."""
    from scipy.special import gammaln

    size, odds = 1 / variance, np.maximum(expected * variance, 1e-300)
    found = gammaln(observed + size) - gammaln(size) + observed * np.log(odds)
    return np.asarray(found - (observed + size) * np.log1p(odds))


def tail_chance(observed: Floats | float, expected: Floats, variance: Floats | float) -> Floats:
    """Of so many or more."""
    from scipy.special import betainc

    odds = expected * variance
    tail = betainc(np.maximum(observed, 1), 1 / variance, odds / (1 + odds))
    return np.where(np.asarray(observed) > 0, tail, 1)


def normalised(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max(-1, keepdims=True))
    return np.asarray(weights / weights.sum(-1, keepdims=True))


@dataclass
class Factor:
    mean: Floats
    variance: Floats
    """Over the square of the mean."""

    def learn(self, observed: Floats, expected: Floats, noise: Floats) -> "Factor":
        """`noise` is the variance of the other factors in `expected`."""
        worth, weight = 1 / self.variance, 1 / (1 + noise * expected)
        change = (worth + weight * observed) / (worth + weight * expected)
        return Factor(self.mean * change, 1 / (worth + observed / (1 + noise * expected * change)))

    def faded(self) -> "Factor":
        """A spell, a month later."""
        return Factor(self.mean**_LASTING, _SPELL + (self.variance - _SPELL) * _LASTING**2)


def _compound(*variances: Floats | float) -> Floats:
    return np.asarray(np.expm1(sum(np.log1p(each) for each in variances)))


class Tracks:
    """Of several series that are alike in kind. The arrays kept are by series and mix."""

    def __init__(self, observed: Floats, expected: Floats, noise: Floats) -> None:
        """Each is by month and series. `noise` is a variance that the expectations bring."""
        ones = np.ones((observed.shape[1], len(_PRIOR)))
        self.level, self.months = Factor(ones, ones), len(observed)
        self.seasons = [Factor(ones, ones * _SEASON)] * 12
        self.spell, scores = Factor(ones, ones * _SPELL), 0 * ones
        for month in np.flatnonzero(expected.any(1)):
            served, season = expected[month, :, None] > 0, self.seasons[month % 12]
            seen = observed[month, :, None] * served
            level = Factor(
                self.level.mean, np.minimum(self.level.variance + _DRIFT * served, _VAGUEST)
            )
            spell = self.spell.faded()
            due = level.mean * season.mean * spell.mean * expected[month, :, None]
            spread = _compound(
                level.variance, season.variance, spell.variance, _SCATTER, noise[month, :, None]
            )
            scores = scores * _MEMORY + log_chance(seen, due, spread)
            self.level, self.seasons[month % 12], self.spell = (
                each.learn(seen, due, (1 + spread) / (1 + each.variance) - 1)
                for each in (level, season, spell)
            )
        # A series is expected to scatter as the others do, but need not.
        others = normalised(scores.sum(0) - scores + np.log(_PRIOR))
        self.weights = normalised(np.log(0.97 * others + 0.03 * _PRIOR) + scores)

    def take_as_alike(self, variance: float) -> None:
        """Draw each level toward 1, unless its months have shown that it is not."""
        mean, own = self.level.mean, self.level.variance
        unshown = (self.weights * np.log(mean) ** 2 / own).sum(1, keepdims=True) < 4
        worth = unshown / variance
        self.level = Factor((1 / own + worth) / (1 / own / mean + worth), 1 / (1 / own + worth))

    def judge(
        self, series: int, observed: float, expected: Floats, errors: Errors, last: float
    ) -> tuple[float, Floats]:
        """The chance of so many in the months that follow, and the failures due in each. Only the
        share `last` of the last one has passed."""
        seasons = [self.seasons[(self.months + i) % 12] for i in range(len(expected))]
        due = np.array([each.mean[series] for each in seasons]) * expected[:, None]
        months = np.arange(len(expected))[:, None]
        due *= self.level.mean[series] * self.spell.mean[series] ** (_LASTING ** (months + 1))
        shares = due / due.sum(0)
        own = np.array([each.variance[series] for each in seasons]) + _SCATTER
        own[-1] += _SCATTER * (1 / max(last, 0.25) - 1)
        drift = _DRIFT * (np.cumsum(shares[::-1], 0) ** 2).sum(0)
        spell = _SPELL * (shares * (_LASTING ** np.abs(months - months.T) @ shares)).sum(0)
        own = (shares**2 * own).sum(0)
        spread = _compound(self.level.variance[series], drift, spell, own, errors.gamma)
        weights = self.weights[series]
        totals = due.sum(0) * np.exp(_SCORES * errors.lognormal**0.5)[:, None]
        return float(_CHANCES @ tail_chance(observed, totals, spread) @ weights), due @ weights
