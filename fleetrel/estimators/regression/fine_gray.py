"""Fine and Gray's regression of a mode's cumulative incidence."""

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.regression.design import Design
from fleetrel.estimators.regression.partial import Partial, Runs, Sets
from fleetrel.estimators.sample import Sample


class FineGray(Partial):
    """A life that another mode ended at T stays in the risk set, with the weight G(t−)/G(T−).

    G is Kaplan-Meier's chance of not yet being censored, in its stratum. Ties are Breslow's.
    """

    efron = False

    def __init__(self, sample: Sample, strata: Integers) -> None:
        super().__init__(sample, strata)
        self.censored = sample.codes < 0
        # A stop is an age at which some life of a stratum ends.
        ages, place = np.unique(sample.ages, return_inverse=True)
        keys, firsts, self.stop = np.unique(
            strata * len(ages) + place, return_index=True, return_inverse=True
        )
        self.opening = np.searchsorted(keys, keys // len(ages) * len(ages))
        closing = np.searchsorted(keys, (keys // len(ages) + 1) * len(ages))
        ended = np.append(0, np.cumsum(sums(self.stop, self.counts)))
        self.watched = ended[closing] - ended[:-1]
        self.lost = sums(self.stop, self.counts * self.censored) / self.watched
        uncensored = np.exp(self._before(np.log1p(-np.minimum(self.lost, 1 - 1e-9))))
        by_slot = np.empty(self.slots)
        by_slot[self.slot] = uncensored[self.stop[self.failing]]
        ends = self.slots_before(np.full(len(sample), np.inf), "right")
        rows = np.flatnonzero(~self.censored & ~sample.failed)
        own = 1 / uncensored[self.stop[rows]]
        self.runs.append(Runs(rows, self.runs[0].stop[rows], ends[rows], own, by_slot))
        self.ahead = Runs(
            firsts, self.slots_before(sample.ages[firsts], "left", firsts), ends[firsts], 1, by_slot
        )
        """By stop, the slots from its age on."""

    def _before(self, amounts: Floats) -> Floats:
        """By stop, the total over the earlier ones of its stratum."""
        so_far = np.cumsum(amounts) - amounts
        return np.asarray(so_far - so_far[self.opening])

    def scores(self, design: Design, coefs: Floats, units: Integers) -> Floats:
        """With what each unit adds by way of G."""
        sets, lingering, stops = Sets(self, design, coefs), self.runs[1], len(self.lost)
        found, rows = sets.scores(units), lingering.rows
        weights = sets.risks[rows] * lingering.own
        risk = self._before(sums(self.stop[rows], weights, stops))
        by_column = design.totals_by(self.stop[rows], stops, weights, rows)
        hazard = self.ahead.passed(sets.hazards)
        for column, moved in enumerate(sets.means(1)):
            pull = self._before(by_column[column]) * hazard - risk * self.ahead.passed(moved)
            pull /= self.watched
            usual = self._before(pull * self.lost) + pull * self.lost
            own = pull[self.stop] * self.censored - usual[self.stop]
            found[column] += sums(units, own * self.counts**0.5, found.shape[1])
        return found
