"""`life-table`."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel import limits
from fleetrel.analyses.arrays import whole
from fleetrel.analyses.presenting import Presentation, age_label, frame, per, present_each
from fleetrel.analyses.study import Answers, Length, Lengths, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import TableMethod
from fleetrel.diagnostics.models import risk_set_notes, thin_risk_warnings
from fleetrel.diagnostics.warnings import AnalysisWarning
from fleetrel.domain.times import DAY, YEAR
from fleetrel.errors import UsageError, counted
from fleetrel.estimators import kaplan_meier
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import t_bounds, tail
from fleetrel.estimators.nonparametric import life_tables
from fleetrel.estimators.nonparametric.curves import Curve
from fleetrel.estimators.nonparametric.life_tables import LifeTable
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.months import MONTH
from fleetrel.queries.renewal import CHARTED
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result


@dataclass(frozen=True)
class Options:
    width: float | None = None
    edges: Floats | None = None
    method: TableMethod | None = None


@dataclass(frozen=True)
class Moments:
    """Of complete lives, from the midpoints of their intervals."""

    mean: float
    std_dev: float
    mean_lower: float
    mean_upper: float
    mean_lower_one_sided: float
    mean_upper_one_sided: float

    @classmethod
    def of(cls, table: LifeTable, confidence: float) -> "Moments":
        mean, deviation = table.moments()
        bounds = partial(t_bounds, mean, deviation, int(table.failures.sum()))
        two_sided, one_sided = tail(confidence), tail(confidence, one_sided=True)
        return cls(mean, deviation, *bounds(two_sided), *bounds(one_sided))


@dataclass(frozen=True)
class Tabulated:
    sample: Sample
    edges: Floats
    table: LifeTable
    annual: bool
    moments: Moments | None
    curve: Curve
    """Kaplan-Meier's, to check it by."""
    exact: LifeTable
    cut_short: bool
    """The last interval, at a warranty's end or a chart's."""


