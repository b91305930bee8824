"""Lives as rows of the `lives` and `marks` tables, and writing those with their blocks."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import repeat, starmap
from operator import add, floordiv, itemgetter
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, delete

from fleetrel.domain.events import METER, REMOVAL, SERVICE
from fleetrel.domain.lives import Life, Rules
from fleetrel.domain.readings import TICKS
from fleetrel.store.backends.bulk import chunks, insert_rows
from fleetrel.store.projection import blocks
from fleetrel.store.projection.names import tag_set
from fleetrel.store.schema import EXACT, REMOVED, RUNNING, SERVICED, lives, marks

Row = tuple[Any, ...]

LIFE_COLUMNS = lives.c.keys()[1:-1]
"""Of a row from the projector, which has no fleet and no block."""
_unit = itemgetter(0)
packed_part = itemgetter(*map(LIFE_COLUMNS.index, blocks.PACKED))

_EXACT_INTEGERS = 2**53
"""285 years in microseconds. Past it an age is rounded here, the same for every database."""

_UNFAILED = {REMOVAL: REMOVED, SERVICE: SERVICED}


class Projector:
    """Gathers the rows for some units' lives."""

    def __init__(self, rules: Rules, mode_ids: dict[str, int]) -> None:
        self.metered = rules.clock == METER
        self.mode_ids = mode_ids
        self.lives: list[Row] = []
        self.marks: list[Row] = []

    def add(self, unit: str, unit_lives: Iterable[Life], copies: int = 1) -> None:
        metered = self.metered
        entry: float
        age: float
        after: float
        for life in unit_lives:
            points = life.marks
            _, began_at, entry = points[0]
            kind, last_at, age = points[-1]
            after = EXACT if life.after is None else life.after
            if life.mode is not None:
                outcome = self.mode_ids[life.mode]
            else:
                outcome = _UNFAILED.get(kind, RUNNING)
            if metered:
                # One correctly rounded division of an exact age, so that equal ages still tie.
                entry, age = entry / TICKS, age / TICKS
                after = EXACT if life.after is None else after / TICKS
            elif outcome == RUNNING:
                age -= last_at
            if not -_EXACT_INTEGERS < age < _EXACT_INTEGERS:
                entry, age, after = float(entry), float(age), float(after)
            marked = 1 if len(points) > 2 else 0
            number, repeat, tags = life.number, life.repeat, tag_set(life.tags)
            base = life.base and life.base / (TICKS if metered else 1)
            row = (unit, number, repeat, tags, began_at, last_at, entry, age, after, outcome)
            self.lives.append((*row, marked, life.traits, base, copies))
            if marked:
                self._mark(unit, life)

    def _mark(self, unit: str, life: Life) -> None:
        scale = TICKS if self.metered else 1
        _, _, previous = life.marks[0]
        for step, (kind, at, age) in enumerate(life.marks):
            gain = (age - previous) / scale
            self.marks.append((unit, life.number, step, kind, at, age / scale, gain))
            previous = age

    def drain(self) -> tuple[list[Row], list[Row]]:
        rows, self.lives, self.marks = (self.lives, self.marks), [], []
        return rows


class Projection:
    """A fleet's stored lives, while they are written."""

    def __init__(self, connection: Connection, fleet_id: int) -> None:
        self._connection, self._fleet_id = connection, fleet_id
        self.blocks = blocks.Changes(connection, fleet_id)

    def write(self, projector: Projector, replacing: Iterable[str] = ()) -> None:
        """Drain the projector's rows, in place of those that these units have."""
        connection, fixed = self._connection, {"fleet_id": self._fleet_id}
        homes = self._remove(replacing)
        own, points = projector.drain()
        if own:
            places = self.blocks.places(len(own) - sum(map(homes.__contains__, map(_unit, own))))
            fresh = map(floordiv, places, repeat(blocks.BLOCK_LIVES))
            numbers = [homes[u] if u in homes else next(fresh) for u in map(_unit, own)]
            insert_rows(connection, lives, fixed, lives.c.keys()[1:], map(add, own, zip(numbers)))
            self.blocks.add(numbers, starmap(blocks.RECORD.pack, map(packed_part, own)))
        if points:
            insert_rows(connection, marks, fixed, marks.c.keys()[1:], points)
        if self.blocks.size > 100_000:
            self.blocks.write()

    def _remove(self, units: Iterable[str]) -> dict[str, int]:
        """Gives the block that each had."""
        homes = {}
        for chunk in chunks(units):
            for unit, block, record in blocks.records_of(self._connection, self._of(lives, chunk)):
                homes[unit] = block
                self.blocks.remove(block, record)
            for table in (lives, marks):
                self._connection.execute(delete(table).where(self._of(table, chunk)))
        return homes

    def _of(self, table: Table, units: Iterable[str]) -> ColumnElement[bool]:
        return (table.c.fleet_id == self._fleet_id) & table.c.unit.in_(units)


@contextmanager
def projecting(connection: Connection, fleet_id: int) -> Iterator[Projection]:
    """The blocks agree with the rows once this ends."""
    projection = Projection(connection, fleet_id)
    yield projection
    projection.blocks.write()
