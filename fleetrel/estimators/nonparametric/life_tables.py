"""The actuarial life table."""

from dataclasses import dataclass
from decimal import Decimal
from math import floor, log10
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from fleetrel import limits
from fleetrel.choices import TableMethod
from fleetrel.errors import EstimationError, UsageError, choose, counted
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.bounds import checked_ages, log_log
from fleetrel.estimators.nonparametric.risk import failing_at_entry, tally
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import checked

_ROUND = ("1", "1.25", "1.5", "2", "2.5", "3", "3.5", "4", "4.5", "5", "6", "7", "8", "9", "10")


@dataclass(frozen=True)
class LifeTable:
    """Intervals are [start, end), and reliability is at `end`. NaN where none was observed."""

    start: Floats
    end: Floats
    at_risk: Floats
    entered: Floats
    failures: Floats
    censored: Floats
    effective: Floats
    p_survive: Floats
    reliability: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    density: Floats
    hazard: Floats
    cumulative_hazard: Floats

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation (divisor n) from the midpoints. For complete data only."""
        middles = (self.start + self.end) / 2
        mean = np.average(middles, weights=self.failures)
        return float(mean), float(np.average((middles - mean) ** 2, weights=self.failures) ** 0.5)


def sturges_width(lives: int, oldest: float) -> float:
    """The least round width at which 1 + 3.3 log₁₀ n intervals reach past the oldest age."""
    least = oldest / round(1 + 3.3 * log10(max(lives, 1)))
    if not least > 0:
        return 1.0
    widths = (float(f"{digits}e{floor(log10(least))}") for digits in (*_ROUND, "12.5"))
    return next(width for width in widths if width > least)


def even_edges(width: float, oldest: float) -> Floats:
    """Multiples of `width` to past the oldest age, worked in decimal so that 3 × 0.1 is 0.3."""
    if not 0 < width < np.inf:
        raise UsageError("--width must be a positive number.")
    if oldest / width >= limits.INTERVALS:
        raise UsageError(
            f"--width {width:g} needs more than the limit of {limits.INTERVALS:,} intervals "
            f"to reach age {oldest:g}."
        )
    step = Decimal(repr(float(width)))
    edges = np.array([float(step * k) for k in range(int(oldest / width) + 3)])
    return edges[: np.searchsorted(edges, oldest, "right") + 1]


def checked_edges(edges: object) -> Floats:
    array = checked_ages(edges, "Edges")
    if len(array) < 2 or (np.diff(array) <= 0).any():
        raise UsageError("Edges must be two or more rising ages.")
    if len(array) > limits.INTERVALS + 1:
        raise UsageError(f"A life table has a limit of {limits.INTERVALS:,} intervals.")
    return array


@checked
def life_table(
    sample: Sample,
    edges: ArrayLike | None = None,
    *,
    method: TableMethod = "actuarial",
    confidence: float = 0.95,
) -> LifeTable:
    """Count lives into intervals, by default Sturges' number of them.

    A life that enters exactly on an edge is at risk from that edge, as a new life is from 0.
    One that enters later counts for the share of the interval that is left. A failure in
    (after, age] is taken if that lies within one interval.

    Parameters
    ----------
    sample
        The lives.
    edges
        Of the intervals, rising.
    method
        A censored life counts for half of what it could have ("actuarial"), or for its own share.
    confidence
        Of the bounds: 0.9 or 90.

    Examples
    --------
    >>> from fleetrel import Sample
    >>> from fleetrel.estimators import life_table
    >>> life_table(Sample([1, 2, 3, 7]), edges=[0, 5, 10]).reliability
    array([0.25, 0.  ])
    """
    choose("--method", method, get_args(TableMethod))
    sample.require_lives()
    if edges is None:
        edges = even_edges(sturges_width(sample.lives, sample.oldest), sample.oldest)
    edges = checked_edges(edges)
    found = sample.failed & sample.inexact
    spanning = np.searchsorted(edges, sample.after[found], "right") < np.searchsorted(
        edges, sample.ages[found]
    )
    if spanning.any():
        raise EstimationError(
            f"{counted(sample.counts[found][spanning].sum(), 'found failure')} could lie in more "
            "than one interval. Give --edges at the inspection ages, or --found midpoint, or use "
            "survival --method turnbull."
        )
    exits = np.where(found, sample.after, sample.exits) if found.any() else sample.exits
    if sample.has_late_entry:
        at_once = np.isin(sample.entries, failing_at_entry(sample))
        seen = sample.failed | (exits > sample.entries) | (sample.entries == 0) | at_once
        sample, exits = sample.subset(seen), exits[seen]
    failed, censored = (tally(sample, own, exits) for own in (sample.failed, ~sample.failed))
    entries = tally(sample, sample.entries > 0, sample.entries)
    starts = edges[:-1]
    return from_counts(
        edges,
        sample.lives
        - entries.total
        + entries.up_to(starts)
        - failed.below(starts)
        - censored.below(starts),
        entries.below(edges[1:]) - entries.up_to(starts),
        np.diff(failed.below(edges)),
        np.diff(censored.below(edges)),
        confidence,
        _beyond_halves(sample, edges, method) if sample.has_late_entry or method == "exact" else 0,
    )


def _beyond_halves(sample: Sample, edges: Floats, method: str) -> Floats:
    """What each interval's entrants and censored lives count for, less a half for each."""

    def place(ages: Floats) -> tuple[Integers, Floats]:
        """The interval, or one past the last for none, and the share of it that is left."""
        slot = np.searchsorted(edges, ages, "right") - 1
        inside = np.clip(slot, 0, len(edges) - 2)
        left = (edges[inside + 1] - ages) / np.diff(edges)[inside]
        return np.where(slot == inside, slot, len(edges) - 1), left

    totals, censored = np.zeros(len(edges)), np.flatnonzero(~sample.failed)
    last, unused = place(sample.exits[censored])
    if sample.has_late_entry:
        first, could = place(sample.entries)
        totals += np.bincount(first, sample.counts * (could - 0.5) * (could < 1), len(edges))
        if method == "actuarial":
            unused = np.where(first[censored] == last, could[censored], 1) / 2
    totals += np.bincount(last, sample.counts[censored] * (0.5 - unused), len(edges))
    return totals[:-1]


