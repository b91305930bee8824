"""The Nevada chart: a row for each month's shipments, a column for each month's returns."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from fleetrel.domain import times
from fleetrel.domain.events import CHECK, FAILURE, INSTALL, UNKNOWN_MODE, Event
from fleetrel.errors import DataError, counted
from fleetrel.intake.dates import DateReader, Unsettled
from fleetrel.intake.fields import Fields
from fleetrel.intake.life_rows import Namer
from fleetrel.intake.words import SKIP, Cell, key, text_of


def read_nevada(fields: Fields) -> Iterator[Event]:
    plan, grid = fields.plan, fields.grid
    headers = [grid.header[column] for column in plan.returns]
    reader = DateReader(fields.options.date_format)
    totals = [
        SKIP if key(cell) in ("total", "totals", "sum") else None for cell in fields.raw("month")
    ]

    def month(cell: Cell) -> int:
        return reader.month(text_of(cell))

    def read_months() -> tuple[list[int | None], list[int]]:
        try:
            returned = list(map(month, headers))
        except DataError as error:
            raise DataError(
                f"{grid.source} line {grid.header_line}: {error} Each column of returns must name "
                "its month."
            ) from None
        return fields.convert("month", month, "unreadable month"), returned

    try:
        shipped_in, returned_in = read_months()
    except Unsettled:
        fields.settle_dates("month", reader, headers)
        shipped_in, returned_in = read_months()
    if len(set(returned_in)) < len(returned_in):
        raise DataError(f"{grid.source} line {grid.header_line}: two columns name the same month.")
    returns = []
    for column, when in sorted(
        zip(plan.returns, returned_in, strict=True), key=lambda pair: pair[1]
    ):
        plan.columns[name := _label(when)] = column
        returns.append((when, fields.numbers(name, whole=True)))
    sizes, modes, tags = fields.numbers("shipped", whole=True), fields.modes(), fields.tags()
    skipped = fields.skip(totals) | fields.refused
    namer = Namer(fields, 2 * sum(filter(None, sizes)))
    fields.notes.append("Each month's shipments and returns are dated its first day.")
    last_told = max(
        (when for when, counts in returns if any(n is not None for n in counts)), default=0
    )
    latest, survivor = 0, None
    told = Counter(
        cohort
        for row, cohort in enumerate(zip(shipped_in, tags, strict=True))
        if row not in skipped
    )
    for row, (start, size) in enumerate(zip(shipped_in, sizes, strict=True)):
        if row in skipped or start is None:
            continue
        own = [(when, counts[row]) for when, counts in returns if counts[row]]
        total = sum(count for _, count in own)
        if size is None:
            fields.refuse(row, "no shipments", f"{fields.title('shipped')} is empty.")
        elif told[start, tags[row]] > 1:
            advice = "Merge its rows, or tell the shipments apart with --tag COLUMN."
            fields.refuse(row, "month given twice", f"{_label(start)} has another row.", advice)
        elif total > size:
            fields.refuse(
                row,
                "more returns than shipments",
                f"{counted(total, 'return')} of {size:,} shipped.",
            )
        elif own and own[0][0] < start:
            fields.refuse(
                row,
                "returned before shipment",
                f"Returns in {_label(own[0][0])} precede the shipment.",
            )
        else:
            line, names = fields.lines[row], namer.names(_label(start), (tags[row],), size)
            yield from (Event(name, INSTALL, start, tags=tags[row], line=line) for name in names)
            # Units fail in the order of their numbers, so that a later chart only adds to this one.
            dates = [when for when, count in own for _ in range(count)]
            for name, when in zip(names, dates, strict=False):
                yield Event(name, FAILURE, when, mode=modes[row] or UNKNOWN_MODE, line=line)
            latest = max([latest, start, *dates[-1:]])
            if total < size:
                survivor = Event(
                    names[-1], CHECK, last_told, note="no returns this month", line=line
                )
    if survivor and latest < last_told <= times.now():
        yield survivor  # or the quiet months at the end would not count as time in service


def _label(instant: int) -> str:
    return datetime.strftime(times.to_datetime(instant), "%Y-%m")
