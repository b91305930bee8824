"""The long-run cost of replacing at a set age, for each thing that a failure can do."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log
from typing import Any, NamedTuple

import numpy as np

from fleetrel.errors import UsageError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.life_models import hazard_of_all
from fleetrel.estimators.recurrent.renewal import renewals


@dataclass(frozen=True)
class Replacement:
    """Costs are per unit of age. `age` is NaN where running to failure is best."""

    age: float
    cost_rate: float
    run_to_failure: float

    @property
    def saving(self) -> float:
        return 1 - self.cost_rate / self.run_to_failure


class Costs(NamedTuple):
    """The cost of replacing at each age, and the best that can be done."""

    ages: Floats
    rates: Floats
    best: Replacement


def checked_costs(planned: float, failure: float) -> None:
    if not (0 < planned < np.inf and 0 < failure < np.inf):
        raise UsageError("--planned-cost and --failure-cost must be positive numbers.")


def _even_ages(reach: float, steps: int = 400) -> Floats:
    return np.linspace(reach / steps, reach, steps)


def one_mode(life: Distribution, planned: float, failure: float) -> Costs:
    """A failure brings a new unit."""
    best = best_replacement(life, planned, failure)
    ages = _even_ages(float(np.fmax(life.quantile(0.95), best.age * 1.5)))
    return Costs(ages, cost_rate(life, ages, planned, failure), best)


def competing_modes(lives: Sequence[Distribution], planned: float, failure: float) -> Costs:
    """The same, where a failure by any of these modes costs `failure`."""
    first, shown, last = (min(life.quantile(p) for life in lives) for p in (1e-9, 0.95, 1 - 1e-9))
    ages = np.geomspace(max(first, last * 1e-15), last, 40_000)
    lasting = np.exp(-hazard_of_all(lives, ages))
    served = ages[0] + np.append(0, np.cumsum(np.diff(ages) * (lasting[1:] + lasting[:-1]) / 2))
    rates = (planned * lasting + failure * (1 - lasting)) / served
    best = _least(ages, rates, failure / served[-1])
    even = _even_ages(float(np.fmax(shown, best.age * 1.5)))
    return Costs(even, np.interp(even, ages, rates), best)


def minimal_repair(life: Distribution, planned: float, failure: float) -> Costs:
    """A failure is repaired and the unit ages on: (P + F·H(T))/T. If the hazard rises, running on
    for ever has no long-run cost to compare with."""
    best = Replacement(np.nan, np.nan, np.nan)
    if life.shape > 1:
        age = life.scale * (planned / (failure * (life.shape - 1))) ** life.sigma
        best = Replacement(age, planned * life.shape / (life.shape - 1) / age, np.nan)
    elif life.shape == 1:
        best = Replacement(np.nan, failure / life.scale, failure / life.scale)
    ages = _even_ages(3 * (best.age if life.shape > 1 else life.scale))
    return Costs(ages, (planned + failure * life.cumulative_hazard(ages)) / ages, best)


def parts(
    renewed: Sequence[Distribution], ageing: Sequence[Distribution], planned: float, failure: float
) -> Costs:
    """A failure renews only its own part, or is repaired as old. Replacing renews the unit."""
    reach = 3 * float(np.median([life.quantile(0.9) for life in (*renewed, *ageing)]))
    ages = _even_ages(reach, 600)
    failures = hazard_of_all(ageing, ages) + sum(renewals([life], reach)[1][1:] for life in renewed)
    steady = sum(1 / life.mean for life in renewed)
    steady += sum(1 / life.scale if life.shape == 1 else np.nan for life in ageing)
    rates = (planned + failure * failures) / ages
    return Costs(ages, rates, _least(ages, rates, failure * steady))


def _least(ages: Floats, rates: Floats, running_on: float) -> Replacement:
    best = int(rates.argmin())
    if best == len(ages) - 1 or rates[best] >= running_on * (1 - 1e-6):
        return Replacement(np.nan, running_on, running_on)
    return Replacement(float(ages[best]), float(rates[best]), running_on)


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
