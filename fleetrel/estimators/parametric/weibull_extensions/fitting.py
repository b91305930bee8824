"""Fitting a richer model, and finding the model that does better than one that misfits."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, get_args

from fleetrel.choices import Bounds, Dist, RicherDist
from fleetrel.errors import EstimationError
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.fitting import fit, without_dead_on_arrival
from fleetrel.estimators.parametric.goodness import worst_misfit
from fleetrel.estimators.parametric.weibull_extensions.mixture_fits import fit_mixture
from fleetrel.estimators.parametric.weibull_extensions.shared import coarse
from fleetrel.estimators.parametric.weibull_extensions.thresholds import fit_threshold
from fleetrel.estimators.sample import Sample

RICHER = get_args(RicherDist)


def fit_richer(
    sample: Sample,
    dist: str,
    bounds: Bounds = "wald",
    confidence: float = 0.95,
    one_sided: bool = False,
) -> FittedModel:
    sample, set_aside = without_dead_on_arrival(sample)
    if sample.failures < 3:
        raise EstimationError(
            f"--dist {dist} needs three or more failures after age 0. Use --dist weibull."
        )
    weibull = partial(fit, bounds=bounds, confidence=confidence, one_sided=one_sided)
    try:
        plain = replace(weibull(sample), set_aside=set_aside)
    except EstimationError as error:
        raise EstimationError(f"--dist {dist} builds on a Weibull. {error.message}") from None
    if dist == "weibull3":
        return fit_threshold(sample, plain, weibull)
    return fit_mixture(sample, plain, dist)


class Better(NamedTuple):
    dist: str
    lead: float
    """In AIC."""
    follows: bool
    """It has no misfit of its own."""


def better_model(poor: FittedModel, sample: Sample, kinds_of_unit: bool = True) -> Better | None:
    """The one with the least AIC, if that is clearly less. Each parameter counts double in
    choosing it. Without `kinds_of_unit`, no mixture is tried."""
    sample, models = coarse(without_dead_on_arrival(sample)[0]), list[FittedModel]()
    for dist in get_args(Dist):
        with suppress(EstimationError):
            models.append(fit(sample, dist))
    for dist in RICHER if kinds_of_unit else ["weibull3"]:
        with suppress(EstimationError):
            models.append(fit_richer(sample, dist))
    own = next((model for model in models if model.dist == poor.dist), None)
    best = min(models, key=lambda model: model.aic + 2 * model.parameters, default=None)
    if own is None or best is None or (lead := own.aic - best.aic) < 6:
        return None
    return Better(best.dist, lead, not worst_misfit(best, sample))
