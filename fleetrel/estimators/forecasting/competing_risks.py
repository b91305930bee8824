"""Failures to come among running units, each from its present age, with the modes competing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil
from typing import Any

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.bounds import tail
from fleetrel.estimators.forecasting.hazards import Hazards
from fleetrel.estimators.nonparametric.curves import kaplan_meier
from fleetrel.estimators.parametric.life_models import LifeModel
from fleetrel.estimators.sample import Sample

RetentionCurve = Callable[[Floats, Floats], Floats]
"""From ages and a grid of time: the share of such units not yet removed, in each step."""

_STEADY_LIVES, _MOST_LIVES = 40, 100
_RARE = 0.1
"""Steps are simulated together while a unit that fails in them had about this chance or less of
doing so. It bounds the share by which that can overstate the variance of a step's count."""


@dataclass(frozen=True)
class Outlook:
    """The question: these units, over this horizon. With `replace`, a failure brings a new unit."""

    ages: Floats
    counts: Floats
    horizon: float
    periods: int = 1
    replace: bool = False
    retention: RetentionCurve | None = None
    renews: Flags | None = None
    """With `replace`, the modes that bring a new unit, if the rest do not."""
    weights: Floats | None = None
    limit: float = np.inf
    """As `Hazards` has them."""

    def shaped(self, hazards: Hazards) -> Hazards:
        return replace(hazards, weights=self.weights, limit=self.limit)

    def renewing(self, failures: Any) -> Any:
        """Their sum over the modes, which are the last axis, that bring a new unit."""
        return (failures if self.renews is None else failures * self.renews).sum(-1)


