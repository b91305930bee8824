"""How much more often a fleet fails in each month of the year."""

import numpy as np
from numpy.typing import NDArray

from fleetrel.estimators.arrays import Floats, Integers

_MONTH = 365.25 / 12
_FEWEST_YEARS = 3
_MOST_YEARS = 20
_MEMORY = 8
"""The half-life of a year's say, in years."""


def monthly_factors(observed: Floats, exposure: Floats, origins: Integers) -> Floats:
    """By origin, cause and month, from the failures by period and cause in periods of a month.
    Period p lies in month p mod 12.

    Each year before the origin shares its failures among its months. A wave of one, two or three
    turns a year is kept as far as the years agree on it.
    """
    years = min(_MOST_YEARS, len(exposure) // 12)
    factors = np.ones((len(origins), observed.shape[1], 12))
    if years < _FEWEST_YEARS:
        return factors
    periods = origins[:, None, None] - 12 * np.arange(1, years + 1)[:, None] + np.arange(12)
    whole = periods[..., :1] >= 1
    served = (exposure[periods.clip(0)] * whole)[:, None]
    counts = np.moveaxis(observed[periods.clip(0)], -1, 1) * whole[:, None]
    totals = counts.sum(3)
    expected = _drifting(counts, served)
    # Chance and the weather both scatter a year, so a large one counts for little more.
    weights = (
        totals
        / (totals + 30)
        * 0.5 ** (np.arange(years) / _MEMORY)
        * (served.min(3) > 0.3 * served.max(3))
    )
    ratios = (counts - expected) / np.maximum(expected, 1e-9)
    turns = np.exp(2j * np.pi * np.arange(1, 4)[:, None] * np.arange(12) / 12)
    waves = ratios @ turns.conj().T / 6
    shape = 1 + (_agreed(waves, weights[..., None]) @ turns).real
    shape = shape.clip(0.15)
    months = (np.arange(12) - origins[:, None]) % 12
    return np.take_along_axis(shape / shape.mean(2, keepdims=True), months[:, None], 2)


def factors_by_step(months: Floats, days: float, steps: int) -> Floats:
    """By cause and step of this many days, from the factors by cause and month ahead."""
    turns, within = np.divmod(np.linspace(0, min(days / _MONTH, 1e6), steps + 1), 12)
    so_far = np.pad(np.cumsum(months, 1), [(0, 0), (1, 0)])
    passed = np.array([np.interp(within, np.arange(13), each) for each in so_far]) + 12 * turns
    return np.asarray(np.diff(passed) / np.diff(turns * 12 + within))


def _agreed(waves: NDArray[np.complex128], weights: Floats) -> NDArray[np.complex128]:
    """The mean over years, the third axis, less what their scatter could explain. The fewer the
    years, the more is asked of them."""
    total, years = np.maximum(weights.sum(2), 1e-9), (weights > 0).sum(2)
    mean = (waves * weights).sum(2) / total
    scatter = (np.abs(waves - mean[:, :, None]) ** 2 * weights).sum(2) / total
    noise = scatter / np.maximum(years - 1, 1) * (1.5 + 6 / np.maximum(years - 2, 1))
    kept = 1 - noise / np.maximum(np.abs(mean) ** 2, 1e-12)
    return np.asarray(mean * kept.clip(0) * (years >= _FEWEST_YEARS))


def _drifting(counts: Floats, served: Floats) -> Floats:
    """The failures expected in each month of each year, latest first, with no season. The rate
    drifts through a year as it does from the year before to the year after."""
    rates = np.log((counts.sum(3) + 1) / np.maximum(served.sum(3), 1e-300))
    seen = np.broadcast_to(served.sum(3) > 0, rates.shape)
    both = seen[..., 1:] & seen[..., :-1]

    def either_side(between: Floats) -> Floats:
        padded = np.pad(between, [(0, 0), (0, 0), (1, 1)])
        return padded[..., 1:] + padded[..., :-1]

    slopes = either_side(-np.diff(rates) * both) / np.maximum(either_side(1.0 * both), 1)
    shares = served * np.exp(slopes.clip(-3, 3)[..., None] * np.arange(12) / 12) + 1e-300
    return np.asarray(shares / shares.sum(3, keepdims=True) * counts.sum(3, keepdims=True))
