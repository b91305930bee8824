"""Meter readings and ages as exact whole numbers of ticks, so that 0.1 + 0.2 is 0.3."""

import re
from decimal import Decimal

from fleetrel.errors import DataError, quoted

_PLACES = 30
_DIGITS = 24
TICKS: int = 10**_PLACES
_NUMBER = re.compile(r"([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([+-]?\d{1,4}))?", re.ASCII)

Number = str | int | float | Decimal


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


def format_reading(ticks: int) -> str:
    whole, fraction = divmod(ticks, TICKS)
    return f"{whole}.{fraction:0{_PLACES}}".rstrip("0") if fraction else str(whole)
