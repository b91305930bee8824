"""Fit the adaptive ensemble to a fleet's history, and choose between it and the Weibull."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from fleetrel.analyses._forecast.basis import Basis, Options
from fleetrel.analyses.histories import Histories
from fleetrel.analyses.study import Answers, Study
from fleetrel.choices import ForecastModel
from fleetrel.domain.events import METER
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, Cut
from fleetrel.errors import DataError, EstimationError
from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.episodes import IS_RUNNING, FleetHistory
from fleetrel.estimators.forecasting.adaptive.ahead import Question
from fleetrel.estimators.forecasting.adaptive.blending import Trials
from fleetrel.estimators.forecasting.adaptive.departures import Departures
from fleetrel.estimators.forecasting.adaptive.learner import Learner, Setting
from fleetrel.estimators.forecasting.adaptive.origins import REPORTED, Timeline
from fleetrel.estimators.forecasting.competing_risks import RetentionCurve
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES
from fleetrel.queries.fleet_history import calendar_back, with_calendar_dates
from fleetrel.queries.months import MONTH
from fleetrel.queries.renewal import CHARTED, Rules, rules_for
from fleetrel.queries.samples import Lives
from fleetrel.queries.scope import Scope

_ENOUGH_FAILURES, _ENOUGH_DAYS = 20, 28
"""With less, `auto` does not ask whether the Weibull follows the records."""
_MOSTLY_FOUND = 0.2


@dataclass
class FittedEnsemble:
    """One group's past."""

    scope: Scope
    """As `with_calendar_dates` gives it."""
    scale: float
    """An age in that scope's unit, over the same in the study's."""
    timeline: Timeline
    dates: list[Cut]
    """Of the timeline's edges."""
    learners: dict[Learner, list[str]]
    """One for each clock, with the modes that are forecast on it."""
    by_use: bool
    """The horizon is in use, and so the timeline's is the time in which units have as much."""

    @cached_property
    def modes(self) -> list[str]:
        """In the order of the axis of modes."""
        return [mode for own in self.learners.values() for mode in own]

    def numbers(self, learner: Learner) -> list[int]:
        return [self.scope.coded_modes.index(mode) for mode in self.learners[learner]]

    @cached_property
    def trials(self) -> Trials:
        return self._joined([each.trials for each in self.learners])

    def weibull_trials(self, origins: Integers) -> Trials:
        return self._joined([each.weibull_trials(origins) for each in self.learners])

    def _joined(self, parts: list[Trials]) -> Trials:
        return Trials.joined(parts, [self.numbers(each) for each in self.learners])

    def known(self, modes: list[str]) -> Floats:
        """The failures of these modes so far, by origin."""
        by_mode = np.hstack([each.known[:, self.numbers(each)] for each in self.learners])
        return np.asarray(by_mode[:, [self.modes.index(mode) for mode in modes]].sum(1))

    @property
    def departures(self) -> Departures:
        return Departures.of_any([each.departures for each in self.learners])

    def question(self, options: Options, retention: RetentionCurve | None = None) -> Question:
        stretch = 1 if options.by_calendar else self.scale
        return Question(
            options.horizon * stretch,
            self.by_use,
            options.periods,
            options.installs,
            retention and (lambda ages, grid: retention(ages / self.scale, grid / stretch)),
        )

    def before(self, options: Options, modes: list[str]) -> Floats:
        """The failures of these modes in whole periods up to the as-of date."""
        days = self.question(options).horizon / options.periods
        size = int(min(max(3 * options.periods, 12), 120, -self.timeline.edges[0] / days + 0.02))
        counts = np.zeros(0 if self.by_use else size)
        for learner, own in self.learners.items():
            numbers = [n + 1 for n, m in zip(self.numbers(learner), own, strict=True) if m in modes]
            episodes = learner.episodes
            rows = np.isin(episodes.ended_by, numbers)
            back = (np.maximum(-episodes.end[rows] - 0.5, 0) / days).clip(0, size).astype(int)
            counts += sums(back, episodes.counts[rows], size + 1)[: len(counts)]
        return counts[::-1]


def _fit_ensemble(
    scope: Scope,
    asked: Scope,
    options: Options,
    histories: dict[Rules, FleetHistory],
    modes: dict[Rules, list[str]],
    origins: int,
) -> FittedEnsemble:
    """Fit the models to the history on each clock, for the modes on it.

    `scope` is `with_calendar_dates(asked)`.
    """
    episodes, scale = (
        next(iter(histories.values())).episodes,
        scope.ratio[0] * asked.ratio[1] / (scope.ratio[1] * asked.ratio[0]),
    )
    by_use = scope.clock == METER and not options.by_calendar
    days = options.horizon if options.by_calendar else options.horizon * scale
    if by_use:
        running = episodes.counts * (episodes.ended_by == IS_RUNNING)
        days /= max(episodes.pace @ running / max(running.sum(), 1), 1e-100)
    dates, edges, monthly = calendar_back(scope, -float(episodes.start.min()))
    timeline, learners = Timeline.of(edges, monthly, days, origins), {}
    for rules, past in histories.items():
        setting = _setting(scope, options, rules, past)
        learners[Learner(past, timeline, setting, 1 / len(histories))] = modes[rules]
    return FittedEnsemble(scope, scale, timeline, dates, learners, by_use)


