"""`export`."""

import json
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from decimal import Decimal
from typing import TextIO

from fleetrel.analyses.records import log_row
from fleetrel.api import Fleet
from fleetrel.domain.events import RETRACTION, Event, decode_tags
from fleetrel.domain.readings import format_reading
from fleetrel.domain.times import When, format_time
from fleetrel.errors import UsageError, choose, counted
from fleetrel.files import replacing
from fleetrel.intake.words import TAG_PREFIX, Cell
from fleetrel.output.sheets import FORMATS, format_of, opened, write_sheet
from fleetrel.queries.selection import Scope, resolve
from fleetrel.result import Result, by_column

_HEADER = ["unit", "event", "at", "meter", "mode", "reason", "age", "found", "id", "note"]


def export(
    fleet: Fleet,
    output: str | os.PathLike[str] | TextIO,
    *,
    format: str | None = None,
    log: bool = False,
    known_at: int | When | None = None,
) -> Result:
    """Write the events in force, in a form that imports back; or with `log`, the whole log."""
    is_path = isinstance(output, str | os.PathLike)
    guess = format_of(output) if isinstance(output, str | os.PathLike) else "csv"
    kind = choose("--format", format or ("jsonl" if log and guess != "xlsx" else guess), FORMATS)
    if (log and kind != "jsonl") or (kind == "xlsx" and not is_path):
        raise UsageError(
            "--log is written as JSON Lines." if log else "A workbook needs --output FILE."
        )
    with (
        replacing(output)
        if isinstance(output, str | os.PathLike)
        else nullcontext(output) as target,
        fleet._database.reading() as connection,
    ):
        scope = resolve(connection, fleet._spec, {"known_at": known_at}, windowed=False)
        cancelled = {
            event.retracts: event.position
            for event in scope.log.retracting(1, scope.position)
            if event.position <= scope.position
        }
        if log:
            with opened(target) as stream:
                stream.writelines(_log_lines(scope, cancelled))
        else:
            tags = scope.distinct("name")
            rows = (_cells(event, tags) for event in _standing(scope, cancelled))
            write_sheet(target, kind, _HEADER + [TAG_PREFIX + name for name in tags], rows)
    summary = {"events": scope.position - (0 if log else 2 * len(cancelled))}
    finding = f"Wrote {counted(summary['events'], 'event')} of {fleet.name}" + (
        f" to {output}." if is_path else "."
    )
    query = {"fleet": fleet.name, "position": scope.position, "log": log, "format": kind}
    return Result(query, summary, by_column([summary]), findings=[finding])


def _log_lines(scope: Scope, cancelled: dict[int | None, int]) -> Iterator[str]:
    batches = iter(scope.log.batches())
    batch = None
    for page in scope.log.between(1, scope.position):
        for event in page:
            if batch is None or event.position > batch.last_position:
                batch = next(batches)
            row = log_row(event, batch, cancelled.get(event.position))
            # As text, since a JSON reader may round a number.
            row |= {
                name: format_reading(ticks)
                for name in ("meter", "age")
                if (ticks := getattr(event, name)) is not None
            }
            yield json.dumps(row) + "\n"


def _standing(scope: Scope, cancelled: dict[int | None, int]) -> Iterator[Event]:
    """Unit by unit. Equal events get ids, or an import would take them for one."""
    for ends in scope.log.unit_ranges():
        for _, history in scope.log.histories(*ends):
            events = [
                event
                for event in history
                if event.kind != RETRACTION
                and event.position <= scope.position
                and event.position not in cancelled
            ]
            alike = Counter(event[:5] for event in events) if len(events) > 1 else Counter()
            for event in events:
                twin = alike[event[:5]] > 1 and event.ref is None
                yield (
                    event._replace(ref=f"{scope.fleet.name[:150]}#{event.position}")
                    if twin
                    else event
                )


def _cells(event: Event, tags: list[str]) -> list[Cell]:
    meter, age = (
        "" if ticks is None else Decimal(format_reading(ticks))
        for ticks in (event.meter, event.age)
    )
    held = decode_tags(event.tags)
    return [
        *(event.unit, event.kind, "" if event.at is None else format_time(event.at), meter),
        *(event.mode or "", event.reason or "", age, "yes" if event.found else ""),
        *(event.ref or "", event.note or "", *(held.get(name, "") for name in tags)),
    ]
