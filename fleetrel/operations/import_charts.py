"""A Nevada chart set against its earlier editions, count by count.

A shipment's units are alike, so it does not matter which of them a return is. Each of the file's
returns goes to a unit that the log has failing in that month, and only the rest are changes.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, count, groupby
from operator import attrgetter
from typing import NamedTuple

from fleetrel.domain.charts import month_begun_at
from fleetrel.domain.events import CHECK, FAILURE, INSTALL, RETRACTION, Event
from fleetrel.domain.modes import Spelling
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import fold
from fleetrel.errors import Problem
from fleetrel.store.lineage import fates
from fleetrel.store.log import Log
from fleetrel.store.matching import Recorded


@dataclass
class _Shipment:
    """As the log has it."""

    events: dict[str, list[Event]] = field(default_factory=dict)
    """In force, by unit, in order of their numbers."""
    returns: dict[str, Event] = field(default_factory=dict)
    """By unit. One that was retracted or corrected by hand counts as it first was."""


def revised_chart(
    log: Log, table: EventTable, months: set[int], spelling: Spelling, update: bool
) -> tuple[EventTable, list[Problem]]:
    """With the recorded units' ids, and with `update` the retractions that it calls for. Without,
    a row that revises its shipment is refused. `months` are those that the chart speaks of."""
    lines, problems, revised = table.columns.get("line", []), [], EventTable.of([])
    for line, rows in groupby(sorted(range(len(lines)), key=lines.__getitem__), lines.__getitem__):
        told = list(table.take(list(rows)))
        recorded = _recorded(log, {event.unit.rpartition("#")[0] for event in told}, spelling)
        events, gone, change = _merged(told, recorded, months, spelling)
        if change and not update:
            advice = "If this chart is the right one, give --update."
            problems.append(Problem(line, "revises an earlier chart", change, advice))
        elif events is None:
            detail = "With the recorded returns of other months, it has more than were shipped."
            problems.append(Problem(line, "more returns than shipments", detail))
        else:
            why = "revised by a later chart"
            events += (
                Event(e.unit, RETRACTION, reason=why, retracts=e.position, line=line) for e in gone
            )
            revised.extend(EventTable.of(events))
    return revised, problems


def _recorded(log: Log, stems: set[str], spelling: Spelling) -> _Shipment:
    shipment = _Shipment()
    histories = [each for stem in sorted(stems) for each in log.histories(f"{stem}#", f"{stem}$")]
    known = fates(log, (event for _, history in histories for event in history))
    for unit, history in sorted(histories, key=lambda each: (len(each[0]), each[0])):
        recorded = Recorded.of(history, known, spelling)
        if recorded.standing or any(event.kind == INSTALL for event in recorded.withdrawn):
            shipment.events[unit] = recorded.standing
        for event in (*recorded.withdrawn, *recorded.standing):
            if event.kind == FAILURE and month_begun_at(event.at):
                shipment.returns.setdefault(unit, event)
    return shipment


class _Returns(NamedTuple):
    """A row's returns beside the recorded ones."""

    ids: dict[str, str]
    """The recorded unit for each of the file's that has a match."""
    fresh: list[Event]
    surplus: list[Event]
    """Recorded in a month of the chart, which no longer has them."""
    kept: list[str]
    """The units with a recorded return in another month."""

    @classmethod
    def of(
        cls, told: list[Event], recorded: _Shipment, months: set[int], spelling: Spelling
    ) -> "_Returns":
        pools: dict[object, list[Event]] = {}
        for event in reversed(recorded.returns.values()):
            pools.setdefault((event.at, fold(event.mode or "")), []).append(event)
        found = cls({}, [], [], [])
        for event in (each for each in told if each.kind == FAILURE):
            if pool := pools.get((event.at, fold(spelling.name(event.mode or "")))):
                found.ids[event.unit] = pool.pop().unit
            else:
                found.fresh.append(event)
        for event in sorted(chain.from_iterable(pools.values()), key=attrgetter("position")):
            if event.at in months:
                found.surplus.append(event)
            else:
                found.kept.append(event.unit)
        return found


def _merged(
    told: list[Event], recorded: _Shipment, months: set[int], spelling: Spelling
) -> tuple[list[Event] | None, list[Event], str]:
    """One row's events under the recorded ids, those to retract, and what the row revises."""
    if not recorded.events:
        return told, [], ""
    units = [event.unit for event in told if event.kind == INSTALL]
    ids, fresh, surplus, kept = returns = _Returns.of(told, recorded, months, spelling)
    taken, change = {*ids.values(), *kept}, _change(recorded, len(units), surplus, fresh)
    if (room := len(units) - len(taken)) < len(fresh):
        return None, [], change
    free = [unit for unit in recorded.events if unit not in taken]
    free += _new_ids(units, recorded, len(units) - len(recorded.events))
    ids |= dict(zip((event.unit for event in fresh), free, strict=False))
    rest = [unit for unit in units if unit not in ids]
    ids |= dict(zip(rest, [*kept, *free[len(fresh) : room]], strict=True))
    gone = dict.fromkeys(_gone(recorded, returns, free[room:]))
    return [event._replace(unit=ids[event.unit]) for event in told], list(gone), change


def _gone(recorded: _Shipment, returns: _Returns, unshipped: list[str]) -> Iterator[Event]:
    for unit in unshipped:
        yield from recorded.events[unit]
    yield from (event for event in returns.surplus if event in recorded.events[event.unit])
    for event in returns.fresh:  # the check that marks a quiet last month is on a survivor
        checks = (e for e in recorded.events.get(returns.ids[event.unit], ()) if e.kind == CHECK)
        yield from (check for check in checks if (check.at or 0) > (event.at or 0))


def _new_ids(units: list[str], recorded: _Shipment, size: int) -> Iterator[str]:
    stem = units[0].rpartition("#")[0] if units else ""
    unused = (unit for number in count(1) if (unit := f"{stem}#{number}") not in recorded.events)
    return (next(unused) for _ in range(size))


def _change(recorded: _Shipment, size: int, surplus: list[Event], fresh: list[Event]) -> str:
    if size < len(recorded.events):
        return f"It has {size:,} shipped, where {len(recorded.events):,} are recorded."
    last = max((event.at or 0 for event in recorded.returns.values()), default=0)
    earlier = [event.at or 0 for event in surplus] + [
        e.at or 0 for e in fresh if (e.at or 0) < last
    ]
    if not earlier:
        return ""
    return f"Its returns in {month_begun_at(min(earlier))} are not those that are recorded."
