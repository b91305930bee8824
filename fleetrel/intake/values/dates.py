"""Dates as people write them. The order of day and month is settled for a whole column."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

from fleetrel.domain import times
from fleetrel.errors import DataError, UsageError, quoted

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NAMED_FORMATS = {"day-first": "dmy", "month-first": "mdy"}
_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}

_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d))?", re.ASCII
)
_TIME = re.compile(
    r"(?:(?:[\s,]+(?:at\s+)?|(?<=\d)t)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?)$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_SERIAL = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class Unsettled(Exception):
    """This value cannot be read until the column's convention is known."""


class DateReader:
    """`read_as` gathers what was assumed, so that the import can say so."""

    def __init__(self, date_format: str | None = None, zone: str | None = None) -> None:
        given = _NAMED_FORMATS.get((date_format or "").lower(), date_format or "")
        self.pattern = given if "%" in given else None
        self.numbers = given.lower() if given.lower() in ("serial", "unix") else None
        self.order = None if self.numbers else _order_of(given)
        self.zone = _zone(zone)
        self.read_as: set[str] = set()

    def settle(self, texts: Iterable[str]) -> dict[str, str | None]:
        """Each order, with the first value that rules it out, or None if it remains.

        Orders that read every value alike are one order, and only the first is given.
        """
        against: dict[str, str | None] = dict.fromkeys(ORDERS)
        readings: dict[str, list[datetime | None]] = {order: [] for order in ORDERS}
        limit = times.to_datetime(times.now() + 2 * times.DAY).replace(tzinfo=None)
        for text in texts:
            match = _NUMERIC.fullmatch(_split(text)[0])
            if not match or len(match[1]) > 2:
                continue
            dates = {order: _numeric_date(match, order) for order in ORDERS}
            if (dates["ymd"] or limit) >= limit or match[2] == ".":
                dates["ymd"] = None
            if any(dates.values()):
                for order, date in dates.items():
                    readings[order].append(date)
                    against[order] = against[order] or (None if date else text)
        return {
            order: value
            for order, value in against.items()
            if value or order == next(o for o in ORDERS if readings[o] == readings[order])
        }

    def read(self, text: str) -> int:
        try:
            if _ISO.fullmatch(text) and not (self.pattern and self.pattern.startswith("%Y-%d")):
                self.read_as.add("year first")
                return times.to_instant(datetime.fromisoformat(text))
            moment, has_time = self._read(text)
        except DataError:
            raise
        except (ValueError, OverflowError):
            raise DataError(f"{quoted(text)} is not a date.") from None
        if moment.tzinfo is None and has_time:
            moment = self._localise(moment, text)
        return times.to_instant(moment)

    def month(self, text: str) -> int:
        """The first day of the month that a Nevada chart names."""
        first = _month(text)
        if first is None:
            day = times.to_datetime(self.read(_split(text)[0]))
            first = datetime(day.year, day.month, 1)
        return times.to_instant(first)

    def _read(self, text: str) -> tuple[datetime, bool]:
        if self.pattern:
            with suppress(ValueError, re.error):
                moment = _by_pattern(text, self.pattern)
                self.read_as.add(self.pattern)
                return moment, any(code in self.pattern for code in ("%H", "%I", "%X", "%c"))
        if re.fullmatch(r"(1[89]|20)\d{6}(T\d{4,6}(Z|[+-]\d{4})?)?", text) and not self.numbers:
            self.read_as.add("year first")
            return datetime.fromisoformat(text), len(text) > 8
        if _SERIAL.fullmatch(text):
            return self._number(Decimal(text.replace(",", ".")), text)
        day, clock = _split(text)
        date = self._date(day)
        if clock is None:
            return date, False
        hour, minute, second, fraction, half, utc, sign, hours, minutes = clock.groups()
        if half and not 1 <= int(hour) <= 12:
            raise ValueError
        zone = UTC if utc else None
        if sign:
            zone = timezone(
                int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes or 0))
            )
        if (hour, minute, second or "00") == ("24", "00", "00"):
            date, hour = date + timedelta(days=1), "0"
        return date.replace(
            hour=int(hour) % 12 + 12 * (half == "p") if half else int(hour),
            minute=int(minute),
            second=int(second or 0),
            microsecond=int((fraction or "").ljust(6, "0")[:6]),
            tzinfo=zone,
        ), True

    def _number(self, number: Decimal, text: str) -> tuple[datetime, bool]:
        if self.numbers == "unix":
            self.read_as.add("Unix seconds")
            return times.to_datetime(int(number * times.SECOND)), True
        # A smaller number is as likely to be a year or an age.
        if not (61 if self.numbers else 10_000) <= number < 80_000:
            raise DataError(
                f"{quoted(text)} is a number, not a date. If it stands for one, say how with "
                "--date-format serial, unix or %Y."
            )
        self.read_as.add("spreadsheet serial numbers")
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400)), bool(number % 1)

    def _date(self, text: str) -> datetime:
        if match := _NUMERIC.fullmatch(text):
            order = "ymd" if len(match[1]) > 2 else self.order
            if order is None:
                if any(_numeric_date(match, order) for order in ORDERS):
                    raise Unsettled
                raise ValueError
            date = _numeric_date(match, order)
            if date is None:
                raise DataError(f"{quoted(text)} is not a date, read {ORDERS[order]}.")
            self.read_as.add(ORDERS[order])
            year = match[1] if order == "ymd" else match[4]
        else:
            parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", " ", text))
            (name,) = (part for part in parts if part.isalpha())
            day, year = (part for part in parts if not part.isalpha())
            if len(day) == 4 or (self.order == "ymd" and len(year) < 4):
                day, year = year, day
            date = datetime(_year(year), _MONTH.get(name, 0), int(day))
            self.read_as.add("month names")
        if len(year) == 2:
            self.read_as.add("two-digit years, in the last 100")
        return date

    def _localise(self, moment: datetime, text: str) -> datetime:
        if self.zone is None:
            self.read_as.add("times with no offset as UTC")
            return moment
        local = moment.replace(tzinfo=self.zone)
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            raise DataError(
                f"{quoted(text)} falls in a clock change in {self.zone}, so it came twice or not "
                "at all. Add its offset, such as +01:00."
            )
        return local


