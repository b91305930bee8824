"""Numbers rounded for reading."""

from math import floor, log10
from typing import Any

from fleetrel.output.columns import plain


def rounded(number: object, digits: int = 4, probability: bool = True) -> str:
    """A number rounded for reading. A probability near 1 keeps the digits that part it from 1."""
    value = plain(number)
    if value is None:
        return "–"
    if isinstance(value, int) or value == 0:
        return f"{value:,.0f}"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}".replace("e+", "e")
    places = digits - 1 - floor(log10(abs(value)))
    if probability and 0.99 < value < 1:
        places = min(max(places, 1 - floor(log10(1 - value))), 9)
    text = f"{value:,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: Any, digits: int = 3) -> str:
    if plain(share) is None:
        return "–"
    extra = max(0, floor(-log10(1 - share)) - 2) if 0.99 < share < 1 else 0
    return f"{rounded(100 * share, min(digits + extra, 9), probability=False)}%"


def with_unit(value: float, unit: str) -> str:
    """Return a rounded number and its unit, such as "1 day" or "2.5 days"."""
    number = rounded(value)
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}"
