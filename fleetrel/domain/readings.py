"""Meter readings and ages as exact whole numbers of ticks, so that 0.1 + 0.2 is 0.3."""

import re
from datetime import timedelta
from decimal import Decimal

from fleetrel.domain.times import TIME_UNITS
from fleetrel.errors import DataError, quoted

_PLACES = 30
_DIGITS = 24
TICKS: int = 10**_PLACES
_NUMBER = re.compile(r"([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([+-]?\d{1,4}))?", re.ASCII)

Number = str | int | float | Decimal
Reading = Number | timedelta


def parse_reading(value: Number) -> int:
    """Ticks from a decimal number. A float counts as the digits that Python prints for it."""
    text = str(value).strip()
    match = _NUMBER.fullmatch(text) if len(text) < 100 else None
    if match is None:
        raise DataError(f"{quoted(value)} is not a finite number.")
    sign, whole, fraction, exponent = match.groups()
    digits = int(whole + fraction)
    if sign == "-" and digits:
        raise DataError(f"{quoted(value)} is negative.")
    shift = _PLACES - len(fraction) + int(exponent or 0)
    ticks, lost = (digits * 10**shift, 0) if shift >= 0 else divmod(digits, 10**-shift)
    if lost or ticks >= TICKS * 10**_DIGITS:
        raise DataError(
            f"{quoted(value)} is past the limit of {_DIGITS} digits and {_PLACES} decimal places."
        )
    return int(ticks)


def span_ticks(microseconds: int, unit: str | None) -> int:
    """A time span as a reading in `unit`, which is None where it is not known."""
    if unit not in TIME_UNITS:
        counts = "is not known to be in a unit of time" if unit is None else f"is in {unit}"
        raise DataError(f"It {counts}, so it cannot be a time span. Give a number.")
    if microseconds < 0:
        raise DataError("The time span is negative.")
    return (microseconds * TICKS + TIME_UNITS[unit] // 2) // TIME_UNITS[unit]


def format_reading(ticks: int) -> str:
    whole, fraction = divmod(ticks, TICKS)
    return f"{whole}.{fraction:0{_PLACES}}".rstrip("0") if fraction else str(whole)
