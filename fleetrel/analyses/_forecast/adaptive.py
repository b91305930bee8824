"""A forecast by the blend of models that a fleet's past supports."""

from collections.abc import Sequence

import numpy as np

from fleetrel.analyses._forecast.basis import DRAWS, Basis, Failures, Options
from fleetrel.analyses._forecast.learning import Learnt
from fleetrel.estimators.forecasting.adaptive.ahead import ahead
from fleetrel.estimators.forecasting.adaptive.blending import Blend
from fleetrel.estimators.forecasting.adaptive.calibration import Calibration
from fleetrel.estimators.forecasting.competing_risks import Staying


class AdaptivePredictor:
    def __init__(
        self,
        learnt: Learnt,
        options: Options,
        basis: Basis,
        renewing: bool,
        staying: Staying | None = None,
    ) -> None:
        question = learnt.question(options, staying)
        expected = [
            ahead(each, question, each.effects(renewing))[:, learnt.numbers(each)]
            for each in learnt.learners
        ]
        once = not renewing and not learnt.scope.fleet.repairable
        self.modes = learnt.modes
        self.most = basis.running + options.installs * options.periods if once else np.inf
        self.calibration = Calibration(learnt.trials, DRAWS, options.seed)
        self.blend = Blend.of(np.concatenate(expected, axis=1), learnt.trials.weights[-1])

    def over(self, modes: Sequence[str], periods: slice = slice(None)) -> Failures:
        own, size = [self.modes.index(mode) for mode in modes], self.blend.expected.shape[-1]
        inside = np.zeros(size, bool)
        inside[periods] = True
        expected, variance = self.blend.over(inside, own, self.calibration.trials.doubt[-1])
        start, end, _ = periods.indices(size)
        spreads = self.calibration.spreads(-1, own, start / size, end / size)
        counts = self.calibration.counts(float(expected), float(variance), spreads, self.most)
        return Failures(float(expected), counts)
