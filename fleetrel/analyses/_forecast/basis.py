"""What a forecast is asked, and what it starts from."""

from dataclasses import dataclass, field

import numpy as np

from fleetrel.analyses._forecast.backtests import BacktestOutcome
from fleetrel.analyses._forecast.clocks import Clock, ModeModel, clocks
from fleetrel.analyses.study import Study
from fleetrel.choices import ForecastModel
from fleetrel.diagnostics.records import unknown_share
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.errors import EstimationError
from fleetrel.estimators.forecasting.competing_risks import RetentionCurve
from fleetrel.estimators.parametric.life_models import hazard_of_all
from fleetrel.estimators.sample import Sample
from fleetrel.queries.lengths import Stretch
from fleetrel.queries.renewal import LAPSED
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
    by_calendar: bool = field(default=False, repr=False)  # in the query, the horizon says so
    """The horizon is in days, and ages are on a meter."""
    model: ForecastModel = "auto"
    installs: int = 0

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

    @property
    def modes(self) -> list[str]:
        """Those that are forecast, or ALL_MODES if nothing has failed."""
        return sorted(mode for clock in self.clocks for mode in clock.own)

    @property
    def selected(self) -> list[str]:
        """Without the failures of no mode, where those are forecast only to be shared out."""
        return [mode for mode in self.modes if self.models[mode].selected]

    @property
    def models(self) -> dict[str, ModeModel]:
        """Each mode's on its own clock, and those of the modes that only compete."""
        others = {mode: model for clock in self.clocks for mode, model in clock.models.items()}
        return others | {mode: clock.models[mode] for clock in self.clocks for mode in clock.own}


def basis_of(study: Study, options: Options, lives: Lives) -> Basis:
    data = lives.sample
    if not lives.running.any():
        raise EstimationError(f"{_none_running(study, lives)} there is nothing to forecast.")
    modes = list(data.mode_counts()) or [ALL_MODES]
    if study.scope.modes and data.failures and unknown_share(study.scope, lives):
        modes.append(UNKNOWN_MODE)
    found = list(clocks(study, lives, modes, options.shape, options.stretch))
    running = int(found[0].counts.sum())
    return Basis(data, found, running, _extrapolated(found[0], options.horizon))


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


def is_renewing(study: Study, options: Options) -> bool:
    scope = study.scope
    return options.replace or (scope.fleet.repairable and scope.renewal != "none")


def retention_of(study: Study, options: Options, observed: BacktestOutcome) -> RetentionCurve:
    """One curve of removals serves all ages where those are not the ages that it was taken at."""
    pooled = is_renewing(study, options) or options.by_calendar or bool(study.scope.serviced)
    return observed.retention(pooled)
