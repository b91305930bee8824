"""Python's own values as cells, whether from a data frame, a typed file or an option."""

from datetime import UTC, date, datetime, time
from decimal import Decimal
from numbers import Integral, Real

from fleetrel.inputs import is_missing, is_several, span_microseconds
from fleetrel.intake.values.cells import Cell, Span, Unclear, text_of

OUT_OF_RANGE = Unclear.because("<date out of range>", "The date is outside the years 1 to 9999.")


def as_cells(values: list[object], zoned: bool = False) -> list[Cell]:
    """Return Python values as cells. `zoned` is as in `frames.frame_sheet`."""
    written: dict[tuple[datetime, int], str] = {}

    def cell(value: object) -> Cell:
        if not isinstance(value, datetime):
            return _cell(value)
        # Python takes the two instants of a repeated hour for equal, though their folds differ.
        try:
            if (text := written.get((value, value.fold))) is None:
                text = "" if is_missing(value) else _written(value, zoned)
                written[value, value.fold] = text
        except (ValueError, OverflowError, NotImplementedError):
            return OUT_OF_RANGE
        return text

    return [value if type(value) is str else cell(value) for value in values]


def _written(moment: datetime, zoned: bool) -> str:
    """pandas has no type for a bare date, and midnight UTC is the same instant as one."""
    if moment.tzinfo:
        return moment.astimezone(UTC).isoformat()
    return moment.isoformat() if zoned else moment.isoformat().removesuffix("T00:00:00")


def _cell(value: object) -> Cell:
    if isinstance(value, Span | Unclear):
        return value
    if is_missing(value):
        return ""
    if is_several(value) or isinstance(value, bytes | complex):
        return Unclear(f"<{type(value).__name__}>")
    if (microseconds := span_microseconds(value)) is not None:
        return Span.of(microseconds)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real | Decimal):
        return _number(value)
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _number(value: Real | Decimal) -> Cell:
    if isinstance(value, Integral):
        return Decimal(int(value))
    exact_below = {"float16": 2**11, "float32": 2**24}.get(type(value).__name__, 2**53)
    if not abs(float(value)) < exact_below and not isinstance(value, Decimal):
        return inexact_number(value)
    number = Decimal(str(value))
    # Without trailing zeros, or the id 17 would be 17.0 in a file of rejects.
    return Decimal(text_of(number)) if number.is_finite() else str(value)


def inexact_number(value: Real | Decimal) -> str:
    """Return a float that is too large to be exact, as text that is a number but not an id."""
    return f"{float(str(value)):.16E}"


def text_as_in_a_frame(value: object) -> str:
    """For an option that names a column or a value, such as `only={"year": 2020}`."""
    return value if isinstance(value, str) else text_of(as_cells([value])[0])
