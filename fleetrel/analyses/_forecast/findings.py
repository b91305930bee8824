"""A forecast in sentences: its findings, its notes and the warnings on its model."""

from collections.abc import Iterator
from math import comb

import numpy as np

from fleetrel.analyses._forecast.answers import BacktestScore, Forecast
from fleetrel.analyses._forecast.basis import Basis, Options
from fleetrel.analyses._forecast.model_choice import Choice
from fleetrel.analyses._forecast.track_record import TrackRecord
from fleetrel.analyses.study import Study
from fleetrel.diagnostics.models import few_failures_notes, fit_notes, misfit_warnings
from fleetrel.diagnostics.warnings import WITHHELD, AnalysisWarning
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, TIME_UNITS
from fleetrel.errors import counted, listing
from fleetrel.output.numbers import percent, rounded


def horizon_span(study: Study, options: Options, parts: int = 1) -> str:
    length = options.horizon / parts
    if study.on_calendar and study.unit == "years" and (length * 12).is_integer() and length < 1:
        return counted(round(length * 12), "month")
    in_days = options.by_calendar or (study.on_calendar and study.unit == "days")
    return calendar_span(length) if in_days else study.age(length)


def _expectation(study: Study, answer: Forecast) -> str:
    total = answer.total
    return (
        f"{rounded(total.expected, 3)} failures ({study.level}: {total.lower:,} to "
        f"{total.upper:,}) among {counted(answer.basis.running, 'running unit')}"
    )


def headline(study: Study, options: Options, answer: Forecast) -> str:
    span = horizon_span(study, options).removeprefix("1 ")
    if not study.on_calendar and not options.by_calendar:
        span += " of use each"
    new = counted(options.installs * options.periods, "new one")
    text = (
        f"Expect {_expectation(study, answer)}{f' and {new}' * bool(options.installs)} in the next "
        f"{span}."
    )
    if answer.prices and np.isfinite(cost := answer.costs[0, ALL_MODES]):
        text += f" At the recorded costs, they come to about {rounded(cost, 3)}."
    for more, story in (
        (answer.with_spares, "If each is replaced, the spares can fail too"),
        (answer.with_unknown, "With its share of the failures that have no mode"),
    ):
        if more:
            text += f" {story}: {rounded(more.expected, 3)} ({more.lower:,} to {more.upper:,})."
    spares = answer.total.spares
    for more in filter(None, (answer.with_spares, answer.with_unknown)):
        spares = round(spares * more.spares / max(answer.total.spares, 1)) or more.spares
    text += (
        f" Hold {counted(spares, 'spare')} for a {percent(options.service_level, 6)} chance of "
        "having enough."
    )
    warnings = model_warnings(study, answer.basis, answer.choice)
    if answer.verdict_withheld or any(warning.code != "misfit" for warning in warnings):
        return f"{text} But see the warning before you act on this."
    if poor := [mode for warning in warnings for mode in warning.modes]:
        text += (
            f" But the model does not follow the records of {listing(poor)}: "
            "see its track record before you act on this."
        )
    return text


def verdict_on(study: Study, options: Options, answer: Forecast, outcome: BacktestScore) -> str:
    verdict = "inside the bounds, so the model held on this fleet"
    if answer.verdict_withheld or model_warnings(study, answer.basis, answer.choice):
        verdict = f"inside the bounds, but {WITHHELD}"
    elif max(answer.total.expected, outcome.actual) < 2:
        verdict = "inside the bounds, but too few to test the model"
    if not outcome.within_bounds:
        side = "low" if outcome.actual > answer.total.upper else "high"
        verdict = (
            f"outside the bounds. The forecast was too {side}: do not rely on this model for this "
            "fleet"
        )
    elif outcome.rows_outside:
        verdict = (
            f"inside the bounds in all, but far outside them in {outcome.rows_outside} of the "
            f"{len(answer.periods)} rows. Do not rely on this model for this fleet"
        )
    return (
        f"The records to {outcome.origin} forecast {_expectation(study, answer)} over "
        f"{horizon_span(study, options)}. There were {outcome.actual:,}: {verdict}."
    )


def record_sentence(study: Study, record: TrackRecord, subject: str = "This model") -> str:
    if not (size := len(record.trials)):
        return f"This forecast has no track record, as {record.lack}."
    misses = record.misses()
    own, naive = (_off_by(np.median(np.abs(each))) for each in (misses, record.misses("naive")))
    text = (
        f"{subject}, tried for {calendar_span(record.days)} from {counted(size, 'earlier date')}, "
        f"was {'typically ' * (size > 1)}off by {own} (a guess from last year's rate: off by "
        f"{naive})"
    )
    if abs(worst := misses[np.abs(misses).argmax()]) > np.log(2) and size > 1:
        text += (
            f", and at worst {rounded(np.exp(abs(worst)), 2)} times too "
            f"{'high' if worst > 0 else 'low'}"
        )
    text += f". Its {study.level} bounds held {record.held} of {counted(size, 'time')}"
    return text + (": too seldom to rely on." if _is_poor(study, record) else ".")


def _off_by(miss: float) -> str:
    if miss > np.log(2):
        return f"a factor of {rounded(np.exp(miss), 2)}"
    return percent(np.expm1(miss), 2)


