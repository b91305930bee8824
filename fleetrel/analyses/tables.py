"""`life-table`."""

from dataclasses import fields
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.analyses.study import Part, Study, studying, whole
from fleetrel.api import Fleet
from fleetrel.domain.times import DAY, YEAR
from fleetrel.errors import UsageError, counted
from fleetrel.estimators import life_tables
from fleetrel.estimators.bounds import Estimate, t_bounds, tail
from fleetrel.estimators.life_tables import LifeTable
from fleetrel.estimators.sample import Floats
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, Series, View, figure, percent


def life_table(
    fleet: Fleet,
    *,
    width: float | None = None,
    edges: ArrayLike | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """By default annual on the calendar, and in Sturges' number of intervals on a meter."""
    if width is not None and edges is not None:
        raise UsageError("Give --width or --edges, not both.")
    given = None if edges is None else life_tables.checked_edges(edges)
    options = {"method": "actuarial", "width": width, "edges": given}
    with studying(fleet, "life-table", selection, by, confidence, **options) as study:
        study.require_lives()
        if given is None and width is None and not study.on_calendar:
            samples = [lives.sample for lives in study.groups]
            width = life_tables.sturges_width(
                sum(s.lives for s in samples), max(s.oldest for s in samples)
            )
        chart = study.chart("bars", "Hazard in each interval", f"Hazard ({per(study.unit)})")
        return study.run(partial(_table, study, width, given), chart)


def per(unit: str) -> str:
    return f"per {unit.removesuffix('s')}"


def _annual_edges(study: Study, lives: Lives) -> Floats:
    """Year k ends at ⌊365.25 k⌋ days. One that survivors only just reach is left off."""
    data = lives.sample
    years = np.arange(int(data.oldest / study.scope.scale(YEAR)) + 3)
    edges: Floats = study.scope.scale((years * YEAR // DAY * DAY).astype(float))
    fails_last = (data.failed & ~data.inexact & (data.ages == data.oldest)).any()
    return edges[
        : max(int(np.searchsorted(edges, data.oldest, "right" if fails_last else "left")), 1) + 1
    ]


def _table(study: Study, width: float | None, edges: Floats | None, lives: Lives) -> Part:
    data, annual = lives.sample, edges is None and width is None
    if edges is None:
        edges = (
            _annual_edges(study, lives)
            if width is None
            else life_tables.even_edges(width, data.oldest)
        )
    table = life_tables.life_table(data, edges, confidence=study.confidence)
    complete = data.is_complete and table.failures.sum() == data.lives
    part = describe(table, study.unit, study.confidence, complete, data.oldest, annual)
    part.notes += study.limits(data, given=edges[0])
    if edges[0] > 0:
        part.notes.append(f"Reliability is conditional on reaching {study.age(edges[0])}.")
    if beyond := data.counts[data.exits >= edges[-1]].sum():
        part.notes.append(
            f"{counted(beyond, 'life', 'lives')} reached the end of the last interval."
        )
    if annual:
        part.columns["year"] = np.arange(1, len(edges))
        view = part.views[0]
        rest = {name: text for name, text in view.headings.items() if name not in ("start", "end")}
        rest["hazard"] = f"hazard ({per(study.unit)})"
        part.views = [View({"year": "year", **rest})]
    part.series = lambda: [
        Series(study.subject, "spans", edges, table.hazard, mode=study.only_mode)
    ]
    return part


def describe(
    table: LifeTable,
    unit: str,
    confidence: float,
    complete: bool,
    oldest: float = np.inf,
    annual: bool = False,
) -> Part:
    columns = {each.name: getattr(table, each.name) for each in fields(table)}
    columns |= {
        name: whole(columns[name]) for name in ("at_risk", "entered", "failures", "censored")
    }
    level = percent(confidence, 6)
    headings = {
        "start": f"from ({unit})" if unit else "from",
        "end": "to",
        "at_risk": "at risk",
        **({"entered": "entered"} if table.entered.any() else {}),
        "failures": "failed",
        **({"censored": "censored"} if table.censored.any() else {}),
        "reliability": "reliability",
        "lower": f"{level} lower",
        "upper": "upper",
        "hazard": "hazard",
        "density": "density",
        "effective": "effective",
    }
    part = Part(columns, views=[View(headings, shorten=len(table.start) > 60)])
    part.summary["intervals"] = len(table.start)
    seen = np.flatnonzero(~np.isnan(table.reliability) & (table.end <= oldest))
    if complete:
        _add_moments(part, table, unit, confidence)
    elif len(seen):
        i = seen[-1]
        last = Estimate(table.reliability[i], np.nan, table.lower[i], table.upper[i])
        span = f" ({level}: {percent(last.lower)} to {percent(last.upper)})" * bool(
            np.isfinite(last.lower)
        )
        age = counted(i + 1, "year") if annual else f"{figure(table.end[i])} {unit}".strip()
        part.findings.append(f"{percent(last.estimate)} survive {age}{span}.")
    if (table.failures > table.effective).any():
        part.notes.append(
            "Late entrants' failures outnumber the effective units in an interval. Narrow it."
        )
    return part


def _add_moments(part: Part, table: LifeTable, unit: str, confidence: float) -> None:
    mean, deviation = table.moments()
    size = int(table.failures.sum())
    lower, upper = t_bounds(mean, deviation, size, tail(confidence))
    least, most = t_bounds(mean, deviation, size, tail(confidence, one_sided=True))
    figures: dict[str, Any] = {
        "mean": mean,
        "std_dev": deviation,
        "mean_lower": lower,
        "mean_upper": upper,
    }
    part.summary |= figures | {"mean_lower_one_sided": least, "mean_upper_one_sided": most}
    part.findings.append(
        f"From the midpoints, the mean life is {f'{figure(mean)} {unit}'.strip()} "
        f"({percent(confidence, 6)}: {figure(lower)} to {figure(upper)}; one-sided, at least "
        f"{figure(least)}), with standard deviation {figure(deviation)}."
    )
