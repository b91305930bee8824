"""Reading the event log."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Integer, Select, func, literal_column, select

from fleetrel.domain import times
from fleetrel.domain.events import FIELDS, READINGS, RETRACTION, SERVICE, Event, FleetSpec
from fleetrel.domain.readings import parse_reading
from fleetrel.domain.recorded import Stamp
from fleetrel.store.bulk import CHUNK, chunks, fetch
from fleetrel.store.schema import batches, events

_PAGE = 50_000
_COLUMNS = (*events.c[tuple(FIELDS)], events.c.position, literal_column("0", Integer).label("row"))
IS_SERVICE = events.c.kind == literal_column(f"'{SERVICE}'")
"""Spelt out, or the planner could not tell that the index of services suits."""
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
        query = select(*_COLUMNS).where(self.mine, *conditions)
        return [_event(row) for rows in fetch(self.connection, query) for row in rows]

    def any(self, *conditions: ColumnElement[bool]) -> bool:
        query = select(events.c.position).where(self.mine, *conditions).limit(1)
        return self.connection.scalar(query) is not None

    def serviced_modes(self, position: int) -> frozenset[str]:
        query = select(events.c.mode).distinct().where(self.mine, IS_SERVICE)
        if self.connection.scalar(query.limit(1)) is None:
            return frozenset()
        return frozenset(self.connection.scalars(query.where(*self.in_force_at(position))))

    def having(self, column: str, values: Iterable[object]) -> list[Event]:
        return [e for chunk in chunks(values) for e in self.where(events.c[column].in_(chunk))]

    def by_unit(self, units: Iterable[str]) -> dict[str, list[Event]]:
        return dict(_by_unit(self.having("unit", units)))

    def zero_padded_units(self) -> list[str]:
        query = select(events.c.unit).distinct().where(self.mine, events.c.unit.like("0%"))
        return list(self.connection.scalars(query))

    def retracting(self, first: int, last: int) -> list[Event]:
        """The retractions of the events at these positions."""
        return self.where(events.c.retracts.between(first, last))

    def retractions_in(self, batch: Batch) -> list[Event]:
        own = events.c.position.between(batch.first_position, batch.last_position)
        return self.where(own, events.c.kind == RETRACTION)

    def has_retractions(self) -> bool:
        return self.any(events.c.retracts.is_not(None))

    def between(self, first: int, last: int) -> Iterator[list[Event]]:
        """Pages of events in order of position."""
        for start in range(first, last + 1, _PAGE):
            page = self.where(events.c.position.between(start, min(start + _PAGE - 1, last)))
            yield sorted(page, key=attrgetter("position"))

    def unit_ranges(self) -> Iterator[tuple[str, str | None]]:
        """Ranges (low, high] of unit ids that cover every unit, a few thousand events to each."""
        low: str | None = ""
        while low is not None:
            later = select(events.c.unit).where(self.mine, events.c.unit > low)
            high = self.connection.scalar(later.order_by(events.c.unit).offset(5 * CHUNK).limit(1))
            yield low, high
            low = high

    def histories(self, low: str, high: str | None) -> list[tuple[str, list[Event]]]:
        return _by_unit(self.where(*unit_range(events.c.unit, low, high)))

    def units_after(self, position: int) -> Select[Any]:
        later = events.alias("later")
        return select(later.c.unit).where(
            later.c.fleet_id == self.fleet.id, later.c.position > position
        )

    def in_force_at(self, position: int) -> list[ColumnElement[bool]]:
        """`domain.history.in_force` as conditions, for a search that must not load the log."""
        other = events.alias("retraction")
        cancelled = select(other.c.retracts).where(
            other.c.fleet_id == self.fleet.id,
            other.c.retracts.is_not(None),
            other.c.position <= position,
        )
        return [
            self.mine,
            events.c.position <= position,
            events.c.kind != RETRACTION,
            self.not_among(events.c.position, cancelled),
        ]

    def not_among(self, column: ColumnElement[Any], others: Select[Any]) -> ColumnElement[bool]:
        """SQLite indexes the list of a NOT IN. PostgreSQL hashes it only if it fits `work_mem`,
        and otherwise reads it again for every row."""
        if self.connection.dialect.name == "sqlite":
            return column.not_in(others)
        return ~others.where(others.selected_columns[0] == column).exists()

    def latest_at(self, position: int) -> int | None:
        query = select(func.max(events.c.at)).where(*self.in_force_at(position))
        latest: int | None = self.connection.scalar(query)
        return latest

    def latest_noted(self, note: str, position: int) -> int | None:
        """The time of the latest event in force with this note."""
        query = select(func.max(events.c.at)).where(
            *self.in_force_at(position), events.c.note == note
        )
        latest: int | None = self.connection.scalar(query)
        return latest

    def batches(self, *conditions: ColumnElement[bool]) -> list[Batch]:
        query = select(*batches.c[Batch._fields]).where(batches.c.fleet_id == self.fleet.id)
        rows = self.connection.execute(query.where(*conditions).order_by(batches.c.batch))
        return [Batch(*row) for row in rows]

    def batches_of(self, positions: Iterable[int]) -> dict[int, Batch]:
        """The batch that holds each of these positions."""
        found: dict[int, Batch] = {}
        for chunk in chunks(positions):
            query = select(events.c.position, events.c.batch).where(
                self.mine, events.c.position.in_(chunk)
            )
            numbers = {position: batch for position, batch in self.connection.execute(query)}
            rows = {b.batch: b for b in self.batches(batches.c.batch.in_(set(numbers.values())))}
            found |= {position: rows[number] for position, number in numbers.items()}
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


def unit_range(unit: ColumnElement[str], low: str, high: str | None) -> list[ColumnElement[bool]]:
    return [unit > low] if high is None else [unit > low, unit <= high]


def _by_unit(found: list[Event]) -> list[tuple[str, list[Event]]]:
    found.sort(key=attrgetter("unit", "position"))
    return [(unit, list(group)) for unit, group in groupby(found, attrgetter("unit"))]
