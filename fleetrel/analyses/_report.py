"""`report`: the periodic review."""

import os
import shlex
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar, Unpack, get_args

import numpy as np

from fleetrel.analyses import (
    _compare,
    _fit,
    _forecast,
    _life_table,
    _modes,
    _rate,
    _repairs,
    _survival,
    fit_answers,
    forecast_answers,
)
from fleetrel.analyses.checks import record_notes, risk_set_notes
from fleetrel.analyses.presenting import (
    Presentation,
    present_one,
)
from fleetrel.analyses.presenting import per as per_unit
from fleetrel.analyses.study import Answers, Length, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import CurveMethod, Period
from fleetrel.domain.events import CALENDAR
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.errors import DataError, choose, counted
from fleetrel.estimators.life_tables import even_edges, sturges_width
from fleetrel.estimators.rates import same_rate_p_value
from fleetrel.estimators.risk import well_observed
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.page import Report, write_page
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result, with_findings

T = TypeVar("T")

_REPEATED = (
    "as_of",
    "since",
    "clock",
    "time_unit",
    "renewal",
    "by",
    "per",
    "horizon",
    "confidence",
)


@dataclass(frozen=True)
class Review:
    """Each section's answers, or why it has none. One that does not suit the fleet is None."""

    study: Study
    survival: Answers[_survival.Options, _survival.Survival] | DataError
    life_table: Answers[_life_table.Options, _life_table.Tabulated] | DataError
    modes: Answers[_modes.Options, _modes.Ranking] | DataError
    fits: Answers[fit_answers.Options, fit_answers.Fits] | DataError
    rates: Answers[_rate.Options, _rate.Rates] | DataError
    forecast: Answers[forecast_answers.Options, forecast_answers.Forecast] | DataError
    repairs: Answers[_repairs.Options, _repairs.Repairs] | DataError | None
    comparison: _compare.Compared | DataError | None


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

    On the calendar, ages are in years and the forecast is for a year, unless told otherwise.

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
    if (selection.get("clock") or fleet._spec.clock) == CALENDAR:
        selection["time_unit"] = selection.get("time_unit") or "years"
    with (
        studying(fleet, selection, None, confidence) as study,
        studying(fleet, selection, by, confidence) as split,  # nested reads share the snapshot
    ):
        if not isinstance(horizon, str | None):
            horizon = study.length("--horizon", horizon)  # as the command would take it
        review = _review(study, split if by is not None else study, per, horizon)
    sections, findings = _sections(review, by), list(_findings(review, per))
    reasons = [section if isinstance(section, str) else None for section in sections.values()]
    columns = {
        "section": list(sections),
        "included": [r is None for r in reasons],
        "reason": reasons,
    }
    told = Presentation(columns, {"findings": findings}, findings)
    result = present_one(study, told, None, "report", {"per": per, "horizon": horizon, "by": by})
    quality = [*result.printed.notes, *_quality(study)]
    write_page(Report(result, sections, quality, _command(result.query)), output)
    return with_findings(result, [*findings, f"Wrote {output}."])


def _review(study: Study, split: Study, per: Period, horizon: Length | str | None) -> Review:
    data = study.groups[0].sample
    ages, length = None, 1.0
    if len(data) and data.oldest:
        last = well_observed(data) or data.oldest
        width = sturges_width(20, last)
        ages = study.ages(np.append(even_edges(width, last)[1:-1], last))
        length = _forecast.horizon_length(study, "1years") if study.on_calendar else width
    if horizon is not None:
        length = _forecast.horizon_length(study, horizon)
    method: CurveMethod = "turnbull" if (data.failed & data.inexact).any() else "km"
    repairable = study.scope.fleet.repairable
    return Review(
        study,
        _attempt(_survival.calculate, split, _survival.Options(method, ages)),
        _attempt(_life_table.calculate, study, _life_table.Options()),
        _attempt(_modes.calculate, study, _modes.Options(ages)),
        _attempt(fit_answers.calculate, study, fit_answers.Options(per_mode=True)),
        _attempt(_rate.calculate, study, _rate.Options(per)),
        _attempt(forecast_answers.calculate, study, forecast_answers.Options(length, periods=4)),
        _attempt(_repairs.calculate, study, _repairs.Options()) if repairable else None,
        _attempt(_compare.calculate, split) if split.scope.by else None,
    )


def _attempt(calculate: Callable[..., T], *arguments: object) -> T | DataError:
    try:
        return calculate(*arguments)
    except DataError as error:
        return error


