"""The failures that hazards in bands of age give among running units."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, distinct, sums
from fleetrel.estimators.forecasting.adaptive.profiles import EARLIER, Profiles

_BLOCK = 100_000
"""Rows are projected in blocks of about this many figures, which fit the processor's cache."""
_FEWEST_ROWS = 200


class Cohort(NamedTuple):
    """Rows of like units."""

    age: Floats
    """NaN if it is not known."""
    pace: Floats
    """The age gained over the whole horizon."""
    left: Floats
    """The age that may be gained before failures stop counting, at most `pace`."""
    kind: Integers
    earlier: Integers
    counts: Floats

    def where(self, rows: Flags | Integers) -> "Cohort":
        return Cohort._make(column[rows] for column in self)

    def merged(self, keys: list[Floats]) -> tuple["Cohort", Integers]:
        """Rows with equal kinds, classes and whole-numbered `keys` as one, and each row's place."""
        one, place = distinct([self.kind, self.earlier, *keys])
        count = sums(place, self.counts)
        age, pace, left = (sums(place, each * self.counts) / count for each in self[:3])
        return Cohort(age, pace, left, self.kind[one], self.earlier[one], count), place

    def likeness(self, fineness: int) -> list[Floats]:
        """Keys that put rows of like pace and like cover together."""
        pace = np.maximum(self.pace, 1e-30)
        return [np.rint(np.log(pace) * fineness), np.ceil(np.minimum(self.left / pace, 1) * 12)]


class Effects(NamedTuple):
    """What each cause does to a unit."""

    ends: Floats
    """The share of its failures that end a life."""
    renews: Floats
    """The share that also begin one."""
    limit: float | None = None
    """The age past which a new life's failures do not count, if each has a cover of its own."""


@dataclass(frozen=True)
class Model:
    """Several candidates at one origin."""

    bands: Floats
    profiles: Profiles
    by_band: Floats
    """By candidate, cause and band."""
    by_profile: Floats

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """The intercept and the slope of the cumulative hazard, in each band of known ages."""
        slopes = np.ascontiguousarray(self.by_band[..., 1:])
        rises = slopes * np.diff(self.bands)
        return np.cumsum(rises, -1) - rises - slopes * self.bands[:-1], slopes

    def cumulative(self, ages: Floats) -> Floats:
        """By candidate and cause, and then as `ages`. The last band has no end."""
        intercepts, slopes = self._lines
        band = np.searchsorted(self.bands[1:-1], ages, "right")
        hazards = slopes.take(band, -1)
        hazards *= ages
        hazards += intercepts.take(band, -1)
        return hazards

    def rises(self, ages: Floats) -> Floats:
        """Return the cumulative hazard between ages that are by step and row.

        The result is by candidate, cause, step and row.
        """
        rises = np.diff(self.cumulative(ages), axis=2)
        return np.maximum(rises, 0, out=rises)

    def factors(self, kind: Integers, earlier: Integers) -> Floats:
        profile = kind * self.profiles.classes + self.profiles.class_of(earlier)
        return self.by_profile.take(profile, -1)


def rises_of(model: Model, cohort: Cohort, steps: int) -> Floats:
    """Of the cumulative hazard, before the profile's factor: by candidate, cause, step and row."""
    gained = np.minimum(np.linspace(0, 1, steps + 1)[:, None] * cohort.pace, cohort.left)
    unknown = np.isnan(cohort.age)
    rises = model.rises(np.where(unknown, 0, cohort.age) + gained)
    if unknown.any():
        rises[..., unknown] = model.by_band[..., :1, None] * np.diff(gained[:, unknown], axis=0)
    return rises


def _first_lives(model: Model, cohort: Cohort, effects: Effects, steps: int) -> Floats:
    """Return the failures of each row's present lives, by candidate, cause, step and row."""
    rises = rises_of(model, cohort, steps)
    if model.profiles.classes > 1 and (effects.ends == 0).any():
        rises = _with_growing_records(model, cohort, rises, effects.ends == 0)
    else:
        rises *= model.factors(cohort.kind, cohort.earlier)[:, :, None]
    return _failures(rises, effects.ends, cohort.counts)


def _with_growing_records(model: Model, cohort: Cohort, rises: Floats, counted: Flags) -> Floats:
    """Where a failure ends no life, each adds to the unit's record and so to its hazard. The
    factor moves toward the next class's in step with the failures expected."""
    classes = model.profiles.classes
    own = model.profiles.class_of(cohort.earlier)
    higher = np.minimum(own + 1, classes - 1)
    now, then = (model.by_profile[..., cohort.kind * classes + each] for each in (own, higher))
    distance = np.maximum(EARLIER[higher] - cohort.earlier, 1)
    so_far = np.zeros((len(rises), 1, len(own)))
    for step in range(rises.shape[2]):
        rises[:, :, step] *= now + (then - now) * -np.expm1(-so_far / distance)
        so_far += rises[:, counted, step].sum(1, keepdims=True)
    return rises


