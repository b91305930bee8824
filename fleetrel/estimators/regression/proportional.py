"""Whether hazard ratios stay the same with age."""

from functools import cached_property, partial
from math import log

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.newton import Point, covariance, inverse, maximise
from fleetrel.estimators.regression.answers import Drift, Effect, Test
from fleetrel.estimators.regression.maximum import Maximum
from fleetrel.estimators.regression.partial import Partial, Sets

_MATERIAL = log(2)


class Proportionality:
    """The score test of adding g(t)·x, where g is the share of the failures that come before t."""

    def __init__(self, model: Partial, maximum: Maximum) -> None:
        self.model, self.maximum = model, maximum
        places = np.searchsorted(model.ages, model.slot_ages)
        failures = np.bincount(places, model.failures)
        self.shares = ((np.cumsum(failures) - failures / 2) / failures.sum())[places]
        sets = Sets(model, maximum.design, maximum.point.place)
        once, twice = (sets.point((self.shares - 0.5) ** power) for power in (1, 2))
        self.score = once.gradient
        fitted = once.information @ maximum.plain_covariance @ once.information
        self.variance = twice.information - fitted

    def test(self, columns: list[int]) -> Test:
        variance = self.variance[np.ix_(columns, columns)]
        df = int((np.linalg.eigvalsh(variance) > 1e-6).sum())
        score = self.score[columns]
        return Test.of(float(score @ inverse(variance + 1e-9 * np.eye(len(columns))) @ score), df)

    @cached_property
    def _halves(self) -> list[Point]:
        maximum, halves = self.maximum, []
        for own in (self.shares <= 0.5, self.shares > 0.5):
            objective = partial(self.model.at, maximum.design, weights=1.0 * own)
            try:
                halves.append(
                    maximise(objective, objective(maximum.point.place), maximum.basis, 1e-4)
                )
            except EstimationError:
                return []
        return halves

    def drift(self, effects: list[tuple[Effect, Floats]], spread: float) -> Drift | None:
        """The effect that most clearly changes, if it does so twofold. Each has its contrast."""
        if not self._halves:
            return None
        wide = sum(covariance(half, self.maximum.basis) for half in self._halves)
        age, found = float(self.model.slot_ages[self.shares <= 0.5].max()), []
        for effect, contrast in effects:
            early, late = (float(contrast @ half.place) for half in self._halves)
            score = abs(late - early) / np.sqrt(contrast @ wide @ contrast)
            if abs(late - early) > _MATERIAL and score > 2:
                found.append((score, Drift(effect, age, early / spread, late / spread)))
        return max(found, key=lambda each: each[0])[1] if found else None
