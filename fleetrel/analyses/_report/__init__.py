"""`report`: the periodic review."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar, Unpack, cast, get_args

from fleetrel.analyses import (
    _compare,
    _fit,
    _forecast,
    _life_table,
    _modes,
    _rate,
    _regress,
    _repairs,
    _survival,
    _watch,
)
from fleetrel.analyses._report import findings as report_findings
from fleetrel.analyses._report import modes as report_modes
from fleetrel.analyses._report.answers import Review, calculate
from fleetrel.analyses.presenting import (
    Presentation,
    command_line,
    present_one,
)
from fleetrel.analyses.study import Answers, Length, Study, asking
from fleetrel.api import Fleet
from fleetrel.choices import Period
from fleetrel.diagnostics.defaults import settled
from fleetrel.diagnostics.warnings import AnalysisWarning, Code
from fleetrel.domain.events import CALENDAR, METER
from fleetrel.errors import DataError, choose
from fleetrel.estimators.bounds import level
from fleetrel.estimators.forecasting.usage import Use
from fleetrel.output.page import Report, write_page
from fleetrel.queries.chart_survey import has_chart
from fleetrel.queries.lengths import Stretch, read_length
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import Selection, resolve, takes_selection
from fleetrel.queries.usage import measure_use
from fleetrel.result import Result, with_findings

T = TypeVar("T")

_TAGS = "Tags that matter"
_SETTLED = ("as_of", "renewal", "censor", "usage", "max_age", "found")
_REPEATED = ("since", "clock", "time_unit", *_SETTLED, "by", "per", "horizon", "confidence")


@takes_selection
def report(
    fleet: Fleet,
    output: str | os.PathLike[str],
    *,
    per: Period = "year",
    horizon: Length | str | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Write the periodic review as one HTML page, from one snapshot. The rows are its sections.

    Unless told otherwise, ages on the calendar are in years, or for a Nevada chart in months, and
    the forecast is for a year.

    Parameters
    ----------
    fleet
        The fleet to review.
    output
        The page to write.
    per
        The period under review.
    horizon
        Of the forecast, as `forecast` takes it.
    by
        Also compare the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.
    """
    choose("--per", per, get_args(Period))
    confidence = level(confidence)
    calendar = (selection.get("clock") or fleet._spec.clock) == CALENDAR
    with ExitStack() as stack:
        if calendar and not selection.get("time_unit"):
            connection = stack.enter_context(fleet._database.reading())  # nested reads share it
            known: Selection = {"known_at": selection.get("known_at")}
            first = resolve(connection, fleet._spec, known, windowed=False)
            stack.callback(first.source.close)
            selection["time_unit"] = "months" if has_chart(first) else "years"
            selection["max_age"] = _own_unit(selection.get("max_age"), fleet)
            horizon = _own_unit(horizon, fleet)
        asked = stack.enter_context(asking(fleet, selection, by))
        whole = replace(asked, by=None)
        if horizon is None:
            stretch, use = _year(whole)
            whole = replace(whole, use=use)
        else:
            stretch = read_length(asked, "--horizon", horizon)
        scope = settled(whole, True, _forecast.calendar_option(horizon, stretch))
        study = Study.of(scope, confidence)
        split = study if by is None else Study.of(replace(scope, by=asked.by), confidence)
        review = calculate(study, split, per, stretch)
    sections, alerts = _sections(review, by), list(report_findings.alerts(review))
    findings = [*alerts, *report_findings.findings(review, per)]
    reasons = [section if isinstance(section, str) else None for section in sections.values()]
    columns = {
        "section": list(sections),
        "included": [r is None for r in reasons],
        "reason": reasons,
    }
    told = Presentation(
        columns,
        {"findings": findings},
        findings,
        _unit_notes(study),
        warnings=_warnings(review, sections),
    )
    options = {"per": per, "horizon": _forecast.as_option(review.horizon), "by": by}
    result = present_one(study.assuming(per_mode=True), told, None, "report", options)
    quality = list(report_findings.quality(review))
    command = _command(result.query, scope.given)
    write_page(Report(result, alerts, sections, quality, command), output)
    return with_findings(result, [*findings, f"Wrote {output}."])


def _unit_notes(study: Study) -> list[str]:
    data = study.groups[0].sample
    is_short = study.on_calendar and study.unit == "years" and data.exposure < data.failures / 10
    return ["These lives are short, and read better with --time-unit days."] if is_short else []


def _own_unit(length: T, fleet: Fleet) -> T | str:
    """A bare number is in the unit that other commands take, and not in the report's own."""
    try:
        float(length)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return length
    return f"{length}{fleet._spec.time_unit if fleet._spec.clock == CALENDAR else 'days'}"


def _year(scope: Scope) -> tuple[Stretch | None, Use | None]:
    """The usual horizon, if the records can give it, and the rates of use that it needs."""
    try:
        use = measure_use(scope, "a year") if scope.clock == METER else None
    except DataError:
        return None, None
    year = read_length(scope, "--horizon", "12months")
    return year, use if year.in_days else None


def _warnings(review: Review, sections: dict[str, Result | str]) -> list[AnalysisWarning]:
    """Those on the records, and the first of each other kind. The rest stay in their sections."""
    warnings = list(review.checked.warnings)
    is_withheld = report_findings.withholds_tag_verdict(review)
    for heading, section in sections.items():
        for warning in () if isinstance(section, str) else section.printed.warnings:
            if (heading, warning["code"]) == (_TAGS, "misfit") and not is_withheld:
                continue  # a ratio that changes with age is still a fair average
            if all(known.code != warning["code"] for known in warnings):
                warnings.append(AnalysisWarning(cast(Code, warning["code"]), warning["text"]))
    return warnings


def _sections(review: Review, by: str | None) -> dict[str, Result | str]:
    sections: dict[str, Result | str] = {}

    def add(heading: str, answers: T | DataError | None, present: Callable[[T], Result]) -> None:
        if isinstance(answers, DataError):
            sections[heading] = answers.message
        elif answers is not None:
            sections[heading] = present(answers)

    annual = not isinstance(review.life_table, Answers) or review.life_table.only.annual
    table = "Annual life table" if review.study.on_calendar and annual else "Life table"
    counts = review.counts
    if len(counts.named) > 1:
        sections["Pareto chart"] = report_modes.pareto(review.study, counts)
    add("Repairs", review.repairs, _repairs.present)
    if isinstance(review.alerts, DataError) or review.alerts.only.watched.alerts:
        add("Alerts", review.alerts, _watch.present)
    add(_TAGS, review.tags, _regress.present)
    add(f"Comparison by {by}", review.comparison, _compare.present)
    add("Forecast", review.forecast, _forecast.present)
    add("Rates by period", review.rates, _rate.present)
    add("Failure modes", review.modes, _modes.present)
    add("Reliability", review.survival, _survival.present)
    add(table, review.life_table, _life_table.present)
    add("Weibull fits", review.fits, _fit.present)
    if isinstance(forecast := sections["Forecast"], Result):
        forecast.views = report_modes.with_rare_pooled(forecast, counts)
    for section in sections.values() if counts.rare else ():
        if isinstance(section, Result) and section.chart:  # the named modes share out the colours
            section.chart = replace(section.chart, modes=list(counts.named))
    return sections


def _command(query: dict[str, Any], given: frozenset[str]) -> str:
    """At this position the defaults come out the same, and so do their notes and warnings."""
    repeated = [name for name in _REPEATED if name in given or name not in _SETTLED]
    again = query | {"known_at": query["position"], "output": "report.html"}
    return command_line("report", again, options=["known_at", *repeated, "mode", "where", "output"])
