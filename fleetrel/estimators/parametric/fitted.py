"""A fitted distribution of one location and one scale, such as a Weibull."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import log
from typing import Any

import numpy as np

from fleetrel.estimators.bounds import Estimate, normal_score
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.fitted_models import FittedModel, Working
from fleetrel.estimators.parametric.life_models import Draws, WeibullDraws
from fleetrel.estimators.parametric.likelihood import S_RANGE, Likelihood
from fleetrel.estimators.parametric.region import Region


@dataclass(frozen=True)
class Fit(FittedModel, Distribution):
    """What `estimators.fit` gives. `covariance` is that of (μ, ln σ).

    With a fixed shape and no failure there is no estimate: μ is NaN, and `least_mu` is its
    one-sided lower bound.
    """

    likelihood: Likelihood | None = field(default=None, repr=False, compare=False)
    least_mu: float = np.nan

    @property
    def title(self) -> str:
        """The distribution's name in a sentence."""
        return self.family.title

    @property
    def parameter_names(self) -> Sequence[str]:
        """Shape and scale, or mu and sigma. An exponential has only its scale."""
        if self.dist == "exponential":
            return ("scale",)
        return ("shape", "scale") if self.family.has_shape else ("mu", "sigma")

    def draw(self, size: int, random: "np.random.Generator") -> Draws:
        """For a Weibull: the shape by its profile likelihood, then the rate from its gamma law.

        With exact ages this is the posterior under a prior flat in ln shape and ln rate. It keeps
        the skew that a normal approximation loses when failures are few.

        Parameters
        ----------
        size
            The number of draws.
        random
            Their source.
        """
        if not self.is_weibull:
            return super().draw(size, random)
        if self.likelihood is None and self.failures:  # one of several that were fitted together
            moves = random.multivariate_normal([0, 0], self.covariance, size)
            return WeibullDraws(self.shape / np.exp(moves[:, 1]), self.mu + moves[:, 0])
        likelihood, sigma = self.likelihood, self.sigma
        if likelihood is None:  # no failures: the law whose quantiles are the one-sided bounds
            centre = self.least_mu + sigma * log(-log(1 - self.confidence))
            mus = centre - sigma * np.log(random.standard_exponential(size))
            return WeibullDraws(np.full(size, 1 / sigma), mus)
        reach = min(5.5 * self.covariance[1, 1] ** 0.5, 3)
        grid = np.unique(np.clip(log(sigma) + reach * np.linspace(-1, 1, 81), *S_RANGE))
        mu, value, _, _, information = likelihood.profiles(grid)
        weights = np.nan_to_num(np.exp(value - np.nanmax(value)))
        chosen = random.choice(len(grid), size, p=weights / weights.sum())
        sigmas = np.exp(grid[chosen])
        failures = np.maximum(information[chosen] * sigmas**2, 0.1)
        rates = random.gamma(failures + (self.parameters == 1) / 2) / failures
        mus = likelihood.top + mu[chosen] - sigmas * np.log(np.maximum(rates, 1e-300))
        return WeibullDraws(1 / sigmas, mus)

    def _named(self, quantity: str) -> Estimate:
        if quantity in ("shape", "sigma"):
            sign = 1 if quantity == "sigma" else -1
            if self.parameters == 1:
                return Estimate(getattr(self, quantity))
            return self.bounded(lambda d: sign * log(d.sigma), np.exp)
        if quantity in ("mu", "scale"):
            return self.bounded(lambda d: d.mu, self.age_of if quantity == "scale" else np.asarray)
        if quantity == "mean":
            return self.bounded(lambda d: d.mu + d.family.mean_offset(d.sigma), self.age_of)
        return super()._named(quantity)

    def _life(self, fraction: float) -> Estimate:
        score = self.family.standard.score(fraction)
        return self.bounded(lambda d: d.mu + d.sigma * score, self.age_of)

    def _at_age(self, quantity: str, age: float) -> Estimate:
        if age == 0 and self.family.logged and not (quantity == "hazard" and self.sigma == 1):
            value = float(getattr(self, quantity)(0.0))
            return Estimate(value if np.isfinite(value) else np.nan)
        if quantity == "hazard":
            return super()._at_age(quantity, age)

        def natural(z: Any) -> Any:
            log_survival = self.family.standard.log_survival(np.asarray(z))[0]
            return np.exp(log_survival) if quantity == "reliability" else -log_survival

        return self.bounded(lambda d: d.standardised(age), natural)

    def _small_step(self, centre: float) -> float:
        return 1e-6 * (1 if self.family.logged else max(1, abs(centre)))

    def _ends(self, working: Working, centre: float, spread: float) -> Sequence[float]:
        if np.isnan(self.mu):
            ends = (self.least_mu, np.inf)
            return [working(Distribution(self.dist, mu, self.sigma)) for mu in ends]
        if self.bounds == "likelihood" and np.isfinite(spread):
            return self._region.extremes(working)
        return super()._ends(working, centre, spread)

    @cached_property
    def _region(self) -> Region:
        assert self.likelihood is not None
        drop = normal_score(self.confidence, self.one_sided) ** 2 / 2
        return Region(self.likelihood, self, self.covariance, self.loglik - drop)
