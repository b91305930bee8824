"""Reading from the log what became of an event: its versions, and who retracted each."""

from collections.abc import Collection, Iterable

from sqlalchemy import select

from fleetrel.domain.events import RETRACTION, Event
from fleetrel.domain.versions import INFERRED_AGAIN, by_first_position
from fleetrel.store.log.reading import Batch, Log
from fleetrel.store.schema import batches, events

_BY_HAND = ("retract", "correct")


def is_by_hand(retraction: Event, batch: Batch) -> bool:
    """Return whether a person chose the event to retract or correct."""
    return batch.action in _BY_HAND and retraction.reason != INFERRED_AGAIN


def retracted_by_hand(log: Log, recorded: Iterable[Event]) -> set[int]:
    """Return the positions of the events that any of these retracts at a person's request."""
    retractions = {event.position: event for event in recorded if event.kind == RETRACTION}
    return {
        retractions[position].retracts or 0
        for position, batch in log.batches_of(retractions).items()
        if is_by_hand(retractions[position], batch)
    }


def units_corrected_by_hand(log: Log) -> list[str]:
    """Return the units that have a retraction in a batch that a person asked for."""
    asked = (batches.c.fleet_id == log.fleet.id, batches.c.action.in_(_BY_HAND))
    in_such_a_batch = events.c.batch.in_(select(batches.c.batch).where(*asked))
    query = select(events.c.unit).where(log.mine, events.c.retracts.is_not(None), in_such_a_batch)
    return sorted(set(log.connection.scalars(query)))


def versions_of(log: Log, firsts: Collection[int]) -> dict[int, list[Event]]:
    """Return every version of the events with these first positions, as single events."""
    return by_first_position(log.having("position", firsts) + log.having("original", firsts))
