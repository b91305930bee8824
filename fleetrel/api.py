"""The Python API: a store, its fleets, and their events and samples."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Self, Unpack

from fleetrel import limits
from fleetrel.choices import Clock
from fleetrel.domain import times
from fleetrel.domain.amending import amend
from fleetrel.domain.events import (
    CALENDAR,
    CHECK,
    CLOCKS,
    FAILURE,
    GIVEN,
    INSTALL,
    REMOVAL,
    Event,
    FleetSpec,
)
from fleetrel.domain.readings import Reading
from fleetrel.domain.text import clean_name, clean_text
from fleetrel.domain.times import When
from fleetrel.errors import DataError, choose
from fleetrel.inputs import as_flag, as_list, as_whole, checked, is_missing
from fleetrel.queries.selection import Selection, resolve, takes_selection
from fleetrel.store import edits, fleets
from fleetrel.store.address import Target
from fleetrel.store.database import Database

if TYPE_CHECKING:
    from fleetrel.estimators.sample import Sample


@checked
def open(target: Target = None, *, create: bool = False) -> "Store":
    """Open a store.

    Parameters
    ----------
    target
        A path or a server's address. Default: $FLEETREL_DB, then ./fleetrel.db.
    create
        Make the store if there is none.

    Examples
    --------
    >>> import fleetrel, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with fleetrel.open(f"{folder}/fleet.db", create=True) as store:
    ...         store.create_fleet("pumps")
    <Fleet pumps>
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
    clock: Clock = "calendar",
    time_unit: str | None = None,
    repairable: bool = False,
    observed_from: When | None = None,
) -> FleetSpec:
    """A new fleet's settings, checked."""
    start = None
    if observed_from is not None and not is_missing(observed_from):
        start = times.parse_time(observed_from)
    if start is not None and start > times.now() + times.DAY:
        raise DataError(f"--observed-from {observed_from} is in the future.")
    choose("The clock", clock, CLOCKS)
    unit = clean_text(time_unit, "time unit", limits.NAME) or (
        "days" if clock == CALENDAR else "hours"
    )
    unit = unit.lower() if unit.lower() in times.TIME_UNITS else unit
    return FleetSpec(
        clean_name(name, "fleet name"), clock, unit, as_flag("`repairable`", repairable), start
    )


class Store:
    """A database of fleets, made by `fleetrel.open`. Threads may share one."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Store {self._database.name}>"

    def close(self) -> None:
        """Close its connections, as leaving a `with` block does."""
        self._database.close()

    def create_fleet(
        self,
        name: str,
        *,
        clock: Clock = "calendar",
        time_unit: str | None = None,
        repairable: bool = False,
        observed_from: When | None = None,
    ) -> "Fleet":
        """Add a fleet. Its settings cannot be changed later.

        Parameters
        ----------
        name
            Unique in the store.
        clock
            Whether age is time in service or usage.
        time_unit
            Of ages. Default: "days", or "hours" on a meter, where any name will do, such as "km".
        repairable
            A failure leaves the unit in service.
        observed_from
            When the records of failures begin.
        """
        spec = specify(name, clock, time_unit, repairable, observed_from)
        with self._database.writing() as connection:
            return Fleet(self._database, fleets.create_fleet(connection, spec))

    def fleet(self, name: str) -> "Fleet":
        """An existing fleet.

        Parameters
        ----------
        name
            As it was created.
        """
        with self._database.reading() as connection:
            spec = fleets.find_fleet(connection, clean_name(name, "fleet name"))
        return Fleet(self._database, spec)

    def fleets(self) -> list["Fleet"]:
        """Every fleet, in order of name."""
        with self._database.reading() as connection:
            return [Fleet(self._database, spec) for spec in fleets.all_fleets(connection)]

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Within the block, every read in this thread sees the store at one moment."""
        with self._database.reading():
            yield


