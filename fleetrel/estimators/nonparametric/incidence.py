"""The probability of failing by each mode when the modes compete."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.estimators.arrays import Floats, sums
from fleetrel.estimators.bounds import checked_ages, log_log
from fleetrel.estimators.nonparametric.risk import RiskSet, Tally, step_values
from fleetrel.estimators.nonparametric.visits import Shares, shares_of
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import checked


@dataclass(frozen=True)
class Incidence:
    """One mode, at each age at which it occurs.

    `net_unreliability` is 1 − Kaplan-Meier with the other modes censored: what this mode would
    take if they did not exist, and were independent of it.
    """

    mode: Any
    ages: Floats
    incidence: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    net_unreliability: Floats
    oldest: float

    @classmethod
    def none(cls, mode: Any, oldest: float) -> "Incidence":
        empty = np.empty(0)
        return cls(mode, empty, empty, empty, empty, empty, empty, oldest)

    def at(self, ages: ArrayLike) -> "Incidence":
        """The incidence read at these ages.

        Parameters
        ----------
        ages
            Past the oldest age observed there is no value.
        """
        at = checked_ages(ages)
        starts = {"incidence": 0, "std_error": 0, "lower": np.nan, "upper": np.nan}
        read: dict[str, Any] = {
            name: step_values(self.ages, getattr(self, name), at, start, self.oldest)
            for name, start in (starts | {"net_unreliability": 0}).items()
        }
        return replace(self, ages=at, **read)


@checked
def cumulative_incidence(sample: Sample, *, confidence: float = 0.95) -> dict[Any, Incidence]:
    """Aalen-Johansen: F(t) = Σ S(s−) dⱼ/n over s ≤ t, where S is survival of every mode.

    Tied failures of different modes share one risk set. Modes that are not selected still
    compete, but get no entry. Bounds are log-log, from the delta-method variance

        Σ (F(t) − F(s))² d/(n(n − d)) + S(s−)² dⱼ(n − dⱼ)/n³ − 2 (F(t) − F(s)) S(s−) dⱼ/n².

    Parameters
    ----------
    sample
        The lives.
    confidence
        Of the bounds: 0.9 or 90.

    Examples
    --------
    >>> from fleetrel import Sample
    >>> from fleetrel.estimators import cumulative_incidence
    >>> sample = Sample([1, 2, 3, 4], modes=["a", "b", "a", None])
    >>> cumulative_incidence(sample)["a"].incidence
    array([0.25, 0.5 ])
    """
    sample.require_lives()
    every = sample.select(sample.mode_names)
    every.require_exact("Incidence", "fit --per-mode, or --found midpoint")
    ages, n, d = RiskSet(every).failures()
    left = n - d
    before = np.concatenate([[1.0], np.cumprod(left / n)])[:-1]
    # Where all at risk fail, no incidence rises again, so the term's factor F(t) − F(s) is 0.
    greenwood = np.cumsum(d / (n * np.maximum(left, 1)))
    curves, struck = {}, sample.mode_counts()
    shares, oldest = shares_of(sample), sample.oldest
    for code, mode in enumerate(sample.mode_names):
        if mode not in struck:
            continue
        own, failures, whole = _failures_of(sample, shares, code)
        index = np.searchsorted(ages, own)
        at_risk = n[index]
        hazard = failures / at_risk
        steps = before[index] * hazard
        incidence = np.minimum(np.cumsum(steps), 1)
        earlier = np.where(index > 0, greenwood[index - 1], 0)
        error = _error(steps, earlier, steps / at_risk, before[index] * (1 - hazard))
        band = log_log(
            np.log(np.maximum(incidence, 1e-300)), error / np.maximum(incidence, 1e-300), confidence
        )
        certain = (incidence == 0) | (incidence > 1 - 1e-12)
        lower, upper = (np.where(certain, np.nan, bound) for bound in band)
        net = 1 - np.cumprod(1 - whole / at_risk)
        curves[mode] = Incidence(mode, own, incidence, error, lower, upper, net, oldest)
    return curves


def _failures_of(sample: Sample, shares: Shares, code: int) -> tuple[Floats, Floats, Floats]:
    """Return a mode's failure ages, its share of the lives that ended at each, and the number of
    those lives in which it failed."""
    own = shares.of(code)
    rows = shares.rows[own]
    if sample.further is None:
        ages, failures, _ = Tally(sample.ages[rows], sample.counts[rows]).distinct()
        return ages, failures, failures
    ages, where = np.unique(sample.ages[rows], return_inverse=True)
    counts = sample.counts[rows]
    return ages, sums(where, counts * shares.shares[own]), sums(where, counts)


class WithoutEachMode:
    """The Kaplan-Meier curve of a sample, and that curve as it would be without any one mode.

    Leaving a mode out changes only the factors at its own failure ages. So each such curve is the
    common one with those factors replaced, and thousands of modes cost no more than a few.
    """

    def __init__(self, sample: Sample) -> None:
        self._sample, self._shares, self._oldest = sample, shares_of(sample), sample.oldest
        self._codes = {mode: code for code, mode in enumerate(sample.mode_names)}
        self._ages, self._at_risk, failures = RiskSet(sample.select(sample.mode_names)).failures()
        self._left = self._at_risk - failures
        # A factor of 0 cannot be divided out again, so those are counted apart.
        self._zeros = np.cumsum(self._left == 0)
        self._product = np.cumprod(np.where(self._left > 0, self._left / self._at_risk, 1))

    def reliability(self, without: Any, ages: ArrayLike) -> Floats:
        """Return the reliability at these ages without this mode, or with None, with every mode."""
        at, oldest = checked_ages(ages), self._oldest
        product = step_values(self._ages, self._product, at, 1, oldest)
        zeros = step_values(self._ages, self._zeros, at, 0, oldest)
        if without is not None:
            own = self._shares.of(self._codes[without])
            rows = self._shares.rows[own][self._shares.shares[own] == 1]  # no other mode failed
            spared_at, spared, _ = Tally(
                self._sample.ages[rows], self._sample.counts[rows]
            ).distinct()
            places = np.searchsorted(self._ages, spared_at)
            left = self._left[places]
            ratios = (left + spared) / np.where(left > 0, left, self._at_risk[places])
            product = product * step_values(spared_at, np.cumprod(ratios), at, 1, oldest)
            zeros = zeros - step_values(spared_at, np.cumsum(left == 0), at, 0, oldest)
        return np.where(zeros > 0, 0, np.minimum(product, 1))


def _error(steps: Floats, greenwood: Floats, per_life: Floats, survivors: Floats) -> Floats:
    """The variance, summed step by step in linear time.

    A step f adds its own variance, and twice its covariance with the incidence before it.
    `greenwood` is Σ d/(n(n − d)) over the earlier failures of any mode.
    """
    moves = steps * greenwood - per_life
    covariance = np.cumsum(moves) - moves
    variance = np.cumsum(steps * (steps * greenwood + 2 * covariance) + per_life * survivors)
    return np.sqrt(np.maximum(variance, 0))
