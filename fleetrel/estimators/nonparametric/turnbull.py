"""The nonparametric maximum-likelihood curve for interval-censored lives with late entry."""

from typing import Any

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.bounds import Estimate, log_log
from fleetrel.estimators.nonparametric.curves import Curve, FailureTable, check_given
from fleetrel.estimators.nonparametric.risk import RiskSet, failing_at_entry
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import checked

_LARGEST_MATRIX = 2_500


@checked
def turnbull(sample: Sample, *, confidence: float = 0.95, given: float | None = None) -> Curve:
    """Turnbull's estimate. With exact ages it is Kaplan-Meier, errors included.

    Reliability can drop only within certain spans (`extras["after"]`, age]. With a jump λ in
    the cumulative hazard for each, the log-likelihood is concave:

        Σ over failures of ln(1 − exp(−Σ λ in its interval))  −  Σ λ × (lives known to outlast it)

    Errors come from its curvature in the positive jumps. `failures` is the expected number.

    Parameters
    ----------
    sample
        The lives.
    confidence
        Of the bounds: 0.9 or 90.
    given
        Make the curve conditional on surviving this age.
    """
    sample.require_lives()
    check_given(sample, given)
    starts, ends, outlasting, spans = _spans(sample)
    jumps, failures, variance = _solve(outlasting, *spans, ends > (-1 if given is None else given))
    drops = (jumps > 0) & (ends > (-1 if given is None else given))
    if given is not None and (starts[drops] < given).any():
        raise EstimationError(
            f"--given {given:g} lies inside a span, {starts[drops][0]:g} to {ends[drops][0]:g}, "
            "where it is not known when the failures came. Take one of its ends."
        )
    hazard, log_error = np.cumsum(jumps[drops]), np.sqrt(variance[drops])
    reliability = np.exp(-hazard)
    log_error[reliability == 0] = np.nan
    risk = RiskSet(sample)
    band = log_log(-hazard, log_error, confidence)
    ages = ends[drops]
    table = FailureTable(ages, risk.at(ages), failures[drops], risk, sample.oldest, given or 0.0)
    estimate = Estimate(reliability, reliability * log_error, *band)
    return Curve.of("turnbull", table, estimate, confidence, after=starts[drops])


def _covering(first: Integers, last: Integers, weights: Floats, size: int) -> Floats:
    """For each cell, the weight of the ranges [first, last] that hold it."""
    steps = np.bincount(first, weights, size + 1) - np.bincount(last + 1, weights, size + 1)
    return np.cumsum(steps[:size], dtype=float)


