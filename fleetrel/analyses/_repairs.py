"""`repairs`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fleetrel import estimators
from fleetrel.analyses.arrays import padded, stack, whole
from fleetrel.analyses.presenting import (
    Presentation,
    age_label,
    bound_headings,
    entries,
    lead,
    p_value,
    present_each,
)
from fleetrel.analyses.study import Answers, Lengths, Study, studying
from fleetrel.api import Fleet
from fleetrel.diagnostics.models import risk_set_notes
from fleetrel.diagnostics.warnings import WITHHELD, withholds_verdict
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY
from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.recurrent.recurrence import (
    MeanCumulative,
    laplace_test,
    mean_cumulative,
    windows,
)
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import Columns
from fleetrel.output.numbers import rounded
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result


@dataclass(frozen=True)
class Options:
    ages: Floats | None = None
    per_mode: bool = False


@dataclass(frozen=True)
class PowerLaw:
    shape: Estimate
    scale: Estimate
    set_aside: int


@dataclass(frozen=True)
class Trend:
    laplace: float
    p_value: float
    direction: Literal["none", "rising", "falling"] | None
    """None if there is nothing to test."""
    power_law: PowerLaw | None

    @property
    def by_power_law(self) -> str | None:
        """The direction that the power law's bounds show."""
        if self.power_law is None:
            return None
        _, _, lower, upper = self.power_law.shape
        return "rising" if lower > 1 else "falling" if upper < 1 else "none"


@dataclass(frozen=True)
class Repairs:
    sample: Sample
    units: int
    curves: dict[str, MeanCumulative]
    """For ALL_MODES first, and then for each mode if that was asked for."""
    trends: dict[str, Trend]
    verdict_withheld: bool


