"""The lives layout: a row is a life, or `count` equal ones, each a unit of a meter fleet."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fleetrel import limits
from fleetrel.domain.counts import Lot
from fleetrel.domain.events import (
    CHECK,
    FAILURE,
    INSTALL,
    METER,
    REMOVAL,
    Event,
    FleetSpec,
)
from fleetrel.domain.readings import format_reading
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE, fold
from fleetrel.errors import DataError, counted, line_named, quoted
from fleetrel.inputs import FLAGS
from fleetrel.intake.fields.plan import Plan, take_by_header, take_by_words, usual_headers
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.fields.rows import BadRow
from fleetrel.intake.layouts.costs import costs, downtimes, other_than_costs, recognise_costs
from fleetrel.intake.layouts.layout import Destination, Layout
from fleetrel.intake.layouts.naming import Life, Namer
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values import words
from fleetrel.intake.values.cells import as_code, text_of
from fleetrel.intake.values.words import CENSORED, FAILING, INTERVAL, LEFT, key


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
    downtime: int | None
    cost: int | None


class _Course(NamedTuple):
    """What a row comes to: the life's ages, and the event that ends it."""

    entry: int
    after: int | None
    age: int
    kind: str
    mode: str | None

    def events(self, unit: str, life: _Life, line: int) -> Iterator[Event]:
        entry, after, age, kind, mode = self
        yield Event(unit, INSTALL, meter=entry, age=entry or None, tags=life.tags, line=line)
        if after is not None and after > entry:
            yield Event(unit, CHECK, meter=after, line=line)
        found = None if after is None else True
        end = Event(unit, kind, meter=age, mode=mode, found=found, note=life.note, line=line)
        yield (
            end._replace(downtime=life.downtime, cost=life.cost)
            if kind == FAILURE and (life.downtime, life.cost) != (None, None)
            else end
        )


def _recognise(grid: Grid, fleet: FleetSpec, plan: Plan) -> None:
    strong, weak = usual_headers(other_than_costs(LIVES.fields), fleet)
    take_by_header(grid, plan, strong | {"age": words.LIFE_AGES}, weak)
    plan.settled.add("restored")  # a life has no dates
    recognise_costs(grid, plan)
    take_by_words(grid, plan, "status", words.STATUS_WORDS)


def _read(fields: FieldReader, destination: Destination) -> EventTable:
    plan = fields.plan
    statuses = fields.statuses()
    plus = [text_of(cell).endswith("+") for cell in fields.raw("age")]
    counts = fields.numbers("count", whole=True) if plan.has("count") else [1] * len(fields)
    if not any(plus) and not any(map(plan.has, ("status", "mode", "after"))):
        _require_no_status(fields)
    namer = Namer(fields, destination.cohorts, destination.taken_ids())
    units = fields.texts("unit", limits.NAME - 9)
    if plan.has("unit") and 0 < (unnamed := units.count(None)) < len(units):
        fields.notes.append(
            f"{counted(unnamed, 'row')} had no unit id (first: "
            f"{line_named(fields.lines[units.index(None)])}), and each is taken as a unit of its "
            "own. If it is a total, undo this import and delete it."
        )
    reader = _Reader(fields, destination.fleet, namer, any(plus), units)
    columns = (
        units,
        fields.numbers("age", plus=True),
        plus,
        fields.numbers("entry"),
        fields.numbers("after"),
        statuses,
        fields.modes(),
        counts,
        fields.tags(),
        fields.texts("note"),
        downtimes(fields, ()),
        costs(fields),
    )
    fields.failing = list(map(reader.has_failed, map(_Life._make, zip(*columns, strict=True))))
    repairs = (n for n, *row in zip(counts, units, fields.failing, strict=True) if n and all(row))
    if destination.fleet.repairable and 2 * sum(repairs) > limits.EVENTS:  # these make no runs
        raise DataError(
            f"{fields.grid.source} stands for more than the limit of {limits.EVENTS:,} events."
        )
    lives = map(_Life._make, zip(*columns, strict=True))
    return EventTable.streamed(fields.expand(lives, statuses, reader.events))


