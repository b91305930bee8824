"""Looking at the log and writing to it by hand: `fleet`, `log` and `history`."""

from collections.abc import Mapping
from typing import Any

from fleetrel.api import Fleet, Store
from fleetrel.domain.events import RETRACTION, Event, clean_name, decode_tags
from fleetrel.domain.history import moment
from fleetrel.domain.readings import TICKS
from fleetrel.domain.times import When, format_instant, format_second, format_time
from fleetrel.errors import DataError, counted, listing, quoted
from fleetrel.queries.inventory import inventory
from fleetrel.queries.selection import resolve
from fleetrel.result import Result, View, by_column
from fleetrel.store import catalogue, edits
from fleetrel.store.fleets import Head, read_head
from fleetrel.store.log import Batch, Log
from fleetrel.store.schema import batches

EVENT_COLUMNS = (
    *("position", "unit", "event", "at", "meter", "mode", "age", "found", "tags", "reason"),
    *("note", "id", "retracts"),
)
LOG_COLUMNS = (
    *EVENT_COLUMNS,
    "retracted_by",
    "batch",
    "recorded_at",
    "recorded_by",
    "source",
    "line",
)


def event_row(event: Event) -> dict[str, Any]:
    def number(ticks: int | None) -> float | None:
        return None if ticks is None else ticks / TICKS

    values = (
        *(
            event.position,
            event.unit,
            event.kind,
            None if event.at is None else format_time(event.at),
        ),
        *(number(event.meter), event.mode, number(event.age), bool(event.found)),
        *(decode_tags(event.tags), event.reason, event.note, event.ref, event.retracts),
    )
    return dict(zip(EVENT_COLUMNS, values, strict=True))


def log_row(event: Event, batch: Batch, retracted_by: int | None) -> dict[str, Any]:
    recorded = (format_instant(batch.recorded_at), batch.recorded_by, batch.source, event.line)
    values = (retracted_by, batch.batch, *recorded)
    return event_row(event) | dict(zip(LOG_COLUMNS[len(EVENT_COLUMNS) :], values, strict=True))


def history(
    fleet: Fleet,
    unit: str | None = None,
    *,
    last: int | None = None,
    known_at: int | When | None = None,
) -> Result:
    """The log of a fleet or of one unit, in the order recorded, retractions included."""
    with fleet._database.reading() as connection:
        scope = resolve(connection, fleet._spec, {"known_at": known_at}, windowed=False)
        log, position = scope.log, scope.position
        if unit is None:
            first = 1 if last is None else max(position - last + 1, 1)
            events, total = [e for page in log.between(first, position) for e in page], position
        else:
            unit = clean_name(unit, "unit id")
            events = [e for e in log.by_unit([unit]).get(unit, []) if e.position <= position]
            if not events:
                raise DataError(f"Fleet {fleet.name} has no unit {quoted(unit)}.")
            events, total = events[-(last or 0) :], len(events)
        batch_of = log.batches_of(event.position for event in events)
    cancelled = {event.retracts: event.position for event in events if event.kind == RETRACTION}
    rows = [log_row(e, batch_of[e.position], cancelled.get(e.position)) for e in events]
    shown = [
        {
            **row,
            "position": str(row["position"]),
            "details": _details(row),
            "recorded_at": row["recorded_at"][:10],
        }
        for row in rows
    ]
    present = [name for name in ("at", "meter") if any(row[name] is not None for row in rows)]
    names = ["position", *["unit"] * (unit is None), "event", *present, "details", "recorded_at"]
    headings = {name: name for name in names} | {"recorded_at": "recorded"}
    query = {"fleet": fleet.name, "position": position, "unit": unit, "last": last}
    title = " · ".join(filter(None, [fleet.name, unit, counted(total, "event")]))
    notes = [f"These are the last {len(rows):,}. --last N gives more."] * (len(rows) < total)
    views = [View(headings, by_column(shown, names))]
    return Result(query, {"events": total}, by_column(rows, LOG_COLUMNS), notes, title, views=views)


def _details(row: Mapping[str, Any]) -> str:
    parts = [
        row["retracted_by"] and f"RETRACTED by {row['retracted_by']}",
        row["retracts"] and f"of {row['retracts']}",
        row["mode"],
        row["found"] and "found",
        row["age"] is not None and f"age {row['age']:.15g}",
        *(f"{name}={value}" for name, value in row["tags"].items()),
        row["reason"],
        row["id"] and f"id {row['id']}",
        row["note"],
    ]
    return ", ".join(part for part in parts if part)


