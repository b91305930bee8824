"""Which model a forecast takes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, TypeVar

from fleetrel.analyses._forecast.basis import Basis, Options
from fleetrel.analyses._forecast.learning import Learnt, learn
from fleetrel.analyses.study import Answers, Study
from fleetrel.choices import ForecastModel
from fleetrel.domain.lives import CHARTED, Rules
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import DataError, EstimationError
from fleetrel.estimators.forecasting.adaptive.departures import Departures
from fleetrel.estimators.forecasting.adaptive.origins import REPORTED
from fleetrel.estimators.forecasting.adaptive.stints import Past
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES
from fleetrel.queries.samples import Lives
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import rules_for
from fleetrel.queries.stints import datable, read_pasts

_ENOUGH_FAILURES, _ENOUGH_DAYS = 20, 28
"""With less, `auto` does not ask whether the Weibull follows the records."""
_MOSTLY_FOUND = 0.2


@dataclass(frozen=True)
class Choice:
    model: ForecastModel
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
        if options.model != "auto" or found or not enough:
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
        return learn(scope, self.study.scope, options, pasts, clocks, self.origins)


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
            checked[lives.group] = choices[lives.group].resting(study).check(lives)
    first, *others = {each.model for each in choices.values()}
    options = replace(answers.options, model="auto" if others else first)
    return replace(answers, checked=checked, options=options)
