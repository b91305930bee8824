"""The competing modes that a forecast runs on, each with a life model of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.parametric.competing import JointFit, fit_together, need_joint_fit
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.fitting import fit
from fleetrel.estimators.parametric.life_models import Draws, LifeModel, ModelDraws, WeibullDraws
from fleetrel.estimators.sample import Sample

FEWEST_FAILURES = 5
"""With fewer, a Weibull's shape is mostly noise."""

_TOO_FEW, _NO_BEST = "too few failures for a Weibull", "failures that no Weibull fits best"
_CERTAIN = 1e100
"""Past this cumulative hazard a unit fails at once."""


@dataclass(frozen=True)
class Hazards:
    """Competing modes, each at the same number of values of its parameters."""

    modes: Sequence[Draws]
    weights: Floats | None = None
    """A factor on each mode's hazard."""
    limit: float = np.inf
    """No failure comes past this age."""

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
        ages = np.minimum(ages, self.limit)
        each = [mode.cumulative_hazard(ages) for mode in self.modes]
        hazards = each[0][:, None] if len(each) == 1 else np.stack(each, axis=1)
        return hazards if self.weights is None else hazards * self.weights[:, None]

    def steps(
        self, ages: Floats, grid: Floats, speeds: Floats | float = 1
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each step of `grid` past these ages: the chance that a unit still running fails
        in it (by draw and age), and each mode's share of that (by draw, mode and age)."""
        before = self.cumulative(ages + grid[0] * speeds)
        for time in grid[1:]:
            after = self.cumulative(ages + time * speeds)
            rises = np.minimum(before, _CERTAIN, out=before)
            np.subtract(after, rises, out=rises)
            rises[after > _CERTAIN] = _CERTAIN
            total = rises.sum(1)
            rises /= total[:, None] + 1e-300
            yield -np.expm1(-total), rises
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
    reason = _TOO_FEW
    if sample.counts[sample.failed & (sample.ages > 0)].sum() >= FEWEST_FAILURES:
        try:
            return fit(sample, confidence=confidence), None
        except EstimationError:
            reason = _NO_BEST
    if not sample.exposure:
        raise EstimationError("No unit has run for any time yet, so there is nothing to go on.")
    return fit(sample, "exponential", confidence=confidence), reason


def fit_each_mode(
    sample: Sample, shapes: Mapping[Any, float], confidence: float
) -> dict[Any, tuple[Fit, str | None]]:
    """`fit_mode` for every mode that struck, selected or not, where they compete."""
    if need_joint_fit(sample):
        joint, reasons = fit_modes_together(sample, shapes, confidence)
        return {mode: (fitted, reasons.get(mode)) for mode, fitted in joint.fits.items()}
    struck = sample.select(sample.mode_names).mode_counts()
    return {mode: fit_mode(sample.select([mode]), shapes.get(mode), confidence) for mode in struck}


def fit_modes_together(
    sample: Sample, shapes: Mapping[Any, float], confidence: float
) -> tuple[JointFit, dict[Any, str]]:
    """The same for modes that were found at inspections, with the reason for each constant rate."""
    counts = sample.select(sample.mode_names).mode_counts()
    sigmas = {mode: 1 / shape for mode, shape in shapes.items()}
    reasons = {m: _TOO_FEW for m, n in counts.items() if n < FEWEST_FAILURES and m not in shapes}
    try:
        return fit_together(
            sample, "weibull", sigmas | dict.fromkeys(reasons, 1), confidence
        ), reasons
    except EstimationError:
        reasons = {mode: _NO_BEST for mode in counts if mode not in shapes}
        return fit_together(
            sample, "weibull", sigmas | dict.fromkeys(reasons, 1), confidence
        ), reasons
