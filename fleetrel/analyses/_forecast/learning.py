"""What a fleet's past says of how to forecast it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetrel.analyses._forecast.basis import Options
from fleetrel.domain.events import METER
from fleetrel.domain.lives import Rules
from fleetrel.domain.times import DAY, Cut
from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.forecasting.adaptive.ahead import Question
from fleetrel.estimators.forecasting.adaptive.blending import Trials
from fleetrel.estimators.forecasting.adaptive.departures import Departures
from fleetrel.estimators.forecasting.adaptive.learner import Learner, Setting
from fleetrel.estimators.forecasting.adaptive.origins import Timeline
from fleetrel.estimators.forecasting.adaptive.stints import IS_RUNNING, Past
from fleetrel.estimators.forecasting.competing_risks import Staying
from fleetrel.queries.charts import MONTH
from fleetrel.queries.scope import Scope
from fleetrel.queries.stints import calendar_back


@dataclass
class Learnt:
    """One group's past."""

    scope: Scope
    """As `datable` gives it."""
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

    def question(self, options: Options, staying: Staying | None = None) -> Question:
        stretch = 1 if options.by_calendar else self.scale
        return Question(
            options.horizon * stretch,
            self.by_use,
            options.periods,
            options.installs,
            staying and (lambda ages, grid: staying(ages / self.scale, grid / stretch)),
        )

    def before(self, options: Options, modes: list[str]) -> Floats:
        """The failures of these modes in whole periods up to the as-of date."""
        days = self.question(options).horizon / options.periods
        size = int(min(max(3 * options.periods, 12), 120, -self.timeline.edges[0] / days + 0.02))
        counts = np.zeros(0 if self.by_use else size)
        for learner, own in self.learners.items():
            numbers = [n + 1 for n, m in zip(self.numbers(learner), own, strict=True) if m in modes]
            stints = learner.stints
            rows = np.isin(stints.ended_by, numbers)
            back = (np.maximum(-stints.end[rows] - 0.5, 0) / days).clip(0, size).astype(int)
            counts += sums(back, stints.counts[rows], size + 1)[: len(counts)]
        return counts[::-1]


def learn(
    scope: Scope,
    asked: Scope,
    options: Options,
    pasts: dict[Rules, Past],
    modes: dict[Rules, list[str]],
    origins: int,
) -> Learnt:
    """From the past on each clock, and the modes on it. `scope` is `asked` made `datable`."""
    stints, scale = (
        next(iter(pasts.values())).stints,
        scope.ratio[0] * asked.ratio[1] / (scope.ratio[1] * asked.ratio[0]),
    )
    by_use = scope.clock == METER and not options.by_calendar
    days = options.horizon if options.by_calendar else options.horizon * scale
    if by_use:
        running = stints.counts * (stints.ended_by == IS_RUNNING)
        days /= max(stints.pace @ running / max(running.sum(), 1), 1e-100)
    dates, edges, monthly = calendar_back(scope, -float(stints.start.min()))
    timeline, learners = Timeline.of(edges, monthly, days, origins), {}
    for rules, past in pasts.items():
        setting = _setting(scope, options, rules, past)
        learners[Learner(past, timeline, setting, 1 / len(pasts))] = modes[rules]
    return Learnt(scope, scale, timeline, dates, learners, by_use)


def _setting(scope: Scope, options: Options, rules: Rules, past: Past) -> Setting:
    grain = 0.0
    if scope.months:
        grain = scope.scale(MONTH)
    elif scope.usage == "recorded" and not scope.use and not (past.stints.end % 1).any():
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
