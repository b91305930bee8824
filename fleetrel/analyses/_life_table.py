"""`life-table`."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel.analyses.arrays import whole
from fleetrel.analyses.checks import risk_set_notes
from fleetrel.analyses.presenting import Presentation, age_label, per, present_each
from fleetrel.analyses.study import Answers, Length, Lengths, Study, studying
from fleetrel.api import Fleet
from fleetrel.domain.times import DAY, YEAR
from fleetrel.errors import UsageError, counted
from fleetrel.estimators import life_tables
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import t_bounds, tail
from fleetrel.estimators.life_tables import LifeTable
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result


@dataclass(frozen=True)
class Options:
    width: float | None = None
    edges: Floats | None = None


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


@takes_selection
def life_table(
    fleet: Fleet,
    *,
    width: Length | None = None,
    edges: Lengths | None = None,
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
        return present(calculate(study, Options(size, given)))


def calculate(study: Study, options: Options) -> Answers[Options, Tabulated]:
    return study.calculate(_tabulated, options)


def _tabulated(study: Study, options: Options, lives: Lives) -> Tabulated:
    data, edges, width = lives.sample, options.edges, options.width
    annual = edges is None and width is None and study.on_calendar
    if annual:
        edges = _annual_edges(study, lives)
    elif edges is None:
        edges = life_tables.even_edges(_usual_width(study) if width is None else width, data.oldest)
    table = life_tables.life_table(data, edges, confidence=study.confidence)
    complete = data.is_complete and table.failures.sum() == data.lives
    moments = Moments.of(table, study.confidence) if complete else None
    return Tabulated(data, edges, table, annual, moments)


def _usual_width(study: Study) -> float:
    """The same for every group."""
    samples = [lives.sample for lives in study.groups]
    return life_tables.sturges_width(sum(s.lives for s in samples), max(s.oldest for s in samples))


def _annual_edges(study: Study, lives: Lives) -> Floats:
    """Year k ends at ⌊365.25 k⌋ days. One that survivors only just reach is left off."""
    data = lives.sample
    years = np.arange(int(data.oldest / study.scope.scale(YEAR)) + 3)
    edges: Floats = study.scope.scale((years * YEAR // DAY * DAY).astype(float))
    fails_last = (data.failed & ~data.inexact & (data.ages == data.oldest)).any()
    return edges[
        : max(int(np.searchsorted(edges, data.oldest, "right" if fails_last else "left")), 1) + 1
    ]


def present(answers: Answers[Options, Tabulated]) -> Result:
    study = answers.study
    chart = Chart(
        "bars", "Hazard in each interval", age_label(study), f"Hazard ({per(study.unit)})"
    )
    return present_each(answers, _tell, chart, "life-table", method="actuarial")


def _tell(study: Study, options: Options, answer: Tabulated) -> Presentation:
    data, edges, table = answer.sample, answer.edges, answer.table
    told = tell_table(table, answer.moments, study.unit, study.level, data.oldest, answer.annual)
    notes = [*told.notes, *risk_set_notes(study, data, given=edges[0])]
    if edges[0] > 0:
        notes.append(f"Reliability is conditional on reaching {study.age(edges[0])}.")
    if beyond := data.counts[data.exits >= edges[-1]].sum():
        notes.append(f"{counted(beyond, 'life', 'lives')} reached the end of the last interval.")
    hazard = Series(study.subject, "spans", edges, table.hazard, mode=study.only_mode)
    return replace(told, notes=notes, series=lambda: [hazard])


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
