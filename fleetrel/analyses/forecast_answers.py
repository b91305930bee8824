"""What `forecast` calculates."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fleetrel.analyses.assumptions import unknown_share
from fleetrel.analyses.backtests import FollowUp, Happened
from fleetrel.analyses.doubts import forbid
from fleetrel.analyses.forecast_clocks import Clock, ModeModel, clocks
from fleetrel.analyses.study import Answers, Study
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.forecasting import (
    Outlook,
    Staying,
    chance_of_failure,
    prediction_bounds,
)
from fleetrel.estimators.hazards import Hazards
from fleetrel.estimators.renewal import hazard_of_all
from fleetrel.estimators.running import (
    Checks,
    between_services,
    expected_at,
    found_at_checks,
    minimal_repairs,
    simulated_at,
)
from fleetrel.estimators.sample import Sample
from fleetrel.queries.lengths import Stretch
from fleetrel.queries.listing import listed
from fleetrel.queries.rows import LAPSED
from fleetrel.queries.samples import Lives

DRAWS = 4_000
_WORTH_SAYING = 0.03


@dataclass(frozen=True)
class Options:
    horizon: float
    periods: int = 1
    replace: bool = False
    service_level: float = 0.95
    shape: float | None = None
    units: int | None = None
    seed: int = 0
    by_calendar: bool = field(default=False, repr=False)  # in the query, the horizon says so
    """The horizon is in days, and ages are on a meter."""

    @property
    def stretch(self) -> Stretch:
        return Stretch(self.horizon, self.by_calendar)


@dataclass(frozen=True)
class Basis:
    """What a forecast starts from."""

    sample: Sample
    clocks: list[Clock]
    running: int
    extrapolated: float
    """The share of the running units that will pass the oldest age observed."""
    doubted: bool

    @property
    def models(self) -> dict[str, ModeModel]:
        """Each mode's on its own clock, and those of the modes that only compete."""
        others = {mode: model for clock in self.clocks for mode, model in clock.models.items()}
        return others | {mode: clock.models[mode] for clock in self.clocks for mode in clock.own}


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
    with_spares: Prediction | None
    """If failed units were replaced, where that would add much."""
    with_unknown: Prediction | None
    """With the selected modes' share of the failures that have no mode, where those are many."""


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
    return study.resting_on(per_mode=True, last_repairs=False).calculate(
        partial(_forecast, later), options
    )


def calculate_likeliest(study: Study, options: Options) -> Answers[Options, Likeliest]:
    return (
        study.reading(listed)
        .resting_on(per_mode=True, last_repairs=False)
        .calculate(_likeliest, options)
    )


def _basis(study: Study, options: Options, lives: Lives) -> Basis:
    data = lives.sample
    if not lives.running.any():
        raise EstimationError(f"{_none_running(study, lives)} there is nothing to forecast.")
    modes = list(data.mode_counts()) or [ALL_MODES]
    if study.scope.modes and data.failures and unknown_share(study.scope, lives):
        modes.append(UNKNOWN_MODE)
    found = list(clocks(study, lives, modes, options.shape, options.stretch))
    running, doubted = int(found[0].counts.sum()), forbid(study.doubts(lives))
    return Basis(data, found, running, _extrapolated(found[0], options.horizon), doubted)


def _extrapolated(clock: Clock, horizon: float) -> float:
    oldest = max(model.sample.oldest for model in clock.models.values())
    reach = clock.ages + np.minimum(clock.pace.speeds * horizon, clock.pace.left)
    passing = np.minimum(reach, clock.limit) > oldest
    lasting = np.ones(len(reach))
    if not clock.as_old:
        start, end = (hazard_of_all(clock.fits, ages) for ages in (clock.ages, oldest))
        lasting = np.exp(np.fmin(start - end, 0))
    return float(clock.counts[passing] @ lasting[passing] / clock.counts.sum())


def _none_running(study: Study, lives: Lives) -> str:
    if study.scope.renewal == "none" and lives.sample.failures:
        return (
            "--renewal none follows a unit only to its first failure, and none is still in that "
            "life, so"
        )
    if (lives.outcomes == LAPSED).any():
        return "Every unit has failed, or is past --max-age or its warranty's end, so"
    return "No unit is running at the as-of date, so without an earlier --as-of"


def _forecast(later: FollowUp | None, study: Study, options: Options, lives: Lives) -> Forecast:
    scope = study.scope
    renewing = options.replace or (scope.fleet.repairable and scope.renewal != "none")
    happened = later.of(lives) if later else None
    basis = _basis(study, options, lives)
    # One curve of removals serves all ages where those are not the ages that it was taken at.
    pooled = renewing or options.by_calendar or bool(scope.serviced)
    staying = happened.staying(pooled) if happened else None
    failures = _failures(options, basis, renewing, staying)
    unknown = failures.pop(UNKNOWN_MODE) if UNKNOWN_MODE in failures.keys() - study.modes else None
    failures[ALL_MODES] = every = _sum(failures.values())
    total = _total(study, options, every)
    periods = list(_periods(study, options, failures, happened))
    outcome = with_spares = with_unknown = None
    if later and happened:
        actual = sum(each.actual or 0 for each in periods if each.mode == ALL_MODES)
        held, outside = total.lower <= actual <= total.upper, _outside(study, periods, failures)
        outcome = Outcome(later.origin.as_end(), actual, held, happened.removed, outside)
    elif (
        not renewing and not scope.fleet.repairable and not scope.months and scope.censor == "as-of"
    ):
        with_spares = _with_spares(study, options, basis, total)
    if unknown and not outcome:
        with_unknown = _total(study, options, _sum([every, _share(lives.sample, unknown, options)]))
    return Forecast(basis, renewing, total, periods, outcome, with_spares, with_unknown)


