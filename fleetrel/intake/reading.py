"""A file read whole: its events, its bad rows, and an account of how it was read."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from fleetrel.domain import times
from fleetrel.domain.events import METER, EventTable, FleetSpec
from fleetrel.domain.readings import parse_reading
from fleetrel.errors import DataError, Problem, counted, listing, quoted
from fleetrel.intake import words
from fleetrel.intake.event_rows import read_events
from fleetrel.intake.fields import Fields
from fleetrel.intake.grid import open_grid
from fleetrel.intake.life_rows import read_lives
from fleetrel.intake.nevada import read_nevada
from fleetrel.intake.options import Options
from fleetrel.intake.plan import make_plan
from fleetrel.intake.unit_rows import Moment, read_units
from fleetrel.intake.words import Cell, bare_key, key, text_of

REASON = "reject_reason"


@dataclass
class Reading:
    table: EventTable
    fields: Fields
    assumed: Moment | None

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

    def rejects(self, problems: list[Problem]) -> tuple[list[str], Iterator[list[Cell]], str]:
        """The header, rows and delimiter of a file of the refused rows.

        Dates and numbers whose form the rest of the column settled are written so that they
        need no settling. Unnamed lives get ids: a mended one may equal a life already imported.
        """
        fields, grid = self.fields, self.fields.grid
        reasons = {p.line: f"line {p.line}: {p.cause}: {p.detail}" for p in problems}
        width = len(grid.header)
        kept = [i for i, name in enumerate(grid.header) if name != REASON]
        named = self.nameless and fields.plan.layout == "lives" and "unit" not in fields.options.map

        def rows() -> Iterator[list[Cell]]:
            for lines, page in grid.body():
                for line, row in zip(lines, page, strict=True):
                    if line in reasons:
                        cells = [*row, *[""] * (width - len(row))]
                        for column, plain in fields.plain_forms.items():
                            with suppress(DataError):
                                cells[column] = plain(cells[column])
                        unit = [f"{self.source[:100]}:{line}"] * named
                        extra = [cell for cell in cells[width:] if text_of(cell)]
                        yield [*(cells[i] for i in kept), *unit, reasons[line], *extra]

        header = [*(grid.header[i] for i in kept), *["unit"] * named, REASON]
        return header, rows(), grid.sheet.delimiter or (";" if fields.decimal_comma else ",")


def read_file(file: str | os.PathLike[str], fleet: FleetSpec, options: Options) -> Reading:
    assumed = _assumed(options.assume_install, fleet)
    grid = open_grid(file, options)
    plan = make_plan(grid, fleet, options)
    fields = Fields(grid, plan, options)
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
            "lives": lambda: read_lives(fields, fleet),
            "nevada": lambda: read_nevada(fields),
        }[plan.layout]()
        table = EventTable.of([])
        while page := list(islice(events, 50_000)):
            table.extend(EventTable.of(page))
    fields.cells.clear()
    fields.notes[:0] = [*grid.notes, *_doubts(fields, fleet)]
    return Reading(table, fields, assumed if plan.layout == "events" else None)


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


def _doubts(fields: Fields, fleet: FleetSpec) -> Iterator[str]:
    grid, plan = fields.grid, fields.plan
    if not len(fields):
        yield f"{grid.source} has no rows under its header."
    if fields.short:
        yield (
            f"{counted(fields.short, 'row')} had fewer cells than the header; the rest count as "
            "empty."
        )
    if unused := fields.renamed.keys() - fields.renames_used:
        yield f"--value matched nothing for {listing(sorted(unused))}."
    for name in plan.columns.keys() & {"age", "meter"} if fleet.clock == METER else ():
        header = grid.header[plan.columns[name]]
        unit = key(header).removeprefix(bare_key(header)) or key(header)
        if unit in words.USAGE_UNITS and unit.replace("hrs", "hours") != key(fleet.time_unit):
            yield (
                f"Column {header} is taken as {fleet.time_unit}, the fleet's unit. Nothing was "
                "converted; `fleet create --time-unit` sets the unit."
            )
    ends = any(map(plan.has, ("failed", "failed_meter", "status")))
    for column in plan.ignored(grid) if plan.layout == "units" and not ends else ():
        failed = (words.STATUS_WORDS.get(key(text)) == "failure" for text in grid.examples(column))
        if "fail" in key(grid.header[column]) or any(failed):
            yield (
                f"No failure was read, though the ignored column {quoted(grid.header[column])} "
                "speaks of some."
            )
