"""What `forecast` calculates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fleetrel.analyses.backtests import FollowUp, Happened
from fleetrel.analyses.study import Answers, Study
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import EstimationError, UsageError
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.fitted import Fit
from fleetrel.estimators.forecasting import (
    Outlook,
    chance_of_failure,
    expected_failures,
    prediction_bounds,
    simulate,
)
from fleetrel.estimators.goodness import Misfit, worst_misfit
from fleetrel.estimators.hazards import Hazards, fit_mode
from fleetrel.estimators.sample import Sample
from fleetrel.queries.listing import listed
from fleetrel.queries.samples import Lives

DRAWS = 4_000


@dataclass(frozen=True)
class Options:
    horizon: float
    periods: int = 1
    replace: bool = False
    service_level: float = 0.95
    shape: float | None = None
    units: int | None = None
    seed: int = 0


@dataclass(frozen=True)
class ModeModel:
    lives: Lives
    """With this mode as their failures, on its own clock if it has one."""
    fit: Fit
    fallback: str | None
    """Why it is a constant rate."""
    misfit: Misfit | None
    selected: bool
    """A mode that is not still competes."""


@dataclass(frozen=True)
class Basis:
    """What a forecast starts from."""

    sample: Sample
    models: dict[str, ModeModel]
    running: int
    extrapolated: float
    """The share of the running units that will pass the oldest age observed."""


class Prediction(NamedTuple):
    expected: float
    lower: int
    upper: int
    spares: int


@dataclass(frozen=True)
class PeriodForecast:
    period: int
    mode: str
    start: float
    end: float
    prediction: Prediction
    spares_to_date: int
    actual: int | None


@dataclass(frozen=True)
class Outcome:
    """What followed the origin of a backtest."""

    origin: str
    actual: int
    within_bounds: bool
    removed: int
    rows_outside: int


@dataclass(frozen=True)
class Forecast:
    basis: Basis
    renewing: bool
    total: Prediction
    periods: list[PeriodForecast]
    """For each period, each mode and then ALL_MODES."""
    outcome: Outcome | None


@dataclass(frozen=True)
class Likeliest:
    """The units most likely to fail, the likeliest first."""

    basis: Basis
    units: list[str]
    ages: Floats
    chances: Floats
    modes: list[str]


class _Failures(NamedTuple):
    expected: Floats
    """By period."""
    simulated: Integers
    """By draw and period."""


def calculate(
    study: Study, options: Options, later: FollowUp | None = None
) -> Answers[Options, Forecast]:
    return study.calculate(partial(_forecast, later), options)


def calculate_likeliest(study: Study, options: Options) -> Answers[Options, Likeliest]:
    return study.reading(listed).calculate(_likeliest, options)


def _basis(study: Study, options: Options, lives: Lives) -> Basis:
    data = lives.sample
    if not lives.running.any():
        raise EstimationError(
            "No unit is running, so there is nothing to forecast. Try an earlier --as-of."
        )
    competing = data if study.scope.renewal == "mode" else data.select(data.mode_names)
    clocks = {mode: study.of_mode(lives, mode) for mode in competing.mode_counts()}
    if not data.failures:
        clocks[ALL_MODES] = lives
    models = {}
    for mode, own in clocks.items():
        selected = mode in study.modes or mode == ALL_MODES
        fit, fallback = fit_mode(own.sample, options.shape if selected else None, study.confidence)
        models[mode] = ModeModel(own, fit, fallback, worst_misfit(fit, own.sample), selected)
    ages, counts = lives.ages_now
    extrapolated = counts[ages + options.horizon > data.oldest].sum() / counts.sum()
    return Basis(data, models, int(counts.sum()), extrapolated)


def _forecast(later: FollowUp | None, study: Study, options: Options, lives: Lives) -> Forecast:
    renewing = options.replace or (study.scope.fleet.repairable and study.scope.renewal != "none")
    happened = later.of(lives) if later else None
    basis = _basis(study, options, lives)
    failures = _failures(study, options, basis, renewing, happened)
    every = failures[ALL_MODES]
    total = _prediction(study, options, every.expected.sum(), every.simulated.sum(1))
    periods = list(_periods(study, options, failures, happened))
    outcome = None
    if later and happened:
        actual = sum(each.actual or 0 for each in periods if each.mode == ALL_MODES)
        held, outside = total.lower <= actual <= total.upper, _outside(study, periods, failures)
        outcome = Outcome(later.origin.as_end(), actual, held, happened.removed, outside)
    return Forecast(basis, renewing, total, periods, outcome)


def _failures(
    study: Study, options: Options, basis: Basis, renewing: bool, happened: Happened | None
) -> dict[str, _Failures]:
    random = np.random.default_rng(options.seed)
    staying = happened.staying(pooled=renewing) if happened else None
    # The modes that share a clock compete.
    clocks = [basis.models]
    if study.scope.renewal == "mode":
        clocks = [{mode: model} for mode, model in basis.models.items()]
    found = {}
    for models in clocks:
        ages, counts = next(iter(models.values())).lives.ages_now
        outlook = Outlook(ages, counts, options.horizon, options.periods, renewing, staying)
        fits = [model.fit for model in models.values()]
        means = expected_failures(fits, outlook)
        drawn = simulate(fits, Hazards.drawn(fits, DRAWS, random), outlook, means, random)
        for i, (mode, model) in enumerate(models.items()):
            if model.selected:
                found[mode] = _Failures(means[:, i], drawn[..., i])
    expected, simulated = zip(*found.values(), strict=True)
    found[ALL_MODES] = _Failures(reduce(np.add, expected), reduce(np.add, simulated))
    return found


def _periods(
    study: Study, options: Options, failures: dict[str, _Failures], happened: Happened | None
) -> Iterator[PeriodForecast]:
    edges = np.linspace(0, options.horizon, options.periods + 1)
    actual = {mode: happened.failures(mode, edges) for mode in failures} if happened else {}
    for k, (start, end) in enumerate(pairwise(edges)):
        for mode, (expected, simulated) in failures.items():
            yield PeriodForecast(
                k + 1,
                mode,
                start,
                end,
                _prediction(study, options, expected[k], simulated[:, k]),
                _spares(options, simulated[:, : k + 1].sum(1)),
                int(actual[mode][k]) if actual else None,
            )


def _prediction(study: Study, options: Options, expected: float, counts: Integers) -> Prediction:
    lower, upper = prediction_bounds(expected, counts, study.confidence)
    return Prediction(float(expected), lower, upper, _spares(options, counts))


def _spares(options: Options, counts: Integers) -> int:
    return int(np.quantile(counts, options.service_level, method="inverted_cdf"))


def _outside(study: Study, periods: list[PeriodForecast], failures: dict[str, _Failures]) -> int:
    """Among many rows some miss by chance, so each is held to a stricter level."""
    strict = 1 - (1 - study.confidence) / len(periods)
    outside = 0
    for each in periods:
        counts = failures[each.mode].simulated[:, each.period - 1]
        lower, upper = prediction_bounds(each.prediction.expected, counts, strict)
        outside += not lower <= (each.actual or 0) <= upper
    return outside


def _likeliest(study: Study, options: Options, lives: Lives) -> Likeliest:
    if study.has_own_clocks:
        raise UsageError(
            "With --renewal mode, --units needs one --mode: each mode has its own age."
        )
    basis = _basis(study, options, lives)
    ages, units = lives.sample.ages[lives.running], lives.units[lives.running]
    distinct, where = np.unique(ages, return_inverse=True)
    models = basis.models.values()
    chances = chance_of_failure([model.fit for model in models], distinct, options.horizon)
    chances = chances[[model.selected for model in models]][:, where]
    modes = [mode for mode, model in basis.models.items() if model.selected]
    total = chances.sum(0)
    top = np.argsort(-total.round(12), kind="stable")[: options.units]
    likeliest = [modes[i] for i in chances[:, top].argmax(0)]
    return Likeliest(basis, list(units[top]), ages[top], total[top], likeliest)
