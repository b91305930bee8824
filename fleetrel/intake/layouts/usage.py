"""The readings of a unit's spells: those of one meter, or the use in each spell alone."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby

from fleetrel.domain.readings import format_reading
from fleetrel.domain.times import DAWN
from fleetrel.errors import DataError, line_named, quoted
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.layouts.layout import Moment
from fleetrel.intake.values.words import HEADERS, bare_key

Column = list[Moment]


def _end(ends: list[Column], row: int) -> int:
    """Return the date on which a spell ended. One that has none comes after every date."""
    dates = (column[row].at for column in ends)
    return min((at for at in dates if at is not None), default=-DAWN)


def _spells_by_unit(
    fields: FieldReader, units: Sequence[str], installed: Column, ends: list[Column]
) -> Iterator[list[int]]:
    """Yield the rows of each unit in order of install, or else of the dates on which they ended."""
    rows = [row for row in range(len(units)) if row not in fields.refused]
    rows.sort(key=units.__getitem__)
    for _, group in groupby(rows, units.__getitem__):
        own = list(group)
        if len(own) > 1:
            own.sort(key=lambda row: (installed[row].at or 0, _end(ends, row)))
        yield own


def add_up_usage(
    fields: FieldReader,
    units: Sequence[str],
    installed: Column,
    ends: list[Column],
    last: Column,
    assumed: Moment | None,
) -> None:
    """Give each spell the readings that one meter would have shown at its ends."""
    if fields.plan.has("meter"):
        raise DataError("A spell has a usage or a meter, and not both. Ignore one: --map meter=")
    usage = fields.numbers("usage")
    # Without --map, stores hold a first install with no reading, and a file must match it again.
    writes_zero = "usage" in fields.plan.settled or bool(assumed and assumed.meter)
    for rows in _spells_by_unit(fields, units, installed, ends):
        start, total, previous = 0, 0, None
        for row in rows:
            # Rows that repeat a repairable unit's install run from one repair to the next.
            if not (fields.repairable and row != rows[0] and installed[row].at == previous):
                start = total = installed[row].meter or total
            previous, total = installed[row].at, total + (usage[row] or 0)
            if start or writes_zero:
                installed[row] = installed[row]._replace(meter=start)
            last[row] = last[row]._replace(meter=None if usage[row] is None else total)


def require_rising(
    fields: FieldReader, units: Sequence[str], installed: Column, ends: list[Column], last: Column
) -> None:
    """A reading with no date is put in order by its value, so one that runs backwards would pass
    for an earlier one. The rows themselves tell which came later."""
    several = False

    def is_later_spell(row: int, other: int) -> bool:
        """With no dates of install, only the dates of their ends can put two spells in order."""
        if installed[row].at is not None or installed[other].at is not None:
            return installed[row].at != installed[other].at
        return not fields.repairable and _end(ends, row) != _end(ends, other)

    for rows in _spells_by_unit(fields, units, installed, ends):
        highest: tuple[int, int] | None = None
        for row in rows:
            own = [
                m.meter for m in (installed[row], *(e[row] for e in ends)) if m.meter is not None
            ]
            reading = last[row].meter
            if reading is not None and last[row].at is None and reading < max(own, default=0):
                _refuse(fields, row, reading, max(own), row)
            own += [] if reading is None else [reading]
            if highest and own and is_later_spell(row, highest[1]):
                several = True
                if min(own) < highest[0]:
                    _refuse(fields, row, min(own), *highest)
            if own and (highest is None or max(own) > highest[0]):
                highest = max(own), row
    if several and _may_be_usage(fields):
        fields.notes.append(
            f"The {fields.title('meter')} is taken as one meter that runs on through a unit's "
            "spells. If it is the use in each spell alone, undo this import and give --map "
            "usage=COLUMN."
        )


def _may_be_usage(fields: FieldReader) -> bool:
    plan = fields.plan
    if "meter" not in plan.columns or "meter" in plan.settled or plan.has("installed_meter"):
        return False
    header = fields.grid.header[plan.columns["meter"]]
    return bare_key(header) not in HEADERS["meter"] and not re.search("(?i)total", header)


def _refuse(fields: FieldReader, row: int, reading: int, earlier: int, of: int) -> None:
    where = "" if of == row else f" on {line_named(fields.lines[of])}"
    story = f"reading {format_reading(reading)} comes after {format_reading(earlier)}{where}"
    if of != row and _may_be_usage(fields):
        column = quoted(fields.grid.header[fields.plan.columns["meter"]])
        raise DataError(
            f"{fields.grid.source} {line_named(fields.lines[row])}: the {story}. Is {column} the "
            "use in each spell alone? Then give --map usage=COLUMN. If it is one meter that runs "
            "on, give --map meter=COLUMN, and mend that reading."
        )
    advice = "Check the readings. For the use in each spell alone, give --map usage=COLUMN."
    fields.refuse(row, "reading runs backwards", f"The {story}.", advice)