def expected_failures(models: Sequence[LifeModel], outlook: Outlook, steps: int = 480) -> Floats:
    """By period and mode. Without replacement the total is exact; shares are integrated finely."""
    if _is_steady(models, outlook):
        means, _ = _steady(Hazards.of(models), models, outlook)
        return np.asarray(means[0])
    return _expected(
        Hazards.of(models), outlook, 2_000, _steps(models, outlook, steps, steps // 12)
    )


def chance_of_failure(hazards: Hazards, ages: Floats, horizons: Floats) -> Floats:
    """The chance that a unit of each age fails within its horizon, by mode and age."""
    grid = np.linspace(0, 1, 2 if len(hazards.modes) == 1 else 65)
    return np.asarray(sum(_first_failures(hazards, ages, grid, horizons)))


def simulate(
    models: Sequence[LifeModel],
    drawn: Hazards,
    outlook: Outlook,
    expected: Floats,
    random: np.random.Generator,
) -> Integers:
    """Failures by draw, period and mode: the fit's uncertainty and chance together.

    Ages are binned and steps are coarse, for speed. The error that this makes at the fitted
    parameters is known, and is taken out.
    """
    if _is_steady(models, outlook):
        return _steady_at_random(drawn, models, outlook, random)
    steps, drawn = _steps(models, outlook, 24, 5), outlook.shaped(drawn)
    grid = np.linspace(0, outlook.horizon, steps + 1)
    ages, counts = _binned(outlook.ages, outlook.counts, 24)
    retention = _retention(outlook, ages, grid)
    stages = _stages(outlook.shaped(Hazards.of(models)), ages, counts, grid, outlook.periods)
    counted = retention if outlook.retention and not outlook.replace else None
    failures = _first_at_random(drawn.steps(ages, grid), counts, counted, stages, random)
    draws, _, modes = failures.shape
    if outlook.replace:
        _renew_at_random(failures, drawn, outlook, grid, random)
        if outlook.retention:
            failures = random.binomial(failures, _overall(retention, counts)[:, None])
    error = np.rint(expected - _expected(Hazards.of(models), outlook, 24, steps)).astype(int)
    by_period: Integers = failures.reshape(draws, outlook.periods, -1, modes).sum(2) + error
    return np.maximum(by_period, 0)


def _stages(
    fitted: Hazards, ages: Floats, counts: Floats, grid: Floats, periods: int
) -> list[range]:
    """Cut the steps into runs that lie within one period, and in which few units fail."""
    steps_in_a_period = (len(grid) - 1) // periods
    starts, lasting = [], np.ones(len(ages))
    for step, (chance, _) in enumerate(fitted.steps(ages, grid)):
        lasting = lasting * (1 - chance[0])
        failing = counts * (1 - lasting)
        if step % steps_in_a_period == 0 or failing @ (1 - lasting) > _RARE * failing.sum():
            starts.append(step)
            lasting = 1 - chance[0]
    return [range(*pair) for pair in pairwise([*starts, len(grid) - 1])]


def _first_at_random(
    steps: Iterator[tuple[Floats, Floats]],
    counts: Floats,
    retention: Floats | None,
    stages: list[range],
    random: np.random.Generator,
) -> Integers:
    """Return the failures of the units now running, by draw, step and mode.

    The number that fail in a stage is binomial in each bin of age. They are then dealt out among
    the modes, and each mode's among the stage's steps. That takes far fewer random numbers than a
    binomial for each step.
    """
    alive, found = counts.astype(int)[None], []
    for stage in stages:
        # These are chances for one unit, by draw and bin, and for `by_mode` also by mode.
        failed, by_mode, by_step = np.zeros(1), np.zeros(1), []
        for step, (chance, shares) in zip(stage, steps, strict=False):
            chance *= 1 - failed
            failed = failed + chance
            if retention is not None:
                chance *= retention[:, step]
            shares *= chance[:, None]
            by_mode = by_mode + shares
            by_step.append(np.einsum("dg,dmg->dm", alive, shares))
        failing = random.binomial(alive, np.minimum(failed, 1))
        alive, counted = alive - failing, by_mode.sum(1) + 1e-300
        if retention is not None:
            failing = random.binomial(failing, np.minimum(counted / (failed + 1e-300), 1))
        totals = _split(failing, by_mode / counted[:, None], random)
        weights = np.stack(by_step, axis=2) + 1e-300
        found.append(random.multinomial(totals, weights / weights.sum(2, keepdims=True)))
    return np.concatenate(found, axis=2).swapaxes(1, 2)


def prediction_bounds(expected: float, counts: Integers, confidence: float) -> tuple[int, int]:
    """Quantiles of the simulated counts, widened if need be to hold the expected number."""
    area = tail(confidence)
    lower, upper = np.quantile(counts, [area, 1 - area], method="inverted_cdf").tolist()
    return min(lower, int(expected)), max(upper, ceil(expected))


def _median_lives(models: Sequence[LifeModel], outlook: Outlook) -> float:
    """In the horizon, of the shortest-lived mode. One with no failure so far has no median."""
    shortest = np.fmin.reduce([model.quantile(0.5) for model in models], initial=np.inf)
    return outlook.horizon / max(float(shortest), 1e-200)


def _is_steady(models: Sequence[LifeModel], outlook: Outlook) -> bool:
    """Whether units are renewed so often that their present ages no longer matter."""
    always = outlook.replace and outlook.renews is None
    return always and _median_lives(models, outlook) > _STEADY_LIVES


def _steady(
    hazards: Hazards, models: Sequence[LifeModel], outlook: Outlook
) -> tuple[Floats, Floats]:
    """Failures at the long-run rate, by draw, period and mode; and by draw, their variance over
    their mean, which is a life's squared coefficient of variation."""
    first, last = (np.nanmin([model.quantile(p) for model in models]) for p in (1e-4, 1 - 1e-12))
    ages = np.append(0, np.geomspace(max(first, last * 1e-30), last * 2, 400))
    cumulative = outlook.shaped(hazards).cumulative(ages)
    lasting, rises = np.exp(-cumulative.sum(1)), np.diff(cumulative)
    ending = -np.diff(lasting)
    shares = (rises * (ending / np.maximum(rises.sum(1), 1e-300))[:, None]).sum(2)
    middles = (ages[1:] + ages[:-1]) / 2
    mean, square = (ending @ middles**k + lasting[:, -1] * ages[-1] ** k for k in (1, 2))
    grid = np.linspace(0, outlook.horizon, 12 * outlook.periods + 1)
    present = outlook.counts @ _retention(outlook, outlook.ages, grid) * grid[1]
    served = present.reshape(outlook.periods, -1).sum(1)
    means = served[:, None] * (shares / mean[:, None])[:, None]
    return np.minimum(means, 1e12), square / mean**2 - 1


def _steady_at_random(
    drawn: Hazards, models: Sequence[LifeModel], outlook: Outlook, random: np.random.Generator
) -> Integers:
    means, dispersion = _steady(drawn, models, outlook)
    totals = np.maximum(means.sum(2), 1e-300)
    scale = np.maximum(dispersion, 1e-6)[:, None]
    counts = np.rint(random.gamma(totals / scale, scale)).astype(int)
    shares = means + 1e-300
    return random.multinomial(counts, shares / shares.sum(2, keepdims=True))


def _steps(models: Sequence[LifeModel], outlook: Outlook, least: int, per_life: int) -> int:
    if outlook.replace:
        if (lives := _median_lives(models, outlook)) > _MOST_LIVES:
            raise EstimationError(f"The horizon is over {_MOST_LIVES} median lives. Shorten it.")
        least = max(least, ceil(lives * per_life))
    elif len(models) == 1 and not outlook.retention:
        least = 1
    return outlook.periods * ceil(least / outlook.periods)


def _binned(ages: Floats, counts: Floats, bins: int) -> tuple[Floats, Floats]:
    """Bins of equal count, split again at equal widths, each at its mean age."""
    ages, where = np.unique(ages, return_inverse=True)
    counts = np.bincount(where, counts).astype(float)
    if len(ages) <= 2 * bins:
        return ages, counts
    key = np.floor((np.cumsum(counts) - counts) / counts.sum() * bins) + np.ceil(
        ages / ages[-1] * bins
    )
    where = np.unique(key, return_inverse=True)[1]
    totals = np.bincount(where, counts).astype(float)
    return np.bincount(where, counts * ages) / totals, totals


def _retention(outlook: Outlook, ages: Floats, grid: Floats) -> Floats:
    return (
        outlook.retention(ages, grid) if outlook.retention else np.ones((len(ages), len(grid) - 1))
    )


def _overall(retention: Floats, counts: Floats) -> Floats:
    return np.asarray(np.minimum(counts @ retention / max(counts.sum(), 1), 1))


def _first_failures(
    hazards: Hazards, ages: Floats, grid: Floats, speeds: Floats | float = 1
) -> Iterator[Floats]:
    """For each step, the chance that the first failure falls in it, by mode and age."""
    # A new unit's modes change share fastest at the start, so the first step is cut finer.
    cuts = grid[1] * 0.5 ** np.arange(30.0, 0, -1)
    alive, chances = np.ones(len(ages)), np.zeros(1)
    for step, (chance, shares) in enumerate(hazards.steps(ages, np.insert(grid, 1, cuts), speeds)):
        chances = chances + alive * chance[0] * shares[0]
        alive = alive * (1 - chance[0])
        if step >= len(cuts):
            yield chances
            chances = np.zeros(1)


def _replacement_ages(grid: Floats) -> Floats:
    """A unit fitted in mid-step has these ages at the ends of that step and the next ones."""
    return np.append(0, grid[1:] - grid[1] / 2)


def _expected(hazards: Hazards, outlook: Outlook, bins: int, steps: int) -> Floats:
    grid, hazards = np.linspace(0, outlook.horizon, steps + 1), outlook.shaped(hazards)
    ages, counts = _binned(outlook.ages, outlook.counts, bins)
    retention = _retention(outlook, ages, grid)
    weights = (
        np.broadcast_to(counts, retention.T.shape) if outlook.replace else counts * retention.T
    )
    pairs = zip(_first_failures(hazards, ages, grid), weights, strict=True)
    failures = np.array([chances @ weight for chances, weight in pairs])
    if outlook.replace:
        # The renewal equation, by the midpoint rule.
        new = np.array(list(_first_failures(hazards, np.zeros(1), _replacement_ages(grid))))[..., 0]
        fitted = np.zeros(steps)
        for step in range(steps):
            failures[step] += fitted[:step] @ new[step:0:-1]
            fitted[step] = outlook.renewing(failures[step]) / (1 - outlook.renewing(new[0]))
            failures[step] += fitted[step] * new[0]
        failures *= _overall(retention, counts)[:, None]
    return np.asarray(failures.reshape(outlook.periods, -1, failures.shape[1]).sum(1))


def _split(failing: Integers, shares: Floats, random: np.random.Generator) -> Integers:
    """Deal each draw's failures out among the modes."""
    weights = np.einsum("dg,dmg->dm", failing, shares) + 1e-300
    return random.multinomial(failing.sum(1), weights / weights.sum(1, keepdims=True))


def _renew_at_random(
    failures: Integers, drawn: Hazards, outlook: Outlook, grid: Floats, random: np.random.Generator
) -> None:
    """Add the failures of the replacements, following each step's new units as a cohort."""
    by_age = list(drawn.steps(np.zeros(1), _replacement_ages(grid)))
    chance, shares = (np.concatenate(parts, axis=-1) for parts in zip(*by_age, strict=True))
    cohorts = np.zeros((len(failures), 0), int)
    for step in range(failures.shape[1]):
        older = slice(1, cohorts.shape[1] + 1)
        failing = random.binomial(cohorts, chance[:, older])
        failures[:, step] += _split(failing, shares[..., older], random)
        fitted = outlook.renewing(failures[:, step])
        # Each place takes new units until one outlasts the step.
        again = random.negative_binomial(np.maximum(fitted, 1), np.maximum(1 - chance[:, 0], 1e-3))
        more = _split((again * (fitted > 0))[:, None], shares[..., :1], random)
        failures[:, step] += more
        fitted = np.maximum(fitted - more.sum(1) + outlook.renewing(more), 0)
        cohorts = np.column_stack([fitted, cohorts - failing])
        cohorts = cohorts[:, : np.flatnonzero(cohorts.any(0)).max(initial=-1) + 1]


def attrition(ages: Floats, followed: Floats, failed: Flags, counts: Floats) -> RetentionCurve:
    """How units left observation other than by failing, for a forecast checked after the fact.

    It is Kaplan-Meier with removal as the event. Old and young units are removed differently,
    so there is a curve for each of up to ten bands of age, of about 100 units or more.
    """
    order = np.argsort(ages)
    bands = int(np.clip(counts.sum() // 100, 1, 10))
    shares = np.cumsum(counts[order]) / counts.sum()
    starts = np.unique(ages[order][np.searchsorted(shares, np.arange(bands) / bands)])

    def band_of(values: Floats) -> Integers:
        return np.maximum(np.searchsorted(starts, values, "right") - 1, 0)

    members = (band_of(ages) == band for band in range(len(starts)))
    curves = [kaplan_meier(Sample(followed[m], ~failed[m], counts=counts[m])) for m in members]

    def retention(at: Floats, grid: Floats) -> Floats:
        means = []
        for curve in curves:
            knots = np.concatenate([[0], curve.ages, [max(curve.oldest, grid[-1])]])
            area = np.append(0, np.cumsum(np.diff(knots) * np.append(1, curve.reliability)))
            means.append(np.diff(np.interp(grid, knots, area)) / np.diff(grid))
        return np.asarray(np.clip(means, 0, 1)[band_of(at)])

    return retention


def staggered(by_age: Any, random: np.random.Generator | None = None) -> Any:
    """The failures in each step of units installed evenly through the horizon, from those that
    they would have if all were installed at once. Steps are the last axis.

    With `random` these are counts, and each is dealt to a step.
    """

    def share(failures: Any, chance: float) -> Any:
        return random.binomial(failures, chance) if random else failures * chance

    steps = by_age.shape[-1]
    found, waiting = np.zeros_like(by_age), np.zeros_like(by_age[..., 0])
    for step in range(steps):
        left = steps - step
        inside = share(by_age[..., step], (left - 0.5) / steps)
        found[..., step] = share(waiting, 1 / left) + share(inside, 0.5 / (left - 0.5))
        waiting = waiting + inside - found[..., step]
    return found
