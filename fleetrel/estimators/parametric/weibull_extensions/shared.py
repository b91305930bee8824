"""What the searches for the extended Weibulls have in common."""

from typing import Any

import numpy as np

from fleetrel.estimators.arrays import Floats, distinct, sums
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.sample import Sample

_FEW_ROWS = 1_500


def coarse(sample: Sample) -> Sample:
    """A large sample with ages that agree to about 1% as one, on which to look around."""
    if len(sample) <= _FEW_ROWS:
        return sample
    seen = sample.subset(sample.failed | (sample.exits > sample.entries))
    after = np.where(seen.failed & seen.inexact, seen.after, seen.exits)
    columns = [seen.exits, after, seen.entries]
    with np.errstate(divide="ignore"):
        ends, lows, entries = (np.rint(np.log(each).clip(-1e3) * 100) for each in columns)
    wide = lows < ends
    _, where = distinct([seen.failed * 1, ends, np.where(wide, lows // 3, 1e6), entries // 20])
    counts = sums(where, seen.counts)
    ages, starts, entered = (sums(where, each * seen.counts) / counts for each in columns)
    failed, found = (sums(where, each.astype(float)) > 0 for each in (seen.failed, wide))
    return Sample(
        ages,
        failed,
        entries=np.minimum(entered, ages),
        counts=counts,
        after=np.where(found, starts, np.nan),
    )


def like(plain: FittedModel, dist: str, loglik: float, covariance: Floats) -> dict[str, Any]:
    """The fields of a fit to the same lives as `plain`, with the same options."""
    same = ("method", "lives", "failures", "set_aside", "confidence", "bounds", "one_sided")
    own = {"dist": dist, "loglik": loglik, "covariance": covariance, "parameters": len(covariance)}
    return own | {name: getattr(plain, name) for name in same}
