"""The events layout: a row is an event."""

import re
from collections import Counter
from itertools import compress
from typing import Any

from fleetrel.domain.events import (
    CALENDAR,
    FAILURE,
    FILE_FIELDS,
    GIVEN,
    INSTALL,
    KIND_BOUND,
    Field,
    FleetSpec,
    Holds,
)
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.errors import counted
from fleetrel.intake.fields import FieldReader
from fleetrel.intake.grid import Grid
from fleetrel.intake.layouts.layout import Destination, Layout
from fleetrel.intake.options import Options
from fleetrel.intake.plan import Plan, take_by_header, take_by_words, usual_headers
from fleetrel.intake.values import words
from fleetrel.intake.values.cells import text_of
from fleetrel.intake.values.words import HEADERS, SKIP, key

_DATED = {"install": "installed", "failure": "failed", "removal": "removed"}
"""Where every row is of one kind, a column such as `failed` holds its date."""


def _field_names() -> list[str]:
    names = [field.public for field in FILE_FIELDS]
    names.insert(names.index("at") + 1, "time")  # of day, in a column of its own
    return names


def _recognise(grid: Grid, fleet: FleetSpec, plan: Plan) -> None:
    strong, weak = usual_headers(EVENTS.fields, fleet)
    for field in FILE_FIELDS:
        strong[field.public] = strong[field.public] or frozenset([key(field.public)])
    kind = words.EVENT_WORDS.get(key(plan.constants.get("event", "")), "")
    if kind in _DATED:
        strong["at"] |= HEADERS[_DATED[kind]]
    strong["age"] |= HEADERS["entry"]
    take_by_header(grid, plan, strong, weak)
    if "at" in plan.columns and plan.is_open("time"):
        clocks = plan.ignored_named(grid, ("time", "timeofday", "eventtime"))
        if clocks and all(re.match(r"\d\d?:\d\d", text) for text in grid.examples(clocks[0])):
            plan.columns["time"] = clocks[0]
    take_by_words(grid, plan, "event", words.EVENT_WORDS)


def _required(fleet: FleetSpec, options: Options) -> list[str]:
    return ["unit", "event", "at"] if fleet.clock == CALENDAR else ["unit", "event"]


def _read(fields: FieldReader, _: Destination) -> EventTable:
    """Worked a column at a time, as this is the layout of the largest files."""
    kinds = fields.field(GIVEN["event"])  # first, as a row that is no event has no other fault
    columns = {"kind": kinds, "mode": [None] * len(kinds)}
    for field in FILE_FIELDS:
        if field.holds is not Holds.KIND and fields.plan.has(field.public):
            columns[field.name] = _column(fields, field)
    if fields.plan.tags:
        columns["tags"] = fields.tags()
        if fields.options.assume_install is not None:
            fields.unit_tags = _agreed_tags(columns["unit"], columns["tags"])
    for field in sorted(KIND_BOUND, key=lambda field: field.kinds):
        if field.name in columns:
            _note_strays(fields, field, kinds, columns[field.name])
            columns[field.name] = _where_it_suits(field, kinds, columns[field.name])
    table = EventTable({**columns, "line": fields.lines})
    return table.without(_left_out(fields, kinds))


def _column(fields: FieldReader, field: Field) -> list[Any]:
    if field.name == "at" and fields.plan.has("time"):
        days = (text_of(day).removesuffix("T00:00:00") for day in fields.raw("at"))
        pairs = zip(days, map(text_of, fields.raw("time")), strict=True)
        return fields.dates("at", [f"{day} {time}".strip() for day, time in pairs])
    return fields.field(field)


def _agreed_tags(units: list[str], tags: list[str | None]) -> dict[str, str | None]:
    told = {(unit, encoded) for unit, encoded in zip(units, tags, strict=True) if encoded}
    ways = Counter(unit for unit, _ in told)
    return {unit: encoded for unit, encoded in told if ways[unit] == 1}


def _where_it_suits(field: Field, kinds: list[str | None], values: list[Any]) -> list[Any]:
    """The values on the kinds of event that have the field. A failure always has a mode."""
    defaults = {FAILURE: UNKNOWN_MODE} if field.holds is Holds.MODE else {}
    suited = {kind: defaults.get(kind) for kind in field.kinds}
    return [
        (suited[kind] if value is None else value) if kind in suited else None
        for kind, value in zip(kinds, values, strict=True)
    ]


def _note_strays(
    fields: FieldReader, field: Field, kinds: list[str | None], values: list[Any]
) -> None:
    if field.holds is Holds.TAGS:
        if INSTALL not in kinds and kinds and not fields.unit_tags:
            fields.notes.append("Tags are taken from installs only, and this file has none.")
    elif strays := sum(kind not in field.kinds for kind in compress(kinds, values)):
        fields.notes.append(
            f"The {field.public} on {counted(strays, 'row')} that are no "
            f"{' or '.join(field.kinds)} was ignored."
        )


def _left_out(fields: FieldReader, kinds: list[str | None]) -> set[int]:
    if None in kinds:
        for row in (row for row, kind in enumerate(kinds) if kind is None):
            fields.refuse(row, "no event", f"{fields.title('event')} is empty.")
    return fields.refused | (fields.skip(kinds) if SKIP in kinds else set())


EVENTS: Layout = Layout(
    "events",
    _field_names(),
    {"date": "at", "status": "event", "kind": "event", "entry": "age"},
    _recognise,
    _required,
    _read,
)