def _sum(parts: Iterable[_Failures]) -> _Failures:
    expected, simulated = zip(*parts, strict=True)
    return _Failures(reduce(np.add, expected), reduce(np.add, simulated))


def _total(study: Study, options: Options, failures: _Failures) -> Prediction:
    return _prediction(study, options, failures.expected.sum(), failures.simulated.sum(1))


def _with_spares(
    study: Study, options: Options, basis: Basis, total: Prediction
) -> Prediction | None:
    if total.expected < _WORTH_SAYING * basis.running:  # so few spares can hardly add as much
        return None
    try:
        failures = _failures(replace(options, periods=1), basis, True, None)
    except EstimationError:
        return None
    own = _sum(each for mode, each in failures.items() if basis.models[mode].selected)
    enough = own.expected.sum() > max((1 + _WORTH_SAYING) * total.expected, total.expected + 0.5)
    return _total(study, options, own) if enough else None


def _share(data: Sample, unknown: _Failures, options: Options) -> _Failures:
    """The selected modes' part of the failures with no mode, as they are of those with one."""
    every = data.select(data.mode_names)
    named = every.failures - every.mode_counts()[UNKNOWN_MODE]
    random = np.random.default_rng([options.seed, 1])
    shares = random.beta(data.failures, max(named - data.failures, 1e-9), (DRAWS, 1))
    expected = unknown.expected * data.failures / named
    return _Failures(expected, random.binomial(unknown.simulated, shares))


def _failures(
    options: Options, basis: Basis, renewing: bool, staying: Staying | None
) -> dict[str, _Failures]:
    random, found = np.random.default_rng(options.seed), {}
    for clock in basis.clocks:
        outlook = Outlook(
            clock.ages,
            clock.counts,
            options.horizon,
            options.periods,
            renewing or clock.service is not None,
            staying,
            None
            if renewing or not clock.service
            else np.arange(len(clock.fits)) == len(clock.models),
            clock.weights,
            clock.limit,
        )
        if clock.checks and renewing:
            means, drawn = _at_checks(clock, clock.checks, outlook, random)
        else:
            means, drawn = (_as_old if clock.as_old else _renewed)(clock, outlook, random)
        if clock.brings is not None:
            parts, whole = np.modf(clock.brings + 1e-12)
            means, drawn = means[:, : len(whole)] @ clock.brings, drawn[..., : len(whole)]
            drawn = drawn @ whole.astype(int) + random.poisson(drawn @ parts)
        for i, mode in enumerate(clock.models):
            if mode in clock.own:
                found[mode] = _Failures(means[:, i], drawn[..., i])
    return {mode: found[mode] for mode in sorted(found)}


def _renewed(
    clock: Clock, outlook: Outlook, random: np.random.Generator
) -> tuple[Floats, Integers]:
    means = expected_at(clock.pace, clock.fits, outlook)
    drawn = Hazards.drawn(clock.fits, DRAWS, random)
    return means, simulated_at(clock.pace, clock.fits, drawn, outlook, means, random)


def _as_old(clock: Clock, outlook: Outlook, random: np.random.Generator) -> tuple[Floats, Integers]:
    fits, pace = [model.fit for model in clock.models.values()], clock.pace
    if clock.service:
        pace, outlook = between_services(clock.service, pace, outlook, random)
    fitted, drawn = Hazards.of(fits), Hazards.drawn(fits, DRAWS, random)
    coarse = 1 if clock.service else 4
    means, rough = (minimal_repairs(fitted, pace, outlook, steps)[0] for steps in (1000, coarse))
    rates = minimal_repairs(drawn, pace, outlook, coarse) * means / np.maximum(rough, 1e-300)
    return means, random.poisson(rates)


def _at_checks(
    clock: Clock, checks: Checks, outlook: Outlook, random: np.random.Generator
) -> tuple[Floats, Integers]:
    fitted, drawn = Hazards.of(clock.fits), Hazards.drawn(clock.fits, DRAWS, random)
    means = found_at_checks(outlook.shaped(fitted), checks, outlook, clock.as_old)[0]
    counts = found_at_checks(outlook.shaped(drawn), checks, outlook, clock.as_old, random).astype(
        int
    )
    if outlook.staying:
        grid = np.linspace(0, outlook.horizon, outlook.periods + 1)
        kept = outlook.staying(np.zeros(1), grid).T
        means, counts = means * kept, random.binomial(counts, kept)
    return means, counts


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
    basis = _basis(study, options, lives)
    units, modes, rows, spared = lives.units[lives.running], [], [], 1.0
    for clock in basis.clocks:
        own = [i for i, m in enumerate(clock.models) if m in clock.own and clock.models[m].selected]
        horizons = np.minimum(clock.pace.speeds * options.horizon, clock.pace.left)
        distinct, where = np.unique([clock.ages, horizons], axis=1, return_inverse=True)
        hazards = replace(Hazards.of(clock.fits), limit=clock.limit)
        chances = chance_of_failure(hazards, *distinct)[own][:, where.ravel()]
        modes += [list(clock.models)[i] for i in own]
        rows += list(chances)
        spared = spared * (1 - np.minimum(chances.sum(0), 1))
    total = 1 - np.asarray(spared) if len(basis.clocks) > 1 else np.sum(rows, axis=0)
    top = np.argsort(-total.round(12), kind="stable")[: options.units]
    likeliest = np.array(rows)[:, top].argmax(0)
    on_clock = {mode: clock.ages for clock in basis.clocks for mode in clock.own}
    ages = np.array([on_clock[modes[i]][unit] for i, unit in zip(likeliest, top, strict=True)])
    return Likeliest(basis, list(units[top]), ages, total[top], [modes[i] for i in likeliest])