def _is_poor(study: Study, record: TrackRecord) -> bool:
    """Whether sound bounds would hold so seldom under 1% of the time."""
    size, level = len(record.trials), study.confidence
    chances = (comb(size, k) * level**k * (1 - level) ** (size - k) for k in range(record.held + 1))
    return sum(chances) < 0.01 / (1 + 9 * record.overlaps)


def calendar_span(days: float) -> str:
    months = days * DAY / TIME_UNITS["months"]
    if round(months) and abs(months - round(months)) < 1e-9:
        return counted(round(months), "month")
    return "1 day" if days == 1 else f"{rounded(days)} days"


def record_notes(study: Study, options: Options, record: TrackRecord) -> Iterator[str]:
    yield (
        "Each forecast is for the units then running, from the records up to its date, and allows "
        "for those removed in the meantime."
    )
    if record.overlaps:
        yield "The horizons overlap, so these are fewer tests than they seem."
    if not study.on_calendar and not options.by_calendar:
        yield (
            f"The horizon is taken as {calendar_span(record.days)}, in which a unit runs "
            f"{study.age(options.horizon)} on average."
        )


def model_notes(choice: Choice) -> Iterator[str]:
    found = choice.departures
    if found is None:
        return
    if not any(found):
        yield (
            "The records show nothing that a Weibull for each mode does not follow, so that is "
            "the model."
        )
        return
    things = [
        *["the date"] * found.dates,
        *["age (not as a Weibull does)"] * found.ages,
        *sorted(found.tags),
        *["a unit's earlier failures"] * found.records,
    ]
    reason = (
        f"the failure rate varies with {listing(things)}"
        if things
        else "a Weibull's forecasts have missed too often"
    )
    yield (
        f"The model is the adaptive one, as {reason}. --model weibull gives a Weibull for each "
        "mode."
    )


def basis_notes(study: Study, basis: Basis, choice: Choice) -> Iterator[str]:
    yield from model_notes(choice)
    if choice.model == "weibull":
        yield from _weibull_notes(study, basis)
    else:
        for mode in basis.selected:
            yield from few_failures_notes(basis.sample.select([mode]), mode)
    if basis.extrapolated > 0.1:
        yield (
            f"{percent(basis.extrapolated, 2)} of the units will pass the oldest age observed, "
            "so the forecast rests on extrapolation."
        )


def _weibull_notes(study: Study, basis: Basis) -> Iterator[str]:
    if not basis.sample.failures:
        yield (
            "With no failures so far none is expected; the upper bound is from the time run "
            "without one."
        )
    for mode, model in basis.models.items():
        own = model.sample
        if model.fallback and mode != ALL_MODES:
            yield (
                f"{mode} has {model.fallback} ({own.failures:,} in all), so it is forecast at a "
                "constant rate."
            )
        elif model.selected:
            yield from few_failures_notes(own, mode)
        yield from (f"{mode}: {note}" for note in fit_notes(model.fit, own))
    for clock in basis.clocks:
        if clock.service:
            yield (
                f"Services of {listing(clock.own)} are taken to go on as they have of late, at "
                f"about {study.age(clock.service.quantile(0.5))}."
            )
        elif ended := sorted(study.scope.serviced.intersection(clock.own)):
            yield f"Services of {listing(ended)} have been too few of late, so none is forecast."
    if guessed := max(clock.guessed for clock in basis.clocks):
        yield (
            f"{counted(guessed, 'running unit')} older than the records had no repair in them. "
            "Each is given a likely age since its last, and such first stretches are not fitted."
        )


def model_warnings(study: Study, basis: Basis, choice: Choice) -> list[AnalysisWarning]:
    warnings = []
    for mode, model in basis.models.items() if choice.model == "weibull" else ():
        warnings += misfit_warnings(study.scope, model.fit, model.misfit, mode)
        if model.selected and model.unknown_ages:
            text = (
                f"{counted(model.unknown_ages, 'failure')} of {mode} came at an unknown age since "
                "repair, which leaves too few to show how it ages. If it wears out, the forecast "
                "is too low. If units had no such repair before the records, use --renewal "
                "minimal."
            )
            warnings.append(AnalysisWarning("renewal", text))
    return warnings


def assumption_notes(study: Study, options: Options, answer: Forecast) -> Iterator[str]:
    if study.scope.censor == "last-seen":
        gap = study.checks.check_interval
        due = "" if np.isnan(gap) else f", at a check every {study.age(gap)}"
        yield (
            f"Each unit is followed from its last check. These are the failures to be found{due}, "
            "and some have already happened."
        )
    failed = "In the table, failed units are not replaced (see --replace)"
    if answer.renewing:
        failed = (
            "A failed unit is repaired and carries on"
            if study.scope.fleet.repairable
            else "A failed unit is replaced by a new one"
        )
    others = "no other unit is installed or removed"
    if options.installs:
        others = "the new units go in evenly through each period. No unit is removed"
    yield f"{failed}, and {others}."


def outcome_notes(
    study: Study, options: Options, choice: Choice, outcome: BacktestScore
) -> Iterator[str]:
    ending = (
        "."
        if study.on_calendar or options.by_calendar
        else ", and for the use that the meters show."
    )
    removed = counted(outcome.removed, "unit")
    yield f"The forecast allows for {removed} removed in the meantime{ending}"
    if choice.model == "weibull" and (not outcome.within_bounds or outcome.rows_outside):
        yield (
            "A mix of batches, or a hazard that one Weibull cannot follow, can cause a miss. Try "
            "--model adaptive, and look at fit --plot."
        )
