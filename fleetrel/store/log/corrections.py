"""Reading from the log what became of an event: its versions, and who retracted each."""

from collections.abc import Collection, Iterable
from typing import Any

from sqlalchemy import Select, select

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
    by_hand = events.c.batch.in_(_batches_by_hand(log))
    query = select(events.c.unit).where(log.mine, events.c.retracts.is_not(None), by_hand)
    return sorted(set(log.connection.scalars(query)))


def ids_to_match(log: Log, refs: Collection[str]) -> set[str]:
    """Return those of the ids that an event has which is in force or was retracted by hand.

    The others are new, or their events were undone.
    """
    other = events.alias("retraction")
    retraction = select(other.c.position).where(
        other.c.fleet_id == log.fleet.id,
        other.c.retracts == events.c.position,
        other.c.batch.not_in(_batches_by_hand(log)),
    )
    query = select(events.c.ref).where(log.mine, events.c.ref.in_(refs), ~retraction.exists())
    return set(log.connection.scalars(query))


def _batches_by_hand(log: Log) -> Select[Any]:
    mine = batches.c.fleet_id == log.fleet.id
    return select(batches.c.batch).where(mine, batches.c.action.in_(_BY_HAND))


def versions_of(log: Log, firsts: Collection[int]) -> dict[int, list[Event]]:
    """Return every version of the events with these first positions, as single events."""
    return by_first_position(log.having("position", firsts) + log.having("original", firsts))
