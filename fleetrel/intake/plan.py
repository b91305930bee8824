"""Deciding a file's layout, and which column holds which field."""

import re
from collections.abc import Container
from dataclasses import dataclass, field

from fleetrel.domain.events import CALENDAR, INSTALL, METER, FleetSpec, clean_name, fold
from fleetrel.errors import DataError, UsageError, choose, listing, quoted
from fleetrel.intake import words
from fleetrel.intake.dates import looks_like_month
from fleetrel.intake.grid import Grid
from fleetrel.intake.options import LAYOUTS, Options
from fleetrel.intake.words import HEADERS, TAG_PREFIX, WEAK_HEADERS, bare_key, key

_METERS = ("installed_meter", "failed_meter", "removed_meter")
FIELDS = {
    "events": (
        "unit",
        "event",
        "at",
        "time",
        "meter",
        "mode",
        "reason",
        "age",
        "found",
        "id",
        "note",
    ),
    "units": (
        *("unit", "installed", "failed", "removed", "status", "mode", "reason", "entry", "found"),
        *(*_METERS, "meter", "at", "note"),
    ),
    "lives": ("age", "status", "mode", "count", "entry", "after", "unit", "note"),
    "nevada": ("month", "shipped", "mode"),
}
_ALIASES = {
    "events": {"date": "at", "status": "event", "kind": "event", "entry": "age"},
    "units": {"age": "entry", "install_meter": "installed_meter", "failure_meter": "failed_meter"},
    "lives": {"event": "status", "failed": "status", "censored": "status"},
    "nevada": {"count": "shipped", "installed": "month", "at": "month"},
}


@dataclass
class Plan:
    layout: str
    columns: dict[str, int] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    """Fields given by --set. Here and in `columns`, a tag is the field `tag:NAME`."""
    only: dict[int, set[str]] = field(default_factory=dict)
    returns: list[int] = field(default_factory=list)
    """The columns of a Nevada chart's months."""
    one_means_failed: bool | None = None
    status_advises: bool = False
    """The dates tell what happened; the status serves only to catch a date left out."""

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.constants

    @property
    def tags(self) -> list[str]:
        return [name for name in (*self.columns, *self.constants) if name.startswith(TAG_PREFIX)]

    def ignored(self, grid: Grid) -> list[int]:
        used = {*self.columns.values(), *self.only, *self.returns}
        return [
            i for i, name in enumerate(grid.header) if i not in used and (name or grid.examples(i))
        ]


def make_plan(grid: Grid, fleet: FleetSpec, options: Options) -> Plan:
    if {"retracts", "position"} <= set(grid.header):
        raise DataError(
            f"{grid.source} is a whole log, with retractions, and cannot be imported. Import a "
            "plain export, or move the whole store with: fleetrel db copy"
        )
    layout = choose("--layout", options.layout or _layout(grid, fleet, options), LAYOUTS)
    plan = Plan(layout)
    settled = set()
    for given, column in options.map.items():
        settled.add(name := _field(given, layout, "--map"))
        if column:
            plan.columns[name] = grid.find(column)
            if key(given) in ("failed", "censored") and name == "status":
                plan.one_means_failed = key(given) == "failed"
    for given, value in options.set.items():
        settled.add(name := _field(given, layout, "--set"))
        if name in plan.columns:
            raise UsageError(f"{name} is given by both --map and --set.")
        plan.constants[name] = value
    for column, values in options.only.items():
        listed = [values] if isinstance(values, str) else values
        plan.only.setdefault(grid.find(column), set()).update(v.strip().casefold() for v in listed)
    for column in (*options.tags, *(h for h in grid.header if h.lower().startswith(TAG_PREFIX))):
        name = _field(TAG_PREFIX + re.sub(f"(?i)^{TAG_PREFIX}", "", column), layout, "--tag")
        if name not in settled:
            plan.columns[name] = grid.find(column)
    if layout == "nevada":
        _plan_nevada(grid, plan)
    else:
        _recognise(grid, fleet, plan, settled)
    _require_fields(grid, fleet, plan, options)
    if "status" in plan.columns and plan.one_means_failed is None and not plan.status_advises:
        plan.one_means_failed = words.one_means_failed(grid.header[plan.columns["status"]])
    return plan


def _field(given: str, layout: str, option: str) -> str:
    if given.lower().startswith(TAG_PREFIX):
        return TAG_PREFIX + fold(clean_name(given[len(TAG_PREFIX) :], "tag name"))
    name = given.strip().lower().replace("-", "_")
    name = _ALIASES[layout].get(name, name)
    if name not in FIELDS[layout]:
        raise UsageError(
            f"{option}: the {layout} layout has no field {quoted(given)}. It has "
            f"{listing(FIELDS[layout])}, and tag:NAME. Another layout is chosen with --layout."
        )
    return name


