"""The lives layout: a row is a life, or `count` equal ones, each made a unit of a meter fleet."""

import re
from collections import Counter
from collections.abc import Container, Iterator
from hashlib import blake2b
from typing import NamedTuple

from fleetrel import limits
from fleetrel.domain.events import (
    CHECK,
    FAILURE,
    INSTALL,
    REMOVAL,
    UNKNOWN_MODE,
    Event,
    FleetSpec,
    fold,
)
from fleetrel.domain.readings import format_reading
from fleetrel.errors import DataError, quoted
from fleetrel.intake import words
from fleetrel.intake.fields import BadRow, Fields
from fleetrel.intake.words import CENSORED, FAILING, INTERVAL, LEFT, key, text_of


class Namer:
    """Ids for units that a file does not name, the same whenever the same row is read."""

    def __init__(self, fields: Fields, total: int, taken: Container[str] = ()) -> None:
        self.taken = taken
        self.prefix = fields.options.unit_prefix
        self.used: Counter[str] = Counter()
        if total > limits.EVENTS:
            raise DataError(
                f"{fields.grid.source} stands for more than the limit of {limits.EVENTS:,} events."
            )

    def names(self, label: str, details: tuple[object, ...], count: int) -> list[str]:
        # Stores hold these ids, and a file imported again is matched by them: never change them.
        if any(detail is not None for detail in details):
            label += "-" + blake2b(repr(details).encode(), digest_size=5).hexdigest()
        while f"{self.prefix}{label}#{self.used[label] + 1}" in self.taken:
            self.used[label] += 1
        first = self.used[label] + 1
        self.used[label] += count
        return [f"{self.prefix}{label}#{number}" for number in range(first, first + count)]


class _Life(NamedTuple):
    unit: str | None
    age: int | None
    plus: bool
    entry: int | None
    after: int | None
    status: str | None
    mode: str | None
    copies: int | None
    tags: str | None
    note: str | None


def read_lives(fields: Fields, fleet: FleetSpec, taken: Container[str]) -> Iterator[Event]:
    plan = fields.plan
    statuses = fields.statuses()
    plus = [text_of(cell).endswith("+") for cell in fields.raw("age")]
    counts = fields.numbers("count", whole=True) if plan.has("count") else [1] * len(fields)
    if not any(plus) and not any(map(plan.has, ("status", "mode", "after"))):
        _doubt_complete(fields)
    reader = _Reader(fields, fleet, Namer(fields, 2 * sum(filter(None, counts)), taken), any(plus))
    columns = (
        fields.texts("unit", limits.NAME - 9),
        fields.numbers("age", plus=True),
        plus,
        fields.numbers("entry"),
        fields.numbers("after"),
        statuses,
        fields.modes(),
        counts,
        fields.tags(),
        fields.texts("note"),
    )
    return fields.expand(map(_Life._make, zip(*columns, strict=True)), statuses, reader.events)


class _Reader:
    def __init__(self, fields: Fields, fleet: FleetSpec, namer: Namer, any_plus: bool) -> None:
        self.fields, self.fleet, self.namer = fields, fleet, namer
        self.mode_tells = fields.plan.has("mode") and not any_plus
        self.unfailed = dict(words.NO_MODE)
        # Beside modes A and B, C is a mode. Alone, or beside F and S, it is for censored.
        letters = {key(mode) for mode in set(fields.raw("mode")) if len(key(mode)) == 1}
        if not fields.plan.has("status"):
            self.unfailed |= dict.fromkeys("sc" if letters <= set("fsc") else "s", CENSORED)
        self.lives: dict[str, tuple[object, ...]] = {}

    def status(self, life: _Life) -> str:
        """From the status column; without one, from a + on the age or from the mode."""
        mode = key(life.mode or "")
        unfailed = self.unfailed.get(mode)
        if life.status in FAILING and (life.plus or (unfailed and mode != "none")):
            raise BadRow("failed and censored", "The life is marked both failed and censored.")
        if life.status or life.plus:
            return life.status or CENSORED
        if self.fields.plan.has("status"):
            raise BadRow("no status", f"{self.fields.title('status')} is empty.")
        if unfailed or life.age is None or (self.mode_tells and life.mode is None):
            return unfailed or CENSORED
        return FAILURE

    def span(self, life: _Life, status: str) -> tuple[int, int | None, int]:
        """The entry, the age last seen working if the failure was found, and the age."""
        entry, after = life.entry or 0, life.after
        age = after if life.age is None and status not in FAILING else life.age
        if age is None:
            raise BadRow("no age", f"{self.fields.title('age')} is empty.")
        if entry > age:
            raise BadRow(
                "entry after the age", f"The entry {format_reading(entry)} is past the age."
            )
        if status == LEFT:
            return entry, entry, age
        if status == INTERVAL and after is None:
            raise BadRow("interval with no start", "An interval needs --map after=COLUMN.")
        if status not in FAILING or after in (None, age):
            return entry, None, age
        if after and after > age:
            raise BadRow("interval runs backwards", "The interval starts after its age.")
        return entry, after, age

    def events(self, life: _Life, line: int) -> Iterator[Event]:
        status = self.status(life)
        entry, after, age = self.span(life, status)
        if life.copies is None:
            raise BadRow("no count", f"{self.fields.title('count')} is empty.")
        kind = FAILURE if status in FAILING else REMOVAL if status == REMOVAL else CHECK
        mode = life.mode or UNKNOWN_MODE if kind == FAILURE else None
        self.fields.stray_modes += not mode and key(life.mode or "none") not in self.unfailed
        if life.unit is None:
            label = format_reading(age) + {FAILURE: "", CHECK: "+", REMOVAL: "r"}[kind]
            known = None if mode in (None, UNKNOWN_MODE) else fold(mode or "")
            names = self.namer.names(label, (entry or None, after, known, life.tags), life.copies)
        else:
            facts = (entry, after, age, kind, mode)
            if not self.fleet.repairable and self.lives.setdefault(life.unit, facts) != facts:
                advice = "If the column does not name single units, ignore it with --map unit="
                raise BadRow("unit has two lives", f"{life.unit} has another life.", advice)
            numbered = [f"{life.unit}#{n}" for n in range(1, life.copies + 1)]
            names = [life.unit] if life.copies == 1 else numbered
        found = None if after is None else True
        for name in names:
            yield Event(name, INSTALL, None, entry, None, entry or None, None, life.tags, line=line)
            if after is not None and after > entry:
                yield Event(name, CHECK, None, after, line=line)
            yield Event(name, kind, None, age, mode, None, found, note=life.note, line=line)


def _doubt_complete(fields: Fields) -> None:
    """With no status every life is a failure, unless an ignored column may be the status."""
    for column in fields.plan.ignored(fields.grid):
        values = fields.grid.examples(column)
        kinds = {value.lower() for value in values}
        telling = re.search("fail|susp|cens|remov|surviv", key(fields.grid.header[column]))
        few = kinds <= words.FLAGS.keys() or 2 <= len(kinds) <= min(3, len(values) - 1)
        if kinds and (telling or few):
            raise DataError(
                f"{fields.grid.source} has no status column, but "
                f"{quoted(fields.grid.header[column])} could be one. Give --map status=COLUMN, "
                "or --set status=failed if every unit failed."
            )
    fields.notes.append("The file has no status, so every life was read as a failure.")
