"""A batch of files read whole: its events, its bad rows, and an account of how it was read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from fleetrel import limits
from fleetrel.domain import times
from fleetrel.domain.events import CONTENT, METER, FleetSpec
from fleetrel.domain.readings import parse_reading
from fleetrel.domain.snapshots import Sightings, TurningPoints
from fleetrel.domain.table import EventTable
from fleetrel.errors import DataError, files_named, listing
from fleetrel.intake.fields.modes import add_further_modes
from fleetrel.intake.fields.plan import Plan
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.formats.archives import too_large
from fleetrel.intake.formats.source import Source, inputs
from fleetrel.intake.layouts import LAYOUTS
from fleetrel.intake.layouts.layout import Destination, Moment
from fleetrel.intake.layouts.planning import make_plan
from fleetrel.intake.layouts.units import holds_readings
from fleetrel.intake.notes import file_notes
from fleetrel.intake.options import Options
from fleetrel.intake.rejects import Origin, origin_of
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.tables.members import without_other_files
from fleetrel.intake.tables.opening import open_grid
from fleetrel.intake.tables.uses import Uses, may_be_zero_filled

_ALSO_GIVEN_BY = {"age": ["entry"], "found": ["after"], "downtime": ["restored"]}


@dataclass
class ParsedFile:
    source: str
    """The names of the files, one to a line."""
    table: EventTable
    fields: FieldReader
    destination: Destination
    origin: Origin | None

    @property
    def layout(self) -> str:
        return self.fields.plan.layout

    @property
    def nameless(self) -> bool:
        """Whether equal rows of different files cannot be told apart."""
        return not self.fields.plan.has("unit")

    def account(self) -> dict[str, Any]:
        grid, plan = self.fields.grid, self.fields.plan
        columns = {
            name: "+".join(grid.header[i] for i in plan.joined.get(name, [column]))
            for name, column in plan.columns.items()
        }
        if plan.mode_columns:
            columns["mode"] = " or ".join(grid.header[i] for i in plan.mode_columns)
        return {
            "format": grid.sheet.format,
            "layout": plan.layout,
            "columns": columns,
            "ignored": [
                grid.header[column] or f"column {column + 1}" for column in plan.ignored(grid)
            ],
            "read_as": self.fields.read_as,
        }

    @property
    def absent(self) -> frozenset[str]:
        """The fields of an event that the file has no column for."""
        plan = self.fields.plan
        given = {
            f.name
            for f in CONTENT
            if any(map(plan.has, [f.public, *_ALSO_GIVEN_BY.get(f.name, ())]))
        }
        return frozenset(field.name for field in CONTENT) - given - {"kind"}


def read_files(
    files: Sequence[Source],
    fleet: FleetSpec,
    options: Options,
    units_of: Callable[[Origin], Mapping[str, int]],
    turning_points: Callable[[], TurningPoints],
    progress: Callable[[int, int], None],
    for_rejects: bool,
    recorded: Callable[[str], set[str]],
) -> ParsedFile:
    """`units_of` gives the units of the import that wrote a file of rejects. Only `for_rejects` can
    the file's rows be read again."""
    assumed = _assumed(options.assume_install, fleet)
    found = without_other_files(inputs(files, options), options)
    source, grid = "\n".join(each.name for each in found), open_grid(found, options)
    plan, origin = make_plan(grid, fleet, options), origin_of(grid)
    grid.uses, grid.columns_read = _uses(fleet, plan, options), _planner(fleet, plan, options)
    grid.notes += _zero_filled_ids(grid)
    sightings = Sightings(fleet.repairable, turning_points)
    destination = Destination(fleet, assumed, lambda: units_of(origin) if origin else {}, sightings)
    plan.recorded = recorded
    if plan.layout == "snapshots":
        fields, destination = _streamed(grid, plan, options, destination, progress)
        table, rows = EventTable.of([]), len(destination.sightings.tracks) + len(fields.problems)
    elif sum(each.size for each in found) > limits.FILE_BYTES:
        raise too_large(files_named(source))
    else:
        fields, table = _read(grid, plan, options, destination, keep=for_rejects)
        rows = len(fields)
    if plan.only and fields.filtered > len(fields.asides) and not rows:
        column = next(iter(plan.only))
        raise DataError(
            f"No row of {files_named(source)} passes --only. Column {grid.header[column]} holds "
            f"values such as {listing(dict.fromkeys(grid.examples(column)), 8)}."
        )
    if unused := fields.renamed.keys() - fields.renames_used:
        fields.notes.append(f"--value matched nothing for {listing(sorted(unused))}.")
    fields.notes = list(dict.fromkeys(fields.notes))
    return ParsedFile(source, table, fields, destination, origin)


