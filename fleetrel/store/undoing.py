"""Undoing an import."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from fleetrel.domain.events import RETRACTION, Event, FleetSpec
from fleetrel.domain.table import EventTable
from fleetrel.errors import DataError
from fleetrel.store.database import Database
from fleetrel.store.edits import record, retraction_of
from fleetrel.store.lineage import RENAMED, Fate, fates
from fleetrel.store.log import Batch, Log
from fleetrel.store.schema import batches
from fleetrel.store.writer import Writer, writer


class Undone(NamedTuple):
    position: int
    retracted: int
    restored: int
    """Events that the batch had corrected, and that are back."""
    hand_corrections: list[int]
    """Of the batch's events. They stay."""


def undo(database: Database, fleet: FleetSpec, number: int, reason: str, by: str | None) -> Undone:
    """Retract what stands of a batch, and put back what it retracted."""
    with writer(database, fleet) as out:
        log, batch = out.log, _import(out, number)
        undos = {each.source: each for each in log.batches(batches.c.action == "undo")}
        retractions = log.in_lots(log.retractions_in(batch))
        ended = fates(log, retractions)
        follower = _Follower(log, undos, {fate.heir for fate in ended.values()})
        table, undone = EventTable.of([]), set[int | None]([None])
        for page in map(log.in_lots, log.between(batch.first_position, batch.last_position)):
            standing = follower.standing(page)
            gone = _for_lots(standing.values(), page)
            table.extend(EventTable.of(retraction_of(event, reason) for event in gone))
            undone.update(standing)
        retracted = table.weight()
        restored = _again(log, [old for old, fate in ended.items() if fate.heir in undone])
        if f"batch {number}" in undos or not (retracted or restored):
            raise DataError(f"Nothing of batch {number} is left to undo.")
        table.extend(EventTable.of(_for_lots(restored, retractions)))
        put_back = table.weight() - retracted
        opening = f"Batch {number} cannot be undone while other events rest on it. "
        receipt = record(out, table, "undo", by, opening, source=f"batch {number}")
        return Undone(receipt.position, retracted, put_back, sorted(follower.by_hand))


def _import(out: Writer, number: int) -> Batch:
    if not 1 <= number <= out.head.batch:
        raise DataError(
            f"Fleet {out.fleet.name} has no batch {number}. `fleetrel fleet show` lists them."
        )
    (batch,) = out.log.batches(batches.c.batch == number)
    if batch.action != "import":
        raise DataError(
            f"Batch {number} is not an import but a {batch.action}. "
            "Use `fleetrel log retract` or `fleetrel log correct` on its events."
        )
    return batch


@dataclass
class _Follower:
    """Follows a batch's events through whatever has written them again."""

    log: Log
    undos: dict[str | None, Batch]
    replacements: Container[int | None]
    """Those of its events that corrected others."""
    by_hand: list[int] = field(default_factory=list)
    """The corrections that were made to them by hand."""
    claimed: set[int] = field(default_factory=set)

    def standing(self, page: list[Event]) -> dict[int, Event]:
        """By its first position, the event in force for each of these."""
        standing: dict[int, Event] = {}
        events = {event.position: event for event in page if event.kind != RETRACTION}
        later = self.log.in_lots(self.log.retracting(page[0].position, page[-1].position))
        while events:
            known, reasons = fates(self.log, later), {e.retracts: e.reason for e in later}
            ended = {first: event for first, event in events.items() if event.position in known}
            standing |= {first: event for first, event in events.items() if first not in ended}
            histories = self.log.by_unit({event.unit for event in ended.values()})
            events = {}
            for first, event in ended.items():
                fate, renamed = known[event.position], reasons[event.position] == RENAMED
                if heir := self._heir(first, event, fate, renamed, histories[event.unit]):
                    events[first] = heir
                    self.claimed.add(heir.position)
            later = self.log.having("retracts", [event.position for event in events.values()])
        return dict(sorted(standing.items()))

    def _heir(
        self, first: int, event: Event, fate: Fate, renamed: bool, history: list[Event]
    ) -> Event | None:
        """The same event, renamed, filled in, or put back. A later import's correction of a
        correction is that import's own."""
        if fate.by_hand:
            self.by_hand += filter(None, [fate.heir])
            return None
        if undo := self.undos.get(f"batch {fate.batch}"):
            put_back = range(undo.first_position, undo.last_position + 1)
            copies = (
                e for e in history if e.position in put_back and e.position not in self.claimed
            )
            return next((e for e in copies if _given(e).identity == _given(event).identity), None)
        heir = next((each for each in history if each.position == fate.heir), None)
        filled_in = heir and heir.identity == event.identity and first not in self.replacements
        return heir if renamed or filled_in else None


def _for_lots(events: Iterable[Event], parts: list[Event]) -> Iterable[Event]:
    """Events that were looked up for a lot's first unit, as the runs for all of it."""
    copies = {part.unit: part.copies for part in parts if part.copies}
    return (e._replace(copies=copies.get(e.unit)) for e in events) if copies else events


def _given(event: Event) -> Event:
    """With its mode as it was first given."""
    return event._replace(mode=event.renamed_from or event.mode, renamed_from=None, line=None)


def _again(log: Log, positions: list[int]) -> list[Event]:
    return list(map(_given, sorted(log.having("position", positions), key=attrgetter("position"))))
