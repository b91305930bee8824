"""A forecast's model: the clocks that its modes run on, and the units running on each."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fleetrel.analyses.adjusting import known_ages
from fleetrel.analyses.study import Study
from fleetrel.domain.lives import AGE_UNKNOWN, Rules
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.fitted import Fit
from fleetrel.estimators.fitting import fit
from fleetrel.estimators.goodness import Misfit, worst_misfit
from fleetrel.estimators.hazards import FEWEST_FAILURES, fit_each_mode, fit_mode
from fleetrel.estimators.renewal import ages_since_repair
from fleetrel.estimators.running import Pace
from fleetrel.estimators.sample import Sample
from fleetrel.queries.lengths import Stretch
from fleetrel.queries.samples import Lives
from fleetrel.queries.sources import rules_for
from fleetrel.store.schema import SERVICED

_ON_SCHEDULE = 50.0
"""The shape of a Weibull that stands for a service at a set age."""


@dataclass(frozen=True)
class ModeModel:
    sample: Sample
    """What it was fitted to."""
    fit: Fit
    fallback: str | None
    """Why it is a constant rate."""
    misfit: Misfit | None
    selected: bool
    """A mode that is not still competes."""


@dataclass(frozen=True)
class Clock:
    """Modes that share one age. `own` are forecast on it, and the rest only compete."""

    own: list[str]
    models: dict[str, ModeModel]
    as_old: bool
    """A failure changes nothing."""
    service: Fit | None
    """The age at which the part is serviced, going by the past."""
    ages: Floats
    counts: Floats
    pace: Pace
    limit: float
    """The age past which no failure counts."""
    weights: Floats | None
    """Where visits have several failures: each mode's share of the visits that it strikes at."""
    brings: Floats | None
    """And the failures, by mode, of a visit that each mode is given."""
    guessed: int
    """The units whose age since repair had to be estimated."""

    @property
    def fits(self) -> list[Fit]:
        return [*(model.fit for model in self.models.values()), *filter(None, [self.service])]


def clocks(
    study: Study, lives: Lives, modes: list[str], shape: float | None, horizon: Stretch
) -> Iterator[Clock]:
    """For these modes, or for ALL_MODES if nothing has failed."""
    sharing: dict[Rules, list[str]] = {}
    for mode in modes:
        scope = study.scope if mode == ALL_MODES else study.scope.for_mode(mode)
        # Under minimal repair no mode bears on another.
        key = (
            rules_for(scope)._replace(renews=frozenset([mode]))
            if scope.renewal == "minimal"
            else rules_for(scope)
        )
        sharing.setdefault(key, []).append(mode)
    for rules, own in sharing.items():
        on_clock = lives if own[0] == ALL_MODES else study.of_mode(lives, own[0])
        yield _clock(study, on_clock, own, rules, shape, horizon)


def _clock(
    study: Study, lives: Lives, own: list[str], rules: Rules, shape: float | None, horizon: Stretch
) -> Clock:
    scope, data, running = study.scope, lives.sample, lives.running
    models = _models(study, lives, own, rules.renews is None, shape)
    service = None if rules.as_old else _service(lives)
    ages, counts, guessed = data.ages[running], data.counts[running], 0
    speeds = _speeds(study, lives, horizon)
    most = np.inf if scope.max_age is None else scope.max_age
    left, limit = most - lives.bases[running] - ages, np.inf
    if not scope.fleet.repairable and not rules.serviced:  # then each new unit has its own limit
        left, limit = np.full(len(ages), np.inf), most
    if (unknown := lives.having(AGE_UNKNOWN)[running]).any() and data.failures:
        ages, guessed = ages.copy(), int(counts[unknown].sum())
        fits = [*(model.fit for model in models.values()), *filter(None, [service])]
        unrecorded = np.maximum(data.entries[running][unknown] - _unwindowed(study), 0)
        # Equal units share a row, and each must have an age of its own.
        rows = np.repeat(np.arange(len(ages)), np.where(unknown, counts, 1).astype(int))
        unrecorded = np.repeat(unrecorded, counts[unknown].astype(int))
        ages, speeds, left, unknown = ages[rows], speeds[rows], left[rows], unknown[rows]
        counts = np.where(unknown, 1, counts[rows])
        ages[unknown] = ages_since_repair(fits, unrecorded, ages[unknown])
    weights, brings = _visits(data, list(models), service is not None)
    pace = Pace(np.asarray(speeds, float), left)
    return Clock(
        own, models, rules.as_old, service, ages, counts, pace, limit, weights, brings, guessed
    )


