"""What each candidate expects after the as-of date."""

from dataclasses import dataclass

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.forecasting.adaptive.learner import Learner
from fleetrel.estimators.forecasting.adaptive.origins import binned, units_at
from fleetrel.estimators.forecasting.adaptive.projection import Cohort, Effects, project
from fleetrel.estimators.forecasting.competing_risks import RetentionCurve, staggered


@dataclass(frozen=True)
class Question:
    horizon: float
    by_use: bool
    """The horizon is the age that each unit gains, and not days."""
    periods: int = 1
    installs: int = 0
    retention: RetentionCurve | None = None


def running(learner: Learner, question: Question) -> tuple[Cohort, Integers]:
    """A row for each running episode, and those episodes."""
    return units_at(learner.episodes, learner.cells.profiles, 0, question.horizon, question.by_use)


def ahead(learner: Learner, question: Question, effects: Effects) -> Floats:
    """By candidate, mode and period."""
    units, rows = running(learner, question)
    cohort, _ = binned(units, 24)
    steps = question.periods * -(-48 // question.periods)
    retention = None
    if question.retention:
        grid = np.linspace(0, question.horizon, steps + 1)
        retention = question.retention(np.nan_to_num(cohort.age), grid)
    model = learner.model(learner.candidates)
    found = project(model, cohort, effects, steps, retention)
    count = question.installs * question.periods
    if question.installs:
        episodes = learner.episodes
        new = _newcomers(units, episodes.installed[rows], episodes.cover.max(), count)
        found += staggered(project(model, new, effects, steps))
    if not question.by_use:
        found = learner.in_season(found, -1, question.horizon, cohort.counts.sum() + count)
    return learner.by_mode(found.reshape(*found.shape[:2], question.periods, -1).sum(3), -1)


def _newcomers(units: Cohort, installed: Floats, cover: float, count: int) -> Cohort:
    """Like the tenth of the running units that were installed last."""
    order = np.argsort(-installed)
    tenth = np.searchsorted(np.cumsum(units.counts[order]), units.counts.sum() / 10)
    like = units.where(installed >= installed[order[tenth]])
    left, counts = np.minimum(cover, like.pace), like.counts * count / like.counts.sum()
    new = Cohort(np.zeros(len(left)), like.pace, left, like.kind, 0 * like.earlier, counts)
    return binned(new, 8)[0]
