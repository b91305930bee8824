"""`sample` and `survival`."""

from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fleetrel import estimators
from fleetrel.analyses.study import Part, Study, age_list, named, studying, whole
from fleetrel.api import Fleet
from fleetrel.errors import UsageError, choose
from fleetrel.estimators.bounds import Estimate, t_bounds, tail
from fleetrel.estimators.curves import Curve
from fleetrel.estimators.sample import Floats, Sample
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, Series, View, figure, percent

METHODS: dict[str, tuple[str, Any]] = {
    "km": ("Kaplan-Meier", estimators.kaplan_meier),
    "nelson-aalen": ("Nelson-Aalen", estimators.nelson_aalen),
    "product-limit": ("mean rank", estimators.product_limit),
    "rank-adjust": ("median rank", estimators.rank_adjust),
    "turnbull": ("Turnbull", estimators.turnbull),
}


def sample(
    fleet: Fleet, *, by: str | None = None, confidence: float = 0.95, **selection: Unpack[Selection]
) -> Result:
    """One row for each life. One ended by a mode not selected is censored, and shows that mode."""
    with studying(fleet, "sample", selection, by, confidence) as study:
        study.groups = listed(study.scope)
        chart = study.chart("bars", "Ages of the lives", "Lives")
        return study.run(partial(_listing, study), chart, empty_ok=True)


def _listing(study: Study, lives: Lives) -> Part:
    data = lives.sample
    columns = {
        "unit": lives.units,
        "entry": data.entries,
        "age": data.exits,
        "status": np.array(["censored", "failed"], object)[data.failed.astype(int)],
        "mode": data.modes,
        "after": np.where(data.failed, data.after, np.nan),
        "running": lives.running,
    }
    headings = {name: name for name in columns if name != "after" or data.inexact.any()}
    headings |= {name: f"{name} ({study.unit})" for name in ("entry", "age")}

    def series() -> list[Series]:
        if not len(data):
            return []
        edges = np.linspace(0, data.oldest or 1, 31)
        kinds = {str(mode): data.failed & (data.modes == mode) for mode in data.mode_counts()}
        return [
            Series(name, "spans", edges, np.histogram(data.exits[rows], edges)[0], mode=name)
            for name, rows in (*kinds.items(), ("(censored)", ~data.failed))
        ]

    return Part(columns, views=[View(headings, shorten=True)], series=series)


