"""`modes`."""

from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.analyses.study import Part, Study, age_list, stack, studying
from fleetrel.api import Fleet
from fleetrel.errors import UsageError, counted
from fleetrel.estimators import cumulative_incidence, kaplan_meier
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.incidence import Incidence
from fleetrel.estimators.risk import well_observed
from fleetrel.estimators.sample import Floats
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, Series, View, by_column, percent

_ESTIMATES = ("incidence", "std_error", "lower", "upper", "net_unreliability")
_COLUMNS = ("mode", "age", *_ESTIMATES, "reliability_without", "rank", "failures", "share")


def modes(
    fleet: Fleet,
    *,
    ages: ArrayLike | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Each mode's cumulative incidence, and the modes ranked by it at the last of `ages`."""
    at = age_list(ages)
    options = {"method": "aalen-johansen", "ages": at}
    with studying(fleet, "modes", selection, by, confidence, **options) as study:
        if study.scope.renewal == "mode":
            raise UsageError(
                "With --renewal mode each mode has its own clock, so the modes do not compete. "
                "Use survival --mode M, fit --per-mode or repairs."
            )
        chart = study.chart("stack", "Cumulative incidence by mode", "Share failed")
        return study.run(partial(_modes, study, at), chart)


def _modes(study: Study, at: Floats | None, lives: Lives) -> Part:
    data = lives.sample
    curves = cumulative_incidence(data, confidence=study.confidence)
    if at is not None:  # a mode that has not struck in this selection has incidence 0
        curves |= {m: Incidence.none(m, data.oldest) for m in study.modes if m not in curves}
    counts = data.mode_counts()
    total = int(data.counts[data.codes >= 0].sum())
    last = well_observed(data) if at is None else min(float(at[-1]), data.oldest)
    order = sorted(curves, key=lambda mode: (-curves[mode].at(last).incidence[0], mode))
    tables, ranking = [], []
    for rank, mode in enumerate(order, 1):
        without = kaplan_meier(data.select([m for m in data.mode_names if m != mode]))
        failures = counts.get(mode, 0)
        fixed = {
            "mode": mode,
            "rank": rank,
            "failures": failures,
            "share": failures / total if total else None,
        }

        def read(
            curve: Incidence, fixed: dict[str, Any] = fixed, without: Any = without
        ) -> dict[str, Any]:
            return {
                **{name: [value] * len(curve.ages) for name, value in fixed.items()},
                **{name: getattr(curve, name) for name in _ESTIMATES},
                "age": curve.ages,
                "reliability_without": without.at(curve.ages).reliability,
            }

        tables.append(read(curves[mode] if at is None else curves[mode].at(at)))
        ranking.append({name: values[0] for name, values in read(curves[mode].at(last)).items()})
    overall = float(kaplan_meier(data.select(data.mode_names)).at(last).reliability[0])
    notes = study.limits(data, at)
    findings = ["No failures so far."]
    if counts:
        top = ranking[0]
        value = Estimate(top["incidence"], np.nan, top["lower"], top["upper"])
        findings = [
            f"{top['mode']}{' leads: it' * (len(order) > 1)} takes "
            f"{percent(value.estimate)} of units by "
            f"{study.age(last)}{study.span(value, percent)}, and {top['failures']:,} of "
            f"{counted(total, 'failure')}. Without it, reliability there would be "
            f"{percent(top['reliability_without'])} instead of {percent(overall)}."
        ]
        notes.append(
            "Incidence is the share that really fail by a mode: use it for spares. 1 − KM "
            "(net_unreliability) is the share that would if no other mode existed: use it to judge "
            "a design. It and the reliability without a mode assume independent modes."
        )
    bounds = {"incidence": "incidence", "lower": f"{study.level} lower", "upper": "upper"}
    ranked = {"rank": "rank", "mode": "mode", "failures": "failures", "share": "share"}
    ranked |= {"incidence": "incidence", "reliability_without": "reliability without it"}
    listed = {"mode": "mode", "age": f"age ({study.unit})", **bounds, "net_unreliability": "1 − KM"}
    views = [
        View(ranked, by_column(ranking, _COLUMNS), caption="Ranked at that age"),
        View(listed | {"std_error": "std error"}, shorten=at is None),
    ]

    def series() -> list[Series]:
        x = np.unique(
            np.concatenate([[0, data.oldest], *(curve.ages for curve in curves.values())])
        )
        return [
            Series(m, "step", x, curves[m].at(x).incidence, mode=m) for m in order if m in counts
        ]

    summary = {"ranked_at": last, "reliability": overall, "ranking": ranking}
    return Part(stack(tables, _COLUMNS), summary, findings, notes, views, series)
