"""Who is at risk at an age. Every empirical estimator counts through this.

A life is at risk at t when entry < t <= exit, so failures come before censorings. A new life
is at risk at 0. Where a life fails at its very entry age, so is every life that enters there.
"""

from typing import Any

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.ordering import order_of, sort
from fleetrel.estimators.sample import Sample


class Tally:
    """Counted values, sorted once. It takes `values` over, and may sort them in place."""

    def __init__(self, values: Any, counts: Floats) -> None:
        self.before: Floats | None = None
        if len(counts) and counts.max() > 1:
            if counts.sum() > 1.25 * len(counts):
                order = order_of(values)
                self.values = values[order]
                self.before = np.concatenate([[0.0], np.cumsum(counts[order])])
                return
            several = np.flatnonzero(counts > 1)  # repeating so few is quicker than carrying counts
            more = np.repeat(values[several], counts[several].astype(int) - 1)
            values = np.concatenate([values, more])
        sort(values)
        self.values = values

    def _count(self, index: Integers | int) -> Floats:
        counts: Floats = np.asarray(index, float) if self.before is None else self.before[index]
        return counts

    @property
    def total(self) -> float:
        return float(self._count(len(self.values)))

    def below(self, ages: Any) -> Floats:
        return self._count(np.searchsorted(self.values, ages, "left"))

    def up_to(self, ages: Any) -> Floats:
        return self._count(np.searchsorted(self.values, ages, "right"))

    def distinct(self, among: Any = None) -> tuple[Any, Floats, Floats]:
        """Each value once, with its count and the count below it. `among` picks sorted places."""
        values = self.values if among is None else self.values[among]
        edges = np.ones(len(values) + 1, bool)
        np.not_equal(values[1:], values[:-1], out=edges[1:-1])
        runs = np.flatnonzero(edges)
        starts = runs[:-1] if among is None else among[runs[:-1]]
        below = self._count(starts)
        return values[runs[:-1]], self._count(starts + np.diff(runs)) - below, below


def tally(sample: Sample, rows: Flags, values: Floats | None = None) -> Tally:
    index = np.flatnonzero(rows)
    return Tally((sample.ages if values is None else values)[index], sample.counts[index])


def _keys(ages: Any) -> Any:
    """Integers in the order of these ages, with the lowest bit free: an age has no sign."""
    return np.asarray(ages, float).view(np.uint64) << 1


def failing_at_entry(sample: Sample) -> Floats:
    """The ages at which some life both enters and fails, by any mode."""
    return np.unique(sample.ages[(sample.codes >= 0) & (sample.ages == sample.entries)])


class RiskSet:
    def __init__(self, sample: Sample, at_entry: Floats | None = None) -> None:
        """`at_entry` is `failing_at_entry` of a larger sample, if this is a part of one."""
        # One sort orders the exits and puts the failures first among equals.
        keys = _keys(sample.exits)
        keys |= ~sample.failed
        self.exits = Tally(keys, sample.counts)
        self.late = None
        if sample.has_late_entry:
            late = sample.entries > 0
            at_entry = failing_at_entry(sample) if at_entry is None else at_entry
            at_once = np.isin(sample.entries, at_entry)
            self.late = [tally(sample, late & kind, sample.entries) for kind in (~at_once, at_once)]

    def at(self, ages: Any) -> Floats:
        return self._less_late(self.exits.total - self.exits.below(_keys(ages)), ages)

    def changes(self, ages: Floats) -> tuple[Integers, Floats]:
        """The places among these rising ages at which the number at risk changes, in order, and
        by how much. It starts from 0."""
        exits, counts, _ = self.exits.distinct()
        parts = [(np.zeros(1, np.int64), np.array([self.exits.total]))]
        parts.append((np.searchsorted(ages, (exits >> 1).view(float), "right"), -counts))
        for late, side in zip(self.late or (), ("right", "left"), strict=False):
            entries, counts, _ = late.distinct()
            parts.append((np.searchsorted(ages, entries, side), counts))  # type: ignore[call-overload]
            parts[0][1][0] -= late.total
        places, amounts = map(np.concatenate, zip(*parts, strict=True))
        order = order_of(places)
        return places[order], amounts[order]

    def failures(self) -> tuple[Floats, Floats, Floats]:
        """Each failure age, with the numbers at risk and failing there."""
        places = np.flatnonzero((self.exits.values.astype(np.uint8) & 1) == 0)
        keys, failures, gone = self.exits.distinct(places)
        ages = (keys >> 1).view(float)
        return ages, self._less_late(self.exits.total - gone, ages), failures

    def _less_late(self, count: Floats, ages: Any) -> Floats:
        if self.late:
            usual, at_once = self.late
            count -= usual.total - usual.below(ages) + at_once.total - at_once.up_to(ages)
        return count


def well_observed(sample: Sample) -> float:
    """The oldest age that 20 lives reached, or a tenth of them if that is fewer.

    Past it, one failure can move an estimate further than all the others did.
    """
    oldest = np.argpartition(sample.exits, max(len(sample) - 20, 0))[-20:]
    order = oldest[np.argsort(-sample.exits[oldest])]
    place = np.searchsorted(np.cumsum(sample.counts[order]), min(20, sample.lives / 10))
    return float(sample.exits[order[place]])


def headline_age(sample: Sample, asked: Floats | None) -> float:
    """The last of the ages asked for, as far as lives reach; or else the well observed one."""
    return well_observed(sample) if asked is None else min(float(asked[-1]), sample.oldest)


def gaps(sample: Sample) -> list[tuple[float, float]]:
    """Spans of age, short of the oldest, in which no life was under observation."""
    if not sample.has_late_entry:
        return []
    seen = (sample.exits > sample.entries) | sample.failed
    order = np.argsort(sample.entries[seen])
    entries = sample.entries[seen][order]
    reached = np.concatenate([[0.0], np.maximum.accumulate(sample.exits[seen][order])])[:-1]
    empty = entries > reached
    return list(zip(reached[empty].tolist(), entries[empty].tolist(), strict=True))


def step_values(ages: Floats, values: Any, at: Floats, start: float, oldest: float) -> Floats:
    """Read a right-continuous step function, which is unknown past the oldest age."""
    places = np.searchsorted(ages, at, "right")
    read = np.where(places > 0, values[places - 1], start) if len(ages) else start
    return np.where(at <= oldest, read, np.nan)
