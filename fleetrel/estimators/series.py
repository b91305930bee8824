"""Independent modes in series: a unit survives only if it survives each."""

from collections.abc import Sequence

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, normal_score
from fleetrel.estimators.fitted_models import FittedModel


def _sum(fits: Sequence[FittedModel], quantity: str, ages: Floats | float) -> Estimate:
    """Hazards add, and so do their variances. Bounds are Wald's, on the log scale."""
    each = [fit.wald(lambda model: getattr(model, quantity)(ages)) for fit in fits]
    total, error = sum(value for value, _ in each), np.sqrt(sum(variance for _, variance in each))
    with np.errstate(all="ignore"):
        spread = np.exp(normal_score(fits[0].confidence, fits[0].one_sided) * error / total)
        return Estimate(total, error, total / spread, total * spread)


def series_estimate(fits: Sequence[FittedModel], quantity: str, ages: Floats) -> Estimate:
    """`reliability`, `hazard` or `cumulative_hazard` of the whole."""
    if quantity != "reliability":
        return _sum(fits, quantity, ages)
    total, error, lower, upper = _sum(fits, "cumulative_hazard", ages)
    return Estimate(np.exp(-total), np.exp(-total) * error, np.exp(-upper), np.exp(-lower))


def series_life(fits: Sequence[FittedModel], fraction: float) -> Estimate:
    """The age by which `fraction` fail of any mode."""
    from scipy.optimize import brentq

    def excess(age: float) -> float:
        return float(sum(fit.cumulative_hazard(age) for fit in fits) + np.log1p(-fraction))

    low, high = (min(fit.quantile(p) for fit in fits) for p in (fraction / len(fits), fraction))
    if not 0 < low <= high < np.inf:
        return Estimate(np.nan)
    age = float(
        np.exp(brentq(lambda x: excess(np.exp(x)), np.log(low) - 0.01, np.log(high) + 0.01))
    )
    error = _sum(fits, "cumulative_hazard", age).std_error / _sum(fits, "hazard", age).estimate
    with np.errstate(over="ignore"):
        spread = np.exp(normal_score(fits[0].confidence, fits[0].one_sided) * error / age)
    return Estimate(age, error, age / spread, age * spread)
