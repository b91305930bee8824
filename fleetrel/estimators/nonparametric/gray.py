"""The score of Gray's test and its covariance, in one pass over the failure ages.

At each age let u be the groups' risk sets scaled up for censoring, p their shares, and
D = diag(u) − u pᵀ. A failure in group k moves the score by D's k-th column now, and through the
later ages by that of L, the sum of h·D over them. Summing the squares of those moves age by age
would take a cube of the groups at each. Summed by parts, it is

    Σ D·diag(c)·D + X + Xᵀ,  with X the sum over ages t < s of D(t)·diag(b(t))·h(s)·D(s),

and as each D is a diagonal less one outer product, all of that is products of thin matrices.
"""

from collections.abc import Iterable

import numpy as np

from fleetrel.estimators.arrays import Floats

_TOGETHER = 96
"""Ages whose pairs are worked out directly."""
_BEFORE = np.triu(np.ones((_TOGETHER, _TOGETHER)), 1)


def gray_terms(
    tables: Iterable[tuple[Floats, Floats, Floats]], groups: int
) -> tuple[Floats, Floats, Floats]:
    """`tables` are by age and group, a stretch of ages at a time: the numbers at risk, failing, and
    lost to other modes. Gives the failures observed and expected, and the covariance."""
    sums = _Sums(groups)
    for table in tables:
        sums.add(*table)
    return sums.observed, sums.expected, sums.squares + sums.pairs + sums.pairs.T


class _Sums:
    def __init__(self, groups: int) -> None:
        self.observed, self.expected, self._incidence, self._weight = np.zeros((4, groups))
        self.squares, self.pairs, self._earlier = np.zeros((3, groups, groups))
        self._survival, self._pooled_left = np.ones(groups), 1.0

    def add(self, n: Floats, d: Floats, lost: Floats) -> None:
        safe, failing = np.maximum(n, 1), d.sum(1)
        steps = np.cumprod(np.vstack([self._survival, 1 - (d + lost) / safe]), axis=0)
        before, survival, self._survival = steps[:-1], steps[1:], steps[-1]
        per_life, at = before / safe, np.flatnonzero(failing)
        n_at, before_at, failing = n[at], before[at], failing[at]
        uncensored = np.divide(n_at, before_at, out=np.zeros_like(n_at), where=n_at > 0)
        incidence, self._incidence = _running(self._incidence, per_life[at] * d[at])
        risk, total = uncensored * (1 - incidence), uncensored.sum(1)
        self.observed += d.sum(0)
        self.expected += (failing / risk.sum(1)) @ risk

        pooled_step = np.zeros(len(n))
        pooled_step[at] = step = failing / total
        pooled_left = self._pooled_left - np.cumsum(pooled_step)
        self._pooled_left = pooled_left[-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            hazard = np.nan_to_num(step / (pooled_left[at] + step), posinf=0, neginf=0)[:, None]
            ratio = np.where(survival > 0, pooled_left[:, None] / survival, 0)
        own = (n_at > 0) * step[:, None] * per_life[at]
        if len(tied := np.flatnonzero(failing > 1)):
            others = total[tied, None] * before_at[tied] - 1
            share = np.zeros_like(others)
            own[tied] *= 1 - np.divide(failing[tied, None] - 1, others, share, where=n_at[tied] > 0)
        carried = 1 - ratio[at]
        weights, some = np.zeros_like(n), np.nonzero(lost)
        ties = 1 - (lost[some] - 1) / np.maximum(n[some] - 1, 1)
        weights[some] = ties * lost[some] * (ratio[some] * per_life[some]) ** 2
        weights[at] += own * carried**2
        so_far, self._weight = _running(self._weight, weights)
        so_far, shares = hazard * so_far[at], uncensored / total[:, None]
        self._add_squares((own + hazard * so_far) * uncensored**2, shares)
        self._add_pairs((own * carried + so_far) * uncensored, hazard * uncensored, shares)

    def _add_squares(self, weighted: Floats, shares: Floats) -> None:
        cross = weighted.T @ shares
        self.squares += np.diag(weighted.sum(0)) - cross - cross.T
        self.squares += (shares.T * weighted.sum(1)) @ shares

    def _add_pairs(self, firsts: Floats, seconds: Floats, shares: Floats) -> None:
        """D·diag(b) is diag(first) − share·firstᵀ, and h·D is diag(second) − second·shareᵀ."""
        for start in range(0, len(shares), _TOGETHER):
            q, v, p = (each[start : start + _TOGETHER] for each in (firsts, seconds, shares))
            earlier = _BEFORE[: len(p), : len(p)]
            by_second, by_first = (earlier.T @ q) * v, q * (earlier @ v)
            self.pairs += self._earlier @ (np.diag(v.sum(0)) - v.T @ p)
            self.pairs += np.diag(by_second.sum(0)) - by_second.T @ p
            self.pairs += p.T @ ((q @ v.T * earlier) @ p - by_first)
            self._earlier += np.diag(q.sum(0)) - p.T @ q


def _running(start: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The total before each row, and after the last."""
    totals = np.cumsum(np.vstack([start, rows]), axis=0)
    return totals[:-1], totals[-1]
