"""Fleets and their events, and what a single event must satisfy."""

import json
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, repeat
from operator import is_not, itemgetter
from typing import Any, NamedTuple

from fleetrel import limits
from fleetrel.domain.times import DAY, TIME_UNITS, format_time
from fleetrel.errors import DataError, Problem, choose, quoted

INSTALL, FAILURE, REMOVAL, CHECK = KINDS = ("install", "failure", "removal", "check")
RETRACTION = "retraction"
CALENDAR, METER = CLOCKS = ("calendar", "meter")
UNKNOWN_MODE = "unknown"
ALL_MODES = "all"
OWNERS = {"mode": FAILURE, "found": FAILURE, "age": INSTALL, "tags": INSTALL, "reason": REMOVAL}
"""The fields that only one kind of event has."""


@dataclass(frozen=True)
class FleetSpec:
    name: str
    clock: str
    time_unit: str
    repairable: bool = False
    observed_from: int | None = None
    id: int = 0

    def __post_init__(self) -> None:
        choose("The clock", self.clock, CLOCKS)
        if self.clock == CALENDAR:
            choose("A calendar fleet's time unit", self.time_unit, TIME_UNITS)


class Event(NamedTuple):
    """One event. Times are microseconds; `meter` and `age` are ticks; `tags` is sorted JSON.

    The first five fields identify an event that has no `ref` (the user's own id).
    An event not yet recorded has a negative position: `~row` of its `EventTable`.
    """

    unit: str
    kind: str
    at: int | None = None
    meter: int | None = None
    mode: str | None = None
    age: int | None = None
    found: bool | None = None
    tags: str | None = None
    reason: str | None = None
    note: str | None = None
    ref: str | None = None
    retracts: int | None = None
    line: int | None = None
    position: int = -1

    @property
    def identity(self) -> tuple[object, ...]:
        return self[:5]

    @property
    def facts(self) -> tuple[object, ...]:
        """The fields that can change an answer."""
        return self[:8]

    @property
    def content(self) -> tuple[object, ...]:
        return self[:10]


FIELDS = Event._fields[:-1]


class EventTable:
    """Events to record, held by column: a tuple each would not fit a large import in memory."""

    def __init__(self, columns: Mapping[str, Sequence[Any]]) -> None:
        self.columns: dict[str, Any] = {
            name: column
            for name, column in columns.items()
            if name in ("unit", "kind") or any(map(is_not, column, repeat(None)))
        }

    @classmethod
    def of(cls, events: Iterable[Event]) -> "EventTable":
        columns = list(zip(*events, strict=True)) or [()] * len(FIELDS)
        return cls(dict(zip(FIELDS, map(list, columns), strict=False)))

    def __len__(self) -> int:
        return len(self.columns["unit"])

    def extend(self, other: "EventTable") -> None:
        size = len(self)
        for name in self.columns.keys() | other.columns.keys():
            if not isinstance(self.columns.get(name), list):
                self.columns[name] = list(self.columns.get(name) or [None] * size)
            self.columns[name] += other.columns.get(name) or [None] * len(other)

    def without(self, rows: set[int]) -> "EventTable":
        if not rows:
            return self
        kept = [row not in rows for row in range(len(self))]
        return EventTable(
            {name: list(compress(column, kept)) for name, column in self.columns.items()}
        )

    def take(self, rows: Sequence[int]) -> Iterator[Event]:
        if not rows:
            return iter(())
        # A column at a time, so that its cache misses overlap. The spare 0 ensures a tuple.
        gather = itemgetter(*rows, 0)
        fields = [gather(self.columns[n]) if n in self.columns else repeat(None) for n in FIELDS]
        values = zip(*fields, map(int.__invert__, rows), strict=False)
        return map(tuple.__new__, repeat(Event), values)


def clean_text(value: object, what: str, longest: int = limits.CELL) -> str | None:
    """Trimmed text that both databases can hold, or None if there is none."""
    text = "" if value is None else str(value).strip()
    if len(text) > longest:
        raise DataError(f"The {what} {quoted(text)} is past the limit of {longest:,} characters.")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        if any("\ud800" <= letter <= "\udfff" for letter in text):
            raise DataError(f"The {what} {quoted(text)} is not valid Unicode text.")
    if "\0" in text:
        raise DataError(f"The {what} {quoted(text)} holds a NUL character.")
    return text or None


def clean_name(value: object, what: str) -> str:
    text = clean_text(value, what, limits.NAME)
    if text is None:
        raise DataError(f"The {what} is empty.")
    return text


def fold(name: str) -> str:
    """The form in which modes and tag names are compared."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def clean_mode(value: object) -> str:
    mode = clean_text(value, "mode", limits.NAME) or UNKNOWN_MODE
    if fold(mode) == ALL_MODES:
        raise DataError(f"A mode cannot be named {quoted(mode)}: results use it for all modes.")
    return UNKNOWN_MODE if fold(mode) == UNKNOWN_MODE else mode


def encode_tags(tags: Mapping[str, object]) -> str | None:
    cleaned = {
        fold(clean_name(name, "tag name")): text
        for name, value in tags.items()
        if (text := clean_text(value, f"value of tag {name}")) is not None
    }
    return json.dumps(cleaned, sort_keys=True, ensure_ascii=False) if cleaned else None


def decode_tags(tags: str | None) -> dict[str, str]:
    return json.loads(tags) if tags else {}


def flaws(events: Iterable[Event], fleet: FleetSpec, now: int) -> Iterator[Problem]:
    """What is wrong with each event, whatever else happened to its unit."""
    horizon = now + DAY
    dated = fleet.clock == CALENDAR
    for event in events:
        if event.at is not None and event.at > horizon:
            yield Problem(
                event.line,
                "dated in the future",
                f"The {event.kind} of {event.unit} is dated {format_time(event.at)}, "
                "over a day in the future.",
                "Check the year, and the order of day and month.",
            )
        elif dated:
            if event.at is None and event.kind != RETRACTION:
                yield Problem(
                    event.line,
                    "no date",
                    f"The {event.kind} of {event.unit} has no date, which a calendar fleet needs.",
                    "Give one (--at DATE or --at today when logging; a date column in a file).",
                )
        elif event.meter is None and event.kind not in (INSTALL, RETRACTION):
            yield Problem(
                event.line,
                "no meter reading",
                f"The {event.kind} of {event.unit} has no reading, which a meter fleet needs.",
                "Give one (--meter X when logging; --map meter=COLUMN for a file).",
            )
