"""Converting a column's ages, readings or downtimes to the unit in which the fleet keeps them."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from fleetrel.domain.events import METER, FleetSpec
from fleetrel.domain.readings import TICKS, span_ticks
from fleetrel.domain.times import HOUR
from fleetrel.errors import DataError, UsageError, quoted
from fleetrel.intake.fields.rows import Rows
from fleetrel.intake.values.cells import Cell, Span, span_in, text_of
from fleetrel.intake.values.measures import (
    DISTANCE,
    MINUTE,
    TIME,
    Measure,
    UnknownUnit,
    measure_in_header,
    measure_named,
    split_unit,
)
from fleetrel.intake.values.words import POWER_ON_HOURS, bare_key, key

_OTHER_READINGS = ("usage", "installed", "failed", "removed")
_PARTS = re.compile(r"\d{1,12}(?::\d\d?)+(?:[.,]\d{1,9})?")
_DEFAULT_METER_UNIT = "hours"


@dataclass(frozen=True)
class Scale:
    """How the numbers of one column become ticks of the fleet's unit."""

    unit: str | None
    """The fleet's unit for the field, or None if it has none."""
    given: Measure | None = None
    """The column's own unit."""
    factor: Fraction = Fraction(1)
    header: str = ""
    account: str | None = None
    """What the import says that it did."""
    note: str | None = None
    """What the import points out, if the column has plain numbers."""
    is_in_header: bool = True
    """False if the unit stands in a row under the header, which a file of rejects will not have."""

    def converted(self, ticks: int, cell: Cell) -> int:
        """Return a plain number of the column in the fleet's unit."""
        if self.given and self.given.parts and ticks:
            raise DataError(
                f"{quoted(text_of(cell))} is not written as {self.given.name}. If the column holds "
                f"plain numbers, give their unit with {_option(self.header, 'UNIT')}."
            )
        # This is round(ticks * factor), in integers because Fraction is slow for a million cells.
        numerator, denominator = self.factor.as_integer_ratio()
        whole, rest = divmod(ticks * numerator, denominator)
        return whole + (2 * rest + whole % 2 > denominator)

    def in_unit_of(self, text: str) -> tuple[str, Fraction] | None:
        """Return the number and the factor of a cell that names its own unit, as in "4.5 hrs"."""
        number, own = split_unit(text)
        target = measure_named(self.unit or "") if own else None
        if own is None or target is None or own.kind != target.kind:
            return None
        return number, own.size / target.size

    def span(self, cell: Cell) -> int | None:
        """Return the ticks of a cell such as 4:30, or None if the cell is no time span."""
        if isinstance(cell, Decimal) or ":" not in cell:
            return None
        if self.unit is None and not isinstance(cell, Span):
            return None
        microseconds = self._microseconds(cell)
        if microseconds is None:
            return None
        target = measure_named(self.unit or "")
        if target is None or target.kind != TIME or microseconds < 0:
            return span_ticks(microseconds, self.unit)  # this raises, and says why
        return round(microseconds * TICKS / target.size)

    def how_spans_are_read(self, cell: Cell) -> str:
        if isinstance(cell, Span):
            return f"time spans, in {self.unit}"
        form = self.given.name if self.given and self.given.parts else "hours:minutes"
        return f"time spans of {form}, in {self.unit}"

    def _microseconds(self, cell: str) -> int | None:
        text, given = cell.strip().removesuffix("+"), self.given
        if given is None or not _PARTS.fullmatch(text):
            return span_in(cell)
        parts = [Decimal(part.replace(",", ".")) for part in text.split(":")]
        if len(parts) == len(given.parts) and not isinstance(cell, Span):
            return _sum_of_parts(parts, given.parts)
        # A spreadsheet takes 04:30 for hours and minutes, and shows it as 04:30:00.
        was_shifted = given.parts[:1] == (MINUTE,) and parts[0] > 0 and parts[-1] == 0
        if was_shifted or (len(parts) == 2 and given.size != HOUR):
            raise DataError(
                f"{quoted(text)} could be hours and minutes, or minutes and seconds. For hours and "
                f"minutes, give {_option(self.header, 'hh:mm')}. For minutes and seconds, the "
                f"cells need two parts, and {_option(self.header, 'mm:ss')}."
            )
        return span_in(cell)


