"""Units that each failure makes new: how often they fail, and how long ago they last did."""

from collections.abc import Sequence

import numpy as np

from fleetrel.estimators.arrays import Floats, fixed_draws, in_bins
from fleetrel.estimators.parametric.life_models import LifeModel, hazard_of_all

_STEPS = 600


def renewals(models: Sequence[LifeModel], reach: float) -> tuple[Floats, Floats]:
    """Even ages from 0, and the failures expected by each: the renewal equation, by midpoints."""
    ages = np.linspace(0, reach, _STEPS + 1)
    failed, halves = (-np.expm1(-hazard_of_all(models, t)) for t in (ages, ages[1:] - ages[1] / 2))
    counts = np.zeros(len(ages))
    for i in range(1, len(ages)):
        earlier = np.diff(counts[:i]) @ halves[i - 1 : 0 : -1]
        counts[i] = (failed[i] + earlier - halves[0] * counts[i - 1]) / max(1 - halves[0], 1e-9)
    return ages, counts


def ages_since_repair(models: Sequence[LifeModel], unrecorded: Floats, ages: Floats) -> Floats:
    """A likely age for each unit that has reached `ages` since it was last known to be new, and
    may have been repaired at any time in the first `unrecorded` of that."""
    longest = float(min(model.quantile(0.9999) for model in models))
    grid, counts = renewals(models, max(min(unrecorded.max(), 4 * longest), 1e-300))
    (blind, clear), _, kinds = in_bins([unrecorded, ages - unrecorded], 20)
    shares = (np.arange(100) + 0.5) / 100
    spans = np.minimum(blind, longest)[:, None]
    density = np.interp(blind[:, None] - spans * shares, grid[1:] - grid[1] / 2, np.diff(counts))
    # The last column is for no repair at all.
    weights = np.column_stack([density / grid[1] * spans / len(shares), np.ones(len(blind))])
    hazards = hazard_of_all(models, np.column_stack([spans * shares, blind]) + clear[:, None])
    chances = (weights + 1e-300) * np.exp(hazards.min(1, keepdims=True) - hazards)
    order = np.lexsort([ages, unrecorded])
    drawn = np.empty(len(ages))
    drawn[order] = fixed_draws(np.append(shares, 1), chances, kinds[order])
    before = np.where(drawn > shares[-1], unrecorded, drawn * np.minimum(unrecorded, longest))
    return np.asarray(before + ages - unrecorded)
