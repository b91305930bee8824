"""The writes made by hand: log an event, retract one, correct one, rename a mode."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from fleetrel.domain.amending import amend
from fleetrel.domain.events import (
    FLEET_WIDE,
    RENAME,
    RETRACTION,
    SERVICE,
    SNAPSHOT,
    TAG,
    Event,
    FleetSpec,
)
from fleetrel.domain.history import in_force, moment, replay
from fleetrel.domain.modes import Spelling
from fleetrel.domain.snapshots import CORRECTED, is_inferred
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import clean_mode, clean_name, clean_text, decode_tags, fold
from fleetrel.errors import DataError, UsageError, listing, quoted, refusal
from fleetrel.inputs import as_list
from fleetrel.store.backends.database import Database
from fleetrel.store.log import renames as renaming
from fleetrel.store.log.corrections import versions_of
from fleetrel.store.projection import names
from fleetrel.store.writing.numeric_ids import respelt
from fleetrel.store.writing.writer import Receipt, Writer, writer

_AFTER = "After that change, "


class Logged(NamedTuple):
    """`event` stands at its position. It is not `added` if its id had been logged before."""

    event: Event
    added: bool = True
    notes: tuple[str, ...] = ()


class Renamed(NamedTuple):
    event: Event
    replaced: int
    merged: bool
    """The fleet had the new mode already."""
    notes: list[str]


def log_event(
    database: Database, fleet: FleetSpec, kind: str, given: Mapping[str, object], by: str | None
) -> list[Logged]:
    """One event, or for a service one for each of its modes, all in one batch."""
    with writer(database, fleet) as out:
        parts = [respelt(out.log, each) for each in _each_part(kind, given)]
        blank = Event(clean_name(parts[0]["unit"], "unit id"), kind)
        events = [amend(blank, each, fleet) for each in parts]
        spelling = Spelling(out.known_modes, renaming.renames(out.log))
        by_mode = {fold(event.mode or ""): event for event in events}
        events = _named_apart(list(by_mode.values()))
        earlier = [_logged_before(out, event, spelling) if event.ref else None for event in events]
        logged = list(filter(None, earlier))
        if fresh := [event for event, old in zip(events, earlier, strict=True) if not old]:
            receipt = record(out, EventTable.of(fresh), "log", by)
            history = replay(out.log.having("unit", [blank.unit]), fleet)
            written = [e for e in history if e.position > out.head.position]
            for event in sorted(written, key=lambda e: e.position)[: len(fresh)]:
                notes = (*receipt.notes, *_slips(event, history, out.known_modes))
                logged.append(Logged(event, notes=notes))
        return logged


def _each_part(kind: str, given: Mapping[str, object]) -> list[Mapping[str, object]]:
    if kind != SERVICE:
        return [given]
    return [{**given, "mode": mode} for mode in as_list(given.get("mode")) or [None]]


def _named_apart(events: list[Event]) -> list[Event]:
    """An id names one event, so several that share one each add their mode to it. They share the
    visit's downtime and cost equally."""
    if (size := len(events)) == 1:
        return events
    return [
        e._replace(
            ref=e.ref and f"{e.ref}:{fold(e.mode or '')}",
            downtime=e.downtime and e.downtime // size,
            cost=e.cost and e.cost // size,
        )
        for e in events
    ]


def _slips(event: Event, history: list[Event], known_modes: Collection[str]) -> Iterator[str]:
    """Notes on what may be a mistake in an event that was accepted."""
    if twin := next((e for e in history if e.identity == event.identity and e != event), None):
        yield (
            f"Event {twin.position} is an equal {event.kind}. If this one repeats it by mistake, "
            "retract it; --id makes a retry safe."
        )
    if event.renamed_from:
        yield f"The mode {quoted(event.renamed_from)} has been renamed {quoted(event.mode)}."
    if event.timeless:
        yield from _taken_over(event, history)
    if event.mode and known_modes and event.mode not in known_modes:
        yield f"This is the fleet's first {event.kind} of mode {quoted(event.mode)}."


def _taken_over(tag: Event, ordered: list[Event]) -> Iterator[str]:
    given = decode_tags(tag.tags)
    for event in ordered[ordered.index(tag) + 1 :]:
        for name, value in decode_tags(event.tags).items():
            if given.pop(name, value) == value:
                continue
            if event.timeless:
                yield (
                    f"Event {event.position} gives {name}={value}, and holds because it was "
                    "recorded later. To change the unit's tag, correct or retract that event."
                )
            else:
                yield (
                    f"Event {event.position}, the {event.kind}{moment(event)}, gives "
                    f"{name}={value}, which holds from there. To change that too, log the tag "
                    "with that --at."
                )


