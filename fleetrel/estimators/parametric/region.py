"""Likelihood-ratio bounds: the extremes of a quantity over the likelihood region."""

from collections.abc import Callable
from math import exp, log, sqrt
from typing import Any

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.likelihood import S_RANGE, Likelihood, falling_root


class Region:
    """The (μ, σ) whose log-likelihood is at least `floor`.

    At one σ the region is an interval of μ, and every quantity moves one way with μ. So the
    extremes lie on its two edges, and a search along σ finds them.
    """

    def __init__(
        self, likelihood: Likelihood, best: Distribution, covariance: Floats, floor: float
    ) -> None:
        self.likelihood, self.dist, self.floor = likelihood, best.dist, floor
        self._edges: dict[float, list[Distribution]] = {}
        s, stride = log(best.sigma / likelihood.unit), sqrt(covariance[1, 1])
        self.ends = (s, s)
        if stride:
            self.ends = (self._end(s, -1, stride), self._end(s, 1, stride))

    def _end(self, s: float, side: int, stride: float) -> float:
        def excess(distance: float) -> tuple[float, float]:
            profile = self.likelihood.profile(s + side * distance)
            return profile.value - self.floor, side * profile.slope

        limit = S_RANGE[side > 0]
        distance = falling_root(excess, stride, 0, abs(limit - s), stride)
        return limit if distance >= abs(limit - s) else s + side * distance

    def _edge(self, s: float) -> list[Distribution]:
        if s not in self._edges:
            profile, likelihood = self.likelihood.profile(s), self.likelihood
            room = max(profile.value - self.floor, 0)
            stride = min(1 / sqrt(max(profile.information, 1e-300)), 10 * exp(s))
            self._edges[s] = []
            for side, limit in zip((-1, 1), likelihood.mu_range(s), strict=True):

                def excess(distance: float, side: int = side) -> tuple[float, float]:
                    point = likelihood.at(profile.mu + side * distance, s)
                    value = point.value - self.floor
                    return (value, side * point.mu) if np.isfinite(value) else (-1.0, 0.0)

                reach, distance = abs(limit - profile.mu), 0.0
                if room > 1e-9:
                    distance = falling_root(excess, stride * sqrt(2 * room), 0, reach, stride)
                mu = side * np.inf if distance >= reach else profile.mu + side * distance
                self._edges[s].append(
                    Distribution(
                        self.dist, likelihood.top + likelihood.unit * mu, likelihood.unit * exp(s)
                    )
                )
        return self._edges[s]

    def extremes(self, working: Callable[[Distribution], Any]) -> tuple[float, float]:
        return self._least(working), -self._least(lambda d: -working(d))

    def _least(self, working: Callable[[Distribution], Any]) -> float:
        from scipy.optimize import minimize_scalar

        low, high = self.ends

        def least_at(angle: float) -> float:
            # The edges meet at the ends like a square root; on this angle they are smooth.
            s = (low + high) / 2 - (high - low) / 2 * np.cos(angle)
            return float(np.fmin.reduce([working(edge) for edge in self._edge(s)]))

        if low == high:
            return least_at(0)
        angles = np.linspace(0, np.pi, 17)
        values = np.nan_to_num(
            [least_at(a) for a in angles], nan=np.inf, posinf=np.inf, neginf=-np.inf
        )
        best = int(values.argmin())
        if not np.isfinite(values[best]):
            return float(values[best])
        open_end = (best == 0 and low in S_RANGE) or (best == 16 and high in S_RANGE)
        if open_end and values[1 if best == 0 else 15] - values[best] > 0.01:
            return -np.inf  # still falling where the search for σ gave out
        near = (angles[max(best - 1, 0)], angles[min(best + 1, 16)])
        found = minimize_scalar(least_at, bounds=near, method="bounded", options={"xatol": 1e-5})
        return float(np.fmin(found.fun, values[best]))
