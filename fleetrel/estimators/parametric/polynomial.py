"""A polynomial fitted to the cumulative hazard."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from fleetrel.errors import EstimationError, UsageError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import checked_ages
from fleetrel.estimators.nonparametric.curves import kaplan_meier
from fleetrel.estimators.sample import Sample


@dataclass(frozen=True)
class PolynomialHazard:
    """H(t), which holds from `first` on wherever it is non-negative and rising; NaN elsewhere."""

    polynomial: Polynomial
    first: float = 0.0

    @property
    def coefficients(self) -> Floats:
        """Of 1, t, t², and so on."""
        return np.asarray(self.polynomial.convert().coef, float)

    def _holds(self, ages: Floats) -> np.ndarray:
        slope = self.polynomial.deriv()
        return np.asarray((ages >= self.first) & (self.polynomial(ages) >= 0) & (slope(ages) >= 0))

    def ranges(self) -> list[tuple[float, float]]:
        """The spans of age in which it holds. The last may end at infinity."""
        roots = np.concatenate([self.polynomial.roots(), self.polynomial.deriv().roots()])
        turns = sorted(float(r.real) for r in roots if r.imag == 0 and r.real > self.first)
        return [
            (start, end)
            for start, end in pairwise([self.first, *turns, np.inf])
            if self._holds(np.array((start + min(end, 2 * start + 1)) / 2))
        ]

    def cumulative_hazard(self, ages: ArrayLike) -> Floats:
        at = checked_ages(ages)
        return np.where(self._holds(at), self.polynomial(at), np.nan)

    def hazard(self, ages: ArrayLike) -> Floats:
        at = checked_ages(ages)
        return np.where(self._holds(at), self.polynomial.deriv()(at), np.nan)

    def reliability(self, ages: ArrayLike) -> Floats:
        return np.exp(-self.cumulative_hazard(ages))


def fit_polynomial(sample: Sample, degree: int = 2) -> PolynomialHazard:
    """Least squares of −ln R on age, with Kaplan-Meier's R at each failure age where R > 0."""
    if not 1 <= degree <= 8:
        raise UsageError("--degree must be from 1 to 8.")
    sample.require_exact("A polynomial fit", "another --dist")
    curve = kaplan_meier(sample)
    kept = curve.reliability > 0
    ages = curve.ages[kept]
    if len(ages) <= degree:
        raise EstimationError(
            f"A polynomial of degree {degree} needs {degree + 1} different failure ages with "
            f"survivors, and there are {len(ages)}. Lower --degree, or use another --dist."
        )
    fitted = Polynomial.fit(ages, -np.log(curve.reliability[kept]), degree)
    return PolynomialHazard(fitted, float(ages[0]))
