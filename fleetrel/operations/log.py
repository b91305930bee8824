"""`log`: recording, retracting and correcting one event."""

from collections.abc import Mapping

from fleetrel.api import Fleet
from fleetrel.domain.events import RETRACTION
from fleetrel.domain.history import moment
from fleetrel.operations.event_rows import event_row
from fleetrel.output.columns import by_column
from fleetrel.result import Result
from fleetrel.store import edits


def log(fleet: Fleet, kind: str, unit: str, fields: Mapping[str, object], by: str | None) -> Result:
    return _logged(fleet, fleet._log(kind, unit, fields, by))


def retract(fleet: Fleet, position: int, reason: str, by: str | None) -> Result:
    return _logged(fleet, edits.retract(fleet._database, fleet._spec, position, reason, by))


def correct(
    fleet: Fleet, position: int, reason: str, changes: Mapping[str, object], by: str | None
) -> Result:
    return _logged(
        fleet, fleet._correct(position, reason, changes, by), f", in place of event {position}"
    )


def _logged(fleet: Fleet, logged: edits.Logged, ending: str = "") -> Result:
    event = logged.event
    story = f"{event.kind} of {event.unit}{moment(event)}" + (
        f", mode {event.mode}" if event.mode else ""
    )
    if event.kind == RETRACTION:
        story = f"retracts event {event.retracts} of {event.unit}"
    return Result(
        {"fleet": fleet.name, "position": event.position},
        {
            "position": event.position,
            "added": int(logged.added),
            "duplicates": int(not logged.added),
        },
        by_column([event_row(event)]),
        list(logged.notes),
        findings=[f"{fleet.name} event {event.position}: {story}{ending}."],
    )
