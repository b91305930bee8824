"""The snapshots layout: a row says that a unit was in service on a date."""

import re
from collections.abc import Sequence
from functools import cache
from operator import itemgetter

from fleetrel.domain import times
from fleetrel.domain.events import CALENDAR, METER, REMOVAL, FleetSpec
from fleetrel.domain.snapshots import Seen, day_of
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.errors import DataError
from fleetrel.intake.fields.plan import Plan, take_by_header, usual_headers
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.layouts.layout import Destination, Layout
from fleetrel.intake.layouts.shared_serials import refuse_shared_serials
from fleetrel.intake.tables.grid import REASON, Grid
from fleetrel.intake.values.cells import text_of
from fleetrel.intake.values.file_names import date_in_name
from fleetrel.intake.values.words import FAILING, HEADERS, POWER_ON_HOURS, SKIP, names_a_mode

FAILURE_FLAG_HEADERS = HEADERS["failed"] & HEADERS["status"]
_ORIGIN = "date from"
"""In a file of rejects, the column that names the snapshot from which each row came."""


def _recognise(grid: Grid, fleet: FleetSpec, plan: Plan) -> None:
    strong, weak = usual_headers(SNAPSHOTS.fields, fleet)
    strong["at"] |= {"snapshot", "snapshotdate", "asof", "asofdate", "reportdate", "readingdate"}
    strong["status"], weak["status"] = FAILURE_FLAG_HEADERS, frozenset(["status", "state"])
    weak["at"] = frozenset(["day", "month"])
    strong["age" if fleet.clock == CALENDAR else "meter"] |= POWER_ON_HOURS
    take_by_header(grid, plan, strong, weak)
    plan.batch = cache(lambda: [file.source for file in grid.files()])
    if not plan.has("at") and REASON in grid.header:
        plan.columns[_ORIGIN] = grid.header.index(REASON)


def _read(fields: FieldReader, destination: Destination) -> EventTable:
    """Adds one file's rows to the sightings. They become events only beside the log."""
    statuses, units, days = fields.statuses(), fields.units(), _days(fields)
    ages, meters = fields.numbers("age"), fields.numbers("meter")
    if destination.fleet.clock == METER and not fields.plan.has("meter"):
        ages, meters = meters, ages
    modes = _failures(fields, statuses)
    # A unit that is listed as retired is not in service.
    tags = fields.tags()
    left_out = fields.skip([SKIP if each == REMOVAL else each for each in statuses])
    seen = list(map(Seen, days, meters, ages, modes, tags, fields.lines))
    refuse_shared_serials(fields, units, seen, left_out)
    left_out |= fields.refused
    rows = [
        (each.at, unit, each)
        for i, (unit, each) in enumerate(zip(units, seen, strict=True))
        if i not in left_out
    ]
    rows.sort(key=itemgetter(0))
    fields.first_day = rows[0][0] if rows else None
    for _, unit, each in rows:
        destination.sightings.add(unit, each)
    return EventTable.of([])


def _days(fields: FieldReader) -> list[int]:
    """Return each row's local day, and refuse the rows that have none."""
    dates = fields.days("at") if fields.plan.has("at") else _days_in_names(fields)
    tomorrow = times.now() + times.DAY
    if bad := {at for at in set(dates) if at is None or at > tomorrow}:
        for row, at in enumerate(dates):
            if at is None:
                fields.refuse(row, "no date", f"{fields.title('at')} is empty.")
            elif at in bad:
                detail = f"{times.format_time(at)} is over a day in the future."
                fields.refuse(row, "dated in the future", detail)
    return list(map({at: day_of(at) for at in set(dates)}.__getitem__, dates))


def _days_in_names(fields: FieldReader) -> Sequence[int | None]:
    """Return the date in the name of the file, for each of its rows."""
    reader, names = fields.date_reader(), [fields.grid.source]
    if is_rejects := fields.plan.has(_ORIGIN):
        reasons = map(text_of, fields.raw(_ORIGIN))
        names = [re.split(r"(?: \(batch \d+\))? line \d+:", reason)[0] for reason in reasons]
    batch = names.copy if is_rejects else fields.plan.batch

    @cache
    def day_in(name: str) -> int:
        if (found := date_in_name(name, reader, batch)) is None:
            raise DataError(
                f"{name}, read in the snapshots layout, has no date, in a column or in its name. "
                f"{fields.grid.describe()}\nGive --map at=COLUMN, or --set at=DATE. If the name "
                "does hold the date, describe it with --date-format, as in inv_%y%m%d."
            )
        if found.order:
            fields.habits["date_format"].add(found.order)
        return found.day

    fields.read_as["the date"] = "from each file's name"
    if is_rejects:
        return [day_in(name or fields.grid.source) for name in names]
    return fields.filled(day_in(fields.grid.source))


def _failures(fields: FieldReader, statuses: Sequence[str | None]) -> list[str | None]:
    """The mode of each row that failed. With no status, having one says so."""
    modes = fields.modes()
    if not fields.plan.has("status"):
        return [mode if names_a_mode(mode) else None for mode in modes]
    pairs = zip(statuses, modes, strict=True)
    return [mode or UNKNOWN_MODE if status in FAILING else None for status, mode in pairs]


SNAPSHOTS: Layout = Layout(
    "snapshots",
    ("unit", "at", "status", "mode", "age", "meter"),
    {"failed": "status", "failure": "status", "date": "at", "entry": "age"},
    _recognise,
    lambda fleet, options: ["unit"],
    _read,
)
