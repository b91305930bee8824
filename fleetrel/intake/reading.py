"""A file read whole: its events, its bad rows, and an account of how it was read."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from fleetrel.domain import times
from fleetrel.domain.events import CONTENT, METER, FleetSpec
from fleetrel.domain.readings import parse_reading
from fleetrel.domain.table import EventTable
from fleetrel.errors import DataError, listing
from fleetrel.intake.fields import FieldReader
from fleetrel.intake.grid import open_grid
from fleetrel.intake.layouts import LAYOUTS
from fleetrel.intake.layouts.layout import Destination, Moment
from fleetrel.intake.notes import file_notes
from fleetrel.intake.options import Options
from fleetrel.intake.planning import make_plan
from fleetrel.intake.rejects import Origin, origin_of
from fleetrel.intake.source import Source


@dataclass
class ParsedFile:
    table: EventTable
    fields: FieldReader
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
            "read_as": self.fields.read_as,
        }

    @property
    def absent(self) -> frozenset[str]:
        """The fields of an event that the file has no column for."""
        plan = self.fields.plan
        given = {field.name for field in CONTENT if plan.has(field.public)} | {"kind"}
        if plan.tags:
            given.add("tags")
        return frozenset(field.name for field in CONTENT) - given


def read_file(
    file: Source,
    fleet: FleetSpec,
    options: Options,
    units_of: Callable[[Origin], set[str]],
) -> ParsedFile:
    """`units_of` gives the units of the import that wrote a file of rejects."""
    assumed = _assumed(options.assume_install, fleet)
    grid = open_grid(file, options)
    plan = make_plan(grid, fleet, options)
    fields, origin = FieldReader(grid, plan, options, fleet), origin_of(grid)
    if fields.filtered and not len(fields):
        column = next(iter(plan.only))
        raise DataError(
            f"No row of {grid.source} passes --only. Column {grid.header[column]} holds values "
            f"such as {listing(dict.fromkeys(grid.examples(column)), 8)}."
        )
    destination = Destination(fleet, assumed, lambda: units_of(origin) if origin else set())
    table = LAYOUTS[plan.layout].read(fields, destination)
    fields.cells.clear()
    fields.notes[:0] = [*grid.notes, *file_notes(fields, table, fleet)]
    return ParsedFile(table, fields, assumed if plan.layout == "events" else None, origin)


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
