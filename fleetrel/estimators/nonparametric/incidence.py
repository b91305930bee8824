"""The probability of failing by each mode when the modes compete."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.estimators.arrays import Floats, Integers, sums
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
        self._spared: dict[Any, tuple[Floats, Floats, Integers]] = {}
        self._codes = {mode: code for code, mode in enumerate(sample.mode_names)}
        self._ages, self._at_risk, failures = RiskSet(sample.select(sample.mode_names)).failures()
        self._left = self._at_risk - failures
        # A factor of 0 cannot be divided out again, so those are counted apart. Both arrays are by
        # the number of failure ages that have passed.
        self._zeros = np.cumsum(np.append(0, self._left == 0))
        factors = np.where(self._left > 0, self._left / self._at_risk, 1)
        self._product = np.cumprod(np.append(1, factors))

    def reliability(self, without: Any, ages: ArrayLike) -> Floats:
        """Return the reliability at these ages without this mode, or with None, with every mode."""
        at = checked_ages(ages)
        passed = np.searchsorted(self._ages, at, "right")
        product, zeros = self._product[passed], self._zeros[passed]
        if without is not None:
            if without not in self._spared:
                self._spared[without] = self._corrections(without)
            spared_at, ratios, fewer_zeros = self._spared[without]
            passed = np.searchsorted(spared_at, at, "right")
            product, zeros = product * ratios[passed], zeros - fewer_zeros[passed]
        reliability = np.where(zeros > 0, 0, np.minimum(product, 1))
        return np.where(at <= self._oldest, reliability, np.nan)

    def _corrections(self, without: Any) -> tuple[Floats, Floats, Integers]:
        """Return the mode's failure ages, and how leaving it out changes the product and the count
        of zeros once each number of them has passed."""
        own, sample = self._shares.of(self._codes[without]), self._sample
        rows = self._shares.rows[own][self._shares.shares[own] == 1]  # no other mode failed
        ages, spared, _ = Tally(sample.ages[rows], sample.counts[rows]).distinct()
        places = np.searchsorted(self._ages, ages)
        left = self._left[places]
        ratios = (left + spared) / np.where(left > 0, left, self._at_risk[places])
        return ages, np.cumprod(np.append(1, ratios)), np.cumsum(np.append(0, left == 0))


def _error(steps: Floats, greenwood: Floats, per_life: Floats, survivors: Floats) -> Floats:
    """The variance, summed step by step in linear time.

    A step f adds its own variance, and twice its covariance with the incidence before it.
    `greenwood` is Σ d/(n(n − d)) over the earlier failures of any mode.
    """
    moves = steps * greenwood - per_life
    covariance = np.cumsum(moves) - moves
    variance = np.cumsum(steps * (steps * greenwood + 2 * covariance) + per_life * survivors)
    return np.sqrt(np.maximum(variance, 0))
