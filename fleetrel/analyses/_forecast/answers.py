"""What `forecast` calculates."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fleetrel.analyses._forecast.backtests import BacktestOutcome, FollowUp
from fleetrel.analyses._forecast.basis import (
    DRAWS,
    Basis,
    Options,
    basis_of,
    is_renewing,
    retention_of,
)
from fleetrel.analyses._forecast.model_choice import Choice, ModelSelector, as_chosen
from fleetrel.analyses._forecast.predictors import (
    AdaptivePredictor,
    Failures,
    Predictor,
    WeibullPredictor,
)
from fleetrel.analyses._forecast.track_record import TrackRecord, track_record
from fleetrel.analyses.costs import Prices, prices
from fleetrel.analyses.study import Answers, Study
from fleetrel.diagnostics.warnings import withholds_verdict
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.forecasting.competing_risks import RetentionCurve, prediction_bounds
from fleetrel.estimators.sample import Sample
from fleetrel.queries.samples import Lives

_WORTH_SAYING = 0.03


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
class BacktestScore:
    """What followed the origin of a backtest."""

    origin: str
    actual: int
    within_bounds: bool
    removed: int
    rows_outside: int


@dataclass(frozen=True)
class Forecast:
    basis: Basis
    choice: Choice
    record: TrackRecord
    verdict_withheld: bool
    renewing: bool
    total: Prediction
    periods: list[PeriodForecast]
    """For each period, each mode and then ALL_MODES."""
    outcome: BacktestScore | None
    before: Floats
    """The failures in earlier periods of the same length, if those are calendar time."""
    with_spares: Prediction | None
    """If failed units were replaced, where that would add much."""
    with_unknown: Prediction | None
    """With the selected modes' share of the failures that have no mode, where those are many."""
    prices: Prices | None

    @cached_property
    def costs(self) -> dict[tuple[int, str], float]:
        """Expected, by period and mode, if there are `prices`. Period 0 is the whole horizon."""
        found: dict[tuple[int, str], float] = defaultdict(float)
        for each in self.periods:
            if self.prices and (price := self.prices.by_mode.get(each.mode)) is not None:
                for key in {(each.period, each.mode), (each.period, ALL_MODES), (0, ALL_MODES)}:
                    found[key] += each.prediction.expected * price
        return found


def calculate(
    selector: ModelSelector, options: Options, later: FollowUp | None = None
) -> Answers[Options, Forecast]:
    return as_chosen(selector.study.calculate(partial(_forecast, selector, later), options))


def _forecast(
    selector: ModelSelector, later: FollowUp | None, study: Study, options: Options, lives: Lives
) -> Forecast:
    scope, renewing = study.scope, is_renewing(study, options)
    observed = later.of(lives) if later else None
    basis = basis_of(study, options, lives)
    retention = retention_of(study, options, observed) if observed else None
    choice = selector.choose(options, lives, basis)
    predictor = _predictor(choice, options, basis, renewing, retention)
    modes = basis.selected
    every = predictor.over(modes)
    total = _prediction(study, options, every)
    rows = {mode: [mode] for mode in modes} | {ALL_MODES: modes}
    periods = list(_periods(study, options, predictor, rows, observed))
    outcome = with_spares = with_unknown = None
    if later and observed:
        actual = sum(each.actual or 0 for each in periods if each.mode == ALL_MODES)
        held, outside = (
            total.lower <= actual <= total.upper,
            _outside(study, periods, predictor, rows),
        )
        outcome = BacktestScore(later.origin.as_end(), actual, held, observed.removed, outside)
    elif not (renewing or scope.fleet.repairable or scope.months) and scope.censor == "as-of":
        with_spares = _with_spares(study, options, basis, choice, modes, total)
    if modes != basis.modes and not outcome:
        more = _with_share(lives.sample, every, predictor.over([UNKNOWN_MODE]), options)
        with_unknown = _prediction(study, options, more)
    record = track_record(selector, choice, options, lives, modes)
    before = choice.ensemble.before(options, modes) if choice.ensemble else np.zeros(0)
    verdict_withheld = withholds_verdict(choice.with_assumptions(study).warnings(lives))
    return Forecast(
        basis,
        choice,
        record,
        verdict_withheld,
        renewing,
        total,
        periods,
        outcome,
        before,
        with_spares,
        with_unknown,
        None if outcome else prices(study, lives, modes),
    )


