"""What Weibulls fitted to the whole past fail to follow.

Each test gives a lead: how many standard deviations its score lies past the one that counts.
"""

from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.forecasting.adaptive.blending import Trials
from fleetrel.estimators.forecasting.adaptive.candidates import Fitted
from fleetrel.estimators.forecasting.adaptive.cells import Cells
from fleetrel.estimators.forecasting.adaptive.scatter import excess, normal_score

_FALSE_ALARMS = 0.12
"""Shared among the tests, as Bonferroni would. They overlap, so there are fewer in all."""
_MATERIAL = 0.1
"""The least coefficient of variation that matters."""


class Departures(NamedTuple):
    dates: bool
    ages: bool
    records: bool
    tags: frozenset[str]
    misses: bool
    """Their forecasts from earlier origins were further out than chance and the fit explain."""

    @classmethod
    def of_any(cls, parts: "list[Departures]") -> "Departures":
        dates, ages, records, tags, misses = zip(*parts, strict=True)
        return cls(any(dates), any(ages), any(records), frozenset().union(*tags), any(misses))


class Residuals:
    """Failures beside those that the fit at the last origin expects, in the `tested` causes.
    Unknown ages have no model to depart from. `share` is this clock's part of the false alarms."""

    def __init__(self, cells: Cells, fitted: Fitted, tested: Flags, share: float) -> None:
        self.cells, self.tested, self.share = cells, tested, share
        self.hazards = fitted.by_band[-1, tested]
        self.failures = cells.by_band[:, tested, 1:]
        self.expected = (cells.exposure.sum(2)[:, None] * self.hazards)[..., 1:]
        tests = 4 + sum(term.shape[1] > 1 for term in cells.profiles.terms)
        self.least = NormalDist().inv_cdf(1 - _FALSE_ALARMS * share / tests / len(self.hazards))

    def _lead(self, observed: Floats, expected: Floats, into: Floats, fitted: int = 1) -> float:
        """Of the worst cause, with the cells summed `into` fewer."""
        found = excess(observed @ into, expected @ into, fitted)
        return float(np.where(found.variance > _MATERIAL**2, found.score - self.least, -9).max())

    def by_date(self, months: Floats | None = None) -> float:
        """In single periods, in twelve equal blocks, and in blocks that double into the past.
        `months` are the season's factors, by cause and month, if it is allowed for."""
        observed, expected = self.failures.sum(2).T, self.expected.sum(2).T
        periods = np.arange(expected.shape[1])
        if months is not None:
            expected = expected * months[self.tested][:, periods % 12]
        ago = periods[::-1]
        blocks = (ago, ago * 12 // len(ago), np.log2(ago + 1).astype(int))
        return max(self._lead(observed, expected, np.eye(b.max() + 1)[b]) for b in blocks)

    @cached_property
    def by_age(self) -> float:
        pairs = np.arange(self.failures.shape[2]) // 2
        into = np.eye(pairs.max() + 1)[pairs]
        return self._lead(self.failures.sum(0), self.expected.sum(0), into, fitted=2)

    def by_term(self) -> list[float]:
        observed = self.cells.by_profile[:, self.tested].sum(0)
        expected = self.hazards @ self.cells.exposure.sum(0)
        return [self._lead(observed, expected, term) for term in self.cells.profiles.terms]

    def by_misses(self, trials: Trials, origins: Integers) -> float:
        """From the errors in ln count at these origins, of which 5% are let pass."""
        if not len(origins):
            return -9
        by_mode = trials.expected[origins, 0].sum(2)
        expected, actual = by_mode.sum(1) + 1, trials.actual[origins].sum((1, 2)) + 1
        fit_variance = (trials.fit_variance[origins] * by_mode**2).sum(1) / expected**2
        squares = np.log(actual / expected) ** 2 / (1 / expected + fit_variance + 0.05**2)
        score = normal_score(squares.mean(), np.array(2 / len(origins)))
        return float(score - NormalDist().inv_cdf(1 - _FALSE_ALARMS / 4 * self.share))
