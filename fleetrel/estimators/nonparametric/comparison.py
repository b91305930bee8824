"""Tests of whether groups differ."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fleetrel.errors import EstimationError, quoted
from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.nonparametric.gray import gray_terms
from fleetrel.estimators.nonparametric.risk import RiskSet, failing_at_entry, tally
from fleetrel.estimators.ordering import order_of, sort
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


_CELLS = 30_000

Terms = tuple[Floats, Floats, Floats]
"""By group: the failures observed and expected, and the covariance of their difference."""


def _samples(groups: Iterable[Sample]) -> list[Sample]:
    return [as_instance(Sample, "Each of `groups`", group) for group in as_list(groups)]


def _counts(groups: Sequence[Sample], competing: bool) -> Iterator[tuple[Floats, Floats, Floats]]:
    """By failure age and group: the numbers at risk, failing, and lost to other modes. They come a
    stretch of ages at a time, as all of a large fleet's would not fit in memory."""
    for group in groups:
        exact = group.select(group.mode_names) if competing else group
        exact.require_exact(
            "A rank test", "fit --by TAG and compare the bounds, or --found midpoint"
        )
    own = [tally(g, g.failed).distinct()[:2] for g in groups]
    other = [tally(g, (g.codes >= 0) & ~g.failed & competing).distinct()[:2] for g in groups]
    sort(ages := np.concatenate([each for each, _ in own + other]))
    ages = ages[np.diff(ages, prepend=-1) > 0]
    at_entry = np.concatenate([failing_at_entry(group) for group in groups])
    size = max(_CELLS // len(groups), 1)
    moves = _stretches([RiskSet(group, at_entry).changes(ages) for group in groups], ages, size)
    failing, lost = (
        _stretches([(np.searchsorted(ages, at), counts) for at, counts in each], ages, size)
        for each in (own, other)
    )
    at_risk = np.zeros((1, len(groups)))
    for changes, *others in zip(moves, failing, lost, strict=True):
        changes[0] += at_risk[-1]
        at_risk = np.cumsum(changes, axis=0)
        yield at_risk, others[0], others[1]


def _stretches(groups: list[tuple[Integers, Floats]], ages: Floats, size: int) -> Iterator[Floats]:
    """Tables by age and group, of amounts that each group has at rising places among the ages."""
    width, starts = len(groups), range(0, len(ages), size)
    cells = np.concatenate([places * width + k for k, (places, _) in enumerate(groups)])
    amounts = np.concatenate([own for _, own in groups])
    del groups
    order = order_of(cells // (size * width))
    cells, amounts = cells[order], amounts[order]
    ends = np.searchsorted(cells // (size * width), range(len(starts) + 1))
    del order
    for start, first, last in zip(starts, ends, ends[1:], strict=False):
        room = min(size, len(ages) - start) * width
        table = sums(cells[first:last] - start * width, amounts[first:last], room)
        yield table[:room].reshape(-1, width)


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
    observed, expected = np.zeros((2, len(groups)))
    covariance = np.zeros((len(groups), len(groups)))
    for at_risk, failures, _ in _counts(groups, competing=False):
        n, d = at_risk.sum(1), failures.sum(1)
        shares = at_risk / n[:, None]
        weights = d * (n - d) / np.maximum(n - 1, 1)
        observed += failures.sum(0)
        expected += d @ shares
        covariance += np.diag(weights @ shares) - (shares.T * weights) @ shares
    return observed, expected, covariance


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
    return gray_terms(_counts(groups, competing=True), len(groups))
