"""`fit`."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.analyses import paper
from fleetrel.analyses.study import Part, Study, age_list, few_failures, studying
from fleetrel.api import Fleet
from fleetrel.domain.events import ALL_MODES
from fleetrel.errors import EstimationError, UsageError, choose, counted
from fleetrel.estimators import fitting
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.families import FAMILIES
from fleetrel.estimators.fitted import Fit
from fleetrel.estimators.goodness import worst_misfit
from fleetrel.estimators.polynomial import fit_polynomial
from fleetrel.estimators.sample import Floats, Sample
from fleetrel.estimators.series import series_estimate, series_life
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, View, by_column, figure, percent

DISTS = (*FAMILIES, "all", "polynomial")
_COLUMNS = ("mode", "dist", "quantity", "age", *Estimate._fields)
_AT_AGES = ("reliability", "hazard", "cumulative_hazard")

Row = dict[str, Any]


@dataclass(frozen=True)
class _Request:
    dist: str
    method: str
    bounds: str
    shape: float | None
    degree: int | None
    ranks: str
    one_sided: bool
    per_mode: bool
    ages: Floats | None


def fit(
    fleet: Fleet,
    *,
    dist: str = "weibull",
    method: str = "mle",
    bounds: str = "wald",
    shape: float | None = None,
    degree: int | None = None,
    ranks: str = "benard",
    one_sided: bool = False,
    per_mode: bool = False,
    ages: ArrayLike | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Fit one distribution, or `all` ranked by AICc, to the selected modes or to each."""
    choose("--dist", dist, DISTS)
    if shape is not None and dist != "weibull":
        raise UsageError("--shape goes with --dist weibull.")
    if degree is not None and dist != "polynomial":
        raise UsageError("--degree goes with --dist polynomial.")
    if dist == "polynomial":
        if method != "mle":
            raise UsageError("A polynomial is fitted by least squares. Leave out --method.")
        degree = 2 if degree is None else degree
    request = _Request(
        dist, method, bounds, shape, degree, ranks, one_sided, per_mode, age_list(ages)
    )
    with studying(fleet, "fit", selection, by, confidence, **asdict(request)) as study:
        chart = study.chart("curve", "Cumulative hazard and its polynomial", "Cumulative hazard")
        if dist != "polynomial":
            family = dist if dist in ("lognormal", "normal", "loglogistic") else "weibull"
            title = f"{FAMILIES[family].title} probability plot"
            chart = study.chart("paper", title, "Share failed", paper=family)
        return study.run(partial(_fit, study, request), chart)


def _fit(study: Study, request: _Request, lives: Lives) -> Part:
    samples = {ALL_MODES: lives.sample}
    if request.per_mode and lives.sample.failures:
        samples = {mode: study.of_mode(lives, mode).sample for mode in lives.sample.mode_counts()}
    part, rows = Part({}), []
    fitted: dict[str, list[Any]] = {}
    errors: dict[str, EstimationError] = {}
    for mode, data in samples.items():
        lead = "" if mode == ALL_MODES else f"{mode}: "
        try:
            if request.dist == "polynomial":
                fitted[mode] = [fit_polynomial(data, request.degree or 0)]
                rows += _polynomial(study, request, mode, fitted[mode][0], part)
            else:
                fitted[mode] = _candidates(study, request, data, lead, part.notes)
                rows += [row for each in fitted[mode] for row in _rows(mode, each, request.ages)]
                part.findings.append(lead + _finding(study, fitted[mode]))
                part.notes += (lead + note for note in _doubts(study, fitted[mode][0], data))
        except EstimationError as error:
            errors[mode] = error
        part.notes += few_failures(data, mode)
    if not fitted:
        raise next(iter(errors.values()))
    part.notes += (f"{mode} is not fitted. {error}" for mode, error in errors.items())
    if request.dist != "polynomial":
        best = {mode: each[0] for mode, each in fitted.items()}
        if ALL_MODES in best:
            part.summary = {"dist": best[ALL_MODES].dist, "set_aside": best[ALL_MODES].set_aside}
            part.summary["pattern"] = pattern(best[ALL_MODES])
        else:
            part.summary = {
                "modes": {m: {"dist": f.dist, "pattern": pattern(f)} for m, f in best.items()}
            }
            rows += _in_series(study, request, best, {mode: samples[mode] for mode in errors}, part)
        if request.method != "mle":
            part.notes.append("Rank regression gives no bounds; --method mle does.")
        elif request.one_sided:
            part.notes.append(f"Each bound is one-sided at {study.level}, on its own.")
    if request.ages is not None and request.ages.max() > lives.sample.oldest:
        part.notes.append(
            f"Figures past {study.age(lives.sample.oldest)}, the oldest age observed, are "
            "extrapolation."
        )
    part.columns = by_column(rows, _COLUMNS)
    part.views = _views(study, request)
    part.series = lambda: paper.series(study, samples, fitted)
    return part


