"""Reading the values that a user gives for one event."""

from collections.abc import Mapping
from typing import Any, cast

from fleetrel import limits
from fleetrel.domain.events import FAILURE, GIVEN, KIND_BOUND, KINDS, Event, Field, FleetSpec, Holds
from fleetrel.domain.readings import parse_reading, span_ticks
from fleetrel.domain.text import clean_mode, clean_name, clean_text, decode_tags, encode_tags, fold
from fleetrel.domain.times import When, format_time, parse_time
from fleetrel.errors import DataError, UsageError, choose
from fleetrel.inputs import as_flag, is_missing, span_microseconds


def amend(event: Event, given: Mapping[str, object], fleet: FleetSpec) -> Event:
    """`event` with these values, by their public names.

    None, or any other missing value, leaves a field alone. "" clears it.
    """
    values = {name: value for name, value in given.items() if not is_missing(value)}
    kind = choose("The event", str(values.pop("event", event.kind)), KINDS)
    if kind != event.kind:
        blanks: dict[str, Any] = {f.name: None for f in KIND_BOUND if not f.suits(kind)}
        event = event._replace(kind=kind, **blanks)
    changes: dict[str, Any] = {}
    restored = values.pop("restored", None)
    for name, value in values.items():
        field = GIVEN[name]
        if not field.suits(kind):
            raise UsageError(f"A {kind} has no {name}; a {' or '.join(field.kinds[:2])} does.")
        changes[field.name] = _read(field, value, event, fleet)
    event = event._replace(**changes)
    if restored is not None:
        if "downtime" in values or not GIVEN["downtime"].suits(kind):
            raise UsageError("--restored stands for the --downtime of a failure or a service.")
        event = event._replace(downtime=downtime_until(event.at, parse_time(cast(When, restored))))
    return event._replace(mode=clean_mode(event.mode)) if kind == FAILURE else event


def downtime_until(at: int | None, restored: int) -> int:
    """In ticks of an hour."""
    if at is None:
        raise DataError("The event has no date, so the time of restoring gives no downtime.")
    if restored < at:
        raise DataError(
            f"It is restored on {format_time(restored)}, before it stopped on {format_time(at)}."
        )
    return span_ticks(restored - at, "hours")


def _read(field: Field, value: Any, event: Event, fleet: FleetSpec) -> object:
    match field.holds:
        case Holds.UNIT:
            return clean_name(value, "unit id")
        case Holds.MODE:
            return clean_mode(value)
        case Holds.TAGS:
            return encode_tags(decode_tags(event.tags) | _tags(value))
        case Holds.FLAG:
            ticked = isinstance(value, str) and value.strip().lower() in ("x", field.public)
            return ticked or as_flag(f"`{field.public}`", value) or None
        case Holds.TIME:
            return None if _clears(value) else parse_time(value)
        case Holds.READING:
            return None if _clears(value) else _ticks(field, value, event, fleet)
        case Holds.NAME:
            return clean_text(value, field.public, limits.NAME)
        case _:
            return clean_text(value, field.public)


def _clears(value: object) -> bool:
    return isinstance(value, str) and not value


def _tags(value: Any) -> dict[str, object]:
    if not hasattr(value, "items"):
        raise UsageError(f"`tags` must map names to values, and is a {type(value).__name__}.")
    return {fold(clean_name(name, "tag name")): text for name, text in value.items()}


def _ticks(field: Field, value: Any, event: Event, fleet: FleetSpec) -> int:
    try:
        span = span_microseconds(value)
        return parse_reading(value) if span is None else span_ticks(span, fleet.unit_of(field.name))
    except DataError as error:
        raise DataError(f"The {field.public} of {event.unit}: {error.message}") from None
