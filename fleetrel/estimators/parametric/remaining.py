"""What is left to a unit that has lasted to a given age, from any cumulative hazard."""

from collections.abc import Callable
from math import exp, log
from typing import Any

import numpy as np

Hazard = Callable[[Any], Any]
"""The cumulative hazard at one age, or at an array of them."""

_STEPS = np.linspace(-9.5, 9.5, 1901)
_LOGS, _WIDTHS = 0.05 * np.sinh(_STEPS), 0.05 * np.cosh(_STEPS) * (_STEPS[1] - _STEPS[0])
"""Logarithms of time, close together about 0, and the width that each stands for."""
_PARTS, _ROUNDS = 256, 7
"""Cutting an interval into so many parts, so many times, leaves only the last digit in doubt."""


def age_at_hazard(hazard: Hazard, level: float, near: float) -> float:
    """Return the age at which the hazard reaches `level`, or infinity if it never does.

    `near` is an age to start from. The interval that holds the answer is cut finer and finer, which
    is as quick as SciPy's root finders and spares most commands from loading them.
    """
    logs = log(near) + _LOGS[::20]
    with np.errstate(all="ignore"):
        reached = hazard(np.exp(logs)) >= level
        if not reached.any() or reached[0]:
            return 0.0 if reached[0] else np.inf
        low, high = logs[reached.argmax() - 1 :][:2]
        for _ in range(_ROUNDS):
            logs = np.linspace(low, high, _PARTS + 1)
            reached = np.append(hazard(np.exp(logs[1:-1])) >= level, True)
            low, high = logs[reached.argmax() :][:2]
    return exp(high)


def onward(hazard: Hazard, given: float) -> Hazard:
    """By the time since the age `given`."""
    so_far = hazard(float(given))
    return lambda time: np.maximum(hazard(given + time) - so_far, 0)


def remaining_life(hazard: Hazard, given: float, fraction: float) -> float:
    """The further time in which this fraction of the survivors fail."""
    return age_at_hazard(onward(hazard, given), -np.log1p(-fraction), given or 1.0)


def mean_remaining(hazard: Hazard, given: float) -> float:
    """∫R(t)dt from `given` on, over R(given). Infinite if the integral does not settle."""
    if not 0 < (median := remaining_life(hazard, given, 0.5)) < np.inf:
        return median
    with np.errstate(all="ignore"):
        parts = np.exp(_LOGS - onward(hazard, given)(median * np.exp(_LOGS))) * _WIDTHS
    return float(median * parts.sum()) if parts[-1] < 1e-5 * parts.sum() else np.inf
