"""Life distributions, each a location μ and a scale σ on age or on ln age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp, lgamma, log, pi, sin
from typing import Any, NamedTuple

import numpy as np

from fleetrel.estimators.arrays import as_floats
from fleetrel.estimators.parametric.life_models import LifeModel

Terms = tuple[Any, Any, Any]
"""A function of the standardised age z, with its first and second derivatives."""

_HUGE = 300.0


def _extreme_density(z: Any) -> Terms:
    hazard = np.exp(np.minimum(z, _HUGE))
    return z - hazard, 1 - hazard, -hazard


def _extreme_survival(z: Any) -> Terms:
    value = -np.exp(np.minimum(z, _HUGE))
    return value, value, value


def _extreme_log_cdf(z: Any) -> Any:
    return np.where(z < -36, z, np.log(-np.expm1(-np.exp(np.clip(z, -36, _HUGE)))))


def _normal_density(z: Any) -> Terms:
    return -(z * z + log(2 * pi)) / 2, -z, np.full_like(z, -1.0)


def _normal_log_cdf(z: Any) -> Any:
    from scipy.special import log_ndtr

    return log_ndtr(z)


def _normal_survival(z: Any) -> Terms:
    from scipy.special import erfcx

    hazard = (2 / pi) ** 0.5 / erfcx(z / 2**0.5)
    return _normal_log_cdf(-z), -hazard, hazard * (z - hazard)


def _normal_score(p: Any) -> Any:
    from scipy.special import ndtri

    return ndtri(p)


def _logistic_log_cdf(z: Any) -> Any:
    return -np.logaddexp(0, -z)


def _logistic_survival(z: Any) -> Terms:
    below, above = _logistic_log_cdf(z), _logistic_log_cdf(-z)
    return above, -np.exp(below), -np.exp(below + above)


def _logistic_density(z: Any) -> Terms:
    above, slope, curve = _logistic_survival(z)
    return z + 2 * above, 1 + 2 * slope, 2 * curve


class Standard(NamedTuple):
    log_density: Callable[[Any], Terms]
    log_survival: Callable[[Any], Terms]
    log_cdf: Callable[[Any], Any]
    score: Callable[[Any], Any]
    """The z by which a fraction has failed."""


EXTREME = Standard(
    _extreme_density, _extreme_survival, _extreme_log_cdf, lambda p: np.log(-np.log1p(-p))
)
NORMAL = Standard(_normal_density, _normal_survival, _normal_log_cdf, _normal_score)
LOGISTIC = Standard(
    _logistic_density, _logistic_survival, _logistic_log_cdf, lambda p: np.log(p / (1 - p))
)


class Family(NamedTuple):
    title: str
    standard: Standard
    logged: bool
    has_shape: bool
    """Reported as shape = 1/σ and scale = exp(μ), not as μ and σ."""
    mean_offset: Callable[[float], float]
    """The mean, or its logarithm, less μ."""


def _loglogistic_offset(sigma: float) -> float:
    return log(pi * sigma / sin(pi * sigma)) if sigma < 1 else np.inf


FAMILIES = {
    "weibull": Family("Weibull", EXTREME, True, True, lambda sigma: lgamma(1 + sigma)),
    "exponential": Family("Exponential", EXTREME, True, True, lambda sigma: 0.0),
    "lognormal": Family("Lognormal", NORMAL, True, False, lambda sigma: sigma**2 / 2),
    "normal": Family("Normal", NORMAL, False, False, lambda sigma: 0.0),
    "loglogistic": Family("Log-logistic", LOGISTIC, True, True, _loglogistic_offset),
}


def _is_numeric(ages: object) -> bool:
    dtype = getattr(ages, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind in "fiu"


@dataclass(frozen=True)
class Distribution(LifeModel):
    """For the Weibull, R(t) = exp(−(t/scale)^shape)."""

    dist: str
    mu: float
    sigma: float

    @classmethod
    def weibull(cls, shape: float, scale: float) -> "Distribution":
        return Distribution("weibull", log(scale), 1 / shape)

    @property
    def family(self) -> Family:
        return FAMILIES[self.dist]

    @property
    def shape(self) -> float:
        """1/σ."""
        return 1 / self.sigma

    @property
    def scale(self) -> float:
        """exp(μ), or μ for the normal."""
        return float(self.age_of(self.mu))

    @property
    def parameter_sizes(self) -> Sequence[float]:
        """Of μ and ln σ."""
        return self.sigma, 1.0

    def shifted(self, changes: Sequence[float]) -> "Distribution":
        by_mu, by_log_sigma = changes
        return Distribution(self.dist, self.mu + by_mu, self.sigma * exp(by_log_sigma))

    @property
    def is_weibull(self) -> bool:
        """As the exponential is."""
        return self.family.standard is EXTREME

    def age_of(self, location: Any) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(location) if self.family.logged else location

    def standardised(self, ages: Any) -> Any:
        if not isinstance(ages, float) and not _is_numeric(ages):
            ages = as_floats("ages", ages)
        with np.errstate(divide="ignore"):
            return (
                (np.log(ages) if self.family.logged else np.asarray(ages)) - self.mu
            ) / self.sigma

    def cumulative_hazard(self, ages: Any) -> Any:
        """H(t) = −ln R(t).

        Parameters
        ----------
        ages
            One age, or an array.
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            return 0 - self.family.standard.log_survival(self.standardised(ages))[0]

    def hazard(self, ages: Any) -> Any:
        """h(t), the failure rate among the units that have lasted to t.

        Parameters
        ----------
        ages
            One age, or an array.
        """
        ages = as_floats("ages", ages)
        with np.errstate(all="ignore"):
            rate = -self.family.standard.log_survival(self.standardised(ages))[1] / self.sigma
            if not self.family.logged:
                return rate
            at_zero = self.shape * np.float64(0) ** (self.shape - 1) / self.scale
            return np.where(ages > 0, rate / ages, at_zero if self.family.has_shape else 0)[()]

    def quantile(self, fraction: Any) -> Any:
        """The age by which a fraction has failed.

        Parameters
        ----------
        fraction
            0.1 gives the B10 life.
        """
        return self.age_of(self.mu + self.sigma * self.family.standard.score(fraction))

    @property
    def mean(self) -> float:
        """The mean life."""
        return float(self.age_of(self.mu + self.family.mean_offset(self.sigma)))
