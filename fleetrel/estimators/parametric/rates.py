"""A constant failure rate, pass-or-fail reliability, and the tests that demonstrate them."""

from dataclasses import dataclass
from math import ceil, log
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.errors import UsageError
from fleetrel.estimators.arrays import Floats, Integers, as_floats
from fleetrel.estimators.bounds import Estimate, level, tail
from fleetrel.inputs import checked


@dataclass(frozen=True)
class Rate:
    """Numbers or arrays. NaN where there is no value, as for the MTTF with no failure."""

    rate: Any
    lower: Any
    upper: Any

    @property
    def mttf(self) -> Any:
        """The reciprocal of the rate."""
        return _reciprocal(self.rate)

    @property
    def mttf_lower(self) -> Any:
        """From the rate's upper bound."""
        return _reciprocal(self.upper)

    @property
    def mttf_upper(self) -> Any:
        """From the rate's lower bound."""
        return _reciprocal(self.lower)


def _reciprocal(value: Any) -> Any:
    return (1 / np.where(np.asarray(value) > 0, value, np.nan))[()]


def require(condition: ArrayLike, message: str) -> None:
    if not np.all(condition):
        raise UsageError(message)


def _gamma_quantile(shape: Any, probability: float) -> Any:
    """Half the chi-square quantile with 2 × shape degrees of freedom."""
    from scipy.special import gammaincinv

    return np.where(shape > 0, gammaincinv(np.maximum(shape, 1e-300), probability), 0)


@checked
def constant_rate(
    failures: ArrayLike,
    exposure: ArrayLike,
    *,
    confidence: float = 0.95,
    one_sided: bool = False,
    stopped_at_failure: bool = False,
    narrow: bool = False,
) -> Rate:
    """k/T, with exact bounds χ²/2T on 2k degrees of freedom below and 2k + 2 above.

    Parameters
    ----------
    failures
        k: a number, or an array.
    exposure
        T: the time run by all units together.
    confidence
        Of the bounds: 0.9 or 90.
    one_sided
        Give the upper bound on the rate, and 0 for the lower.
    stopped_at_failure
        The test ended at a failure, so both bounds use 2k.
    narrow
        Use 2k + 2 for both, as some handbooks do.

    Examples
    --------
    >>> from fleetrel.estimators import constant_rate
    >>> float(constant_rate(4, 1000).mttf)
    250.0
    """
    k, time = as_floats("failures", failures), as_floats("exposure", exposure)
    require(np.isfinite(k) & (k >= 0) & (k == np.floor(k)), "Failures must be a whole number.")
    require(np.isfinite(time) & (time >= 0), "The exposure must be finite, and not negative.")
    require((k > 0) | (not stopped_at_failure), "A test stopped at a failure has at least one.")
    area, per = tail(confidence, one_sided), _reciprocal(time)
    lower = _gamma_quantile(np.where(k > 0, k + narrow, 0), 0 if one_sided else area)
    upper = _gamma_quantile(k + (not stopped_at_failure), 1 - area)
    return Rate((k * per)[()], (lower * per)[()], (upper * per)[()])


def same_rate_p_value(failures: int, exposure: float, others: int, other_exposure: float) -> float:
    """The exact two-sided test of equal rates: given their sum, the failures split binomially."""
    from scipy.special import bdtr

    total, share = failures + others, exposure / (exposure + other_exposure)
    return float(min(1, 2 * bdtr(failures, total, share), 2 * bdtr(others, total, 1 - share)))


def rate_posterior(
    failures: ArrayLike,
    exposure: ArrayLike,
    prior: tuple[float, float],
    confidence: float,
    one_sided: bool,
) -> Rate:
    """Gamma(a + k, b + T) from a prior worth a failures in b time: its mean and credible bounds."""
    require(0 < min(prior) <= max(prior) < np.inf, "A prior's two figures must be positive.")
    shape, time = np.asarray(failures) + prior[0], np.asarray(exposure) + prior[1]
    area = tail(confidence, one_sided)
    lower, upper = (_gamma_quantile(shape, p) / time for p in (0 if one_sided else area, 1 - area))
    return Rate(shape / time, lower, upper)


