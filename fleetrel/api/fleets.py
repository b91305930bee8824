"""A fleet: recording its events, and taking its sample."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from fleetrel.domain.events import (
    CHECK,
    FAILURE,
    GIVEN,
    INSTALL,
    REMOVAL,
    SERVICE,
    TAG,
    FleetSpec,
    Role,
)
from fleetrel.domain.readings import Number, Reading
from fleetrel.domain.times import When
from fleetrel.inputs import as_list, as_whole, checked
from fleetrel.queries.selection import Selection, resolve, takes_selection
from fleetrel.store.backends.database import Database
from fleetrel.store.log import fleets
from fleetrel.store.writing import edits

if TYPE_CHECKING:
    from fleetrel.estimators.sample import Sample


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
        unit: str | int,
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
            Names and values, which hold from here on.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "age": age, "tags": tags, "note": note, "id": id}
        return self._log(INSTALL, unit, fields, by)[-1].event.position

    def failure(
        self,
        unit: str | int,
        *,
        at: When | None = None,
        meter: Reading | None = None,
        mode: str | None = None,
        found: bool = False,
        downtime: Reading | None = None,
        restored: When | None = None,
        cost: Number | None = None,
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
        downtime
            Hours out of service, or a time span.
        restored
            When it was back in service, in place of `downtime`.
        cost
            Of the failure, its repair or replacement included.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "mode": mode, "found": found, "note": note, "id": id}
        costs = {"downtime": downtime, "restored": restored, "cost": cost}
        return self._log(FAILURE, unit, {**fields, **costs}, by)[-1].event.position

    def removal(
        self,
        unit: str | int,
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
        return self._log(REMOVAL, unit, fields, by)[-1].event.position

    def check(
        self,
        unit: str | int,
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
        return self._log(CHECK, unit, fields, by)[-1].event.position

    def service(
        self,
        unit: str | int,
        *,
        mode: str | Iterable[str],
        at: When | None = None,
        meter: Reading | None = None,
        downtime: Reading | None = None,
        restored: When | None = None,
        cost: Number | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        """The part behind a mode is replaced before it fails. Other modes run on.

        Parameters
        ----------
        unit
            The unit's id.
        mode
            The mode, or several. Each is an event, and the last one's position is given.
        at
            A date, a datetime or ISO text. A calendar fleet needs it.
        meter
            The meter reading.
        downtime
            Hours out of service, or a time span.
        restored
            When it was back in service, in place of `downtime`.
        cost
            Of the visit. Several modes share it, and the downtime, equally.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "mode": mode, "note": note, "id": id}
        costs = {"downtime": downtime, "restored": restored, "cost": cost}
        return self._log(SERVICE, unit, {**fields, **costs}, by)[-1].event.position

    def tag(
        self,
        unit: str | int,
        *,
        tags: Mapping[str, object],
        at: When | None = None,
        meter: Reading | None = None,
        note: str | None = None,
        id: str | None = None,
        by: str | None = None,
    ) -> int:
        """Add to a unit's tags, or change them.

        Parameters
        ----------
        unit
            The unit's id.
        tags
            Names and values.
        at
            They hold from then on. Default: from the install.
        meter
            The meter reading then. A meter fleet needs it with `at`.
        note
            Free text.
        id
            Your own id for the event. Logging it again adds nothing.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        fields = {"at": at, "meter": meter, "tags": tags, "note": note, "id": id}
        return self._log(TAG, unit, fields, by)[-1].event.position

    def rename_mode(self, old: str, new: str, *, by: str | None = None) -> int:
        """Rename a mode, or merge it into another. Later events of the old one follow.

        Parameters
        ----------
        old
            The mode as it is named now.
        new
            Its new name, or the mode that it joins.
        by
            Who records this. Default: $FLEETREL_USER, then the login name.
        """
        return edits.rename_mode(self._database, self._spec, old, new, by).event.position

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
            Any of unit, event (its kind), at, meter, mode, found, age, tags, downtime, restored,
            cost, removal_reason, note and id. An empty string clears a field. An empty or missing
            value clears a tag.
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
        from fleetrel.diagnostics.defaults import settled
        from fleetrel.queries.samples import grouped

        with self._database.reading() as connection:
            scope = resolve(connection, self._spec, selection)
            names = tuple(str(name).strip() for name in as_list(covariates))
            for name in names:
                scope.tag(name)  # an unknown one is an error
            with closing(scope.source):
                (lives,) = grouped(settled(replace(scope, covariates=names)))
        return lives.sample

    def _log(
        self, kind: str, unit: str | int, fields: Mapping[str, object], by: str | None
    ) -> list[edits.Logged]:
        return edits.log_event(self._database, self._spec, kind, {"unit": unit, **fields}, by)

    def _correct(
        self, position: int, reason: str, changes: Mapping[str, object], by: str | None
    ) -> edits.Logged:
        # `reason` is the correction's own, so a removal's goes by another name.
        given = {"reason" if name == "removal_reason" else name: v for name, v in changes.items()}
        known = {name for name, field in GIVEN.items() if field.role is not Role.ORIGIN}
        if unknown := given.keys() - known - {"restored"}:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        return edits.correct(self._database, self._spec, position, reason, given, by)
