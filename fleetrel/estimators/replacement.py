"""Age replacement: replace at failure or at a set age, whichever comes first."""

from dataclasses import dataclass
from math import exp, log
from typing import Any

import numpy as np

from fleetrel.errors import UsageError
from fleetrel.estimators.families import Distribution


@dataclass(frozen=True)
class Replacement:
    """Costs are per unit of age. `age` is NaN where running to failure is best."""

    age: float
    cost_rate: float
    run_to_failure: float

    @property
    def saving(self) -> float:
        return 1 - self.cost_rate / self.run_to_failure


def _service(life: Distribution, ages: Any) -> Any:
    """∫R from 0 to each age, for a Weibull."""
    from scipy.special import gammainc

    return life.mean * gammainc(life.sigma, life.cumulative_hazard(ages))


def cost_rate(life: Distribution, ages: Any, planned: float, failure: float) -> Any:
    """The long-run cost (P·R(T) + F·(1 − R(T))) / ∫₀ᵀR of replacing at age T."""
    failing = -np.expm1(-life.cumulative_hazard(ages))
    return (planned + (failure - planned) * failing) / _service(life, ages)


def best_replacement(life: Distribution, planned: float, failure: float) -> Replacement:
    """For a Weibull, the one root of h(T)·∫₀ᵀR − (1 − R(T)) = P/(F − P), if there is one."""
    from scipy.optimize import brentq

    if not (0 < planned < np.inf and 0 < failure < np.inf):
        raise UsageError("--planned-cost and --failure-cost must be positive numbers.")
    never = Replacement(np.nan, failure / life.mean, failure / life.mean)
    if life.shape <= 1 or planned >= failure:
        return never

    def excess(log_age: float) -> float:
        age = exp(log_age)
        gain = life.hazard(age) * _service(life, age) + np.expm1(-life.cumulative_hazard(age))
        return float(gain - planned / (failure - planned))

    # Past the age that one unit in a billion reaches, replacing saves nothing.
    low, high = life.mu - 200 * life.sigma, log(life.quantile(1 - 1e-9))
    if excess(high) <= 0:
        return never
    age = exp(brentq(excess, low, high, xtol=1e-13))
    return Replacement(age, float(cost_rate(life, age, planned, failure)), never.cost_rate)
