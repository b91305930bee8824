"""The competing modes that a forecast runs on, each with a life model of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.families import Distribution
from fleetrel.estimators.fitted import Fit
from fleetrel.estimators.fitted_models import FittedModel
from fleetrel.estimators.fitting import fit
from fleetrel.estimators.life_models import Draws, LifeModel, ModelDraws, WeibullDraws
from fleetrel.estimators.sample import Sample

FEWEST_FAILURES = 5
"""With fewer, a Weibull's shape is mostly noise."""

_CERTAIN = 1e100
"""Past this cumulative hazard a unit fails at once."""


@dataclass(frozen=True)
class Hazards:
    """Competing modes, each at the same number of values of its parameters."""

    modes: Sequence[Draws]

    @classmethod
    def of(cls, models: Sequence[LifeModel]) -> "Hazards":
        """At one value: the models as they stand."""
        return cls([_one_draw(model) for model in models])

    @classmethod
    def drawn(
        cls, fits: Sequence[FittedModel], size: int, random: np.random.Generator
    ) -> "Hazards":
        return cls([fitted.draw(size, random) for fitted in fits])

    def cumulative(self, ages: Floats) -> Floats:
        """By draw, mode and age."""
        return np.stack([mode.cumulative_hazard(ages) for mode in self.modes], axis=1)

    def steps(self, ages: Floats, grid: Floats) -> Iterator[tuple[Floats, Floats]]:
        """For each step of `grid` past these ages: the chance that a unit still running fails
        in it (by draw and age), and each mode's share of that (by draw, mode and age)."""
        before = self.cumulative(ages + grid[0])
        for time in grid[1:]:
            after = self.cumulative(ages + time)
            rises = np.where(after > _CERTAIN, _CERTAIN, after - np.minimum(before, _CERTAIN))
            total = rises.sum(1)
            yield -np.expm1(-total), rises / np.maximum(total, 1e-300)[:, None]
            before = after


def _one_draw(model: LifeModel) -> Draws:
    if isinstance(model, Distribution) and model.is_weibull:
        mu = np.inf if np.isnan(model.mu) else model.mu  # no failure so far, so none expected
        return WeibullDraws(np.array([model.shape]), np.array([mu]))
    return ModelDraws([model])


def fit_mode(sample: Sample, shape: float | None, confidence: float) -> tuple[Fit, str | None]:
    """A Weibull, or else a constant rate and the reason for it."""
    if shape is not None:
        return fit(sample, shape=shape, confidence=confidence), None
    reason = "too few failures for a Weibull"
    if sample.counts[sample.failed & (sample.ages > 0)].sum() >= FEWEST_FAILURES:
        try:
            return fit(sample, confidence=confidence), None
        except EstimationError:
            reason = "failures that no Weibull fits best"
    if not sample.exposure:
        raise EstimationError("No unit has run for any time yet, so there is nothing to go on.")
    return fit(sample, "exponential", confidence=confidence), reason
