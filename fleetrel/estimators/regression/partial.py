"""The partial likelihoods of Cox, and of Fine and Gray.

Each failure age in each stratum is a slot, and a life is at risk in a run of slots. Sums over
risk sets are then running totals, and a step costs in proportion to the lives.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.newton import Point
from fleetrel.estimators.nonparametric.risk import failing_at_entry
from fleetrel.estimators.ordering import places_among
from fleetrel.estimators.regression.design import Design
from fleetrel.estimators.sample import Sample

_BLOCK = 4_096


@dataclass(frozen=True)
class Runs:
    """Each of `rows` is at risk in the slots from `first` up to `stop`. Its weight there is its
    own times the slot's."""

    rows: Integers | slice
    first: Integers
    stop: Integers
    own: Floats | float = 1.0
    by_slot: Floats | float = 1.0

    def at_risk(self, design: Design, risks: Floats, slots: int) -> Floats:
        """By column and slot. It runs from the end, so that small risk sets keep their digits."""
        weights = risks[self.rows] * self.own
        changes = design.totals_by(self.stop, slots + 1, weights, self.rows)
        if self.first.any():
            design.add_totals(changes, self.first, -weights, self.rows)
        backwards = changes[:, :0:-1]
        np.cumsum(backwards, 1, out=backwards)
        return changes[:, 1:] if np.ndim(self.by_slot) == 0 else changes[:, 1:] * self.by_slot

    def passed(self, amounts: Floats) -> Floats:
        """For each row, the total of an amount for each slot."""
        so_far = np.append(0, np.cumsum(amounts * self.by_slot))
        passed = so_far[self.stop]
        if self.first.any():
            passed -= so_far[self.first]
        passed *= self.own
        return np.asarray(passed)


class Partial:
    """Cox's, with Efron's rule: the l-th of d tied failures meets a risk set less l/d of them."""

    efron = True

    def __init__(self, sample: Sample, strata: Integers) -> None:
        self.counts, self.strata = np.asarray(sample.counts), strata
        self.failing = np.flatnonzero(sample.failed)
        self.ages = np.unique(sample.ages[self.failing])
        self.keys, self.slot = np.unique(
            self._key(sample.ages[self.failing], "left", self.failing), return_inverse=True
        )
        self.failures = sums(self.slot, self.counts[self.failing])
        self.slots = len(self.keys)
        at_once = (sample.entries == 0) | np.isin(sample.entries, failing_at_entry(sample))
        first = self.slots_before(sample.entries, "left")
        if sample.has_late_entry:
            first = np.where(at_once, first, self.slots_before(sample.entries, "right"))
        self.runs = [Runs(slice(None), first, self.slots_before(sample.exits, "right"))]
        self.tied = np.flatnonzero(self.failures > 1) if self.efron else np.zeros(0, np.int64)
        sizes = self.failures[self.tied].astype(np.int64)
        self.turn_of = np.repeat(np.arange(len(sizes)), sizes)
        """For each tied failure, its place in `tied`."""
        turns = np.arange(sizes.sum()) - (np.cumsum(sizes) - sizes)[self.turn_of]
        self.gone = turns / sizes[self.turn_of]
        is_tied = np.isin(self.slot, self.tied)
        self.tied_rows = self.failing[is_tied]
        self.tied_places = np.searchsorted(self.tied, self.slot[is_tied])
        """For each of `tied_rows`, its slot's place in `tied`."""

    def _key(self, ages: Floats, side: str, rows: Integers | slice = slice(None)) -> Integers:
        places = places_among(self.ages, ages, "left" if side == "left" else "right")
        return np.asarray(self.strata[rows] * (len(self.ages) + 1) + places)

    def slots_before(
        self, ages: Floats, side: str, rows: Integers | slice = slice(None)
    ) -> Integers:
        """Those of earlier strata, and a row's own below its age; on the right, at it too."""
        keys = self._key(ages, side, rows)
        return places_among(self.keys, keys) if self.strata.any() else keys

    @property
    def slot_ages(self) -> Floats:
        return np.asarray(self.ages[self.keys % (len(self.ages) + 1)])

    def start(self, design: Design) -> Floats:
        return np.zeros(design.width)

    def at(self, design: Design, coefs: Floats, weights: Floats | None = None) -> Point:
        """`weights` multiply each slot's part."""
        return Sets(self, design, coefs).point(np.ones(self.slots) if weights is None else weights)

    def scores(self, design: Design, coefs: Floats, units: Integers) -> Floats:
        """By column and unit, what each adds to the gradient."""
        return Sets(self, design, coefs).scores(units)


