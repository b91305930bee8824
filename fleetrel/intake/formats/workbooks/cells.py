"""A spreadsheet's values as cells, including those whose meaning lies in their number format."""

import re
import unicodedata
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from fleetrel.intake.values.cells import Cell, Span, as_sheet_error
from fleetrel.intake.values.money import Money

UNCALCULATED = "#UNCALCULATED!"
"""The error that stands for a formula with no stored result."""

_ERROR_CODES = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_BUILT_IN_FORMATS = {
    **dict.fromkeys((5, 6, 7, 8, 42, 44), "$0"),
    **dict.fromkeys((18, 19, 20, 21, 45, 47), "h:mm:ss"),
}
"""The formats with a currency or a time that a workbook may use without defining them."""

_SHARED_SIGNS = {
    ("$", 0x0C09): "AUD",
    ("$", 0x1009): "CAD",
    ("$", 0x0C0C): "CAD",
    ("$", 0x1409): "NZD",
    ("$", 0x1004): "SGD",
    ("$", 0x080A): "MXN",
    ("¥", 0x0804): "CNY",
}
"""Currencies that a format tells apart from others with the same sign only by a locale code."""

ELAPSED = re.compile(r"(?i)\[(h+|m+|s+)\]")
"""The mark of a format, such as [h]:mm, that shows a duration in full."""

_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
_CURRENCY_WORD = re.compile(r"\b(?:[A-Z]{3}|[A-Z]{1,2}\$|kr|zł|Kč|Ft|lei|Fr|Rs|руб)(?!\w)")

_LONGEST_DURATION_DAYS = 10_000
"""A larger number in a time format is a timestamp (from 1927 on) whose date is hidden."""


class NumberFormat(NamedTuple):
    """What a number format says about the meaning of its cells."""

    currency: str = ""
    shows_time: bool = False
    """It shows a time of day and no year, and so hides the whole days of a long duration."""


def number_format(code: str) -> NumberFormat | None:
    """Return the meaning of a format code such as `h:mm`, or None if it adds nothing."""
    if ELAPSED.search(code):  # The workbook reader gives such a cell as a duration already.
        return None
    placeholders = re.sub("s[.,]0+", "s", _LITERAL.sub("", code).lower())
    if not re.search("[0#?]|general", placeholders):
        shows_time = re.search("[hs]", placeholders) and not re.search("y|mmm", placeholders)
        return NumberFormat(shows_time=True) if shows_time else None
    if tagged := re.search(r"\[\$([^\]-]+)(?:-([0-9A-Fa-f]+)\])?", code):
        sign = tagged[1].strip()
        return NumberFormat(_SHARED_SIGNS.get((sign, int(tagged[2] or "0", 16)), sign))
    shown = re.sub(r'\[[^\]]*\]|[_*].|(?i:general)|["\\]', "", code)
    currency = currency_in(re.sub("[0#?]", " ", shown))
    return NumberFormat(currency) if currency else None


def format_by_id(number: int, defined: dict[int, str]) -> NumberFormat | None:
    """Return the meaning of a numbered format, which the workbook defines or is built in."""
    return number_format(defined.get(number) or _BUILT_IN_FORMATS.get(number, ""))


def currency_in(shown: str) -> str:
    """Return the currency sign or code in the text of a number, or "" if there is none."""
    if word := _CURRENCY_WORD.search(shown):
        return word[0]
    return next((letter for letter in shown if unicodedata.category(letter) == "Sc"), "")


def formatted_number(value: float, meaning: NumberFormat) -> Cell | None:
    """Return the cell for a number in this format, or None if the usual reading is right."""
    if meaning.currency:
        return Money.of(plain_number(value), meaning.currency)
    if -_LONGEST_DURATION_DAYS < value < _LONGEST_DURATION_DAYS:
        return time_or_duration(timedelta(days=value))
    return None


def time_or_duration(length: timedelta) -> Cell:
    """Return a time of day, which can also be read as a duration, or else a duration."""
    span = _span(length)
    if 0 <= span.microseconds < 86_400 * 10**6:
        return f"0{span}" if span[1] == ":" else str(span)
    return span


def coded_error(code: int) -> str:
    """Return the text of an error, which xls and xlsb store as a number."""
    return as_sheet_error(_ERROR_CODES.get(code, ""))


def plain_number(value: float) -> Decimal:
    """Return a number to the 15 digits that a spreadsheet keeps. The rest is binary noise."""
    if value % 1 == 0 and abs(value) < 2**53:
        return Decimal(int(value))
    return Decimal(f"{value:.15g}")


def as_cell(value: Any) -> Cell:
    """Return the cell for a Python value from the workbook reader."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return plain_number(value)
    if isinstance(value, timedelta):
        return _span(value)
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _span(length: timedelta) -> Span:
    """Return a duration to the millisecond, which is about as finely as a sheet keeps time."""
    return Span.of(round(length.total_seconds() * 1_000) * 1_000)