def _predictor(
    choice: Choice,
    options: Options,
    basis: Basis,
    renewing: bool,
    retention: RetentionCurve | None = None,
    draws: int = DRAWS,
) -> Predictor:
    if choice.adaptive:
        return AdaptivePredictor(choice.adaptive, options, basis, renewing, retention)
    return WeibullPredictor(options, basis, renewing, retention, draws)


def _with_spares(
    study: Study,
    options: Options,
    basis: Basis,
    choice: Choice,
    modes: list[str],
    total: Prediction,
) -> Prediction | None:
    if total.expected < _WORTH_SAYING * basis.running:  # so few spares can hardly add as much
        return None
    whole = replace(options, periods=1, installs=options.installs * options.periods)
    try:
        # One draw shows whether the many are worth making.
        first = _predictor(choice, whole, basis, True, draws=1).over(modes).expected
        if first <= max((1 + _WORTH_SAYING) * total.expected, total.expected + 0.5):
            return None
        return _prediction(study, options, _predictor(choice, whole, basis, True).over(modes))
    except EstimationError:
        return None


def _with_share(data: Sample, own: Failures, unknown: Failures, options: Options) -> Failures:
    """With the selected modes' part of the failures with no mode, as they are of those with one."""
    every = data.select(data.mode_names)
    named = every.failures - every.mode_counts()[UNKNOWN_MODE]
    random = np.random.default_rng([options.seed, 1])
    shares = random.beta(data.failures, max(named - data.failures, 1e-9), DRAWS)
    expected = own.expected + unknown.expected * data.failures / named
    return Failures(expected, own.counts + random.binomial(unknown.counts, shares))


def _periods(
    study: Study,
    options: Options,
    predictor: Predictor,
    rows: dict[str, list[str]],
    observed: BacktestOutcome | None,
) -> Iterator[PeriodForecast]:
    edges = np.linspace(0, options.horizon, options.periods + 1)
    actual = {name: observed.failures(name, edges) for name in rows} if observed else {}
    to_date = dict.fromkeys(rows, 0)
    for k, (start, end) in enumerate(pairwise(edges)):
        for name, modes in rows.items():
            own = _prediction(study, options, predictor.over(modes, slice(k, k + 1)))
            so_far = _spares(options, predictor.over(modes, slice(k + 1)).counts)
            to_date[name] = max(to_date[name], so_far)
            came = int(actual[name][k]) if actual else None
            yield PeriodForecast(k + 1, name, start, end, own, to_date[name], came)


def _prediction(study: Study, options: Options, failures: Failures) -> Prediction:
    lower, upper = prediction_bounds(*failures, study.confidence)
    return Prediction(failures.expected, lower, upper, _spares(options, failures.counts))


def _spares(options: Options, counts: Integers) -> int:
    return int(np.quantile(counts, options.service_level, method="inverted_cdf"))


def _outside(
    study: Study, periods: list[PeriodForecast], predictor: Predictor, rows: dict[str, list[str]]
) -> int:
    """Among many rows some miss by chance, so each is held to a stricter level."""
    strict = 1 - (1 - study.confidence) / len(periods)
    outside = 0
    for each in periods:
        failures = predictor.over(rows[each.mode], slice(each.period - 1, each.period))
        lower, upper = prediction_bounds(*failures, strict)
        outside += not lower <= (each.actual or 0) <= upper
    return outside