def _sum_of_parts(parts: list[Decimal], sizes: tuple[int, ...]) -> int | None:
    """Return the microseconds, or None if a part is too large, as in 4:75."""
    spans = [int(part * size) for part, size in zip(parts, sizes, strict=True)]
    fits = all(span < larger for span, larger in zip(spans[1:], sizes, strict=False))
    return sum(spans) if fits else None


def _option(header: str, unit: str) -> str:
    return f"--value {f'{header}={unit}'!r}"


def scale_of(fields: Rows, name: str) -> Scale:
    """Return the scale of a field's column. Raises `DataError` if its unit is not understood."""
    fleet = fields.fleet
    unit = _unit_of(fleet, name) if fleet else None
    if fleet is None or unit is None or name not in fields.plan.columns:
        return Scale(unit)
    header = fields.grid.header[fields.plan.columns[name]]
    is_told, under = header.casefold() in fields.renamed, _unit_under_header(fields, name)
    target = measure_named(unit)
    try:
        given = _told(fields, header, unit) if is_told else _named(header, under, unit)
    except UnknownUnit as error:
        if target and target.kind in (TIME, DISTANCE):
            raise _not_understood(fields, name, error.message, unit) from None
        return _unconverted(header, unit)
    if given is None:
        return Scale(unit, account="taken as hours" if name == "downtime" else None)
    # A meter fleet is in hours unless its creator says otherwise, so hours may not be meant.
    may_be_unset = name != "downtime" and (fleet.clock, unit) == (METER, _DEFAULT_METER_UNIT)
    if target is None or given.kind != target.kind:
        if is_told or (target and not may_be_unset):
            cause = f"It is in {given.name}, which cannot be converted to {unit}."
            raise _not_understood(fields, name, cause, unit)
        return _unconverted(header, unit)
    factor = given.size / target.size
    # The classic tables of lives name their column of ages after its unit, such as `days`.
    is_classic = measure_named(header) is not None and fields.plan.layout != "snapshots"
    if factor != 1 and may_be_unset and is_classic and not is_told:
        return _unconverted(header, unit, f" To convert it, give {_option(header, given.name)}.")
    account = None if factor == 1 else f"converted from {given.name} to {unit}"
    return Scale(unit, given, factor, header, account, is_in_header=is_told or not under)


def _unit_of(fleet: FleetSpec, name: str) -> str | None:
    if name in _OTHER_READINGS and fleet.clock == METER:
        return fleet.time_unit
    return fleet.unit_of(name)


def _unit_under_header(fields: Rows, name: str) -> str:
    """Return the field's unit from a row of units that follows the header, as in "(min)"."""
    column = fields.plan.columns[name]
    texts = (text_of(row[column]) for row in fields.under_headers if column < len(row))
    # Other such rows are totals and notes, which hold numbers or sentences.
    units = {text.strip("()[]") for text in texts if text[:1] in ("(", "[") or text.isalpha()}
    return " ".join(f"({unit})" for unit in sorted(units))


def _told(fields: Rows, header: str, unit: str) -> Measure | None:
    """Return the unit that --value gives the column, or None if that is the fleet's own."""
    told = fields.rename(header)
    measure = measure_named(told)
    if measure is None and key(told) != key(unit):
        raise UsageError(
            f"--value gives the column {quoted(header)} the unit {quoted(told)}, which is not "
            f"known. Try {unit}, minutes, days, '8 hours', km or mm:ss."
        )
    return measure


def _named(header: str, under: str, unit: str) -> Measure | None:
    """Return the unit that the file names, or None if it names none or the fleet's own."""
    if bare_key(header) in POWER_ON_HOURS:
        return measure_named("hours")
    header = f"{header} {under}".strip()
    if measure_named(unit) is None and key(unit) and key(unit) in key(header):
        return None
    return measure_in_header(header)


def _unconverted(header: str, unit: str, advice: str = "") -> Scale:
    note = (
        f"Column {header} is taken as {unit}, the fleet's unit. Nothing was converted; "
        f"`fleet create --time-unit` sets the unit.{advice}"
    )
    return Scale(unit, note=note)


def _not_understood(fields: Rows, name: str, cause: str, unit: str) -> DataError:
    header = fields.grid.header[fields.plan.columns[name]]
    return DataError(
        f"{fields.grid.source} line {fields.grid.header_line}, {fields.title(name)}: {cause} Say "
        f"what its numbers count with {_option(header, 'UNIT')}, where UNIT is {unit} or another "
        f"such as minutes, days, '8 hours' or km. To ignore the column, give --map {name}="
    )
