"""Many events with every field packed, for work on whole arrays."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Array, Integers
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.events import FIELDS, Holds
from fleetrel.domain.packed import NO_NUMBER, Coded, Numbers, Readings, Texts

PAGE = 100_000
"""About how many events are screened at once. It bounds the memory that this takes."""

_PACKINGS: dict[Holds, Any] = {
    Holds.UNIT: Texts,
    Holds.TIME: Numbers,
    Holds.WHOLE: Numbers,
    Holds.READING: Readings,
}


def packing_of(name: str) -> Any:
    """Return the class that holds a field's column, or that of the events' positions."""
    if name == "position":
        return Numbers
    return Texts if name == "ref" else _PACKINGS.get(FIELDS[name].holds, Coded)


class EventColumns:
    """Some fields of many events. A field that is left out is None in every row."""

    def __init__(self, columns: Mapping[str, Any], size: int) -> None:
        self.columns, self._size = columns, size

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Any]], names: Collection[str]) -> "EventColumns":
        """Pack those of an `EventTable`'s columns that have one of these names."""
        packed = {name: packing_of(name).of(columns[name]) for name in names if name in columns}
        return cls(packed, len(columns["unit"]))

    @classmethod
    def concatenate(cls, parts: Sequence["EventColumns"]) -> "EventColumns":
        parts = [part for part in parts if len(part)]
        if len(parts) == 1:
            return parts[0]
        names = dict.fromkeys(name for part in parts for name in part.columns)
        columns = {n: packing_of(n).concatenate([part[n] for part in parts]) for n in names}
        return cls(columns, sum(map(len, parts)))

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, name: str) -> Any:
        if name in self.columns:
            return self.columns[name]
        packing, size = packing_of(name), len(self)
        if packing is Numbers:
            return Numbers(arrays.constant(NO_NUMBER, size))
        if packing is Readings:
            return Readings(Decimals(arrays.constant(0, size)), arrays.constant(False, size))
        return packing.of(Coded.repeating(None, size))

    def take(self, rows: Array) -> "EventColumns":
        """Return some rows, which are given as indexes or as a mask."""
        if rows.dtype == bool:
            rows = np.flatnonzero(rows)
        columns = {name: column.take(rows) for name, column in self.columns.items()}
        for name, column in columns.items():
            # Or a field with a value for each unit would cost the whole fleet's on every page.
            if isinstance(column, Coded) and len(column.values) > len(rows) // 10:
                columns[name] = column.without_unused()
        return EventColumns(columns, len(rows))


def pages_of_units(sizes: Integers) -> Iterator[tuple[int, int]]:
    """Yield the start and stop of ranges of units that have about `PAGE` events in all."""
    totals = np.concatenate([[0], np.cumsum(sizes)])
    edges = np.searchsorted(totals, np.arange(0, totals[-1], PAGE))
    return pairwise(sorted({0, *edges.tolist(), len(sizes)}))
