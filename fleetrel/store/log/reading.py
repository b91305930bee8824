"""Reading the event log.

A row may be a run of counted events. Each method says if it gives rows as they are stored, single
events, or runs that are cut into lots.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    Integer,
    Select,
    case,
    func,
    literal_column,
    select,
)

from fleetrel.domain import counts, times
from fleetrel.domain.events import (
    FIELDS,
    FLEET_WIDE,
    READINGS,
    RENAME,
    RETRACTION,
    SERVICE,
    SNAPSHOT,
    Event,
    FleetSpec,
)
from fleetrel.domain.readings import parse_reading
from fleetrel.domain.recorded import Stamp
from fleetrel.domain.snapshot_days import SnapshotDays
from fleetrel.domain.snapshots import SEEN, day_of
from fleetrel.store.backends.bulk import CHUNK, chunks, fetch
from fleetrel.store.schema import batches, events

History = tuple[str, list[Event]]
"""A unit and its events. If they are runs, the units that they stand for are one lot."""

_PAGE = 50_000
_FEW_STEMS = 100
"""For more, one pass over the numbered units is quicker than a query for each."""
_COLUMNS = (*events.c[tuple(FIELDS)], events.c.position, literal_column("0", Integer).label("row"))
IS_SERVICE = events.c.kind == literal_column(f"'{SERVICE}'")
"""Spelt out, or the planner could not tell that the index of services suits."""
IN_ORDER = events.c.position > 0
"""For a query that reads a whole log, or SQLite would go slowly through the index on units."""
WEIGHT = func.coalesce(events.c.copies, 1)
LAST_POSITION = events.c.position + WEIGHT - 1
_readings = attrgetter(*READINGS)
_NO_READINGS = (None,) * len(READINGS)


class Batch(NamedTuple):
    """The events of one transaction. `action` is log, import, correct, retract, rename or undo."""

    batch: int
    first_position: int
    last_position: int
    action: str
    recorded_at: int
    recorded_by: str
    source: str | None


def _event(stored: tuple[Any, ...]) -> Event:
    event = Event._make(stored)
    texts = _readings(event)
    if texts == _NO_READINGS:
        return event
    ticks: dict[str, Any] = {
        name: parse_reading(text) for name, text in zip(READINGS, texts, strict=True) if text
    }
    return event._replace(**ticks)


class Log:
    """One fleet's log, as one transaction sees it."""

    def __init__(self, connection: Connection, fleet: FleetSpec) -> None:
        self.connection = connection
        self.fleet = fleet
        self.mine = events.c.fleet_id == fleet.id

    def where(self, *conditions: ColumnElement[bool]) -> list[Event]:
        """Rows."""
        return self._read(select(*_COLUMNS).where(self.mine, *conditions))

    def _read(self, query: Select[Any]) -> list[Event]:
        return [_event(row) for rows in fetch(self.connection, query) for row in rows]

    @cached_property
    def runs(self) -> counts.Runs:
        """As they were when this was first read."""
        return counts.Runs(self.where(events.c.copies.is_not(None)))

    @cached_property
    def _has_runs(self) -> bool:
        """As it was when this was first read."""
        return self.any(events.c.copies.is_not(None))

    def any(self, *conditions: ColumnElement[bool]) -> bool:
        query = select(events.c.position).where(self.mine, *conditions).limit(1)
        return self.connection.scalar(query) is not None

    def serviced_modes(self, position: int) -> frozenset[str]:
        query = select(events.c.mode).distinct().where(self.mine, IS_SERVICE)
        if self.connection.scalar(query.limit(1)) is None:
            return frozenset()
        return frozenset(self.connection.scalars(query.where(*self.in_force_at(position))))

    def having(self, column: str, values: Iterable[Any]) -> list[Event]:
        """Single events, by their unit, position, `retracts`, `original` or `ref`."""
        values = list(dict.fromkeys(values))
        found = [e for chunk in chunks(values) for e in self.where(events.c[column].in_(chunk))]
        if column == "unit":
            values = [unit for unit in values if "#" in unit]
        if column == "ref" or not values or not (runs := self.runs):
            return found
        single = [event for event in found if not event.copies]
        if column == "unit":
            return [*single, *runs.of_units(values)]
        if column == "position":
            return [*single, *runs.at(values)]
        return [*single, *runs.pointing_at(column, values)]

    def by_unit(self, units: Iterable[str]) -> dict[str, list[Event]]:
        """Single events."""
        return dict(_by_unit(self.having("unit", units)))

    def of_stems(self, stems: Collection[str | None]) -> list[Event]:
        """The rows of the units that are numbered under these."""
        if len(stems) > _FEW_STEMS:
            found = self.where(events.c.unit.like("%#%"))
        else:
            spans = [unit_range(events.c.unit, f"{stem}#", f"{stem}$") for stem in stems]
            found = list({e.position: e for span in spans for e in self.where(*span)}.values())
        return [e for e in found if (stem := counts.stem_of(e.unit)) is not None and stem in stems]

    def lots(self, stems: Collection[str | None], position: int | None = None) -> list[History]:
        """The histories of the units that are numbered under these."""
        return _in_lots(self.of_stems(stems), position)

    def in_lots(self, rows: list[Event], position: int | None = None) -> list[Event]:
        """These rows, with each run cut as the whole log up to `position` requires."""
        if not (stems := {counts.stem_of(row.unit) for row in rows if row.copies}):
            return rows
        known = self.of_stems(stems)
        known = known if position is None else counts.up_to(known, position)
        return list(counts.cut(rows, counts.cuts_of([*known, *rows], stems)))

    def zero_padded_units(self) -> list[str]:
        query = select(events.c.unit).distinct().where(self.mine, events.c.unit.like("0%"))
        return list(self.connection.scalars(query))

    def retracting(self, first: int, last: int) -> list[Event]:
        """The rows of the retractions that start at one of these positions."""
        return self.where(events.c.retracts.between(first, last))

    def retractions_in(self, batch: Batch) -> list[Event]:
        """Rows."""
        own = events.c.position.between(batch.first_position, batch.last_position)
        return self.where(own, events.c.kind == RETRACTION)

    def has_retractions(self) -> bool:
        return self.any(events.c.retracts.is_not(None))

    def fleet_wide(self, *conditions: ColumnElement[bool]) -> list[Event]:
        """Return the events that have no unit, in order."""
        found = self.where(events.c.unit == FLEET_WIDE, *conditions)
        return sorted(found, key=attrgetter("position"))

    def has_renames(self) -> bool:
        return self.any(events.c.unit == FLEET_WIDE, events.c.kind == RENAME)

    def between(self, first: int, last: int) -> Iterator[list[Event]]:
        """Pages of rows in order of position. A run is cut where it passes either end."""
        if first <= last and (run := self.runs.holding(first)) and run.position < first:
            yield [counts.part_of(run, first - run.position, last - run.position + 1)]
        while first <= last:
            query = select(*_COLUMNS).where(self.mine, events.c.position.between(first, last))
            if not (page := self._read(query.order_by(events.c.position).limit(_PAGE))):
                return
            first = page[-1].position + page[-1].weight
            yield [*page[:-1], *counts.up_to(page[-1:], last)]

    def unit_ranges(self) -> Iterator[tuple[str, str | None]]:
        """Ranges (low, high] of unit ids that cover every unit, a few thousand rows to each.
        None parts the units of a stem that has runs."""
        openings = {str(stem).partition("#")[0] for stem in self.runs.by_stem}
        low: str | None = ""
        while low is not None:
            later = select(events.c.unit).where(self.mine, events.c.unit > low)
            high = self.connection.scalar(later.order_by(events.c.unit).offset(5 * CHUNK).limit(1))
            if high and "#" in high and (opening := high.partition("#")[0]) in openings:
                high = f"{opening}$"
            yield low, high
            low = high

    def histories(self, low: str, high: str | None, position: int | None = None) -> list[History]:
        """Of the units and lots in one of `unit_ranges`, as far as `position`."""
        return _in_lots(self.where(*unit_range(events.c.unit, low, high)), position)

    def units_after(self, position: int) -> Select[Any]:
        later = events.alias("later")
        return select(later.c.unit).where(
            later.c.fleet_id == self.fleet.id, later.c.position > position
        )

    def in_force_at(self, position: int) -> list[ColumnElement[bool]]:
        """`domain.history.in_force` as conditions, for a search that must not load the log. A run
        passes if any of its events is in force."""
        other = events.alias("retraction")
        known = (
            other.c.fleet_id == self.fleet.id,
            other.c.retracts.is_not(None),
            other.c.position <= position,
        )
        stands = not_among(
            self.connection, events.c.position, select(other.c.retracts).where(*known)
        )
        if self._has_runs:
            inside = other.c.retracts.between(events.c.position, LAST_POSITION)
            gone = select(func.coalesce(func.sum(_known_part(other, position)), 0))
            left = _known_part(events, position) > gone.where(*known, inside).scalar_subquery()
            stands = case((events.c.copies.is_(None), stands), else_=left)
        return [self.mine, events.c.position <= position, events.c.kind != RETRACTION, stands]

    def last_position(self) -> int:
        """Return the position of the last event, which may be the last of a run."""
        newest = select(LAST_POSITION).where(self.mine).order_by(events.c.position.desc()).limit(1)
        return self.connection.scalar(newest) or 0

    def latest_at(self, position: int) -> int | None:
        query = select(func.max(events.c.at)).where(*self.in_force_at(position))
        latest: int | None = self.connection.scalar(query)
        return latest

    def snapshot_days(self, position: int) -> SnapshotDays:
        """Return the days on which the fleet had a snapshot, as known at this position."""
        is_a_day = events.c.kind == SNAPSHOT
        query = select(events.c.at, is_a_day).distinct().where(*self.in_force_at(position))
        query = query.where(is_a_day | (events.c.from_snapshot == SEEN), events.c.at.is_not(None))
        rows = self.connection.execute(query).all()
        return SnapshotDays(
            recorded={day_of(at) for at, recorded in rows if recorded},
            evident={day_of(at) for at, _ in rows},
        )

    def batches(self, *conditions: ColumnElement[bool]) -> list[Batch]:
        query = select(*batches.c[Batch._fields]).where(batches.c.fleet_id == self.fleet.id)
        rows = self.connection.execute(query.where(*conditions).order_by(batches.c.batch))
        return [Batch(*row) for row in rows]

    def batches_of(self, positions: Iterable[int]) -> dict[int, Batch]:
        """The batch that holds each of these positions."""
        found: dict[int, Batch] = {}
        for chunk in chunks(positions):
            rows_at = {at: run.position if (run := self.runs.holding(at)) else at for at in chunk}
            query = select(events.c.position, events.c.batch).where(
                self.mine, events.c.position.in_(set(rows_at.values()))
            )
            numbers = {position: batch for position, batch in self.connection.execute(query)}
            rows = {b.batch: b for b in self.batches(batches.c.batch.in_(set(numbers.values())))}
            found |= {at: rows[numbers[row]] for at, row in rows_at.items()}
        return found

    def stamps(self) -> list[Stamp]:
        query = select(*batches.c[Stamp._fields]).where(batches.c.fleet_id == self.fleet.id)
        pages = fetch(self.connection, query.order_by(batches.c.batch))
        return [Stamp(*row) for rows in pages for row in rows]

    def now(self) -> int:
        """The time by the store's own clock: a server's, or for a file this machine's."""
        if self.connection.dialect.name == "sqlite":
            return times.now()
        query = "SELECT CAST(extract(epoch FROM clock_timestamp()) * 1000000 AS bigint)"
        return int(self.connection.exec_driver_sql(query).scalar_one())


