"""The writes made by hand: log an event, retract one, correct one, undo a batch."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from fleetrel.domain.amending import amend
from fleetrel.domain.events import RETRACTION, SERVICE, Event, FleetSpec
from fleetrel.domain.history import in_force, moment
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import clean_name, clean_text, fold
from fleetrel.errors import DataError, UsageError, quoted, refusal
from fleetrel.inputs import as_list
from fleetrel.store.database import Database
from fleetrel.store.log import Batch
from fleetrel.store.respelling import respelt
from fleetrel.store.schema import batches
from fleetrel.store.writer import Receipt, Writer, writer

_AFTER = "After that change, "


class Logged(NamedTuple):
    """`event` stands at its position. It is not `added` if its id had been logged before."""

    event: Event
    added: bool = True
    notes: tuple[str, ...] = ()


class Undone(NamedTuple):
    position: int
    retracted: int
    restored: int
    """Events that the batch had corrected, and that are back."""
    hand_corrections: list[int]
    """Of the batch's events. They stay."""


def log_event(
    database: Database, fleet: FleetSpec, kind: str, given: Mapping[str, object], by: str | None
) -> list[Logged]:
    """One event, or for a service one for each of its modes, all in one batch."""
    with writer(database, fleet) as out:
        parts = [respelt(out.log, each) for each in _each_part(kind, given)]
        blank = Event(clean_name(parts[0]["unit"], "unit id"), kind)
        events = [amend(blank, each, fleet) for each in parts]
        events = _named_apart(list({fold(event.mode or ""): event for event in events}.values()))
        earlier = [_logged_before(out, event) if event.ref else None for event in events]
        logged = list(filter(None, earlier))
        if fresh := [event for event, old in zip(events, earlier, strict=True) if not old]:
            receipt = _record(out, EventTable.of(fresh), "log", by)
            history = in_force(out.log.having("unit", [blank.unit]))
            for event in sorted(history, key=lambda e: e.position)[-len(fresh) :]:
                notes = (*receipt.notes, *_slips(event, history, out.known_modes))
                logged.append(Logged(event, notes=notes))
        return logged


def _each_part(kind: str, given: Mapping[str, object]) -> list[Mapping[str, object]]:
    if kind != SERVICE:
        return [given]
    return [{**given, "mode": mode} for mode in as_list(given.get("mode")) or [None]]


def _named_apart(events: list[Event]) -> list[Event]:
    """An id names one event, so several that share one each add their mode to it."""
    if len(events) == 1:
        return events
    return [e._replace(ref=e.ref and f"{e.ref}:{fold(e.mode or '')}") for e in events]


def _slips(event: Event, history: list[Event], known_modes: Collection[str]) -> Iterator[str]:
    """Notes on what may be a mistake in an event that was accepted."""
    if twin := next((e for e in history if e.identity == event.identity and e != event), None):
        yield (
            f"Event {twin.position} is an equal {event.kind}. If this one repeats it by mistake, "
            "retract it; --id makes a retry safe."
        )
    if event.mode and known_modes and event.mode not in known_modes:
        yield f"This is the fleet's first {event.kind} of mode {quoted(event.mode)}."


def _logged_before(out: Writer, event: Event) -> Logged | None:
    def said(e: Event) -> tuple[object, ...]:
        return e._replace(mode=fold(e.mode or "")).facts

    named = sorted(out.log.having("ref", [event.ref]), key=lambda e: -e.position)
    retractions = out.log.having("retracts", [e.position for e in named])
    standing = in_force(named + retractions)
    actions = {b.action for b in out.log.batches_of(e.position for e in retractions).values()}
    same = next((e for e in named if said(e) == said(event)), None)
    if same and (standing or actions != {"undo"}):
        note = f"Id {quoted(event.ref)} is already event {same.position}"
        note += "" if same in standing else ", which was since retracted or corrected"
        return Logged(same, False, (f"{note}. Nothing was added.",))
    if standing:
        old = standing[0]
        raise DataError(
            f"Id {quoted(event.ref)} is already event {old.position}, the {old.kind} of "
            f"{old.unit}{moment(old)}, with other content. Nothing was added.\n"
            f"To change it: fleetrel log correct {out.fleet.name} {old.position} ... --reason TEXT"
        )
    return None


