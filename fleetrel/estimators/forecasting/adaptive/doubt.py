"""How unsure a forecast is for want of failures to fit."""

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.forecasting.adaptive.candidates import Weibulls
from fleetrel.estimators.forecasting.adaptive.projection import Cohort, Model


def fitting_doubt(
    fits: Weibulls, origin: int, model: Model, cohort: Cohort, ends: Floats, repaired: bool
) -> Floats:
    """By cause: the variance of ln expected failures that comes of fitting a Weibull. Its shape
    matters as far as the ages ahead lie from those of the failures so far. `model` is of the fits
    at this origin."""
    variance = 1 / np.maximum(fits.failures[origin], 1)
    known = ~np.isnan(cohort.age) & (cohort.left > 0)
    if not known.any():
        return np.asarray(variance)
    counts = cohort.counts[known]
    ages = cohort.age[known, None] + cohort.left[known, None] * np.linspace(0, 1, 5)
    cumulative = model.cumulative(ages)[0]
    ended = np.einsum("c,crs->rs", ends, cumulative - cumulative[..., :1])
    alive = -np.diff(np.exp(-ended)) / np.maximum(np.diff(ended), 1e-12)
    alive = np.where(np.diff(ended) > 1e-9, alive, 1)
    ahead = alive * np.diff(cumulative) * counts[:, None] + 1e-300
    logs = np.log(ages[:, 1:] + ages[:, :-1]) - np.log(2)
    distance = (ahead * logs).sum((1, 2)) / ahead.sum((1, 2)) - fits.centre[origin]
    # Where units are renewed within the horizon, their ages stay those already seen.
    distance *= np.exp(-ended[:, -1] * repaired) @ counts / counts.sum()
    return np.asarray(variance + distance**2 * fits.variance[origin])