def _sections(review: Review, by: str | None) -> dict[str, Result | str]:
    sections: dict[str, Result | str] = {}

    def add(heading: str, answers: T | DataError | None, present: Callable[[T], Result]) -> None:
        if isinstance(answers, DataError):
            sections[heading] = answers.message
        elif answers is not None:
            sections[heading] = present(answers)

    table = "Annual life table" if review.study.on_calendar else "Life table"
    add("Reliability", review.survival, _survival.present)
    add(table, review.life_table, _life_table.present)
    add("Failure modes", review.modes, _modes.present)
    add("Weibull fits", review.fits, _fit.present)
    add("Rates by period", review.rates, _rate.present)
    add("Forecast", review.forecast, _forecast.present)
    add("Repairs", review.repairs, _repairs.present)
    add(f"Comparison by {by}", review.comparison, _compare.present)
    return sections


def _findings(review: Review, per: Period) -> Iterator[str]:
    study, data = review.study, review.study.groups[0].sample
    if not len(data):
        yield "No unit was in service in this selection, so there is nothing to review yet."
        return
    if counts := data.mode_counts():
        leader = min(counts, key=lambda mode: (-counts[mode], mode))
        tied = " (level with another)" if list(counts.values()).count(counts[leader]) > 1 else ""
        yield (
            f"The leading mode is {leader}{tied}, with {counts[leader]:,} of "
            f"{counted(data.failures, 'failure')} ({percent(counts[leader] / data.failures, 2)})."
        )
        yield _wear(review, leader)
    else:
        yield f"No failures so far, in {rounded(data.exposure)} unit-{study.unit}."
    if isinstance(review.rates, Answers):
        yield _trend(study, review.rates.only, per)
    if isinstance(review.forecast, Answers):
        yield _forecast.headline(study, review.forecast.options, review.forecast.only)
    else:
        yield f"There is no forecast. {review.forecast.message}"


def _wear(review: Review, mode: str) -> str:
    fit = review.fits.only.by_mode.get(mode) if isinstance(review.fits, Answers) else None
    if fit is None or fit.shape is None:
        return f"There are too few failures to tell whether {mode} is wear-out."
    meaning = {
        "wear-out": f"{mode} is wear-out: its risk rises with age",
        "early failures": f"{mode} is not wear-out: it strikes young units most",
        "random": f"{mode} is not wear-out: it strikes at random, whatever the age",
        None: f"The data cannot yet tell whether {mode} is wear-out",
    }[fit.pattern]
    shape, _, lower, upper = (rounded(value, 3) for value in fit.shape)
    return f"{meaning} (Weibull shape {shape}, {review.study.level}: {lower} to {upper})."


def _trend(study: Study, rates: _rate.Rates, per: Period) -> str:
    """The last period beside the one before."""
    assert rates.periods is not None
    labels, found = rates.periods.labels, rates.by_mode[ALL_MODES]
    failures, exposure, rate = found.failures, found.exposure, found.estimate.rate
    now, before = -1, -2

    def told(period: int) -> str:
        speed = f"{rounded(rate[period], 3)} {per_unit(study.unit)}"
        if study.on_calendar:
            speed = f"{percent(found.afr[period])} a year"
        return counted(failures[period], "failure") + (f" ({speed})" if exposure[period] else "")

    opening = f"{labels[now]}{' so far' if rates.periods.partial[now] else ''} had {told(now)}"
    if len(labels) < 2 or not (exposure[now] and exposure[before]):
        return f"{opening}; there is no earlier {per} of service to compare it with."
    p = same_rate_p_value(failures[now], exposure[now], failures[before], exposure[before])
    change = "a real rise" if rate[now] > rate[before] else "a real fall"
    verdict = change if p < 1 - study.confidence else "within what chance explains"
    return f"{opening}, against {told(before)} in {labels[before]}: {verdict}."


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
    yield from record_notes(study.scope, lives)
    yield from risk_set_notes(study, lives.sample)


def _command(query: dict[str, Any]) -> str:
    words = ["fleetrel", "report", query["fleet"], "--known-at", query["position"]]
    for name in _REPEATED:
        if query[name] is not None:
            words += [f"--{name.replace('_', '-')}", query[name]]
    for mode in query["mode"] or ():
        words += ["--mode", mode]
    for tag, values in query["where"].items():
        for value in [values] if isinstance(values, str) else values:
            words += ["--where", f"{tag}={value}"]
    return shlex.join(map(str, [*words, "--output", "report.html"]))
