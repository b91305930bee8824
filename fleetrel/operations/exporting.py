"""`export`."""

import io
import json
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from decimal import Decimal
from itertools import count, starmap
from pathlib import Path
from typing import TextIO, get_args

from sqlalchemy import func, select

from fleetrel.api import Fleet
from fleetrel.choices import ExportFormat
from fleetrel.domain import counts
from fleetrel.domain.events import (
    FIELDS,
    FILE_FIELDS,
    FILE_ORDER,
    READINGS,
    TAG,
    Event,
    Field,
    Holds,
)
from fleetrel.domain.history import in_force, in_recorded_order, retracted_by
from fleetrel.domain.readings import format_reading
from fleetrel.domain.text import decode_tags
from fleetrel.domain.times import When, format_time
from fleetrel.errors import UsageError, choose, counted
from fleetrel.files import replacing
from fleetrel.inputs import checked
from fleetrel.intake.values.cells import Cell
from fleetrel.intake.values.words import TAG_ORDER, TAG_PREFIX
from fleetrel.operations.event_rows import log_row
from fleetrel.output.sheets import format_of, opened, write_sheet
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import resolve
from fleetrel.result import Result
from fleetrel.store import schema
from fleetrel.store.log.reading import IN_ORDER, History

_AS_CELL: dict[Holds, Callable[[int], Cell]] = {
    Holds.TIME: format_time,
    Holds.READING: lambda ticks: Decimal(format_reading(ticks)),
    Holds.WHOLE: Decimal,
    Holds.FLAG: lambda flag: "yes" if flag else "",
}

_BINARY = {"xlsx": "A workbook", "parquet": "Parquet"}
_AFTER_THE_TAGS = ("chart_id", "from_snapshot", "snapshot_listing")
"""These columns come last, so that the tags keep the places that they have always had."""

Writers = list[tuple[str, Callable[[int], Cell]]]
Ranked = tuple[Event, int | None]
"""An event, and if it is a tag event, its place among its unit's."""


@checked
def export(
    fleet: Fleet,
    output: str | os.PathLike[str] | TextIO,
    *,
    format: ExportFormat | None = None,
    log: bool = False,
    known_at: int | When | None = None,
) -> Result:
    """Write the events in force, in a form that imports back.

    Parameters
    ----------
    fleet
        The fleet to export.
    output
        A path, or an open text file.
    format
        Default: by the ending of the path, else CSV.
    log
        Write the whole log as JSON Lines, retractions included.
    known_at
        Use only what had been recorded by this position or time.
    """
    path = output if isinstance(output, str | os.PathLike) else None
    if isinstance(output, io.RawIOBase | io.BufferedIOBase):
        raise UsageError("--output must be a path, or a file that is open as text.")
    kind = _format(path, format, log)
    with (
        replacing(output)
        if isinstance(output, str | os.PathLike)
        else nullcontext(output) as target,
        fleet._database.reading() as connection,
    ):
        scope = resolve(connection, fleet._spec, {"known_at": known_at}, windowed=False)
        retractions = counts.up_to(scope.log.retracting(1, scope.position), scope.position)
        if log:
            with opened(target) as stream:
                stream.writelines(_log_lines(scope, retractions))
        else:
            _write_events(scope, target, kind)
    events = scope.position if log else scope.position - 2 * sum(e.weight for e in retractions)
    where = "" if path is None else f" to {path}"
    return Result(
        {"fleet": fleet.name, "position": scope.position, "log": log, "format": kind},
        {"events": events},
        {"events": [events]},
        findings=[f"Wrote {counted(events, 'event')} of {fleet.name}{where}."],
    )


def _write_events(scope: Scope, target: Path | TextIO, kind: str) -> None:
    known = (IN_ORDER, schema.events.c.position <= scope.position)
    fields = [
        field
        for field in FILE_FIELDS
        if field.public in FILE_ORDER
        or scope.log.any(*known, schema.events.c[field.name].is_not(None))
    ]
    first = {f.public: f for f in fields if f.name not in _AFTER_THE_TAGS}
    last = {f.public: f for f in fields if f.name in _AFTER_THE_TAGS}
    if in_runs := scope.log.runs.size > counts.MOST_LISTED:
        first[counts.NUMBERED_UNITS] = FIELDS["copies"]
    tags, is_ordered = scope.source.tag_names(), _has_tags_to_order(scope)
    header = [*first, *(TAG_PREFIX + name for name in tags), *last]
    leading, trailing = _writers(first.values()), _writers(last.values())

    def cells(event: Event, tag_order: int | None) -> list[Cell]:
        held = decode_tags(event.tags)
        row = [*_cells(event, leading), *(held.get(name, "") for name in tags)]
        row += _cells(event, trailing)
        if is_ordered:
            row.append("" if tag_order is None else Decimal(tag_order))
        return row

    rows = starmap(cells, _standing(scope, in_runs))
    write_sheet(target, kind, [*header, TAG_ORDER] if is_ordered else header, rows, dates=["at"])


