"""A Nevada chart set against its earlier editions, count by count.

A shipment's units are alike, so it does not matter which of them a return is. Each of the file's
returns goes to a unit that the log has failing in that month, and only the rest are changes.
"""

from collections import deque
from collections.abc import Iterator
from hashlib import blake2b
from itertools import chain, groupby
from typing import NamedTuple

from fleetrel.domain.charts import may_be_charted, month_begun_at
from fleetrel.domain.columns import gathered, rows_containing
from fleetrel.domain.counts import Lot, numbered_lots, size_of, stem_of, take
from fleetrel.domain.events import CHECK, FAILURE, INSTALL, REMOVAL, Event
from fleetrel.domain.modes import Spelling
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import fold
from fleetrel.domain.versions import Recorded
from fleetrel.errors import Problem
from fleetrel.store.log.corrections import retracted_by_hand
from fleetrel.store.log.reading import Log

Given = list[tuple[Lot, Event]]
"""Units, and the return that each lot of them has."""


class _Shipment(NamedTuple):
    """As the log has it, with the events that are in force."""

    lots: list[Lot]
    """In order of their numbers."""
    returns: Given
    """One that was retracted or corrected by hand counts as it first was."""
    by_hand: set[str]
    """The units that have such a one."""

    def is_retracted(self, lot: Lot) -> bool:
        """Return whether the install of these units was retracted by hand."""
        gone = (each for each in self.lots if each.stem == lot.stem and not each.events)
        return not lot.events and any(lot.numbers.start in each.numbers for each in gone)


def revised_chart(
    log: Log, table: EventTable, months: set[int], spelling: Spelling, update: bool
) -> tuple[EventTable, list[Problem]]:
    """With the recorded units' ids, and with `update` the retractions that it calls for. Without,
    a row that revises its shipment is refused. `months` are those that the chart speaks of."""
    lines, problems, revised = table.columns.get("line", []), [], EventTable.of([])
    for line, rows in groupby(sorted(range(len(lines)), key=lines.__getitem__), lines.__getitem__):
        told = list(table.take(list(rows)))
        recorded = _recorded(log, {stem_of(event.unit) for event in told}, spelling)
        events, gone, change = _merged(told, recorded, months, spelling)
        if change and not update:
            advice = "If this chart is the right one, give --update."
            problems.append(Problem(line, "revises an earlier chart", change, advice))
        elif events is None:
            detail = "With the recorded returns of other months, it has more than were shipped."
            problems.append(Problem(line, "more returns than shipments", detail))
        else:
            events += (event.retraction("revised by a later chart", line) for event in gone)
            revised.extend(EventTable.of(events))
    return revised, problems


def mark_chart(table: EventTable) -> None:
    """Record that the shipments which this import tells of are on one chart.

    The id is a digest of the shipments, so charts that share it would be joined in any case.
    """
    units = table.columns["unit"]
    numbered = gathered(units, rows_containing(units, "#"))
    shipments = {stem_of(unit) or "" for unit in numbered if may_be_charted(unit)}
    if not shipments:
        return
    digest = blake2b("\n".join(sorted(shipments)).encode(), digest_size=5).hexdigest()
    table.columns["chart_id"] = [
        f"chart-{digest}" if kind in (INSTALL, FAILURE) and may_be_charted(unit) else None
        for unit, kind in zip(units, table.columns["kind"], strict=True)
    ]


def _recorded(log: Log, stems: set[str | None], spelling: Spelling) -> _Shipment:
    shipment, lots = _Shipment([], [], set()), numbered_lots(log.lots(stems))
    by_hand = retracted_by_hand(log, (event for lot in lots for event in lot.events))
    for lot in lots:
        recorded = Recorded.of(list(lot.events), by_hand, spelling)
        standing = lot._replace(events=recorded.standing)
        if recorded.standing or any(event.kind == INSTALL for event in recorded.withdrawn):
            shipment.lots.append(standing)
        events = (*recorded.withdrawn, *recorded.standing)
        if first := next((e for e in events if e.kind == FAILURE and month_begun_at(e.at)), None):
            shipment.returns.append((standing, first))
            if first in recorded.withdrawn:
                shipment.by_hand.add(first.unit)
    return shipment


class _Returns(NamedTuple):
    """A row's returns beside the recorded ones."""

    matched: Given
    fresh: list[Event]
    """Each with the number that are left of it as its `copies`."""
    surplus: Given
    """Recorded in a month of the chart, which no longer has them."""
    kept: list[Lot]
    """The units with a recorded return in another month."""

    @classmethod
    def of(
        cls, told: list[Event], recorded: _Shipment, months: set[int], spelling: Spelling
    ) -> "_Returns":
        pools: dict[object, deque[Lot]] = {}
        firsts: dict[object, Event] = {}
        for lot, event in recorded.returns:
            pools.setdefault(key := (event.at, fold(event.mode or "")), deque()).append(lot)
            firsts[key] = event
        found = cls([], [], [], [])
        for event in (each for each in told if each.kind == FAILURE):
            pool = pools.get((event.at, fold(spelling.name(event.mode or ""))), deque())
            lots = take(pool, event.weight)
            found.matched.extend((lot, event) for lot in lots)
            if left := event.weight - size_of(lots):
                found.fresh.append(event._replace(copies=left))
        for kind, pool in pools.items():
            if firsts[kind].at in months:
                found.surplus.extend((lot, firsts[kind]) for lot in pool)
            else:
                found.kept.extend(pool)
        return found


