"""`fit`."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack, get_args

import numpy as np

from fleetrel.analyses._fit import plot as fit_plot
from fleetrel.analyses._fit.answers import (
    Figures,
    Fits,
    ModeFit,
    Options,
    PolynomialFit,
    calculate,
)
from fleetrel.analyses._fit.findings import (
    b10_finding,
    finding,
    general_notes,
    notes_by_mode,
    often_together,
    remaining_finding,
)
from fleetrel.analyses.presenting import Presentation, age_label, bound_headings, lead, present_each
from fleetrel.analyses.study import Answers, Length, Lengths, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import Bounds, FitDist, FitMethod, Ranks
from fleetrel.diagnostics.models import (
    misfit_warnings,
    one_clock_warnings,
)
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import UsageError, choose
from fleetrel.estimators.bounds import Estimate, checked_ages
from fleetrel.estimators.parametric.families import FAMILIES
from fleetrel.output.charts import Chart
from fleetrel.output.columns import by_column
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
    given: Length | None = None,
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
        The distribution. "all" ranks the first five by AICc, and "polynomial" fits the cumulative
        hazard. "weibull3" has a threshold before which nothing fails, "mixture" is two Weibulls,
        and in "defective" only a share of the units can fail.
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
    given
        Add the remaining life of a unit that has reached this age, and make reliability at `ages`
        conditional on it.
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
        if given is not None:
            raise UsageError("--given needs a distribution, which a polynomial is not.")
        degree = 2 if degree is None else degree
    with studying(fleet, selection, by, confidence) as study:
        at = study.ages(ages)
        start = None if given is None else study.length("--given", given)
        if (
            start is not None
            and (checked_ages(start, "--given") > (np.inf if at is None else at)).any()
        ):
            raise UsageError("--ages count from new, so none may be less than --given.")
        options = Options(
            dist, method, bounds, shape, degree, ranks, one_sided, per_mode, at, start
        )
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
    findings = [lead(mode) + finding(study, options, each) for mode, each in fitted.items()]
    if fits.in_series and (together := fits.in_series.figures):
        reported.append((ALL_MODES, together))
        if not often_together(fits.sample):
            unserviced = " and with no services" * bool(study.scope.serviced & fitted.keys())
            onward = remaining_finding(study, options, together)
            findings.append(f"Together{unserviced}, {b10_finding(study, together)}{onward}")
    rows = [row for mode, figures in reported for row in _rows(mode, figures, options)]
    return Presentation(
        by_column(rows, _COLUMNS),
        _summary(fits),
        findings,
        [*notes_by_mode(study, fits), *general_notes(study, options, fits)],
        [_view(study, options)],
        partial(fit_plot.series, study, fits),
        warnings=[
            *one_clock_warnings(study.scope, options.per_mode),
            *(
                d
                for m, f in fits.by_mode.items()
                for d in misfit_warnings(study.scope, f.best, f.misfit, m, f.better)
            ),
        ],
    )


def _rows(mode: str, figures: Figures, options: Options) -> Iterator[dict[str, object]]:
    def row(quantity: str, value: Estimate, age: float | None) -> dict[str, object]:
        place = {"mode": mode, "dist": figures.dist, "quantity": quantity, "age": age}
        return {**place, **value._asdict()}

    for quantity, value in figures.quantities.items():
        is_onward = options.given is not None and quantity.endswith("_remaining")
        yield row(quantity, value, options.given if is_onward else np.nan)
    for quantity, values in figures.at_ages.items():
        for age, *numbers in zip(
            *np.broadcast_arrays(np.asarray(options.ages), *values), strict=True
        ):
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
        "age": options.ages is not None or options.given is not None,
        "estimate": True,
    }
    headings = {name: name for name, wanted in shown.items() if wanted}
    headings |= {**bound_headings(study), "std_error": "std error"}
    return View(headings, caption=f"Ages and lives are in {study.unit}")
