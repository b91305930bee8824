"""Whether a fitted distribution plainly fails to follow the lives."""

from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.nonparametric.risk import tally
from fleetrel.estimators.parametric.competing import hardly_matter
from fleetrel.estimators.parametric.life_models import LifeModel
from fleetrel.estimators.sample import Sample

_ROWS_AT_ONCE = 50_000
"""Hazards are summed in pieces of this size, to limit the memory that a long sample takes."""


class Misfit(NamedTuple):
    start: float
    end: float
    observed: float
    expected: float


def _accrued(life: LifeModel, ages: Floats, counts: Floats, tops: Floats) -> Floats:
    """Return for each top the sum of the cumulative hazards at these ages, each capped at it."""
    totals = np.zeros(len(tops))
    for start in range(0, len(ages), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        hazards = life.cumulative_hazard(ages[rows])
        totals += [np.minimum(hazards, top) @ counts[rows] for top in tops]
    return totals


def worst_misfit(life: LifeModel, sample: Sample) -> Misfit | None:
    """The band of age that fits worst, if it is off by a quarter and by four standard errors.

    Up to eight bands hold equal numbers of failures. A band's expected number is the fitted
    hazard summed over the time that lives spent in it, which allows for late entry.
    """
    if sample.inexact.any() and hardly_matter(sample.select(sample.mode_names)):
        sample = sample.placed()
    failures = tally(sample, sample.failed & (sample.ages > 0))
    bands = min(int(failures.total) // 10, 8)
    if bands < 3 or sample.inexact.any():
        return None
    ages, _, below = failures.distinct()
    last = np.searchsorted(below, failures.total * np.arange(1, bands) / bands, "right") - 1
    last = last[last < len(ages) - 1]
    # Edges fall between failure ages, so that heaped ages lie inside a band.
    edges = np.unique([0, *(ages[last] + ages[last + 1]) / 2, sample.oldest])
    late = np.flatnonzero(sample.entries)
    tops = life.cumulative_hazard(edges)
    accrued = _accrued(life, sample.ages, sample.counts, tops)
    accrued -= _accrued(life, sample.entries[late], sample.counts[late], tops)
    observed, expected = np.diff(failures.up_to(edges)), np.diff(accrued)
    scores = 2 * np.abs(np.sqrt(observed) - np.sqrt(np.maximum(expected, 0)))
    scores[np.abs(observed - expected) < expected / 4] = 0
    worst = int(scores.argmax())
    start, end = edges[worst : worst + 2]
    return Misfit(start, end, observed[worst], expected[worst]) if scores[worst] > 4 else None
