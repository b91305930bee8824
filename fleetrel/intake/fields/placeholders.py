"""Refusing, or warning of, a date such as 1900-01-01 that does not belong in its column."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, timedelta
from functools import cache

from fleetrel.domain import times
from fleetrel.domain.columns import Packed, gathered, mapped, rows_where, tally
from fleetrel.errors import DataError, counted, line_named, listing, quoted
from fleetrel.intake.fields.rows import Rows
from fleetrel.intake.tables.grid import REASON
from fleetrel.intake.values.cells import text_of
from fleetrel.intake.values.dates import TWO_DIGIT_YEARS, DateReader, Unsettled
from fleetrel.intake.values.placeholders import LATEST_EPOCH, Verdict, is_epoch, judge_epochs

_AFTER_THE_EPOCHS = times.parse_time(LATEST_EPOCH + timedelta(days=3))
_ENDS = ("failed", "removed", "restored")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def screen_placeholders(
    fields: Rows, name: str, values: Sequence[int | None], reader: DateReader
) -> Sequence[int | None]:
    """Return a column's instants, after --value has said what its placeholders mean.

    The rows that hold any other placeholder are refused, or get a warning.
    """
    two_digit_years = TWO_DIGIT_YEARS in reader.read_as or "%y" in (reader.pattern or "")
    if name not in fields.plan.columns or not (two_digit_years or _reaches_an_epoch(values)):
        return values

    zone = reader.zone or UTC

    @cache
    def day_of(instant: int) -> date:
        is_bare_date = instant % times.DAY == 0
        return times.to_datetime(instant).astimezone(UTC if is_bare_date else zone).date()

    rows_by_day: Counter[date] = Counter()
    for instant, rows in tally(values).items():
        if instant is not None:
            rows_by_day[day_of(instant)] += rows
    # A file of rejects has lost the dates by which its placeholders were first judged.
    refuse_alone = name in _ENDS or REASON in fields.grid.header
    verdicts = judge_epochs(rows_by_day, two_digit_years, refuse_alone)
    meanings = _meanings(fields, reader, list(filter(is_epoch, rows_by_day)))
    for day in sorted(verdicts.keys() - meanings.keys()):
        instants = {each for each in tally(values) if each is not None and day_of(each) == day}
        _report(fields, name, day, verdicts[day], rows_where(values, instants.__contains__))
    changes = {day: meant for day, meant in meanings.items() if meant != times.parse_time(day)}
    if not changes:
        return values
    changed: Sequence[int | None] = mapped(
        values,
        lambda instant: instant if instant is None else changes.get(day_of(instant), instant),
    )
    return changed


def _reaches_an_epoch(values: Sequence[int | None]) -> bool:
    """This test is all that a column of modern dates pays."""
    if isinstance(values, Packed):
        from fleetrel.domain.packed import Coded, Numbers

        numbers = Numbers.of(values.values if isinstance(values, Coded) else values)
        return bool((numbers.given & (numbers.array < _AFTER_THE_EPOCHS)).any())
    return any(instant < _AFTER_THE_EPOCHS for instant in set(values) if instant is not None)


def _meanings(fields: Rows, reader: DateReader, epochs: list[date]) -> dict[date, int | None]:
    """Return the instant, or None for empty, that --value gives each of these days.

    `--value 1900-01-01=` holds for that day however the file writes it. A day that --value gives
    as a cell's new value is meant as it stands.
    """
    meanings: dict[date, int | None] = {}
    for new in fields.renamed.values():
        with suppress(DataError, Unsettled):
            instant = DateReader(reader.order or fields.options.date_format).day(new.strip())
            meanings[times.to_datetime(instant).date()] = instant
    for day in epochs:
        nearby = (str(day + timedelta(days=shift)) for shift in (0, 1, -1))
        if (old := next((text for text in nearby if text in fields.renamed), None)) is None:
            continue
        new = text_of(fields.rename(old))
        if new == old:
            meanings[day] = times.parse_time(day)
        elif not new or _ISO_DAY.fullmatch(new):
            meanings[day] = times.parse_time(new) if new else None
    return meanings


def _report(fields: Rows, name: str, day: date, verdict: Verdict, rows: Sequence[int]) -> None:
    advice = (
        f"If it stands for no date, give --value {day}= to read it as empty. If it is the true "
        f"date, give --value {day}={day} to say so."
    )
    if verdict is Verdict.PLACEHOLDER and not fields.plan.is_export:
        for row, cell in zip(rows, gathered(fields.raw(name), rows), strict=True):
            detail = (
                f"{fields.title(name)}: {quoted(text_of(cell))} looks like a placeholder for a "
                "missing date. No other date in the column is near it."
            )
            fields.refuse(row, "placeholder date", detail, advice)
        return
    places = listing(map(line_named, gathered(fields.lines, rows)), 3)
    warning = (
        f"In {fields.title(name)}, {day} is on {counted(len(rows), 'row')} ({places}) and was "
        "taken as real, but programs also write that day for a missing date. If it is not real, "
        f"ages and rates will be wrong: undo this import. {advice}"
    )
    fields.warnings.append(("placeholder-date", warning))
