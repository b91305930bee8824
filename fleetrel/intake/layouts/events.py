"""The events layout: a row is an event."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from fleetrel.domain.columns import cleared, has_values, mapped, rows_where, taken
from fleetrel.domain.counts import NUMBERED_UNITS, stem_of
from fleetrel.domain.events import (
    CALENDAR,
    FAILURE,
    FILE_FIELDS,
    GIVEN,
    INSTALL,
    KIND_BOUND,
    TAG,
    Field,
    FleetSpec,
    Holds,
)
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.errors import counted
from fleetrel.intake.fields.plan import Plan, take_by_header, take_by_words, usual_headers
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.layouts import exported
from fleetrel.intake.layouts.costs import (
    COST_FIELDS,
    costs,
    downtimes,
    other_than_costs,
    recognise_costs,
)
from fleetrel.intake.layouts.exported import Columns, Kinds
from fleetrel.intake.layouts.layout import Destination, Layout
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values import words
from fleetrel.intake.values.cells import Cell, says_empty, text_of
from fleetrel.intake.values.placeholders import means_no_date
from fleetrel.intake.values.words import HEADERS, SKIP, TAG_ORDER, WEAK_HEADERS, key

_DATED = {"install": "installed", "failure": "failed", "removal": "removed"}
"""Where every row is of one kind, a column such as `failed` holds its date."""


def _field_names() -> list[str]:
    names = [field.public for field in FILE_FIELDS]
    names.insert(names.index("at") + 1, "time")  # of day, in a column of its own
    return [*names, "restored", NUMBERED_UNITS, TAG_ORDER]


def _recognise(grid: Grid, fleet: FleetSpec, plan: Plan) -> None:
    strong, weak = usual_headers(other_than_costs(EVENTS.fields), fleet)
    for name in other_than_costs(field.public for field in FILE_FIELDS):
        strong[name] = strong[name] or frozenset([key(name)])
    for name in (NUMBERED_UNITS, TAG_ORDER):
        strong[name] = frozenset([key(name)])
    kind = words.EVENT_WORDS.get(key(plan.constants.get("event", "")), "")
    if kind in _DATED:
        strong["at"] |= HEADERS[_DATED[kind]]
    if kind == FAILURE:
        weak["at"] = weak.get("at", frozenset()) | WEAK_HEADERS["failed"]
    strong["age"] |= HEADERS["entry"]
    take_by_header(grid, plan, strong, weak)
    recognise_costs(grid, plan)
    if "at" in plan.columns and plan.is_open("time"):
        candidates = plan.ignored_named(grid, ("time", "timeofday", "eventtime"))
        if candidates and all(map(_is_time_of_day, grid.examples(candidates[0]))):
            plan.columns["time"] = candidates[0]
    take_by_words(grid, plan, "event", words.EVENT_WORDS)


def _is_time_of_day(text: str) -> bool:
    return says_empty(text) or bool(re.match(r"\d\d?:\d\d", text))


def _required(fleet: FleetSpec, options: Options) -> list[str]:
    only_tags = any(
        (key(name), key(value)) == ("event", TAG) for name, value in options.set.items()
    )
    return ["unit", "event", *["at"] * (fleet.clock == CALENDAR and not only_tags)]


def _read(fields: FieldReader, _: Destination) -> EventTable:
    """Worked a column at a time, as this is the layout of the largest files."""
    kinds = fields.field(GIVEN["event"])  # first, as a row that is no event has no other fault
    columns: Columns = {"kind": kinds, "mode": fields.filled(None)}
    fleet_wide = exported.fleet_wide_rows(fields, kinds)
    for field in FILE_FIELDS:
        if (
            field.holds is not Holds.KIND
            and field.name not in COST_FIELDS
            and fields.plan.has(field.public)
        ):
            columns[field.name] = _column(fields, field)
    if any(map(fields.plan.has, COST_FIELDS)):
        dates = zip(columns.get("at", ()), kinds, strict=False)
        stopped = (at if kind in GIVEN["downtime"].kinds else None for at, kind in dates)
        columns |= {"downtime": downtimes(fields, stopped), "cost": costs(fields)}
    exported.as_fleet_wide(fields, fleet_wide, columns)
    exported.mark_snapshot_events(fields, columns)
    if fields.plan.has(NUMBERED_UNITS):
        columns["copies"] = _copies(fields, columns)
    fields.failing = mapped(kinds, {FAILURE: True, INSTALL: False}.get)
    if fields.plan.tags:
        columns["tags"] = fields.tags()
        if fields.options.assume_install is not None:
            fields.unit_tags = _agreed_tags(columns["unit"], columns["tags"])
    for field in sorted(KIND_BOUND, key=lambda field: field.kinds):
        if field.name in columns:
            columns[field.name] = _where_it_suits(fields, field, kinds, columns[field.name])
    ranks = exported.tag_ranks(fields, columns)
    table = EventTable({**columns, "line": fields.lines})
    return exported.in_tag_order(table, ranks, _left_out(fields, kinds))


def _copies(fields: FieldReader, columns: Columns) -> list[int | None]:
    copies = list(fields.numbers(NUMBERED_UNITS, whole=True))
    for row in rows_where(copies, lambda number: number not in (None, 1)):
        named = "ref" in columns and columns["ref"][row]
        if not copies[row] or named or stem_of(columns["unit"][row] or "") is None:
            detail = (
                "Such a row needs a count above 0, a unit that ends in # and a number, and no id."
            )
            fields.refuse(row, f"unusable {NUMBERED_UNITS}", detail)
    return [None if number == 1 else number for number in copies]


def _column(fields: FieldReader, field: Field) -> Sequence[Any]:
    if field.name == "at" and fields.plan.has("time"):
        days, times = mapped(fields.raw("at"), _day_part), mapped(fields.raw("time"), _time_part)
        return fields.dates("at", list(map(_with_time, days, times)))
    return fields.field(field)


@lru_cache(maxsize=2**14, typed=True)
def _day_part(day: Cell) -> tuple[Cell, bool]:
    """Return a date's text, and whether a time may follow. One that stands for none has no time."""
    text = text_of(day).removesuffix("T00:00:00")
    if text and (says_empty(text) or means_no_date(text)):
        return day, False
    return text, True