def static_reliability(
    failures: int, trials: int, confidence: float, one_sided: bool = False, narrow: bool = False
) -> Estimate:
    """1 − k/n with exact binomial (Clopper-Pearson) bounds; `narrow` uses P(X ≤ k) at both ends."""
    from scipy.special import betaincinv

    require(trials > 0 and 0 <= failures <= trials, "Failures must lie between 0 and the trials.")
    area, passes = tail(confidence, one_sided), trials - failures
    lower = float(betaincinv(passes, failures + 1, area)) if passes else 0.0
    upper = 1.0
    if failures and not one_sided:
        shift = int(narrow and passes > 0)
        upper = float(betaincinv(passes + 1 - shift, failures + shift, 1 - area))
    share = passes / trials
    return Estimate(share, (share * (1 - share) / trials) ** 0.5, lower, upper)


def rate_from_survivors(survival: Estimate, duration: float) -> Rate:
    """The constant rate −ln R / t that a reliability over `duration` implies."""
    with np.errstate(divide="ignore"):
        rates = 0 - np.log([survival.estimate, survival.upper, survival.lower]) / duration
    return Rate(*np.where(np.isfinite(rates), rates, np.nan).tolist())


def static_posterior(
    failures: int, trials: int, prior: tuple[float, float], confidence: float, one_sided: bool
) -> Estimate:
    """Beta(a + passes, b + failures) from a prior worth a passes and b failures."""
    from scipy.special import betaincinv

    require(0 <= failures <= trials, "Failures must lie between 0 and the trials.")
    require(0 < min(prior) <= max(prior) < np.inf, "A prior's two figures must be positive.")
    a, b = prior[0] + trials - failures, prior[1] + failures
    mean, area = a / (a + b), tail(confidence, one_sided)
    lower, upper = betaincinv(a, b, [area, 1 if one_sided else 1 - area]).tolist()
    return Estimate(mean, (mean * (1 - mean) / (a + b + 1)) ** 0.5, lower, upper)


def bayes_rule(shares: ArrayLike, chances: ArrayLike) -> tuple[float, Floats]:
    """The overall chance of a defect, and the chance that a defect came from each source."""
    share, chance = np.asarray(shares, float), np.asarray(chances, float)
    require(share.shape == chance.shape, "Give as many defect rates as shares.")
    require((share >= 0) & (abs(share.sum() - 1) < 1e-6), "The shares must add up to 1.")
    require((chance >= 0) & (chance <= 1), "A defect rate must lie between 0 and 1.")
    overall = float(share @ chance)
    return overall, share * chance * _reciprocal(overall)


def more_failures_than(counts: Integers, units: int, exposure: float) -> tuple[Floats, Floats]:
    """P(X > k) with replacement (Poisson) and without (binomial). `exposure` is time over MTTF."""
    from scipy.special import bdtrc, pdtrc

    binomial = bdtrc(np.minimum(counts, units), units, -np.expm1(-exposure))
    return pdtrc(counts, units * exposure), binomial


def units_to_demonstrate(reliability: float, allowed: int, confidence: float) -> int:
    """The least n for which `allowed` failures or fewer show `reliability` over the test."""
    from scipy.special import betainc

    def enough(units: int) -> bool:
        return bool(
            betainc(units - allowed, allowed + 1, reliability) <= 1 - level(confidence) + 1e-15
        )

    require(0 < reliability < 1 - 1e-14, "The test is too short or too long to plan for.")
    low = allowed
    high = allowed + 1 + ceil(time_to_demonstrate(-1 / log(reliability), allowed, confidence))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def time_to_demonstrate(mttf: float, allowed: int, confidence: float) -> float:
    """Total test time MTTF × χ²(C; 2r + 2)/2, with failed units replaced."""
    return mttf * float(_gamma_quantile(allowed + 1, level(confidence)))