@takes_selection
def life_table(
    fleet: Fleet,
    *,
    width: Length | None = None,
    edges: Lengths | None = None,
    method: TableMethod | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """The actuarial life table.

    By default it is annual on the calendar, and has Sturges' number of intervals on a meter.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    width
        Of each interval.
    edges
        Of the intervals, in place of `width`.
    method
        A censored life counts for half of its last interval ("actuarial"), or for its own share
        ("exact"). Default: "actuarial", but "exact" for a Nevada chart or "last-seen".
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> engines = demo_fleet("engines")
    >>> first = analyses.life_table(engines).rows[0]
    >>> first["year"], first["at_risk"]
    (1, 200)
    """
    if width is not None and edges is not None:
        raise UsageError("Give --width or --edges, not both.")
    with studying(fleet, selection, by, confidence) as study:
        given = (
            None if edges is None else life_tables.checked_edges(study.lengths("--edges", edges))
        )
        size = None if width is None else study.length("--width", width)
        return present(calculate(study, Options(size, given, method)))


def calculate(study: Study, options: Options) -> Answers[Options, Tabulated]:
    # Lives that are censored at month ends or at checks are not spread through an interval.
    heaped = study.scope.months or study.scope.censor == "last-seen"
    method = options.method or ("exact" if heaped else "actuarial")
    if not study.scope.months:
        study = study.with_exact_ages()
    return study.calculate(_tabulated, replace(options, method=method))


def _tabulated(study: Study, options: Options, lives: Lives) -> Tabulated:
    data, edges, width = lives.sample, options.edges, options.width
    annual = edges is None and width is None and study.on_calendar
    if annual:
        edges = _annual_edges(study, lives)
    elif edges is None:
        edges = life_tables.even_edges(_usual_width(study) if width is None else width, data.oldest)
    if study.scope.months and not study.scope.found:  # a return is inside its month
        data = data.placed(lives.having(CHARTED))
    end = data.oldest if study.scope.months else study.scope.max_age
    cut_short = False
    if end and options.edges is None and end <= data.oldest * (1 + 1e-12):
        # Those that reach the end do not enter another interval, nor last out this one.
        end = max(end, lives.sample.oldest)
        place = max(int(np.searchsorted(edges, end * (1 - 1e-3))), 1)
        cut_short = bool(edges[min(place, len(edges) - 1)] > end * (1 + 1e-3))
        edges, data = np.append(edges[:place], end), _failing_before(data, end)
    table, exact = _tables(study, options, data, edges)
    complete = data.is_complete and table.failures.sum() == data.lives
    moments = Moments.of(table, study.confidence) if complete else None
    return Tabulated(
        data, edges, table, annual, moments, kaplan_meier(data.placed(share=1)), exact, cut_short
    )


def _tables(
    study: Study, options: Options, data: Sample, edges: Floats
) -> tuple[LifeTable, LifeTable]:
    """By the method that was asked for, and by the exact one."""
    tabulate = partial(life_tables.life_table, confidence=study.confidence)
    exact = tabulate(data, edges, method="exact")
    if study.scope.months and options.method == "exact":
        months = np.arange(edges[0], min(edges[-1], data.oldest), study.scope.scale(MONTH))
        parts = np.union1d(edges, months)
        if len(parts) <= limits.INTERVALS:
            fine = tabulate(data.placed(), parts, method="exact")
            exact = life_tables.chained(exact, fine, data.oldest, study.confidence)
    return (exact if options.method == "exact" else tabulate(data, edges)), exact


def _failing_before(data: Sample, end: float) -> Sample:
    """With a failure at the very end just inside the last interval."""
    moved = data.subset(slice(None))
    exact = data.failed & ~data.inexact & (data.entries < end)
    moved.ages = np.where(exact, np.minimum(data.ages, np.nextafter(end, 0)), data.ages)
    return moved


def _usual_width(study: Study) -> float:
    """The same for every group."""
    samples = [lives.sample for lives in study.groups]
    return life_tables.sturges_width(sum(s.lives for s in samples), max(s.oldest for s in samples))


def _annual_edges(study: Study, lives: Lives) -> Floats:
    """Year k ends at ⌊365.25 k⌋ days. One that survivors only just reach is left off."""
    data = lives.sample
    years = np.arange(int(data.oldest / study.scope.scale(YEAR)) + 3)
    ends = years * YEAR if study.scope.months else years * YEAR // DAY * DAY  # months are equal
    edges: Floats = study.scope.scale(ends.astype(float))
    fails_last = (data.failed & ~data.inexact & (data.ages == data.oldest)).any()
    return edges[
        : max(int(np.searchsorted(edges, data.oldest, "right" if fails_last else "left")), 1) + 1
    ]


def present(answers: Answers[Options, Tabulated]) -> Result:
    study = answers.study
    chart = Chart(
        "bars", "Hazard in each interval", age_label(study), f"Hazard ({per(study.unit)})"
    )
    return present_each(answers, _tell, chart, "life-table")


def _tell(study: Study, options: Options, answer: Tabulated) -> Presentation:
    data, edges, table = answer.sample, answer.edges, answer.table
    told = tell_table(table, answer.moments, study.unit, study.level, data.oldest, answer.annual)
    notes = [*told.notes, *risk_set_notes(study.scope, data, given=edges[0])]
    if edges[0] > 0:
        notes.append(f"Reliability is conditional on reaching {study.age(edges[0])}.")
    if beyond := data.counts[data.exits >= edges[-1]].sum():
        notes.append(f"{counted(beyond, 'life', 'lives')} reached the end of the last interval.")
    hazard = Series(study.subject, "spans", edges, table.hazard, mode=study.only_mode)
    seen = table.start[~np.isnan(table.p_survive)]
    lead, findings = frame(study, data, seen[0] if len(seen) else 0), told.findings
    if answer.cut_short:
        notes.append(
            f"The last interval ends at {study.age(edges[-1])}, as nothing later is known."
        )
        findings = _survivors(table, study.unit, study.level, data.oldest, annual=False)
    return replace(
        told,
        findings=[lead + finding for finding in findings],
        notes=notes,
        series=lambda: [hazard],
        warnings=thin_risk_warnings(study.scope, data, answer.curve, edges[-1])
        or list(_coarse(study, options, answer)),
    )


def _coarse(study: Study, options: Options, answer: Tabulated) -> Iterator[AnalysisWarning]:
    """The interval that is furthest out, among those that hold enough of the fleet to matter."""
    table, curve = answer.table, answer.curve
    solid = (table.failures >= 10) & (table.at_risk + table.entered >= answer.sample.lives / 10)
    inside = np.searchsorted(curve.ages, answer.edges)
    if answer.sample.inexact.any():  # those at an edge came before it
        inside = np.searchsorted(curve.ages, answer.edges, "right")
    steps = np.log1p(-np.minimum(curve.failures / curve.at_risk, 1 - 1e-12))
    by_curve = -np.expm1(np.diff(np.append(0, np.cumsum(steps))[inside]))
    whole = (table.end <= curve.oldest) & (table.at_risk >= 10)
    ours, truer = 1 - table.p_survive, np.where(whole, by_curve, 1 - answer.exact.p_survive)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.nan_to_num(np.abs(np.log(ours / truer)), posinf=0) * solid
        errors *= ~whole | (errors * np.sqrt(table.failures) > 2)
    if errors[worst := int(errors.argmax())] > np.log(1.25):
        mend = "--method exact, or a" if options.method == "actuarial" else "a"
        yield AnalysisWarning(
            "coarse-table",
            f"From {rounded(table.start[worst])} to {study.age(table.end[worst])} the table has "
            f"{percent(ours[worst])} failing, but the lives' own ages give "
            f"{percent(truer[worst])}, as they were not watched evenly through that interval. Use "
            f"`life-table` with {mend} smaller --width.",
        )


def tell_table(
    table: LifeTable,
    moments: Moments | None,
    unit: str,
    level: str,
    oldest: float = np.inf,
    annual: bool = False,
) -> Presentation:
    """What can be said of a table without its lives."""
    columns = dict(vars(table))
    for name in ("at_risk", "entered", "failures", "censored"):
        columns[name] = whole(columns[name])
    if annual:
        columns["year"] = np.arange(1, len(table.start) + 1)
    notes = []
    if (table.failures > table.effective).any():
        notes.append(
            "Late entrants' failures outnumber the effective units in an interval. Narrow it."
        )
    return Presentation(
        columns,
        {"intervals": len(table.start), **(asdict(moments) if moments else {})},
        [_mean(moments, unit, level)]
        if moments
        else _survivors(table, unit, level, oldest, annual),
        notes,
        [View(_headings(table, unit, level, annual), shorten=len(table.start) > 60 and not annual)],
    )


def _headings(table: LifeTable, unit: str, level: str, annual: bool) -> dict[str, str]:
    interval = {"start": f"from ({unit})" if unit else "from", "end": "to"}
    return {
        **({"year": "year"} if annual else interval),
        "at_risk": "at risk",
        **({"entered": "entered"} if table.entered.any() else {}),
        "failures": "failed",
        **({"censored": "censored"} if table.censored.any() else {}),
        "reliability": "reliability",
        "lower": f"{level} lower",
        "upper": "upper",
        "hazard": f"hazard ({per(unit)})" if annual else "hazard",
        "density": "density",
        "effective": "effective",
    }


def _survivors(table: LifeTable, unit: str, level: str, oldest: float, annual: bool) -> list[str]:
    """At the end of the last interval that was observed whole, if there is one."""
    seen = np.flatnonzero(~np.isnan(table.reliability) & (table.end <= oldest))
    if not len(seen):
        return []
    i = seen[-1]
    age = counted(i + 1, "year") if annual else f"{rounded(table.end[i])} {unit}".strip()
    if np.isfinite(table.lower[i]):
        age += f" ({level}: {percent(table.lower[i])} to {percent(table.upper[i])})"
    return [f"{percent(table.reliability[i])} survive {age}."]


def _mean(moments: Moments, unit: str, level: str) -> str:
    mean = f"{rounded(moments.mean)} {unit}".strip()
    return (
        f"From the midpoints, the mean life is {mean} ({level}: {rounded(moments.mean_lower)} to "
        f"{rounded(moments.mean_upper)}; one-sided, at least "
        f"{rounded(moments.mean_lower_one_sided)}), with standard deviation "
        f"{rounded(moments.std_dev)}."
    )
