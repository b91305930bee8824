"""What became of retracted events. A replacement stands straight after its retraction, and a run
of them straight after a run of retractions."""

from collections.abc import Iterable
from typing import NamedTuple

from fleetrel.domain.events import RETRACTION, Event
from fleetrel.store.log import Log

UPDATED, RENAMED = "updated by import", "mode renamed"
"""The reasons of the retractions that fleetrel makes for a replacement."""


class Fate(NamedTuple):
    by_hand: bool
    heir: int | None
    """The position of its replacement."""
    batch: int
    """That retracted it."""


def fates(log: Log, events: Iterable[Event]) -> dict[int, Fate]:
    """By position, of the events that any of these retract."""
    retractions = {event.position: event for event in events if event.kind == RETRACTION}
    found = {}
    for position, batch in log.batches_of(retractions).items():
        event = retractions[position]
        by_hand = batch.action in ("retract", "correct")
        replaced = batch.action == "correct" or (not by_hand and event.reason in (UPDATED, RENAMED))
        after = position + (run.weight if (run := log.runs.holding(position)) else 1)
        heir = after if replaced and after <= batch.last_position else None
        found[event.retracts or 0] = Fate(by_hand, heir, batch.batch)
    return found


def last_heir(position: int, known: dict[int, Fate]) -> int | None:
    """Of the event that stands for this one now, if any does."""
    heir: int | None = position
    while heir is not None and heir in known:
        heir = known[heir].heir
    return heir
