"""Reliability from the ranks of the failures, as plotted on probability paper."""

from typing import Any, get_args

import numpy as np

from fleetrel.choices import Ranks
from fleetrel.errors import EstimationError, choose
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, tail
from fleetrel.estimators.nonparametric.curves import Curve, FailureTable, failure_table
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import checked


def rank_quantile(rank: Any, size: int, probability: float) -> Any:
    """The fraction failed at the j-th of n failures follows Beta(j, n − j + 1)."""
    from scipy.special import betaincinv

    return betaincinv(rank, size - rank + 1, probability)


def median_rank(rank: Any, size: int, ranks: str) -> Any:
    if choose("--ranks", ranks, get_args(Ranks)) == "exact":
        return rank_quantile(rank, size, 0.5)
    return (rank - 0.3) / (size + 0.4)


def _johnson(sample: Sample, method: str) -> tuple[FailureTable, Floats]:
    """Johnson's adjusted rank of the last failure at each age.

    Each failure with r at risk multiplies n + 1 − rank by r/(r + 1), and d in a row by
    (r + 1 − d)/(r + 1).
    """
    table = failure_table(sample, method, None)
    sample.require_new(method, "survival --method km, or fit --method mle")
    rank = -(sample.lives + 1) * np.expm1(
        np.cumsum(np.log1p(-table.failures / (table.at_risk + 1)))
    )
    return table, rank


def plotting_positions(sample: Sample, ranks: str = "benard") -> tuple[Floats, Floats]:
    """Each failure's age and median rank. Tied failures take successive ranks."""
    (ages, _, d, *_), last = _johnson(sample, "Rank regression")
    repeats = d.astype(int)
    rank = np.cumsum(np.repeat(np.diff(last, prepend=0) / d, repeats))
    return np.repeat(ages, repeats), median_rank(rank, sample.lives, ranks)


@checked
def product_limit(sample: Sample, *, confidence: float = 0.95, given: None = None) -> Curve:
    """Mean ranks, R = 1 − rank/(n + 1): a factor (n + 1 − i)/(n + 2 − i) at each failure.

    Parameters
    ----------
    sample
        The lives.
    confidence
        Of the bounds: 0.9 or 90.
    given
        Refused: ranks count lives from new.
    """
    return _curve(sample, "product-limit", None, confidence, given)


@checked
def rank_adjust(
    sample: Sample, *, confidence: float = 0.95, ranks: Ranks = "benard", given: None = None
) -> Curve:
    """Median ranks: F = (rank − 0.3)/(n + 0.4), or with `ranks="exact"` the beta median.

    Parameters
    ----------
    sample
        The lives.
    confidence
        Of the bounds: 0.9 or 90.
    ranks
        Benard's formula, or the exact median.
    given
        Refused: ranks count lives from new.
    """
    return _curve(sample, "rank-adjust", ranks, confidence, given)


def _curve(
    sample: Sample, method: str, ranks: str | None, confidence: float, given: float | None
) -> Curve:
    if given is not None:
        raise EstimationError(
            f"The {method} method ranks lives from new, so it cannot take --given. Use --method km."
        )
    table, rank = _johnson(sample, f"The {method} method")
    size = sample.lives
    mean = rank / (size + 1)
    reliability = 1 - (mean if ranks is None else median_rank(rank, size, ranks))
    lower, upper = (
        1 - rank_quantile(rank, size, p) for p in (1 - tail(confidence), tail(confidence))
    )
    before = np.append(1, reliability)[:-1]
    widths = np.diff(table.ages, prepend=0)
    density = (before - reliability) / np.where(widths > 0, widths, np.nan)
    extras = {"rank": rank, "density": density, "hazard": density / before}
    error = np.sqrt(mean * (1 - mean) / (size + 2))
    return Curve.of(method, table, Estimate(reliability, error, lower, upper), confidence, **extras)