def _has_tags_to_order(scope: Scope) -> bool:
    """Return whether a unit may have two tag events, so that the order of the rows could matter."""
    events, log = schema.events.c, scope.log
    tagged = (log.mine, IN_ORDER, events.position <= scope.position, events.kind == TAG)
    query = select(events.unit).where(*tagged).group_by(events.unit)
    query = query.having((func.count() > 1) | (func.count(events.copies) > 0)).limit(1)
    return scope.log.connection.scalar(query) is not None


def _writers(fields: Iterable[Field]) -> Writers:
    return [(field.name, _AS_CELL.get(field.holds, str)) for field in fields]


def _cells(event: Event, writers: Writers) -> list[Cell]:
    values = ((getattr(event, name), write) for name, write in writers)
    return ["" if value is None else write(value) for value, write in values]


def _format(path: str | os.PathLike[str] | None, given: str | None, log: bool) -> str:
    usual = "csv" if path is None else format_of(path)
    if log and usual not in _BINARY:
        usual = "jsonl"
    kind = choose("--format", given or usual, get_args(ExportFormat))
    if log and kind != "jsonl":
        raise UsageError("--log is written as JSON Lines.")
    if kind in _BINARY and path is None:
        raise UsageError(f"{_BINARY[kind]} needs --output FILE.")
    return kind


def _log_lines(scope: Scope, retractions: list[Event]) -> Iterator[str]:
    log, batch = scope.log, None
    batches, in_runs = iter(log.batches()), log.runs.size > counts.MOST_LISTED

    def listed(rows: list[Event]) -> Iterable[Event]:
        return log.in_lots(rows, scope.position) if in_runs else counts.singly(rows)

    cancelled = retracted_by(listed(retractions))
    for page in log.between(1, scope.position):
        for event in listed(page):
            if batch is None or event.position > batch.last_position:
                batch = next(batches)
            row = log_row(event, batch, cancelled.get(event.position))
            # As text, since a JSON reader may round a number.
            row |= {
                FIELDS[name].public: format_reading(ticks)
                for name in READINGS
                if (ticks := getattr(event, name)) is not None
            }
            yield json.dumps(row) + "\n"


def _standing(scope: Scope, in_runs: bool) -> Iterator[Ranked]:
    """Yield the events in force, unit by unit."""
    log = scope.log
    yield from ((event, None) for event in in_force(log.fleet_wide(), scope.position))
    for ends in log.unit_ranges():
        for history in _apart(log.histories(*ends, scope.position), in_runs):
            yield from _told_apart(in_force(history), scope.fleet.name)


def _told_apart(standing: list[Event], fleet: str) -> Iterator[Ranked]:
    """Yield one unit's events as an import needs them, in the order of their first versions.

    Equal events get ids, or they would be taken for one. If two tag events are equal, all get ids,
    so that a second import matches them all in the same way. Tag events are numbered in order.
    """
    alike = Counter(event.identity for event in standing)
    repeats_a_tag = any(alike[event.identity] > 1 for event in standing if event.kind == TAG)
    ranks = count(1)
    for event in in_recorded_order(standing):
        is_tag = event.kind == TAG
        if event.ref is None and (repeats_a_tag if is_tag else alike[event.identity] > 1):
            event = event._replace(ref=f"{fleet[:150]}#{event.first_position}")
        yield event, next(ranks) if is_tag else None


def _apart(histories: list[History], in_runs: bool) -> Iterator[list[Event]]:
    """A lot stays whole only `in_runs`, and only if none of its events needs an id."""
    for _, history in histories:
        standing = in_force(history) if history[0].copies else []
        if not standing or (in_runs and len({e.identity for e in standing}) == len(standing)):
            yield history
        else:
            for i in range(history[0].weight):
                yield [counts.part_of(event, i, i + 1) for event in standing]
