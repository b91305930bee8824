"""Each running unit's chance of failing, and what raises it."""

from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.forecasting.adaptive.ahead import Question, ahead, running
from fleetrel.estimators.forecasting.adaptive.blending import Blend
from fleetrel.estimators.forecasting.adaptive.candidates import STEADY
from fleetrel.estimators.forecasting.adaptive.learner import Learner
from fleetrel.estimators.forecasting.adaptive.profiles import levels_of
from fleetrel.estimators.forecasting.adaptive.projection import Cohort, Model, rises_of
from fleetrel.estimators.forecasting.adaptive.scatter import shrunk

AGE, VINTAGE, RECORD = " age", " vintage", " record"
"""The factors that are no tags. No tag's name starts with a space."""


class Ranked(NamedTuple):
    """Of the running units. The last axis is theirs."""

    rows: Integers
    """Their episodes."""
    chances: Floats
    """By mode: that it is the unit's next failure, within the horizon."""
    hazard: Floats
    """The cumulative hazard, which orders units that are all but sure to fail."""
    factors: dict[str, Floats]
    """How each thing multiplies a unit's hazard, beside the average running unit's."""


def rank(learner: Learner, question: Question, modes: list[int], vintages: Integers) -> Ranked:
    """The candidate with the longest memory shares out among the units the failures that the
    blend expects of them. `vintages` number the period of each episode's install."""
    fitted, profiles = learner.candidates[STEADY], learner.cells.profiles
    model, (units, rows) = learner.model([fitted]), running(learner, question)
    by_cause = {AGE: rises_of(model, units, 1)[0, :, 0]}
    for (name, levels), factors in zip(profiles.tags.items(), fitted.factors, strict=False):
        by_cause[name] = factors[-1][:, levels[units.kind]]
    for name, factors in _further_factors(learner, model, vintages).items():
        by_cause[name] = by_cause.get(name, np.ones((len(learner.ends), 1))) * factors[rows]
    effects = learner.effects()._replace(renews=np.zeros(len(learner.ends)))
    blend = Blend.of(ahead(learner, question, effects), learner.trials.weights[-1])
    target = (blend.weights * blend.expected.sum(2)).sum(0)
    rises, chances = _scaled(learner, np.prod(list(by_cause.values()), axis=0), units, target)
    causes, shares = learner.cause_of[modes], learner.shares[-1, modes][:, None]
    rises, chances = rises[causes] * shares, chances[causes] * shares
    hazard = np.maximum(rises.sum(0), 1e-300)
    if learner.setting.as_old:  # these are counts, of which one is enough
        chances = rises * -np.expm1(-hazard) / hazard
    mix = rises / hazard
    relative = {name: (mix * _relative(f[causes], units)).sum(0) for name, f in by_cause.items()}
    return Ranked(rows, chances, hazard, relative)


def _scaled(
    learner: Learner, rises: Floats, units: Cohort, target: Floats
) -> tuple[Floats, Floats]:
    """The cumulative hazards, by cause and unit, whose first failures add up to `target`, which
    is by mode; and those failures."""
    wanted, ratios = sums(learner.cause_of, target, len(rises)), np.ones(len(rises))
    for _ in range(40):
        rises = rises * ratios.clip(0, 10)[:, None]
        total = np.maximum(learner.ends @ rises, 1e-300)
        failures = rises * -np.expm1(-total) / total
        ratios = np.where(learner.is_mode, wanted / (failures @ units.counts + 1e-300), 1)
        # Where nearly every unit fails, the total says little of the hazard.
        if (np.abs(ratios - 1)[wanted > 0] < 1e-9).all() or np.median(total) > 5:
            break
    return rises, failures


def _relative(factors: Floats, units: Cohort) -> Floats:
    means = factors @ units.counts / units.counts.sum()
    return np.asarray(factors / np.maximum(means, 1e-300)[:, None])


def _further_factors(learner: Learner, model: Model, vintages: Integers) -> dict[str, Floats]:
    """By episode, for what the profiles are too few to hold: each value of a tag, the vintage and
    the unit's own record. Each is its failures over those expected, shrunk as far as chance
    explains the scatter."""
    episodes, profiles = learner.episodes, learner.cells.profiles
    rises = model.cumulative(episodes.age + episodes.gain) - model.cumulative(episodes.age)
    rises = np.where(episodes.unknown, model.by_band[..., :1] * episodes.gain, rises)
    rises = rises * model.factors(profiles.kinds[episodes.tags], episodes.earlier)
    expected = rises[0, learner.is_mode].sum(0) * episodes.counts
    observed = episodes.failed * episodes.counts
    tags = {name: levels_of(values) for name, values in learner.past.tags.items()}
    groupings = {
        name: own[episodes.tags] for name, own in tags.items() if not profiles.holds(name, own)
    }
    # With few units to a vintage, it would only repeat the unit's record.
    if episodes.chain.max() >= 10 * len(np.unique(vintages)):
        groupings[VINTAGE] = vintages - vintages.min()
    if learner.setting.repaired:
        groupings[RECORD] = episodes.chain
    found = {}
    for name, levels in groupings.items():
        found[name] = shrunk(sums(levels, observed), sums(levels, expected), 1e-9)[levels]
        expected = expected * found[name]
    return found
