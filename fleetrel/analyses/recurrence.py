"""`repairs`."""

from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.analyses.curves import padded
from fleetrel.analyses.study import Part, Study, age_list, named, stack, studying, whole
from fleetrel.api import Fleet
from fleetrel.domain.events import ALL_MODES
from fleetrel.errors import EstimationError
from fleetrel.estimators import fit
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.recurrence import laplace_test, mean_cumulative, windows
from fleetrel.estimators.sample import Floats, Sample
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, Series, View, figure


def repairs(
    fleet: Fleet,
    *,
    ages: ArrayLike | None = None,
    per_mode: bool = False,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Mean failures per unit by age since install, a trend test and a power-law fit."""
    at = age_list(ages)
    options = {"method": "mcf", "ages": at, "per_mode": per_mode, "renewal": None}
    with studying(fleet, "repairs", selection, by, confidence, **options) as study:
        if not study.scope.fleet.repairable:
            raise EstimationError(
                f"Fleet {fleet.name} is not repairable: each failure ends a life. Use survival or "
                "modes."
            )
        study.groups = listed(study.scope, as_old=True)
        chart = study.chart("curve", "Mean cumulative failures", "Failures per unit")
        return study.run(partial(_repairs, study, at, per_mode), chart)


def _repairs(study: Study, at: Floats | None, per_mode: bool, lives: Lives) -> Part:
    data = lives.sample
    spans = windows(data, lives.chains)[0]
    samples = {ALL_MODES: data} | {m: data.select([m]) for m in data.mode_counts() if per_mode}
    curves = {
        m: mean_cumulative(s, lives.chains, confidence=study.confidence) for m, s in samples.items()
    }
    tables = []
    for mode, curve in curves.items():
        shown = (
            curve
            if at is None and len(curve.ages)
            else curve.at([curve.oldest] if at is None else at)
        )
        estimates = {name: getattr(shown, name) for name in ("mcf", "std_error", "lower", "upper")}
        tables.append(
            {
                "age": shown.ages,
                "at_risk": whole(shown.at_risk),
                **estimates,
                "mode": [mode] * len(shown.ages),
            }
        )
    end = curves[ALL_MODES].at(data.oldest)
    last = Estimate(end.mcf[0], np.nan, end.lower[0], end.upper[0])
    part = Part(stack(tables), {"units": len(spans)}, notes=study.limits(data, at))
    part.findings.append(
        f"A unit averages {figure(last.estimate, 3)} failures by {study.age(data.oldest)}"
        f"{study.span(last, partial(figure, digits=3))}."
    )
    trends = {mode: _trend(study, mode, each, lives.chains, part) for mode, each in samples.items()}
    part.summary |= trends.pop(ALL_MODES) | ({"modes": trends} if per_mode else {})
    if data.failures:
        part.notes.append(
            "The trend test and the power law take all units to be alike; the bounds on the mean "
            "do not."
        )
    headings = {"mode": "mode"} if per_mode else {}
    headings |= {"age": f"age ({study.unit})", "at_risk": "at risk", "mcf": "mean failures"}
    headings |= {"lower": f"{study.level} lower", "upper": "upper", "std_error": "std error"}
    part.views = [View(headings, shorten=at is None)]

    def series() -> list[Series]:
        return [
            Series(
                study.subject if mode == ALL_MODES else mode,
                "step",
                np.concatenate([[0], curve.ages, [curve.oldest]]),
                padded(curve.mcf, 0),
                padded(curve.lower, np.nan),
                padded(curve.upper, np.nan),
                study.only_mode if mode == ALL_MODES else mode,
                curve.risk.at if mode == ALL_MODES else None,
            )
            for mode, curve in curves.items()
        ]

    part.series = series
    return part


def _trend(study: Study, mode: str, data: Sample, units: Any, part: Part) -> dict[str, Any]:
    score, p = laplace_test(data, units)
    lead = "" if mode == ALL_MODES else f"{mode}: "
    shape = scale = Estimate(np.nan)
    trend = None
    if np.isfinite(score):
        trend = "none" if p >= 1 - study.confidence else "rising" if score > 0 else "falling"
        text = (
            "No clear trend with age"
            if trend == "none"
            else f"The failure rate is {trend} with age"
        )
        text += (
            f" (Laplace {figure(score, 3)}, p {'< 0.0001' if p < 1e-4 else f'= {figure(p, 2)}'})."
        )
        try:
            # The power law's likelihood is a Weibull's in which each repair is a late entry.
            law = fit(data, confidence=study.confidence)
            shape, scale = law.estimate("shape"), law.estimate("scale")
            text += (
                " Power-law shape "
                f"{figure(law.shape, 3)}{study.span(shape, partial(figure, digits=3))}."
            )
            if trend == "none" and not shape.lower <= 1 <= shape.upper:
                part.notes.append(
                    f"{lead}Laplace's test looks only within each unit's own record. The power law "
                    "also sets old units against young ones, and does show a trend."
                )
            if law.set_aside:
                part.notes.append(
                    f"{lead}The power law leaves out {law.set_aside:,} failures at age 0."
                )
        except EstimationError:
            part.notes.append(f"{lead}No power law fits these failures best.")
        part.findings.append(lead + text)
    with np.errstate(over="ignore"):
        intensity = np.float64(scale.estimate) ** -shape.estimate
    return {
        "laplace": score,
        "laplace_p_value": p,
        "trend": trend,
        **named("shape", shape),
        **named("scale", scale),
        "lambda": intensity,
    }
