"""What an import must ask of the log before its rows can be checked."""

from sqlalchemy import select

from fleetrel.domain.events import CALENDAR, FLEET_WIDE, INSTALL, Event
from fleetrel.domain.history import in_force
from fleetrel.domain.modes import Spelling
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import decode_tags
from fleetrel.errors import counted, listing
from fleetrel.intake.reading import ParsedFile
from fleetrel.intake.rejects import Origin
from fleetrel.intake.values.words import TAG_PREFIX
from fleetrel.operations.importing.charts import mark_chart, revised_chart
from fleetrel.operations.importing.clashes import without_clashing_ids
from fleetrel.operations.importing.counts import known_units, renumbered
from fleetrel.operations.importing.snapshots import Changes, snapshot_changes
from fleetrel.store.backends.bulk import chunks
from fleetrel.store.log.reading import Log
from fleetrel.store.log.renames import renames
from fleetrel.store.schema import batches, events
from fleetrel.store.writing.revising import Matching
from fleetrel.store.writing.writer import Writer

_PAST_EVERY_EVENT = 2**53


def prepare(parsed: ParsedFile, out: Writer, update: bool) -> tuple[Changes, Matching]:
    """The events to offer, and how they are to be matched."""
    log, plan = out.log, parsed.fields.plan
    changes = Changes(parsed.table)
    if parsed.layout == "snapshots":
        changes = snapshot_changes(log, out.head.position, parsed.destination.sightings, update)
    elif parsed.layout == "events":
        _assume_installs(parsed, log, changes)
    elif parsed.layout == "lives":
        changes.table, problems = without_clashing_ids(
            log, changes.table, parsed.destination.cohorts
        )
        parsed.fields.problems += problems
    if parsed.destination.cohorts and out.head.position and parsed.origin is None:
        in_columns = frozenset(name.removeprefix(TAG_PREFIX) for name in plan.columns)
        correctable = in_columns if update and parsed.layout == "lives" else frozenset()
        cohorts, spelling = parsed.destination.cohorts, Spelling(out.known_modes, renames(log))
        pairs, notes = known_units(log, out.head.position, cohorts, spelling, correctable)
        changes.table = renumbered(changes.table, pairs)
        changes.notes += notes
    if parsed.layout == "nevada" and out.head.position:
        spelling, months = Spelling(out.known_modes, renames(log)), parsed.destination.months
        changes.table, problems = revised_chart(log, changes.table, months, spelling, update)
        parsed.fields.problems += problems
    if log.fleet.clock == CALENDAR and not log.fleet.repairable and not plan.has("chart_id"):
        mark_chart(changes.table)
    if parsed.fields.numeric_ids:
        changes.notes += _unpadded(changes.table, log)
    tags = frozenset(name.removeprefix(TAG_PREFIX) for name in plan.tags)
    return changes, Matching(update, parsed.absent, positions_of(log, parsed.origin), tags)


def positions_of(log: Log, origin: Origin | None) -> range:
    """The positions of the batch that a file of rejects names, if this fleet has that batch."""
    if origin is not None:
        for batch in log.batches(batches.c.batch == origin.batch):
            if origin.source in (batch.source or "").split("\n"):
                return range(batch.first_position, batch.last_position + 1)
    return range(0)


def values_in_force(log: Log, field: str) -> set[str]:
    """Return the values that the fleet's events have for `mode`, or for a `tag:NAME`."""
    column = events.c.mode if field == "mode" else events.c.tags
    query = (
        select(column).distinct().where(*log.in_force_at(_PAST_EVERY_EVENT), column.is_not(None))
    )
    values: set[str] = set(log.connection.scalars(query))
    if field == "mode":
        return values
    name = field.removeprefix(TAG_PREFIX)
    return {tags[name] for tags in map(decode_tags, values) if name in tags}


def _unpadded(table: EventTable, log: Log) -> list[str]:
    """A note on ids given as numbers that the fleet lacks, but has with leading zeros."""
    padded = {unit.lstrip("0"): unit for unit in log.zero_padded_units()}
    alike = padded.keys() & table.columns["unit"]
    new = sorted(alike - log.by_unit(alike).keys())
    pairs = listing((f"{unit} for {padded[unit]}" for unit in new), 3)
    note = (
        f"{counted(len(new), 'numeric id')} may have lost leading zeros ({pairs}), and would "
        "then count as other units. If so, undo this import and read the ids as text."
    )
    return [note] * bool(new)


def _assume_installs(parsed: ParsedFile, log: Log, changes: Changes) -> None:
    """Add an install for each unit that has none in the file or the log. One that was assumed
    before is offered again if the file has other tags for it."""
    if (assumed := parsed.destination.assumed_install) is None:
        return
    units, kinds = (changes.table.columns[name] for name in ("unit", "kind"))
    installed = {unit for unit, kind in zip(units, kinds, strict=True) if kind == INSTALL}
    lacking = [
        unit for unit in dict.fromkeys(units) if unit not in installed and unit != FLEET_WIDE
    ]
    (at, meter), tags, again = assumed, parsed.fields.unit_tags, set()
    for chunk in chunks(lacking):
        for event in (e for e in in_force(log.having("unit", chunk)) if e.kind == INSTALL):
            installed.add(event.unit)
            given, held = decode_tags(tags.get(event.unit)), decode_tags(event.tags)
            if (event.at, event.meter) == assumed and not given.items() <= held.items():
                again.add(event.unit)
    installs = EventTable.of(
        Event(unit, INSTALL, at=at, meter=meter, tags=tags.get(unit), note="assumed on import")
        for unit in lacking
        if unit not in installed or unit in again
    )
    if added := len(installs) - len(again):
        changes.notes.append(f"An install was assumed for {counted(added, 'unit')}.")
    installs.extend(changes.table)  # first, so that every prefix of the log is more likely possible
    changes.table = parsed.table = installs
