"""What is done to a table of new events before its units are checked."""

from fleetrel.domain import counts
from fleetrel.domain.columns import holding, is_long
from fleetrel.domain.events import FLEET_WIDE
from fleetrel.domain.table import EventTable
from fleetrel.store.fleets import Head
from fleetrel.store.log import Log


def without_known(log: Log, head: Head, table: EventTable) -> EventTable:
    """This reads the whole log, so it is for a table that is a fair part of that."""
    units = table.columns["unit"]
    if not (is_long(units) and 0 < head.position - log.runs.size < 10 * len(units)):
        return table
    if "copies" in table.columns or FLEET_WIDE in units:
        return table
    from fleetrel.store.known import known_rows

    known = known_rows(log, table, head.position)
    return table.where(~known) if known.any() else table


def in_lots(log: Log, table: EventTable) -> tuple[EventTable, set[str | None]]:
    """With its runs cut so that each is of one lot; and its stems that have runs, here or in the
    log. A lot is then checked as its first unit."""
    if "copies" not in table.columns:
        named = set(map(counts.stem_of, holding(table.columns["unit"], "#")))
        return table, named & log.runs.by_stem.keys() if named else set()
    events = list(table)
    stems = {counts.stem_of(event.unit) for event in events if event.copies}
    stems |= {counts.stem_of(event.unit) for event in events} & log.runs.by_stem.keys()
    cuts = counts.cuts_of([*log.of_stems(stems), *events], stems)
    return EventTable.streamed(counts.cut(events, cuts)), stems
