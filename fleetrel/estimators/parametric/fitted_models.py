"""A life model fitted to a sample, and bounds on anything worked out from it."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.errors import UsageError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, checked_ages, normal_score
from fleetrel.estimators.parametric.life_models import Draws, LifeModel, ModelDraws, delta_variance

AT_AGES = ("reliability", "hazard", "cumulative_hazard")

Working = Callable[[Any], Any]
"""From a model, a quantity on a scale without ends, where Wald bounds are taken."""

Natural = Callable[[Any], Any]
"""From that scale back to the quantity's own."""


@dataclass(frozen=True)
class FittedModel(LifeModel):
    """A new model needs only `title`, `parameter_names` and the methods of a `LifeModel`.

    `covariance` is that of the parameters as `shifted` moves them, and is NaN where the method
    gives none. `parameters` counts those that were estimated. `set_aside` counts failures at age 0
    that the fit left out.
    """

    dist: str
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

    @property
    @abstractmethod
    def title(self) -> str:
        """The model's name in a sentence."""

    @property
    @abstractmethod
    def parameter_names(self) -> Sequence[str]:
        """The attributes that are reported as its parameters."""

    @property
    def aic(self) -> float:
        """2k − 2 ln L, with k the number of parameters."""
        return 2 * self.parameters - 2 * self.loglik

    @property
    def aicc(self) -> float:
        """AIC + 2k(k + 1)/(n − k − 1), with n the number of lives."""
        k, spare = self.parameters, self.lives - self.parameters - 1
        return self.aic + 2 * k * (k + 1) / spare if spare > 0 else np.nan

    def estimate(self, quantity: str, ages: ArrayLike | None = None) -> Estimate:
        """A quantity with its standard error and bounds.

        Parameters
        ----------
        quantity
            A parameter such as "shape", or "mean", or a B-life such as "b10". With `ages`,
            "reliability", "hazard" or "cumulative_hazard".
        ages
            One age, or several for arrays.
        """
        if quantity in AT_AGES:
            if ages is None:
                raise UsageError(f"Give the ages at which to read {quantity}.")
            each = [self._at_age(quantity, age) for age in checked_ages(ages).tolist()]
            return Estimate(*np.array(each, float).T) if np.ndim(ages) else each[0]
        percent = quantity.removeprefix("b")
        if percent.replace(".", "", 1).isdecimal() and 0 < float(percent) < 100:
            return self._life(float(percent) / 100)
        return self._named(quantity)

    def wald(self, working: Working) -> tuple[Any, Any]:
        """A quantity and its delta-method variance.

        Parameters
        ----------
        working
            Gives the quantity, or an array of them, from a model.
        """
        with np.errstate(all="ignore"):
            return working(self), delta_variance(self, self.covariance, working)

    def draw(self, size: int, random: "np.random.Generator") -> Draws:
        """The model at values of its parameters drawn from their uncertainty.

        Parameters
        ----------
        size
            The number of draws.
        random
            Their source.
        """
        changes = random.multivariate_normal(np.zeros(len(self.covariance)), self.covariance, size)
        return ModelDraws([self.shifted(each) for each in changes.tolist()])

    # These three take bounds on a logarithm. A model that has a better scale overrides them.

    def _named(self, quantity: str) -> Estimate:
        if quantity not in (*self.parameter_names, "mean"):
            raise UsageError(f"A fit has no quantity named {quantity!r}.")
        return self.bounded(lambda model: np.log(getattr(model, quantity)), np.exp)

    def _life(self, fraction: float) -> Estimate:
        return self.bounded(lambda model: np.log(model.quantile(fraction)), np.exp)

    def _at_age(self, quantity: str, age: float) -> Estimate:
        if quantity == "reliability":
            return self.bounded(
                lambda model: np.log(model.cumulative_hazard(age)), lambda z: np.exp(-np.exp(z))
            )
        return self.bounded(lambda model: np.log(getattr(model, quantity)(age)), np.exp)

    def bounded(self, working: Working, natural: Natural) -> Estimate:
        """Any quantity with its standard error and bounds.

        Parameters
        ----------
        working
            Gives it from a model, on a scale without ends.
        natural
            From that scale back to its own.
        """
        with np.errstate(all="ignore"):
            centre, variance = self.wald(working)
            spread, step = np.sqrt(variance), self._small_step(centre)
            slope = (natural(centre + step) - natural(centre - step)) / (2 * step)
            lower, upper = (float(natural(end)) for end in self._ends(working, centre, spread))
            value, error = natural(centre), abs(slope) * spread
        if lower > upper or (slope < 0 and np.isnan([lower, upper]).any()):
            lower, upper = upper, lower
        numbers = (float(number) for number in (value, error, lower, upper))
        return Estimate(*(number if np.isfinite(number) else np.nan for number in numbers))

    def _small_step(self, centre: float) -> float:
        return 1e-6

    def _ends(self, working: Working, centre: float, spread: float) -> Sequence[float]:
        half = normal_score(self.confidence, self.one_sided) * spread
        return centre - half, centre + half
