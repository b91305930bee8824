"""The rows and columns of the events layout that `export` writes for fleetrel's own records."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from fleetrel.domain.columns import mapped, rows_where
from fleetrel.domain.events import FILE_ORDER, FLEET_WIDE, RENAME, SNAPSHOT, TAG
from fleetrel.domain.snapshot_days import parse_spans
from fleetrel.domain.snapshots import CORRECTED, FROM_A_SNAPSHOT, MISSING, SEEN
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import decode_tags
from fleetrel.errors import DataError, line_named, quoted
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.values.cells import text_of
from fleetrel.intake.values.words import TAG_ORDER

Columns = dict[str, Sequence[Any]]
Kinds = Sequence[str | None]


def fleet_wide_rows(fields: FieldReader, kinds: Kinds) -> Sequence[int]:
    """Return the rows that have no unit: renames, and the days of snapshots.

    Call this before the units are read. It fills those cells, which would be refused as blank.
    """
    if RENAME not in kinds and SNAPSHOT not in kinds:
        return ()
    rows = rows_where(kinds, lambda kind: kind in (RENAME, SNAPSHOT))
    if (named := fields.plan.columns.get("unit")) is not None:
        units = list(fields.cells[named])
        for row in rows:
            if kinds[row] == SNAPSHOT and text_of(units[row]).strip():
                detail = "A snapshot event records a day for the whole fleet, and has no unit."
                advice = "If it says that the unit was seen working, give --value snapshot=check."
                fields.refuse(row, "snapshot with a unit", detail, advice)
        fields.cells[named] = _replaced(units, rows, RENAME)
    return rows


def as_fleet_wide(fields: FieldReader, rows: Sequence[int], columns: Columns) -> None:
    """Check these rows, and clear the fields that they cannot have."""
    if not rows:
        return
    renames = []
    for row in rows:
        if columns["kind"][row] == RENAME:
            renames.append(row)
            if not all(name in columns and columns[name][row] for name in ("mode", "renamed_from")):
                fields.refuse(row, "rename with no mode", "A rename needs mode and renamed_from.")
        elif "at" not in columns or columns["at"][row] is None:
            fields.refuse(row, "no date", "A snapshot event needs its date.")
    for name in columns.keys() & {"unit", "at", "meter", "ref"}:
        cleared = renames if name == "at" else rows
        columns[name] = _replaced(columns[name], cleared, FLEET_WIDE if name == "unit" else None)


def _replaced(column: Sequence[Any], rows: Sequence[int], value: object) -> list[Any]:
    values = list(column)
    for row in rows:
        values[row] = value
    return values


def mark_snapshot_events(fields: FieldReader, columns: Columns) -> None:
    """Check the columns that say which events came from snapshots. An export from before schema
    0006 has only their note."""
    if "from_snapshot" not in columns and FROM_A_SNAPSHOT in columns.get("note", ()):
        columns["from_snapshot"] = mapped(columns["note"], {FROM_A_SNAPSHOT: SEEN}.get)
    known = (None, SEEN, MISSING, CORRECTED)
    for row in rows_where(columns.get("from_snapshot", ()), lambda word: word not in known):
        detail = f"from_snapshot is {quoted(columns['from_snapshot'][row])}, which no export has."
        fields.refuse(row, "unusable from_snapshot", detail, "To ignore it: --map from_snapshot=")
    for row in rows_where(columns.get("snapshot_listing", ()), _is_no_listing):
        detail = "snapshot_listing must hold spans of days, such as 2025-01-01/2025-01-09."
        advice = "To ignore it: --map snapshot_listing="
        fields.refuse(row, "unusable snapshot_listing", detail, advice)


def _is_no_listing(text: str | None) -> bool:
    with suppress(DataError):
        parse_spans(text or "")
        return False
    return True


def tag_ranks(fields: FieldReader, columns: Columns) -> dict[int, int]:
    """Return the order of each tag event that has one, by row.

    Tag events of one unit and instant that give a tag two values are refused unless they are in a
    stated order. An export from before `tag_order` has them in the order of its rows.
    """
    if TAG not in columns["kind"] or "tags" not in columns:
        return {}
    rows = rows_where(columns["kind"], lambda kind: kind == TAG)
    if (
        not fields.plan.has(TAG_ORDER)
        and tuple(fields.grid.header[: len(FILE_ORDER)]) == FILE_ORDER
    ):
        return {}
    stated = list(fields.numbers(TAG_ORDER, whole=True)) if fields.plan.has(TAG_ORDER) else None
    ranks = {row: stated[row] for row in rows if stated[row] is not None} if stated else {}
    told: dict[tuple[str, int | None, int | None, str], list[tuple[int, str]]] = {}
    for row, event in zip(rows, EventTable(columns).take(rows), strict=True):
        for name, value in decode_tags(event.tags).items() if row not in fields.refused else ():
            told.setdefault((event.unit, event.at, event.meter, name), []).append((row, value))
    for (unit, _, _, name), values in told.items():
        if len({value for _, value in values}) > 1:
            orders = {ranks.get(row) for row, _ in values} - {None}
            if len(orders) < len(values):
                _refuse_conflict(fields, unit, name, values)
    return ranks


def _refuse_conflict(
    fields: FieldReader, unit: str, name: str, told: list[tuple[int, str]]
) -> None:
    """Every row is refused, since keeping one would let the order of the rows decide."""
    advice = (
        f"Keep the row that is right, date the changes, or number them in a column {TAG_ORDER}."
    )
    for row, value in told:
        twin, other = next(pair for pair in told if pair[1] != value)
        detail = (
            f"{unit} is given {name}={value}, but {line_named(fields.lines[twin])} gives it "
            f"{name}={other} from the same time."
        )
        fields.refuse(row, "one tag with two values", detail, advice)


def in_tag_order(table: EventTable, ranks: dict[int, int], left_out: set[int]) -> EventTable:
    """Return the rows that are kept, with the ranked ones rearranged so that their ranks rise."""
    ranks = {row: rank for row, rank in ranks.items() if row not in left_out}
    in_order = sorted(ranks, key=ranks.__getitem__)
    if in_order == list(ranks):
        return table.without(left_out)
    order = list(range(len(table)))
    for place, row in zip(ranks, in_order, strict=True):
        order[place] = row
    return EventTable.streamed(table.take([row for row in order if row not in left_out]))
