"""Newton's method, for likelihoods whose maximum may lie at infinity."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Flags, Floats

_LONGEST_STEP = 5.0
_NEGLIGIBLE = 1e-4
"""A gain in log-likelihood that is not worth pursuing once the steps have stalled."""


class Point(NamedTuple):
    """A log-likelihood at `place`, with its gradient and the negative of its Hessian."""

    place: Floats
    value: float
    gradient: Floats
    information: Floats


Objective = Callable[[Floats], Point]


def inverse(information: Floats) -> Floats:
    """Made positive definite. A direction with no information gets a huge variance."""
    scale = np.sqrt(np.maximum(np.abs(np.diag(information)), 1e-14))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    vectors = vectors / scale[:, None]
    return np.asarray(vectors / np.maximum(np.abs(values), 1e-13) @ vectors.T)


def covariance(point: Point, basis: Floats) -> Floats:
    return np.asarray(basis @ inverse(basis.T @ point.information @ basis) @ basis.T)


def maximise(objective: Objective, point: Point, basis: Floats, gain: float = 1e-9) -> Point:
    """Along the columns of `basis`, until less than `gain` is to be had.

    A coefficient that has no finite best value stops where the likelihood has gone flat.
    """
    for _ in range(200):
        step = covariance(point, basis) @ point.gradient
        ahead, noise = step @ point.gradient / 2, 1e-13 * abs(point.value)
        if ahead < gain:
            return point._replace(place=point.place + step * (np.abs(step).max() < 1e-3))
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(25):
            with np.errstate(all="ignore"):
                trial = objective(point.place + step)
            if trial.value > point.value - noise and np.isfinite(trial.information).all():
                break
            step /= 2
        else:
            if ahead < _NEGLIGIBLE:  # rounding in the likelihood hides what little is left to gain
                return point
            break
        if ahead < _NEGLIGIBLE and trial.value - point.value < noise:
            return trial
        point = trial
    raise EstimationError(
        "No maximum exists: the tags all but fix each failure's age, so the likelihood rises "
        "without end. Take fewer with --on TAG, or wait for more failures."
    )


def maximise_within(objective: Objective, start: Floats, low: Floats, high: Floats) -> Point:
    """Return the maximum between these limits, by Newton's method projected onto them."""
    point = objective(start)
    for _ in range(200):
        step = _step_within(point, low, high)
        if step @ point.gradient / 2 < 1e-9:
            break
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(25):
            with np.errstate(all="ignore"):
                trial = objective(np.clip(point.place + step, low, high))
            if trial.value > point.value and np.isfinite(trial.information).all():
                break
            step /= 2
        else:
            break
        point = trial
    return point


def _step_within(point: Point, low: Floats, high: Floats) -> Floats:
    """Return Newton's step, with each parameter held that would otherwise cross its limit."""

    def crosses(direction: Floats) -> Flags:
        below = (point.place <= low) & (direction <= 0)
        return np.asarray(below | ((point.place >= high) & (direction >= 0)))

    held = crosses(point.gradient)
    while not held.all():
        step = covariance(point, np.eye(len(held))[:, ~held]) @ point.gradient
        if not (crosses(step) & ~held).any():
            return step
        held |= crosses(step)
    return np.zeros(len(held))
