"""Tests of whether groups differ."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fleetrel.errors import EstimationError, quoted
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.risk import RiskSet, failing_at_entry, tally
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import as_instance, as_list


@dataclass(frozen=True)
class Comparison:
    """A chi-square test. With nothing to compare, `df` is 0 and the rest is NaN."""

    statistic: float
    df: int
    p_value: float
    observed: Floats
    expected: Floats


Terms = tuple[Floats, Floats, Floats]
"""By group: the failures observed and expected, and the covariance of their difference."""


def _samples(groups: Iterable[Sample]) -> list[Sample]:
    return [as_instance(Sample, "Each of `groups`", group) for group in as_list(groups)]


def _counts(groups: Sequence[Sample], competing: bool) -> tuple[Floats, Floats, Floats]:
    """By failure age and group: the numbers at risk, failing, and lost to other modes."""
    for group in groups:
        exact = group.select(group.mode_names) if competing else group
        exact.require_exact(
            "A rank test", "fit --by TAG and compare the bounds, or --found midpoint"
        )
    own = [tally(group, group.failed) for group in groups]
    other = [tally(group, (group.codes >= 0) & ~group.failed & competing) for group in groups]
    ages = np.unique(np.concatenate([t.values for t in own + other]))
    failing, lost = (
        np.column_stack([t.up_to(ages) - t.below(ages) for t in ts]) for ts in (own, other)
    )
    at_entry = np.concatenate([failing_at_entry(group) for group in groups])
    return np.column_stack([RiskSet(group, at_entry).at(ages) for group in groups]), failing, lost


def _chi_square(observed: Floats, expected: Floats, covariance: Floats) -> Comparison:
    from scipy.special import chdtrc

    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-10 * max(values.max(), 1e-3)
    if not kept.any():
        return Comparison(np.nan, 0, np.nan, observed, expected)
    statistic = float((((observed - expected) @ vectors[:, kept]) ** 2 / values[kept]).sum())
    df = int(kept.sum())
    return Comparison(statistic, df, float(chdtrc(df, statistic)), observed, expected)


def _test(
    terms: Callable[[list[Sample]], Terms], groups: list[Sample], within: str | None
) -> Comparison:
    if len(groups) < 2:
        raise EstimationError("A comparison needs two or more groups.")
    if within is None:
        return _chi_square(*terms(groups))
    if not all(within in group.covariates for group in groups):
        raise EstimationError(f"A group has no covariate {quoted(within)}.")
    values = [np.array(list(map(repr, group.covariates[within].tolist()))) for group in groups]
    strata = [
        terms([group.subset(own == level) for group, own in zip(groups, values, strict=True)])
        for level in np.unique(np.concatenate(values))
    ]
    return _chi_square(*(np.sum(each, axis=0) for each in zip(*strata, strict=True)))


def logrank_test(groups: Iterable[Sample], *, within: str | None = None) -> Comparison:
    """Whether the hazards are equal: observed less expected failures, hypergeometric variance.

    Parameters
    ----------
    groups
        A `Sample` for each group.
    within
        Compare only lives that agree on this covariate.
    """
    return _test(_logrank, _samples(groups), within)


def _logrank(groups: list[Sample]) -> Terms:
    at_risk, failures, _ = _counts(groups, competing=False)
    n, d = at_risk.sum(1), failures.sum(1)
    shares = at_risk / n[:, None]
    weights = d * (n - d) / np.maximum(n - 1, 1)
    covariance = np.diag(weights @ shares) - (shares.T * weights) @ shares
    return failures.sum(0), d @ shares, covariance


def gray_test(groups: Iterable[Sample], *, within: str | None = None) -> Comparison:
    """Whether the selected modes' cumulative incidence is equal (Gray 1988, ρ = 0).

    Modes that are not selected compete. Each group's risk set is scaled by (1 − F)/S, so that
    lives lost to them stay in it.

    Parameters
    ----------
    groups
        A `Sample` for each group.
    within
        Compare only lives that agree on this covariate.
    """
    return _test(_gray, _samples(groups), within)


def _gray(groups: list[Sample]) -> Terms:
    for group in groups:
        group.require_new("Gray's test", "the log-rank test")
    n, d, lost = _counts(groups, competing=True)
    live = n > 0
    safe = np.maximum(n, 1)
    survival = np.cumprod(1 - (d + lost) / safe, axis=0)
    before = np.vstack([np.ones(len(groups)), survival])[:-1]
    steps = before * d / safe
    uncensored = np.divide(n, before, out=np.zeros_like(n), where=live)
    risk = uncensored * (1 - np.cumsum(steps, axis=0) + steps)
    failing, total = d.sum(1), uncensored.sum(1)
    expected = (failing / risk.sum(1)) @ risk

    # The score's variance adds up each failure's influence, now and through all later ages.
    pooled_step = failing / total
    pooled_left = 1 - np.cumsum(pooled_step)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = np.nan_to_num(pooled_step / (pooled_left + pooled_step), posinf=0, neginf=0)
    covariance = np.zeros((len(groups), len(groups)))
    for k in range(len(groups)):
        direct = -uncensored * (uncensored[:, k] / total)[:, None]
        direct[:, k] += uncensored[:, k]
        accrued = np.cumsum(direct * hazard[:, None], axis=0)
        later = accrued[-1:] - accrued
        ratio = np.divide(
            pooled_left, survival[:, k], out=np.zeros(len(n)), where=survival[:, k] > 0
        )
        ties = 1 - np.divide(
            failing - 1,
            total * before[:, k] - 1,
            out=np.zeros(len(n)),
            where=(failing > 1) & live[:, k],
        )
        own = direct + (1 - np.where(survival[:, k] > 0, ratio, 0))[:, None] * later
        covariance += (own.T * (live[:, k] * ties * pooled_step * before[:, k] / safe[:, k])) @ own
        ties = 1 - (lost[:, k] - 1) / np.maximum(n[:, k] - 1, 1)
        weights = ties * lost[:, k] * (ratio * before[:, k] / safe[:, k]) ** 2
        covariance += (later.T * weights) @ later
    return d.sum(0), expected, covariance
