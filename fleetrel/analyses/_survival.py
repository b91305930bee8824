"""`survival`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel import estimators
from fleetrel.analyses.arrays import padded, whole
from fleetrel.analyses.presenting import (
    Presentation,
    age_label,
    bound_headings,
    entries,
    frame,
    present_each,
)
from fleetrel.analyses.study import Answers, Length, Lengths, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import CurveMethod, Ranks
from fleetrel.diagnostics.models import risk_set_notes, thin_risk_warnings, thin_tail_warnings
from fleetrel.errors import UsageError, choose
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, t_bounds, tail
from fleetrel.estimators.nonparametric.curves import Curve
from fleetrel.estimators.nonparametric.risk import headline_age
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_METHODS: dict[str, tuple[str, Callable[..., Curve]]] = {
    "km": ("Kaplan-Meier", estimators.kaplan_meier),
    "nelson-aalen": ("Nelson-Aalen", estimators.nelson_aalen),
    "product-limit": ("mean rank", estimators.product_limit),
    "rank-adjust": ("median rank", estimators.rank_adjust),
    "turnbull": ("Turnbull", estimators.turnbull),
}


@dataclass(frozen=True)
class Options:
    method: CurveMethod = "km"
    ages: Floats | None = None
    given: float | None = None
    ranks: Ranks | None = None


@dataclass(frozen=True)
class Survival:
    sample: Sample
    curve: Curve
    at_ages: Curve
    """At the ages asked for, or else at each failure."""
    median: Estimate
    b10: Estimate
    restricted_mean: Estimate
    mean: Estimate | None
    """Only complete lives have one."""
    real: tuple[float, float] | None
    """Where the curve is net of other modes: an age, and the share that really fail by it."""


@takes_selection
def survival(
    fleet: Fleet,
    *,
    method: CurveMethod = "km",
    ages: Lengths | None = None,
    given: Length | None = None,
    ranks: Ranks | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Reliability by age, with bounds.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    method
        The estimator: "km" is Kaplan-Meier, and "turnbull" takes failures found at checks.
    ages
        Read the result at these ages: numbers in the time unit, or time spans. Default: each
        failure age.
    given
        Make the curve conditional on surviving this age.
    ranks
        For "rank-adjust": median ranks by Benard's formula (the default), or exact.
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> twenty_units = demo_fleet("twenty_units")
    >>> curve = analyses.survival(twenty_units, ages=[72])
    >>> round(curve.rows[0]["reliability"], 2)
    0.65
    """
    choose("--method", method, _METHODS)
    if method == "rank-adjust":
        ranks = ranks or "benard"
    elif ranks is not None:
        raise UsageError("--ranks goes with --method rank-adjust.")
    with studying(fleet, selection, by, confidence) as study:
        start = None if given is None else study.length("--given", given)
        return present(calculate(study, Options(method, study.ages(ages), start, ranks)))


def calculate(study: Study, options: Options) -> Answers[Options, Survival]:
    if options.method != "turnbull":
        study = study.with_exact_ages()
    return study.calculate(_survival, options)


def _survival(study: Study, options: Options, lives: Lives) -> Survival:
    data, (_, estimator) = lives.sample, _METHODS[options.method]
    if options.ranks:
        estimator = partial(estimator, ranks=options.ranks)
    curve = at_ages = estimator(data, confidence=study.confidence, given=options.given)
    if options.ages is not None or not len(curve.ages):
        at_ages = curve.at([curve.oldest] if options.ages is None else options.ages)
    complete = data.is_complete and not data.inexact.any() and not curve.given
    return Survival(
        data,
        curve,
        at_ages,
        median=curve.quantile(0.5),
        b10=curve.quantile(0.1),
        restricted_mean=curve.restricted_mean(),
        mean=_mean(data, study.confidence) if complete else None,
        real=_real(data, options) if study.is_net(data) else None,
    )


def _real(data: Sample, options: Options) -> tuple[float, float] | None:
    if data.inexact.any() or options.given is not None:
        return None
    age = headline_age(data, options.ages)
    curves = estimators.cumulative_incidence(data).values()
    return age, sum(float(curve.at(age).incidence[0]) for curve in curves)


def _mean(data: Sample, confidence: float) -> Estimate:
    mean, size = float(np.average(data.ages, weights=data.counts)), data.lives
    deviation = float(data.counts @ (data.ages - mean) ** 2 / max(size - 1, 1)) ** 0.5
    return Estimate(mean, deviation / size**0.5, *t_bounds(mean, deviation, size, tail(confidence)))


