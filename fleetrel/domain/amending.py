"""Reading the values that a user gives for one event."""

from collections.abc import Mapping
from typing import Any

from fleetrel import limits
from fleetrel.domain.events import FAILURE, GIVEN, KIND_BOUND, KINDS, Event, Field, Holds
from fleetrel.domain.readings import parse_reading
from fleetrel.domain.text import clean_mode, clean_name, clean_text, decode_tags, encode_tags, fold
from fleetrel.domain.times import parse_time
from fleetrel.errors import DataError, UsageError, choose


def amend(event: Event, given: Mapping[str, object]) -> Event:
    """`event` with these values, by their public names. None leaves a field alone; "" clears it."""
    values = {name: value for name, value in given.items() if value is not None}
    kind = choose("The event", str(values.pop("event", event.kind)), KINDS)
    if kind != event.kind:
        blanks: dict[str, Any] = {field.name: None for field in KIND_BOUND}
        event = event._replace(kind=kind, **blanks)
    changes: dict[str, Any] = {}
    for name, value in values.items():
        field = GIVEN[name]
        if not field.suits(kind):
            raise UsageError(f"A {kind} has no {name}; a {' or '.join(field.kinds)} does.")
        changes[field.name] = _read(field, value, event)
    event = event._replace(**changes)
    return event._replace(mode=clean_mode(event.mode)) if kind == FAILURE else event


def _read(field: Field, value: Any, event: Event) -> object:
    match field.holds:
        case Holds.UNIT:
            return clean_name(value, "unit id")
        case Holds.MODE:
            return clean_mode(value)
        case Holds.TAGS:
            given = {fold(name): text for name, text in value.items()}
            return encode_tags(decode_tags(event.tags) | given)
        case Holds.FLAG:
            return True if value else None
        case Holds.TIME:
            return None if value == "" else parse_time(value)
        case Holds.READING:
            try:
                return None if value == "" else parse_reading(value)
            except DataError as error:
                raise DataError(f"The {field.public} of {event.unit}: {error}") from None
        case Holds.NAME:
            return clean_text(value, field.public, limits.NAME)
        case _:
            return clean_text(value, field.public)
