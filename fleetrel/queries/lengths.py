"""A length that a user gives, such as 500 or 12months, on the clock in use."""

import re
from typing import NamedTuple

from fleetrel.domain.events import METER
from fleetrel.domain.times import DAY, TIME_UNITS
from fleetrel.errors import UsageError, quoted
from fleetrel.inputs import span_microseconds
from fleetrel.queries.scope import Scope

_SIZES = TIME_UNITS | {"weeks": 7 * DAY}


class Stretch(NamedTuple):
    """In the scope's time unit, or in days of the calendar, which a meter does not count."""

    length: float
    in_days: bool = False


def read_length(scope: Scope, option: str, given: object) -> Stretch:
    span = span_microseconds(given)
    if span is not None:
        return _of_time(scope, option, given, _positive(option, given, span / DAY), "days")
    match = re.fullmatch(r"\s*([\d.]+(?:e[+-]?\d+)?)\s*([^\d\s].*)?", str(given).lower())
    try:
        value = _positive(option, given, float(match[1]) if match else 0)
    except ValueError:
        value = _positive(option, given, 0)
    word = (match[2] or "").strip() if match else ""
    named = next((unit for unit in _SIZES if word and unit.startswith(word) and word != "m"), None)
    if not word or (not named and word.removesuffix("s") == _singular(scope.time_unit)):
        return Stretch(value)
    return _of_time(scope, option, given, value, named)


def read_age(scope: Scope, option: str, given: object) -> float:
    length, in_days = read_length(scope, option, given)
    if in_days:
        raise UsageError(
            f"{option} {quoted(given)} is calendar time, but ages are on the meter, in "
            f"{scope.time_unit}. Give it in {scope.time_unit}, or use --clock calendar."
        )
    return length


def meter_counts_days(scope: Scope) -> bool:
    """As a table of ages in years does. An hour meter stops when its unit does."""
    return scope.fleet.clock == METER and _SIZES.get(scope.fleet.time_unit, 0) >= DAY


def _singular(unit: str) -> str:
    return unit.lower().removesuffix("s")


def _positive(option: str, given: object, value: float) -> float:
    if not 0 < value < 1e100:
        raise UsageError(
            f"{option} {quoted(given)} must be a positive length, such as 500 or 12months."
        )
    return value


def _of_time(scope: Scope, option: str, given: object, value: float, unit: str | None) -> Stretch:
    if unit and scope.clock == METER and _SIZES[unit] >= DAY:
        own = unit == scope.fleet.time_unit
        if not (meter_counts_days(scope) and (own or scope.latest_at is None)):
            return Stretch(value * _SIZES[unit] / DAY, in_days=True)
    if not unit or scope.time_unit not in TIME_UNITS:
        raise UsageError(
            f"{option} {quoted(given)} cannot be turned into {scope.time_unit}, which ages are in."
        )
    same = unit == scope.time_unit
    return Stretch(value if same else value * _SIZES[unit] / TIME_UNITS[scope.time_unit])
