"""What `report` calculates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from fleetrel.analyses import (
    _compare,
    _life_table,
    _modes,
    _rate,
    _repairs,
    _survival,
    fit_answers,
    forecast_answers,
)
from fleetrel.analyses.forecast_basis import Options
from fleetrel.analyses.forecast_choice import Pasts
from fleetrel.analyses.study import Answers, Checked, Study
from fleetrel.choices import CurveMethod, Period
from fleetrel.errors import DataError
from fleetrel.estimators.life_tables import even_edges, sturges_width
from fleetrel.estimators.risk import well_observed
from fleetrel.queries.charts import MONTH
from fleetrel.queries.lengths import Stretch

T = TypeVar("T")


@dataclass(frozen=True)
class Review:
    """Each section's answers, or why it has none. One that does not suit the fleet is None."""

    study: Study
    checked: Checked
    silent: bool
    """The failure records seem to end before the as-of date."""
    horizon: Stretch
    survival: Answers[_survival.Options, _survival.Survival] | DataError
    life_table: Answers[_life_table.Options, _life_table.Tabulated] | DataError
    modes: Answers[_modes.Options, _modes.Ranking] | DataError
    fits: Answers[fit_answers.Options, fit_answers.Fits] | DataError
    rates: Answers[_rate.Options, _rate.Rates] | DataError
    forecast: Answers[Options, forecast_answers.Forecast] | DataError
    repairs: Answers[_repairs.Options, _repairs.Repairs] | DataError | None
    comparison: _compare.Compared | DataError | None


def calculate(study: Study, split: Study, per: Period, horizon: Stretch | None) -> Review:
    by_age, split = study.with_known_ages(), split.with_known_ages()
    lives = by_age.groups[0]
    data, ages, width = lives.sample, None, 1.0
    month = study.scope.scale(MONTH)
    monthly = study.scope.months and data.oldest <= 36 * month
    if len(data) and data.oldest:
        last = well_observed(data) or data.oldest
        width = sturges_width(20, last)
        if study.scope.months:
            width = month * np.ceil(last / month / 12)
        ages = study.ages(np.append(even_edges(width, last)[1:-1], last))
    horizon = horizon or Stretch(width)
    exact = by_age.with_exact_ages().groups[0].sample
    method: CurveMethod = "turnbull" if (exact.failed & exact.inexact).any() else "km"
    return Review(
        study,
        by_age.resting_on(per_mode=True).check(lives),
        study.assumptions.is_silent(lives),
        horizon,
        _attempt(
            _survival.calculate, split, _survival.Options(method, ages if method == "km" else None)
        ),
        _attempt(_life_table.calculate, by_age, _life_table.Options(month if monthly else None)),
        _attempt(_modes.calculate, _competing(by_age), _modes.Options(ages)),
        _attempt(fit_answers.calculate, study, fit_answers.Options(per_mode=True)),
        _attempt(_rate.calculate, study, _rate.Options(per)),
        _attempt(_forecast, study, horizon),
        _attempt(_repairs.calculate, study, _repairs.Options())
        if study.scope.fleet.repairable
        else None,
        _attempt(_compare.calculate, split) if split.scope.by else None,
    )


def _competing(study: Study) -> Study:
    """Modes that have their own clocks compete only to be a unit's first failure."""
    if study.scope.renewal != "mode" and not study.has_own_clocks:
        return study
    return Study.of(replace(study.scope, renewal="none", accounts={}), study.confidence)


def _forecast(study: Study, horizon: Stretch) -> Answers[Options, forecast_answers.Forecast]:
    """Spares are held to be used, so they count wherever their own failures matter."""
    options = Options(horizon.length, periods=4, by_calendar=horizon.in_days)
    pasts = Pasts(study)
    answers = forecast_answers.calculate(pasts, options)
    if answers.only.with_spares:
        return forecast_answers.calculate(pasts, replace(options, replace=True))
    return answers


def _attempt(calculate: Callable[..., T], *arguments: object) -> T | DataError:
    try:
        return calculate(*arguments)
    except DataError as error:
        return error
