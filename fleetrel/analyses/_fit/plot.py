"""What a fit's plot shows: the failures as points, and the fit with its bounds."""

from collections.abc import Iterator

import numpy as np

from fleetrel.analyses._fit.answers import Fits
from fleetrel.analyses.study import Study
from fleetrel.domain.text import ALL_MODES
from fleetrel.estimators import kaplan_meier, turnbull
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.nonparametric.ranks import plotting_positions
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.polynomial import PolynomialHazard
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Series


def series(study: Study, fits: Fits) -> list[Series]:
    def label_and_colour(mode: str) -> tuple[str, str | None]:
        return (study.subject, study.only_mode) if mode == ALL_MODES else (mode, mode)

    drawn: list[Series] = []
    for mode, polynomial in fits.polynomials.items():
        drawn += _polynomial(polynomial.sample, polynomial.hazard, *label_and_colour(mode))
    for mode, fit in fits.by_mode.items():
        models = [fit.best] if len(fits.by_mode) > 1 else fit.models
        drawn += _lines(fit.sample, models, *label_and_colour(mode))
    return drawn


def _polynomial(
    data: Sample, fit: PolynomialHazard, label: str, mode: str | None
) -> Iterator[Series]:
    curve = kaplan_meier(data)
    kept, x = curve.reliability > 0, np.linspace(fit.first, data.oldest, 200)
    yield Series(label, "points", curve.ages[kept], -np.log(curve.reliability[kept]), mode=mode)
    yield Series(label, "line", x, fit.cumulative_hazard(x), mode=mode)


def _positions(data: Sample) -> tuple[Floats, Floats]:
    """Median ranks, or where ranks cannot be had, the middle of each step of the curve."""
    if not data.has_late_entry and not data.inexact.any():
        return plotting_positions(data)
    curve = turnbull(data)
    if data.inexact.any():
        return curve.ages, 1 - curve.reliability
    return curve.ages, 1 - (curve.reliability + np.append(1, curve.reliability[:-1])) / 2


def _lines(data: Sample, fits: list[FittedModel], label: str, mode: str | None) -> Iterator[Series]:
    best = fits[0]
    ages, fractions = _positions(data.subset(data.ages > 0) if best.set_aside else data)
    kept = (ages > 0) & (fractions > 0) & (fractions < 1)
    first = ages[kept].min(initial=data.oldest) if data.oldest else 1
    x = np.geomspace(
        first / 2.5, max(data.oldest, first) * 1.5, 24 if best.bounds == "likelihood" else 80
    )
    if start := data.entries.min():  # the points are conditional on reaching the first entry
        fractions = 1 - (1 - fractions) * best.reliability(start)
    yield Series(label, "points", ages[kept], fractions[kept], mode=mode)
    _, _, lower, upper = best.estimate("reliability", x)
    if not best.failures:
        yield Series(f"{label}: at most", "line", x, 1 - lower, mode=mode)
        return
    for fit in fits:
        low, high = (1 - upper, 1 - lower) if fit is best else (None, None)
        name, colour = (fit.dist, None) if len(fits) > 1 else (label, mode)
        yield Series(name, "line", x, 1 - fit.reliability(x), low, high, colour)
