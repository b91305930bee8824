"""`log`: recording, retracting and correcting one event."""

from collections.abc import Mapping

from fleetrel.api import Fleet
from fleetrel.domain.events import RETRACTION, TAG, Event
from fleetrel.domain.history import moment
from fleetrel.domain.text import decode_tags
from fleetrel.operations.event_rows import event_row
from fleetrel.output.columns import by_column
from fleetrel.result import Result
from fleetrel.store.writing import edits


def log(fleet: Fleet, kind: str, unit: str, fields: Mapping[str, object], by: str | None) -> Result:
    return _logged(fleet, fleet._log(kind, unit, fields, by))


def retract(fleet: Fleet, position: int, reason: str, by: str | None) -> Result:
    return _logged(fleet, [edits.retract(fleet._database, fleet._spec, position, reason, by)])


def correct(
    fleet: Fleet, position: int, reason: str, changes: Mapping[str, object], by: str | None
) -> Result:
    return _logged(
        fleet, [fleet._correct(position, reason, changes, by)], f", in place of event {position}"
    )


def _logged(fleet: Fleet, logged: list[edits.Logged], ending: str = "") -> Result:
    events, added = [each.event for each in logged], sum(each.added for each in logged)
    position = events[-1].position
    return Result(
        {"fleet": fleet.name, "position": position},
        {"position": position, "added": added, "duplicates": len(logged) - added},
        by_column([event_row(event) for event in events]),
        list(dict.fromkeys(note for each in logged for note in each.notes)),
        findings=[f"{fleet.name} event {e.position}: {_story(e)}{ending}." for e in events],
    )


def _story(event: Event) -> str:
    if event.kind == RETRACTION:
        return f"retracts event {event.retracts}" + f" of {event.unit}" * bool(event.unit)
    if event.kind == TAG:
        tags = ", ".join(f"{name}={value}" for name, value in decode_tags(event.tags).items())
        return f"{event.unit} is tagged {tags}{moment(event) or ' from its install'}"
    mode = f", mode {event.mode}" if event.mode else ""
    return f"{event.kind} of {event.unit}{moment(event)}{mode}"
