"""Renamed modes in the log.

A rename replaces each event of the old mode, so that no reader need know of it. The replacement
keeps the old name, by which a retraction of the rename puts it back.
"""

from collections.abc import Iterator
from functools import cache
from operator import attrgetter, itemgetter

from sqlalchemy import select

from fleetrel.domain.columns import mapped, rows_where, tally
from fleetrel.domain.events import RENAME, SNAPSHOT, Event
from fleetrel.domain.history import in_force, retracted_by
from fleetrel.domain.modes import Spelling
from fleetrel.domain.table import EventTable
from fleetrel.domain.versions import RENAMED
from fleetrel.store.log.reading import Log
from fleetrel.store.schema import events


def renames(log: Log, position: int | None = None) -> list[Event]:
    """Return the renames in force, in order."""
    return in_force(_logged(log), position)


def _logged(log: Log) -> list[Event]:
    """Return every rename, and the retractions that may cancel one, in order."""
    return log.fleet_wide(events.c.kind != SNAPSHOT)


def _renames_in(table: EventTable) -> list[Event]:
    """Return the table's renames, and the retractions that may cancel one."""
    return [event for event in table.fleet_wide() if event.kind != SNAPSHOT]


def spelling_after(log: Log, modes: list[str], table: EventTable, left_out: set[int]) -> Spelling:
    """Once the table is recorded. A new mode takes its commonest spelling there."""
    counts = tally(table.columns.get("mode", ()))
    if "copies" in table.columns:
        for run in table.take(rows_where(table.columns["copies"], bool)):
            counts[run.mode] += run.weight - 1
    del counts[None]
    names = [*modes, *sorted(counts, key=lambda name: (-counts[name], name))]
    incoming = [event for event in _renames_in(table) if event.row not in left_out]
    return Spelling(names, in_force([*_logged(log), *incoming]))


def respell(table: EventTable, spelling: Spelling) -> None:
    """Write each mode as the fleet does. A rename stays as it was given."""
    if (modes := table.columns.get("mode")) is None:
        return
    untouched = _renames_in(table)
    pair, given = cache(spelling.pair), table.columns.get("renamed_from")
    if given is None:
        pairs = mapped(modes, lambda mode: pair(mode, None))
    else:
        pairs = mapped(modes, pair, given)
    table.columns["mode"], old = (mapped(pairs, itemgetter(i)) for i in (0, 1))
    if given is not None or any(tally(old)):
        table.columns["renamed_from"] = old
    for event in untouched:
        if event.kind == RENAME:
            table.listed("mode")[event.row] = event.mode
            table.listed("renamed_from")[event.row] = event.renamed_from


def outdated(log: Log, position: int, spelling: Spelling) -> Iterator[Event]:
    """The events in force whose modes are not as `spelling` has them."""
    standing = [*log.in_force_at(position), events.c.kind != RENAME, events.c.mode.is_not(None)]
    query = select(events.c.mode, events.c.renamed_from).distinct().where(*standing)
    for mode, given in sorted(log.connection.execute(query).all(), key=str):
        if spelling.name(given or mode) != mode:
            found = log.where(*standing, events.c.mode == mode, events.c.renamed_from == given)
            yield from _standing(log, sorted(found, key=attrgetter("position")))


def _standing(log: Log, rows: list[Event]) -> list[Event]:
    """Without the parts of runs that are retracted."""
    if not log.runs:
        return rows
    parts = log.in_lots(rows)
    gone = retracted_by(log.having("retracts", [part.position for part in parts]))
    return [part for part in parts if part.position not in gone]


def with_replacements(log: Log, position: int, modes: list[str], table: EventTable) -> EventTable:
    """The table, after the events that its renames, or its retractions of them, call for."""
    if not _renames_in(table):
        return table
    spelling, gone = (
        spelling_after(log, modes, table, set()),
        set(table.columns.get("retracts", ())),
    )

    def replacements() -> Iterator[Event]:
        for old in outdated(log, position, spelling):
            if old.position not in gone:
                yield old.retraction(RENAMED)
                yield spelling.respelt(old)._replace(line=None).replacing(old)

    whole = EventTable.streamed(replacements())
    whole.extend(table)
    return whole
