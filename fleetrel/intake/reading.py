"""A file read whole: its events, its bad rows, and an account of how it was read."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fleetrel.domain import times
from fleetrel.domain.events import FIELDS, METER, EventTable, FleetSpec
from fleetrel.domain.readings import parse_reading
from fleetrel.errors import DataError, listing
from fleetrel.intake.doubts import doubts
from fleetrel.intake.event_rows import read_events
from fleetrel.intake.fields import Fields
from fleetrel.intake.grid import open_grid
from fleetrel.intake.life_rows import read_lives
from fleetrel.intake.nevada import read_nevada
from fleetrel.intake.options import Options
from fleetrel.intake.plan import make_plan
from fleetrel.intake.rejects import Origin, origin_of
from fleetrel.intake.unit_rows import Moment, read_units


@dataclass
class Reading:
    table: EventTable
    fields: Fields
    assumed: Moment | None
    origin: Origin | None

    @property
    def source(self) -> str:
        return self.fields.grid.source

    @property
    def nameless(self) -> bool:
        """Whether equal rows of different files cannot be told apart."""
        return not self.fields.plan.has("unit")

    def account(self) -> dict[str, Any]:
        grid, plan = self.fields.grid, self.fields.plan
        return {
            "format": grid.sheet.format,
            "layout": plan.layout,
            "columns": {name: grid.header[column] for name, column in plan.columns.items()},
            "ignored": [
                grid.header[column] or f"column {column + 1}" for column in plan.ignored(grid)
            ],
            "read_as": self.fields.habits,
        }

    @property
    def absent(self) -> frozenset[str]:
        """The fields of an event that the file has no column for."""
        plan = self.fields.plan
        given = {name for name in FIELDS if plan.has(name)} | ({"tags"} if plan.tags else set())
        return frozenset(FIELDS) - given - {"kind"}


def read_file(
    file: str | os.PathLike[str],
    fleet: FleetSpec,
    options: Options,
    units_of: Callable[[Origin], set[str]],
) -> Reading:
    """`units_of` gives the units of the import that wrote a file of rejects."""
    assumed = _assumed(options.assume_install, fleet)
    grid = open_grid(file, options)
    plan = make_plan(grid, fleet, options)
    fields, origin = Fields(grid, plan, options), origin_of(grid)
    if fields.filtered and not len(fields):
        column = next(iter(plan.only))
        raise DataError(
            f"No row of {grid.source} passes --only. Column {grid.header[column]} holds values "
            f"such as {listing(dict.fromkeys(grid.examples(column)), 8)}."
        )
    if plan.layout == "events":
        table = read_events(fields)
    else:
        events = {
            "units": lambda: read_units(fields, fleet, assumed),
            "lives": lambda: read_lives(fields, fleet, units_of(origin) if origin else set()),
            "nevada": lambda: read_nevada(fields),
        }[plan.layout]()
        table = EventTable.of([])
        while page := list(islice(events, 50_000)):
            table.extend(EventTable.of(page))
    fields.cells.clear()
    fields.notes[:0] = [*grid.notes, *doubts(fields, table, fleet)]
    return Reading(table, fields, assumed if plan.layout == "events" else None, origin)


def _assumed(when: str | None, fleet: FleetSpec) -> Moment | None:
    if when is None:
        return None
    if fleet.clock == METER:
        with suppress(DataError):
            return Moment(meter=parse_reading(when))
    at = times.parse_time(when)
    if at > times.now() + times.DAY:
        raise DataError(f"--assume-install {when} is in the future.")
    return Moment(at, 0 if fleet.clock == METER else None)
