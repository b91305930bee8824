"""A forecast's model: the clocks that its modes run on, and the units running on each."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fleetrel.analyses.study import Study
from fleetrel.diagnostics.adjustments import known_ages
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, Cut
from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES, fit_each_mode, fit_mode
from fleetrel.estimators.forecasting.running import Checks, Pace
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.fitting import fit
from fleetrel.estimators.parametric.goodness import Misfit, worst_misfit
from fleetrel.estimators.recurrent.renewal import ages_since_repair
from fleetrel.estimators.sample import Sample
from fleetrel.queries.lengths import Stretch
from fleetrel.queries.renewal import AGE_UNKNOWN, SERVICED, Rules, rules_for
from fleetrel.queries.samples import Lives, grouped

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
    unknown_ages: int
    """Its failures at an unknown age since repair, if they are most and leave few to go by."""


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
    checks: Checks | None
    """Where failures show only at regular checks."""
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
    data, running = lives.sample, lives.running
    models = _models(study, lives, own, rules.renews is None, shape)
    service = _service(study, lives, own[0]) if rules.serviced else None
    unknown = lives.having(AGE_UNKNOWN) & running & bool(data.failures)
    # Equal units share a row, and each whose last repair is unknown must have an age of its own.
    rows = np.repeat(np.arange(len(data)), np.where(unknown, data.counts, running).astype(int))
    ages, counts = data.ages[rows], np.where(unknown, 1, data.counts)[rows]
    pace, limit = _pace(study, lives, rows, rules, horizon)
    if guessed := int(unknown[rows].sum()):
        fits = [*(model.fit for model in models.values()), *filter(None, [service])]
        unrecorded = np.maximum(data.entries[rows] - _unwindowed(study), 0)[unknown[rows]]
        ages[unknown[rows]] = ages_since_repair(fits, unrecorded, ages[unknown[rows]])
    gap = study.checks.check_interval
    regular = np.isfinite(gap) and not service and study.scope.max_age is None
    checks = Checks(gap, lives.waits[rows]) if regular else None
    weights, brings = _visits(data, list(models), service is not None)
    return Clock(
        own,
        models,
        rules.as_old,
        service,
        ages,
        counts,
        pace,
        limit,
        weights,
        brings,
        checks,
        guessed,
    )


def _pace(
    study: Study, lives: Lives, rows: Integers, rules: Rules, horizon: Stretch
) -> tuple[Pace, float]:
    """Of these rows, and the age past which no unit's failure counts."""
    scope, ages, speeds = study.scope, lives.sample.ages[rows], _speeds(study, lives, rows, horizon)
    if scope.max_age is None:
        covers = lives.covers[rows]
        return Pace(speeds, np.where(covers > 0, covers - ages, np.inf)), np.inf
    if scope.fleet.repairable or rules.serviced:
        return Pace(speeds, scope.max_age - lives.bases[rows] - ages), np.inf
    return Pace(speeds, np.full(len(rows), np.inf)), scope.max_age  # each new unit has its own


def _speeds(study: Study, lives: Lives, rows: Integers, horizon: Stretch) -> Floats:
    """The age that each running unit gains in one unit of the horizon."""
    if horizon.in_days:
        return np.asarray(lives.rates[rows], float)
    gap, waits = study.checks.check_interval, lives.waits[rows]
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
        whole = data if mode == ALL_MODES else data.select([mode])
        left_out = whole.failures - sample.failures
        left_out *= left_out > sample.failures and sample.failures < 20
        if known.left_out and sample.failures < FEWEST_FAILURES:  # a rate needs no ages
            sample = whole
            found = (
                fit(sample, "exponential", confidence=confidence),
                "too few failures of known age",
            )
        else:
            found = fitted.get(mode) or fit_mode(sample, shapes.get(mode), confidence)
        selected = mode in study.modes or mode == ALL_MODES
        models[mode] = ModeModel(sample, *found, worst_misfit(found[0], sample), selected, left_out)
    return models


def _service(study: Study, lives: Lives, mode: str) -> Fit | None:
    """By the practice of late, as schedules change and campaigns end."""
    if (lives.outcomes == SERVICED).any() and (since := _lately(study, lives)):
        scope = replace(
            study.scope if mode == ALL_MODES else study.scope.for_mode(mode), since=since
        )
        recent = next((g for g in grouped(scope) if g.group == lives.group), None)
        if recent is None or not (recent.outcomes == SERVICED).any():
            return None
        return _service_age(recent) or _service_age(lives)
    return _service_age(lives)


def _lately(study: Study, lives: Lives) -> Cut | None:
    """A year before the as-of date, or long enough for most parts to have fallen due."""
    scope, data, serviced = study.scope, lives.sample, lives.outcomes == SERVICED
    ages = np.repeat(data.ages[serviced], data.counts[serviced].astype(int))
    watch = study.checks.watch(lives)
    daily = scope.scale(DAY) if study.on_calendar else watch and data.exposure / watch.days
    if scope.as_of is None or not daily or np.isnan(daily):
        return None
    start = scope.as_of.at - int(max(1.25 * np.quantile(ages, 0.25) / daily, 366)) * DAY
    return None if scope.since and scope.since.at >= start else Cut(start, start)


def _service_age(lives: Lives) -> Fit | None:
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
