"""Notes on a file that was read, where it may not say what the user thinks."""

from collections.abc import Iterator

from fleetrel.domain.columns import gathered, repeated, rows_where, taken, tally
from fleetrel.domain.events import FAILURE, INSTALL, REMOVAL, Event
from fleetrel.domain.table import EventTable
from fleetrel.domain.times import DAY
from fleetrel.errors import counted, line_named, listing, quoted
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.values import words
from fleetrel.intake.values.cells import as_code, is_sheet_error, text_of
from fleetrel.intake.values.words import key


def file_notes(fields: FieldReader, table: EventTable) -> Iterator[str]:
    if not len(fields) and not fields.problems:
        yield f"{fields.grid.source} has no rows under its header."
    if fields.short:
        yield (
            f"{counted(fields.short, 'row')} had fewer cells than the header; the rest count as "
            "empty."
        )
    yield from asides(fields)
    if fields.stray_modes:
        yield (
            f"{counted(fields.stray_modes, 'row')} with a mode did not fail by its status, and the "
            "mode was ignored. If it is a failure, say so with --value STATUS=failed."
        )
    reasons = tally(table.columns.get("reason", ()))
    if failing := {reason for reason in reasons if reason and _says_failed(reason)}:
        yield (
            f"{counted(sum(reasons[reason] for reason in failing), 'removal')} with a reason "
            "such "
            f"as {quoted(min(failing))}. A removal is never a failure: that needs its own event "
            "or date."
        )
    yield from _swaps(fields, table)
    yield from spreadsheet_errors(fields)
    yield from _read_as_empty(fields)
    yield from _ignored_columns(fields, FAILURE in table.columns["kind"])


def asides(fields: FieldReader) -> Iterator[str]:
    if lines := fields.asides:
        places = listing(map(line_named, lines), 5)
        yield f"{counted(len(lines), 'row')} with a total, a note or units ({places}) left out."


def _swaps(fields: FieldReader, table: EventTable) -> Iterator[str]:
    """An id that is a place, and not a part, is removed and installed on one day."""
    kinds, units = table.columns["kind"], table.columns["unit"]
    if REMOVAL not in kinds:
        return
    again = repeated(taken(units, rows_where(kinds, lambda kind: kind == INSTALL)))
    events = list(table.take(rows_where(units, again.__contains__))) if again else []

    def visit(event: Event) -> tuple[object, ...]:
        at = event.at
        return (event.unit, None, event.meter) if at is None else (event.unit, at // DAY, None)

    removals = {visit(event) for event in events if event.kind == REMOVAL}
    swaps = [e for e in events if e.kind == INSTALL and e.age is None and visit(e) in removals]
    if swaps:
        field = "entry" if fields.plan.layout == "units" else "age"
        yield (
            f"{counted(len(swaps), 'install')} came on the day of the same unit's removal (first: "
            f"{swaps[0].unit}), and each resumes the old life. If a new part went in under the "
            f"old id, undo this import and give it --set {field}=0, which starts a new life."
        )


def spreadsheet_errors(fields: FieldReader) -> Iterator[str]:
    """Those that refuse no row."""
    grid, plan = fields.grid, fields.plan
    telling = {plan.columns.get(name) for name in ("failed", "failed_meter", "mode")}
    for column, lines in fields.failed_lookups.items():
        if column == plan.columns.get("note"):
            continue
        places = listing((grid.place(line, column) for line in lines), 3)
        risk = "a failure may be missing" if column in telling else "a value is missing"
        yield (
            f"Column {grid.header[column] or column + 1} has #N/A in "
            f"{counted(len(lines), 'cell')} ({places}), read as empty. That is what a failed "
            f"lookup gives: wherever it should have found something, {risk}."
        )
    for column in plan.ignored(grid):
        if is_sheet_error(grid.header[column]):
            yield (
                f"Column {column + 1} was ignored: its header, in "
                f"{grid.place(grid.header_line, column)}, is the error {grid.header[column]}."
            )


def _says_failed(text: str) -> bool:
    return words.STATUS_WORDS.get(key(text)) == FAILURE or key(text).startswith("fail")


def _read_as_empty(fields: FieldReader) -> Iterator[str]:
    """Tell of the cells, such as NaN and 9999-12-31, that stand for no value."""
    for name, stand_ins in fields.stand_ins.items():
        cells = fields.raw(name) if stand_ins else ()
        if not (rows := rows_where(cells, stand_ins.__contains__)):
            continue
        examples = listing(sorted({quoted(text_of(cell)) for cell in gathered(cells, rows)}), 3)
        # Snapshots are read a file at a time, and only equal notes are merged.
        if fields.plan.layout == "snapshots":
            yield f"In {fields.title(name)}, each {examples} was read as empty."
        else:
            yield (
                f"{counted(len(rows), 'cell')} of {fields.title(name)} held a stand-in for a "
                f"missing value ({examples}; first on {line_named(fields.lines[rows[0]])}). Each "
                "was read as empty."
            )


def _ignored_columns(fields: FieldReader, any_failure: bool) -> Iterator[str]:
    grid, plan = fields.grid, fields.plan
    for column in plan.ignored(grid):
        header, values = grid.header[column], grid.examples(column)
        speaks = "fail" in key(header) or any(map(_says_failed, values))
        if plan.layout == "units" and values and speaks and not any_failure:
            yield f"No failure was read, though the ignored column {quoted(header)} speaks of some."
        nameless = plan.layout == "lives" and not plan.has("count") and not plan.has("unit")
        if nameless and values and all(as_code(value).isdigit() for value in values):
            yield (
                f"Each row is one life. If the column {quoted(header)} counts lives, give --map "
                "count=COLUMN."
            )
