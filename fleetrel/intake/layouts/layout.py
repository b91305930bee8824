"""What a layout must say of itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fleetrel.domain.events import FleetSpec
from fleetrel.domain.snapshots import Sightings
from fleetrel.domain.table import EventTable
from fleetrel.intake.fields.plan import Plan
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.layouts.naming import Cohort
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid


class Moment(NamedTuple):
    at: int | None = None
    meter: int | None = None

    def __bool__(self) -> bool:
        return self.at is not None or self.meter is not None

    def filled_from(self, other: "Moment") -> "Moment":
        return Moment(*(b if a is None else a for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Destination:
    """What a reader may need to know beyond the file, and what it leaves for the log to settle."""

    fleet: FleetSpec
    assumed_install: Moment | None
    taken_ids: Callable[[], Mapping[str, int]]
    """For a file of rejects, the units that the other rows of its original file made: the first
    of each run, with its length."""
    sightings: Sightings
    cohorts: list[Cohort] = field(default_factory=list)
    """The units that the file only counts."""
    months: set[int] = field(default_factory=set)
    """Those whose returns a Nevada chart gives."""


@dataclass(frozen=True)
class Layout:
    name: str
    fields: Sequence[str]
    aliases: Mapping[str, str]
    """Other names by which --map and --set may give a field."""
    recognise: Callable[[Grid, FleetSpec, Plan], None]
    """Finds columns for the fields that the options left open."""
    required: Callable[[FleetSpec, Options], list[str]]
    read: Callable[[FieldReader, Destination], EventTable]
    clock: str | None = None
    """The only clock that it suits, if there is one."""