class _Reader:
    def __init__(
        self,
        fields: FieldReader,
        fleet: FleetSpec,
        namer: Namer,
        any_plus: bool,
        units: Sequence[str | None],
    ) -> None:
        self.fields, self.fleet, self.namer = fields, fleet, namer
        self.mode_tells = fields.plan.has("mode") and not any_plus
        self.unfailed = dict(words.NO_MODE)
        # Beside modes A and B, C is a mode. Alone, or beside F and S, it is for censored.
        codes = {key(as_code(text_of(cell))) for cell in set(fields.raw("mode"))}
        letters = {code for code in codes if len(code) == 1}
        if not fields.plan.has("status"):
            self.unfailed |= dict.fromkeys("sc" if letters <= set("fsc") else "s", CENSORED)
        if not any_plus and not fields.plan.has("status"):  # as tables of competing risks have it
            self.unfailed["0"] = CENSORED
            if "0" in letters and fields.rename_key("0") is None:
                fields.read_as[fields.title("mode")] = "0 means censored"
        self.rows_of = Counter(units if fleet.repairable else ())
        self.courses: dict[str, _Course] = {}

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

    def has_failed(self, life: _Life) -> bool | None:
        try:
            return self.status(life) in FAILING
        except BadRow:
            return None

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
        kind, mode = (REMOVAL if status == REMOVAL else CHECK), None
        if status in FAILING:
            kind, mode = FAILURE, life.mode or UNKNOWN_MODE
        elif key(life.mode or "none") not in (*self.unfailed, "0"):
            self.fields.stray_modes += 1
        course = _Course(entry, after, age, kind, mode)
        if self.fleet.repairable and life.unit is not None:
            yield from self.repairs(life.unit, life, course, line)
            return
        yield from self.counted(life, course, life.copies, line)

    def repairs(self, unit: str, life: _Life, course: _Course, line: int) -> Iterator[Event]:
        """Of a named unit, a count is of its failures at that age. A row with none is its end."""
        copies = life.copies or 0
        if course.kind == FAILURE and not copies:
            course = course._replace(after=None, kind=CHECK, mode=None)
        if course.kind == FAILURE or copies < 2:
            for _ in range(max(copies, 1)):
                yield from course.events(unit, life, line)
        elif self.rows_of[unit] == 1:
            yield from self.counted(life, course, copies, line)
        else:
            advice = "A named unit's count is of its failures at that age. Its end has 0 or 1."
            raise BadRow(
                "count of an end", f"{unit} has not failed here, yet counts {copies}.", advice
            )

    def counted(self, life: _Life, course: _Course, copies: int, line: int) -> list[Event]:
        events = list(course.events(life.unit or "", life, line))
        if life.unit is None:
            label = (
                format_reading(course.age) + {FAILURE: "", CHECK: "+", REMOVAL: "r"}[course.kind]
            )
            mode = fold(course.mode) if course.mode and course.mode != UNKNOWN_MODE else None
            details = Life(course.entry or None, course.after, mode)
            return self.namer.lot(label, details, life.tags, copies).having(*events)
        if not self.fleet.repairable and self.courses.setdefault(life.unit, course) != course:
            advice = "If the column does not name single units, ignore it with --map unit="
            raise BadRow("unit has two lives", f"{life.unit} has another life.", advice)
        return events if copies == 1 else Lot(life.unit, range(1, copies + 1)).having(*events)


def _require_no_status(fields: FieldReader) -> None:
    """With no status every life is a failure, unless an ignored column may be the status."""
    for column in fields.plan.ignored(fields.grid):
        values = fields.grid.examples(column)
        kinds = {as_code(value).lower() for value in values}
        telling = re.search("fail|susp|cens|remov|surviv", key(fields.grid.header[column]))
        few = kinds <= FLAGS.keys() or 2 <= len(kinds) <= min(3, len(values) - 1)
        if kinds and (telling or few):
            raise DataError(
                f"{fields.grid.source} has no status column, but "
                f"{quoted(fields.grid.header[column])} could be one. Give --map status=COLUMN, "
                "or --set status=failed if every unit failed."
            )
    fields.notes.append("The file has no status, so every life was read as a failure.")


LIVES: Layout = Layout(
    "lives",
    ("age", "status", "mode", "count", "entry", "after", "unit", "note", "downtime", "cost"),
    {"event": "status", "failed": "status", "censored": "status"},
    _recognise,
    lambda fleet, options: ["age"],
    _read,
    clock=METER,
)