def chained(table: LifeTable, fine: LifeTable, oldest: float, confidence: float) -> LifeTable:
    """`table`, with the chance of surviving each interval multiplied up from its `fine` parts.

    So the hazard need not be even through an interval. One that runs past `oldest` is kept.
    """
    first = np.searchsorted(fine.start, table.start)
    failing = 1 - np.multiply.reduceat(np.nan_to_num(fine.p_survive, nan=1), first)
    taken = (failing > 0) & (table.end <= oldest * (1 + 1e-9))
    effective = np.divide(table.failures, failing, out=table.effective.copy(), where=taken)
    summed = np.add.reduceat(_variances(fine.failures, fine.effective), first)
    return from_counts(
        np.append(table.start, table.end[-1]),
        table.at_risk,
        table.entered,
        table.failures,
        table.censored,
        confidence,
        effective - table.at_risk - (table.entered - table.censored) / 2,
        np.where(taken, summed, _variances(table.failures, effective)),
    )


def _size(failures: Floats, effective: Floats) -> Floats:
    """A late entrant counts as part of a life but a whole failure, so d can exceed n′."""
    return np.asarray(np.maximum(effective, np.maximum(failures, 0.5)))


def _variances(failures: Floats, effective: Floats) -> Floats:
    """Greenwood's, of the log of each interval's chance of surviving."""
    size = _size(failures, effective)
    with np.errstate(divide="ignore"):
        return failures / (size * (size - failures))


def from_counts(
    edges: Floats,
    at_risk: Floats,
    entered: Floats,
    failures: Floats,
    censored: Floats,
    confidence: float = 0.95,
    correction: Floats | float = 0,
    variances: Floats | None = None,
) -> LifeTable:
    """p = 1 − d/n′ with n′ = at risk + entered/2 − censored/2 + `correction`.

    Errors are Greenwood's unless `variances` of log p are given, and bounds log-log.
    """
    effective = at_risk + (entered - censored) / 2 + correction
    effective[effective < 1e-9] = 0
    unseen = np.where((effective > 0) | (failures > 0), 0, np.nan)
    size = _size(failures, effective)
    p = 1 - failures / size
    reliability = np.cumprod(p)
    before = np.append(1, reliability[:-1])
    widths = np.diff(edges)
    if variances is None:
        variances = _variances(failures, effective)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_error = np.sqrt(np.cumsum(variances))
        error, log_value = reliability * log_error, np.log(reliability)
    estimates = (
        p,
        reliability,
        error,
        *log_log(log_value, log_error, confidence),
        before * failures / size / widths,
        np.where(before > 0, failures / size / widths, np.nan),
        np.where(reliability > 0, -log_value, np.nan),
    )
    counts = (at_risk, entered, failures, censored, effective)
    return LifeTable(edges[:-1], edges[1:], *counts, *(column + unseen for column in estimates))