def _holds(grid: Grid, column: int, vocabulary: Container[str]) -> bool:
    """Whether a column's first values are all among these words."""
    examples = grid.examples(column)
    return bool(examples) and all(key(text) in vocabulary for text in examples)


def _layout(grid: Grid, fleet: FleetSpec, options: Options) -> str:
    said = {name.strip().lower() for name in (*options.map, *options.set)}
    said = {name for name in said if not name.startswith(TAG_PREFIX)}
    keys = [bare_key(name) for name in grid.header]

    def has(name: str, names: frozenset[str] | None = None) -> bool:
        return name in said or not (names or HEADERS[name]).isdisjoint(keys)

    kinds = [i for i, k in enumerate(keys) if k in HEADERS["event"] | WEAK_HEADERS["event"]]
    kinds += [
        grid.find(options.map[name])
        for name in options.map
        if key(name) == "event" and options.map[name]
    ]
    renamed = {key(old): key(new) for old, new in options.values.items()}
    told = {renamed.get(key(text), key(text)) for i in kinds for text in grid.examples(i)} - {
        "inservice"
    }
    installs = any(words.EVENT_WORDS.get(word) == INSTALL for word in told)
    has_unit = has("unit", HEADERS["unit"] | WEAK_HEADERS["unit"])
    has_event = bool(kinds) or "event" in said
    months = sum(map(looks_like_month, grid.header[2:]))
    aged = fleet.clock == METER and has("age", words.LIFE_AGES)
    spells = has("installed") or any(map(has, _METERS)) or (has("removed") and not has_event)
    spells |= has("installed", WEAK_HEADERS["installed"]) and has_unit and not (has("at") or aged)
    logged = installs or has("at") or has("meter") or "event" in options.set
    logged |= has_unit and has_event and (options.assume_install is not None or not aged)
    guesses = {
        "nevada": months > 1 or (has("shipped") and not has_unit),
        "units": spells and "event" not in said and not installs,
        "events": logged,
        "lives": has("age", words.LIFE_AGES),
    }
    possible = [name for name in guesses if said <= {*FIELDS[name], *_ALIASES[name]}]
    likely = [name for name in possible if guesses[name]]
    if "age" in said and "lives" in likely and not installs and not has("at"):
        return "lives"
    if likely:
        return likely[0]
    if has("failed") and has_unit and "units" in possible:
        return "units"
    if len(possible) == 1:
        return possible[0]
    if said and not possible:
        raise UsageError(
            f"No layout has all of the fields {listing(sorted(said))}. See fleetrel import --help."
        )
    raise DataError(
        f"Cannot tell the layout of {grid.source}. {grid.describe()}\nName the columns with --map "
        "FIELD=COLUMN: unit, event and at for events; unit and installed for units; age and "
        "status for lives."
    )


def _recognise(grid: Grid, fleet: FleetSpec, plan: Plan, settled: set[str]) -> None:
    keys = [bare_key(name) for name in grid.header]
    wanted = [name for name in FIELDS[plan.layout] if name not in settled]
    strong = {name: HEADERS.get(name, frozenset()) for name in wanted}
    weak = {name: WEAK_HEADERS.get(name, frozenset()) for name in wanted}
    if plan.layout == "lives" and "age" in strong:
        strong["age"] = words.LIFE_AGES
    if plan.layout == "events":
        kind = words.EVENT_WORDS.get(key(plan.constants.get("event", "")), "")
        dated = {"install": "installed", "failure": "failed", "removal": "removed"}.get(kind)
        if dated and "at" in strong:
            strong["at"] |= HEADERS[dated]
        if "age" in strong:
            strong["age"] |= HEADERS["entry"]
    if fleet.clock == CALENDAR:
        weak.pop("meter", None)  # in a work order, "hours" is as likely to be labour
    else:
        weak.pop("at", None)
    if plan.layout == "units":
        strong["at"] = frozenset(["checked", "lastseen", "readingdate", "lastchecked"])
        strong["status"] = weak["at"] = frozenset()
    for table in (strong, weak):
        for name in wanted:
            taken = set(plan.columns.values())
            found = [i for i, k in enumerate(keys) if k in table.get(name, ()) and i not in taken]
            if found and name not in plan.columns:
                plan.columns[name] = one_of(grid, name, found)
    free = plan.ignored(grid)
    if plan.layout == "events" and "at" in plan.columns and "time" not in settled:
        clock = [i for i in free if keys[i] in ("time", "timeofday", "eventtime")]
        if clock and all(re.match(r"\d\d?:\d\d", text) for text in grid.examples(clock[0])):
            plan.columns["time"] = clock[0]
    if plan.layout == "units":
        _plan_status(grid, plan, settled)
    missing = "event" if plan.layout == "events" else "status"
    if plan.layout != "units" and missing not in settled and not plan.has(missing):
        vocabulary = words.EVENT_WORDS if plan.layout == "events" else words.STATUS_WORDS
        if found := [i for i in plan.ignored(grid) if _holds(grid, i, vocabulary)]:
            plan.columns[missing] = one_of(grid, missing, found)


