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
)
from fleetrel.analyses._fit import answers as fit_answers
from fleetrel.analyses._forecast import answers as forecast_answers
from fleetrel.analyses._forecast.basis import Options
from fleetrel.analyses._forecast.model_choice import ModelSelector
from fleetrel.analyses._regress import answers as regress_answers
from fleetrel.analyses._report.modes import ModeCounts
from fleetrel.analyses._watch import answers as watch_answers
from fleetrel.analyses.histories import Histories
from fleetrel.analyses.study import Answers, Checked, Study
from fleetrel.choices import CurveMethod, Period
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.errors import DataError, EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.nonparametric.life_tables import sturges_width
from fleetrel.estimators.nonparametric.risk import well_observed
from fleetrel.estimators.sample import Sample
from fleetrel.queries.lengths import Stretch
from fleetrel.queries.months import MONTH

T = TypeVar("T")
Tags = Answers[regress_answers.Options, regress_answers.Regressions]

_FEWEST_TO_REGRESS = 10
_MOST_REGRESSIONS = 4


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
    alerts: Answers[watch_answers.Options, watch_answers.Alerts] | DataError
    tags: Tags | DataError | None
    counts: ModeCounts


def calculate(study: Study, split: Study, per: Period, horizon: Stretch | None) -> Review:
    by_age, split = study.with_known_ages(), split.with_known_ages()
    lives = by_age.groups[0]
    data = lives.sample
    counts = ModeCounts.of(study.groups[0].sample.mode_counts(), study.scope.known_modes)
    ages = _round_ages(study, data)
    horizon = horizon or Stretch(
        sturges_width(20, well_observed(data) or data.oldest) if ages is not None else 1.0
    )
    exact = by_age.with_exact_ages().groups[0].sample
    method: CurveMethod = "turnbull" if (exact.failed & exact.inexact).any() else "km"
    watched_per: Period = "quarter" if per == "year" else per  # a whole year would dilute an onset
    histories = Histories()
    return Review(
        study,
        by_age.assuming(per_mode=True).check(lives),
        study.checks.is_silent(lives),
        horizon,
        _attempt(
            _survival.calculate, split, _survival.Options(method, ages if method == "km" else None)
        ),
        _attempt(_life_table.calculate, by_age, _intervals(study, data, ages)),
        _attempt(_ranking, by_age, _modes.Options(ages, counts.pooled), counts),
        _attempt(
            fit_answers.calculate,
            study,
            fit_answers.Options(per_mode=[*counts.named] != [UNKNOWN_MODE], pooled=counts.pooled),
        ),
        _attempt(_rate.calculate, study, _rate.Options(per)),
        _attempt(_forecast, study, horizon, histories),
        _attempt(_repair_trend, study) if study.scope.fleet.repairable else None,
        _attempt(_compare.calculate, split) if split.scope.by else None,
        _attempt(watch_answers.calculate, study, watch_answers.Options(watched_per), histories),
        _attempt(_tags, study, counts, method == "km") if study.scope.source.tag_names() else None,
        counts,
    )


def _round_ages(study: Study, data: Sample) -> Floats | None:
    """Those that the tables are read at, as far as enough lives reach."""
    if not len(data) or not data.oldest:
        return None
    last = well_observed(data) or data.oldest
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(last / 10))
    if study.scope.months:
        steps = study.scope.scale(MONTH) * np.array([1, 2, 3, 6, 12, 24, 60, 1200])
    width = steps[steps * 12.5 > last][0]
    ages = np.minimum(np.arange(1, last / width + 1e-9) * width, last)
    return study.ages(ages if len(ages) else [last])


def _repair_trend(study: Study) -> Answers[_repairs.Options, _repairs.Repairs]:
    answers = _repairs.calculate(study, _repairs.Options())
    ages = _round_ages(study, answers.only.sample)
    return replace(answers, options=_repairs.Options(ages))


def _tags(study: Study, counts: ModeCounts, exact: bool) -> Tags:
    """For all modes and for each common one. Where a tag clearly matters to some, only those."""
    named = [m for m, n in counts.named.items() if n >= _FEWEST_TO_REGRESS and m != UNKNOWN_MODE]
    modes = [*named, ALL_MODES] if len(counts.named) > 1 else [ALL_MODES]
    options = regress_answers.choose_tags(study.scope)
    options = replace(options, model="cox" if exact else "weibull", modes=modes, tidy=True)
    answers = regress_answers.calculate(study, options)
    found = answers.only
    kept = [mode for mode, each in found.by_mode.items() if each.matters(found.level(study))]
    if ALL_MODES in kept and len(kept) > 1:  # single modes say more
        kept.remove(ALL_MODES)
    by_mode = {
        mode: found.by_mode[mode] for mode in kept[:_MOST_REGRESSIONS] or [*found.by_mode][-1:]
    }
    return replace(answers, by_group={None: replace(found, by_mode=by_mode)})


def _intervals(study: Study, data: Sample, ages: Floats | None) -> _life_table.Options:
    """Years, unless that gives one or two rows, or dozens."""
    month = study.scope.scale(MONTH)
    if study.scope.months:
        return _life_table.Options(month if data.oldest <= 36 * month else None)
    if ages is None or not study.on_calendar or 18 * month <= ages[-1] <= 360 * month:
        return _life_table.Options()
    return _life_table.Options(edges=np.append(0, ages))


def _ranking(
    study: Study, options: _modes.Options, counts: ModeCounts
) -> Answers[_modes.Options, _modes.Ranking]:
    """Modes that have their own clocks compete only to be a unit's first failure."""
    if len(study.scope.known_modes) == 1:
        raise EstimationError("All failures are of one mode, so there is nothing to rank.")
    if study.scope.renewal == "mode" or study.has_own_clocks:
        study = Study.of(replace(study.scope, renewal="none", accounts={}), study.confidence)
        if study.groups[0].sample.failures < min(30, sum(counts.shown.values()) / 10):
            raise EstimationError(
                "Each mode has an age of its own, and units' first failures are too few to rank "
                "them by."
            )
    return _modes.calculate(study, options)


def _forecast(
    study: Study, horizon: Stretch, histories: Histories
) -> Answers[Options, forecast_answers.Forecast]:
    """Spares are held to be used, so they count wherever their own failures matter."""
    options = Options(horizon.length, periods=4, by_calendar=horizon.in_days)
    selector = ModelSelector(study, histories=histories)
    answers = forecast_answers.calculate(selector, options)
    if answers.only.with_spares:
        return forecast_answers.calculate(selector, replace(options, replace=True))
    return answers


def _attempt(calculate: Callable[..., T], *arguments: object) -> T | DataError:
    try:
        return calculate(*arguments)
    except DataError as error:
        return error
