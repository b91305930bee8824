"""`fit`."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack, get_args

import numpy as np

from fleetrel.analyses import fit_plot
from fleetrel.analyses.checks import (
    few_failures_notes,
    fit_notes,
    hidden_notes,
    is_net,
    misfit_doubts,
    one_clock_doubts,
)
from fleetrel.analyses.doubts import WITHHELD
from fleetrel.analyses.fit_answers import (
    Figures,
    Fits,
    InSeries,
    ModeFit,
    Options,
    PolynomialFit,
    calculate,
)
from fleetrel.analyses.presenting import Presentation, age_label, bound_headings, lead, present_each
from fleetrel.analyses.study import Answers, Lengths, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import Bounds, FitDist, FitMethod, Ranks
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import UsageError, choose
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.families import FAMILIES
from fleetrel.estimators.fitted_models import FittedModel
from fleetrel.estimators.polynomial import PolynomialHazard
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_COLUMNS = ("mode", "dist", "quantity", "age", *Estimate._fields)


@takes_selection
def fit(
    fleet: Fleet,
    *,
    dist: FitDist = "weibull",
    method: FitMethod = "mle",
    bounds: Bounds = "wald",
    shape: float | None = None,
    degree: int | None = None,
    ranks: Ranks = "benard",
    one_sided: bool = False,
    per_mode: bool = False,
    ages: Lengths | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Fit a life distribution to the selected modes, or to each.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    dist
        The distribution. "all" ranks the five by AICc, and "polynomial" fits the cumulative hazard.
    method
        Maximum likelihood, or regression on probability paper.
    bounds
        Likelihood bounds are better than Wald's with few failures.
    shape
        Fix the Weibull shape (Weibayes).
    degree
        Of the polynomial. Default: 2.
    ranks
        For rank regression: median ranks by Benard's formula, or exact.
    one_sided
        Give one-sided bounds.
    per_mode
        Fit each mode, and combine them in series.
    ages
        Also give reliability and hazard at these ages.
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> pumps = demo_fleet("pumps")
    >>> analyses.fit(pumps, mode="seal").summary["pattern"]
    'wear-out'
    """
    choose("--dist", dist, get_args(FitDist))
    if shape is not None and dist != "weibull":
        raise UsageError("--shape goes with --dist weibull.")
    if degree is not None and dist != "polynomial":
        raise UsageError("--degree goes with --dist polynomial.")
    if dist == "polynomial":
        if method != "mle":
            raise UsageError("A polynomial is fitted by least squares. Leave out --method.")
        degree = 2 if degree is None else degree
    with studying(fleet, selection, by, confidence) as study:
        at = study.ages(ages)
        options = Options(dist, method, bounds, shape, degree, ranks, one_sided, per_mode, at)
        return present(calculate(study, options))


def present(answers: Answers[Options, Fits]) -> Result:
    dist, x_label = answers.options.dist, age_label(answers.study)
    if dist == "polynomial":
        chart = Chart("curve", "Cumulative hazard and its polynomial", x_label, "Cumulative hazard")
    else:
        paper = dist if dist in ("lognormal", "normal", "loglogistic") else "weibull"
        title = f"{FAMILIES[paper].title} probability plot"
        chart = Chart("paper", title, x_label, "Share failed", paper=paper)
    return present_each(answers, _tell, chart, "fit")


def _tell(study: Study, options: Options, fits: Fits) -> Presentation:
    fitted: dict[str, ModeFit | PolynomialFit] = {**fits.by_mode, **fits.polynomials}
    reported = [(mode, figures) for mode, each in fitted.items() for figures in each.figures]
    findings = [lead(mode) + _finding(study, each) for mode, each in fitted.items()]
    if fits.in_series and (together := fits.in_series.figures):
        reported.append((ALL_MODES, together))
        if not _often_together(fits.sample):
            unserviced = " and with no services" * bool(study.scope.serviced & fitted.keys())
            findings.append(f"Together{unserviced}, {_b10(study, together)}")
    rows = [row for mode, figures in reported for row in _rows(mode, figures, options.ages)]
    return Presentation(
        by_column(rows, _COLUMNS),
        _summary(fits),
        findings,
        [*_notes_by_mode(study, fits), *_general_notes(study, options, fits)],
        [_view(study, options)],
        partial(fit_plot.series, study, fits),
        doubts=[
            *one_clock_doubts(study, options.per_mode),
            *(
                d
                for m, f in fits.by_mode.items()
                for d in misfit_doubts(study, f.best, f.misfit, m)
            ),
        ],
    )