class Fleet:
    """A fleet's log, from a `Store`.

    Each write is one durable transaction, and gives its event's position. A missing value, such as
    NaN, NaT or pandas' NA, is the same as None.

    Examples
    --------
    >>> import fleetrel
    >>> pumps = fleetrel.demo_fleet("pumps")
    >>> installed = pumps.install("P-900", at="2024-01-15", tags={"batch": "C"})
    >>> failed = pumps.failure("P-900", at="2024-01-25", mode="seal")
    >>> pumps.sample(where={"batch": "C"}).ages
    array([10.])
    """

    def __init__(self, database: Database, spec: FleetSpec) -> None:
        self._database = database
        self._spec = spec

    def __repr__(self) -> str:
        return f"<Fleet {self.name}>"

    @property
    def name(self) -> str:
        """Its name in the store."""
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
        meter: Reading | None = None,
        age: Reading | None = None,
        tags: Mapping[str, object] | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        """A unit enters service.

        Parameters
        ----------
        unit
            The unit's id.
        at
            A date, a datetime or ISO text. A calendar fleet needs it.
        meter
            The meter reading.
        age
            Start a new life at this age: a number in the fleet's time unit, or a time span. 0 is an
            overhaul.
        tags
            Names and values for the life that this begins.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "age": age, "tags": tags, "note": note, "id": id}
        return self._log(INSTALL, unit, fields, by).event.position

    def failure(
        self,
        unit: str,
        *,
        at: When | None = None,
        meter: Reading | None = None,
        mode: str | None = None,
        found: bool = False,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        """A unit fails.

        Parameters
        ----------
        unit
            The unit's id.
        at
            A date, a datetime or ISO text. A calendar fleet needs it.
        meter
            The meter reading.
        mode
            How it failed. Default: "unknown".
        found
            It failed at some time since it was last seen working.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "mode": mode, "found": found, "note": note, "id": id}
        return self._log(FAILURE, unit, fields, by).event.position

    def removal(
        self,
        unit: str,
        *,
        at: When | None = None,
        meter: Reading | None = None,
        reason: str | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        """A unit leaves service without having failed.

        Parameters
        ----------
        unit
            The unit's id.
        at
            A date, a datetime or ISO text. A calendar fleet needs it.
        meter
            The meter reading.
        reason
            Why it was removed.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "reason": reason, "note": note, "id": id}
        return self._log(REMOVAL, unit, fields, by).event.position

    def check(
        self,
        unit: str,
        *,
        at: When | None = None,
        meter: Reading | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        """A unit is seen working, or its meter is read.

        Parameters
        ----------
        unit
            The unit's id.
        at
            A date, a datetime or ISO text. A calendar fleet needs it.
        meter
            The meter reading.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "note": note, "id": id}
        return self._log(CHECK, unit, fields, by).event.position

    @checked
    def retract(self, position: int, *, reason: str, by: str | None = None) -> int:
        """Cancel an event. It stays in the log.

        Parameters
        ----------
        position
            Of the event.
        reason
            Why the record was wrong.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        return edits.retract(self._database, self._spec, position, reason, by).event.position

    def correct(
        self, position: int, *, reason: str, by: str | None = None, **changes: object
    ) -> int:
        """Retract an event and record its replacement, in one transaction.

        Parameters
        ----------
        position
            Of the event.
        reason
            Why the record was wrong.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        **changes
            Any of unit, event (its kind), at, meter, mode, found, age, tags, removal_reason, note
            and id. An empty string clears a field or a tag.
        """
        return self._correct(as_whole("`position`", position), reason, changes, by).event.position

    @takes_selection
    def sample(
        self, *, covariates: str | Iterable[str] = (), **selection: Unpack[Selection]
    ) -> "Sample":
        """The lives that the selection picks, with equal ones counted in one row.

        Parameters
        ----------
        covariates
            The tags that the sample is to carry, as text.
        **selection
            The keywords of `fleetrel.Selection`.
        """
        from fleetrel.queries.samples import grouped

        with self._database.reading() as connection:
            scope = resolve(connection, self._spec, selection)
            names = tuple(str(name).strip() for name in as_list(covariates))
            for name in names:
                scope.tag(name)  # an unknown one is an error
            (lives,) = grouped(replace(scope, covariates=names))
        return lives.sample

    def _log(
        self, kind: str, unit: str, fields: Mapping[str, object], by: str | None
    ) -> edits.Logged:
        event = amend(Event(clean_name(unit, "unit id"), kind), fields, self._spec)
        return edits.log_event(self._database, self._spec, event, by)

    def _correct(
        self, position: int, reason: str, changes: Mapping[str, object], by: str | None
    ) -> edits.Logged:
        # `reason` is the correction's own, so a removal's goes by another name.
        given = {"reason" if name == "removal_reason" else name: v for name, v in changes.items()}
        if unknown := given.keys() - GIVEN.keys():
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        return edits.correct(self._database, self._spec, position, reason, given, by)
