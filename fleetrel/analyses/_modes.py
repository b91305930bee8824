"""`modes`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import isclose
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fleetrel import limits
from fleetrel.analyses.arrays import stack
from fleetrel.analyses.costs import Burden, burden_findings, burden_notes, burdens
from fleetrel.analyses.presenting import (
    Presentation,
    age_label,
    bound_headings,
    frame,
    present_each,
)
from fleetrel.analyses.study import Answers, Lengths, Study, studying
from fleetrel.api import Fleet
from fleetrel.diagnostics.adjustments import pooled
from fleetrel.diagnostics.models import risk_set_notes, thin_risk_warnings
from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.errors import EstimationError, UsageError, counted, listing
from fleetrel.estimators import cumulative_incidence, kaplan_meier
from fleetrel.estimators.arrays import Floats, sums
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES, fit_modes_together
from fleetrel.estimators.nonparametric.incidence import Incidence, WithoutEachMode
from fleetrel.estimators.nonparametric.risk import headline_age, step_values
from fleetrel.estimators.parametric.competing import JointFit
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import Columns, by_column
from fleetrel.output.numbers import percent
from fleetrel.output.views import View
from fleetrel.queries.costs import Measure
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_ESTIMATES = ("incidence", "std_error", "lower", "upper", "net_unreliability")
_COLUMNS = ("mode", "age", *_ESTIMATES, "reliability_without", "rank", "failures", "share")
_TIED, _TIED_IN_A_FIT = 1e-9, 1e-3
"""Incidences this close, in proportion, are tied: they differ by rounding, or by less than a fit
can resolve."""
_MOST_SHOWN = 50
"""Free text that was taken for modes can give thousands, and no one could read those."""
_DRAWN_OF_MANY = 13


@dataclass(frozen=True)
class Options:
    ages: Floats | None = None
    pooled: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)
    """Modes to rank as one, under a name of their own."""


@dataclass(frozen=True)
class RankedMode:
    mode: str
    rank: int
    failures: int
    share: float | None
    curve: Incidence
    without: Callable[[ArrayLike], Floats]
    """The reliability if the mode did not exist."""
    members: Sequence[str]
    """The modes that it stands for."""


@dataclass(frozen=True)
class Ranking:
    sample: Sample
    modes: list[RankedMode]
    """The worst first."""
    age: float
    """At which they are ranked."""
    reliability: float
    """At that age, with every mode."""
    failures: int
    """Of every mode, selected or not."""
    is_fitted: bool
    """The figures are from a Weibull for each mode."""
    constant: Collection[str]
    """The modes that such a fit gives a constant rate."""
    burdens: Mapping[Measure, Burden]


@takes_selection
def modes(
    fleet: Fleet,
    *,
    ages: Lengths | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Each mode's cumulative incidence, and the modes ranked by it.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    ages
        Read the result at these ages: numbers in the time unit, or time spans. The modes are ranked
        at the last. Default: each failure age, ranked at the oldest age that 20 lives reached.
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
    >>> analyses.modes(pumps, ages=[3, 5], time_unit="years").summary["ranking"][0]["mode"]
    'seal'
    """
    with studying(fleet, selection, by, confidence) as study:
        answers = calculate(study, Options(study.ages(ages)))
    return present(answers)  # after the table of episodes is freed, as the rows take as much room


def calculate(study: Study, options: Options) -> Answers[Options, Ranking]:
    if study.scope.renewal == "mode" and len(study.scope.known_modes) > 1:
        raise UsageError(
            "With --renewal mode each mode has its own clock, so the modes do not compete. "
            "Use survival --mode M, fit --per-mode or repairs, or --renewal none."
        )
    return study.assuming(per_mode=True).with_exact_ages().calculate(_ranking, options)