@lru_cache(maxsize=2**14, typed=True)
def _time_part(time: Cell) -> str:
    text = text_of(time)
    return "" if says_empty(text) else text


def _with_time(day: tuple[Cell, bool], time: str) -> Cell:
    text, takes_time = day
    return f"{text} {time}".strip() if takes_time and time else text


def _agreed_tags(units: Sequence[str], tags: Kinds) -> dict[str, str | None]:
    told = {(unit, encoded) for unit, encoded in zip(units, tags, strict=True) if encoded}
    ways = Counter(unit for unit, _ in told)
    return {unit: encoded for unit, encoded in told if ways[unit] == 1}


def _where_it_suits(fields: FieldReader, field: Field, kinds: Kinds, values: Sequence[Any]) -> Any:
    """Return the values on the kinds of event that have the field, and note any others."""
    unsuited = rows_where(kinds, lambda kind: kind not in field.kinds)
    strays = taken(values, unsuited)
    if field.holds is Holds.TAGS:
        if kinds and len(unsuited) == len(kinds) and not fields.unit_tags:
            fields.notes.append(
                "Tags are taken from installs and tag events only, and this file has none."
            )
    elif has_values(strays) and (count := len(rows_where(strays, bool))):
        fields.notes.append(
            f"The {field.public} on {counted(count, 'row')} that are no "
            f"{' or '.join(field.kinds[:2])} was ignored."
        )
    if has_values(strays):
        values = cleared(values, unsuited)
    return mapped(kinds, _mode_or_default, values) if field.holds is Holds.MODE else values


def _mode_or_default(kind: str | None, mode: str | None) -> str | None:
    return UNKNOWN_MODE if kind == FAILURE and mode is None else mode


def _left_out(fields: FieldReader, kinds: Kinds) -> set[int]:
    if None in kinds:
        for row in rows_where(kinds, lambda kind: kind is None):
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