def _candidates(
    study: Study, request: _Request, data: Sample, lead: str, notes: list[str]
) -> list[Fit]:
    """The fits asked for, best first."""
    options: dict[str, Any] = {
        name: getattr(request, name) for name in ("method", "shape", "bounds", "one_sided", "ranks")
    }
    one: Callable[..., Fit] = partial(fitting.fit, confidence=study.confidence, **options)
    if request.dist != "all":
        return [one(data, dist=request.dist)]
    # Likelihoods compare only on the same lives.
    data, set_aside = fitting.without_dead_on_arrival(data)
    fits, errors = [], {}
    for dist in FAMILIES:
        try:
            fits.append(replace(one(data, dist=dist), set_aside=set_aside))
        except EstimationError as error:
            errors[dist] = error
    if not fits:
        raise errors["weibull"]
    notes += (f"{lead}{dist} is not fitted. {error}" for dist, error in errors.items())
    if len(fits) > 1 and any(np.isnan(each.aicc) for each in fits):
        notes.append(f"{lead}There are too few lives for AICc, so the fits are ranked by AIC.")
        return sorted(fits, key=lambda each: each.aic)
    return sorted(fits, key=lambda each: each.aicc)


def _row(mode: str, dist: str, quantity: str, value: Estimate, age: float | None = None) -> Row:
    return {"mode": mode, "dist": dist, "quantity": quantity, "age": age, **value._asdict()}


def _by_age(mode: str, dist: str, quantity: str, values: Estimate, ages: Floats) -> Iterator[Row]:
    for age, *numbers in zip(*np.broadcast_arrays(ages, *values), strict=True):
        yield _row(mode, dist, quantity, Estimate(*numbers), age)


def _rows(mode: str, fitted: Fit, ages: Floats | None) -> Iterator[Row]:
    parameters = ["shape", "scale"] if fitted.family.has_shape else ["mu", "sigma"]
    for quantity in (*parameters[fitted.dist == "exponential" :], "mean", "b10", "b50"):
        yield _row(mode, fitted.dist, quantity, fitted.estimate(quantity))
    for quantity in ("loglik", "aicc"):
        yield _row(mode, fitted.dist, quantity, Estimate(getattr(fitted, quantity)))
    if ages is not None:
        for quantity in _AT_AGES:
            yield from _by_age(mode, fitted.dist, quantity, fitted.estimate(quantity, ages), ages)


def pattern(fitted: Fit) -> str | None:
    """What a Weibull's shape says, if its bounds support saying it."""
    if fitted.dist != "weibull":
        return None
    _, _, lower, upper = fitted.estimate("shape")
    if lower > 1:
        return "wear-out"
    if upper < 1:
        return "early failures"
    return "random" if lower >= 0.8 and upper <= 1.25 else None


def _finding(study: Study, fits: list[Fit]) -> str:
    best, title = fits[0], fits[0].family.title
    b10 = best.estimate("b10")
    if not best.failures:
        return (
            f"No failures. With shape {figure(best.shape)}, the scale is at least "
            f"{study.age(best.estimate('scale').lower)} and the B10 life at least "
            f"{figure(b10.lower)} "
            f"({study.level}, one-sided)."
        )
    text = f"{title} fit."
    if len(fits) > 1:
        margin = fits[1].aicc - best.aicc
        verdict = (
            "too little to choose by"
            if margin < 2
            else "a clear margin"
            if margin > 6
            else "a slight edge"
        )
        text = f"{title} fits best" + (
            f", by {figure(margin, 2)} in AICc over {fits[1].dist}: {verdict}."
            if np.isfinite(margin)
            else "."
        )
    if best.dist == "weibull":
        shape = best.estimate("shape")
        meaning = pattern(best) or (
            "the bounds leave the trend with age open" if np.isfinite(shape.lower) else ""
        )
        assumed = " (assumed)" * (best.parameters == 1)
        text = f"{text} Shape" if len(fits) > 1 else "Weibull shape"
        text += f" {figure(best.shape, 3)}{assumed}{study.span(shape, partial(figure, digits=3))}"
        text += f": {meaning}." if meaning else "."
    return f"{text} 10% fail by {study.age(b10.estimate)}{study.span(b10)}."


