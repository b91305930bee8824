"""`report`: the periodic review."""

import os
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from fleetrel.analyses.comparing import compare
from fleetrel.analyses.curves import survival
from fleetrel.analyses.fits import fit
from fleetrel.analyses.forecasts import forecast, horizon_length
from fleetrel.analyses.incidence import modes
from fleetrel.analyses.rates import rate
from fleetrel.analyses.recurrence import repairs
from fleetrel.analyses.study import Part, Study, studying
from fleetrel.analyses.tables import life_table
from fleetrel.api import Fleet
from fleetrel.domain.events import ALL_MODES, CALENDAR, UNKNOWN_MODE
from fleetrel.errors import DataError, choose, counted
from fleetrel.estimators.life_tables import even_edges, sturges_width
from fleetrel.estimators.rates import same_rate_p_value
from fleetrel.estimators.risk import well_observed
from fleetrel.output.page import write_page
from fleetrel.queries.periods import MONTHS
from fleetrel.queries.samples import caveats
from fleetrel.queries.selection import Selection, resolve
from fleetrel.result import Report, Result, figure, percent

Sections = dict[str, Result | str]


def report(
    fleet: Fleet,
    output: str | os.PathLike[str],
    *,
    per: str = "year",
    horizon: float | str | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Write one self-contained HTML page from one snapshot. The rows are its sections.

    On the calendar, ages are in years and the forecast is for a year, unless told otherwise.
    """
    choose("--per", per, MONTHS)
    if (selection.get("clock") or fleet._spec.clock) == CALENDAR:
        selection["time_unit"] = selection.get("time_unit") or "years"
    with studying(fleet, "report", selection, None, confidence, per=per, horizon=horizon) as study:
        study.query["by"] = by
        resolve(study.scope.connection, fleet._spec, selection, by)  # an unknown tag is an error
        if horizon is not None:
            horizon_length(study, horizon)
        sections = _sections(
            study, fleet, per, horizon, by, {**selection, "confidence": confidence}
        )
        findings = list(_findings(study, sections, per))
        quality = list(_quality(study))
        reasons = [section if isinstance(section, str) else None for section in sections.values()]
        columns = {
            "section": list(sections),
            "included": [r is None for r in reasons],
            "reason": reasons,
        }
        result = study.result(Part(columns, {"findings": findings}, findings))
    write_page(Report(result, sections, [*result.notes, *quality], _command(result.query)), output)
    return replace(result, findings=[*findings, f"Wrote {output}."])


def _sections(
    study: Study, fleet: Fleet, per: str, horizon: Any, by: str | None, options: dict[str, Any]
) -> Sections:
    data = study.groups[0].sample
    ages = None
    if len(data) and data.oldest:
        last = well_observed(data) or data.oldest
        width = sturges_width(20, last)
        ages = np.append(even_edges(width, last)[1:-1], last)
        horizon = horizon or ("1years" if study.on_calendar else width)
    method = "turnbull" if (data.failed & data.inexact).any() else "km"
    annual = "Annual life table" if study.on_calendar else "Life table"
    makers: dict[str, Callable[[], Result]] = {
        "Reliability": lambda: survival(fleet, method=method, ages=ages, by=by, **options),
        annual: lambda: life_table(fleet, **options),
        "Failure modes": lambda: modes(fleet, ages=ages, **options),
        "Weibull fits": lambda: fit(fleet, per_mode=True, **options),
        "Rates by period": lambda: rate(fleet, per=per, **options),
        "Forecast": lambda: forecast(fleet, horizon=horizon or 1, periods=4, **options),
    }
    if study.scope.fleet.repairable:
        makers["Repairs"] = lambda: repairs(fleet, **options)
    if by is not None:
        makers[f"Comparison by {by}"] = lambda: compare(fleet, by=by, **options)
    sections: Sections = {}
    for heading, make in makers.items():
        try:
            sections[heading] = make()
        except DataError as error:
            sections[heading] = str(error)
    return sections


def _findings(study: Study, sections: Sections, per: str) -> Iterator[str]:
    data = study.groups[0].sample
    counts = data.mode_counts()
    if not len(data):
        yield "No unit was in service in this selection, so there is nothing to review yet."
        return
    if not counts:
        yield f"No failures so far, in {figure(data.exposure)} unit-{study.unit}."
    else:
        leader = min(counts, key=lambda mode: (-counts[mode], mode))
        tied = " (level with another)" * (list(counts.values()).count(counts[leader]) > 1)
        yield (
            f"The leading mode is {leader}{tied}, with {counts[leader]:,} of "
            f"{counted(data.failures, 'failure')} ({percent(counts[leader] / data.failures, 2)})."
        )
        yield _wear(study, sections["Weibull fits"], leader)
    if isinstance(rates := sections["Rates by period"], Result):
        yield _trend(study, rates.rows, per)
    coming = sections["Forecast"]
    yield coming.findings[0] if isinstance(coming, Result) else f"There is no forecast. {coming}"


def _wear(study: Study, fits: Result | str, mode: str) -> str:
    shapes = (
        [r for r in fits.rows if (r["mode"], r["quantity"]) == (mode, "shape")]
        if isinstance(fits, Result)
        else []
    )
    if not shapes or isinstance(fits, str):
        return f"There are too few failures to tell whether {mode} is wear-out."
    meaning = {
        "wear-out": f"{mode} is wear-out: its risk rises with age",
        "early failures": f"{mode} is not wear-out: it strikes young units most",
        "random": f"{mode} is not wear-out: it strikes at random, whatever the age",
        None: f"The data cannot yet tell whether {mode} is wear-out",
    }[fits.summary["modes"][mode]["pattern"]]
    shape, lower, upper = (figure(shapes[0][name], 3) for name in ("estimate", "lower", "upper"))
    return f"{meaning} (Weibull shape {shape}, {study.level}: {lower} to {upper})."


def _trend(study: Study, rows: list[dict[str, Any]], per: str) -> str:
    def told(row: dict[str, Any]) -> str:
        speed = (
            f"{percent(row['afr'])} a year"
            if study.on_calendar
            else f"{figure(row['rate'], 3)} per {study.unit.removesuffix('s')}"
        )
        return (
            f"{counted(row['failures'], 'failure')} ({speed})"
            if row["exposure"]
            else counted(row["failures"], "failure")
        )

    *earlier, now = (row for row in rows if row["mode"] == ALL_MODES)
    opening = f"{now['period']}{' so far' * now['partial']} had {told(now)}"
    if not earlier or not (now["exposure"] and earlier[-1]["exposure"]):
        return f"{opening}; there is no earlier {per} of service to compare it with."
    last = earlier[-1]
    p = same_rate_p_value(now["failures"], now["exposure"], last["failures"], last["exposure"])
    change = "a real rise" if now["rate"] > last["rate"] else "a real fall"
    verdict = change if p < 1 - study.confidence else "within what chance explains"
    return f"{opening}, against {told(last)} in {last['period']}: {verdict}."


def _quality(study: Study) -> Iterator[str]:
    lives = study.groups[0]
    data = lives.sample.select(lives.sample.mode_names)
    if unknown := data.mode_counts().get(UNKNOWN_MODE):
        yield (
            f"{unknown:,} of {counted(data.failures, 'failure')} are of unknown mode, so the "
            "named modes are understated."
        )
    if found := data.counts[data.inexact].sum():
        yield (
            f"{counted(found, 'failure')} found at a check, at an age known only to lie in an "
            "interval."
        )
    if dead := data.counts[data.failed & (data.ages == 0)].sum():
        yield (
            f"{counted(dead, 'failure')} at age 0: dead on arrival, or logged twice, or with a "
            "wrong install date."
        )
    yield from caveats(study.scope, lives)
    yield from study.limits(lives.sample)


def _command(query: dict[str, Any]) -> str:
    words = ["fleetrel", "report", query["fleet"], "--known-at", query["position"]]
    for name in (
        "as_of",
        "since",
        "clock",
        "time_unit",
        "renewal",
        "by",
        "per",
        "horizon",
        "confidence",
    ):
        if query[name] is not None:
            words += [f"--{name.replace('_', '-')}", query[name]]
    for mode in query["mode"] or ():
        words += ["--mode", mode]
    for tag, values in query["where"].items():
        for value in [values] if isinstance(values, str) else values:
            words += ["--where", f"{tag}={value}"]
    return shlex.join(map(str, [*words, "--output", "report.html"]))
