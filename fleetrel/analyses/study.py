"""What an analysis calculates from: one snapshot of a fleet, split into its --by groups."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Generic, TypeVar, cast

import numpy as np

from fleetrel.api import Fleet
from fleetrel.domain.events import CALENDAR
from fleetrel.domain.times import TIME_UNITS
from fleetrel.errors import EstimationError, UsageError, listing
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, checked_ages, level
from fleetrel.inputs import as_list, as_number, is_missing, span_microseconds
from fleetrel.output.numbers import percent, rounded
from fleetrel.queries.samples import Lives, grouped
from fleetrel.queries.selection import Scope, Selection, resolve

Length = float | timedelta
Lengths = Length | Iterable[Length]

Options = TypeVar("Options")
Answer = TypeVar("Answer")


@contextmanager
def studying(
    fleet: Fleet, selection: Selection, by: str | None, confidence: float
) -> Iterator["Study"]:
    """Calculate inside the block. Presenting needs no store."""
    confidence = level(confidence)
    with fleet._database.reading() as connection:
        scope = resolve(connection, fleet._spec, selection, by)
        yield Study(scope, confidence, {**scope.describe(), "confidence": confidence})


@dataclass(frozen=True)
class Answers(Generic[Options, Answer]):
    """An answer for each group that could be analysed, and the reason for each that could not."""

    study: "Study"
    options: Options
    by_group: Mapping[str | None, Answer]
    errors: Mapping[str | None, EstimationError]

    @property
    def only(self) -> Answer:
        """Of a study that is not split."""
        (answer,) = self.by_group.values()
        return answer


@dataclass(frozen=True)
class Study:
    scope: Scope
    confidence: float
    query: Mapping[str, object]
    """The selection as it was asked for."""
    read: Callable[[Scope], list[Lives]] = grouped

    @cached_property
    def groups(self) -> list[Lives]:
        return self.read(self.scope)

    def reading(self, read: Callable[[Scope], list[Lives]]) -> "Study":
        """The same study, with its lives read in another way."""
        return replace(self, read=read)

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
        return Answers(self, options, answers, errors)

    def require_lives(self) -> None:
        name = self.scope.fleet.name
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
        """Whether several modes are selected, and a repair renews only one."""
        return self.scope.renewal == "mode" and len(self.modes) > 1

    @cached_property
    def _own_clocks(self) -> dict[str, dict[str | None, Lives]]:
        scopes = {mode: replace(self.scope, modes=[mode]) for mode in self.modes}
        return {mode: {g.group: g for g in grouped(scope)} for mode, scope in scopes.items()}

    def of_mode(self, lives: Lives, mode: str) -> Lives:
        """The group with one mode as its failures, on that mode's own clock if it has one."""
        if self.has_own_clocks:
            return self._own_clocks[mode][lives.group]
        return replace(lives, sample=lives.sample.select([mode]))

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
        number = rounded(value)
        return f"{number} {self.unit.removesuffix('s') if number == '1' else self.unit}"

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
