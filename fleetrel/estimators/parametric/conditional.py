"""A fit's figures for a unit that has lasted to a given age, with bounds."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, normal_score
from fleetrel.estimators.parametric.fitted_models import FittedModel, Natural
from fleetrel.estimators.parametric.life_models import LifeModel
from fleetrel.estimators.parametric.remaining import Hazard, mean_remaining, onward, remaining_life

Figure = Callable[[Hazard], float]
"""A positive quantity, from the cumulative hazard."""


def remaining(fits: Sequence[FittedModel], given: float) -> dict[str, Estimate]:
    """Of one model, or of several in series."""
    figures: dict[str, Figure] = {
        "mean_remaining": partial(mean_remaining, given=given),
        "b10_remaining": partial(remaining_life, given=given, fraction=0.1),
        "b50_remaining": partial(remaining_life, given=given, fraction=0.5),
    }
    return {name: _estimate(fits, figure, np.exp) for name, figure in figures.items()}


def at_ages(fits: Sequence[FittedModel], given: float, quantity: str, ages: Floats) -> Estimate:
    """`reliability` or `cumulative_hazard`, counted from `given`."""
    natural: Natural = (lambda z: np.exp(-np.exp(z))) if quantity == "reliability" else np.exp
    each = [
        _estimate(fits, partial(_gained, given, age), natural)
        if age > given
        else Estimate(float(quantity == "reliability"))
        for age in ages.tolist()
    ]
    return Estimate(*np.array(each, float).T)


def _gained(given: float, age: float, hazard: Hazard) -> float:
    return float(onward(hazard, given)(age - given))


def _estimate(fits: Sequence[FittedModel], figure: Figure, natural: Natural) -> Estimate:
    def working(others: Sequence[LifeModel], model: LifeModel) -> Any:
        if np.isnan(model.cumulative_hazard(1.0)):  # with no failures there is only a bound
            return np.nan
        return np.log(
            figure(lambda ages: sum(each.cumulative_hazard(ages) for each in (model, *others)))
        )

    if len(fits) == 1:
        return fits[0].bounded(partial(working, []), natural)
    each = [fit.wald(partial(working, [o for o in fits if o is not fit])) for fit in fits]
    centre, spread = each[0][0], np.sqrt(sum(variance for _, variance in each))
    with np.errstate(all="ignore"):
        half = normal_score(fits[0].confidence, fits[0].one_sided) * spread
        error = abs(natural(centre + 1e-6) - natural(centre - 1e-6)) / 2e-6 * spread
        return Estimate(
            natural(centre), error, *sorted(natural(centre + side * half) for side in (-1, 1))
        )
