"""Which candidates to trust, by their errors at earlier origins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES

_MEMORY = 8
"""The half-life of an error, in horizons."""
_MOST = 4
"""No candidate counts as more than this many times the geometric mean of them all."""


@dataclass(frozen=True)
class Trials:
    """What was forecast at each origin, and what followed as far as the records go."""

    times: Floats
    horizon: float
    expected: Floats
    """By origin, candidate, mode and step."""
    weights: Floats
    """By origin, candidate and mode."""
    actual: Floats
    """By origin, mode and step."""
    fit_variance: Floats
    """By origin and mode: the variance of ln expected that comes of fitting."""
    known: Floats
    """By origin and mode: the failures so far."""
    running: Floats
    naive: Floats
    """By origin and mode: the failures at the last twelve months' rate."""
    steadiness: float = 0
    """As `Learner` has it."""

    @classmethod
    def joined(cls, parts: Sequence["Trials"], modes: Sequence[list[int]]) -> "Trials":
        """These modes of each, side by side."""
        axes = {"expected": 2, "weights": 2, "actual": 1, "fit_variance": 1, "known": 1, "naive": 1}
        pairs = list(zip(parts, modes, strict=True))
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name).take(own, axis) for part, own in pairs], axis)
            for name, axis in axes.items()
        }
        return replace(parts[0], **joined, steadiness=min(part.steadiness for part in parts))

    def evidence(self, origin: int, memory: float) -> tuple[Integers, Floats]:
        """For each origin, the steps that had passed by this one, and what their errors are
        worth. The overlapping origins of one horizon count as one and a half. An error that was
        made on far fewer failures than are now known says less of the next."""
        steps, ago = self.actual.shape[2], self.times[origin] - self.times
        passed = np.clip(ago / self.horizon * steps + 0.3, 0, steps).astype(np.int64)
        gap = np.diff(self.times).mean() if len(self.times) > 1 else self.horizon
        fading = 0.5 ** (np.abs(ago) / (memory * max(self.horizon, gap)))
        known = self.known.sum(1)
        informed = np.sqrt(known / max(known[origin], 1)) * (known >= FEWEST_FAILURES)
        worth = passed / steps * fading * informed * min(1.5 * gap / self.horizon, 1)
        return passed, worth * (self.running > 0)


def blend_weights(trials: Trials, cause_of: Integers, prior: Floats) -> Floats:
    """By origin, candidate and mode, from only what had happened by each origin.

    A weight is the prior over the root mean square of the errors in ln count, to the power of the
    number of errors. Half of the say goes to the mode's own cause, and half to all together.
    """
    into = np.column_stack([np.eye(cause_of.max() + 1)[cause_of], np.ones(len(cause_of))])
    expected = np.einsum("onms,mc->onsc", np.cumsum(trials.expected, 3), into)
    actual = np.einsum("oms,mc->osc", np.cumsum(trials.actual, 2), into)
    squares = np.log((expected + 2) / (actual[:, None] + 2)) ** 2
    every = np.arange(len(trials.times))
    scores = np.empty((len(every), len(prior), into.shape[1]))
    for origin in range(len(every)):
        passed, worth = trials.evidence(origin, _MEMORY)
        total = worth.sum()
        losses = np.tensordot(worth, squares[every, :, passed.clip(1) - 1], 1)
        scores[origin] = -total / 2 * np.log(losses / max(total, 1e-9) + 0.02**2)
    scores = (scores[..., cause_of] + scores[..., -1:]) / 2
    weights = np.exp(scores - scores.max(1, keepdims=True)) * prior[:, None]
    return np.asarray(weights / weights.sum(1, keepdims=True))


class Blend(NamedTuple):
    expected: Floats
    """By candidate, mode and step, after any origin."""
    weights: Floats

    @classmethod
    def of(cls, expected: Floats, weights: Floats) -> "Blend":
        """With any wild candidate reined in."""
        totals = expected.sum(-1)
        usual = np.exp((weights * np.log1p(totals)).sum(-2, keepdims=True))
        return cls(expected * np.minimum(_MOST * usual / (totals + 1e-300), 1)[..., None], weights)

    def over(self, steps: Flags, modes: list[int], fit_variance: Floats) -> tuple[Floats, Floats]:
        """The failures of these modes in the steps that are set, and the variance of their ln:
        that among the candidates, and `fit_variance`, which is by mode."""
        each = (self.expected[..., modes, :] * steps[..., None, None, :]).sum(-1)
        weights, logs = self.weights[..., modes], np.log1p(each)
        means, middles = (weights * each).sum(-2), (weights * logs).sum(-2, keepdims=True)
        variances = (weights * (logs - middles) ** 2).sum(-2) + fit_variance[..., modes]
        total = means.sum(-1)
        return total, (variances * means**2).sum(-1) / np.maximum(total, 1e-100) ** 2