def _over_causes(weights: Floats, table: Floats) -> Floats:
    """Return the weighted sum over the second axis of a table by candidate, cause, step and row."""
    total = weights[0] * table[:, 0]
    for cause in range(1, len(weights)):
        total += weights[cause] * table[:, cause]
    return np.asarray(total)


def _failures(rises: Floats, ends: Floats, counts: Floats) -> Floats:
    """Turn the rises of the cumulative hazards into the failures of so many lives, in place.

    The array is by candidate, cause, step and row.
    """
    if not ends.any():
        rises *= counts
        return rises
    log_lasting = _over_causes(-ends, rises)
    log_lasting -= 1e-300  # so that a step with no hazard can be divided by
    changes = np.expm1(log_lasting)
    alive = np.tile(counts, (len(rises), 1))
    for change in changes.swapaxes(0, 1):
        change *= alive
        alive += change
    changes /= log_lasting
    rises *= changes[:, None]
    return rises


def project(
    model: Model, cohort: Cohort, effects: Effects, steps: int, retention: Floats | None = None
) -> Floats:
    """Return the failures by candidate, cause and step.

    `retention` is the share of the units that have not been removed, by row and step.
    """
    candidates, causes, _ = model.by_band.shape
    retention = np.ones((len(cohort.age), steps)) if retention is None else retention
    lanes, lane = _lanes(model, cohort, effects)
    total = np.zeros((candidates, causes, steps))
    begun, kept = np.zeros((candidates, steps, len(lanes.age))), np.zeros((steps, len(lanes.age)))
    order, size = np.argsort(lane, kind="stable"), max(_BLOCK // total.size, _FEWEST_ROWS)
    for start in range(0, len(order), size):
        rows = order[start : start + size]
        first = _first_lives(model, cohort.where(rows), effects, steps)
        own_retention = np.ascontiguousarray(retention[rows].T)
        total += np.einsum("ncsr,sr->ncs", first, own_retention)
        if effects.renews.any():
            starts = np.flatnonzero(np.diff(lane[rows], prepend=-1))
            own = slice(lane[rows[0]], lane[rows[-1]] + 1)
            begun[..., own] += _over_causes(effects.renews, np.add.reduceat(first, starts, -1))
            kept[:, own] += np.add.reduceat(own_retention * cohort.counts[rows], starts, -1)
    if effects.renews.any():
        covered = lanes.left / np.maximum(lanes.pace, 1e-300) * steps
        kept *= np.clip(covered - np.arange(steps)[:, None], 0, 1) / lanes.counts
        total += np.einsum("ncsr,sr->ncs", _later_lives(model, lanes, effects, begun), kept)
    return total


def _lanes(model: Model, cohort: Cohort, effects: Effects) -> tuple[Cohort, Integers]:
    """The rows whose later lives are alike, as one; and each row's lane."""
    later = cohort._replace(
        age=np.zeros(len(cohort.age)),
        left=cohort.left if effects.limit is None else cohort.pace,
        earlier=EARLIER[model.profiles.class_of(cohort.earlier + 1)],
    )
    return later.merged(later.likeness(4))


def _later_lives(model: Model, lanes: Cohort, effects: Effects, begun: Floats) -> Floats:
    """The renewal equation, for lives begun evenly through each step. That keeps it right even
    where a step holds many lives. `begun` is by candidate, step and lane."""
    steps = begun.shape[1]
    cuts = np.append(0, 0.5 ** np.arange(10, 0, -0.5))
    grid = np.append(cuts, np.arange(2, 2 * steps + 1) / 2)
    rises = model.rises(np.minimum(grid[:, None] * lanes.pace / steps, effects.limit or np.inf))
    rises *= model.factors(lanes.kind, lanes.earlier)[:, :, None]
    # A failure at age u lands in each step with the weight of a triangle about that step.
    middles = (grid[1:] + grid[:-1]) / 2
    landing = np.maximum(1 - np.abs(middles - np.arange(steps)[:, None]), 0)
    kernel = landing @ _failures(rises, effects.ends, np.ones(len(lanes.age)))
    again = _over_causes(effects.renews, kernel)
    outlasting = np.maximum(1 - again[:, 0], 1e-6)
    later = np.empty(kernel.shape)
    for step in range(steps):
        begun[:, step] += np.einsum("nsr,nsr->nr", begun[:, :step], again[:, step:0:-1])
        begun[:, step] /= outlasting
        later[:, :, step] = np.einsum("nsr,ncsr->ncr", begun[:, : step + 1], kernel[:, :, step::-1])
    return later
