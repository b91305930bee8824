"""What fits, checks and forecasts need of a life distribution, whatever its parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, Protocol

import numpy as np

from fleetrel.estimators.arrays import Floats


class LifeModel(Protocol):
    """Each function takes a number or an array, and gives the same."""

    def cumulative_hazard(self, ages: Any) -> Any: ...

    def hazard(self, ages: Any) -> Any: ...

    def quantile(self, fraction: Any) -> Any:
        """The age by which this fraction has failed."""

    @property
    def mean(self) -> float: ...

    def reliability(self, ages: Any) -> Any:
        """R(t), the chance of lasting past t.

        Parameters
        ----------
        ages
            One age, or an array.
        """
        return np.exp(-self.cumulative_hazard(ages))

    @property
    def parameter_sizes(self) -> Sequence[float]:
        """A typical change in each parameter, on a scale without ends such as its logarithm."""

    def shifted(self, changes: Sequence[float]) -> "LifeModel":
        """The model with its parameters moved by this much, on those scales."""


class Draws(Protocol):
    """One model at many values of its parameters."""

    def cumulative_hazard(self, ages: Floats) -> Floats:
        """By draw and age."""


@dataclass(frozen=True)
class ModelDraws:
    models: Sequence[LifeModel]

    def cumulative_hazard(self, ages: Floats) -> Floats:
        return np.array([model.cumulative_hazard(ages) for model in self.models])


@dataclass(frozen=True)
class WeibullDraws:
    """The same for Weibulls, in one array operation. μ is the logarithm of the scale."""

    shape: Floats
    mu: Floats

    def cumulative_hazard(self, ages: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            z = np.log(ages) - self.mu[:, None]
        z *= self.shape[:, None]
        return np.exp(np.minimum(z, 300, out=z), out=z)


def delta_variance(model: LifeModel, covariance: Floats, quantity: Callable[[Any], Any]) -> Any:
    """gᵀVg, with the quantity's gradient g by central differences. It may be an array."""
    steps = 1e-5 * np.diag(model.parameter_sizes)
    gradient = [
        (quantity(model.shifted(step.tolist())) - quantity(model.shifted((-step).tolist())))
        / (2 * step.sum())
        for step in steps
    ]
    variance = 0
    for i, j in combinations_with_replacement(range(len(steps)), 2):
        if i == j:
            variance += covariance[i, i] * gradient[i] ** 2
        else:
            variance += 2 * covariance[i, j] * gradient[i] * gradient[j]
    return np.maximum(variance, 0)


def hazard_of_all(models: Sequence[LifeModel], ages: Any) -> Any:
    """Return the cumulative hazard of modes in series, which is the sum of their own."""
    return sum(model.cumulative_hazard(ages) for model in models)
