"""The table of episodes, which every analysis starts from.

An episode is a stretch of one unit's service between two consecutive events. The rows are in order
of unit id and then of time, however the events were recorded.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from fleetrel.domain import arrays, events
from fleetrel.domain.arrays import Array, Floats, Integers
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.histories import KIND_CODES
from fleetrel.domain.tag_sets import TagSets

T = TypeVar("T")

# Stores hold all of the codes and bits below, so changing one needs a migration.

# How an episode began.
CONTINUED = 0
"""It follows straight on from the episode before."""
INSTALLED = 1
"""An install set the unit's age, usually to 0."""
REINSTALLED = 2
"""A unit that had been removed went back into service, at the age that it had."""
OUT_OF_SERVICE = 3
"""The row is not an episode. It only notes an event that came while the unit was out of service."""

# How an episode ended.
OPEN = -1
FAILURE = KIND_CODES[events.FAILURE]
REMOVAL = KIND_CODES[events.REMOVAL]
CHECK = KIND_CODES[events.CHECK]
SERVICE = KIND_CODES[events.SERVICE]
TAG_CHANGE = KIND_CODES[events.TAG]

# Bits that describe the event at either end of an episode.
NO_DATE = 1
NO_READING = 2
FOUND = 4
"""The failure happened at some time since the unit was last seen working."""
USED = 8
"""The install gave an age above 0, which is known only on the fleet's own clock."""
FROM_SNAPSHOT = 16
ON_CHART = 32
"""The unit is from a Nevada chart."""


class _Column(Generic[T]):
    """An attribute that is read when it is first used."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, table: "Episodes", owner: type) -> T:
        column: T = table.read_column(self.name)
        vars(table)[self.name] = column
        return column


class Episodes:
    """Columns are read on first use, so a query pays only for those that it needs."""

    # These three have a row for each unit.
    units = _Column[Array]()
    """The ids, as Python strings."""
    sizes = _Column[Integers]()
    """The number of rows that each unit has."""
    copies = _Column[Integers]()
    """The number of counted units that each unit stands for."""

    began = _Column[Array]()
    ended = _Column[Array]()
    start = _Column[Integers]()
    """An undated event takes the date of the one before it, or DAWN if there is none."""
    stop = _Column[Integers]()
    """The same as `start` while the episode is open."""
    start_flags = _Column[Array]()
    stop_flags = _Column[Array]()
    calendar_age = _Column[Decimals]()
    """Microseconds in service since the install, at the start. It rises with the date."""
    start_usage = _Column[Decimals]()
    """The age on the meter since the install. An event with no reading adds nothing to it."""
    stop_usage = _Column[Decimals]()
    mode = _Column[Array]()
    """The id of the mode of the failure or service that ended the episode, or NO_MODE."""
    tags = _Column[TagSets]()
    """The tags that the unit had during the episode."""
    downtime = _Column[Floats]()
    """Of the failure or service that ended the episode, or NaN. Likewise the cost."""
    cost = _Column[Floats]()

    def __init__(self, read_column: Callable[[str], Any]) -> None:
        self.read_column = read_column

    @classmethod
    def concatenate(cls, tables: Sequence["Episodes"]) -> "Episodes":
        return cls(lambda name: join_columns([getattr(table, name) for table in tables]))

    @classmethod
    def merge(cls, tables: Sequence["Episodes"]) -> "Episodes":
        """Join tables that have no unit in common, and put the units in order."""
        if len(tables) == 1:
            return tables[0]
        whole = cls.concatenate(tables)
        return whole.of_units(np.argsort(whole.units, kind="stable"))

    def __len__(self) -> int:
        return self._rows

    @cached_property
    def _rows(self) -> int:
        return int(self.sizes.sum())

    @cached_property
    def row_starts(self) -> Integers:
        """The first row of each unit, followed by the number of rows."""
        return np.concatenate([[0], np.cumsum(self.sizes)])

    @cached_property
    def unit(self) -> Array:
        """For each row, the index of its unit."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.int32), self.sizes)

    def of_units(self, units: Integers | slice) -> "Episodes":
        """Return the episodes of the units at these indexes."""
        if isinstance(units, slice):
            rows: Integers | slice = slice(*self.row_starts[[units.start, units.stop]])
        else:
            rows = arrays.ranges(self.row_starts[units], self.sizes[units])
        return Episodes(
            lambda name: _take(getattr(self, name), units if name in UNIT_COLUMNS else rows)
        )

    def index_of(self, unit: str) -> int:
        """Return the index of a unit, or the index that it would have if it were added."""
        return bisect_left(self.units, unit)

    def replacing(self, units: Iterable[str], fresh: "Episodes") -> "Episodes":
        """Return the table without these units, and with the `fresh` ones in their places."""
        if not len(self.sizes):
            return fresh
        gone = np.array(list(units), object)
        places = np.searchsorted(self.units, gone).clip(max=len(self.sizes) - 1)
        kept = np.delete(np.arange(len(self.sizes)), places[self.units[places] == gone])
        slots = np.searchsorted(kept, np.searchsorted(self.units, fresh.units))
        order = np.insert(kept, slots, len(self.sizes) + np.arange(len(fresh.sizes)))
        rows = arrays.ranges(
            np.append(self.row_starts[:-1], len(self) + fresh.row_starts[:-1])[order],
            arrays.concatenate([self.sizes, fresh.sizes])[order],
        )

        def read_column(name: str) -> Any:
            """Neither table keeps its copy of the column, which would treble the memory."""
            both = join_columns([table._uncached(name) for table in (self, fresh)])
            return _take(both, order if name in UNIT_COLUMNS else rows)

        return Episodes(read_column)

    def _uncached(self, name: str) -> Any:
        return vars(self)[name] if name in vars(self) else self.read_column(name)


COLUMNS = tuple(name for name, value in vars(Episodes).items() if isinstance(value, _Column))
UNIT_COLUMNS = ("units", "sizes", "copies")


def join_columns(parts: Sequence[Any]) -> Any:
    """Concatenate the parts of one column, whatever its type."""
    if isinstance(parts[0], Decimals | TagSets):
        return type(parts[0]).concatenate(parts)
    return arrays.concatenate(parts)


def _take(column: Any, rows: Integers | slice) -> Any:
    return arrays.take(column, rows) if isinstance(column, np.ndarray) else column[rows]
