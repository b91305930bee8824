"""Undoing an import."""

from collections.abc import Container, Iterator
from itertools import chain
from typing import NamedTuple

from fleetrel.domain.events import RENAME, RETRACTION, Event, FleetSpec
from fleetrel.domain.history import retracted_by
from fleetrel.domain.table import EventTable
from fleetrel.domain.undoing import Edit, as_given, is_same, without_undone
from fleetrel.errors import DataError
from fleetrel.store.backends.database import Database
from fleetrel.store.log.corrections import is_by_hand, versions_of
from fleetrel.store.log.reading import Batch, Log
from fleetrel.store.schema import batches, events
from fleetrel.store.writing.edits import record, retraction_of
from fleetrel.store.writing.undoing_snapshots import with_snapshots_revised
from fleetrel.store.writing.writer import Writer, writer


class Undone(NamedTuple):
    position: int
    retracted: int
    restored: int
    """Events that the batch had corrected, and that are back."""
    hand_corrections: list[int]
    """The positions of the batch's events that stay, because a person has corrected them."""
    forgotten: list[str]
    """The units that the batch was the first to list, and that later snapshots listed too."""


class _Outcome(NamedTuple):
    """An event that a batch recorded or changed: as it stands, and as it is to be."""

    standing: Event | None
    wanted: Event | None
    by_hand: bool = False

    @property
    def changes(self) -> bool:
        if self.standing is None or self.wanted is None:
            return self.standing != self.wanted
        return not is_same(self.standing, self.wanted)


def undo(database: Database, fleet: FleetSpec, number: int, reason: str, by: str | None) -> Undone:
    """Leave each event that a batch recorded or changed as it would be without that batch."""
    with writer(database, fleet) as out:
        log, batch = out.log, _import(out, number)
        undone = undone_batches(log)
        gone, restored, kept = list[Event](), list[Event](), list[_Outcome]()
        table, has_snapshots = EventTable.of([]), log.any(events.c.from_snapshot.is_not(None))
        for page in _outcomes(log, batch, undone | {number}):
            changing = [outcome for outcome in page if outcome.changes]
            gone += (outcome.standing for outcome in changing if outcome.standing)
            restored += (outcome.wanted for outcome in changing if outcome.wanted)
            kept += (outcome for outcome in page if outcome.standing and not outcome.changes)
            if not has_snapshots:  # a large batch fits in memory only as a table
                table.extend(EventTable.of(retraction_of(event, reason) for event in gone))
                gone.clear()
        forgotten: list[str] = []
        if has_snapshots:
            (gone, restored), forgotten = with_snapshots_revised(
                log, batch, (gone, restored), undone | {number}
            )
            table = EventTable.of(retraction_of(event, reason) for event in gone)
        retracted = table.weight()
        table.extend(EventTable.of(restored))
        put_back = table.weight() - retracted
        by_hand = [each.standing.position for each in kept if each.by_hand and each.standing]
        if not len(table):
            imported = [each.standing for each in kept if each.standing and not each.by_hand]
            if number in undone or not imported:
                raise _nothing_left(number, number in undone)
            table = _recorded_again(imported[0], reason)
        advice = (
            "First retract the event that rests on it, or undo that event's own import. "
            "The unit's history gives each event's batch."
        )
        opening = f"Batch {number} cannot be undone while other events rest on it. "
        receipt = record(out, table, "undo", by, opening, f"batch {number}", advice)
        return Undone(receipt.position, retracted, put_back, sorted(by_hand), forgotten)


def _nothing_left(number: int, was_undone: bool) -> DataError:
    message = f"Nothing of batch {number} is left to undo."
    if not was_undone:
        message += (
            " If a later import retracted its events, undoing that one brings them back, and "
            "this one can then be undone."
        )
    return DataError(message)


def undone_batches(log: Log) -> set[int]:
    undos = log.batches(batches.c.action == "undo")
    return {int((each.source or "").removeprefix("batch ")) for each in undos}


def partly_undone(log: Log) -> list[int]:
    """Return the undone imports that still have an event in force.

    Before schema 0006, undoing a correction could bring back an event of an undone import.
    """
    if not (undone := undone_batches(log)):
        return []
    undos = log.batches(batches.c.action == "undo")
    restored = (
        log.where(events.c.original.is_not(None), events.c.position.between(first, last))
        for _, first, last, *_ in undos
    )
    firsts = {event.first_position: event.copies for event in log.in_lots([*chain(*restored)])}
    outcomes = _of_events(log, firsts, undone)
    strays = [
        each.standing.first_position for each in outcomes if each.standing and not each.wanted
    ]
    return sorted({batch.batch for batch in log.batches_of(strays).values()} & undone)


def _recorded_again(event: Event, reason: str) -> EventTable:
    """Later imports have overwritten all that the batch did. Its undo must still be in the log, for
    when they are undone too, and a batch needs an event. So one is replaced by an equal one."""
    again = as_given(event)._replace(line=None).replacing(event)
    return EventTable.of([retraction_of(event, reason), again])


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


def _outcomes(log: Log, batch: Batch, undone: Container[int]) -> Iterator[list[_Outcome]]:
    """Yield a page at a time, with an outcome for each event, or run of one lot, in the batch."""
    followed: set[int] = set()
    for page in map(log.in_lots, log.between(batch.first_position, batch.last_position)):
        ended = retracted_by(log.in_lots(log.retracting(page[0].position, page[-1].position)))
        sizes = {event.retracts: event.copies for event in page if event.kind == RETRACTION}
        firsts = {e.first_position: sizes[e.position] for e in log.having("position", sizes)}
        untouched = []
        for event in page:
            if event.original or event.position in ended:
                firsts[event.first_position] = event.copies
            elif event.kind != RETRACTION:
                untouched.append(_Outcome(event, None))
        firsts = {first: copies for first, copies in firsts.items() if first not in followed}
        followed.update(firsts)
        yield [*untouched, *_of_events(log, firsts, undone)]


def _of_events(
    log: Log, firsts: dict[int, int | None], undone: Container[int]
) -> Iterator[_Outcome]:
    """Yield the outcome for the event with each first position, as a run of the given length."""
    chains = versions_of(log, firsts)
    positions = [version.position for versions in chains.values() for version in versions]
    retractions = {event.retracts: event for event in log.having("retracts", positions)}
    batch_of = log.batches_of([*positions, *(event.position for event in retractions.values())])
    for first, versions in sorted(chains.items()):
        edits = [Edit(None, versions[0], batch_of[first].batch in undone, by_hand=False)]
        for version, successor in zip(versions, [*versions[1:], None], strict=True):
            if (retraction := retractions.get(version.position)) is None:
                continue
            batch = batch_of[retraction.position]
            if successor and batch_of[successor.position] != batch:  # a later undo restored it
                successor = None
            # An undo only follows from the other edits, and a rename changes nothing as given.
            if batch.action != "undo" and not (batch.action == RENAME and successor):
                by_hand = is_by_hand(retraction, batch)
                edits.append(Edit(version, successor, batch.batch in undone, by_hand))
        last, wanted, copies = versions[-1], without_undone(edits), firsts[first]
        yield _Outcome(
            None if last.position in retractions else last._replace(copies=copies),
            wanted and wanted._replace(copies=copies, line=None).replacing(last),
            any(edit.by_hand for edit in edits),
        )
