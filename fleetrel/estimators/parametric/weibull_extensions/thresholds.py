"""The three-parameter Weibull, under which nothing fails before a threshold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import exp, log
from statistics import NormalDist
from typing import Any

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats, as_floats
from fleetrel.estimators.bounds import Estimate, normal_score, tail
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.fitted_models import FittedModel, Working
from fleetrel.estimators.parametric.life_models import LifeModel
from fleetrel.estimators.parametric.weibull_extensions.shared import like
from fleetrel.estimators.sample import Sample

_DEPTHS = np.concatenate([np.arange(0, 1, 0.125), np.arange(1, 4, 0.33), np.arange(4, 13, 1.0)])
"""A threshold is searched as −ln of the share of the first failure's age that it leaves."""


@dataclass(frozen=True)
class Delayed(LifeModel):
    """R(t) = exp(−((t − threshold)/scale)^shape), and 1 before the threshold."""

    weibull: Distribution
    threshold: float

    @property
    def shape(self) -> float:
        return self.weibull.shape

    @property
    def scale(self) -> float:
        return self.weibull.scale

    @property
    def parameter_sizes(self) -> Sequence[float]:
        return *self.weibull.parameter_sizes, 1e-2 * self.threshold or 1e-9 * self.scale

    def shifted(self, changes: Sequence[float]) -> "Delayed":
        return Delayed(self.weibull.shifted(changes[:2]), self.threshold + changes[2])

    def _past(self, ages: Any) -> Any:
        return np.maximum(as_floats("ages", ages) - self.threshold, 0)

    def cumulative_hazard(self, ages: Any) -> Any:
        """H(t) = −ln R(t).

        Parameters
        ----------
        ages
            One age, or an array.
        """
        return self.weibull.cumulative_hazard(self._past(ages))

    def hazard(self, ages: Any) -> Any:
        """h(t), the failure rate among the units that have lasted to t.

        Parameters
        ----------
        ages
            One age, or an array.
        """
        past = self._past(ages)
        return np.where(past > 0, self.weibull.hazard(past), 0)[()]

    def quantile(self, fraction: Any) -> Any:
        """The age by which a fraction has failed.

        Parameters
        ----------
        fraction
            0.1 gives the B10 life.
        """
        return self.threshold + self.weibull.quantile(fraction)

    @property
    def mean(self) -> float:
        """The mean life."""
        return self.threshold + self.weibull.mean


class ThresholdProfile:
    """The best two-parameter Weibull for each threshold short of the first failure."""

    def __init__(self, sample: Sample, fit: Callable[[Sample], Fit]) -> None:
        self.sample, self.fit = sample, fit
        self.first = float(sample.ages[sample.failed].min())

    def threshold(self, depth: float) -> float:
        return self.first * (1 - exp(-depth))

    def at(self, threshold: float) -> Fit | None:
        later = self.sample.subset(self.sample.exits > threshold)
        for name in ("ages", "entries", "after"):
            setattr(later, name, np.maximum(getattr(later, name) - threshold, 0))
        try:
            return self.fit(later)
        except EstimationError:
            return None

    def value(self, depth: float) -> float:
        found = self.at(self.threshold(depth))
        return -1e300 if found is None else found.loglik

    @cached_property
    def values(self) -> Floats:
        return np.array([self.value(depth) for depth in _DEPTHS.tolist()])

    def peak(self) -> float | None:
        """The depth of the highest local maximum. The spike at the first failure is none."""
        from scipy.optimize import minimize_scalar

        values = self.values
        before = np.append(-np.inf, values[:-2])
        peaks = np.flatnonzero(
            (values[:-1] > before) & (values[:-1] > values[1:] + 1e-7) & (values[1:] > -1e300)
        )
        if not len(peaks):
            return None
        best = int(peaks[values[peaks].argmax()])
        ends = (_DEPTHS[max(best - 1, 0)], _DEPTHS[best + 1])
        found = minimize_scalar(
            lambda depth: -self.value(depth), bounds=ends, options={"xatol": 1e-7}
        )
        return float(found.x if -found.fun > values[best] + 1e-9 else _DEPTHS[best])

    def reach(self, peak: float, floor: float, side: int) -> float:
        """The depth on that side at which the profile falls to `floor`, or else the last."""
        from scipy.optimize import brentq

        inside, beyond = peak, np.flatnonzero(side * (_DEPTHS - peak) > 0)[::side]
        for place in beyond:
            if self.values[place] < floor:
                return float(
                    brentq(lambda d: self.value(d) - floor, inside, _DEPTHS[place], xtol=1e-6)
                )
            inside = float(_DEPTHS[place])
        return inside


