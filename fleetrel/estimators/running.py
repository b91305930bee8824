"""Forecasts for running units that differ in their rate of use, or in the warranty left."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, in_bins
from fleetrel.estimators.forecasting import Outlook, Staying, expected_failures, simulate
from fleetrel.estimators.hazards import Hazards
from fleetrel.estimators.life_models import LifeModel

_ROUGH = 72
"""Steps of time for each of several classes, whose own error is the greater."""


class Pace(NamedTuple):
    """For each row of an `Outlook`."""

    speeds: Floats
    """The age that it gains in one unit of the horizon."""
    left: Floats
    """The age that it may gain before its failures stop counting."""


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
        staying = outlook.staying and partial(_at_speed, outlook.staying, speed)
        if (share := float(np.average(covered[mine], weights=weights))) < 1:
            staying = partial(_until, staying, share * speed * outlook.horizon)
        horizon = speed * outlook.horizon
        yield replace(outlook, ages=ages[mine], counts=weights, horizon=horizon, staying=staying)


def _at_speed(staying: Staying, speed: float, ages: Floats, grid: Floats) -> Floats:
    return staying(ages, grid / speed)


def _until(staying: Staying | None, end: float, ages: Floats, grid: Floats) -> Floats:
    inside = np.tile(np.clip((end - grid[:-1]) / np.diff(grid), 0, 1), (len(ages), 1))
    return inside if staying is None else inside * staying(ages, grid)


def minimal_repairs(hazards: Hazards, pace: Pace, outlook: Outlook, steps: int) -> Floats:
    """The failures expected by draw, period and mode, where a repair changes nothing.

    Units are put in bins, `steps` to a factor of e. The counts are Poisson about these means.
    """
    reach = np.minimum(pace.left, pace.speeds * outlook.horizon).clip(0)
    (ages, speeds, reach), _, where = in_bins([outlook.ages, pace.speeds, reach], steps)
    counts = np.bincount(where, outlook.counts)
    cuts = 12 if outlook.staying else 1
    grid = np.linspace(0, outlook.horizon, outlook.periods * cuts + 1)
    so_far = [hazards.cumulative(ages + np.minimum(speeds * time, reach)) @ counts for time in grid]
    means = np.diff(np.stack(so_far, axis=1), axis=1).clip(0, 1e12)
    if outlook.staying:
        means *= outlook.staying(np.zeros(1), grid).T
    return np.asarray(means.reshape(len(means), outlook.periods, cuts, -1).sum(2))
