"""A fitted distribution, and bounds on anything worked out from it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import exp, log
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.errors import UsageError
from fleetrel.estimators.bounds import Estimate, checked_ages, normal_score
from fleetrel.estimators.families import Distribution
from fleetrel.estimators.likelihood import Likelihood
from fleetrel.estimators.region import Region
from fleetrel.estimators.sample import Floats

Working = Callable[[Distribution], Any]
"""A quantity on a scale without ends, where Wald bounds are taken."""


@dataclass(frozen=True)
class Fit(Distribution):
    """`covariance` is that of (μ, ln σ), and is NaN where the method gives none.

    With a fixed shape and no failure there is no estimate: μ is NaN, and `least_mu` is its
    one-sided lower bound. `set_aside` counts failures at age 0 that the fit left out.
    """

    method: str
    covariance: Floats
    loglik: float
    parameters: int
    lives: int
    failures: int
    set_aside: int
    confidence: float
    bounds: str
    one_sided: bool
    likelihood: Likelihood | None = field(default=None, repr=False, compare=False)
    least_mu: float = np.nan

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC + 2k(k + 1)/(n − k − 1), with n the number of lives."""
        k, spare = self.parameters, self.lives - self.parameters - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.nan

    def estimate(self, quantity: str, ages: ArrayLike | None = None) -> Estimate:
        """`shape`, `scale`, `mu`, `sigma`, `mean` or a B-life such as `b10`, with its bounds;
        or `reliability`, `hazard` or `cumulative_hazard` at `ages`."""
        if quantity in ("reliability", "hazard", "cumulative_hazard"):
            if ages is None:
                raise UsageError(f"Give the ages at which to read {quantity}.")
            each = [self._at_age(quantity, age) for age in checked_ages(ages).tolist()]
            return Estimate(*np.array(each, float).T) if np.ndim(ages) else each[0]
        if quantity in ("shape", "sigma"):
            sign = 1 if quantity == "sigma" else -1
            if self.parameters == 1:
                return Estimate(getattr(self, quantity))
            return self._bounded(lambda d: sign * log(d.sigma), np.exp)
        if quantity in ("mu", "scale"):
            return self._bounded(lambda d: d.mu, self.age_of if quantity == "scale" else np.asarray)
        if quantity == "mean":
            return self._bounded(lambda d: d.mu + d.family.mean_offset(d.sigma), self.age_of)
        percent = quantity.removeprefix("b")
        if not percent.replace(".", "", 1).isdecimal() or not 0 < float(percent) < 100:
            raise UsageError(f"A fit has no quantity named {quantity!r}.")
        score = self.family.standard.score(float(percent) / 100)
        return self._bounded(lambda d: d.mu + d.sigma * score, self.age_of)

    def _at_age(self, quantity: str, age: float) -> Estimate:
        if age == 0 and self.family.logged and not (quantity == "hazard" and self.sigma == 1):
            value = float(getattr(self, quantity)(0.0))
            return Estimate(value if np.isfinite(value) else np.nan)
        if quantity == "hazard":
            return self._bounded(lambda d: np.log(d.hazard(age)), np.exp)

        def natural(z: Any) -> Any:
            log_survival = self.family.standard.log_survival(np.asarray(z))[0]
            return np.exp(log_survival) if quantity == "reliability" else -log_survival

        return self._bounded(lambda d: d.standardised(age), natural)

    def wald(self, working: Working) -> tuple[Any, Any]:
        """A quantity and its delta-method variance. It may be an array."""
        step = 1e-5
        with np.errstate(all="ignore"):
            by_mu, by_s = (
                (
                    working(Distribution(self.dist, self.mu + mu, self.sigma * exp(s)))
                    - working(Distribution(self.dist, self.mu - mu, self.sigma * exp(-s)))
                )
                / (2 * (mu + s))
                for mu, s in ((step * self.sigma, 0), (0, step))
            )
            (a, b), (_, c) = self.covariance
            return working(self), np.maximum(a * by_mu**2 + 2 * b * by_mu * by_s + c * by_s**2, 0)

    @cached_property
    def _region(self) -> Region:
        assert self.likelihood is not None
        drop = normal_score(self.confidence, self.one_sided) ** 2 / 2
        return Region(self.likelihood, self, self.covariance, self.loglik - drop)

    def _bounded(self, working: Working, natural: Callable[[Any], Any]) -> Estimate:
        with np.errstate(all="ignore"):
            if np.isnan(self.mu):
                ends = [
                    working(Distribution(self.dist, mu, self.sigma))
                    for mu in (self.least_mu, np.inf)
                ]
                value = error = np.nan
            else:
                centre, variance = self.wald(working)
                spread = np.sqrt(variance)
                value = natural(centre)
                step = 1e-6 * (1 if self.family.logged else max(1, abs(centre)))
                error = abs(natural(centre + step) - natural(centre - step)) / (2 * step) * spread
                half = normal_score(self.confidence, self.one_sided) * spread
                ends = [centre - half, centre + half]
                if self.bounds == "likelihood" and np.isfinite(spread):
                    ends = list(self._region.extremes(working))
            lower, upper = (float(natural(end)) for end in ends)
        if lower > upper:
            lower, upper = upper, lower
        numbers = (float(number) for number in (value, error, lower, upper))
        return Estimate(*(number if np.isfinite(number) else np.nan for number in numbers))