def present(answers: Answers[Options, Survival]) -> Result:
    study, options = answers.study, answers.options
    title, _ = _METHODS[options.method]
    if options.given is not None:
        title += f", given {study.age(options.given)}"
    chart = Chart("reliability", f"Reliability ({title})", age_label(study), "Reliability")
    return present_each(answers, _tell, chart, "survival")


def _tell(study: Study, options: Options, answer: Survival) -> Presentation:
    shown = answer.at_ages
    columns = {
        "age": shown.ages,
        "at_risk": whole(shown.at_risk),
        "failures": whole(shown.failures),
        **{name: getattr(shown, name) for name in ("reliability", "std_error", "lower", "upper")},
        **shown.extras,
    }
    headings = {"age": f"age ({study.unit})", "at_risk": "at risk", "failures": "failures"}
    headings |= {"reliability": "reliability", **bound_headings(study)}
    headings |= {name: name.replace("_", " ") for name in (*shown.extras, "std_error")}
    summary = {
        **entries("median", answer.median),
        **entries("b10", answer.b10),
        **entries("restricted_mean", answer.restricted_mean),
        **entries("mean", answer.mean or Estimate(np.nan)),
        "oldest": answer.curve.oldest,
    }
    data, curve = answer.sample, answer.curve
    warnings = thin_risk_warnings(study.scope, data, curve) or thin_tail_warnings(
        study.scope, data, curve, options.ages
    )
    findings = [frame(study, data, max(curve.given, data.entries.min())) + _finding(study, answer)]
    if answer.real:
        age, share = answer.real
        findings.append(
            f"As other modes end lives too, {percent(share)} really fail by {study.subject} by "
            f"{study.age(age)}."
        )
    if answer.mean:
        findings.append(f"Mean life {study.age(answer.mean.estimate)}{study.span(answer.mean)}.")
    return Presentation(
        columns,
        summary,
        findings,
        list(_notes(study, options, answer)),
        [View(headings, shorten=options.ages is None)],
        partial(steps, answer.sample, answer.curve, study.subject, study.only_mode),
        warnings=warnings,
    )


def _finding(study: Study, answer: Survival) -> str:
    curve, b10, median = answer.curve, answer.b10, answer.median
    if np.isnan(b10.estimate):
        end = curve.at(curve.oldest)
        last = Estimate(end.reliability[0], np.nan, end.lower[0], end.upper[0])
        age = study.age(curve.oldest)
        return f"{percent(last.estimate)} survive {age}{study.span(last, percent)}."
    half = f"Half fail by {rounded(median.estimate)}{study.span(median)}."
    if np.isnan(median.estimate):
        half = f"{percent(curve.reliability[-1])} survive the oldest age, {rounded(curve.oldest)}."
    return f"10% fail by {study.age(b10.estimate)}{study.span(b10)}. {half}"


def _notes(study: Study, options: Options, answer: Survival) -> Iterator[str]:
    data, curve = answer.sample, answer.curve
    yield from risk_set_notes(study.scope, data, options.ages, curve.given)
    if not answer.mean:
        yield (
            "These lives are not complete, so the data gives no mean life. The restricted mean, "
            f"over {rounded(curve.given)} to {study.age(curve.oldest)}, is "
            f"{rounded(answer.restricted_mean.estimate)}."
        )
    if not len(curve.ages):
        yield "With no failures the curve has no bounds. `rate --one-sided` gives one."
    if curve.method == "turnbull" and data.inexact.any():
        yield (
            "Reliability is not known inside a span (after, age]; B-lives and the restricted mean "
            "put each drop at the span's end. Failures are expected numbers, and bounds are "
            "approximate."
        )
    elif len(curve.ages) and data.has_late_entry and curve.at_risk[0] < 0.05 * curve.at_risk.max():
        yield (
            f"The first failure came with only {curve.at_risk[0]:,.0f} at risk, and weighs on the "
            "whole curve. Try --given at an age with more units."
        )


def steps(data: Sample, curve: Curve, label: str, mode: str | None) -> list[Series]:
    """A curve with its band, its censor marks and its numbers at risk."""
    x, y = np.concatenate([[curve.given], curve.ages, [curve.oldest]]), padded(curve.reliability, 1)
    lower, upper = padded(curve.lower, np.nan), padded(curve.upper, np.nan)
    marks = np.unique(data.exits[~data.failed & (data.exits > curve.given)])
    return [
        Series(label, "step", x, y, lower, upper, mode, curve.risk.at),
        Series(label, "ticks", marks, y[np.searchsorted(x, marks, "right") - 1], mode=mode),
    ]
