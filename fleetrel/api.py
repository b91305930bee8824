"""The Python API: a store, its fleets, and their events and samples."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self, Unpack

from fleetrel.domain import times
from fleetrel.domain.amending import amend
from fleetrel.domain.events import (
    CALENDAR,
    CHECK,
    FAILURE,
    GIVEN,
    INSTALL,
    REMOVAL,
    Event,
    FleetSpec,
)
from fleetrel.domain.readings import Number
from fleetrel.domain.text import clean_name
from fleetrel.domain.times import When
from fleetrel.errors import DataError
from fleetrel.queries.selection import Selection, resolve
from fleetrel.store import edits, fleets
from fleetrel.store.address import Target
from fleetrel.store.database import Database

if TYPE_CHECKING:
    from fleetrel.estimators.sample import Sample


def open(target: Target = None, *, create: bool = False) -> "Store":
    """Open the store at a path or a server's address: by default $FLEETREL_DB, then ./fleetrel.db.

    With `create`, a store is made if there is none.
    """
    database = Database(target, create=create)
    try:
        if create:
            from fleetrel.store.migrate import initialise

            initialise(database)
        with database.reading():
            return Store(database)
    except BaseException:
        database.close()
        raise


def specify(
    name: str,
    clock: str = CALENDAR,
    time_unit: str | None = None,
    repairable: bool = False,
    observed_from: When | None = None,
) -> FleetSpec:
    """A new fleet's settings, checked."""
    start = None if observed_from is None else times.parse_time(observed_from)
    if start is not None and start > times.now() + times.DAY:
        raise DataError(f"--observed-from {observed_from} is in the future.")
    unit = clean_name(time_unit or ("days" if clock == CALENDAR else "hours"), "time unit")
    unit = unit.lower() if unit.lower() in times.TIME_UNITS else unit
    return FleetSpec(clean_name(name, "fleet name"), clock, unit, bool(repairable), start)


class Store:
    """Made by `fleetrel.open`. Threads may share one."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Store {self._database.name}>"

    def close(self) -> None:
        self._database.close()

    def create_fleet(
        self,
        name: str,
        *,
        clock: str = CALENDAR,
        time_unit: str | None = None,
        repairable: bool = False,
        observed_from: When | None = None,
    ) -> "Fleet":
        spec = specify(name, clock, time_unit, repairable, observed_from)
        with self._database.writing() as connection:
            return Fleet(self._database, fleets.create_fleet(connection, spec))

    def fleet(self, name: str) -> "Fleet":
        with self._database.reading() as connection:
            spec = fleets.find_fleet(connection, clean_name(name, "fleet name"))
        return Fleet(self._database, spec)

    def fleets(self) -> list["Fleet"]:
        with self._database.reading() as connection:
            return [Fleet(self._database, spec) for spec in fleets.all_fleets(connection)]

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Within the block, every read in this thread sees the store at one moment."""
        with self._database.reading():
            yield


class Fleet:
    """Made by a `Store`. Each write is one durable transaction, and gives its event's position.

    `id` is the user's own reference: logging the same event again under it adds nothing.
    `by` names the recorder, by default $FLEETREL_USER or the login name.
    """

    def __init__(self, database: Database, spec: FleetSpec) -> None:
        self._database = database
        self._spec = spec

    def __repr__(self) -> str:
        return f"<Fleet {self.name}>"

    @property
    def name(self) -> str:
        return self._spec.name

    @property
    def position(self) -> int:
        """The position of the last event recorded."""
        with self._database.reading() as connection:
            return fleets.read_head(connection, self._spec).position

    def install(
        self,
        unit: str,
        *,
        at: When | None = None,
        meter: Number | None = None,
        age: Number | None = None,
        tags: Mapping[str, object] | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        fields = {"at": at, "meter": meter, "age": age, "tags": tags, "note": note, "id": id}
        return self._log(INSTALL, unit, fields, by).event.position

    def failure(
        self,
        unit: str,
        *,
        at: When | None = None,
        meter: Number | None = None,
        mode: str | None = None,
        found: bool = False,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        fields = {"at": at, "meter": meter, "mode": mode, "found": found, "note": note, "id": id}
        return self._log(FAILURE, unit, fields, by).event.position

    def removal(
        self,
        unit: str,
        *,
        at: When | None = None,
        meter: Number | None = None,
        reason: str | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        fields = {"at": at, "meter": meter, "reason": reason, "note": note, "id": id}
        return self._log(REMOVAL, unit, fields, by).event.position

    def check(
        self,
        unit: str,
        *,
        at: When | None = None,
        meter: Number | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        fields = {"at": at, "meter": meter, "note": note, "id": id}
        return self._log(CHECK, unit, fields, by).event.position

    def retract(self, position: int, *, reason: str, by: str | None = None) -> int:
        return edits.retract(self._database, self._spec, position, reason, by).event.position

    def correct(self, position: int, *, reason: str, by: str | None = None, **changes: Any) -> int:
        """Retract an event and record its replacement, in one transaction.

        `changes` may hold unit, event (its kind), at, meter, mode, found, age, tags,
        removal_reason, note and id. An empty string clears a field or a tag.
        """
        return self._correct(position, reason, changes, by).event.position

    def sample(self, **selection: Unpack[Selection]) -> "Sample":
        """The lives that the selection picks, with equal ones counted in one row."""
        from fleetrel.queries.samples import grouped

        with self._database.reading() as connection:
            return grouped(resolve(connection, self._spec, selection))[0].sample

    def _log(self, kind: str, unit: str, fields: Mapping[str, Any], by: str | None) -> edits.Logged:
        event = amend(Event(clean_name(unit, "unit id"), kind), fields)
        return edits.log_event(self._database, self._spec, event, by)

    def _correct(
        self, position: int, reason: str, changes: Mapping[str, Any], by: str | None
    ) -> edits.Logged:
        # `reason` is the correction's own, so a removal's goes by another name.
        given = {"reason" if name == "removal_reason" else name: v for name, v in changes.items()}
        if unknown := given.keys() - GIVEN.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        return edits.correct(self._database, self._spec, position, reason, given, by)