def _ranking(study: Study, options: Options, lives: Lives) -> Ranking:
    borne, modes = burdens(study, lives), study.modes
    if options.pooled:
        lives = pooled(lives, options.pooled)
        modes = list(lives.sample.mode_counts())
    data, every = lives.sample, lives.sample.select(lives.sample.mode_names)
    age = headline_age(data, options.ages)
    reliability: Callable[[str | None, ArrayLike], Floats]
    constant: dict[str, str] = {}
    enough = max(every.mode_counts().values(), default=0) >= FEWEST_FAILURES
    if is_fitted := bool(every.inexact.any() and enough):
        _require_few_modes(every)
        joint, constant = fit_modes_together(data, {}, study.confidence)
        ages = np.union1d(np.linspace(0, data.oldest, 41)[1:], [age])
        if options.ages is not None:
            ages = np.union1d(ages, options.ages[options.ages <= data.oldest])
        fitted, struck = joint.incidences(ages, data.oldest), data.mode_counts()
        curves = {mode: curve for mode, curve in fitted.items() if mode in struck}
        reliability = partial(_fitted, joint, data.oldest)
        overall = float(joint.reliability(age))
    else:
        curves = cumulative_incidence(data, confidence=study.confidence)
        reliability = WithoutEachMode(data).reliability
        overall = float(reliability(None, age)[0])
    if options.ages is not None:  # a mode that has not struck in this selection has incidence 0
        oldest = data.oldest
        curves |= {mode: Incidence.none(mode, oldest) for mode in modes if mode not in curves}
    counts, total, ranked = data.mode_counts(), every.failures, []
    tolerance = _TIED_IN_A_FIT if is_fitted else _TIED
    for mode, rank in _ranks(curves, age, options.pooled, tolerance).items():
        failures = counts.get(mode, 0)
        ranked.append(
            RankedMode(
                mode,
                rank,
                failures,
                failures / total if total else None,
                curves[mode],
                partial(reliability, mode),
                options.pooled.get(mode, [mode]),
            )
        )
    return Ranking(data, ranked, age, overall, total, is_fitted, constant, borne)


def _require_few_modes(sample: Sample) -> None:
    if (size := len(sample.mode_counts())) > limits.JOINT_MODES:
        raise EstimationError(
            f"Failures were found at inspections, so their modes must be fitted together, and "
            f"{size:,} modes are past the limit of {limits.JOINT_MODES} for that. Give --found "
            "midpoint, or merge the rare modes with `fleetrel fleet rename-mode`."
        )


def _ranks(
    curves: Mapping[str, Incidence], age: float, last: Collection[str], tolerance: float
) -> dict[str, int]:
    """Return each mode's rank by its incidence at this age, worst first, with the `last` modes at
    the end. Modes with the same incidence share a rank, so that no rank depends on a name."""
    values = {mode: _incidence(curve, np.array([age]))[0] for mode, curve in curves.items()}
    ranks: dict[str, int] = {}
    leader = None
    for place, mode in enumerate(sorted(curves, key=lambda m: (m in last, -values[m])), 1):
        if (
            leader is None
            or mode in last
            or not isclose(values[mode], values[leader], rel_tol=tolerance)
        ):
            leader, ranks[mode] = mode, place
        ranks[mode] = ranks[leader]
    return dict(sorted(ranks.items(), key=lambda pair: (pair[1], pair[0])))


def _fitted(joint: JointFit, oldest: float, mode: str | None, ages: ArrayLike) -> Floats:
    at = np.atleast_1d(np.asarray(ages, float))
    return np.where(at <= oldest, joint.reliability(at, without=mode), np.nan)


def present(answers: Answers[Options, Ranking]) -> Result:
    chart = Chart("stack", "Cumulative incidence by mode", age_label(answers.study), "Share failed")
    return present_each(answers, _tell, chart, "modes", method="aalen-johansen")


def _tell(study: Study, options: Options, ranking: Ranking) -> Presentation:
    ranked_rows = [
        {name: value for name, (value,) in _columns(ranking, each, [ranking.age]).items()}
        for each in ranking.modes
    ]
    every = ranking.sample.select(ranking.sample.mode_names)
    notes = list(risk_set_notes(study.scope, every, options.ages))
    late = every.has_late_entry and not ranking.is_fitted
    if ranking.is_fitted:
        notes.append(
            "Failures were found at checks, so these figures come from a Weibull for each mode, "
            "fitted together."
            + f" A constant rate stands for {listing(ranking.constant)}."
            * bool(ranking.constant)
        )
    if ranking.sample.failures:
        notes.append(
            "Incidence is the share that really fail by a mode: use it for spares. 1 − KM "
            "(net_unreliability) is the share that would if no other mode existed: use it to judge "
            "a design. It and the reliability without a mode assume independent modes."
        )
    ranked = {name: name for name in ("rank", "mode", "failures", "share", "incidence")}
    ranked |= {f"{name}_share": f"share of {name}" for name in ranking.burdens}
    ranked["reliability_without"] = "reliability without it"
    names = [*_COLUMNS, *(f"{name}{end}" for name in ranking.burdens for end in ("", "_share"))]
    summary = {"ranked_at": ranking.age, "reliability": ranking.reliability, "ranking": ranked_rows}
    for burden in ranking.burdens.values():
        summary |= burden.lacking.summary
    caption = "Ranked at that age"
    if len(ranked_rows) > _MOST_SHOWN:
        caption += f": the first {_MOST_SHOWN} of {len(ranked_rows):,} modes"
    by_age = {"mode": "mode", "age": f"age ({study.unit})", "incidence": "incidence"}
    by_age |= {**bound_headings(study), "net_unreliability": "1 − KM", "std_error": "std error"}
    return Presentation(
        stack([_columns(ranking, each, options.ages) for each in ranking.modes], names),
        summary,
        [_finding(study, options, ranking), *burden_findings(ranking.burdens)],
        [*notes, *burden_notes(ranking.burdens)],
        [
            View(ranked, by_column(ranked_rows[:_MOST_SHOWN], names), caption=caption),
            View(by_age, shorten=options.ages is None or len(ranked_rows) > _MOST_SHOWN),
        ],
        partial(_series, ranking),
        warnings=thin_risk_warnings(study.scope, every, kaplan_meier(every), ranking.age)
        if late
        else [],
    )