@takes_selection
def repairs(
    fleet: Fleet,
    *,
    ages: Lengths | None = None,
    per_mode: bool = False,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Mean failures per unit by age since install, a trend test and a power-law fit.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    ages
        Read the result at these ages: numbers in the time unit, or time spans.
    per_mode
        Give each mode's curve too.
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> compressors = demo_fleet("compressors")
    >>> analyses.repairs(compressors).summary["units"]
    40
    """
    with studying(fleet, selection, by, confidence) as study:
        return present(calculate(study, Options(study.ages(ages), per_mode)))


def calculate(study: Study, options: Options) -> Answers[Options, Repairs]:
    fleet = study.scope.fleet
    if not fleet.repairable:
        raise EstimationError(
            f"Fleet {fleet.name} is not repairable: each failure ends a life. Use survival or "
            "modes."
        )
    study = study.reading(partial(listed, through_repairs=True))
    return (
        study.assuming(ages=False, per_mode=options.per_mode)
        .with_exact_ages()
        .calculate(_repairs, options)
    )


def _repairs(study: Study, options: Options, lives: Lives) -> Repairs:
    data, units, confidence = lives.sample, lives.chains, study.confidence
    assert units is not None
    spans, _ = windows(data, units)
    # A unit that comes back at a greater age is the same one, unobserved meanwhile.
    names = lives.units[np.unique(units, return_index=True)[1]]
    same = np.append(False, (names[1:] == names[:-1]) & (spans.entries[1:] >= spans.ages[:-1]))
    same &= spans.entries > 0
    mean = partial(mean_cumulative, units=units, same_as_last=same, confidence=confidence)
    slack = study.scope.scale(DAY) if study.on_calendar else 0
    samples = {ALL_MODES: data}
    if options.per_mode:
        samples |= {mode: data.select([mode]) for mode in data.mode_counts()}
    return Repairs(
        data,
        int((~same).sum()),
        {mode: mean(own) for mode, own in samples.items()},
        {mode: _trend(own, units, slack, confidence) for mode, own in samples.items()},
        withholds_verdict(study.warnings(lives)),
    )


def _trend(data: Sample, units: ArrayLike, slack: float, confidence: float) -> Trend:
    score, p = laplace_test(data, units, slack)
    if not np.isfinite(score):
        return Trend(score, p, None, None)
    try:
        # The power law's likelihood is a Weibull's in which each repair is a late entry.
        fit = estimators.fit(data, confidence=confidence)
        law = PowerLaw(fit.estimate("shape"), fit.estimate("scale"), fit.set_aside)
    except EstimationError:
        law = None
    if p >= 1 - confidence:
        return Trend(score, p, "none", law)
    return Trend(score, p, "rising" if score > 0 else "falling", law)


def present(answers: Answers[Options, Repairs]) -> Result:
    chart = Chart(
        "curve", "Mean cumulative failures", age_label(answers.study), "Failures per unit"
    )
    return present_each(answers, _tell, chart, "repairs", method="mcf", renewal=None)


def _tell(study: Study, options: Options, answer: Repairs) -> Presentation:
    trends = {
        mode: _trend_summary(trend, answer.verdict_withheld)
        for mode, trend in answer.trends.items()
    }
    summary = {"units": answer.units, **trends.pop(ALL_MODES)}
    headings = {"age": f"age ({study.unit})", "at_risk": "at risk", "mcf": "mean failures"}
    headings |= {**bound_headings(study), "std_error": "std error"}
    if options.per_mode:
        summary["modes"], headings = trends, {"mode": "mode", **headings}
    return Presentation(
        stack([_columns(mode, curve, options.ages) for mode, curve in answer.curves.items()]),
        summary,
        list(_findings(study, answer)),
        list(_notes(study, options, answer)),
        [View(headings, shorten=options.ages is None)],
        lambda: [_series(study, mode, curve) for mode, curve in answer.curves.items()],
    )


def _columns(mode: str, curve: MeanCumulative, ages: Floats | None) -> Columns:
    if ages is not None or not len(curve.ages):
        curve = curve.at([curve.oldest] if ages is None else ages)
    return {
        "age": curve.ages,
        "at_risk": whole(curve.at_risk),
        **{name: getattr(curve, name) for name in ("mcf", "std_error", "lower", "upper")},
        "mode": [mode] * len(curve.ages),
    }


def _trend_summary(trend: Trend, verdict_withheld: bool) -> dict[str, object]:
    law = trend.power_law or PowerLaw(Estimate(np.nan), Estimate(np.nan), 0)
    with np.errstate(over="ignore"):
        intensity = np.float64(law.scale.estimate) ** -law.shape.estimate
    return {
        "laplace": trend.laplace,
        "laplace_p_value": trend.p_value,
        "trend": None if verdict_withheld else trend.direction,
        **entries("shape", law.shape),
        **entries("scale", law.scale),
        "lambda": intensity,
    }


def _findings(study: Study, answer: Repairs) -> Iterator[str]:
    oldest = answer.sample.oldest
    end = answer.curves[ALL_MODES].at(oldest)
    last = Estimate(end.mcf[0], np.nan, end.lower[0], end.upper[0])
    yield (
        f"A unit averages {rounded(last.estimate, 3)} failures by {study.age(oldest)}"
        f"{study.span(last, partial(rounded, digits=3))}."
    )
    for mode, trend in answer.trends.items():
        if trend.direction is None:
            continue
        yield lead(mode) + trend_finding(study, trend, answer.verdict_withheld)


def trend_finding(study: Study, trend: Trend, verdict_withheld: bool) -> str:
    test = f"Laplace {rounded(trend.laplace, 3)}, {p_value(trend.p_value)}"
    law = f" Power-law shape {study.with_bounds(trend.power_law.shape)}." if trend.power_law else ""
    if verdict_withheld:
        return f"{test}, but {WITHHELD}.{law}"
    if trend.by_power_law not in (None, trend.direction):
        says = {"rising": "a rising rate", "falling": "a falling rate", "none": "no clear trend"}
        return (
            f"The two measures disagree: the trend test shows {says[str(trend.direction)]} "
            f"({test}), and the power law {says[str(trend.by_power_law)]}.{law}"
        )
    if trend.direction == "none":
        return f"No clear trend with age ({test}).{law}"
    return f"The failure rate is {trend.direction} with age ({test}).{law}"


def _notes(study: Study, options: Options, answer: Repairs) -> Iterator[str]:
    yield from risk_set_notes(study.scope, answer.sample, options.ages)
    for mode, trend in answer.trends.items():
        if trend.direction:
            yield from (lead(mode) + note for note in _trend_notes(trend))
    if answer.sample.failures:
        yield (
            "The trend test and the power law take all units to be alike; the bounds on the mean "
            "do not."
        )


def _trend_notes(trend: Trend) -> Iterator[str]:
    law = trend.power_law
    if law is None:
        yield "No power law fits these failures best."
        return
    if trend.by_power_law != trend.direction:
        yield (
            "Laplace's test looks only within each unit's own record. The power law also sets old "
            "units against young ones, and gives more weight to the youngest ages."
        )
    if law.set_aside:
        yield f"The power law leaves out {law.set_aside:,} failures at age 0."


def _series(study: Study, mode: str, curve: MeanCumulative) -> Series:
    x = np.concatenate([[0], curve.ages, [curve.oldest]])
    y, lower, upper = padded(curve.mcf, 0), padded(curve.lower, np.nan), padded(curve.upper, np.nan)
    if mode == ALL_MODES:
        return Series(study.subject, "step", x, y, lower, upper, study.only_mode, curve.risk.at)
    return Series(mode, "step", x, y, lower, upper, mode)
