"""Independent modes in series: a unit survives only if it survives each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, normal_score
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.remaining import age_at_hazard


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

    def hazard(ages: Floats) -> Any:
        return sum(fit.cumulative_hazard(ages) for fit in fits)

    near = min(fit.quantile(fraction) for fit in fits)
    age = age_at_hazard(hazard, -np.log1p(-fraction), near if 0 < near < np.inf else 1.0)
    if not (0 < age < np.inf and near > 0):
        return Estimate(np.nan)
    error = _sum(fits, "cumulative_hazard", age).std_error / _sum(fits, "hazard", age).estimate
    with np.errstate(over="ignore"):
        spread = np.exp(normal_score(fits[0].confidence, fits[0].one_sided) * error / age)
    return Estimate(age, error, age / spread, age * spread)
