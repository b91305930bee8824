"""The Weibull model of each mode that a forecast runs on, with the uncertainty of its fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.families import Distribution
from fleetrel.estimators.fitted import Fit
from fleetrel.estimators.fitting import fit
from fleetrel.estimators.likelihood import S_RANGE
from fleetrel.estimators.sample import Floats, Sample

FEWEST_FAILURES = 5
"""With fewer, a Weibull's shape is mostly noise."""


@dataclass(frozen=True)
class Hazards:
    """Competing Weibull modes. Each array has a row for each draw and a column for each mode."""

    shape: Floats
    mu: Floats

    @classmethod
    def of(cls, lives: Sequence[Distribution]) -> "Hazards":
        mus = [np.inf if np.isnan(life.mu) else life.mu for life in lives]
        return cls(np.array([[life.shape for life in lives]]), np.array([mus]))

    def cumulative(self, ages: Floats) -> Floats:
        """By draw, mode and age."""
        with np.errstate(divide="ignore"):
            z = self.shape[..., None] * (np.log(ages) - self.mu[..., None])
        return np.exp(np.minimum(z, 300))

    def steps(self, ages: Floats, grid: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each step of `grid` past these ages: the chance that a unit still running fails
        in it (by draw and age), and each mode's share of that (by draw, mode and age)."""
        before = self.cumulative(ages + grid[0])
        for time in grid[1:]:
            after = self.cumulative(ages + time)
            rises = np.where(after > 1e100, 1e100, after - before)
            total = rises.sum(1)
            yield -np.expm1(-total), rises / np.maximum(total, 1e-300)[:, None]
            before = after


def fit_mode(sample: Sample, shape: float | None, confidence: float) -> tuple[Fit, str | None]:
    """A Weibull, or else a constant rate and the reason for it."""
    if shape is not None:
        return fit(sample, shape=shape, confidence=confidence), None
    reason = "too few failures for a Weibull"
    if sample.counts[sample.failed & (sample.ages > 0)].sum() >= FEWEST_FAILURES:
        try:
            return fit(sample, confidence=confidence), None
        except EstimationError:
            reason = "failures that no Weibull fits best"
    if not sample.exposure:
        raise EstimationError("No unit has run for any time yet, so there is nothing to go on.")
    return fit(sample, "exponential", confidence=confidence), reason


def draw(fits: Sequence[Fit], size: int, random: np.random.Generator) -> Hazards:
    shapes, mus = zip(*(_draw(fitted, size, random) for fitted in fits), strict=True)
    return Hazards(np.column_stack(shapes), np.column_stack(mus))


def _draw(fitted: Fit, size: int, random: np.random.Generator) -> tuple[Any, Any]:
    """Draw the shape by its profile likelihood, then the rate from its gamma law at that shape.

    With exact ages this is the posterior under a prior flat in ln shape and ln rate. It keeps
    the skew that a normal approximation loses when failures are few.
    """
    likelihood, sigma = fitted.likelihood, fitted.sigma
    if likelihood is None:  # no failures: the law whose quantiles are the one-sided bounds
        mu = fitted.least_mu + sigma * log(-log(1 - fitted.confidence))
        return np.full(size, 1 / sigma), mu - sigma * np.log(random.standard_exponential(size))
    reach = min(5.5 * fitted.covariance[1, 1] ** 0.5, 3)
    grid = np.unique(np.clip(log(sigma) + reach * np.linspace(-1, 1, 81), *S_RANGE))
    mu, value, _, _, information = np.array([likelihood.ridge(s) for s in grid.tolist()]).T
    weights = np.nan_to_num(np.exp(value - np.nanmax(value)))
    chosen = random.choice(len(grid), size, p=weights / weights.sum())
    sigmas = np.exp(grid[chosen])
    failures = np.maximum(information[chosen] * sigmas**2, 0.1)
    rates = random.gamma(failures + (fitted.parameters == 1) / 2) / failures
    return 1 / sigmas, likelihood.top + mu[chosen] - sigmas * np.log(np.maximum(rates, 1e-300))
