"""A selection with every name checked and every default settled."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import TYPE_CHECKING, Any

from fleetrel.domain.events import CALENDAR, METER, FleetSpec
from fleetrel.domain.text import clean_name, fold
from fleetrel.domain.times import Cut
from fleetrel.errors import DataError, listing, quoted
from fleetrel.queries.source import Source
from fleetrel.store.log.fleets import Head
from fleetrel.store.log.reading import Log

if TYPE_CHECKING:  # they load NumPy, which commands that only show events do without
    from fleetrel.estimators.forecasting.usage import Use
    from fleetrel.estimators.recurrent.evidence import Evidence
    from fleetrel.queries.months import Months
    from fleetrel.queries.timeline import Timeline


@dataclass(frozen=True)
class Scope:
    """The question that an analysis asks. Only its `source` touches the store.

    `selection.resolve` makes one, and `diagnostics.defaults` fills in what depends on the records.
    """

    source: Source
    fleet: FleetSpec
    head: Head
    position: int
    latest_at: int | None
    as_of: Cut | None = None
    since: Cut | None = None
    known_modes: list[str] = field(default_factory=list)
    """The modes of the events in force at `position`, in order of first appearance."""
    first_names: Mapping[str, str] = field(default_factory=dict)
    """The name that each renamed mode had at first."""
    modes: list[str] | None = None
    where: Mapping[str, list[str]] = field(default_factory=dict)
    by: str | None = None
    covariates: tuple[str, ...] = ()
    """The tags that samples are to carry."""
    clock: str = CALENDAR
    time_unit: str = "days"
    renewal: str = "unit"
    ratio: tuple[int, int] = (1, 1)
    """An age in `time_unit` is a stored age times the first, over the second."""
    notes: tuple[str, ...] = ()
    given: frozenset[str] = frozenset()
    """The keywords that the user gave."""
    censor: str = "as-of"
    usage: str = "recorded"
    max_age: float | None = None
    found: str | None = None
    serviced: frozenset[str] = frozenset()
    """The modes that have had a service."""
    accounts: Mapping[str, str] = field(default_factory=dict)
    """Each mode's renewal, where it is not the same for all. `renewal` is for them together."""
    evidence: "Evidence | None" = None
    """What the records say of repairs, if `renewal` was chosen by it."""
    months: "Months | None" = None
    """If the fleet has a Nevada chart."""
    use: "Use | None" = None
    """Each unit's rate of use, if the analysis needs it."""
    listed_of_a_lot: int | None = None
    """Where too many units are counted to list them all: the rows that a lot may take."""

    def __getstate__(self) -> dict[str, object]:
        """A result keeps its scope for drawing, which needs no store, and may be pickled."""
        return vars(self) | {"source": None}

    @property
    def log(self) -> Log:
        return self.source.log

    @property
    def timeline(self) -> "Timeline":
        return self.source.timeline(self.clock, self.as_of)

    def noting(self, *notes: str) -> "Scope":
        """Return the scope with more notes for the user."""
        return replace(self, notes=(*self.notes, *notes))

    def in_coded_order(self, modes: Iterable[str]) -> list[str]:
        """Sort modes by their first names. Random draws and ties follow this order, so that
        renaming a mode changes no figure."""
        return sorted(modes, key=lambda mode: (self.first_names.get(mode, mode), mode))

    @property
    def coded_modes(self) -> list[str]:
        """The known modes, in the order of their codes in a sample."""
        return self.in_coded_order(self.known_modes)

    @property
    def needs_tags(self) -> bool:
        return bool(self.by or self.covariates)

    @property
    def tags_in_use(self) -> frozenset[str]:
        return frozenset(map(fold, [*self.where, *self.covariates, *filter(None, [self.by])]))

    @property
    def plain(self) -> "Scope":
        """The scope in which every failure ends a life and no service does, for whatever does not
        depend on ages since repair."""
        renewal = "none" if self.renewal == "none" else "unit"
        return replace(self, renewal=renewal, serviced=frozenset(), accounts={})

    @property
    def whole_fleet(self) -> "Scope":
        """With every unit and every life, from the start of the records."""
        start = self.fleet.observed_from
        since = None if start is None else Cut(start, start)
        return replace(self.plain, renewal="unit", since=since, where={}, by=None, covariates=())

    @property
    def counts_checks(self) -> bool:
        """Whether exposure depends on when units were checked or read."""
        return self.clock == METER or self.censor == "last-seen"

    @property
    def enters_as_seen(self) -> bool:
        """Whether a window takes a unit from its last check before it, so that windows add up.

        A failure found in the window may have come at any time since.
        """
        return self.censor == "last-seen" and self.since != self.whole_fleet.since

    def for_mode(self, mode: str) -> "Scope":
        renewal = self.accounts.get(mode, self.renewal)
        return replace(self, modes=[mode], renewal=renewal, accounts={})

    def scale(self, stored: Any) -> Any:
        return stored * self.ratio[0] / self.ratio[1]

    @property
    def stored_max_age(self) -> float:
        if self.max_age is None:
            return inf
        stored = self.max_age * self.ratio[1] / self.ratio[0]
        return stored if self.clock == METER else float(round(stored))

    def tag(self, given: object) -> tuple[str, list[str]]:
        """The stored name of a tag that a user names, and its values."""
        name = fold(clean_name(given, "tag name"))
        values = self.source.tag_values(name)
        if not values:
            raise DataError(
                f"Fleet {self.fleet.name} has no tag {quoted(given)}. "
                f"Known tags: {listing(self.source.tag_names())}."
            )
        return name, values

    def describe(self) -> dict[str, object]:
        """Enough to ask the same question again, with `position` as --known-at."""
        return {
            "fleet": self.fleet.name,
            "position": self.position,
            "as_of": self.as_of and self.as_of.as_end(),
            "since": self.since and self.since.as_start(),
            "mode": self.modes,
            "where": {k: v[0] if len(v) == 1 else v for k, v in self.where.items()},
            "by": self.by,
            "clock": self.clock,
            "time_unit": self.time_unit,
            "renewal": ("auto" if self.accounts else self.renewal)
            if self.fleet.repairable
            else None,
            **({"renewal_by_mode": self.accounts} if self.accounts else {}),
            "censor": self.censor if self.clock == CALENDAR else None,
            "usage": self.usage if self.clock == METER else None,
            "max_age": self.max_age,
            "found": self.found,
        }
