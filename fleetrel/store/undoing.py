"""Undoing an import."""

from collections.abc import Container, Iterator
from operator import attrgetter
from typing import NamedTuple

from fleetrel.domain.events import RETRACTION, Event, FleetSpec
from fleetrel.domain.table import EventTable
from fleetrel.errors import DataError
from fleetrel.store.database import Database
from fleetrel.store.edits import record, retraction_of
from fleetrel.store.lineage import RENAMED, UPDATED, fates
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
        if log.batches(batches.c.action == "undo", batches.c.source == f"batch {number}"):
            raise DataError(f"Nothing of batch {number} is left to undo.")
        ended = fates(log, log.retractions_in(batch))
        replaced = {fate.heir: old for old, fate in ended.items() if fate.heir}
        table, by_hand, retracted = EventTable.of([]), list[int](), 0
        for page in log.between(batch.first_position, batch.last_position):
            standing = _as_they_stand(log, page, replaced, by_hand)
            table.extend(EventTable.of(_reversed(log, standing, replaced, reason)))
            retracted += len(standing)
        dropped = [old for old, fate in ended.items() if not fate.heir]
        table.extend(EventTable.of(_again(log, dropped).values()))
        if not len(table):
            raise DataError(f"Nothing of batch {number} is left to undo.")
        restored = len(table) - retracted
        opening = f"Batch {number} cannot be undone while other events rest on it. "
        receipt = record(out, table, "undo", by, opening, source=f"batch {number}")
        return Undone(receipt.position, retracted, restored, sorted(by_hand))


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


def _as_they_stand(
    log: Log, page: list[Event], replacements: Container[int], by_hand: list[int]
) -> dict[int, Event]:
    """By position, each of these events that is in force, or else the same event as a rename, an
    undo or a later import has written it again. A later import's correction of a correction
    stays. Corrections made by hand go to `by_hand`."""
    standing = {}
    events = {event.position: event for event in page if event.kind != RETRACTION}
    later = log.retracting(page[0].position, page[-1].position)
    while events:
        known, ends = fates(log, later), {event.retracts: event for event in later}
        by_hand += [fate.heir for fate in known.values() if fate.by_hand and fate.heir]
        following = {
            e.position - 1: e for e in log.having("position", [e.position + 1 for e in later])
        }
        heirs = {}
        for first, event in events.items():
            if (end := ends.get(event.position)) is None:
                standing[first] = event
            elif not known[event.position].by_hand and (heir := following.get(end.position)):
                same = heir.identity == event.identity and known[event.position].follows
                if end.reason == RENAMED or (
                    same and not (first in replacements and end.reason == UPDATED)
                ):
                    heirs[first] = heir
        events, later = heirs, log.having("retracts", [event.position for event in heirs.values()])
    return dict(sorted(standing.items()))


def _reversed(
    log: Log, standing: dict[int, Event], replaced: dict[int, int], reason: str
) -> Iterator[Event]:
    """The retraction of each, and straight after it any event that it had replaced."""
    earlier = _again(log, [replaced[first] for first in standing if first in replaced])
    for first, event in standing.items():
        yield retraction_of(event, reason)
        if first in replaced:
            yield earlier[replaced[first]]


def _again(log: Log, positions: list[int]) -> dict[int, Event]:
    """These events, with their modes as they were first given."""
    return {
        old.position: old._replace(mode=old.renamed_from or old.mode, renamed_from=None, line=None)
        for old in sorted(log.having("position", positions), key=attrgetter("position"))
    }
