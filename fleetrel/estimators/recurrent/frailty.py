"""How well one clock explains a repairable fleet's failures, allowing for units that differ.

The hazard is a Weibull's in age on that clock, times a gamma factor for each unit. Without the
factor, a few bad units would pass for a hazard that is highest just after a repair.
"""

from typing import Any, NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers

_ALIKE = 1e-5
"""The variance of the factor, where units do not differ."""


class ClockFit(NamedTuple):
    loglik: float
    shape: float
    variance: float
    """Of the factor."""
    plain_loglik: float
    """With all units taken as alike."""
    plain_shape: float


def fit_clock(
    entries: Floats, ages: Floats, failed: Flags, units: Integers, weights: Floats
) -> ClockFit:
    """`units` number each row's unit from 0, and `weights` say how many each stands for."""
    from scipy.optimize import minimize
    from scipy.special import digamma, gammaln

    size, scale = len(weights), float(ages.max())
    counts = np.bincount(units, failed, size)
    failures = counts @ weights
    log_ages = np.log(ages[failed] / scale) @ weights[units[failed]]
    ends = np.concatenate([ages, entries])
    kept = ends > 0
    logs, owners = np.log(ends[kept] / scale), np.tile(units, 2)[kept]
    signs = np.repeat([1.0, -1.0], len(ages))[kept]

    def cost(x: Floats) -> tuple[float, Any]:
        """In ln shape, ln of the failures expected, and ln variance."""
        shape, k = np.exp(x[0]), np.exp(-x[2])
        powers = signs * np.exp(shape * logs)
        own, moved = (np.bincount(owners, each, size) for each in (powers, powers * logs * shape))
        total = max(float(own @ weights), 1e-300)
        rate, drift = np.exp(x[1]) / total, moved @ weights / total
        hazards = rate * np.maximum(own, 0)
        lost = np.log1p(hazards / k)
        value = failures * (np.log(rate / scale) + x[0]) + (shape - 1) * log_ages
        value += (
            gammaln(k + counts) - gammaln(k) - counts * np.log(k) - (k + counts) * lost
        ) @ weights
        pull = weights * (k + counts) / (k + hazards)
        by_rate = failures - pull @ hazards
        by_shape = failures + shape * log_ages - rate * (pull @ moved) - drift * by_rate
        by_k = digamma(k + counts) - digamma(k) - lost + (hazards - counts) / (k + hazards)
        return -value / failures, -np.array([by_shape, by_rate, -k * (by_k @ weights)]) / failures

    def best(log_shape: float, variances: tuple[float, float, float]) -> Any:
        low, start, high = np.log(variances)
        level = np.log(failures)
        limits = [(-3, 3.5), (level - 10, level + 10), (low, high)]
        return minimize(cost, [log_shape, level, start], jac=True, method="L-BFGS-B", bounds=limits)

    plain = best(0, (_ALIKE, _ALIKE, _ALIKE))
    free = min(best(plain.x[0], (_ALIKE, 0.3, 100)), plain, key=lambda found: found.fun)
    shape, _, variance = np.exp(free.x).tolist()
    return ClockFit(
        -free.fun * failures, shape, variance, -plain.fun * failures, np.exp(plain.x[0])
    )
