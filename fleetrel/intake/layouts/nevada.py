"""The Nevada chart: a row for each month's shipments, a column for each month's returns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

from fleetrel.domain import times
from fleetrel.domain.columns import rows_where
from fleetrel.domain.events import CALENDAR, CHECK, FAILURE, INSTALL, Event, FleetSpec
from fleetrel.domain.readings import TICKS
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.errors import DataError, counted, quoted
from fleetrel.intake.fields.placeholders import screen_placeholders
from fleetrel.intake.fields.plan import Plan, one_of
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.fields.rows import BadRow
from fleetrel.intake.layouts.layout import Destination, Layout
from fleetrel.intake.layouts.naming import Namer
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.cells import Cell, as_code, text_of
from fleetrel.intake.values.dates import DateReader, Unsettled, looks_like_month
from fleetrel.intake.values.words import HEADERS, key


class _Shipment(NamedTuple):
    month: int
    size: int | None
    mode: str | None
    tags: str | None
    returns: list[tuple[int, int]]
    """Each month that had any, and how many."""


def _recognise(grid: Grid, fleet: FleetSpec, plan: Plan) -> None:
    modes = plan.ignored_named(grid, HEADERS["mode"])
    if modes and not plan.has("mode"):
        plan.columns["mode"] = one_of(grid, "mode", modes)
    plan.returns = [i for i in plan.ignored(grid) if _names_a_month(grid.header[i])]
    if not plan.has("shipped"):
        _recognise_shipped(grid, plan)
    if not plan.has("month") and (rest := plan.ignored(grid)):
        dated = [i for i in rest if _holds_months(grid, i)]
        plan.columns["month"] = one_of(grid, "month", dated or rest[:1])
    _require_no_other_counts(grid, plan)


def _names_a_month(header: str) -> bool:
    return looks_like_month(header) or header[:1].isdigit()


def _holds_months(grid: Grid, column: int) -> bool:
    return any(map(looks_like_month, grid.examples(column)))


def _recognise_shipped(grid: Grid, plan: Plan) -> None:
    rest = plan.ignored(grid)
    named = plan.ignored_named(grid, HEADERS["shipped"] | HEADERS["count"])
    named = [i for i in named if not _holds_months(grid, i)]
    if named or len(rest) == 2:
        plan.columns["shipped"] = one_of(grid, "shipped", named or rest[1:])


def _require_no_other_counts(grid: Grid, plan: Plan) -> None:
    for i in plan.ignored(grid):
        inside = i > plan.columns.get("shipped", i) and "total" not in key(grid.header[i])
        if inside and any(as_code(text).isdigit() for text in grid.examples(i)):
            raise DataError(
                f"{grid.source}: the column {quoted(grid.header[i])} holds counts, but is not a "
                "month."
            )


def _read(fields: FieldReader, destination: Destination) -> EventTable:
    shipped_in, returned_in = _months(fields)
    returns = {}
    for when, column in sorted(zip(returned_in, fields.plan.returns, strict=True)):
        fields.plan.columns[name := _label(when)] = column
        returns[when] = fields.numbers(name, whole=True)
    sizes, modes, tags = fields.numbers("shipped", whole=True), fields.modes(), fields.tags()
    namer = Namer(fields, destination.cohorts)
    shipments = {
        row: _Shipment(month, sizes[row], modes[row], tags[row], _returns_of(row, returns))
        for row, month in enumerate(shipped_in)
        if row not in fields.refused and month is not None
    }
    told = [when for when, counts in returns.items() if counts.count(None) < len(counts)]
    destination.months.update(when for when in returns if when <= max(told, default=0))
    end = _end_of_warranty(shipments, {when: returns[when] for when in told})
    fields.notes.extend(_how_read(shipments, end, destination.fleet))
    return EventTable.streamed(_events(fields, shipments, namer, max(told, default=0), end))


def _months_between(first: int, second: int) -> int:
    one, other = times.to_datetime(first), times.to_datetime(second)
    return 12 * (other.year - one.year) + other.month - one.month


def _end_of_warranty(shipments: dict[int, _Shipment], returns: dict[int, Sequence[int]]) -> int:
    """The months after shipment past which every row is blank, or 0 if blanks are only zeros."""
    filled = [
        (age, counts[row] is not None)
        for row, shipment in shipments.items()
        for when, counts in returns.items()
        if (age := _months_between(shipment.month, when)) > 0
    ]
    end = max((age for age, is_filled in filled if is_filled), default=0)
    last = [is_filled for age, is_filled in filled if age == end]
    passing = sum(age == end + 1 for age, _ in filled)
    if passing > 1:
        return end if sum(last) >= 2 / 3 * len(last) else 0
    # One blank in the corner says little, unless it is the only one.
    return end if passing and all(is_filled for age, is_filled in filled if age <= end) else 0


def _how_read(shipments: dict[int, _Shipment], end: int, fleet: FleetSpec) -> Iterator[str]:
    if fleet.repairable:
        yield (
            "Each month's shipments and returns are dated its first day, and a repairable fleet "
            "takes those dates as exact. Import a chart into one that is not repairable."
        )
        return
    at_once = any(when == each.month for each in shipments.values() for when, _ in each.returns)
    first = "of" if at_once else "after"
    yield (
        f"The month {first} shipment is a unit's first in service, and a return failed at some "
        "time in its month. Events are dated the first day of their month."
    )
    if end:
        yield (
            f"Every row turns blank after {counted(end + at_once, 'month')} in service, so the "
            "warranty is taken to end there, and nothing later is known. If those blanks are "
            "zeros, undo this import and write 0 in them."
        )
    else:
        yield "Blanks are taken as zeros. If the warranty ends at some age, give --max-age."


def _returns_of(row: int, returns: dict[int, Sequence[int]]) -> list[tuple[int, int]]:
    return [(when, counts[row]) for when, counts in returns.items() if counts[row]]


def _months(fields: FieldReader) -> tuple[Sequence[int | None], list[int]]:
    """Of each row's shipment, and of each column of returns."""
    grid, reader = fields.grid, DateReader(fields.options.date_format, None, fields.rename)
    headers = [grid.header[column] for column in fields.plan.returns]

    def month(cell: Cell) -> int:
        return reader.month(text_of(cell))

    def read() -> tuple[Sequence[int | None], list[int]]:
        try:
            returned = list(map(month, headers))
        except DataError as error:
            raise DataError(
                f"{grid.source} line {grid.header_line}: {error.message} Each column of returns "
                "must name its month."
            ) from None
        return fields.convert("month", month, "unreadable month"), returned

    try:
        shipped_in, returned_in = read()
    except Unsettled:
        fields.settle_dates("month", reader, headers)
        shipped_in, returned_in = read()
    if len(set(returned_in)) < len(returned_in):
        raise DataError(f"{grid.source} line {grid.header_line}: two columns name the same month.")
    shipped_in = screen_placeholders(fields, "month", shipped_in, reader)
    for row in rows_where(shipped_in, lambda month: month is None):
        fields.refuse(row, "no month", f"{fields.title('month')} is empty.")
    return shipped_in, returned_in


