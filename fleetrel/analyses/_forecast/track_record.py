"""How a forecast would have done from earlier dates."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fleetrel.analyses._forecast import backtests
from fleetrel.analyses._forecast.basis import DRAWS, Options, basis_of, is_renewing, retention_of
from fleetrel.analyses._forecast.model_choice import Choice, FittedEnsemble, ModelSelector
from fleetrel.analyses._forecast.predictors import WeibullPredictor
from fleetrel.analyses.study import Study
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, Cut
from fleetrel.errors import DataError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.forecasting.adaptive.blending import Trials
from fleetrel.estimators.forecasting.adaptive.calibration import Calibration
from fleetrel.estimators.forecasting.competing_risks import prediction_bounds
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES
from fleetrel.queries.lengths import Stretch
from fleetrel.queries.samples import Lives

_DRAWS = 500
"""For each forecast that is made again in full."""


class Trial(NamedTuple):
    origin: Cut
    expected: float
    lower: int
    upper: int
    actual: int
    naive: float

    @property
    def held(self) -> bool:
        return self.lower <= self.actual <= self.upper


@dataclass(frozen=True)
class TrackRecord:
    trials: list[Trial] = field(default_factory=list)
    days: float = 0
    """The horizon."""
    lack: str = ""
    """Why there are no trials."""

    @property
    def held(self) -> int:
        return sum(each.held for each in self.trials)

    def misses(self, column: str = "expected") -> Floats:
        """ln((1 + forecast) / (1 + actual))."""
        return np.log([(1 + getattr(each, column)) / (1 + each.actual) for each in self.trials])

    @property
    def overlaps(self) -> bool:
        gaps = np.diff([each.origin.at for each in self.trials]) / DAY
        return bool((gaps < 0.9 * self.days).any())

    def summary(self) -> dict[str, object]:
        size = len(self.trials)
        own, naive = (float(np.abs(self.misses(each)).mean()) for each in ("expected", "naive"))
        return {"origins": size, "held": self.held / size, "error": own, "naive_error": naive}


def track_record(
    selector: ModelSelector, choice: Choice, options: Options, lives: Lives, modes: list[str]
) -> TrackRecord:
    if not (ensemble := choice.ensemble):
        return TrackRecord(lack=choice.lack)
    origins = ensemble.timeline.reported(ensemble.known(modes) >= FEWEST_FAILURES, selector.origins)
    trials = ensemble.trials if choice.adaptive else ensemble.weibull_trials(origins)
    own = [ensemble.modes.index(mode) for mode in modes]
    found: list[Trial] = []
    calibration = Calibration(trials, DRAWS, options.seed)
    for i in origins[trials.running[origins] > 0]:
        expected, counts = calibration.replayed(
            i, own, bool(choice.adaptive), _most(ensemble, trials, i)
        )
        trial = Trial(
            ensemble.dates[ensemble.timeline.origins[i]],
            expected,
            *prediction_bounds(expected, counts, selector.study.confidence),
            round(trials.actual[i, own].sum()),
            float(trials.naive[i, own].sum()),
        )
        found += (
            _rerun(selector.study, options, trials.horizon, lives, trial)
            if choice.needs_reruns
            else [trial]
        )
    lack = (
        "" if found else "the records do not reach back a whole horizon past the first few failures"
    )
    return TrackRecord(found, trials.horizon, lack)


def _most(ensemble: FittedEnsemble, trials: Trials, origin: int) -> float:
    return np.inf if ensemble.scope.fleet.repairable else float(trials.running[origin])


def _rerun(
    study: Study, options: Options, days: float, lives: Lives, trial: Trial
) -> Iterator[Trial]:
    """The Weibull forecast, made in full from that origin, if it can be."""
    scope, on_meter = study.scope, not study.on_calendar
    asked = replace(scope, use=None, given=scope.given | {"renewal"})
    horizon, by_calendar = (
        (Stretch(days, True), "A backtest") if on_meter else (options.stretch, None)
    )
    with suppress(DataError):
        then, later, length = backtests.rewind(asked, trial.origin.as_end(), horizon, by_calendar)
        study = Study.of(then, study.confidence)
        options = Options(length, shape=options.shape, seed=options.seed, by_calendar=on_meter)
        for own in (each for each in study.groups if each.group == lives.group):
            basis, observed = basis_of(study, options, own), later.of(own)
            retention = retention_of(study, options, observed)
            predictor = WeibullPredictor(
                options, basis, is_renewing(study, options), retention, _DRAWS
            )
            failures = predictor.over(basis.selected)
            lower, upper = prediction_bounds(*failures, study.confidence)
            (actual,) = observed.failures(ALL_MODES, np.array([0, length])).tolist()
            yield Trial(trial.origin, failures.expected, lower, upper, actual, trial.naive)
