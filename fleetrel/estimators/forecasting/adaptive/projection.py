"""The failures that hazards in bands of age give among running units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, distinct, sums
from fleetrel.estimators.forecasting.adaptive.profiles import EARLIER, Profiles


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

    def cumulative(self, ages: Floats) -> Floats:
        """By candidate and cause, and then as `ages`. The last band has no end."""
        known = self.by_band[..., 1:]
        rises = known * np.diff(self.bands)
        offsets = np.cumsum(rises, -1) - rises - known * self.bands[:-1]
        band = np.searchsorted(self.bands[1:-1], ages, "right")
        return np.asarray(offsets[..., band] + known[..., band] * ages)

    def factors(self, kind: Integers, earlier: Integers) -> Floats:
        return self.by_profile[..., kind * self.profiles.classes + self.profiles.class_of(earlier)]


def rises_of(model: Model, cohort: Cohort, steps: int) -> Floats:
    """Of the cumulative hazard, before the profile's factor: by candidate, cause, row and step."""
    gained = np.minimum(cohort.pace[:, None] * np.linspace(0, 1, steps + 1), cohort.left[:, None])
    rises = np.diff(model.cumulative(np.nan_to_num(cohort.age)[:, None] + gained)).clip(0)
    if (unknown := np.isnan(cohort.age)).any():
        rises[:, :, unknown] = model.by_band[..., :1, None] * np.diff(gained[unknown])
    return rises


def _first_lives(model: Model, cohort: Cohort, effects: Effects, steps: int) -> Floats:
    """The failures of one unit of each row."""
    rises = rises_of(model, cohort, steps)
    if model.profiles.classes > 1 and (effects.ends == 0).any():
        rises = _with_growing_records(model, cohort, rises, effects.ends == 0)
    else:
        rises *= model.factors(cohort.kind, cohort.earlier)[..., None]
    return _failures(rises, effects.ends)


def _with_growing_records(model: Model, cohort: Cohort, rises: Floats, counted: Flags) -> Floats:
    """Where a failure ends no life, each adds to the unit's record and so to its hazard. The
    factor moves toward the next class's in step with the failures expected."""
    classes = model.profiles.classes
    own = model.profiles.class_of(cohort.earlier)
    higher = np.minimum(own + 1, classes - 1)
    now, then = (model.by_profile[..., cohort.kind * classes + each] for each in (own, higher))
    distance = np.maximum(EARLIER[higher] - cohort.earlier, 1)
    so_far = np.zeros((len(rises), 1, len(own)))
    for step in range(rises.shape[-1]):
        rises[..., step] *= now + (then - now) * -np.expm1(-so_far / distance)
        so_far += rises[..., step][:, counted].sum(1, keepdims=True)
    return rises


def _failures(rises: Floats, ends: Floats) -> Floats:
    """From the rises of the cumulative hazards along the last axis, where cause is the second."""
    if not ends.any():
        return rises
    total = np.maximum(np.einsum("c,ncrs->nrs", ends, rises), 1e-300)
    alive = np.exp(np.minimum(total - np.cumsum(total, -1), 0))
    return np.asarray(rises * (alive * -np.expm1(-total) / total)[:, None])


def project(
    model: Model, cohort: Cohort, effects: Effects, steps: int, retention: Floats | None = None
) -> Floats:
    """By candidate, cause and step. `retention` is the share not removed, by row and step."""
    first = _first_lives(model, cohort, effects, steps) * cohort.counts[:, None]
    retention = np.ones((len(cohort.age), steps)) if retention is None else retention
    total = np.einsum("ncrs,rs->ncs", first, retention)
    if not effects.renews.any():
        return np.asarray(total)
    lanes, lane = _lanes(model, cohort, effects)
    order = np.argsort(lane, kind="stable")
    starts = np.searchsorted(lane[order], np.arange(len(lanes.age)))
    begun = np.add.reduceat(np.einsum("c,ncrs->nrs", effects.renews, first)[:, order], starts, 1)
    later = _later_lives(model, lanes, effects, begun)
    kept = (
        np.add.reduceat((retention * cohort.counts[:, None])[order], starts) / lanes.counts[:, None]
    )
    covered = lanes.left[:, None] / np.maximum(lanes.pace, 1e-300)[:, None] * steps
    kept *= np.clip(covered - np.arange(steps), 0, 1)
    return np.asarray(total + np.einsum("ncrs,rs->ncs", later, kept))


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
    where a step holds many lives. `begun` is by candidate, lane and step."""
    steps = begun.shape[-1]
    cuts = np.append(0, 0.5 ** np.arange(10, 0, -0.5))
    grid = np.append(cuts, np.arange(2, 2 * steps + 1) / 2)
    ages = np.minimum(lanes.pace[:, None] * grid / steps, effects.limit or np.inf)
    rises = np.diff(model.cumulative(ages)).clip(0)
    rises *= model.factors(lanes.kind, lanes.earlier)[..., None]
    # A failure at age u lands in each step with the weight of a triangle about that step.
    middles = (grid[1:] + grid[:-1]) / 2
    landing = np.maximum(1 - np.abs(middles[:, None] - np.arange(steps)), 0)
    kernel = _failures(rises, effects.ends) @ landing
    again = np.einsum("c,ncrs->nrs", effects.renews, kernel)
    for step in range(steps):
        begun[..., step] += (begun[..., :step] * again[..., step:0:-1]).sum(-1)
        begun[..., step] /= np.maximum(1 - again[..., 0], 1e-6)
    later = np.zeros(kernel.shape)
    for step in range(steps):
        later[..., step:] += begun[:, None, :, step, None] * kernel[..., : steps - step]
    return later