def _setting(scope: Scope, options: Options, rules: Rules, past: FleetHistory) -> Setting:
    grain = 0.0
    if scope.months:
        grain = scope.scale(MONTH)
    elif scope.usage == "recorded" and not scope.use and not (past.episodes.end % 1).any():
        grain = scope.scale(DAY)
    fixed = [mode in (scope.modes or [mode]) for mode in scope.coded_modes]
    return Setting(
        len(fixed),
        rules.as_old,
        scope.fleet.repairable and scope.renewal != "none",
        None if scope.fleet.repairable or rules.serviced else scope.max_age,
        grain,
        np.where(fixed, options.shape or np.nan, np.nan),
    )


@dataclass(frozen=True)
class Choice:
    model: ForecastModel
    ensemble: FittedEnsemble | None = None
    lack: str = ""
    """Why nothing was learnt."""
    departures: Departures | None = None
    """From the Weibull, if `auto` looked for them."""
    found: bool = False
    """Failures show only at checks, so their dates are not known."""

    @property
    def needs_reruns(self) -> bool:
        """Whether the cells cannot give this model's track record."""
        learners = self.ensemble.learners if self.ensemble else ()
        return not self.adaptive and (self.found or not all(e.replays_weibulls for e in learners))

    @property
    def adaptive(self) -> FittedEnsemble | None:
        return self.ensemble if self.model == "adaptive" else None

    def with_assumptions(self, study: Study) -> Study:
        return study.assuming(per_mode=True, last_repairs=False, alike=not self.adaptive)


class ModelSelector:
    """Chooses the model for each of a study's groups, and fits each group's ensemble only once."""

    def __init__(
        self,
        study: Study,
        origins: int = REPORTED,
        named: bool = False,
        histories: Histories | None = None,
    ) -> None:
        self.study = study.assuming(per_mode=True, last_repairs=False)
        self.origins, self.named = origins, named
        self._histories = histories or Histories()
        self._chosen: dict[str | None, Choice] = {}

    @cached_property
    def _scope(self) -> Scope | DataError:
        try:
            return with_calendar_dates(replace(self.study.scope, censor="as-of"))
        except DataError as error:
            return error

    def choose(self, options: Options, lives: Lives, basis: Basis) -> Choice:
        if lives.group not in self._chosen:
            self._chosen[lives.group] = self._choose(options, lives, basis)
        return self._chosen[lives.group]

    def _choose(self, options: Options, lives: Lives, basis: Basis) -> Choice:
        data, insisted = lives.sample.select(lives.sample.mode_names), options.model == "adaptive"
        if isinstance(self._scope, DataError):
            if insisted:
                raise DataError(f"--model adaptive needs dates. {self._scope.message}")
            return Choice("weibull", lack="the records lack dates")
        if insisted and self.study.scope.censor == "last-seen":
            raise DataError(
                "--model adaptive needs to know when units failed, and these count only to their "
                "last checks. --censor as-of takes each failure as coming when it was found."
            )
        if basis.modes == [ALL_MODES] or data.failures < FEWEST_FAILURES or not data.exposure:
            if insisted:
                raise EstimationError(
                    f"--model adaptive needs {FEWEST_FAILURES} failures to learn from, and one of "
                    "the selected modes. Leave it out."
                )
            return Choice("weibull", lack="there have been too few failures")
        ensemble = self._fit(self._scope, options, lives, basis)
        inexact = data.counts[data.failed & data.inexact & ~lives.having(CHARTED)].sum()
        found = self.study.scope.censor == "last-seen" or inexact > _MOSTLY_FOUND * data.failures
        enough = data.failures >= _ENOUGH_FAILURES and -ensemble.timeline.edges[0] >= _ENOUGH_DAYS
        if options.model != "auto" or found or not enough:
            return Choice("adaptive" if insisted else "weibull", ensemble, found=found)
        departures = ensemble.departures
        return Choice("adaptive" if any(departures) else "weibull", ensemble, departures=departures)

    def _fit(self, scope: Scope, options: Options, lives: Lives, basis: Basis) -> FittedEnsemble:
        clocks: dict[Rules, list[str]] = {}
        histories = {}
        for mode in basis.modes:
            rules = rules_for(own := scope.for_mode(mode))
            clocks.setdefault(rules, []).append(mode)
            histories[rules] = self._histories.of(own, self.named)[lives.group]
        return _fit_ensemble(scope, self.study.scope, options, histories, clocks, self.origins)


class _Chosen(Protocol):
    @property
    def choice(self) -> Choice: ...


Answer = TypeVar("Answer", bound=_Chosen)


def as_chosen(answers: Answers[Options, Answer]) -> Answers[Options, Answer]:
    """With the checks that each group's model needs, and with that model if all have the same."""
    study, checked = answers.study, dict(answers.checked)
    choices = {group: each.choice for group, each in answers.by_group.items()}
    for lives in study.groups:
        if lives.group in choices and choices[lives.group].adaptive:
            checked[lives.group] = choices[lives.group].with_assumptions(study).check(lives)
    first, *others = {each.model for each in choices.values()}
    options = replace(answers.options, model="auto" if others else first)
    return replace(answers, checked=checked, options=options)
