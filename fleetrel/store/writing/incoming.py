"""What is done to a table of new events before its units are checked."""

from collections import Counter

from fleetrel.domain import counts
from fleetrel.domain.columns import are_many, gathered, rows_containing
from fleetrel.domain.events import FLEET_WIDE, RETRACTION, Event
from fleetrel.domain.history import in_force
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import fold
from fleetrel.store.log.fleets import Head
from fleetrel.store.log.reading import Log


def without_known(log: Log, head: Head, table: EventTable) -> EventTable:
    """Return a long table without the rows that the log plainly has."""
    units = table.columns["unit"]
    if not are_many(units) or not head.position or FLEET_WIDE in units:
        return table
    if not table.columns.keys().isdisjoint(["copies", "retracts", "original"]):
        return table
    from fleetrel.store.writing.known_rows import known_rows

    known = known_rows(log, table, head.position)
    return table.where(~known) if known.any() else table


def repeated_fleet_wide(log: Log, table: EventTable) -> set[int]:
    """Return the rows whose rename or snapshot day the log has had, unless that was undone."""
    if not (incoming := table.fleet_wide()):
        return set()
    logged = log.fleet_wide()
    batches = log.batches_of(event.position for event in logged if event.kind == RETRACTION)
    kept = [e for e in logged if e.kind != RETRACTION or batches[e.position].action == "undo"]
    known, rows = Counter(map(_key, in_force(kept))), set()
    for event in incoming:
        known[_key(event)] -= 1
        if known[_key(event)] >= 0:
            rows.add(event.row)
    return rows


def _key(event: Event) -> tuple[object, ...]:
    return event.at, fold(event.renamed_from or ""), fold(event.mode or "")


def in_lots(log: Log, table: EventTable) -> tuple[EventTable, set[str | None]]:
    """With its runs cut so that each is of one lot; and its stems that have runs, here or in the
    log. A lot is then checked as its first unit."""
    if "copies" not in table.columns:
        units = table.columns["unit"]
        named = set(map(counts.stem_of, gathered(units, rows_containing(units, "#"))))
        return table, named & log.runs.by_stem.keys() if named else set()
    events = list(table)
    stems = {counts.stem_of(event.unit) for event in events if event.copies}
    stems |= {counts.stem_of(event.unit) for event in events} & log.runs.by_stem.keys()
    cuts = counts.cuts_of([*log.of_stems(stems), *events], stems)
    return EventTable.streamed(counts.cut(events, cuts)), stems
