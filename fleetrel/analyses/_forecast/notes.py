"""What a forecast says of its own basis."""

from collections.abc import Iterator

import numpy as np

from fleetrel.analyses._forecast.answers import Forecast, Outcome
from fleetrel.analyses._forecast.basis import Basis, Options
from fleetrel.analyses._forecast.model_choice import Choice
from fleetrel.analyses._forecast.track_record import TrackRecord
from fleetrel.analyses.checks import few_failures_notes, fit_notes, misfit_doubts
from fleetrel.analyses.study import Study
from fleetrel.diagnostics.warnings import Doubt
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, TIME_UNITS
from fleetrel.errors import counted, listing
from fleetrel.output.numbers import percent, rounded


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


def model_doubts(study: Study, basis: Basis, choice: Choice) -> list[Doubt]:
    doubts = []
    for mode, model in basis.models.items() if choice.model == "weibull" else ():
        doubts += misfit_doubts(study, model.fit, model.misfit, mode)
        if model.selected and model.unknown_ages:
            text = (
                f"{counted(model.unknown_ages, 'failure')} of {mode} came at an unknown age since "
                "repair, which leaves too few to show how it ages. If it wears out, the forecast "
                "is too low. If units had no such repair before the records, use --renewal "
                "minimal."
            )
            doubts.append(Doubt("renewal", text))
    return doubts


def assumption_notes(study: Study, options: Options, answer: Forecast) -> Iterator[str]:
    if study.scope.censor == "last-seen":
        gap = study.assumptions.check_interval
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
    study: Study, options: Options, choice: Choice, outcome: Outcome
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
