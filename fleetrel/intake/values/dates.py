"""Dates as people write them. The order of day and month is settled for a whole column."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from fleetrel.domain import times
from fleetrel.errors import DataError, UsageError, quoted
from fleetrel.intake.values.months import month_number

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
TWO_DIGIT_YEARS = "two-digit years, in the last 100"
_NAMED_FORMATS = {"day-first": "dmy", "month-first": "mdy"}

_ISO = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d))?", re.ASCII
)
_AFTER_THE_MINUTES = (
    r"(?:(?P=colon)(?P<second>\d\d)(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?)?"
    r"\s*(?:(?P<half>[ap])\.? ?m\.?)?\s*(?:(?P<utc>z|utc|gmt)|(?P<region>[a-z]+/[a-z_/-]+))?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)
_TIME = re.compile(
    r"(?:[\s,]+(?:at\s+)?|(?<=\d)t|(?<=[a-z]\d{4}):|(?<=[a-z]\d\d):)"
    r"(?P<hour>\d\d?)(?P<colon>:)(?P<minute>\d\d)" + _AFTER_THE_MINUTES,
    re.ASCII,
)
_TIME_WITH_POINTS = re.compile(
    r"(?:[\s,]+|(?<=\d{4}-\d\d-\d\d)[-t])"
    r"(?P<hour>\d\d?)(?P<colon>\.)(?P<minute>\d\d)" + _AFTER_THE_MINUTES,
    re.ASCII,
)
"""As Oracle and Db2 write it: 03-AUG-21 02.05.00.000000000 PM, 2021-08-03-14.05.00.000000."""
_PARTS = re.compile(r"[^\W\d_]+|\d+")
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|del?|г)\b")
_WITH_CHARACTERS = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d\d?)\2 ?(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"((?:1[789]|20)\d{6}(?:T\d{4,6}(?:Z|[+-]\d{4})?)?)(?:\.0)?")
_SERIAL = re.compile(r"\d+(?:[.,]\d+)?", re.ASCII)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


class Unsettled(Exception):
    """This value cannot be read until the column's convention is known."""


class DateReader:
    """Reads the dates of one column.

    `translate` applies --value to the name of a month. `read_as` gathers what was assumed, so that
    the import can say so.
    """

    def __init__(
        self,
        date_format: str | None = None,
        zone: str | None = None,
        translate: Callable[[str], str] = str,
    ) -> None:
        self.translate = translate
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
            match = _NUMERIC.fullmatch(split_time(text)[0])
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
        """Return the instant that the text names. A bare date is its midnight in UTC."""
        moment, has_time = self._moment(text)
        if moment.tzinfo is None and has_time:
            moment = self._localise(moment, text)
        return times.to_instant(moment)

    def day(self, text: str) -> int:
        """Return the local day that the text names, as its midnight in UTC.

        That is the day as it is written, unless the text has an offset and --timezone is given.
        """
        moment, _ = self._moment(text)
        times.to_instant(moment)  # this refuses a year that a change of zone would overflow
        if moment.tzinfo and self.zone:
            moment = moment.astimezone(self.zone)
        return times.to_instant(datetime(moment.year, moment.month, moment.day))

    def _moment(self, text: str) -> tuple[datetime, bool]:
        """Return the date and time as they are written, and whether there was a time of day."""
        try:
            if _ISO.fullmatch(text) and not (self.pattern and self.pattern.startswith("%Y-%d")):
                self.read_as.add("year first")
                return datetime.fromisoformat(text), len(text) > len("2025-03-02")
            return self._read(text)
        except DataError:
            raise
        except (ValueError, OverflowError):
            raise DataError(f"{quoted(text)} is not a date.") from None

    def month(self, text: str) -> int:
        """The first day of the month that a Nevada chart names."""
        first = _month(text, self.translate)
        if first is None:
            day = times.to_datetime(self.read(split_time(text)[0]))
            first = datetime(day.year, day.month, 1)
        return times.to_instant(first)

    def _read(self, text: str) -> tuple[datetime, bool]:
        if self.pattern:
            with suppress(ValueError, re.error):
                moment = _by_pattern(text, self.pattern)
                self.read_as.add(self.pattern)
                return moment, any(code in self.pattern for code in ("%H", "%I", "%X", "%c"))
        if (compact := _COMPACT.fullmatch(text)) and not self.numbers:
            self.read_as.add("year first")
            return datetime.fromisoformat(compact[1]), len(compact[1]) > 8
        if _SERIAL.fullmatch(text):
            return self._number(Decimal(text.replace(",", ".")), text)
        day, time = split_time(text)
        if time and day.isdigit() and self.numbers != "unix":  # such as 20250302, or a serial
            return _at_time(self._read(day)[0], time), True
        date = self._date(day)
        if time is None:
            return date, False
        return _at_time(date, time), True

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
            parts = _PARTS.findall(_FILLERS.sub(" ", text))
            (name,) = (part for part in parts if part.isalpha())
            day, year = (part for part in parts if not part.isalpha())
            if len(day) == 4 or (self.order == "ymd" and len(year) < 4):
                day, year = year, day
            date = datetime(full_year(year), month_number(name, self.translate), int(day))
            self.read_as.add("month names")
        if len(year) == 2:
            self.read_as.add(TWO_DIGIT_YEARS)
        return date

    def _localise(self, moment: datetime, text: str) -> datetime:
        if self.zone is None:
            self.read_as.add("times with no offset as UTC")
            return moment
        return _in_zone(moment, self.zone, text)