def survival(
    fleet: Fleet,
    *,
    method: str = "km",
    ages: ArrayLike | None = None,
    given: float | None = None,
    ranks: str | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Reliability at each failure age, or at `ages`."""
    title, estimator = METHODS[choose("--method", method, METHODS)]
    if ranks is not None and method != "rank-adjust":
        raise UsageError("--ranks goes with --method rank-adjust.")
    if method == "rank-adjust":
        ranks = ranks or "benard"
        estimator = partial(estimator, ranks=ranks)
    at = age_list(ages)
    options = {"method": method, "ages": at, "given": given, "ranks": ranks}
    with studying(fleet, "survival", selection, by, confidence, **options) as study:

        def each(lives: Lives) -> Part:
            curve = estimator(lives.sample, confidence=study.confidence, given=given)
            return _curve(study, lives.sample, curve, at)

        condition = "" if given is None else f", given {study.age(given)}"
        return study.run(
            each, study.chart("curve", f"Reliability ({title}{condition})", "Reliability")
        )


def _curve(study: Study, data: Sample, curve: Curve, at: Floats | None) -> Part:
    shown = (
        curve if at is None and len(curve.ages) else curve.at([curve.oldest] if at is None else at)
    )
    columns = {
        "age": shown.ages,
        "at_risk": whole(shown.at_risk),
        "failures": whole(shown.failures),
        **{name: getattr(shown, name) for name in ("reliability", "std_error", "lower", "upper")},
        **shown.extras,
    }
    headings = {"age": f"age ({study.unit})", "at_risk": "at risk", "failures": "failures"}
    headings |= {"reliability": "reliability", "lower": f"{study.level} lower", "upper": "upper"}
    headings |= {name: name.replace("_", " ") for name in (*shown.extras, "std_error")}
    notes = study.limits(data, at, curve.given)
    median, b10, restricted = curve.quantile(0.5), curve.quantile(0.1), curve.restricted_mean()
    mean = Estimate(np.nan)
    findings = [_finding(study, curve, b10, median)]
    if data.is_complete and not data.inexact.any() and not curve.given:
        mean = _mean(data, study.confidence)
        findings.append(f"Mean life {study.age(mean.estimate)}{study.span(mean)}.")
    else:
        notes.append(
            "These lives are not complete, so the data gives no mean life. The restricted mean, "
            f"over {figure(curve.given)} to {study.age(curve.oldest)}, is "
            f"{figure(restricted.estimate)}."
        )
    if not len(curve.ages):
        notes.append("With no failures the curve has no bounds. `rate --one-sided` gives one.")
    if curve.method == "turnbull" and data.inexact.any():
        notes.append(
            "Reliability is not known inside a span (after, age]; B-lives and the restricted mean "
            "put each drop at the span's end. Failures are expected numbers, and bounds are "
            "approximate."
        )
    elif len(curve.ages) and data.has_late_entry and curve.at_risk[0] < 0.05 * curve.at_risk.max():
        notes.append(
            f"The first failure came with only {curve.at_risk[0]:,.0f} at risk, and weighs on the "
            "whole curve. Try --given at an age with more units."
        )
    summary = {
        **named("median", median),
        **named("b10", b10),
        **named("restricted_mean", restricted),
        **named("mean", mean),
        "oldest": curve.oldest,
    }

    series = partial(steps, data, curve, study.subject, study.only_mode)
    return Part(columns, summary, findings, notes, [View(headings, shorten=at is None)], series)


def steps(data: Sample, curve: Curve, label: str, mode: str | None) -> list[Series]:
    """A curve with its band, its censor marks and its numbers at risk."""
    x, y = np.concatenate([[curve.given], curve.ages, [curve.oldest]]), padded(curve.reliability, 1)
    lower, upper = padded(curve.lower, np.nan), padded(curve.upper, np.nan)
    marks = np.unique(data.exits[~data.failed & (data.exits > curve.given)])
    return [
        Series(label, "step", x, y, lower, upper, mode, curve.risk.at),
        Series(label, "ticks", marks, y[np.searchsorted(x, marks, "right") - 1], mode=mode),
    ]


def padded(values: Floats, start: float) -> Floats:
    """A step function's values with one for age 0 before, and the last repeated after."""
    values = np.append(start, values)
    return np.append(values, values[-1])


def _finding(study: Study, curve: Curve, b10: Estimate, median: Estimate) -> str:
    if np.isnan(b10.estimate):
        end = curve.at(curve.oldest)
        last = Estimate(end.reliability[0], np.nan, end.lower[0], end.upper[0])
        return (
            f"{percent(last.estimate)} survive "
            f"{study.age(curve.oldest)}{study.span(last, percent)}."
        )
    half = f"Half fail by {figure(median.estimate)}{study.span(median)}."
    if np.isnan(median.estimate):
        half = f"{percent(curve.reliability[-1])} survive the oldest age, {figure(curve.oldest)}."
    return f"10% fail by {study.age(b10.estimate)}{study.span(b10)}. {half}"


def _mean(data: Sample, confidence: float) -> Estimate:
    mean, size = float(np.average(data.ages, weights=data.counts)), data.lives
    deviation = float(data.counts @ (data.ages - mean) ** 2 / max(size - 1, 1)) ** 0.5
    return Estimate(mean, deviation / size**0.5, *t_bounds(mean, deviation, size, tail(confidence)))
