"""What a fleet's past says of how to forecast it, and the adaptive forecast itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from fleetrel.analyses.forecast_basis import DRAWS, Basis, Failures, Options
from fleetrel.analyses.study import Answers, Study
from fleetrel.domain.lives import CHARTED, Rules
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY, Cut
from fleetrel.errors import DataError, EstimationError
from fleetrel.estimators.adaptive.blending import Blend, Trials
from fleetrel.estimators.adaptive.calibration import Calibration
from fleetrel.estimators.adaptive.departures import Departures
from fleetrel.estimators.adaptive.learner import Learner, Question, Setting
from fleetrel.estimators.adaptive.origins import REPORTED, Timeline
from fleetrel.estimators.adaptive.stints import IS_RUNNING, Past
from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.forecasting import Staying
from fleetrel.estimators.hazards import FEWEST_FAILURES
from fleetrel.queries.charts import MONTH
from fleetrel.queries.samples import Lives
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import rules_for
from fleetrel.queries.stints import calendar_back, datable, read_pasts

_ENOUGH_FAILURES, _ENOUGH_DAYS = 20, 28
"""With less, `auto` does not ask whether the Weibull follows the records."""
_MOSTLY_FOUND = 0.2


@dataclass
class Learnt:
    """One group's past."""

    scope: Scope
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
        return [sorted(self.scope.known_modes).index(mode) for mode in self.learners[learner]]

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

    def question(self, options: Options) -> Question:
        days = options.horizon
        if not (self.by_use or options.by_calendar):
            days /= self.scope.scale(DAY)
        return Question(days, self.by_use, options.periods, installs=options.installs)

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

    def predictor(
        self, options: Options, basis: Basis, renewing: bool, staying: Staying | None
    ) -> "AdaptivePredictor":
        question = replace(self.question(options), replace=renewing)
        if staying:
            scale = options.horizon / question.horizon
            question = replace(question, staying=lambda ages, grid: staying(ages, grid * scale))
        ahead = [each.ahead(question)[:, self.numbers(each)] for each in self.learners]
        once = not renewing and not self.scope.fleet.repairable
        most = basis.running + options.installs * options.periods if once else np.inf
        calibration = Calibration(self.trials, DRAWS, options.seed)
        blend = Blend.of(np.concatenate(ahead, axis=1), calibration.trials.weights[-1])
        return AdaptivePredictor(self.modes, blend, calibration, most)


@dataclass(frozen=True)
class AdaptivePredictor:
    modes: list[str]
    blend: Blend
    calibration: Calibration
    most: float

    def over(self, modes: Sequence[str], periods: slice = slice(None)) -> Failures:
        own, size = [self.modes.index(mode) for mode in modes], self.blend.expected.shape[-1]
        inside = np.zeros(size, bool)
        inside[periods] = True
        expected, variance = self.blend.over(inside, own, self.calibration.trials.doubt[-1])
        start, end, _ = periods.indices(size)
        spreads = self.calibration.spreads(-1, own, start / size, end / size)
        counts = self.calibration.counts(float(expected), float(variance), spreads, self.most)
        return Failures(float(expected), counts)


@dataclass(frozen=True)
class Choice:
    model: str
    learnt: Learnt | None = None
    lack: str = ""
    """Why nothing was learnt."""
    departures: Departures | None = None
    """From the Weibull, if `auto` looked for them."""
    found: bool = False
    """Failures show only at checks, so their dates are not known."""

    @property
    def needs_reruns(self) -> bool:
        """Whether the cells cannot give this model's track record."""
        learners = self.learnt.learners if self.learnt else ()
        return not self.adaptive and (self.found or not all(e.replays_weibulls for e in learners))

    @property
    def adaptive(self) -> Learnt | None:
        return self.learnt if self.model == "adaptive" else None

    def resting(self, study: Study) -> Study:
        return study.resting_on(per_mode=True, last_repairs=False, alike=not self.adaptive)