def _by_pattern(text: str, pattern: str) -> datetime:
    """A spreadsheet drops the 0 of the year 07, and `strptime` has its own turn of the century."""
    if "%y" not in pattern:
        return datetime.strptime(text, pattern)
    try:
        moment = datetime.strptime(text, pattern)
    except ValueError:
        moment = datetime.strptime(re.sub(r"(?<!\d)\d(?!\d)", r"0\g<0>", text), pattern)
    return moment.replace(year=_year(f"{moment.year % 100:02}"))


def _order_of(given: str) -> str | None:
    """`dmy`, `DD/MM/YYYY` and `%d/%m/%Y` all say that the day is first."""
    codes = "".join(re.findall(r"%[-#]?(.)", given)).replace("M", "") if "%" in given else given
    order = "".join(dict.fromkeys(re.findall("[dmy]", codes.lower().replace("b", "m"))))
    if given and order not in ORDERS and "y" not in order:
        raise UsageError(
            f"--date-format {quoted(given)} must be dmy, mdy, ymd, serial, unix, or a pattern with "
            "a year, such as %d/%m/%Y."
        )
    if given and "%" not in given and not re.fullmatch(r"(?i)[dmy\W]+([ T][hms:]+)?", given):
        raise UsageError(
            f"--date-format {quoted(given)} is not a format. Try dmy, mdy or %d/%m/%Y."
        )
    return order if order in ORDERS else None


def _zone(name: str | None) -> tzinfo | None:
    if name is None:
        return None
    try:
        if offset := re.fullmatch(r"(?:UTC)?([+-])(\d\d?):?(\d\d)?", name):
            shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(int(f"{offset[1]}1") * shift)
        return UTC if name.upper() in ("Z", "UTC") else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise UsageError(
            f"--timezone {quoted(name)} is not known. Try Europe/Berlin or +01:00."
        ) from None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    clock = _TIME.search(text)
    return text[: clock.start()] if clock else text, clock


def _year(digits: str) -> int:
    """A two-digit year is the latest such year that is not past next year."""
    if len(digits) == 4:
        return int(digits)
    if len(digits) != 2:
        raise ValueError
    latest = times.to_datetime(times.now()).year + 1
    return latest - (latest - int(digits)) % 100


def _numeric_date(match: re.Match[str], order: str) -> datetime | None:
    parts = dict(zip(order, match.group(1, 3, 4), strict=True))
    try:
        return datetime(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def _month(text: str) -> datetime | None:
    match = re.fullmatch(r"([a-z]+|\d+)[-/.,' ]*([a-z]+|(?<!\d)\d+)\.?", text.lower(), re.ASCII)
    if match:
        year, month = match.groups()
        if month.isdigit() and (len(month) == 4 or year.isalpha()):
            year, month = month, year
        with suppress(ValueError):
            if month.isalpha() or len(year) == 4:
                return datetime(_year(year), _MONTH.get(month) or int(month), 1)
    return None


def looks_like_month(text: str) -> bool:
    """Whether this is a month or a date. A bare number is neither."""
    if len(text) > 40 or _SERIAL.fullmatch(text) or not re.search(r"\d\d", text):
        return False
    try:
        DateReader().month(text)
    except Unsettled:
        return True
    except DataError:
        return False
    return True
