"""How well one clock explains a repairable fleet's failures, allowing for units that differ.

The hazard is a Weibull's in age on that clock, times a gamma factor for each unit. Without the
factor, a few bad units would pass for a hazard that is highest just after a repair.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.newton import Point, maximise_within

_ALIKE = 1e-5
"""The variance of the factor, where units do not differ."""
_MOST_VARIANCE = 100
_LOG_SHAPES = (-3, 3.5)
"""The search stays within these limits, as a few failures can leave the maximum at infinity."""


class ClockFit(NamedTuple):
    loglik: float
    shape: float
    variance: float
    """Of the factor."""
    plain_loglik: float
    """With all units taken as alike."""
    plain_shape: float


def fit_clock(
    entries: Floats, ages: Floats, failed: Flags, units: Integers, weights: Floats
) -> ClockFit:
    """Fit the shared gamma frailty model by maximum likelihood, and the same without the frailty.

    `units` number each row's unit from 0, and `weights` say how many units each stands for. A
    unit's rows must be together.
    """
    likelihood = _Likelihood(entries, ages, failed, units, weights)
    level = np.log(likelihood.failures)

    def best(log_shape: float, variance: float, most_variance: float) -> Point:
        start = np.array([log_shape, level, variance])
        low = np.array([_LOG_SHAPES[0], level - 10, _ALIKE])
        high = np.array([_LOG_SHAPES[1], level + 10, most_variance])
        return maximise_within(likelihood.at, start, low, high)

    plain = best(0, _ALIKE, _ALIKE)
    free = max(best(plain.place[0], 0.3, _MOST_VARIANCE), plain, key=lambda point: point.value)
    log_shape, _, variance = free.place.tolist()
    return ClockFit(free.value, exp(log_shape), variance, plain.value, exp(plain.place[0]))


class _Likelihood:
    """The likelihood with each unit's factor integrated out.

    A unit with c failures and the cumulative hazard H adds its failures' log hazards, and
    Σ ln(1 + jθ) − (1/θ + c) ln(1 + θH), where θ is the variance and j runs from 0 to c − 1.
    """

    def __init__(
        self, entries: Floats, ages: Floats, failed: Flags, units: Integers, weights: Floats
    ) -> None:
        self.scale = float(ages.max())
        counts = np.bincount(units[failed], minlength=len(weights))
        self.failures = float(counts @ weights)
        self.log_ages = float(np.log(ages[failed] / self.scale) @ weights[units[failed]])
        self.units_past = np.cumsum(np.bincount(counts, weights)[::-1])[::-1][1:]
        """For j from 0, the number of units that have more than j failures."""

        # A row adds the hazard up to its age, less that up to its entry. Where the next row
        # enters at that same age, the two terms cancel and both are left out.
        goes_on = (units[1:] == units[:-1]) & (np.abs(entries[1:] - ages[:-1]) < 1e-12 * ages[:-1])
        is_term = np.column_stack(
            [(entries > 0) & ~np.append(False, goes_on), ~np.append(goes_on, False)]
        )
        terms = np.flatnonzero(is_term)
        self.logs = np.log(np.column_stack([entries, ages]).ravel()[terms] / self.scale)
        self.signs = 2.0 * (terms & 1) - 1
        owners = units[terms >> 1]
        self.firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        """Each unit's first term."""
        self.counts, self.weights = counts[owners[self.firsts]], weights[owners[self.firsts]]

    def _hazards(self, shape: float) -> list[Floats]:
        """Return each unit's Σ (age/scale)^shape, with its first two derivatives in ln shape."""
        exponents = shape * self.logs
        terms = np.exp(exponents)
        terms *= self.signs
        value = np.add.reduceat(terms, self.firsts)
        terms *= exponents
        slope = np.add.reduceat(terms, self.firsts)
        terms *= exponents
        return [np.maximum(value, 0), slope, slope + np.add.reduceat(terms, self.firsts)]

    def at(self, place: Floats) -> Point:
        """The parameters are ln shape, ln of the failures expected in all, and the variance."""
        log_shape, level, variance = place.tolist()
        shape, failures, counts, weights = exp(log_shape), self.failures, self.counts, self.weights
        own, own_slope, own_curve = self._hazards(shape)
        total = max(float(own @ weights), 1e-300)
        drift, curve = own_slope @ weights / total, own_curve @ weights / total
        rate = exp(level) / total

        # Each unit's cumulative hazard, and its derivatives in ln shape.
        hazards = rate * own
        slopes = rate * (own_slope - drift * own)
        curves = rate * (own_curve - 2 * drift * own_slope + (2 * drift**2 - curve) * own)

        # The derivatives of each unit's weighted term, in its hazard and in the variance.
        logs, shrink = np.log1p(variance * hazards), 1 / (1 + variance * hazards)
        sizes, shrunk = 1 / variance + counts, hazards * shrink
        by_hazard = -weights * variance * sizes * shrink
        by_hazard_twice = -variance * shrink * by_hazard
        by_both = weights * (hazards - counts) * shrink**2
        by_variance = weights @ (logs / variance**2 - sizes * shrunk)
        by_variance_twice = weights @ (
            2 * (shrunk - logs / variance) / variance**2 + sizes * shrunk**2
        )
        earlier = np.arange(len(self.units_past))
        ratios = earlier / (1 + earlier * variance)

        value = failures * (np.log(rate / self.scale) + log_shape) + (shape - 1) * self.log_ages
        value += self.units_past @ np.log1p(earlier * variance) - weights @ (sizes * logs)
        gradient = [
            failures * (1 - drift) + shape * self.log_ages + by_hazard @ slopes,
            failures + by_hazard @ hazards,
            by_variance + self.units_past @ ratios,
        ]
        by_level = by_hazard + by_hazard_twice * hazards
        hessian = np.empty((3, 3))
        hessian[0, 0] = failures * (drift**2 - curve) + shape * self.log_ages
        hessian[0, 0] += by_hazard @ curves + by_hazard_twice @ slopes**2
        hessian[1, 1] = by_level @ hazards
        hessian[2, 2] = by_variance_twice - self.units_past @ ratios**2
        hessian[0, 1] = hessian[1, 0] = by_level @ slopes
        hessian[0, 2] = hessian[2, 0] = by_both @ slopes
        hessian[1, 2] = hessian[2, 1] = by_both @ hazards
        return Point(place, float(value), np.array(gradient), -hessian)
