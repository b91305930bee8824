"""Making a file's plan: first what the options say, then what its layout recognises."""

import re

from fleetrel.domain.events import METER, FleetSpec
from fleetrel.domain.text import clean_name, fold
from fleetrel.errors import DataError, UsageError, choose, listing, quoted
from fleetrel.intake.fields.plan import Plan
from fleetrel.intake.layouts import LAYOUTS
from fleetrel.intake.layouts.detection import detect_layout
from fleetrel.intake.layouts.layout import Layout
from fleetrel.intake.layouts.snapshots import FAILURE_FLAG_HEADERS
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.cells import as_code
from fleetrel.intake.values.words import TAG_PREFIX, key, one_means_failed

_EXPORTED = ["unit", "event", "at", "meter", "mode", "reason", "age", "found", "id", "note"]
_INSTEAD = {
    "event": " (or --set event=failure, if every row is one)",
    "installed": " (or --assume-install WHEN; for failures of recorded units, --set event=failure)",
}


def make_plan(grid: Grid, fleet: FleetSpec, options: Options) -> Plan:
    if {"retracts", "position"} <= set(grid.header):
        raise DataError(
            f"{grid.source} is a whole log, with retractions, and cannot be imported. Import a "
            "plain export, or move the whole store with: fleetrel db copy"
        )
    name = choose("--layout", options.layout or detect_layout(grid, fleet, options), LAYOUTS)
    layout, plan = LAYOUTS[name], Plan(name, metered=fleet.clock == METER)
    plan.is_export = grid.header[: len(_EXPORTED)] == _EXPORTED
    _take_fields(grid, layout, options, plan)
    _take_filters(grid, options, plan)
    _take_tags(grid, layout, options, plan)
    layout.recognise(grid, fleet, plan)
    _require_clock(grid, layout, fleet)
    _require_fields(grid, plan, layout.required(fleet, options))
    if "status" in plan.columns and plan.one_means_failed is None and not plan.status_advises:
        plan.one_means_failed = one_means_failed(grid.header[plan.columns["status"]])
    return plan


def _take_fields(grid: Grid, layout: Layout, options: Options, plan: Plan) -> None:
    for given, column in options.map.items():
        plan.settled.add(name := _field(given, layout, "--map"))
        if column:
            plan.columns[name], *more = parts = _parts(grid, name, column)
            if more:
                plan.joined[name] = parts
            if key(given) in ("failed", "failure", "censored") and name == "status":
                plan.one_means_failed = key(given) != "censored"
    for given, value in options.set.items():
        plan.settled.add(name := _field(given, layout, "--set"))
        if name in plan.columns:
            raise UsageError(f"{name} is given by both --map and --set.")
        plan.constants[name] = value
    if options.mode_columns and (plan.has("mode") or layout.name == "nevada"):
        raise UsageError("--mode-columns cannot go with another mode, nor with a Nevada chart.")
    plan.mode_columns = list(dict.fromkeys(map(grid.find, options.mode_columns)))


def _parts(grid: Grid, name: str, given: str) -> list[int]:
    """A+B is two columns, unless one has that very name."""
    if "+" not in given or given.strip().casefold() in map(str.casefold, grid.header):
        return [grid.find(given)]
    if name not in ("unit", "id", "mode") and not name.startswith(TAG_PREFIX):
        if (column := grid.search(given)) is not None:
            return [column]
        raise UsageError("--map can join columns only for unit, id, mode or a tag.")
    return [grid.find(part) for part in given.split("+")]


def _take_filters(grid: Grid, options: Options, plan: Plan) -> None:
    for column, values in options.only.items():
        listed = [values] if isinstance(values, str) else values
        kept = plan.only.setdefault(grid.find(column), set())
        kept.update(as_code(value.strip().casefold()) for value in listed)


def _take_tags(grid: Grid, layout: Layout, options: Options, plan: Plan) -> None:
    marked = [header for header in grid.header if header.lower().startswith(TAG_PREFIX)]
    for column in (*options.tags, *marked):
        name = _field(TAG_PREFIX + re.sub(f"(?i)^{TAG_PREFIX}", "", column), layout, "--tag")
        if name not in plan.settled:
            plan.columns[name] = grid.find(column)


def _field(given: str, layout: Layout, option: str) -> str:
    if given.lower().startswith(TAG_PREFIX):
        return TAG_PREFIX + fold(clean_name(given[len(TAG_PREFIX) :], "tag name"))
    name = given.strip().lower().replace("-", "_")
    name = layout.aliases.get(name, name)
    if name not in layout.fields:
        raise UsageError(
            f"{option}: the {layout.name} layout has no field {quoted(given)}. It has "
            f"{listing(layout.fields)}, and tag:NAME. Another layout is chosen with --layout."
        )
    return name


def _require_clock(grid: Grid, layout: Layout, fleet: FleetSpec) -> None:
    if layout.clock not in (None, fleet.clock):
        settings = " --clock meter --time-unit UNIT" if layout.clock == METER else ""
        raise DataError(
            f"{grid.source} has the {layout.name} layout, which is for {layout.clock} fleets, and "
            f"{fleet.name} is not one. Make one with: fleetrel fleet create NAME{settings}"
        )


def _require_fields(grid: Grid, plan: Plan, required: list[str]) -> None:
    if missing := [name for name in required if not plan.has(name)]:
        advice = " ".join(f"--map {name}=COLUMN" for name in missing)
        advice += "".join(_INSTEAD.get(name, "") for name in missing)
        has_flag = not FAILURE_FLAG_HEADERS.isdisjoint(map(key, grid.header))
        if has_flag and _INSTEAD.keys() >= set(missing):
            advice += ". If the rows list the units in service on a date, give --layout snapshots"
        raise DataError(
            f"{grid.source}, read in the {plan.layout} layout, has no column for "
            f"{listing(missing)}. {grid.describe()}\nGive {advice}."
        )
