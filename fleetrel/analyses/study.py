"""What an analysis calculates from: one snapshot of a fleet, split into its --by groups."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from fleetrel.api import Fleet
from fleetrel.diagnostics.adjustments import known_ages, placing, record_notes
from fleetrel.diagnostics.defaults import settled
from fleetrel.diagnostics.models import has_own_clocks
from fleetrel.diagnostics.records import Assumptions, RecordChecks
from fleetrel.diagnostics.warnings import AnalysisWarning
from fleetrel.domain.events import CALENDAR
from fleetrel.domain.times import TIME_UNITS
from fleetrel.errors import EstimationError, UsageError, listing
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, checked_ages, level
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import as_list, as_number, is_missing, span_microseconds
from fleetrel.output.numbers import percent, rounded, with_unit
from fleetrel.queries.costs import Ledger
from fleetrel.queries.renewal import Rules, rules_for
from fleetrel.queries.samples import Lives, grouped
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import Selection, resolve

Length = float | timedelta
Lengths = Length | Iterable[Length]

Options = TypeVar("Options")
Answer = TypeVar("Answer")


@contextmanager
def asking(fleet: Fleet, selection: Selection, by: str | None) -> Iterator[Scope]:
    """Calculate inside the block. Presenting needs no store."""
    with fleet._database.reading() as connection:
        scope = resolve(connection, fleet._spec, selection, by)
        with closing(scope.source):
            yield scope


@contextmanager
def studying(
    fleet: Fleet, selection: Selection, by: str | None, confidence: float, advising: bool = False
) -> Iterator["Study"]:
    """The same, with the selection settled."""
    confidence = level(confidence)
    with asking(fleet, selection, by) as scope:
        yield Study.of(settled(scope, advising), confidence)


class Checked(NamedTuple):
    warnings: list[AnalysisWarning]
    notes: list[str]


@dataclass(frozen=True)
class Answers(Generic[Options, Answer]):
    """An answer for each group that could be analysed, and the reason for each that could not."""

    study: "Study"
    options: Options
    by_group: Mapping[str | None, Answer]
    errors: Mapping[str | None, EstimationError]
    checked: Mapping[str | None, Checked]
    """What the checks of the records found."""

    @property
    def only(self) -> Answer:
        """Of a study that is not split."""
        (answer,) = self.by_group.values()
        return answer


def _as_they_are(lives: Lives) -> Lives:
    return lives


def _changing(
    change: Callable[[Lives], Lives], read: Callable[[Scope], list[Lives]], scope: Scope
) -> list[Lives]:
    return [change(lives) for lives in read(scope)]


@dataclass(frozen=True)
class Study:
    scope: Scope
    confidence: float
    query: Mapping[str, object]
    """The selection as it was asked for."""
    checks: RecordChecks
    ledger: Ledger
    read: Callable[[Scope], list[Lives]] = grouped
    assumptions: Assumptions = field(default_factory=Assumptions)

    @classmethod
    def of(cls, scope: Scope, confidence: float) -> "Study":
        query = {**scope.describe(), "confidence": confidence}
        return cls(scope, confidence, query, RecordChecks(scope), Ledger(scope))

    @cached_property
    def groups(self) -> list[Lives]:
        return self.read(self.scope)

    def reading(self, read: Callable[[Scope], list[Lives]]) -> "Study":
        """The same study, with its lives read in another way."""
        return replace(self, read=read)

    def _changed(self, change: Callable[[Lives], Lives], **fields: Any) -> "Study":
        """The same study with each group changed, which reads nothing again."""
        study = replace(self, read=partial(_changing, change, self.read), **fields)
        vars(study)["groups"] = [change(lives) for lives in self.groups]
        return study

    def asked_as(self, **query: object) -> "Study":
        return self._changed(_as_they_are, query={**self.query, **query})

    def assuming(
        self,
        *,
        ages: bool = True,
        per_mode: bool = False,
        last_repairs: bool = True,
        alike: bool = True,
    ) -> "Study":
        return self._changed(
            _as_they_are, assumptions=Assumptions(ages, per_mode, last_repairs, alike)
        )

    def with_exact_ages(self, *, chart_share: float = 1) -> "Study":
        """With found failures placed where that hardly matters, unless --found says otherwise.

        A chart's returns go `chart_share` of the way through their month.
        """
        if self.scope.found or not any(lives.sample.inexact.any() for lives in self.groups):
            return self
        study = self._changed(placing(self.groups, chart_share))
        left = any(lives.sample.inexact.any() for lives in study.groups)
        if left or self.scope.months:
            return study
        return study.asked_as(found="midpoint")

    def with_known_ages(self) -> "Study":
        """Without the lives whose age since repair is unknown."""
        return self._changed(known_ages) if self.scope.fleet.observed_from is not None else self

    def warnings(self, lives: Lives) -> list[AnalysisWarning]:
        return self.checks.warnings(lives, self.assumptions)

    def check(self, lives: Lives) -> Checked:
        notes = [*self.checks.notes(lives), *record_notes(self.scope, lives, self.assumptions)]
        return Checked(self.warnings(lives), notes)

    def calculate(
        self,
        each: Callable[["Study", Options, Lives], Answer],
        options: Options,
        *,
        empty_ok: bool = False,
    ) -> Answers[Options, Answer]:
        """Answer for each group. It is an error only if no group can be analysed."""
        if not empty_ok:
            self.require_lives()
        answers, errors = {}, {}
        for lives in self.groups:
            try:
                answers[lives.group] = each(self, options, lives)
            except EstimationError as error:
                errors[lives.group] = error
        if not answers:
            raise next(iter(errors.values()))
        checked = {g.group: self.check(g) for g in self.groups if g.group in answers}
        return Answers(self, options, answers, errors, checked)

    def require_lives(self) -> None:
        name = self.scope.fleet.name
        if not self.scope.position and self.scope.head.position:
            raise EstimationError(
                f"Nothing of {name} had been recorded by --known-at. Give a later one, or for the "
                "fleet as it was on a date, --as-of."
            )
        if not self.scope.position:
            raise EstimationError(
                f"Fleet {name} has no events yet. Add some with `fleetrel log` or `fleetrel "
                "import`."
            )
        if not len(self.groups[0].sample):
            raise EstimationError(
                f"No unit of {name} was in service in this selection. Widen --since, --as-of or "
                "--where."
            )

    @property
    def on_calendar(self) -> bool:
        return self.scope.clock == CALENDAR

    @property
    def modes(self) -> list[str]:
        return self.scope.modes or sorted(self.scope.known_modes)

    @property
    def only_mode(self) -> str | None:
        return self.scope.modes[0] if self.scope.modes and len(self.scope.modes) == 1 else None

    @property
    def has_own_clocks(self) -> bool:
        return has_own_clocks(self.scope)

    @property
    def modes_compete(self) -> bool:
        """Whether a failure by one mode takes away the chance of the others."""
        return self.scope.renewal in ("unit", "none")

    def is_net(self, sample: Sample) -> bool:
        """Return whether a figure for this sample supposes that competing modes do not exist."""
        return self.modes_compete and bool(((sample.codes >= 0) & ~sample.failed).any())

    @cached_property
    def _clocks(self) -> dict[Rules, dict[str | None, Lives]]:
        return {rules_for(self.scope): {lives.group: lives for lives in self.groups}}

    def of_mode(self, lives: Lives, mode: str) -> Lives:
        """The group with one mode as its failures, on that mode's own clock if it has one."""
        scope = self.scope.for_mode(mode)
        rules = rules_for(scope)
        if rules not in self._clocks:
            self._clocks[rules] = {g.group: g for g in self.read(scope)}
        own = self._clocks[rules][lives.group]
        return replace(own, sample=own.sample.select([mode]))

    def length(self, option: str, given: Length) -> float:
        """A number in the study's unit, from one or from a time span."""
        span = span_microseconds(given)
        if span is None:
            return as_number(option, given)
        if self.unit not in TIME_UNITS:
            raise UsageError(f"{option} is a time span, but ages are in {self.unit}.")
        return span / TIME_UNITS[self.unit]

    def lengths(self, option: str, given: Lengths) -> list[object]:
        """Whatever is no time span is left for `checked_ages` to judge."""
        items = [None if is_missing(item) else item for item in as_list(given)]
        return [
            item if span_microseconds(item) is None else self.length(option, cast(timedelta, item))
            for item in items
        ]

    def ages(self, given: Lengths | None) -> Floats | None:
        """The ages that a user asks for: each once, rising."""
        ages = [] if given is None else self.lengths("--ages", given)
        return np.unique(checked_ages(ages)) if ages else None

    # Its terms, as sentences and headings put them.

    @property
    def unit(self) -> str:
        return self.scope.time_unit

    @property
    def level(self) -> str:
        return percent(self.confidence, 6)

    @property
    def subject(self) -> str:
        return listing(self.scope.modes) if self.scope.modes else "all modes"

    def name(self, group: str | None) -> str:
        return f"{self.scope.by}={'(untagged)' if group is None else group}"

    def age(self, value: float) -> str:
        return with_unit(value, self.unit)

    def span(self, value: Estimate, show: Callable[[float], str] = rounded) -> str:
        """Bounds as they follow an estimate in a sentence."""
        low, high = np.isfinite([value.lower, value.upper])
        if low and high:
            return f" ({self.level}: {show(value.lower)} to {show(value.upper)})"
        if low or high:
            bound = f"at least {show(value.lower)}" if low else f"at most {show(value.upper)}"
            return f" ({self.level}: {bound})"
        return ""

    def with_bounds(self, value: Estimate) -> str:
        """A figure such as a shape, to three digits."""
        return rounded(value.estimate, 3) + self.span(value, lambda bound: rounded(bound, 3))
