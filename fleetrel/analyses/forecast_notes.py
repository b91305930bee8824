"""What a forecast says of its own basis."""

from collections.abc import Iterator

import numpy as np

from fleetrel.analyses.checks import few_failures_notes, fit_notes, misfit_doubts
from fleetrel.analyses.doubts import Doubt
from fleetrel.analyses.forecast_answers import Basis, Forecast, Options, Outcome
from fleetrel.analyses.study import Study
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import counted, listing
from fleetrel.output.numbers import percent


def basis_notes(study: Study, basis: Basis) -> Iterator[str]:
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
    if basis.extrapolated > 0.1:
        yield (
            f"{percent(basis.extrapolated, 2)} of the units will pass the oldest age observed, "
            "so the forecast rests on extrapolation."
        )


def model_doubts(study: Study, basis: Basis) -> list[Doubt]:
    doubts = []
    for mode, model in basis.models.items():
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


def assumption_notes(study: Study, answer: Forecast) -> Iterator[str]:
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
    yield (
        f"{failed}, and no other unit is installed or removed. --backtest DATE shows how the model "
        "has done on this fleet."
    )


def outcome_notes(study: Study, options: Options, outcome: Outcome) -> Iterator[str]:
    ending = (
        "."
        if study.on_calendar or options.by_calendar
        else ", and for the use that the meters show."
    )
    removed = counted(outcome.removed, "unit")
    yield f"The forecast allows for {removed} removed in the meantime{ending}"
    if not outcome.within_bounds or outcome.rows_outside:
        yield (
            "A mix of batches, or a hazard that one Weibull cannot follow, can cause a miss. Try "
            "--by TAG, and look at fit --plot."
        )
