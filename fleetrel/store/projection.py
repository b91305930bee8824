"""Lives as rows of the `lives` and `marks` tables."""

from collections.abc import Iterable

from sqlalchemy import Connection, delete

from fleetrel.domain.events import METER, REMOVAL, SERVICE
from fleetrel.domain.lives import Life, Rules
from fleetrel.domain.readings import TICKS
from fleetrel.store.bulk import chunks, insert_rows
from fleetrel.store.names import tag_set
from fleetrel.store.schema import EXACT, REMOVED, RUNNING, SERVICED, lives, marks

_EXACT_INTEGERS = 2**53
"""285 years in microseconds. Past it an age is rounded here, the same for every database."""

_UNFAILED = {REMOVAL: REMOVED, SERVICE: SERVICED}


class Projector:
    """Gathers the rows for some units' lives, and writes them."""

    def __init__(self, rules: Rules, mode_ids: dict[str, int]) -> None:
        self.fleet = rules.fleet
        self.metered = rules.clock == METER
        self.mode_ids = mode_ids
        self.lives: list[tuple[object, ...]] = []
        self.marks: list[tuple[object, ...]] = []

    def add(self, unit: str, unit_lives: Iterable[Life]) -> None:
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
            self.lives.append((*row, marked, life.traits, base))
            if marked:
                self._mark(unit, life)

    def _mark(self, unit: str, life: Life) -> None:
        scale = TICKS if self.metered else 1
        _, _, previous = life.marks[0]
        for step, (kind, at, age) in enumerate(life.marks):
            gain = (age - previous) / scale
            self.marks.append((unit, life.number, step, kind, at, age / scale, gain))
            previous = age

    def drain(self) -> tuple[list[tuple[object, ...]], list[tuple[object, ...]]]:
        rows, self.lives, self.marks = (self.lives, self.marks), [], []
        return rows

    def write(self, connection: Connection, replacing: Iterable[str] = ()) -> None:
        for units in chunks(replacing):
            for table in (lives, marks):
                connection.execute(
                    delete(table).where(table.c.fleet_id == self.fleet.id, table.c.unit.in_(units))
                )
        for table, rows in zip((lives, marks), self.drain(), strict=True):
            if rows:
                insert_rows(
                    connection, table, {"fleet_id": self.fleet.id}, table.c.keys()[1:], rows
                )
