"""Instants as whole microseconds since 1970 UTC, so that equal spans are equal."""

import time
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from fleetrel.errors import DataError, quoted
from fleetrel.inputs import is_missing

SECOND = 1_000_000
HOUR = 3_600 * SECOND
DAY = 24 * HOUR
YEAR = 36_525 * DAY // 100
TIME_UNITS = {"seconds": SECOND, "hours": HOUR, "days": DAY, "months": YEAR // 12, "years": YEAR}

DAWN = -(2**61)
"""Before every date: where undated events stand."""

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_YEARS = range(1700, 9000)

When = str | date | datetime


class Cut(NamedTuple):
    """A boundary in time. Clocks are read at `at`; events before `limit` lie before it.

    One cut serves as the end of one window and the start of the next, so windows add up.
    """

    at: int
    limit: int

    @property
    def at_midnight(self) -> bool:
        return self.at == self.limit

    def as_end(self) -> str:
        return format_time(self.at - DAY) if self.at_midnight else format_instant(self.at)

    def as_start(self) -> str:
        return format_time(self.at) if self.at_midnight else format_instant(self.at)


def now() -> int:
    return time.time_ns() // 1_000


def to_instant(moment: datetime) -> int:
    if moment.year not in _YEARS:
        raise DataError(f"The year {moment.year} is outside {_YEARS[0]} to {_YEARS[-1]}.")
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH) // _MICROSECOND


def to_datetime(instant: int) -> datetime:
    return EPOCH + timedelta(microseconds=instant)


def _read(when: When, present: int | None = None) -> tuple[int, bool]:
    """The instant, and whether it was given as a bare date."""
    if is_missing(when):
        raise DataError(f"The date is {when}, a missing value.")
    if isinstance(when, datetime):
        return to_instant(when), False
    if isinstance(when, date):
        return to_instant(datetime(when.year, when.month, when.day)), True
    text = str(when).strip().upper()
    if text in ("NOW", "TODAY"):
        present = now() if present is None else present
        return (present, False) if text == "NOW" else (present // DAY * DAY, True)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise DataError(
            f"Cannot read {quoted(when)} as a date. "
            "Write it as 2025-03-02, 2025-03-02T14:30:00Z or today."
        ) from None
    return to_instant(moment), len(text) <= len("2025-03-02")


def parse_time(when: When) -> int:
    return _read(when)[0]


def end_of_day(instant: int) -> Cut:
    midnight = (instant // DAY + 1) * DAY
    return Cut(midnight, midnight)


def cut_through(when: When, present: int | None = None) -> Cut:
    """The end of a window: the whole of a bare date, or an instant and what happened at it.

    `present` is what `now` and `today` mean, where that is not this machine's time.
    """
    instant, bare = _read(when, present)
    return end_of_day(instant) if bare else Cut(instant, instant + 1)


def cut_from(when: When) -> Cut:
    """The start of a window: the whole of a bare date, or what follows an instant."""
    instant, bare = _read(when)
    return Cut(instant, instant if bare else instant + 1)


def format_instant(instant: int) -> str:
    return to_datetime(instant).isoformat().replace("+00:00", "Z")


def format_second(instant: int) -> str:
    """For reading, without the fraction."""
    return format_instant(instant // SECOND * SECOND)


def format_time(instant: int) -> str:
    """ISO 8601; midnight UTC is written as a bare date."""
    return format_instant(instant) if instant % DAY else to_datetime(instant).date().isoformat()
