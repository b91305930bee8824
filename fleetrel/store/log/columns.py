"""Reading many of the log's events as packed columns.

The database joins each field of a page of rows into one string, which NumPy then splits. That is
over twice as quick as fetching rows, in which the driver makes an object of every cell.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, LargeBinary, Text, cast, func, literal_column, select

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Flags
from fleetrel.domain.columns import has_values
from fleetrel.domain.digits import parse_readings
from fleetrel.domain.event_columns import EventColumns, packing_of
from fleetrel.domain.events import FIELDS, FLEET_WIDE, RETRACTION, Holds
from fleetrel.domain.packed import NO_NUMBER, Coded, Numbers, Readings, Texts
from fleetrel.store.backends.bulk import CHUNK, chunks, fetch
from fleetrel.store.log.reading import Log, key_ranges
from fleetrel.store.schema import events

_SEPARATOR = b"\xff"
"""No UTF-8 text holds this byte."""
_INDEX_COST = 3
"""Finding a row by its unit takes about as long as reading this many in order."""


class ColumnReader:
    """Reads the rows of units' events, without the retractions. A run comes as its one row."""

    def __init__(self, log: Log, position: int) -> None:
        """Whatever was recorded after `position` is unknown."""
        self._log, self._position = log, position
        self._known = events.c.position + 0 <= position  # the + 0 keeps it from choosing the index
        query = select(events.c.retracts).where(log.mine, events.c.retracts.is_not(None))
        query = query.where(self._known)
        pages = [np.array(rows, np.int64)[:, 0] for rows in fetch(log.connection, query)]
        self._retracted = np.sort(np.concatenate([[0], *pages]))

    @property
    def has_retractions(self) -> bool:
        return len(self._retracted) > 1

    def in_force(self, page: EventColumns) -> Flags:
        """Return whether each event is in force. This is not known for the units of a run."""
        if not self.has_retractions:
            return np.ones(len(page), bool)
        return arrays.places_in(self._retracted, page["position"].array) < 0

    def every_unit(
        self, names: Collection[str], *conditions: ColumnElement[bool]
    ) -> Iterator[EventColumns]:
        """Return pages of these fields, for the events that meet the conditions."""
        log = self._log
        ranges = key_ranges(log.connection, events.c.position, log.mine, self._position)
        return self._pages(names, ranges, conditions)

    def covering(
        self, units: Texts, names: Collection[str], *conditions: ColumnElement[bool]
    ) -> Iterator[EventColumns]:
        """Return the same for at least these units, and for all if that is quicker."""
        rows_in_log = self._position - self._log.runs.size
        if _INDEX_COST * len(units) < rows_in_log:
            distinct = units.take(units.grouping.firsts)
            sample = distinct.take(slice(None, None, 1 + len(distinct) // CHUNK))
            query = select(func.count()).where(self._log.mine, events.c.unit.in_(sample[:]))
            rows = self._log.connection.execute(query).scalar_one() * len(distinct) / len(sample)
            if _INDEX_COST * rows < rows_in_log:
                parts = (events.c.unit.in_(chunk) & self._known for chunk in chunks(distinct))
                return self._pages(names, parts, conditions)
        return self.every_unit(names, *conditions)

    def _pages(
        self,
        names: Collection[str],
        parts: Iterable[ColumnElement[bool]],
        conditions: Iterable[ColumnElement[bool]],
    ) -> Iterator[EventColumns]:
        """Yield a page for each part of the log that has any of the rows.

        Most fields are empty, so those that the last page lacked are only counted. If any turns
        up, the page is read again.
        """
        connection, expected = self._log.connection, list(names)
        joined = {name: _joined(name, connection.dialect.name) for name in names}
        wanted = [self._log.mine, events.c.unit != FLEET_WIDE, events.c.kind != RETRACTION]
        wanted += conditions

        def read(fields: list[str], part: ColumnElement[bool]) -> EventColumns | None:
            counts = [func.count(events.c[name]) for name in names if name not in fields]
            query = select(func.count(), *(joined[name] for name in fields), *counts)
            size, *values = connection.execute(query.where(*wanted, part)).one()
            if not size:
                return None
            if any(values[len(fields) :]):
                return read(list(names), part)
            columns = zip(fields, map(_split, fields, values), strict=True)
            return EventColumns({name: own for name, own in columns if has_values(own)}, size)

        for part in parts:
            if page := read(expected, part):
                expected = list(page.columns)
                yield page


def _joined(name: str, dialect: str) -> ColumnElement[bytes]:
    """Return the aggregate that joins a field's values. All of a query's see one order of rows."""
    blank = f"{NO_NUMBER}" if packing_of(name) is Numbers else ""
    if dialect == "sqlite":
        value = func.ifnull(events.c[name], literal_column(f"'{blank}'"))
        return cast(func.group_concat(value, literal_column("x'ff'")), LargeBinary)
    text = func.coalesce(cast(events.c[name], Text), literal_column(f"'{blank}'"))
    data = func.convert_to(text, literal_column("'UTF8'"))
    return func.string_agg(data, literal_column("decode('ff', 'hex')"), type_=LargeBinary)


def _split(name: str, joined: bytes | None) -> Any:
    """Return a field's packed column, given its joined values."""
    packing, data = packing_of(name), joined or b""
    if packing is Numbers:
        return Numbers(np.fromstring(data.replace(_SEPARATOR, b","), np.int64, sep=","))
    if packing is Coded:
        coded = Coded.of(data.split(_SEPARATOR))
        if FIELDS[name].holds is Holds.FLAG:
            return coded.with_values([value in (b"1", b"true") or None for value in coded.values])
        return Coded(coded.codes, [value.decode() or None for value in coded.values])
    ends = np.flatnonzero(np.frombuffer(data + _SEPARATOR, np.uint8) == _SEPARATOR[0])
    starts = np.append(0, ends[:-1] + 1)
    sizes = ends - starts
    texts = Texts.cut_from(np.frombuffer(data + bytes(sizes.max() + 1), np.uint8), starts, sizes)
    if packing is Readings:
        return parse_readings(texts)
    return texts if name == "unit" else Texts(texts.array, empty=None)