def fit_notes(study: Study, fitted: Fit, data: Sample) -> Iterator[str]:
    """What anything built on this fit should say of it."""
    if fitted.set_aside:
        yield (
            f"{counted(fitted.set_aside, 'failure')} at age 0 (dead on arrival) set aside, "
            f"{percent(fitted.set_aside / data.lives)} of the lives. "
            "The fit is of units that start working."
        )
    if misfit := worst_misfit(fitted, data):
        yield (
            f"The {fitted.family.title} fit does not follow the data: from {figure(misfit.start)} "
            f"to {study.age(misfit.end)} it expects {figure(misfit.expected, 3)} failures, and "
            f"there were {misfit.observed:,.0f}. The bounds do not allow for that; see fit --plot."
        )


def _doubts(study: Study, fitted: Fit, data: Sample) -> Iterator[str]:
    yield from fit_notes(study, fitted, data)
    beyond = [name for name, p in (("B10", 0.1), ("B50", 0.5)) if fitted.quantile(p) > data.oldest]
    if beyond:
        yield (
            f"{', '.join(beyond)} and the mean are extrapolation: the oldest life is "
            f"{study.age(data.oldest)}."
        )
    if not fitted.family.logged and fitted.reliability(0) < 0.99:
        yield (
            f"The normal fit has {percent(1 - fitted.reliability(0))} failing before age 0, so it "
            "suits these lives poorly."
        )


def _in_series(
    study: Study, request: _Request, fits: dict[str, Fit], unfitted: dict[str, Sample], part: Part
) -> Iterator[Row]:
    members = [each for each in fits.values() if each.failures]
    for mode, data in unfitted.items():
        # Leaving the mode out would flatter the whole.
        try:
            members.append(fitting.fit(data, "exponential", confidence=study.confidence))
        except EstimationError:
            part.notes.append(f"Without {mode} there is no figure for the modes together.")
            return
        part.notes.append(f"In the rows for all modes, {mode} counts at a constant rate.")
    if not members:
        return
    dists = {member.dist for member in members}
    dist = dists.pop() if len(dists) == 1 else "mixed"
    lives = {name: series_life(members, p) for name, p in (("b10", 0.1), ("b50", 0.5))}
    yield from (_row(ALL_MODES, dist, name, value) for name, value in lives.items())
    if request.ages is not None:
        for quantity in _AT_AGES:
            values = series_estimate(members, quantity, request.ages)
            yield from _by_age(ALL_MODES, dist, quantity, values, request.ages)
    part.findings.append(
        f"Together, 10% fail by {study.age(lives['b10'].estimate)}{study.span(lives['b10'])}."
    )
    part.notes.append(
        "The rows for all modes are the modes in series, taken as independent, with Wald bounds."
    )


def _polynomial(study: Study, request: _Request, mode: str, fitted: Any, part: Part) -> list[Row]:
    values = {f"c{power}": value for power, value in enumerate(fitted.coefficients)}
    terms = " + ".join(
        f"{value:.6g}{' t' * (p > 0)}{f'^{p}' * (p > 1)}" for p, value in enumerate(values.values())
    )
    ranges = fitted.ranges()
    spans = " and ".join(
        f"from {figure(a)}" + (f" to {figure(b)}" if np.isfinite(b) else " on") for a, b in ranges
    )
    lead = "" if mode == ALL_MODES else f"{mode}: "
    part.findings.append(f"{lead}H(t) = {terms.replace('+ -', '− ')}, with t in {study.unit}.")
    part.notes.append(
        f"{lead}The curve holds only where it is non-negative and rising: {spans or 'nowhere'}. "
        "It has no value elsewhere, and no bounds."
    )
    if ranges:
        values |= {"valid_from": ranges[0][0], "valid_to": ranges[0][1]}
    part.summary.setdefault("valid_ranges", {})[mode] = ranges
    rows = [_row(mode, "polynomial", name, Estimate(value)) for name, value in values.items()]
    if request.ages is not None:
        for name in _AT_AGES:
            rows += _by_age(
                mode,
                "polynomial",
                name,
                Estimate(getattr(fitted, name)(request.ages)),
                request.ages,
            )
    return rows


def _views(study: Study, request: _Request) -> list[View]:
    headings = {"mode": "mode"} if request.per_mode else {}
    headings |= {"dist": "dist"} if request.dist == "all" else {}
    headings |= {"quantity": "quantity"} | ({} if request.ages is None else {"age": "age"})
    headings |= {"estimate": "estimate", "lower": f"{study.level} lower", "upper": "upper"}
    return [
        View(headings | {"std_error": "std error"}, caption=f"Ages and lives are in {study.unit}")
    ]
