"""The writes made by hand: log an event, retract one, correct one, undo a batch."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from fleetrel.domain.events import (
    FAILURE,
    OWNERS,
    RETRACTION,
    Event,
    EventTable,
    FleetSpec,
    clean_mode,
    clean_name,
    clean_text,
    decode_tags,
    encode_tags,
    fold,
)
from fleetrel.domain.history import moment
from fleetrel.domain.readings import parse_reading
from fleetrel.domain.times import parse_time
from fleetrel.errors import DataError, UsageError, quoted, refusal
from fleetrel.limits import NAME
from fleetrel.store.database import Database
from fleetrel.store.log import in_force
from fleetrel.store.schema import batches
from fleetrel.store.writer import Writer, writer


@dataclass(frozen=True)
class Logged:
    """`event` stands at its position. It is not `added` if its id had been logged before."""

    event: Event
    added: bool = True
    notes: tuple[str, ...] = ()


def amend(event: Event, fields: Mapping[str, Any]) -> Event:
    """`event` with a user's values read into it. None leaves a field alone; "" clears it."""
    changes: dict[str, Any] = {}
    for name, value in fields.items():
        if value is None:
            continue
        if OWNERS.get(name, event.kind) != event.kind:
            raise UsageError(f"A {event.kind} has no {name}; a {OWNERS[name]} does.")
        if name == "unit":
            value = clean_name(value, "unit id")
        elif name == "mode":
            value = clean_mode(value)
        elif name == "tags":
            given = {fold(key): text for key, text in value.items()}
            value = encode_tags(decode_tags(event.tags) | given)
        elif name == "found":
            value = True if value else None
        elif name == "at":
            value = None if value == "" else parse_time(value)
        elif name in ("meter", "age"):
            try:
                value = None if value == "" else parse_reading(value)
            except DataError as error:
                raise DataError(f"The {name} of {event.unit}: {error}") from None
        else:
            value = clean_text(value, "id", NAME) if name == "ref" else clean_text(value, name)
        changes[name] = value
    event = event._replace(**changes)
    return event._replace(mode=clean_mode(event.mode)) if event.kind == FAILURE else event


def log_event(database: Database, fleet: FleetSpec, event: Event, by: str | None) -> Logged:
    with writer(database, fleet) as out:
        if event.ref is not None and (earlier := _logged_before(out, event)):
            return earlier
        position = _commit(out, [event], "log", by)
        history = in_force(out.log.having("unit", [event.unit]))
        event = next(e for e in history if e.position == position)
        twin = next((e for e in history if e.identity == event.identity and e != event), None)
        notes = out.receipt.notes
        if twin:
            notes.append(
                f"Event {twin.position} is an equal {event.kind}. If this one repeats it by "
                "mistake, retract it; --id makes a retry safe."
            )
        if event.mode and out.known_modes and event.mode not in out.known_modes:
            notes.append(f"This is the fleet's first failure of mode {quoted(event.mode)}.")
        return Logged(event, notes=tuple(notes))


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
        event = event._replace(position=_commit(out, [event], "retract", by))
        return Logged(event, notes=tuple(out.receipt.notes))


def correct(
    database: Database,
    fleet: FleetSpec,
    position: int,
    reason: str,
    changes: Mapping[str, Any],
    kind: str | None,
    by: str | None,
) -> Logged:
    with writer(database, fleet) as out:
        old = new = _standing(out, position)
        if kind not in (None, old.kind):
            blank: dict[str, Any] = dict.fromkeys(OWNERS)
            new = old._replace(kind=kind, **blank)
        new = amend(new, changes)._replace(line=None)
        if new.content == old.content:
            raise UsageError(f"That changes nothing in event {position}. Say what to correct.")
        last = _commit(out, [_retraction(old, reason), new], "correct", by)
        return Logged(out.log.having("position", [last])[0], notes=tuple(out.receipt.notes))


def undo(
    database: Database, fleet: FleetSpec, number: int, reason: str, by: str | None
) -> tuple[int, int, list[int], int]:
    """Retract what stands of a batch, and put back what it retracted.

    Gives the events retracted and restored, the positions of hand corrections of the batch's
    events (which stay), and the new position.
    """
    with writer(database, fleet) as out:
        if not 1 <= number <= out.head.batch:
            raise DataError(
                f"Fleet {fleet.name} has no batch {number}. `fleetrel fleet show` lists them."
            )
        batch = out.log.batches(batches.c.batch == number)[0]
        if batch.action != "import":
            raise DataError(
                f"Batch {number} is not an import but a {batch.action}. "
                "Use `fleetrel log retract` or `fleetrel log correct` on its events."
            )
        table, restored, later = EventTable.of([]), 0, []
        for page in out.log.between(batch.first_position, batch.last_position):
            later += out.log.retracting(page[0].position, page[-1].position)
            gone = {event.retracts for event in later}
            standing = [e for e in page if e.kind != RETRACTION and e.position not in gone]
            table.extend(EventTable.of(_retraction(event, reason) for event in standing))
        cancelled = set(table.columns.get("retracts", ()))
        if not cancelled:
            raise DataError(f"Nothing of batch {number} is left to undo.")
        retracted = len(table)
        for old in out.log.replaced_by(batch):
            if any(e.position in cancelled for e in out.log.having("ref", [old.ref])):
                table.extend(EventTable.of([old._replace(line=None)]))
                restored += 1
        corrections = out.log.batches_of(event.position for event in later).values()
        kept = sorted({b.last_position for b in corrections if b.action == "correct"})
        _check(out, table, f"Batch {number} cannot be undone while other events rest on it. ")
        return retracted, restored, kept, out.append("undo", f"batch {number}", by).position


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


def _check(out: Writer, table: EventTable, opening: str = "") -> None:
    if problems := out.check(table).problems:
        raise DataError(opening + refusal(problems, ""))


def _commit(out: Writer, events: Iterable[Event], action: str, by: str | None) -> int:
    opening = "" if action == "log" else "After that change, "
    _check(out, EventTable.of(events), opening)
    return out.append(action, by=by).position
