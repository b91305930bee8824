"""What ageing explains: a smooth hazard by age, and how far it can be trusted at new ages."""

from dataclasses import dataclass

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.forecasting.adaptive.cells import mean_logs
from fleetrel.estimators.newton import Point, inverse, maximise

_KNOTS = np.log(2) * np.array([-9, -7, -5, -4, -3, -2.5, -2, -1.5, -1.25, -1, -0.75, -0.5, -0.25])
"""Ln of an age over the oldest. The slope may change at each."""
_SLOPE, _UNKNOWN, _BENDS = 1.5, 2.0, np.where(_KNOTS < -1.1, 0.4, 1.0)
"""Prior standard deviations: of the slope in ln age, of ln hazard at unknown ages, and of each
change in the slope. That may be sharp among the oldest ages, where wear-out sets in."""


@dataclass(frozen=True)
class Ageing:
    """Ln hazard is a Weibull's straight line in ln age, with bends that are shrunk toward none."""

    basis: Floats
    """By band and parameter."""
    hazards: Floats
    covariance: Floats

    def centre(self, exposure: Floats) -> Floats:
        """The slope of ln(expected failures) in each parameter, for this exposure by band."""
        expected = exposure * self.hazards
        return np.asarray(expected @ self.basis / max(expected.sum(), 1e-300))

    def variance(self, slopes: Floats) -> float:
        return float(slopes @ self.covariance @ slopes)


def fit_ageing(bands: Floats, exposure: Floats, failures: Floats) -> Ageing:
    """From both by month and band. Months that scatter more than chance count for less."""
    logs = np.append(0, mean_logs(bands / bands[-1]))
    time, struck = exposure.sum(0), failures.sum(0) * (exposure.sum(0) > 0)
    if not struck.any():  # half a failure stands for a rate too low to have shown
        struck = 0.5 * time / time.sum()
    known = np.arange(len(bands)) > 0
    middle = logs @ (struck * known) / max(struck @ known, 1e-9)
    bends = np.maximum((logs[:, None] - _KNOTS) * np.sign(_KNOTS - middle), 0)
    basis = np.column_stack(
        [np.ones(len(bands)), ~known, (logs - middle) * known, bends * known[:, None]]
    )
    precision = np.array([1e-2, _UNKNOWN**-2, _SLOPE**-2, *_BENDS**-2])
    usual = struck.sum() / time.sum()

    def fitted(weight: float) -> Point:
        def objective(place: Floats) -> Point:
            logs = basis @ place
            expected = usual * time * np.exp(logs)
            value = weight * (struck @ logs - expected.sum()) - place**2 @ precision / 2
            slopes = weight * (struck - expected) @ basis - place * precision
            return Point(
                place, value, slopes, weight * (basis.T * expected) @ basis + np.diag(precision)
            )

        return maximise(objective, objective(0 * precision), np.eye(len(precision)), 1e-5)

    point = fitted(1)
    expected = exposure[1:] @ (usual * np.exp(basis @ point.place))
    shares = expected / (expected + 1)
    scatter = ((failures[1:].sum(1) - expected) ** 2 / (expected + 1)).sum() / max(shares.sum(), 3)
    if scatter > 1.2:
        point = fitted(1 / scatter)
    return Ageing(basis, usual * np.exp(basis @ point.place), inverse(point.information))
