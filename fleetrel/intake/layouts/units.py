"""The units layout: a row is a spell in service."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from fleetrel.domain.events import (
    CALENDAR,
    CHECK,
    FAILURE,
    INSTALL,
    METER,
    REMOVAL,
    Event,
    FleetSpec,
)
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.domain.times import DAY
from fleetrel.errors import quoted
from fleetrel.inputs import FLAGS
from fleetrel.intake.fields.plan import Plan, one_of, take_by_header, usual_headers
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.fields.rows import BadRow
from fleetrel.intake.layouts.costs import (
    COST_FIELDS,
    costs,
    downtimes,
    other_than_costs,
    recognise_costs,
)
from fleetrel.intake.layouts.layout import Destination, Layout, Moment
from fleetrel.intake.layouts.usage import add_up_usage, require_rising
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.cells import (
    NOT_A_VALUE,
    Cell,
    as_code,
    is_valueless,
    says_empty,
    text_of,
)
from fleetrel.intake.values.placeholders import means_no_date
from fleetrel.intake.values.words import FAILING, HEADERS, bare_key, names_a_mode

_NUMBER = re.compile(r"[\d ']*([.,]\d*)?|\d{1,3}([., ]\d{3})+([.,]\d+)?")
_STAGES = ("installed", "failed", "removed")
STAGE_METERS = tuple(f"{stage}_meter" for stage in _STAGES)


_NEVER = Moment()


class _Spell(NamedTuple):
    unit: str
    installed: Moment
    failed: Moment
    removed: Moment
    last: Moment
    """When it was last seen. Its reading is the one at the spell's end, if it has ended."""
    status: str | None
    mode: str | None
    reason: str | None
    entry: int | None
    found: bool | None
    tags: str | None
    note: str | None
    downtime: int | None
    cost: int | None


def _recognise(grid: Grid, fleet: FleetSpec, plan: Plan) -> None:
    strong, weak = usual_headers(other_than_costs(UNITS.fields), fleet)
    strong["at"] = frozenset(["checked", "lastseen", "readingdate", "lastchecked"])
    strong["status"] = weak["at"] = frozenset()
    if fleet.clock == METER:
        _recognise_usage(grid, plan)
    if plan.has("usage"):
        weak["meter"] = frozenset()
    take_by_header(grid, plan, strong, weak)
    if "status" not in plan.settled:
        _recognise_status(grid, plan)
    recognise_costs(grid, plan, partial(_only_with_failures, grid, plan))


def _recognise_usage(grid: Grid, plan: Plan) -> None:
    """A column named usage is the field of that name, unless the file also has a meter."""
    meters = plan.ignored_named(grid, HEADERS["meter"])
    if not (plan.has("meter") or meters or plan.ignored_with_unit(grid, "meter", HEADERS["meter"])):
        take_by_header(grid, plan, {"usage": ("usage",)})


def _has_value(text: str) -> bool:
    return not says_empty(text) and not means_no_date(text)


def _only_with_failures(grid: Grid, plan: Plan, column: int) -> bool:
    """In a register, a plain cost is more likely the unit's price."""
    if bare_key(grid.header[column]) not in ("cost", "totalcost", "actualcost"):
        return True
    signs = [
        plan.columns[name] for name in ("failed", "failed_meter", "mode") if name in plan.columns
    ]
    rows = [[*map(text_of, row), *[""] * len(grid.header)] for row in grid.top]
    return bool(signs) and all(
        any(_has_value(row[i]) for i in signs) for row in rows if _has_value(row[column])
    )


def _recognise_status(grid: Grid, plan: Plan) -> None:
    """A spell may have one end date, and a word or a flag that says how it ended."""
    examples = grid.examples(plan.columns["failed"]) if "failed" in plan.columns else []
    examples = [text for text in examples if text not in NOT_A_VALUE]
    if examples and all(as_code(text).lower() in FLAGS for text in examples):
        plan.columns["status"], plan.one_means_failed = plan.columns.pop("failed"), True
    elif found := plan.ignored_named(grid, HEADERS["status"]):
        ends = any(map(plan.has, ("removed", "removed_meter", "meter")))
        plan.status_advises = not ends or plan.has("failed") or plan.has("failed_meter")
        plan.columns["status"] = found[0] if plan.status_advises else one_of(grid, "status", found)


def _required(fleet: FleetSpec, options: Options) -> list[str]:
    dated = fleet.clock == CALENDAR and options.assume_install is None
    return ["unit", "installed"] if dated else ["unit"]


def _read(fields: FieldReader, destination: Destination) -> EventTable:
    fleet = destination.fleet
    statuses = fields.statuses()
    units = fields.units()
    installed, failed, removed = (list(_moments(fields, stage, fleet)) for stage in _STAGES)
    last = list(map(Moment, fields.dates("at"), fields.numbers("meter")))
    if fields.plan.has("usage"):
        add_up_usage(fields, units, installed, [failed, removed], last, destination.assumed_install)
    elif fleet.clock == METER:
        require_rising(fields, units, installed, [failed, removed], last)
    modes = fields.modes()
    stopped = (one.at if one else other.at for one, other in zip(failed, removed, strict=True))
    columns = (
        *(units, installed, failed, removed, last, statuses, modes),
        fields.texts("reason"),
        fields.numbers("entry"),
        fields.flags("found"),
        fields.tags(),
        fields.texts("note"),
        downtimes(fields, stopped),
        costs(fields),
    )
    dated = set(filter(text_of, set(fields.raw("failed")))) - fields.stand_ins.get("failed", set())
    fields.failing = [
        status in FAILING or bool(date in dated or text_of(reading) or names_a_mode(mode))
        for status, date, reading, mode in zip(
            statuses, fields.raw("failed"), fields.raw("failed_meter"), modes, strict=True
        )
    ]
    events = partial(_events, destination, fields)
    spells = map(_Spell._make, zip(*columns, strict=True))
    return EventTable.streamed(fields.expand(spells, statuses, events))