def _columns(ranking: Ranking, each: RankedMode, ages: ArrayLike | None) -> Columns:
    curve = each.curve if ages is None else each.curve.at(ages)
    fixed = {name: getattr(each, name) for name in ("mode", "rank", "failures", "share")}
    for name, burden in ranking.burdens.items():
        own = [[burden.by_mode.get(mode, 0), burden.share(mode)] for mode in each.members]
        fixed[name], fixed[f"{name}_share"] = own[0] if len(own) == 1 else np.nansum(own, 0)
    return {
        **{name: [value] * len(curve.ages) for name, value in fixed.items()},
        **{name: getattr(curve, name) for name in _ESTIMATES},
        "age": curve.ages,
        "reliability_without": each.without(curve.ages),
    }


def _finding(study: Study, options: Options, ranking: Ranking) -> str:
    if not ranking.sample.failures:
        return "No failures so far."
    unnamed = (UNKNOWN_MODE, *options.pooled)
    top, *others = [
        m for m in ranking.modes if m.mode not in unnamed and m.failures
    ] or ranking.modes
    there = top.curve.at(ranking.age)
    share = Estimate(there.incidence[0], np.nan, there.lower[0], there.upper[0])
    among = " the named modes" * any(m.mode in unnamed and m.failures for m in ranking.modes)
    opening = f"{top.mode} leads{among}: it" if others else top.mode
    every = ranking.sample.select(ranking.sample.mode_names)
    first = frame(study, every, every.entries.min())
    if tied := [each.mode for each in others if each.rank == top.rank]:
        return (
            f"{first}No single mode leads{among}: each of {listing([top.mode, *tied], 5)} takes "
            f"{percent(share.estimate)} of units by {study.age(ranking.age)}."
        )
    return (
        f"{first}{opening} takes {percent(share.estimate)} of units by {study.age(ranking.age)}"
        f"{study.span(share, percent)}, and {top.failures:,} of "
        f"{counted(ranking.failures, 'failure')}. Without it, reliability there would be "
        f"{percent(top.without(ranking.age)[0])} instead of "
        f"{percent(ranking.reliability)}."
    )


def _incidence(curve: Incidence, ages: Floats) -> Floats:
    return step_values(curve.ages, curve.incidence, ages, 0, curve.oldest)


def _series(ranking: Ranking) -> list[Series]:
    ends = [0, ranking.sample.oldest]
    x = np.unique(np.concatenate([ends, *(each.curve.ages for each in ranking.modes)]))
    struck = [each for each in ranking.modes if each.failures]
    drawn = struck if len(struck) <= _MOST_SHOWN else struck[:_DRAWN_OF_MANY]
    series = [
        Series(each.mode, "step", x, _incidence(each.curve, x), mode=each.mode) for each in drawn
    ]
    if rest := struck[len(drawn) :]:
        places = np.searchsorted(x, np.concatenate([each.curve.ages for each in rest]))
        steps = np.concatenate([np.diff(each.curve.incidence, prepend=0) for each in rest])
        total = np.cumsum(sums(places, steps, len(x)))
        series.append(Series(f"{len(rest):,} other modes", "step", x, total, mode=UNKNOWN_MODE))
    return series
