"""Which column of a file holds which field."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field

from fleetrel.domain.events import CALENDAR, FleetSpec
from fleetrel.errors import DataError, quoted
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.values.measures import without_unit
from fleetrel.intake.values.words import HEADERS, TAG_PREFIX, WEAK_HEADERS, bare_key, key

Headers = dict[str, frozenset[str]]
"""For each field, the headers that name it."""

_TIMES = ("age", "entry", "after", "downtime")
_READINGS = ("meter", "usage", "installed_meter", "failed_meter", "removed_meter")


@dataclass
class Plan:
    layout: str
    columns: dict[str, int] = field(default_factory=dict)
    constants: dict[str, str] = field(default_factory=dict)
    """Fields given by --set. Here and in `columns`, a tag is the field `tag:NAME`."""
    joined: dict[str, list[int]] = field(default_factory=dict)
    """The fields that several columns make up. `columns` has the first."""
    mode_columns: list[int] = field(default_factory=list)
    only: dict[int, set[str]] = field(default_factory=dict)
    returns: list[int] = field(default_factory=list)
    """The columns of a Nevada chart's months."""
    one_means_failed: bool | None = None
    status_advises: bool = False
    """The dates tell what happened; the status serves only to catch a date left out."""

    settled: set[str] = field(default_factory=set)
    """The fields that --map or --set speak of, which are not to be guessed."""
    notes: list[str] = field(default_factory=list)
    metered: bool = False
    """Whether the fleet's clock is a meter."""
    is_export: bool = False
    """Whether fleetrel wrote the file, so that its values are exactly those of a fleet."""
    batch: Callable[[], Sequence[str]] = tuple
    """Gives the names of all files of the import."""
    recorded: Callable[[str], set[str]] = lambda name: set()
    """Gives the values that the fleet already has for `mode`, or for a `tag:NAME`."""

    def has(self, name: str) -> bool:
        marked = name == "mode" and bool(self.mode_columns)
        return name in self.columns or name in self.constants or marked

    @property
    def read(self) -> set[int]:
        """The columns that events are made from."""
        parts = (column for own in self.joined.values() for column in own)
        return {*self.columns.values(), *parts, *self.mode_columns, *self.returns}

    @property
    def tags(self) -> list[str]:
        return [name for name in (*self.columns, *self.constants) if name.startswith(TAG_PREFIX)]

    def ignored(self, grid: Grid) -> list[int]:
        used = {*self.read, *self.only}
        return [
            i for i, name in enumerate(grid.header) if i not in used and (name or grid.examples(i))
        ]

    def ignored_named(self, grid: Grid, headers: Container[str]) -> list[int]:
        return [i for i in self.ignored(grid) if bare_key(grid.header[i]) in headers]

    def ignored_with_unit(self, grid: Grid, name: str, headers: Container[str]) -> list[int]:
        """Return the unused columns that name the field along with a unit, as age_yrs does."""
        if name not in _TIMES and not (self.metered and name in _READINGS):
            return []
        return [i for i in self.ignored(grid) if without_unit(grid.header[i]) in headers]

    def is_open(self, name: str) -> bool:
        """Whether a column may still be found for the field."""
        return name not in self.settled and not self.has(name)


def usual_headers(names: Sequence[str], fleet: FleetSpec) -> tuple[Headers, Headers]:
    """Those that name each field outright, and those taken only when none does."""
    strong = {name: HEADERS.get(name, frozenset()) for name in names}
    weak = {name: WEAK_HEADERS.get(name, frozenset()) for name in names}
    # In a calendar fleet's work order, "hours" is as likely to be labour as a reading.
    weak.pop("meter" if fleet.clock == CALENDAR else "at", None)
    return strong, weak


def take_by_header(grid: Grid, plan: Plan, *tables: Mapping[str, Container[str]]) -> None:
    keys = [bare_key(name) for name in grid.header]
    for table in tables:
        for name, headers in table.items():
            taken = plan.read
            found = [i for i, each in enumerate(keys) if each in headers and i not in taken]
            if found and plan.is_open(name):
                plan.columns[name] = one_of(grid, name, found)
    for table in tables:
        for name, headers in table.items():
            if plan.is_open(name) and (found := plan.ignored_with_unit(grid, name, headers)):
                plan.columns[name] = one_of(grid, name, found)


def take_by_words(grid: Grid, plan: Plan, name: str, vocabulary: Container[str]) -> None:
    """Give an open field the column whose first values are all among these words."""

    def holds(column: int) -> bool:
        examples = grid.examples(column)
        return bool(examples) and all(key(text) in vocabulary for text in examples)

    if plan.is_open(name) and (found := list(filter(holds, plan.ignored(grid)))):
        plan.columns[name] = one_of(grid, name, found)


def one_of(grid: Grid, name: str, found: list[int], advice: str = "") -> int:
    if len(found) > 1 and name != "note":
        names = [quoted(grid.header[i]) for i in found]
        advice = advice or f"Say which with --map {name}=COLUMN."
        raise DataError(
            f"{grid.source}: the columns {' and '.join(names)} could each be the {name}. "
            + (advice if len(set(names)) > 1 else "Rename or delete one.")
        )
    return found[0]