def _events(
    fields: FieldReader, shipments: dict[int, _Shipment], namer: Namer, last_month: int, end: int
) -> Iterator[Event]:
    rows_of = Counter((shipment.month, shipment.tags) for shipment in shipments.values())
    latest, survivor = 0, None
    event = partial(Event, chart_end=end * TICKS)
    for row, shipment in shipments.items():
        month, tags, line = shipment.month, shipment.tags, fields.lines[row]
        try:
            size = _checked_size(fields, shipment, rows_of[month, tags])
        except BadRow as error:
            fields.refuse(row, *error.args)
            continue
        shipped = namer.lot(_label(month), None, tags, size)
        yield from shipped.having(event("", INSTALL, at=month, tags=tags, line=line))
        # Units fail in the order of their numbers, so that a later chart only adds to this one.
        returned = 0
        for when, count in shipment.returns:
            failure = event("", FAILURE, at=when, mode=shipment.mode or UNKNOWN_MODE, line=line)
            yield from shipped.part(returned, returned + count).having(failure)
            returned += count
        latest = max([latest, month, *(when for when, _ in shipment.returns)])
        if returned < size:
            check = Event("", CHECK, at=last_month, note="no returns this month", line=line)
            (survivor,) = shipped.part(size - 1, size).having(check)
    if survivor and latest < last_month <= times.now():
        yield survivor  # or the quiet months at the end would not count as time in service


def _checked_size(fields: FieldReader, shipment: _Shipment, rows: int) -> int:
    returned = sum(count for _, count in shipment.returns)
    first = min((when for when, _ in shipment.returns), default=shipment.month)
    if shipment.size is None:
        raise BadRow("no shipments", f"{fields.title('shipped')} is empty.")
    if rows > 1:
        advice = "Merge its rows, or tell the shipments apart with --tag COLUMN."
        raise BadRow("month given twice", f"{_label(shipment.month)} has another row.", advice)
    if returned > shipment.size:
        detail = f"{counted(returned, 'return')} of {shipment.size:,} shipped."
        raise BadRow("more returns than shipments", detail)
    if first < shipment.month:
        detail = f"Returns in {_label(first)} precede the shipment."
        raise BadRow("returned before shipment", detail)
    return shipment.size


def _label(instant: int) -> str:
    return datetime.strftime(times.to_datetime(instant), "%Y-%m")


NEVADA = Layout(
    "nevada",
    ("month", "shipped", "mode"),
    {"count": "shipped", "installed": "month", "at": "month"},
    _recognise,
    lambda fleet, options: ["month", "shipped"],
    _read,
    clock=CALENDAR,
)