def _plan_status(grid: Grid, plan: Plan, settled: set[str]) -> None:
    """A spell may have one end date, and a word or a flag that says how it ended."""
    failed = plan.columns.get("failed")
    if failed is not None and "status" not in settled:
        examples = grid.examples(failed)
        if examples and all(text.lower() in words.FLAGS for text in examples):
            plan.columns["status"], plan.one_means_failed = plan.columns.pop("failed"), True
    found = [i for i in plan.ignored(grid) if bare_key(grid.header[i]) in HEADERS["status"]]
    if found and not plan.has("status") and "status" not in settled:
        ends = any(map(plan.has, ("removed", "removed_meter", "meter")))
        plan.status_advises = not ends or plan.has("failed") or plan.has("failed_meter")
        plan.columns["status"] = found[0] if plan.status_advises else one_of(grid, "status", found)


def one_of(grid: Grid, name: str, found: list[int], advice: str = "") -> int:
    if len(found) > 1 and name != "note":
        names = [quoted(grid.header[i]) for i in found]
        advice = advice or f"Say which with --map {name}=COLUMN."
        raise DataError(
            f"{grid.source}: the columns {' and '.join(names)} could each be the {name}. "
            + (advice if len(set(names)) > 1 else "Rename or delete one.")
        )
    return found[0]


def _plan_nevada(grid: Grid, plan: Plan) -> None:
    modes = [i for i in plan.ignored(grid) if bare_key(grid.header[i]) in HEADERS["mode"]]
    if modes and not plan.has("mode"):
        plan.columns["mode"] = one_of(grid, "mode", modes)
    free = plan.ignored(grid)
    plan.returns = [
        i for i in free if looks_like_month(grid.header[i]) or grid.header[i][:1].isdigit()
    ]
    rest = [i for i in free if i not in plan.returns]
    if not plan.has("shipped"):
        named = [
            i for i in rest if bare_key(grid.header[i]) in HEADERS["shipped"] | HEADERS["count"]
        ]
        named = [i for i in named if not any(map(looks_like_month, grid.examples(i)))]
        if named or len(rest) == 2:
            plan.columns["shipped"] = one_of(grid, "shipped", named or rest[1:])
    rest = [i for i in plan.ignored(grid) if i != plan.columns.get("shipped")]
    if not plan.has("month") and rest:
        dated = [i for i in rest if any(map(looks_like_month, grid.examples(i)))]
        plan.columns["month"] = one_of(grid, "month", dated or rest[:1])
    for i in plan.ignored(grid):
        inside = i > plan.columns.get("shipped", i) and "total" not in key(grid.header[i])
        if inside and any(text.isdigit() for text in grid.examples(i)):
            raise DataError(
                f"{grid.source}: the column {quoted(grid.header[i])} holds counts, but is not a "
                "month."
            )


def _require_fields(grid: Grid, fleet: FleetSpec, plan: Plan, options: Options) -> None:
    dated = fleet.clock == CALENDAR
    if plan.layout == ("lives" if dated else "nevada"):
        raise DataError(
            f"{grid.source} has the {plan.layout} layout, which is for "
            f"{METER if dated else CALENDAR} "
            f"fleets, and {fleet.name} is not one. Make one with: fleetrel fleet create NAME"
            + (" --clock meter --time-unit UNIT" if dated else "")
        )
    needed = {
        "events": ["unit", "event"] + ["at"] * dated,
        "units": ["unit"] + ["installed"] * (dated and options.assume_install is None),
        "lives": ["age"],
        "nevada": ["month", "shipped"],
    }[plan.layout]
    if missing := [name for name in needed if not plan.has(name)]:
        advice = " ".join(f"--map {name}=COLUMN" for name in missing)
        if "event" in missing:
            advice += " (or --set event=failure, if every row is one)"
        if "installed" in missing:
            advice += (
                " (or --assume-install WHEN; for failures of recorded units, --set event=failure)"
            )
        raise DataError(
            f"{grid.source}, read in the {plan.layout} layout, has no column for "
            f"{listing(missing)}. "
            f"{grid.describe()}\nGive {advice}."
        )