def _spans(sample: Sample) -> tuple[Floats, Floats, Floats, tuple[Integers, Integers, Floats]]:
    """The spans that can hold a drop, the lives outlasting each, and those each failure covers."""
    failed, exits = sample.failed, sample.exits
    inexact = failed & sample.inexact
    ages = np.unique(np.concatenate([[0], sample.entries, exits, sample.after[inexact]]))
    # Cell 2k is the age ages[k] itself, and cell 2k + 1 is the open gap after it.
    last = 2 * np.searchsorted(ages, exits)
    first = np.where(failed, last, last + 1)
    first[inexact] = 2 * np.searchsorted(ages, sample.after[inexact]) + 1
    entered = np.where(sample.entries > 0, 2 * np.searchsorted(ages, sample.entries) + 1, 0)
    entered -= (sample.entries > 0) & np.isin(sample.entries, failing_at_entry(sample))
    lasted = entered < first
    size = 2 * len(ages)
    outlasting = _covering(entered[lasted], first[lasted] - 1, sample.counts[lasted], size)
    # A drop is best placed between an end that opens a span and the next, if that closes one.
    opens = np.unique(first[failed | lasted])
    closes = np.unique(np.concatenate([last[failed], entered[lasted & (entered > 0)] - 1]))
    closes = closes[closes >= opens[0]] if len(opens) else closes[:0]
    opens, where = np.unique(opens[np.searchsorted(opens, closes, "right") - 1], return_index=True)
    closes = closes[where]
    used = _covering(first[failed], last[failed], sample.counts[failed], size)[closes] > 0
    opens, closes = opens[used], closes[used]
    pairs = np.searchsorted(closes, first[failed]) * size
    pairs += np.searchsorted(closes, last[failed], "right") - 1
    pairs, where = np.unique(pairs, return_inverse=True)
    ranges = (pairs // size, pairs % size, np.bincount(where, sample.counts[failed]).astype(float))
    return ages[opens // 2], ages[(closes + 1) // 2], outlasting[closes], ranges


def _solve(
    outlasting: Floats, first: Integers, last: Integers, counts: Floats, wanted: Flags
) -> tuple[Floats, Floats, Floats]:
    """The jumps, the expected failures at each, and the variance of the sum of wanted jumps."""
    size = len(outlasting)
    # Where no life outlasts a span the jump is infinite, and explains each failure that covers it.
    final = outlasting == 0
    finals = np.concatenate([[0], np.cumsum(final)])
    free = finals[last + 1] == finals[first]
    problem = _Problem(np.where(final, 1, outlasting), first[free], last[free], counts[free])
    jumps, variance = np.zeros(size), np.zeros(size)
    if (problem.first == problem.last).all():
        d = np.bincount(problem.first, problem.counts, size)
        jumps = np.log1p(d / problem.outlasting)
        variance = np.cumsum(wanted * d / (problem.outlasting * (problem.outlasting + d)))
    else:
        jumps, variance = problem.maximise(wanted)
    jumps[final] = np.inf
    return jumps, _expected_failures(jumps, first, last, counts), variance


def _expected_failures(jumps: Floats, first: Integers, last: Integers, counts: Floats) -> Floats:
    """Share each failure among the spans that it covers, in proportion to their probability."""
    single = first == last
    failures = np.bincount(first[single], counts[single], len(jumps)).astype(float)
    support = np.flatnonzero(jumps)
    chance = -np.expm1(-jumps[support])
    lows = np.searchsorted(support, first[~single])
    highs = np.searchsorted(support, last[~single], "right")
    for low, high, count in zip(lows, highs, counts[~single], strict=True):
        mass = chance[low:high] * np.append(1, np.cumprod(1 - chance[low : high - 1]))
        failures[support[low:high]] += count * mass / mass.sum()
    return failures


class _Problem:
    def __init__(self, outlasting: Floats, first: Integers, last: Integers, counts: Floats) -> None:
        self.outlasting, self.first, self.last, self.counts = outlasting, first, last, counts
        # No jump can exceed what it would be if every failure that might lie there did.
        self.most = np.log1p(self._spread(counts) / outlasting)

    def _sums(self, jumps: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(jumps)])
        sums: Floats = np.clip(running[self.last + 1] - running[self.first], 1e-30, 600)
        return sums

    def _spread(self, weights: Floats) -> Floats:
        spread: Floats = _covering(self.first, self.last, weights, len(self.outlasting)).clip(0)
        return spread

    def _loglik(self, jumps: Floats) -> float:
        sums = self._sums(jumps)
        if sums.min() < 1e-14:
            return -np.inf  # some failure could not have happened
        return float(self.counts @ np.log(-np.expm1(-sums)) - jumps @ self.outlasting)

    def _slopes(self, jumps: Floats) -> tuple[Floats, Floats]:
        """The gradient, and each failure's share of the curvature."""
        odds = 1 / np.expm1(self._sums(jumps))
        return self._spread(self.counts * odds) - self.outlasting, self.counts * odds * (1 + odds)

    def maximise(self, wanted: Flags) -> tuple[Floats, Floats]:
        """Alternate EM, which is sure, with the convex minorant step, which is quick."""
        jumps = self._spread(self.counts / (self.last - self.first + 1)) / self.outlasting
        jumps = np.minimum(jumps, self.most)
        for _ in range(5_000):
            share = self._spread(self.counts / -np.expm1(-self._sums(jumps)))
            jumps = jumps * share / (self.outlasting + self._spread(self.counts))
            jumps = self._newton(self._minorant(jumps))
            gradient = self._slopes(jumps)[0] / self.outlasting
            jumps[(jumps < 1e-10) & (gradient < -1e-7)] = 0
            if np.where(jumps > 0, np.abs(gradient), gradient).max() < 1e-7:
                return jumps, self._variance(jumps, wanted)
        raise EstimationError("Turnbull's estimate did not converge on these lives. Use fit.")

    def _climb(self, jumps: Floats, target: Floats) -> Floats:
        here = self._loglik(jumps)
        for halvings in range(30):
            trial: Floats = np.clip(jumps + (target - jumps) / 2**halvings, 0, self.most)
            if self._loglik(trial) >= here - 1e-13 * abs(here):
                return trial
        return jumps

    def _minorant(self, jumps: Floats) -> Floats:
        """A diagonal Newton step in the cumulative hazard, kept rising by isotonic regression."""
        from scipy.optimize import isotonic_regression

        gradient, curvature = self._slopes(jumps)
        size = len(jumps)
        weights = np.bincount(self.last, curvature, size) + 1e-9
        weights += np.bincount(self.first, curvature, size + 1)[1:]
        aim = np.cumsum(jumps) + (gradient - np.append(gradient[1:], 0)) / weights
        rising = np.maximum(isotonic_regression(aim, weights=weights).x, 0)
        return self._climb(jumps, np.diff(rising, prepend=0))

    def _information(self, jumps: Floats) -> tuple[Any, Floats | None]:
        """The positive jumps, and the negative Hessian in them if it is small enough to hold."""
        support = np.flatnonzero(jumps)
        size = len(support)
        if size > _LARGEST_MATRIX:
            return support, None
        cell = np.searchsorted(support, self.first) * size
        cell += np.searchsorted(support, self.last, "right") - 1
        ranges = np.bincount(cell, self._slopes(jumps)[1], size * size).reshape(size, size)
        both = np.triu(ranges.cumsum(0)[:, ::-1].cumsum(1)[:, ::-1])
        matrix: Floats = both + np.triu(both, 1).T
        return support, matrix + np.diag((np.diag(matrix) + self.outlasting[support]) * 1e-12)

    def _newton(self, jumps: Floats) -> Floats:
        support, matrix = self._information(jumps)
        if matrix is None:
            return jumps
        step = np.zeros(len(jumps))
        step[support] = np.linalg.solve(matrix, self._slopes(jumps)[0][support])
        # Where the likelihood is nearly flat the step is vast. Stopping just short of
        # where a jump reaches zero keeps its direction, which clipping does not.
        short = step / max(1, 1.01 * (-step[support] / jumps[support]).max())
        return max((self._climb(jumps, jumps + each) for each in (step, short)), key=self._loglik)

    def _variance(self, jumps: Floats, wanted: Flags) -> Floats:
        support, matrix = self._information(jumps)
        variance = np.full(len(jumps), np.nan)
        if matrix is not None:
            covariance = np.linalg.inv(matrix) * np.outer(wanted[support], wanted[support])
            variance[support] = np.maximum(np.diag(covariance.cumsum(0).cumsum(1)), 0)
        return variance