def log(fleet: Fleet, kind: str, unit: str, fields: Mapping[str, Any], by: str | None) -> Result:
    return _logged(fleet, fleet._log(kind, unit, fields, by))


def retract(fleet: Fleet, position: int, reason: str, by: str | None) -> Result:
    return _logged(fleet, edits.retract(fleet._database, fleet._spec, position, reason, by))


def correct(
    fleet: Fleet, position: int, reason: str, changes: Mapping[str, Any], by: str | None
) -> Result:
    return _logged(
        fleet, fleet._correct(position, reason, changes, by), f", in place of event {position}"
    )


def _logged(fleet: Fleet, logged: edits.Logged, ending: str = "") -> Result:
    event = logged.event
    story = f"{event.kind} of {event.unit}{moment(event)}" + (
        f", mode {event.mode}" if event.mode else ""
    )
    if event.kind == RETRACTION:
        story = f"retracts event {event.retracts} of {event.unit}"
    return Result(
        {"fleet": fleet.name, "position": event.position},
        {
            "position": event.position,
            "added": int(logged.added),
            "duplicates": int(not logged.added),
        },
        by_column([event_row(event)]),
        list(logged.notes),
        findings=[f"{fleet.name} event {event.position}: {story}{ending}."],
    )


def _settings(fleet: Fleet, head: Head) -> dict[str, Any]:
    spec = fleet._spec
    start, latest = (
        None if at is None else format_time(at) for at in (spec.observed_from, head.latest_at)
    )
    return {
        "name": spec.name,
        "clock": spec.clock,
        "time_unit": spec.time_unit,
        "repairable": spec.repairable,
        "observed_from": start,
        "position": head.position,
        "latest_event": latest,
    }


def _describe(settings: Mapping[str, Any]) -> str:
    since = f", observed from {settings['observed_from']}" * bool(settings["observed_from"])
    return (
        f"{settings['clock']} clock, in "
        f"{settings['time_unit']}{', repairable' * settings['repairable']}{since}"
    )


def create(store: Store, name: str, **given: Any) -> Result:
    # Nothing is read after the commit: a failure then would pass for a failure to create.
    with store._database.reading() as connection:
        notes = catalogue.other_stores_notes(connection)
    fleet = store.create_fleet(name, **given)
    settings = _settings(fleet, Head())
    finding = f"Created fleet {fleet.name} in {fleet._database.name}: {_describe(settings)}."
    query = {"fleet": fleet.name, "position": 0}
    return Result(query, settings, by_column([settings]), notes, findings=[finding])


def fleet_list(store: Store) -> Result:
    with store._database.reading() as connection:
        rows = [_settings(fleet, read_head(connection, fleet._spec)) for fleet in store.fleets()]
    headings = {"name": "fleet", "clock": "clock", "time_unit": "unit", "repairable": "repairable"}
    headings |= {"position": "events", "latest_event": "latest event"}
    title = f"{store._database.name} · {counted(len(rows), 'fleet')}"
    return Result(
        {},
        {"fleets": len(rows)},
        by_column(rows, list(headings)),
        [],
        title,
        views=[View(headings)],
    )


def fleet_show(fleet: Fleet) -> Result:
    """The fleet's settings and counts. The rows are its imports and undos, by batch."""
    with fleet._database.reading() as connection:
        settings = _settings(fleet, read_head(connection, fleet._spec))
        counts = inventory(resolve(connection, fleet._spec, {}, windowed=False))
        found = Log(connection, fleet._spec).batches(batches.c.action.in_(["import", "undo"]))
    rows = [{**b._asdict(), "recorded_at": format_instant(b.recorded_at)} for b in found]
    shown = [{**b._asdict(), "recorded_at": format_second(b.recorded_at)} for b in found]
    findings = [
        f"{counted(counts['units'], 'unit')}, {counts['in_service']:,} in service. "
        f"{counted(settings['position'], 'event')}"
        + (f", the latest on {settings['latest_event']}." if settings["latest_event"] else "."),
        f"Failures: {listing(f'{mode} {n:,}' for mode, n in counts['modes'].items())}.",
        *(f"Tag {name}: {listing(values, 10)}." for name, values in counts["tags"].items()),
    ]
    headings = {
        "batch": "batch",
        "action": "action",
        "source": "source",
        "first_position": "from event",
    }
    headings |= {"last_position": "to", "recorded_at": "recorded", "recorded_by": "by"}
    return Result(
        {"fleet": fleet.name, "position": settings["position"]},
        settings | counts,
        by_column(rows, Batch._fields),
        title=f"{fleet.name} · {_describe(settings)}",
        findings=findings,
        views=[View(headings, by_column(shown, Batch._fields))],
    )