class Pasts:
    """The dated records of a study's groups, read once for each clock, and learnt from once."""

    def __init__(self, study: Study, origins: int = REPORTED, named: bool = False) -> None:
        self.study = study.resting_on(per_mode=True, last_repairs=False)
        self.origins, self.named = origins, named
        self._read: dict[Rules, dict[str | None, Past]] = {}
        self._chosen: dict[str | None, Choice] = {}

    @cached_property
    def _scope(self) -> Scope | DataError:
        try:
            return datable(replace(self.study.scope, censor="as-of"))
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
        learnt = self._learn(self._scope, options, lives, basis)
        inexact = data.counts[data.failed & data.inexact & ~lives.having(CHARTED)].sum()
        found = self.study.scope.censor == "last-seen" or inexact > _MOSTLY_FOUND * data.failures
        enough = data.failures >= _ENOUGH_FAILURES and -learnt.timeline.edges[0] >= _ENOUGH_DAYS
        if options.model != "auto" or options.shape is not None or found or not enough:
            return Choice("adaptive" if insisted else "weibull", learnt, found=found)
        departures = learnt.departures
        return Choice("adaptive" if any(departures) else "weibull", learnt, departures=departures)

    def _learn(self, scope: Scope, options: Options, lives: Lives, basis: Basis) -> Learnt:
        clocks: dict[Rules, list[str]] = {}
        for mode in basis.modes:
            rules = rules_for(own := scope.for_mode(mode))
            clocks.setdefault(rules, []).append(mode)
            if rules not in self._read:
                self._read[rules] = read_pasts(own, self.named)
        pasts = {rules: self._read[rules][lives.group] for rules in clocks}
        stints = next(iter(pasts.values())).stints
        by_use, days = not (self.study.on_calendar or options.by_calendar), options.horizon
        if not options.by_calendar:
            running = stints.counts * (stints.ended_by == IS_RUNNING)
            days /= max(stints.pace @ running / max(running.sum(), 1), 1e-100)
        dates, edges, monthly = calendar_back(scope, -float(stints.start.min()))
        timeline = Timeline.of(edges, monthly, days, self.origins)
        learners = {
            Learner(past, timeline, _setting(scope, options, rules, past), 1 / len(pasts)): clocks[
                rules
            ]
            for rules, past in pasts.items()
        }
        return Learnt(scope, timeline, dates, learners, by_use)


def _setting(scope: Scope, options: Options, rules: Rules, past: Past) -> Setting:
    grain = 0.0
    if scope.months:
        grain = scope.scale(MONTH)
    elif scope.usage == "recorded" and not scope.use and not (past.stints.end % 1).any():
        grain = scope.scale(DAY)
    fixed = [mode in (scope.modes or [mode]) for mode in sorted(scope.known_modes)]
    return Setting(
        len(fixed),
        rules.as_old,
        scope.fleet.repairable and scope.renewal != "none",
        None if scope.fleet.repairable or rules.serviced else scope.max_age,
        grain,
        np.where(fixed, options.shape or np.nan, np.nan),
    )


class _Chosen(Protocol):
    @property
    def choice(self) -> Choice: ...


Answer = TypeVar("Answer", bound=_Chosen)


def as_chosen(answers: Answers[Options, Answer]) -> Answers[Options, Answer]:
    """With the checks that each group's model needs, and with that model if all have the same."""
    study, choices = answers.study, {g: each.choice for g, each in answers.by_group.items()}
    checked = {
        lives.group: choices[lives.group].resting(study).check(lives)
        for lives in study.groups
        if lives.group in choices
    }
    models = {each.model for each in choices.values()}
    model = "adaptive" if models == {"adaptive"} else "weibull" if len(models) == 1 else "auto"
    return replace(answers, checked=checked, options=replace(answers.options, model=model))  # type: ignore[arg-type]
