"""Events as the rows of a result."""

from fleetrel.domain.counts import NUMBERED_UNITS
from fleetrel.domain.events import GIVEN, Event, Field, Holds
from fleetrel.domain.readings import TICKS
from fleetrel.domain.text import decode_tags
from fleetrel.domain.times import format_instant, format_time
from fleetrel.errors import files_named, located
from fleetrel.store.log.reading import Batch

# Columns keep their places. One for a field that is not named here follows them.
_OF_EVENT = (
    *("position", "unit", "event", "at", "meter", "mode", "age", "found", "tags", "reason"),
    *("note", "id", "retracts"),
)
_OF_LOG = ("retracted_by", "batch", "recorded_at", "recorded_by", "source", "line")
EVENT_COLUMNS = tuple(dict.fromkeys([*_OF_EVENT, *GIVEN]))
LOG_COLUMNS = tuple(dict.fromkeys([*_OF_EVENT, *_OF_LOG, *GIVEN]))


def event_row(event: Event) -> dict[str, object]:
    row: dict[str, object] = dict.fromkeys(EVENT_COLUMNS)
    row |= {name: _value(event, field) for name, field in GIVEN.items()}
    return row | {"position": event.position, "retracts": event.retracts}


def log_row(event: Event, batch: Batch, retracted_by: int | None) -> dict[str, object]:
    source, line = batch.source, event.line
    if source and line:
        source, line = located(source, line)
    return {
        **dict.fromkeys(LOG_COLUMNS),
        **event_row(event),
        "retracted_by": retracted_by,
        "batch": batch.batch,
        "recorded_at": format_instant(batch.recorded_at),
        "recorded_by": batch.recorded_by,
        "source": source and files_named(source),
        "line": line,
        **({NUMBERED_UNITS: event.copies} if event.copies else {}),
    }


def _value(event: Event, field: Field) -> object:
    value = getattr(event, field.name)
    match field.holds:
        case Holds.FLAG:
            return bool(value)
        case Holds.TAGS:
            return decode_tags(value)
        case Holds.TIME if value is not None:
            return format_time(value)
        case Holds.READING if value is not None:
            return value / TICKS
        case _:
            return value