def _merged(
    told: list[Event], recorded: _Shipment, months: set[int], spelling: Spelling
) -> tuple[list[Event] | None, list[Event], str]:
    """One row's events under the recorded ids, those to retract, and what the row revises."""
    if not recorded.lots:
        return told, [], ""
    installs = [event for event in told if event.kind == INSTALL]
    size = sum(install.weight for install in installs)
    matched, fresh, surplus, kept = _Returns.of(told, recorded, months, spelling)
    change = _change(recorded, size, surplus, fresh)
    room = size - size_of(lot for lot, _ in matched) - size_of(kept)
    if room < sum(event.weight for event in fresh):
        return None, [], change
    lots = _free(recorded, surplus) + _new_lots(stem_of(installs[0].unit) or "", recorded, size)
    free = deque(sorted(lots, key=recorded.is_retracted))  # with no install, it can have no return
    failing = [(lot, event) for event in fresh for lot in take(free, event.weight)]
    running = take(free, room - size_of(lot for lot, _ in failing))
    shipped = [*(lot for lot, _ in matched + failing), *kept, *running]
    events = [event for lot in shipped for event in lot.having(installs[0])]
    events += chain.from_iterable(lot.having(event) for lot, event in matched + failing)
    for check in (event for event in told if event.kind == CHECK and running):
        events += _survivor(running, recorded, check).having(check)
    gone = [event for lot in free for event in lot.events]
    gone += _outdated(surplus, failing, running, recorded.by_hand)
    return events, gone, change


def _free(recorded: _Shipment, surplus: Given) -> list[Lot]:
    """The recorded units that have no return, or have one that the chart no longer does."""
    returned = {(lot.stem, lot.numbers.start) for lot, _ in recorded.returns}
    free = [lot for lot in recorded.lots if (lot.stem, lot.numbers.start) not in returned]
    free += (lot for lot, _ in surplus)
    return sorted(free, key=lambda lot: (lot.stem, lot.numbers.start))


def _survivor(running: list[Lot], recorded: _Shipment, check: Event) -> Lot:
    """Return the unit whose check marks a quiet last month: the last one still in service."""

    def rank(lot: Lot) -> tuple[bool, str, int]:
        removed = any(e.kind == REMOVAL and (e.at or 0) < (check.at or 0) for e in lot.events)
        return not (removed or recorded.is_retracted(lot)), lot.stem, lot.numbers.start

    last = max(running, key=rank)
    return last.part(len(last.numbers) - 1, len(last.numbers))


def _outdated(
    surplus: Given, failing: Given, running: list[Lot], by_hand: set[str]
) -> Iterator[Event]:
    """Of the units that stay, and that had no return which the chart still has."""
    dropped = {(event.at, event.mode) for _, event in surplus}
    for lot in (*(lot for lot, _ in failing), *running):
        failures = (e for e in lot.events if e.kind == FAILURE and e.unit not in by_hand)
        yield from (event for event in failures if (event.at, event.mode) in dropped)
    for lot, failure in failing:  # the check that marks a quiet last month is on a survivor
        yield from (e for e in lot.events if e.kind == CHECK and (e.at or 0) > (failure.at or 0))


def _new_lots(stem: str, recorded: _Shipment, size: int) -> list[Lot]:
    """Return the units that bring the shipment to this size, with the lowest unused numbers."""
    # A return that was retracted by hand keeps its number, even if its install has been undone.
    lots = chain(recorded.lots, (lot for lot, _ in recorded.returns))
    used = {(lot.stem, lot.numbers.start): lot for lot in lots}
    gaps, number = deque[Lot](), 1
    for lot in (used[place] for place in sorted(used) if place[0] == stem):
        if number < lot.numbers.start:
            gaps.append(Lot(stem, range(number, lot.numbers.start)))
        number = lot.numbers.stop
    gaps.append(Lot(stem, range(number, number + size)))
    return take(gaps, size - size_of(used.values()))


def _change(recorded: _Shipment, size: int, surplus: Given, fresh: list[Event]) -> str:
    if size < (held := size_of(recorded.lots)):
        return f"It has {size:,} shipped, where {held:,} are recorded."
    last = max((event.at or 0 for _, event in recorded.returns), default=0)
    earlier = [event.at or 0 for _, event in surplus]
    earlier += [event.at or 0 for event in fresh if (event.at or 0) < last]
    if not earlier:
        return ""
    return f"Its returns in {month_begun_at(min(earlier))} are not those that are recorded."