def key_ranges(
    connection: Connection, key: ColumnElement[int], mine: ColumnElement[bool], last: int
) -> Iterator[ColumnElement[bool]]:
    """Yield conditions that cut a fleet's rows into pages, in order of `key` and up to `last`.

    Each page starts at a row that exists, since one run may take millions of positions.
    """
    stop = 0
    while stop < last:
        following = select(key).where(mine, key > stop).order_by(key).limit(1)
        if (start := connection.scalar(following)) is None:
            return
        stop = min(start + _PAGE - 1, last)
        yield key.between(start, stop)


def not_among(
    connection: Connection, column: ColumnElement[Any], others: Select[Any]
) -> ColumnElement[bool]:
    """SQLite indexes the list of a NOT IN. PostgreSQL hashes it only if it fits `work_mem`, and
    otherwise reads it again for every row."""
    if connection.dialect.name == "sqlite":
        return column.not_in(others)
    return ~others.where(others.selected_columns[0] == column).exists()


def unit_range(unit: ColumnElement[str], low: str, high: str | None) -> list[ColumnElement[bool]]:
    return [unit > low] if high is None else [unit > low, unit <= high]


def _known_part(table: FromClause, position: int) -> ColumnElement[int]:
    """How many of a row's events had been recorded by then."""
    weight, room = func.coalesce(table.c.copies, 1), position + 1 - table.c.position
    return case((weight < room, weight), else_=room)


def _in_lots(rows: list[Event], position: int | None) -> list[History]:
    """`rows` must hold all that there are of any stem with a run among them."""
    if position is not None:
        rows = counts.up_to(rows, position)
    if stems := {counts.stem_of(row.unit) for row in rows if row.copies}:
        rows = list(counts.cut(rows, counts.cuts_of(rows, stems)))
    return _by_unit(rows)


def _by_unit(found: list[Event]) -> list[History]:
    found.sort(key=attrgetter("unit", "position"))
    return [(unit, list(group)) for unit, group in groupby(found, attrgetter("unit"))]
