"""Whether counts differ from their expectations by more than chance."""

from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats

_STEADIEST, _WILDEST = 0.02, 4


class Excess(NamedTuple):
    variance: Floats
    """Of the factor that multiplies each expectation, by the method of moments. At least 0."""
    score: Floats
    """Standard normal, if there is none."""


def excess(observed: Floats, expected: Floats, fitted: int = 1) -> Excess:
    """Over the last axis, after `fitted` parameters.

    It is Pearson's statistic with 2 added to each divisor, so that an all but empty cell cannot
    decide it. Its first two moments give a scaled chi-squared.
    """
    weights = 1 / (expected + 2)
    found = (weights * (observed - expected) ** 2).sum(-1)
    shares = weights * expected
    mean, variance = shares.sum(-1), (shares * (2 * shares + weights)).sum(-1)
    cells = mean**2 / np.maximum((shares**2).sum(-1), 1e-300)
    left = np.maximum(1 - fitted / np.maximum(cells, 1), 0.25)
    mean, variance = np.maximum(mean * left, 1e-100), np.maximum(variance * left, 1e-100)
    score = normal_score(found / mean, variance / mean**2)
    scale = np.maximum((shares * expected).sum(-1) * left, 1e-100)
    return Excess(np.maximum(found - mean, 0) / scale, score)


def normal_score(value: Floats, variance: Floats) -> Floats:
    """Of a scaled chi-squared with mean 1 and this variance, by Wilson and Hilferty's cube root."""
    ninth = np.minimum(variance / 9, 0.5)
    return np.asarray((np.cbrt(value) - 1 + ninth) / np.sqrt(ninth))


def shrunk(observed: Floats, expected: Floats, least: float = _STEADIEST) -> Floats:
    """Each count over its expectation, beside the others along the last axis. It is the mean
    under a gamma prior, whose variance is what the counts show, and at least `least`."""
    ratio = (observed.sum(-1, keepdims=True) + 1e-9) / (expected.sum(-1, keepdims=True) + 1e-9)
    expected = expected * ratio
    worth = 1 / excess(observed, expected).variance.clip(least, _WILDEST)[..., None]
    return np.asarray((observed + worth) / (expected + worth))
