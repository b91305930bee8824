"""Opening a store, and making and finding its fleets."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from fleetrel import limits
from fleetrel.api.fleets import Fleet
from fleetrel.choices import Clock
from fleetrel.domain import times
from fleetrel.domain.events import (
    CALENDAR,
    CLOCKS,
    FleetSpec,
)
from fleetrel.domain.text import clean_name, clean_text
from fleetrel.domain.times import When
from fleetrel.errors import DataError, choose
from fleetrel.inputs import as_flag, checked, is_missing
from fleetrel.store.backends.address import Target
from fleetrel.store.backends.database import Database
from fleetrel.store.log import fleets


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
            from fleetrel.store.admin.migrate import initialise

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
    ) -> Fleet:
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

    def fleet(self, name: str) -> Fleet:
        """An existing fleet.

        Parameters
        ----------
        name
            As it was created.
        """
        with self._database.reading() as connection:
            spec = fleets.find_fleet(connection, clean_name(name, "fleet name"))
        return Fleet(self._database, spec)

    def fleets(self) -> list[Fleet]:
        """Every fleet, in order of name."""
        with self._database.reading() as connection:
            return [Fleet(self._database, spec) for spec in fleets.all_fleets(connection)]

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Within the block, every read in this thread sees the store at one moment."""
        with self._database.reading():
            yield
