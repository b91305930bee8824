"""`fleet create`, `fleet list`, `fleet show` and `fleet rename-mode`."""

import shlex
from collections.abc import Mapping
from typing import Any

from fleetrel.api import Fleet, Store
from fleetrel.domain.modes import near_duplicates
from fleetrel.domain.times import format_instant, format_second, format_time
from fleetrel.errors import counted, files_named, listing, quoted
from fleetrel.output.columns import by_column
from fleetrel.output.views import View
from fleetrel.queries.selection import resolve
from fleetrel.result import Result
from fleetrel.store.backends import catalogue
from fleetrel.store.log.fleets import Head, read_head
from fleetrel.store.log.reading import Batch, Log
from fleetrel.store.schema import batches
from fleetrel.store.writing import edits

_MOST_SLIPS = 20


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


def _describe(settings: Mapping[str, object]) -> str:
    words = [f"{settings['clock']} clock", f"in {settings['time_unit']}"]
    if settings["repairable"]:
        words.append("repairable")
    if settings["observed_from"]:
        words.append(f"observed from {settings['observed_from']}")
    return ", ".join(words)


def create(store: Store, name: str, **given: Any) -> Result:
    # Nothing is read after the commit: a failure then would pass for a failure to create.
    with store._database.reading() as connection:
        notes = catalogue.other_stores_notes(connection)
    fleet = store.create_fleet(name, **given)
    settings = _settings(fleet, Head())
    finding = f"Created fleet {fleet.name} in {fleet._database.name}: {_describe(settings)}."
    query = {"fleet": fleet.name, "position": 0}
    return Result(query, settings, by_column([settings]), notes, findings=[finding])


def list_fleets(store: Store) -> Result:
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


def show(fleet: Fleet) -> Result:
    """The fleet's settings and counts. The rows are its imports and undos, by batch."""
    from fleetrel.queries.inventory import inventory  # it loads NumPy

    with fleet._database.reading() as connection:
        settings = _settings(fleet, read_head(connection, fleet._spec))
        counts = inventory(resolve(connection, fleet._spec, {}, windowed=False))
        found = Log(connection, fleet._spec).batches(batches.c.action.in_(["import", "undo"]))
    rows = [{**b._asdict(), "recorded_at": format_instant(b.recorded_at)} for b in found]
    shown = [
        {
            **b._asdict(),
            "recorded_at": format_second(b.recorded_at),
            "source": b.source and files_named(b.source),
        }
        for b in found
    ]
    slips = list(near_duplicates(counts["modes"]))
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
        settings | counts | {"near_duplicates": slips},
        by_column(rows, Batch._fields),
        [_slip_note(fleet, *pair) for pair in slips[:_MOST_SLIPS]],
        title=f"{fleet.name} · {_describe(settings)}",
        findings=findings,
        views=[View(headings, by_column(shown, Batch._fields))],
    )


def _slip_note(fleet: Fleet, rare: str, common: str) -> str:
    return (
        f"The mode {quoted(rare)} looks like {quoted(common)}. If they are one: "
        f"fleetrel fleet rename-mode {shlex.join([fleet.name, rare, common])}"
    )


def rename_mode(fleet: Fleet, old: str, new: str, by: str | None) -> Result:
    event, replaced, merged, notes = edits.rename_mode(fleet._database, fleet._spec, old, new, by)
    summary = {"position": event.position, "old": event.renamed_from, "new": event.mode}
    summary |= {"events": replaced, "merged": merged}
    finding = (
        f"{fleet.name} event {event.position}: the mode {quoted(event.renamed_from)} is "
        f"{'merged into' if merged else 'now'} {quoted(event.mode)}, in "
        f"{counted(replaced, 'event')} and in any to come. Retract that event to take it back."
    )
    query = {"fleet": fleet.name, "position": event.position}
    return Result(query, summary, by_column([summary]), notes, findings=[finding])