class Sets:
    """The risk sets at one value of the coefficients."""

    def __init__(self, model: Partial, design: Design, coefs: Floats) -> None:
        self.model, self.design, self.coefs = model, design, coefs
        failing, slots, tied = model.failing, model.slots, model.tied
        self.predictor = design.predictor(coefs)
        self.predictor -= self.predictor.max()
        self.risks = np.exp(self.predictor)
        self.risks *= model.counts
        self.by_column = model.runs[0].at_risk(design, self.risks, slots)
        for runs in model.runs[1:]:
            self.by_column += runs.at_risk(design, self.risks, slots)
        total = sum(
            runs.at_risk(Design.constant(design.size), self.risks, slots)[0] for runs in model.runs
        )
        failed = sums(model.slot, self.risks[failing], slots)
        self.total = np.maximum(total, failed)
        self._left = self.total[tied][model.turn_of] - model.gone * failed[tied][model.turn_of]

    def _over_failures(self, power: int, gone: int = 0) -> Floats:
        """By slot, Σ (l/d)^gone / S^power, with S the risk that is left."""
        model = self.model

        def of(left: Floats) -> Floats:
            return np.asarray(1 / left**power if power else np.log(left))

        found = np.zeros(model.slots) if gone else model.failures * of(self.total)
        found[model.tied] = sums(model.turn_of, model.gone**gone * of(self._left))
        return found

    @cached_property
    def _failed_by_column(self) -> Floats:
        """In the tied slots."""
        model, rows = self.model, self.model.tied_rows
        return self.design.totals_by(model.tied_places, len(model.tied), self.risks[rows], rows)

    def _expected(self, amounts: Floats, spared: Floats) -> Floats:
        """Each row's risk times the `amounts` of its slots, less `spared` at a tied failure."""
        model = self.model
        passed = model.runs[0].passed(amounts)
        for runs in model.runs[1:]:
            passed[runs.rows] += runs.passed(amounts)
        passed[model.tied_rows] -= spared[model.tied[model.tied_places]]
        passed *= self.risks
        return passed

    def _observed(self, amounts: Floats) -> Floats:
        model, found = self.model, np.zeros(self.design.size)
        found[model.failing] = model.counts[model.failing] * amounts[model.slot]
        return found

    def point(self, weights: Floats) -> Point:
        over, tied = self._over_failures, self.model.tied
        observed = self._observed(weights)
        expected = self._expected(over(1) * weights, over(1, 1) * weights)
        information = self.design.squares(expected)
        information -= _weighted_squares(self.by_column, over(2) * weights)
        if len(tied):
            failed = self._failed_by_column
            mixed = (self.by_column[:, tied] * (over(2, 1) * weights)[tied]) @ failed.T
            information += mixed + mixed.T - (failed * (over(2, 2) * weights)[tied]) @ failed.T
        value = float((observed * self.predictor).sum() - (over(0) * weights).sum())
        return Point(self.coefs, value, self.design.totals(observed - expected), information)

    @property
    def hazards(self) -> Floats:
        return self._over_failures(1)

    def means(self, power: int, gone: int = 0) -> Iterator[Floats]:
        """Yield each column's mean in the risk set at each failure, weighted and summed by slot.

        The columns come one at a time, as a table of them all can take hundreds of megabytes.
        """
        tied, weights = self.model.tied, self._over_failures(power + 1, gone)
        tied_weights = self._over_failures(power + 1, gone + 1)[tied]
        for at_risk, failed in zip(self.by_column, self._failed_by_column, strict=True):
            found = at_risk * weights
            found[tied] -= failed * tied_weights
            yield found

    def scores(self, units: Integers) -> Floats:
        """The equal lives of a row count as so many units."""
        model, size, shrink = self.model, int(units.max()) + 1, self.model.counts**-0.5
        residuals = self._observed(np.ones(model.slots))
        residuals -= self._expected(self.hazards, self._over_failures(1, 1))
        found = self.design.totals_by(units, size, residuals * shrink)
        means = zip(self.means(0), self.means(1), self.means(1, 1), strict=True)
        for column, (mean, moved, spared) in enumerate(means):
            centre = self._observed(mean / model.failures) - self._expected(moved, spared)
            found[column] -= sums(units, centre * shrink, size)
        return found


def _weighted_squares(columns: Floats, weights: Floats) -> Floats:
    """Return CWCᵀ, summed over blocks of slots so that no weighted copy of C is made."""
    total = np.zeros((len(columns), len(columns)))
    for start in range(0, len(weights), _BLOCK):
        block = columns[:, start : start + _BLOCK]
        total += (block * weights[start : start + _BLOCK]) @ block.T
    return total
