"""Forecasts for running units that differ in their rate of use, or in the warranty left."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, in_bins
from fleetrel.estimators.forecasting.competing_risks import (
    Outlook,
    RetentionCurve,
    expected_failures,
    simulate,
)
from fleetrel.estimators.forecasting.hazards import Hazards
from fleetrel.estimators.parametric.life_models import LifeModel

_COURSES = 5_000
_ROUGH = 72
"""Steps of time for each of several classes, whose own error is the greater."""


class Pace(NamedTuple):
    """For each row of an `Outlook`."""

    speeds: Floats
    """The age that it gains in one unit of the horizon."""
    left: Floats
    """The age that it may gain before its failures stop counting."""
    starts: Floats | None = None
    """Under minimal repair: when in the horizon it begins, if not at once."""


def expected_at(pace: Pace, models: Sequence[LifeModel], outlook: Outlook) -> Floats:
    """By period and mode."""
    total = np.zeros((outlook.periods, len(models)))
    parts = list(_classes(pace, outlook, 24))
    if len(parts) == 1:
        return expected_failures(models, parts[0])
    for part in parts:
        total += expected_failures(models, part, _ROUGH)
    return total


def simulated_at(
    pace: Pace,
    models: Sequence[LifeModel],
    drawn: Hazards,
    outlook: Outlook,
    expected: Floats,
    random: np.random.Generator,
) -> Integers:
    """By draw, period and mode. A few classes serve, each centred on its share of `expected`."""
    parts = list(_classes(pace, outlook, 4))
    means = (
        [expected]
        if len(parts) == 1
        else [expected_failures(models, part, _ROUGH) for part in parts]
    )
    scale = expected / np.maximum(sum(means), 1e-300)
    total = np.zeros((len(drawn.cumulative(np.zeros(1))), *expected.shape), int)
    for part, mean in zip(parts, means, strict=True):
        total += simulate(models, drawn, part, mean * scale, random)
    return total


def _classes(pace: Pace, outlook: Outlook, number: int) -> Iterator[Outlook]:
    """Units of like pace, each class with a horizon in its own age."""
    moving = (pace.speeds > 0) & (pace.left > 0)
    ages, counts, speeds = outlook.ages[moving], outlook.counts[moving], pace.speeds[moving]
    if not len(ages):
        return
    covered = np.minimum(pace.left[moving] / (speeds * outlook.horizon), 1)
    if (covered < 1).any() and np.ptp(speeds):
        number = number // 3 + 1
    work = np.bincount(where := np.unique(speeds, return_inverse=True)[1], counts * speeds)
    key = np.floor((np.cumsum(work) - work) / work.sum() * number)[where]
    key = key * (number + 1) + np.floor(covered * number)
    for mine in (key == each for each in np.unique(key)):
        weights = counts[mine]
        speed = float(np.average(speeds[mine], weights=weights))
        retention = outlook.retention and partial(_at_speed, outlook.retention, speed)
        if (share := float(np.average(covered[mine], weights=weights))) < 1:
            retention = partial(_until, retention, share * speed * outlook.horizon)
        horizon = speed * outlook.horizon
        yield replace(
            outlook, ages=ages[mine], counts=weights, horizon=horizon, retention=retention
        )


def _at_speed(retention: RetentionCurve, speed: float, ages: Floats, grid: Floats) -> Floats:
    return retention(ages, grid / speed)


def _until(retention: RetentionCurve | None, end: float, ages: Floats, grid: Floats) -> Floats:
    inside = np.tile(np.clip((end - grid[:-1]) / np.diff(grid), 0, 1), (len(ages), 1))
    return inside if retention is None else inside * retention(ages, grid)


def minimal_repairs(hazards: Hazards, pace: Pace, outlook: Outlook, steps: int) -> Floats:
    """The failures expected by draw, period and mode, where a repair changes nothing.

    Units are put in bins, `steps` to a factor of e. The counts are Poisson about these means.
    """
    starts = np.zeros(len(pace.speeds)) if pace.starts is None else pace.starts
    reach = np.minimum(pace.left, pace.speeds * (outlook.horizon - starts)).clip(0)
    columns = [outlook.ages, pace.speeds, reach, starts]
    (ages, speeds, reach, starts), _, where = in_bins(columns, steps)
    counts = np.bincount(where, outlook.counts)
    cuts = 12 if outlook.retention else 1
    grid = np.linspace(0, outlook.horizon, outlook.periods * cuts + 1)
    gained = (np.clip(speeds * (time - starts), 0, reach) for time in grid)
    so_far = [hazards.cumulative(ages + each) @ counts for each in gained]
    means = np.diff(np.stack(so_far, axis=1), axis=1).clip(0, 1e12)
    if outlook.retention:
        means *= outlook.retention(np.zeros(1), grid).T
    return np.asarray(means.reshape(len(means), outlook.periods, cuts, -1).sum(2))


def between_services(
    service: LifeModel, pace: Pace, outlook: Outlook, random: np.random.Generator
) -> tuple[Pace, Outlook]:
    """Under minimal repair: each unit as its parts in turn, over many courses of service."""
    copies = max(_COURSES // len(outlook.ages), 1)
    ages, counts, speeds, left = (
        np.tile(each, copies) for each in (outlook.ages, outlook.counts / copies, *pace[:2])
    )
    starts = np.zeros(len(ages))
    parts: list[tuple[Floats, ...]] = []
    while len(ages) and len(parts) < 1_000:
        hazard = service.cumulative_hazard(ages) + random.standard_exponential(len(ages))
        with np.errstate(divide="ignore"):
            due = service.quantile(-np.expm1(-hazard))
        lasts = np.where(np.isfinite(due), np.maximum(due - ages, 0), 0)  # or it is long overdue
        parts.append((ages, counts, speeds, np.minimum(lasts, left), starts))
        on = (lasts < left) & (lasts < speeds * (outlook.horizon - starts))
        counts, speeds, left = counts[on], speeds[on], (left - lasts)[on]
        ages, starts = np.zeros(len(counts)), starts[on] + lasts[on] / speeds
    ages, counts, speeds, left, starts = map(np.concatenate, zip(*parts, strict=True))
    return Pace(speeds, left, starts), replace(outlook, ages=ages, counts=counts)


class Checks(NamedTuple):
    gap: float
    waits: Floats
    """For each row of an `Outlook`, the time since its last check."""


def found_at_checks(
    hazards: Hazards,
    checks: Checks,
    outlook: Outlook,
    as_old: bool,
    random: np.random.Generator | None = None,
) -> Floats:
    """By draw, period and mode, for units that a check finds failed and that are then repaired.

    With `random` the counts are simulated, and otherwise expected.
    """
    gap, length = checks.gap, outlook.horizon / outlook.periods
    spans = np.maximum(gap, checks.waits)
    due = spans - checks.waits
    dates = due[:, None] + gap * np.arange(int(outlook.horizon / gap) + 1)
    periods = np.where(
        dates <= outlook.horizon, np.ceil(dates / length).clip(1) - 1, outlook.periods
    )
    plans, plan = np.unique(periods.astype(int), axis=0, return_inverse=True)
    draws, modes, _ = hazards.cumulative(np.zeros(1)).shape
    found = np.zeros((draws, outlook.periods + 1, modes))
    for number, own in enumerate(plans):
        mine = plan.ravel() == number
        (ages, gained), _, where = in_bins([outlook.ages[mine], spans[mine]], 3 if random else 200)
        units = np.tile(np.bincount(where, outlook.counts[mine]), (draws, 1))
        for period in own[own < outlook.periods]:
            ((chance, shares),) = hazards.steps(ages, np.array([0.0, 1]), gained)
            failing = random.binomial(units.astype(int), chance) if random else units * chance
            expected = np.einsum("dg,dmg->dm", failing, shares) + 1e-300
            split = expected / expected.sum(1, keepdims=True)
            found[:, period] += random.multinomial(failing.sum(1), split) if random else expected
            ages = ages + gained
            if not as_old:
                ages, units = np.append(ages, 0), np.column_stack([units - failing, failing.sum(1)])
            gained = np.full(len(ages), gap)
    return found[:, :-1]
