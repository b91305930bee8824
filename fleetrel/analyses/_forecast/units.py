"""What `forecast --units` calculates: the units most likely to fail, and why."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetrel.analyses._forecast.basis import Basis, Options, basis_of
from fleetrel.analyses._forecast.model_choice import (
    Choice,
    FittedEnsemble,
    ModelSelector,
    as_chosen,
)
from fleetrel.analyses._forecast.track_record import TrackRecord, track_record
from fleetrel.analyses.study import Answers, Study
from fleetrel.domain.times import DAY, YEAR
from fleetrel.errors import counted
from fleetrel.estimators.arrays import Floats, Objects
from fleetrel.estimators.forecasting.adaptive.learner import Learner
from fleetrel.estimators.forecasting.adaptive.ranking import AGE, RECORD, VINTAGE, rank
from fleetrel.estimators.forecasting.competing_risks import chance_of_failure
from fleetrel.estimators.forecasting.hazards import Hazards
from fleetrel.output.numbers import rounded
from fleetrel.queries.samples import Lives, listed

_WORTH_SAYING, _MOST_REASONS = 1.15, 3


@dataclass(frozen=True)
class Likeliest:
    """The units most likely to fail, the likeliest first."""

    basis: Basis
    choice: Choice
    record: TrackRecord
    units: list[str]
    ages: Floats
    chances: Floats
    modes: list[str]
    reasons: list[str]


class _OnClock(NamedTuple):
    """Of the running units, in order of their names."""

    modes: list[str]
    units: Objects
    ages: Floats
    chances: Floats
    """By mode and unit."""
    hazard: Floats
    factors: dict[str, Floats]
    values: dict[str, NDArray[Any]]
    """What each unit has of the thing behind each factor."""


def calculate(study: Study, options: Options) -> Answers[Options, Likeliest]:
    study = replace(study, scope=replace(study.scope, listed_of_a_lot=(options.units or 0) + 1))
    selector = ModelSelector(study.reading(listed), named=True)
    return as_chosen(selector.study.calculate(partial(_likeliest, selector), options))


def _likeliest(selector: ModelSelector, study: Study, options: Options, lives: Lives) -> Likeliest:
    basis = basis_of(study, options, lives)
    choice = selector.choose(options, lives, basis)
    selected = basis.selected
    if ensemble := choice.adaptive:
        found = [_adaptive(ensemble, each, options, selected) for each in ensemble.learners]
    else:
        found = list(_weibull(basis, options, lives))
    found = [each for each in found if each.modes]
    each_clock = np.minimum([each.chances.sum(0) for each in found], 1)
    total = 1 - np.prod(1 - each_clock, axis=0) if len(found) > 1 else each_clock[0]
    hazard = np.sum([each.hazard for each in found], axis=0)
    top = np.lexsort([-hazard.round(12), -total.round(12)])[: options.units]
    owners = [(each, mode) for each in found for mode in each.modes]
    likeliest = [owners[i] for i in np.vstack([each.chances[:, top] for each in found]).argmax(0)]
    return Likeliest(
        basis,
        choice,
        track_record(selector, choice, options, lives, selected),
        list(found[0].units[top]),
        np.array([clock.ages[unit] for (clock, _), unit in zip(likeliest, top, strict=True)]),
        total[top],
        [mode for _, mode in likeliest],
        [_why(study, clock, unit) for (clock, _), unit in zip(likeliest, top, strict=True)],
    )


def _weibull(basis: Basis, options: Options, lives: Lives) -> Iterator[_OnClock]:
    for clock in basis.clocks:
        own = [i for i, m in enumerate(clock.models) if m in clock.own and clock.models[m].selected]
        horizons = np.minimum(clock.pace.speeds * options.horizon, clock.pace.left)
        distinct, where = np.unique([clock.ages, horizons], axis=1, return_inverse=True)
        hazards = replace(Hazards.of(clock.fits), limit=clock.limit)
        chances = chance_of_failure(hazards, *distinct)[own][:, where.ravel()]
        ends = (
            hazards.cumulative(ages)[0, own].sum(0) for ages in (clock.ages, clock.ages + horizons)
        )
        hazard = np.nan_to_num(np.diff(list(ends), axis=0)[0])
        modes, factors = [list(clock.models)[i] for i in own], {AGE: hazard / (hazard.mean() or 1)}
        yield _OnClock(modes, lives.units[lives.running], clock.ages, chances, hazard, factors, {})


def _adaptive(
    ensemble: FittedEnsemble, learner: Learner, options: Options, selected: list[str]
) -> _OnClock:
    pairs = zip(ensemble.learners[learner], ensemble.numbers(learner), strict=True)
    own = {mode: number for mode, number in pairs if mode in selected}
    vintages = _vintages(ensemble, learner)
    ranked = rank(
        learner, ensemble.question(options), list(own.values()), vintages.astype(np.int64)
    )
    episodes, past = learner.episodes.where(ranked.rows), learner.past
    order = np.argsort(past.units[episodes.chain], kind="stable")
    values = {name: held[episodes.tags[order]] for name, held in past.tags.items()}
    return _OnClock(
        list(own),
        past.units[episodes.chain[order]],
        (episodes.age + episodes.gain)[order] / ensemble.scale,
        ranked.chances[:, order],
        ranked.hazard[order],
        {name: factor[order] for name, factor in ranked.factors.items()},
        values | {RECORD: episodes.earlier[order], VINTAGE: vintages[ranked.rows[order]]},
    )


def _vintages(ensemble: FittedEnsemble, learner: Learner) -> NDArray[np.datetime64]:
    """Each episode's year of install, or its month if all lie within five years."""
    installed = learner.episodes.installed
    instants = (ensemble.dates[-1].at + np.rint(installed * DAY).astype(np.int64)).astype("M8[us]")
    return instants.astype("M8[Y]" if np.ptp(installed) > 5 * YEAR / DAY else "M8[M]")


def _why(study: Study, clock: _OnClock, unit: int) -> str:
    """The things that most raise its hazard, each with how many times."""
    factors = {name: float(each[unit]) for name, each in clock.factors.items()}
    reasons = []
    for name in sorted(factors, key=lambda name: -factors[name])[:_MOST_REASONS]:
        if factors[name] < _WORTH_SAYING:
            break
        if name == AGE:
            thing = "age" if study.on_calendar else "age and use"
        elif name == VINTAGE:
            thing = f"installed {clock.values[name][unit]}"
        elif name == RECORD:
            thing = counted(clock.values[name][unit], "earlier failure")
        else:
            thing = f"{name}={clock.values[name][unit] or '(untagged)'}"
        reasons.append(f"{thing} ×{rounded(factors[name], 2)}")
    return ", ".join(reasons) or "like the average unit"