def _moments(fields: FieldReader, stage: str, fleet: FleetSpec) -> Iterator[Moment]:
    if holds_readings(fleet, fields.plan, stage, fields.raw(stage)):
        fields.read_as[fields.title(stage)] = "meter readings"
        return (Moment(meter=reading) for reading in fields.numbers(stage))
    return map(Moment, fields.dates(stage), fields.numbers(f"{stage}_meter"))


def holds_readings(fleet: FleetSpec, plan: Plan, name: str, column: Iterable[Cell]) -> bool:
    """Return whether a field that usually holds dates, such as `failed`, holds meter readings.

    On a meter, a column of plain numbers holds readings, unless other columns do.
    """
    if fleet.clock == METER and name in _STAGES and plan.has(name):
        cells = [cell for cell in set(column) if not is_valueless(cell)]
        texts = [text for text in map(text_of, cells) if not says_empty(text)]
        others = any(map(plan.has, STAGE_METERS))
        serials = plan.has("meter") and all(re.fullmatch(r"[2-5]\d{4}(\.\d+)?", t) for t in texts)
        return all(map(_NUMBER.fullmatch, texts)) and not others and not serials
    return False


def _ended(spell: _Spell, metered: bool, fields: FieldReader) -> _Spell:
    """Give a spell's one end to the event that its status names, or else its mode."""
    plan = fields.plan
    if plan.status_advises and spell.status not in (*FAILING, REMOVAL):
        return spell._replace(status=None)
    if not any(map(plan.has, ("status", "failed", "failed_meter"))) and names_a_mode(spell.mode):
        fields.read_as[fields.title("mode")] = "a spell with a mode ended in failure"
        spell = spell._replace(status=FAILURE)
    return _end_by_status(spell, metered)


def _end_by_status(spell: _Spell, metered: bool) -> _Spell:
    if spell.status in FAILING and not spell.failed:
        found = spell.found or spell.status != FAILURE or None
        if metered and not spell.removed:
            return spell._replace(failed=spell.last, last=_NEVER, found=found)
        return spell._replace(failed=spell.removed, removed=_NEVER, found=found)
    if spell.status == CHECK and spell.removed:
        return spell._replace(last=spell.removed.filled_from(spell.last), removed=_NEVER)
    if spell.status == REMOVAL and metered and not spell.removed:
        return spell._replace(removed=spell.last, last=_NEVER)
    return spell


def _check(spell: _Spell, needs_status: bool) -> None:
    if spell.failed:
        return
    mode = spell.mode if names_a_mode(spell.mode) and not spell.status else ""
    if mode or spell.status in FAILING:
        told = f"has the mode {quoted(mode)}" if mode else "is marked failed"
        advice = "Give its date or reading. To ignore a column: --map status= or --map mode="
        raise BadRow("failure with no date", f"{spell.unit} {told}, but not when.", advice)
    if spell.status == REMOVAL and not spell.removed:
        advice = "Give its date or reading, or ignore the column with --map status="
        raise BadRow(
            "removal with no date", f"{spell.unit} is marked removed, but not when.", advice
        )
    if needs_status and spell.status is None and spell.removed:
        raise BadRow("no status", f"{spell.unit} has an end, but no status to say which kind.")


def _events(destination: Destination, fields: FieldReader, spell: _Spell, line: int) -> list[Event]:
    metered = destination.fleet.clock == METER
    spell = _ended(spell, metered, fields)
    _check(spell, fields.plan.has("status") and not fields.plan.status_advises)
    fields.stray_modes += names_a_mode(spell.mode) and not spell.failed
    start, assumed = spell.installed, destination.assumed_install
    if assumed and (start.meter if metered else start.at) is None:
        start = start.filled_from(assumed)
    install = Event(
        spell.unit,
        INSTALL,
        at=start.at,
        meter=start.meter,
        age=spell.entry,
        tags=spell.tags,
        note=spell.note,
        line=line,
    )
    return [install, *_later_events(spell, destination.fleet.repairable, line)]


def _later_events(spell: _Spell, repairable: bool, line: int) -> Iterator[Event]:
    event, failed, removed = partial(Event, spell.unit, line=line), spell.failed, spell.removed
    final = spell.last.meter if removed.meter is None else removed.meter
    stopped = failed and not repairable
    if stopped:  # and so did its meter
        failed = failed.filled_from(Moment(meter=final))
        final = failed.meter if final is None else final
    if failed:
        mode = spell.mode or UNKNOWN_MODE
        yield event(
            FAILURE,
            at=failed.at,
            meter=failed.meter,
            mode=mode,
            found=spell.found,
            downtime=spell.downtime,
            cost=spell.cost,
        )
    if removed:
        yield event(REMOVAL, at=_removal_date(spell), meter=final, reason=spell.reason)
    elif spell.last and not stopped:
        yield event(CHECK, at=spell.last.at, meter=spell.last.meter)


def _removal_date(spell: _Spell) -> int | None:
    """A bare date on the day of a timed failure does not come before it."""
    failed_at = spell.failed.at
    if failed_at is not None and failed_at // DAY * DAY == spell.removed.at:
        return failed_at
    return spell.removed.at


UNITS: Layout = Layout(
    "units",
    (
        *("unit", *_STAGES, "status", "mode", "reason", "entry", "found"),
        *(*STAGE_METERS, "meter", "usage", "at", "note", *COST_FIELDS),
    ),
    {"age": "entry", "install_meter": "installed_meter", "failure_meter": "failed_meter"},
    _recognise,
    _required,
    _read,
)