@dataclass(frozen=True)
class ThresholdFit(FittedModel, Delayed):
    """`covariance` is that of (μ, ln σ, threshold).

    The likelihood is far from quadratic in the threshold, so bounds follow its profile. At each
    threshold, the other two parameters get what that leaves of the confidence.
    """

    profile: ThresholdProfile = field(repr=False, compare=False)
    depth: float

    @property
    def title(self) -> str:
        """The model's name in a sentence."""
        return "three-parameter Weibull"

    @property
    def parameter_names(self) -> Sequence[str]:
        """`scale` counts from the threshold."""
        return "shape", "scale", "threshold"

    @cached_property
    def _slices(self) -> list[tuple[float, Fit]]:
        """Thresholds across their bounds, each with its fit."""
        profile, usual = self.profile, normal_score(self.confidence, self.one_sided) ** 2 / 2
        # As the shape nears 1, the likelihood ratio comes to have two degrees of freedom.
        widest = -log(min(2 * tail(self.confidence, self.one_sided), 1))
        drop = float(np.interp(self.shape, (1.2, 3), (widest, usual)))
        ends = [profile.reach(self.depth, self.loglik - drop, side) for side in (-1, 1)]
        spread = np.sin(np.linspace(0, np.pi / 2, 7))
        found = []
        for threshold in {
            self.threshold + (profile.threshold(end) - self.threshold) * share
            for end in ends
            for share in spread.tolist()
        }:
            if fit := profile.at(threshold):
                left = np.clip(drop - (self.loglik - fit.loglik), 1e-8, usual)
                confidence = 2 * NormalDist().cdf((2 * left) ** 0.5) - 1
                found.append((threshold, replace(fit, confidence=confidence, one_sided=False)))
        return found

    def _named(self, quantity: str) -> Estimate:
        if quantity != "threshold":
            return super()._named(quantity)
        thresholds = [threshold for threshold, _ in self._slices]
        error = self.covariance[2, 2] ** 0.5 or np.nan
        return Estimate(self.threshold, error, max(min(thresholds), 0), max(thresholds))

    def _ends(self, working: Working, centre: float, spread: float) -> Sequence[float]:
        ends: list[float] = []
        for threshold, fit in self._slices:

            def delayed(weibull: Distribution, threshold: float = threshold) -> Any:
                return working(Delayed(weibull, threshold))

            value, variance = fit.wald(delayed)
            ends += fit._ends(delayed, value, variance**0.5) if np.isfinite(value) else [value]
        return np.fmin.reduce(ends), np.fmax.reduce(ends)


def fit_threshold(sample: Sample, plain: Fit, fit: Callable[[Sample], Fit]) -> ThresholdFit:
    """`fit` gives a two-parameter Weibull, and `plain` is that of the lives as they are."""
    profile = ThresholdProfile(sample, fit)
    depth = profile.peak()
    best = None if depth is None else profile.at(profile.threshold(depth))
    # With found failures the spike has a top, just short of the first of them.
    if depth is None or best is None or (best.shape < 1 and depth > log(100)):
        raise EstimationError(
            "No three-parameter Weibull maximum exists: the likelihood rises all the way as the "
            "threshold nears the first failure, as it does with few failures, or a shape of 1 or "
            f"less. Any threshold is at most that failure's age, {profile.first:.4g}. "
            "Use --dist weibull, or --dist all."
        )
    return ThresholdFit(
        weibull=Distribution("weibull", best.mu, best.sigma),
        threshold=profile.threshold(depth),
        profile=profile,
        depth=depth,
        **like(plain, "weibull3", best.loglik, _covariance(profile, depth, best)),
    )


def _covariance(profile: ThresholdProfile, depth: float, best: Fit) -> Floats:
    """From the profile's curvature, and from how the other two move along it."""
    threshold, covariance = profile.threshold(depth), np.pad(best.covariance, (0, 1))
    step = 0.01 * (profile.first - threshold)
    low, high = (profile.at(threshold + move) for move in (-step, step))
    if not (low and high) or (bend := 2 * best.loglik - low.loglik - high.loglik) <= 0:
        return covariance
    along = np.array([high.mu - low.mu, log(high.sigma / low.sigma), 2 * step]) / 2
    return np.asarray(covariance + np.outer(along, along) / bend)