def retract(
    database: Database, fleet: FleetSpec, position: int, reason: str, by: str | None
) -> Logged:
    with writer(database, fleet) as out:
        event = _retraction(_standing(out, position), reason)
        receipt = _record(out, EventTable.of([event]), "retract", by, _AFTER)
        return Logged(event._replace(position=receipt.position), notes=tuple(receipt.notes))


def correct(
    database: Database,
    fleet: FleetSpec,
    position: int,
    reason: str,
    changes: Mapping[str, object],
    by: str | None,
) -> Logged:
    with writer(database, fleet) as out:
        old = _standing(out, position)
        new = amend(old, respelt(out.log, changes), fleet)._replace(line=None)
        if new.content == old.content:
            raise UsageError(f"That changes nothing in event {position}. Say what to correct.")
        table = EventTable.of([_retraction(old, reason), new])
        receipt = _record(out, table, "correct", by, _AFTER)
        (recorded,) = out.log.having("position", [receipt.position])
        return Logged(recorded, notes=tuple(receipt.notes))


def undo(database: Database, fleet: FleetSpec, number: int, reason: str, by: str | None) -> Undone:
    """Retract what stands of a batch, and put back what it retracted."""
    with writer(database, fleet) as out:
        batch = _import(out, number)
        table, retractions = EventTable.of([]), []
        for page in out.log.between(batch.first_position, batch.last_position):
            later = out.log.retracting(page[0].position, page[-1].position)
            table.extend(EventTable.of(_retraction(e, reason) for e in in_force(page + later)))
            retractions += later
        retracted = len(table)
        if not retracted:
            raise DataError(f"Nothing of batch {number} is left to undo.")
        restored = _superseded(out, batch, set(table.columns["retracts"]))
        table.extend(EventTable.of(restored))
        edits = out.log.batches_of(event.position for event in retractions).values()
        by_hand = sorted({edit.last_position for edit in edits if edit.action == "correct"})
        opening = f"Batch {number} cannot be undone while other events rest on it. "
        receipt = _record(out, table, "undo", by, opening, source=f"batch {number}")
        return Undone(receipt.position, retracted, len(restored), by_hand)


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


def _superseded(out: Writer, batch: Batch, undone: set[int]) -> list[Event]:
    """The events that the batch corrected, where the correction is among those `undone`."""
    return [
        old._replace(line=None)
        for old in out.log.replaced_by(batch)
        if any(event.position in undone for event in out.log.having("ref", [old.ref]))
    ]


def _standing(out: Writer, position: int) -> Event:
    if not 1 <= position <= out.head.position:
        raise DataError(
            f"Fleet {out.fleet.name} has no event {position}; its log ends at {out.head.position}."
        )
    event = out.log.having("position", [position])[0]
    if event.kind == RETRACTION:
        raise DataError(
            f"Event {position} is a retraction, which stays. "
            f"To bring back event {event.retracts}, log it again."
        )
    if retraction := out.log.having("retracts", [position]):
        raise DataError(
            f"Event {position} was already retracted, by event {retraction[0].position}."
        )
    return event


def _retraction(event: Event, reason: str) -> Event:
    why = clean_text(reason, "reason")
    if why is None:
        raise UsageError("A retraction needs a reason.")
    return Event(event.unit, RETRACTION, reason=why, retracts=event.position)


def _record(
    out: Writer,
    table: EventTable,
    action: str,
    by: str | None,
    opening: str = "",
    source: str | None = None,
) -> Receipt:
    """All of the events, or none. `opening` starts the refusal."""
    decision = out.check(table)
    if decision.problems:
        raise DataError(opening + refusal(decision.problems, ""))
    return out.append(decision, action, source, by)
