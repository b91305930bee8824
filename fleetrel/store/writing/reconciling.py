"""Revising the events that snapshots gave, when other records of their units are written."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property

from fleetrel.domain.events import FAILURE, INSTALL, REMOVAL, TAG, Event
from fleetrel.domain.history import in_force, moment
from fleetrel.domain.modes import Spelling
from fleetrel.domain.snapshot_inference import Inference, Inferred, estimate_notes
from fleetrel.domain.snapshots import Fallen, is_inferred
from fleetrel.domain.versions import Recorded
from fleetrel.errors import listing
from fleetrel.store.log.corrections import retracted_by_hand
from fleetrel.store.log.reading import Log


class Reconciler:
    """Makes a record that arrives after the snapshots give what it would have given before them."""

    def __init__(self, log: Log, position: int, spelling: Spelling) -> None:
        self._log, self._position, self._spelling = log, position, spelling
        self.accepted: dict[str, Inferred] = {}
        """By unit, the changes that go with the write."""

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self._log.fleet, self._log.snapshot_days(self._position), set(), Fallen())

    def changes(self, old: list[Event], new: list[Event]) -> Inferred | None:
        """Return how one unit's inferred events change with the new rows, if they can."""
        if not any(map(is_inferred, old)):
            return None
        listed = {event.position for event in old if event.from_snapshot}
        if any(event.from_snapshot or event.retracts in listed for event in new):
            return None  # the rows are from snapshots themselves, or a person has overruled those
        standing = in_force(old + new)
        if _bearing_on_service(standing) == _bearing_on_service(in_force(old)):
            return None
        recorded = Recorded.of(old, retracted_by_hand(self._log, old), self._spelling)
        changes = self._inference.with_records(old[0].unit, recorded, standing)
        changes.added = list(map(self._spelling.current, changes.added))
        return changes

    def rows(self) -> Iterator[Event]:
        """Yield what is to be recorded with the write."""
        for changes in self.accepted.values():
            yield from changes.rows(None)

    def notes(self) -> list[str]:
        """Return notes on the failures, removals and new lives that the write changes."""
        cases: list[str] = []
        for unit, changes in self.accepted.items():
            gone = (e for e in changes.retracted if e.kind in (FAILURE, REMOVAL))
            cases += (f"the {e.kind} of {unit}{moment(e)} is retracted" for e in gone)
            new = (e for e in changes.added if e.kind in (INSTALL, FAILURE, REMOVAL))
            cases += (f"the {e.kind} of {unit}{moment(e)} is added" for e in new)
        notes = estimate_notes([e for each in self.accepted.values() for e in each.estimated])
        if not cases:
            return notes
        revised = "Events that were inferred from snapshots have been revised to agree with this"
        return [f"{revised}: {listing(cases, 4)}.", *notes]


def _bearing_on_service(events: list[Event]) -> Counter[object]:
    """Return all that inference uses of these events. Modes, notes and tag events play no part."""
    return Counter((e.kind, e.at, e.meter, e.tags) for e in events if e.kind != TAG)