def _speeds(study: Study, lives: Lives, horizon: Stretch) -> Floats:
    """The age that each running unit gains in one unit of the horizon."""
    if horizon.in_days:
        return lives.rates[lives.running]
    gap, waits = study.assumptions.check_interval, lives.waits[lives.running]
    if np.isnan(gap):
        return np.ones(len(waits))
    # A failure shows only at a check, so a unit gains the age up to its last one in the horizon.
    first = np.maximum(gap, waits)
    room = waits + horizon.length - first
    return np.asarray(np.where(room < 0, 0, first + room // gap * gap) / horizon.length)


def _unwindowed(study: Study) -> float:
    """The age that units gained between the start of the records and that of the window."""
    scope = study.scope
    if not study.on_calendar or scope.since is None or scope.fleet.observed_from is None:
        return 0
    return float(scope.scale(scope.since.at - scope.fleet.observed_from))


def _models(
    study: Study, lives: Lives, own: list[str], compete: bool, shape: float | None
) -> dict[str, ModeModel]:
    data, confidence = lives.sample, study.confidence
    known = known_ages(replace(lives, sample=data.select(data.mode_names if compete else None)))
    shapes = {} if shape is None else dict.fromkeys([*study.modes, ALL_MODES], shape)
    fitted = fit_each_mode(known.sample, shapes, confidence) if compete else {}
    struck = data.select(data.mode_names).mode_counts() if compete else {}
    models = {}
    found: tuple[Fit, str | None]
    for mode in [*struck, *(mode for mode in own if mode not in struck)]:
        sample = known.sample if mode == ALL_MODES else known.sample.select([mode])
        if known.left_out and sample.failures < FEWEST_FAILURES:  # a rate needs no ages
            sample = data if mode == ALL_MODES else data.select([mode])
            found = (
                fit(sample, "exponential", confidence=confidence),
                "too few failures of known age",
            )
        else:
            found = fitted.get(mode) or fit_mode(sample, shapes.get(mode), confidence)
        selected = mode in study.modes or mode == ALL_MODES
        models[mode] = ModeModel(sample, *found, worst_misfit(found[0], sample), selected)
    return models


def _service(lives: Lives) -> Fit | None:
    data, serviced = lives.sample, lives.outcomes == SERVICED
    known = ~lives.having(AGE_UNKNOWN)
    if data.counts[serviced & known].sum() < FEWEST_FAILURES:
        return None
    sample = Sample(data.ages, serviced, entries=data.entries, counts=data.counts).subset(known)
    with suppress(EstimationError):
        if (free := fit(sample)).shape < _ON_SCHEDULE:
            return free
    return fit(sample, shape=_ON_SCHEDULE)


def _visits(data: Sample, modes: list[str], serviced: bool) -> tuple[Floats | None, Floats | None]:
    """Each mode is fitted to every visit that it strikes at, but a visit renews only once."""
    if data.further is None or ALL_MODES in modes:
        return None, None
    table = data.by_mode()[:, [data.mode_names.index(mode) for mode in modes]]
    shares = table / np.maximum(table.sum(1, keepdims=True), 1) * data.counts[:, None]
    weights = shares.sum(0) / (data.counts @ (table > 0))
    return np.append(weights, [1.0] * serviced), shares.T @ table / shares.sum(0)[:, None]
