"""A fit in sentences: its findings and its notes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fleetrel.analyses._fit.answers import (
    Figures,
    Fits,
    InSeries,
    ModeFit,
    Options,
    PolynomialFit,
)
from fleetrel.analyses.presenting import (
    lead,
    sentence,
)
from fleetrel.analyses.study import Study
from fleetrel.diagnostics.models import few_failures_notes, fit_notes, hidden_notes
from fleetrel.diagnostics.warnings import WITHHELD
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.polynomial import PolynomialHazard
from fleetrel.estimators.sample import Sample
from fleetrel.output.numbers import percent, rounded


def often_together(data: Sample) -> bool:
    """Whether failures share visits too often for the modes to be taken as independent."""
    return bool(data.failures > 1.05 * data.counts[data.failed].sum())


def finding(study: Study, options: Options, fit: ModeFit | PolynomialFit) -> str:
    if isinstance(fit, PolynomialFit):
        return f"H(t) = {_formula(fit.hazard)}, with t in {study.unit}."
    best, figures = fit.best, fit.figures[0]
    if not best.failures:
        return (
            f"No failures. With shape {rounded(best.estimate('shape').estimate)}, the scale is at "
            f"least {study.age(figures.quantities['scale'].lower)} and the B10 life at least "
            f"{rounded(figures.quantities['b10'].lower)} ({study.level}, one-sided)."
        )
    if len(fit.models) > 1:
        opening = _winner(*fit.models[:2]) + (f" Shape {_shape(study, fit)}" if fit.shape else "")
    elif best.dist in _EXTENSIONS:
        opening = _EXTENSIONS[best.dist](study, fit)
        if fit.verdict_withheld or fit.misfit:
            opening += f" But {WITHHELD}."
    else:
        opening = f"Weibull shape {_shape(study, fit)}" if fit.shape else f"{best.title} fit."
    b10 = b10_finding(study, figures)
    net = "If no other mode existed, " * (study.is_net(fit.sample) and not study.has_own_clocks)
    return f"{opening} {sentence(net + b10)}{remaining_finding(study, options, figures)}"


def b10_finding(study: Study, figures: Figures) -> str:
    b10 = figures.quantities["b10"]
    if np.isnan(b10.estimate) and figures.dist in ("defective", "mixed"):
        return "under 10% ever fail."
    return f"10% fail by {study.age(b10.estimate)}{study.span(b10)}."


def remaining_finding(study: Study, options: Options, figures: Figures) -> str:
    if options.given is None:
        return ""
    mean, b10 = (figures.quantities[name] for name in ("mean_remaining", "b10_remaining"))
    parts = []
    if np.isfinite(mean.estimate):
        parts.append(f"the mean remaining life is {study.age(mean.estimate)}{study.span(mean)}")
    if np.isfinite(b10.estimate):
        parts.append(f"10% fail within {study.age(b10.estimate)} more{study.span(b10)}")
    if options.ages is not None:
        last = Estimate(*(column[-1] for column in figures.at_ages["reliability"]))
        age = study.age(options.ages[-1])
        parts.append(f"{percent(last.estimate)} reach {age}{study.span(last, percent)}")
    told = "; ".join(parts) or "over 90% never fail"
    return f" Of units that reach {study.age(options.given)}, {told}."


def _weibull(study: Study, fit: ModeFit, ending: str = "") -> str:
    shape, scale = (fit.figures[0].quantities[name + ending] for name in ("shape", "scale"))
    return f"shape {study.with_bounds(shape)} and scale {study.age(scale.estimate)}"


def _threshold(study: Study, fit: ModeFit) -> str:
    threshold = fit.figures[0].quantities["threshold"]
    if not threshold.lower > 0 or threshold.estimate < fit.best.quantile(0.5) / 100:
        return (
            f"The data shows no threshold that matters: it is {study.age(threshold.estimate)}"
            f"{study.span(threshold)}. Past it, {_weibull(study, fit)}."
        )
    return (
        f"Nothing fails before {study.age(threshold.estimate)}{study.span(threshold)}. From there "
        f"on, {_weibull(study, fit)}."
    )


def _mixture(study: Study, fit: ModeFit) -> str:
    share = fit.figures[0].quantities["share"]
    opening = (
        "Two Weibulls"
        if fit.lead > _CLEAR["mixture"]
        else "Two Weibulls, though one distribution does about as well or better (see --dist all)"
    )
    return (
        f"{opening}: {percent(share.estimate)} of units{study.span(share, percent)} have "
        f"{_weibull(study, fit)}, and the rest {_weibull(study, fit, '_2')}."
    )


def _defective(study: Study, fit: ModeFit) -> str:
    share = fit.figures[0].quantities["share"]
    told = f"{percent(share.estimate)} of units can fail{study.span(share, percent)}"
    if fit.lead > _CLEAR["defective"]:
        return f"Only {told}, with {_weibull(study, fit)}."
    return (
        f"The data does not show that any unit is immune. At the best guess {told}, with "
        f"{_weibull(study, fit)}."
    )


_EXTENSIONS = {"weibull3": _threshold, "mixture": _mixture, "defective": _defective}
_CLEAR = {"mixture": 6.0, "defective": 1.92}
"""The lead in log-likelihood that one distribution gives by chance under one time in twenty."""


def _winner(best: FittedModel, second: FittedModel) -> str:
    margin = second.aicc - best.aicc
    if not np.isfinite(margin):
        return f"{best.title} fits best."
    verdict = "a slight edge"
    if margin < 2:
        verdict = "too little to choose by"
    elif margin > 6:
        verdict = "a clear margin"
    return f"{best.title} fits best, by {rounded(margin, 2)} in AICc over {second.dist}: {verdict}."


def _shape(study: Study, fit: ModeFit) -> str:
    assert fit.shape is not None
    text = rounded(fit.shape.estimate, 3)
    if fit.best.parameters == 1:
        return f"{text} (assumed)."
    text += study.span(fit.shape, partial(rounded, digits=3))
    if fit.pattern:
        return f"{text}: {fit.pattern}."
    if fit.verdict_withheld or fit.misfit:
        return f"{text}: {WITHHELD}."
    if np.isfinite(fit.shape.lower):
        return f"{text}: the bounds leave the trend with age open."
    return f"{text}."


def _formula(hazard: PolynomialHazard) -> str:
    powers = ["", " t", *(f" t^{power}" for power in range(2, len(hazard.coefficients)))]
    terms = (
        f"{value:.6g}{power}" for value, power in zip(hazard.coefficients, powers, strict=False)
    )
    return " + ".join(terms).replace("+ -", "− ")


def notes_by_mode(study: Study, fits: Fits) -> Iterator[str]:
    for mode, data in fits.samples.items():
        if mode in fits.by_mode:
            yield from (lead(mode) + note for note in _model_notes(study, fits.by_mode[mode]))
        elif mode in fits.polynomials:
            yield lead(mode) + _polynomial_note(fits.polynomials[mode])
        yield from few_failures_notes(data, mode)
    yield from (f"{mode} is not fitted. {error.message}" for mode, error in fits.errors.items())


def _model_notes(study: Study, fit: ModeFit) -> Iterator[str]:
    best, oldest = fit.best, fit.sample.oldest
    yield from (f"{dist} is not fitted. {error.message}" for dist, error in fit.unfitted.items())
    if fit.ranked_by_aic:
        yield "There are too few lives for AICc, so the fits are ranked by AIC."
    yield from fit_notes(best, fit.sample)
    if not fit.is_joint:
        yield from hidden_notes(fit.sample)
    if best.dist == "defective":
        yield (
            f"The share rests on the curve's shape up to {study.age(oldest)}, and supposes no wear "
            "after. The mean life is then infinite, as is a B-life past the share."
        )
    elif beyond := [name for name, p in (("B10", 0.1), ("B50", 0.5)) if best.quantile(p) > oldest]:
        yield (
            f"{', '.join(beyond)} and the mean are extrapolation: the oldest life is "
            f"{study.age(oldest)}."
        )
    if best.reliability(0) < 0.99:
        yield (
            f"The {best.dist} fit has {percent(1 - best.reliability(0))} failing before age 0, so "
            "it suits these lives poorly."
        )


def _polynomial_note(fit: PolynomialFit) -> str:
    spans = " and ".join(
        f"from {rounded(start)}" + (f" to {rounded(end)}" if np.isfinite(end) else " on")
        for start, end in fit.valid_ranges
    )
    return (
        f"The curve holds only where it is non-negative and rising: {spans or 'nowhere'}. "
        "It has no value elsewhere, and no bounds."
    )


def general_notes(study: Study, options: Options, fits: Fits) -> Iterator[str]:
    if any(fit.is_joint for fit in fits.by_mode.values()):
        yield (
            "Failures were found at checks, so the modes are fitted together. The log-likelihood "
            "is that of all of them, and the bounds are Wald's."
        )
    if study.scope.renewal == "minimal":
        yield (
            "Age runs from the install, through every repair. Reliability and B-lives are of the "
            "first failure, and the cumulative hazard is the number of failures to expect."
        )
    if fits.in_series:
        yield from _series_notes(fits.in_series)
        if often_together(fits.sample):
            yield (
                "Modes often fail at one visit, so those rows are pessimistic. Leave out "
                "--per-mode."
            )
    if options.bounds == "wald" and any(f.best.bounds != "wald" for f in fits.by_mode.values()):
        yield "A loose fit has the likelihood's bounds, as Wald's would be too narrow."
    if options.method != "mle":
        yield "Rank regression gives no bounds; --method mle does."
    elif options.one_sided and fits.by_mode:
        yield f"Each bound is one-sided at {study.level}, on its own."
    if options.given is not None:
        past = " It is past the oldest age observed." * (options.given > fits.sample.oldest)
        yield (
            "Reliability, cumulative hazard and the remaining lives are of units that reach "
            f"{study.age(options.given)}. The other rows are from new.{past}"
        )
    if options.ages is not None and options.ages.max() > fits.sample.oldest:
        yield (
            f"Figures past {study.age(fits.sample.oldest)}, the oldest age observed, are "
            "extrapolation."
        )


def _series_notes(together: InSeries) -> Iterator[str]:
    for mode in together.at_constant_rate:
        yield f"In the rows for all modes, {mode} counts at a constant rate."
    for mode in together.as_weibull:
        yield f"In the rows for all modes, {mode} counts as a plain Weibull."
    if together.lacking:
        yield f"Without {together.lacking} there is no figure for the modes together."
    if together.figures:
        yield (
            "The rows for all modes are the modes in series, taken as independent, with Wald "
            "bounds."
        )
