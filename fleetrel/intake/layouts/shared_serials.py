"""Finding a serial that several units of one snapshot share, such as a maker's 000000."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from fleetrel.domain.events import METER
from fleetrel.domain.readings import TICKS
from fleetrel.domain.snapshots import Seen
from fleetrel.domain.times import DAY, format_time
from fleetrel.errors import line_named, listing, quoted
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.tables.grid import REASON
from fleetrel.intake.values.cells import Cell, as_code, says_empty, text_of
from fleetrel.intake.values.dates import looks_like_month
from fleetrel.intake.values.measures import TIME, measure_named
from fleetrel.intake.values.words import HEADERS, key

_ABOUT_THE_ROW = HEADERS["note"] | {
    *("", "unnamed0", "index", "row", "rowid", "rowno", "rownum", "rownumber", "lineno", "no"),
    *("recordid", "file", "filename", "source", "sourcefile", key(REASON)),
}
"""Unused columns of these names say nothing about the unit, so they may differ."""


def refuse_shared_serials(
    fields: FieldReader, units: Sequence[str], seen: Sequence[Seen], left_out: Collection[int]
) -> None:
    """Refuse all rows of a unit on one day, if they cannot all be of one unit.

    Rows with the same time must agree wherever both have a value. Rows from different times of the
    day may differ, but their ages may not lie over a day apart.
    """
    if len(set(units)) == len(units):
        return
    keys = [(unit, each.at) for unit, each in zip(units, seen, strict=True)]
    repeated = {pair for pair, rows in Counter(keys).items() if rows > 1}
    groups: dict[tuple[str, int], list[int]] = {}
    for row, pair in enumerate(keys) if repeated else ():
        if pair in repeated and row not in left_out and row not in fields.refused:
            groups.setdefault(pair, []).append(row)
    cells = _whole_rows(fields, {fields.lines[row] for rows in groups.values() for row in rows})
    for (unit, day), rows in groups.items():
        columns = _differing_columns(fields, [cells[fields.lines[row]] for row in rows])
        columns = columns or list(_impossible_ages(fields, [seen[row] for row in rows]))
        if columns:
            _refuse(fields, rows, f"{quoted(unit)} is listed on {format_time(day)}", columns)


def _whole_rows(fields: FieldReader, lines: set[int]) -> dict[int, list[Cell]]:
    """Read these lines again, as the columns that the import ignores were not kept."""
    pages = fields.grid.body() if lines else ()
    return {line: row for page in pages for line, row in zip(*page, strict=True) if line in lines}


def _differing_columns(fields: FieldReader, rows: list[list[Cell]]) -> list[str]:
    """Return the headers of the columns in which rows of one time of day differ."""
    header, at = fields.grid.header, fields.plan.columns.get("at")
    by_time: dict[str, list[list[str]]] = {}
    for row in rows:
        texts = [as_code(text_of(cell)) for cell in row] + [""] * (len(header) - len(row))
        by_time.setdefault("" if at is None else texts[at], []).append(texts)
    used = fields.plan.read
    differing: dict[str, None] = {}
    for own in by_time.values():
        for column, name in enumerate(header):
            values = {texts[column] for texts in own if not says_empty(texts[column])}
            if len(values) < 2 or name == REASON:
                continue
            is_aside = key(name) in _ABOUT_THE_ROW or all(map(looks_like_month, values))
            if column in used or not is_aside:
                differing[name] = None
    return list(differing)


def _impossible_ages(fields: FieldReader, sightings: list[Seen]) -> Iterator[str]:
    """Yield the title of each column of time that moves further than one day allows."""
    measure = measure_named(fields.fleet.time_unit) if fields.fleet else None
    if fields.fleet is None or measure is None or measure.kind != TIME:
        return
    most = TICKS * (DAY / measure.size + 1)  # a reading may be rounded to a whole unit
    is_metered = fields.fleet.clock == METER
    readings = [each.meter if is_metered else each.age for each in sightings]
    given = [reading for reading in readings if reading is not None]
    if given and max(given) - min(given) > most:
        name = "meter" if is_metered and fields.plan.has("meter") else "age"
        yield fields.title(name).removeprefix("column ")


def _refuse(fields: FieldReader, rows: list[int], listed: str, columns: list[str]) -> None:
    lines = listing((line_named(fields.lines[row]) for row in rows), 3)
    detail = (
        f"The unit {listed} in {len(rows):,} rows ({lines}) that differ in {listing(columns, 3)}, "
        "so several units seem to share that id."
    )
    advice = (
        "Give each unit an id of its own, or make the id from two columns with --map unit=A+B. If "
        "the rows are of one unit, keep one of them."
    )
    for row in rows:
        fields.refuse(row, "one id for several units", detail, advice)
