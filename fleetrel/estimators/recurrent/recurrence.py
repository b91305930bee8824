"""Repairable units: the mean number of failures by age, and whether they come faster.

The input is a `Sample` whose rows are the stretches between a unit's repairs, each entering at
the age where the last one ended, and `units`, which says whose each row is. A unit that went
unobserved for a while has a label for each span, and `same_as_last` joins them.
"""

from dataclasses import dataclass, replace
from math import erfc, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.bounds import checked_ages, normal_score
from fleetrel.estimators.nonparametric.risk import RiskSet, step_values, tally
from fleetrel.estimators.sample import Sample


@dataclass(frozen=True)
class MeanCumulative:
    ages: Floats
    at_risk: Floats
    mcf: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    oldest: float
    risk: RiskSet

    def at(self, ages: ArrayLike) -> "MeanCumulative":
        at = checked_ages(ages)
        read: dict[str, Any] = {
            name: step_values(self.ages, getattr(self, name), at, start, self.oldest)
            for name, start in {"mcf": 0, "std_error": 0, "lower": np.nan, "upper": np.nan}.items()
        }
        return replace(self, ages=at, at_risk=self.risk.at(at), **read)


def windows(sample: Sample, units: ArrayLike) -> tuple[Sample, Integers]:
    """Each unit's span of observation, and the index of each row's unit."""
    sample.require_lives()
    sample.select(sample.mode_names).require_exact(
        "Repair analysis", "rate --per year, or --found midpoint"
    )
    labels, owner = np.unique(np.asarray(units), return_inverse=True)
    entries, exits = np.full(len(labels), np.inf), np.zeros(len(labels))
    np.minimum.at(entries, owner, sample.entries)
    np.maximum.at(exits, owner, sample.ages)
    return Sample(exits, np.zeros(len(labels), bool), entries=entries), owner


def mean_cumulative(
    sample: Sample, units: ArrayLike, *, same_as_last: Flags | None = None, confidence: float = 0.95
) -> MeanCumulative:
    """Nelson's M(t) = Σ d/n, with the robust variance of Lawless and Nadeau and log bounds.

    The variance is Σ over units of r², with r(t) = Σ (dᵢ − d/n)/n over the ages up to t at
    which the unit was observed. It does not assume a Poisson process.
    """
    spans, owner = windows(sample, units)
    at_once = sample.ages[(sample.codes >= 0) & (sample.ages == spans.entries[owner])]
    entries = np.where(
        np.isin(spans.entries, at_once), np.nextafter(spans.entries, 0), spans.entries
    )
    risk = RiskSet(Sample(spans.ages, spans.failed, entries=entries))
    ages, d, _ = tally(sample, sample.failed).distinct()
    n = risk.at(ages)
    first = np.where(entries > 0, np.searchsorted(ages, entries, "right"), 0)
    stop = np.searchsorted(ages, spans.ages, "right")
    index = np.searchsorted(ages, sample.ages[sample.failed])
    joined = np.zeros(len(spans), bool) if same_as_last is None else same_as_last
    error = np.sqrt(_variance(n, d, first, stop, joined, owner[sample.failed], index))
    mcf = np.cumsum(d / n)
    # One unit, or several that fail alike, give no spread to work from.
    spread = np.where(error > 1e-7 * mcf, np.exp(normal_score(confidence) * error / mcf), np.nan)
    return MeanCumulative(ages, n, mcf, error, mcf / spread, mcf * spread, spans.oldest, risk)


def _variance(
    n: Floats,
    d: Floats,
    first: Integers,
    stop: Integers,
    joined: Flags,
    owner: Integers,
    index: Integers,
) -> Floats:
    """Σr² at each failure age, in linear time.

    While a unit is observed r = c − A, where A = Σ d/n² is common to all and c moves only at
    its own repairs. Running sums of c and c² then give Σr².
    """
    size = len(n)
    common = np.concatenate([[0], np.cumsum(d / n**2)])
    order = np.lexsort([index, owner])
    owner, index = owner[order], index[order]
    jumps = 1 / n[index]
    totals = np.bincount(owner, jumps, len(first))
    gained = totals - (common[stop] - common[first])
    so_far = np.cumsum(gained) - gained
    carried = so_far - so_far[np.maximum.accumulate(np.arange(len(first)) * ~joined)]
    start = common[first] + carried
    after = start[owner] + np.cumsum(jumps) - (np.cumsum(totals) - totals)[owner]
    end = start + totals

    def running(where: Integers, weights: Floats) -> Floats:
        return np.cumsum(np.bincount(where, weights, size + 1)[:size], dtype=float)

    linear, square = (
        running(first, start**p)
        + running(index, after**p - (after - jumps) ** p)
        - running(stop, end**p)
        for p in (1, 2)
    )
    finished = running(stop, (end - common[stop]) ** 2) - running(first, carried**2)
    variance: Floats = np.maximum(
        square - 2 * common[1:] * linear + n * common[1:] ** 2 + finished, 0
    )
    return variance


def laplace_test(sample: Sample, units: ArrayLike, slack: float = 0) -> tuple[float, float]:
    """U = Σ(t − middle of its unit's span) / √(Σ span²/12), and its two-sided p-value.

    U is near 0 under a constant rate, and positive if failures come faster with age. A failure
    within `slack` of the end of its span set that end, so it says nothing and is left out.
    """
    spans, owner = windows(sample, units)
    ages, whose = sample.ages[sample.failed], owner[sample.failed]
    last = np.full(len(spans), -np.inf)
    np.maximum.at(last, whose, ages)
    closing = last >= spans.ages - slack * (1 + 1e-9)
    inside = ~closing[whose] | (ages < last[whose])
    start, end = spans.entries[whose[inside]], np.where(closing, last, spans.ages)[whose[inside]]
    variance = float(((end - start) ** 2).sum() / 12)
    if not variance:
        return np.nan, np.nan
    score = float((ages[inside] - (start + end) / 2).sum()) / sqrt(variance)
    return score, erfc(abs(score) / sqrt(2))