def _logged_before(out: Writer, event: Event, spelling: Spelling) -> Logged | None:
    def said(e: Event) -> tuple[object, ...]:
        return e._replace(mode=fold(spelling.name(e.given_mode or ""))).facts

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
        old = _standing(out, position)
        # Retracting a rename replaces events, and those must not pass as corrected by hand.
        action = RENAME if old.kind == RENAME else "retract"
        receipt = record(out, EventTable.of([retraction_of(old, reason)]), action, by, _AFTER)
        (recorded,) = out.log.having("retracts", [position])
        return Logged(recorded, notes=tuple(receipt.notes))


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
        if old.kind == RENAME:
            raise DataError(f"Event {position} is a rename. Retract it, or rename the mode again.")
        if old.kind == SNAPSHOT:
            raise DataError(
                f"Event {position} records the day of a snapshot. To change that day, undo its "
                "import and import the file again with --set at=DATE."
            )
        new = amend(old, respelt(out.log, changes), fleet)._replace(line=None)
        if new.content == old.content:
            raise UsageError(f"That changes nothing in event {position}. Say what to correct.")
        if is_inferred(old) and new.facts != old.facts:
            new = new._replace(from_snapshot=CORRECTED, snapshot_listing=None)
        table = EventTable.of([retraction_of(old, reason), new.replacing(old)])
        receipt = record(out, table, "correct", by, _AFTER)
        (recorded,) = out.log.having("position", [out.head.position + 2])
        notes = receipt.notes
        if recorded.kind == TAG and recorded.timeless and recorded.tags != old.tags:
            notes += _taken_over(recorded, replay(out.log.having("unit", [recorded.unit]), fleet))
        return Logged(recorded, notes=tuple(notes))


def rename_mode(
    database: Database, fleet: FleetSpec, old: object, new: object, by: str | None
) -> Renamed:
    with writer(database, fleet) as out:
        spelling = Spelling(out.known_modes, renaming.renames(out.log))
        source, given = (
            clean_mode(clean_name(respelt(out.log, {"mode": each})["mode"], "mode"))
            for each in (old, new)
        )
        standing = {fold(name): name for name in names.standing_modes(out.log, out.head.position)}
        if fold(source) not in standing:
            now = spelling.name(source)
            renamed = f" It has been renamed {quoted(now)}." * (fold(now) != fold(source))
            raise DataError(
                f"Fleet {fleet.name} has no mode {quoted(source)}.{renamed} "
                f"Known modes: {listing(sorted(standing.values()), 50)}."
            )
        source = standing[fold(source)]
        target = given if spelling.name(given) == source else spelling.name(given)
        if target == source:
            raise UsageError(f"The mode is already named {quoted(source)}.")
        event = Event(FLEET_WIDE, RENAME, mode=target, renamed_from=source)
        receipt = record(out, EventTable.of([event]), RENAME, by, _AFTER)
        replaced = (receipt.position - out.head.position) // 2
        merged = fold(target) != fold(source) and fold(target) in standing
        return Renamed(event._replace(position=receipt.position), replaced, merged, receipt.notes)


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
        message = f"Event {position} was already retracted, by event {retraction[0].position}."
        (versions,) = versions_of(out.log, [event.first_position]).values()
        if (latest := versions[-1].position) != position:
            message += f" Event {latest} took its place."
        raise DataError(message)
    return event


def retraction_of(event: Event, reason: str) -> Event:
    why = clean_text(reason, "reason")
    if why is None:
        raise UsageError("A retraction needs a reason.")
    return event.retraction(why)


def record(
    out: Writer,
    table: EventTable,
    action: str,
    by: str | None,
    opening: str = "",
    source: str | None = None,
    advice: str | None = None,
) -> Receipt:
    """Record all of the events, or none. `opening` starts a refusal, and `advice` ends it."""
    modes = list(out.known_modes)
    table = renaming.with_replacements(out.log, out.head.position, modes, table)
    decision = out.check(table, reconcile=action != "undo")  # an undo restores inferred events too
    if decision.problems:
        problems = [each._replace(advice=advice or each.advice) for each in decision.problems]
        raise DataError(opening + refusal(problems, ""))
    return out.append(decision, action, source, by)