def _by_pattern(text: str, pattern: str) -> datetime:
    """A spreadsheet drops the 0 of the year 07, and `strptime` has its own turn of the century."""
    if "%y" not in pattern:
        return datetime.strptime(text, pattern)
    try:
        moment = datetime.strptime(text, pattern)
    except ValueError:
        moment = datetime.strptime(re.sub(r"(?<!\d)\d(?!\d)", r"0\g<0>", text), pattern)
    return moment.replace(year=full_year(f"{moment.year % 100:02}"))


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


def split_time(text: str) -> tuple[str, re.Match[str] | None]:
    """Return the date in lower case and without its weekday, and the time of day if it has one."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split()))
    if not text.isascii():
        text = _WITH_CHARACTERS.sub(r"\1-\2-\3", text)
    if time := _TIME.search(text):
        return text[: time.start()], time
    time = _TIME_WITH_POINTS.search(text)
    if time and len(_PARTS.findall(day := text[: time.start()])) >= 3:  # 3. 10.21 has no time
        return day, time
    return text, None


def _at_time(day: datetime, time: re.Match[str]) -> datetime:
    """Return the day with the time that `split_time` found. Digits past a microsecond are cut."""
    hour, minute, second = int(time["hour"]), int(time["minute"]), int(time["second"] or 0)
    if time["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (time["half"] == "p")
    if (hour, minute, second) == (24, 0, 0):
        day, hour = day + timedelta(days=1), 0
    microsecond = int((time["fraction"] or "").ljust(6, "0")[:6])
    moment = day.replace(hour=hour, minute=minute, second=second, microsecond=microsecond)
    if time["sign"]:
        shift = timedelta(hours=int(time["hours"]), minutes=int(time["minutes"] or 0))
        return moment.replace(tzinfo=timezone(int(f"{time['sign']}1") * shift))
    if time["region"]:
        if time["region"] not in _regions():
            raise ValueError
        return _in_zone(moment, ZoneInfo(_regions()[time["region"]]), time.string)
    return moment.replace(tzinfo=UTC if time["utc"] else None)


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _in_zone(moment: datetime, zone: tzinfo, text: str) -> datetime:
    local = moment.replace(tzinfo=zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        raise DataError(
            f"{quoted(text)} falls in a clock change in {zone}, so it came twice or not at all. "
            "Add its offset, such as +01:00."
        )
    return local


def full_year(digits: str) -> int:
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
        return datetime(full_year(parts["y"]), int(parts["m"]), int(parts["d"]))
    except ValueError:
        return None


def _month(text: str, translate: Callable[[str], str]) -> datetime | None:
    part = r"([^\W\d_]+|(?<!\d)[0-9]+)"
    match = re.fullmatch(rf"{part}[-/.,' ]*{part}\.?", text.lower())
    if match:
        year, month = match.groups()
        if month.isdigit() and (len(month) == 4 or year.isalpha()):
            year, month = month, year
        if month.isalpha() and year.isdigit() and len(year) in (2, 4) and year != "0000":
            return datetime(full_year(year), month_number(month, translate), 1)
        with suppress(ValueError):
            if len(year) == 4:
                return datetime(full_year(year), int(month), 1)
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