def _often_together(data: Sample) -> bool:
    """Whether failures share visits too often for the modes to be taken as independent."""
    return bool(data.failures > 1.05 * data.counts[data.failed].sum())


def _rows(mode: str, figures: Figures, ages: Floats | None) -> Iterator[dict[str, object]]:
    def row(quantity: str, value: Estimate, age: float = np.nan) -> dict[str, object]:
        place = {"mode": mode, "dist": figures.dist, "quantity": quantity, "age": age}
        return {**place, **value._asdict()}

    for quantity, value in figures.quantities.items():
        yield row(quantity, value)
    for quantity, values in figures.at_ages.items():
        for age, *numbers in zip(*np.broadcast_arrays(np.asarray(ages), *values), strict=True):
            yield row(quantity, Estimate(*numbers), age)


def _summary(fits: Fits) -> dict[str, object]:
    if fits.polynomials:
        return {"valid_ranges": {m: each.valid_ranges for m, each in fits.polynomials.items()}}
    if one := fits.by_mode.get(ALL_MODES):
        return {"dist": one.best.dist, "set_aside": one.best.set_aside, "pattern": one.pattern}
    return {
        "modes": {m: {"dist": f.best.dist, "pattern": f.pattern} for m, f in fits.by_mode.items()}
    }


def _view(study: Study, options: Options) -> View:
    shown = {
        "mode": options.per_mode,
        "dist": options.dist == "all",
        "quantity": True,
        "age": options.ages is not None,
        "estimate": True,
    }
    headings = {name: name for name, wanted in shown.items() if wanted}
    headings |= {**bound_headings(study), "std_error": "std error"}
    return View(headings, caption=f"Ages and lives are in {study.unit}")


def _finding(study: Study, fit: ModeFit | PolynomialFit) -> str:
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
    else:
        opening = f"Weibull shape {_shape(study, fit)}" if fit.shape else f"{best.title} fit."
    net = "If no other mode existed, " * (is_net(study, fit.sample) and not study.has_own_clocks)
    return f"{opening} {net}{_b10(study, figures)}"


def _b10(study: Study, figures: Figures) -> str:
    b10 = figures.quantities["b10"]
    return f"10% fail by {study.age(b10.estimate)}{study.span(b10)}."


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
    if fit.doubted or fit.misfit:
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


def _notes_by_mode(study: Study, fits: Fits) -> Iterator[str]:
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
    if beyond := [name for name, p in (("B10", 0.1), ("B50", 0.5)) if best.quantile(p) > oldest]:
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


def _general_notes(study: Study, options: Options, fits: Fits) -> Iterator[str]:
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
        if _often_together(fits.sample):
            yield (
                "Modes often fail at one visit, so those rows are pessimistic. Leave out "
                "--per-mode."
            )
    if options.method != "mle":
        yield "Rank regression gives no bounds; --method mle does."
    elif options.one_sided and fits.by_mode:
        yield f"Each bound is one-sided at {study.level}, on its own."
    if options.ages is not None and options.ages.max() > fits.sample.oldest:
        yield (
            f"Figures past {study.age(fits.sample.oldest)}, the oldest age observed, are "
            "extrapolation."
        )


def _series_notes(together: InSeries) -> Iterator[str]:
    for mode in together.at_constant_rate:
        yield f"In the rows for all modes, {mode} counts at a constant rate."
    if together.lacking:
        yield f"Without {together.lacking} there is no figure for the modes together."
    if together.figures:
        yield (
            "The rows for all modes are the modes in series, taken as independent, with Wald "
            "bounds."
        )
