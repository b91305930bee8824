"""Confidence levels, and the bounds that several estimators share."""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from fleetrel.errors import UsageError
from fleetrel.estimators.arrays import Floats, as_floats


class Estimate(NamedTuple):
    """A number, or an array of them. NaN stands where there is no value."""

    estimate: Any
    std_error: Any = np.nan
    lower: Any = np.nan
    upper: Any = np.nan


def level(confidence: float, name: str = "The confidence") -> float:
    """0.9 and 90 both mean 90%."""
    if not 0 < confidence < 100 or confidence == 1:
        raise UsageError(f"{name} is {confidence:g}. Give a level such as 0.9 or 90.")
    return float(f"{confidence / 100:.15g}") if confidence > 1 else float(confidence)


def tail(confidence: float, one_sided: bool = False) -> float:
    """The probability left outside each bound."""
    return (1 - level(confidence)) / (1 if one_sided else 2)


def normal_score(confidence: float, one_sided: bool = False) -> float:
    return -NormalDist().inv_cdf(tail(confidence, one_sided))


def log_log(log_value: Floats, log_error: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Bounds on a probability P from ln P and its error, symmetric in ln(−ln P).

    They are NaN where P is 0 or 1, since the data then gives no error to work from.
    """
    with np.errstate(all="ignore"):
        spread = np.exp(log_error / log_value * -normal_score(confidence))
        return np.exp(log_value * spread), np.exp(log_value / spread)


def t_bounds(mean: float, deviation: float, size: int, tail_area: float) -> tuple[float, float]:
    from scipy.special import stdtrit

    half = -float(stdtrit(size - 1, tail_area)) * deviation / size**0.5 if size > 1 else np.nan
    return float(np.maximum(mean - half, 0.0)), mean + half


def checked_ages(ages: object, name: str = "Ages") -> Floats:
    array = np.atleast_1d(as_floats(name.lower(), ages))
    if not (np.isfinite(array) & (array >= 0)).all():
        raise UsageError(f"{name} must be finite, and not negative.")
    return array