def _uses(fleet: FleetSpec, plan: Plan, options: Options) -> Uses:
    """Return what the plan takes from each column."""
    columns = {name: plan.joined.get(name, [column]) for name, column in plan.columns.items()}
    columns |= {"returns": plan.returns, "only": list(plan.only)}
    columns["other"] = list(plan.read.difference(*columns.values()))
    return Uses(columns, options.date_format, partial(holds_readings, fleet, plan))


def _planner(fleet: FleetSpec, plan: Plan, options: Options) -> Callable[[Grid], set[int]]:
    """Return a function that gives the columns that a further file's own plan would read."""
    options = replace(options, layout=plan.layout)
    known: dict[tuple[str, ...], set[int]] = {}

    def columns_read(grid: Grid) -> set[int]:
        if (header := tuple(grid.header)) not in known:
            try:
                known[header] = make_plan(grid, fleet, options).read
            except DataError:  # It cannot be read like the first, so every difference matters.
                known[header] = set(range(len(header)))
        return known[header]

    return columns_read


def _zero_filled_ids(grid: Grid) -> Iterator[str]:
    for column in sorted(grid.uses.of(["unit", "id"])) if grid.sheet.delimiter else ():
        if may_be_zero_filled(grid.examples(column)):
            yield (
                f"The ids in column {grid.header[column]} have only zeros after their 15th digit. "
                "A spreadsheet does that to long numbers, and different ids may now be equal. If "
                "so, undo this import and export the column again as text."
            )


def _read(
    grid: Grid, plan: Plan, options: Options, destination: Destination, keep: bool = True
) -> tuple[FieldReader, EventTable]:
    fields = FieldReader(grid, plan, options, destination.fleet)
    if not keep:  # its bytes take as much memory as all that is made of them
        grid.sheet = replace(grid.sheet, pages=lambda _: iter(()), workbook=None)
    before = len(fields.notes)
    table = LAYOUTS[plan.layout].read(fields, destination)
    add_further_modes(fields, table)
    fields.notes[before:before] = file_notes(fields, table)
    fields.cells.clear()
    return fields, table


def _streamed(
    grid: Grid,
    plan: Plan,
    options: Options,
    destination: Destination,
    progress: Callable[[int, int], None],
) -> tuple[FieldReader, Destination]:
    """Snapshots, with one file in memory at a time. The first one's reader speaks for them all.
    If the files are not in order of date, they are read once more in that order."""
    order = list(range(1 + len(grid.others)))
    while True:
        whole, days = None, {}
        destination = replace(destination, sightings=destination.sightings.blank())
        for done, number in enumerate(order):
            progress(done, len(order))
            fields, _ = _read(grid.file(number), plan, options, destination)
            days[number] = fields.first_day or 0
            if fields.first_day is not None:
                destination.sightings.settle(before=fields.first_day)
            if whole is None:
                whole = fields
            else:
                whole.absorb(fields)
        if (by_date := sorted(order, key=days.__getitem__)) == order:
            assert whole is not None
            whole.grid = grid
            destination.sightings.settle()
            return whole, destination
        order = by_date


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
