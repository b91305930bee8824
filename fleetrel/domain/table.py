"""Many events, held by column."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import compress, islice, repeat
from operator import not_
from typing import Any

from fleetrel.domain.columns import Packed, gathered, has_values, rows_where
from fleetrel.domain.events import FIELDS, FLEET_WIDE, UNRECORDED, Event


class EventTable:
    """Events to record: a tuple each would not fit a large import in memory. A field that no event
    has is left out."""

    def __init__(self, columns: Mapping[str, Sequence[Any]]) -> None:
        self.columns: dict[str, Any] = {
            name: column
            for name, column in columns.items()
            if name in ("unit", "kind") or has_values(column)
        }

    @classmethod
    def of(cls, events: Iterable[Event]) -> "EventTable":
        columns = list(zip(*events, strict=True)) or [()] * len(FIELDS)
        return cls(dict(zip(FIELDS, map(list, columns), strict=False)))

    @classmethod
    def streamed(cls, events: Iterator[Event]) -> "EventTable":
        """The same, with only a page of the events in memory at once."""
        table = cls.of([])
        while page := list(islice(events, 50_000)):
            table.extend(cls.of(page))
        return table

    def __len__(self) -> int:
        return len(self.columns["unit"])

    def __iter__(self) -> Iterator[Event]:
        for start in range(0, len(self), 50_000):
            yield from self.take(range(start, min(start + 50_000, len(self))))

    def weight(self, rows: Collection[int] | None = None) -> int:
        """The number of events that all of the rows stand for, or these."""
        if (copies := self.columns.get("copies")) is None:
            return len(self if rows is None else rows)
        return sum(each or 1 for each in (copies if rows is None else gathered(copies, [*rows])))

    def fleet_wide(self) -> list[Event]:
        """Return the rows that have no unit."""
        units = self.columns["unit"]
        return list(self.take(rows_where(units, not_))) if FLEET_WIDE in units else []

    def column(self, name: str) -> Sequence[Any]:
        """Return a field's column, which is all None if no event has the field."""
        return self.columns.get(name) or [None] * len(self)

    def listed(self, name: str) -> list[Any]:
        """A column as a list, which may be changed in place."""
        if not isinstance(self.columns.get(name), list):
            self.columns[name] = list(self.column(name))
        return self.columns[name]  # type: ignore[no-any-return]

    def extend(self, other: "EventTable") -> None:
        """Add the other table's rows at the end. A column that is packed in either stays packed."""
        if not len(other):
            return
        tables, extended = (self, other), dict[str, Sequence[Any]]()
        for name in dict.fromkeys([*self.columns, *other.columns]):
            parts = [table.columns.get(name) for table in tables]
            if any(isinstance(part, Packed) for part in parts):
                from fleetrel.domain.packed import concatenate

                extended[name] = concatenate([table.column(name) for table in tables])
            else:
                extended[name] = self.listed(name)
        for name, column in extended.items():
            if isinstance(column, list):
                column += other.column(name)
        self.columns = extended

    def without(self, rows: Collection[int]) -> "EventTable":
        if not rows:
            return self
        kept = bytearray([True]) * len(self)
        for row in rows:
            kept[row] = False
        return self.where(kept)

    def where(self, kept: Any) -> "EventTable":
        """The rows that have a 1 in this buffer of bytes."""
        if not any(isinstance(column, Packed) for column in self.columns.values()):
            return EventTable({n: list(compress(own, kept)) for n, own in self.columns.items()})
        import numpy as np

        from fleetrel.domain.packed import Numbers

        mask, taken = np.frombuffer(kept, bool), dict[str, Sequence[Any]]()
        for name, column in self.columns.items():
            own = Numbers.of(column) if isinstance(column, range) else column
            taken[name] = own.take(mask) if isinstance(own, Packed) else list(compress(own, kept))
        return EventTable(taken)

    def take(self, rows: Sequence[int]) -> Iterator[Event]:
        """These rows, each with its `row` set."""
        # A column at a time, so that its cache misses overlap.
        columns = self.columns
        fields = [gathered(columns[n], rows) if n in columns else repeat(None) for n in FIELDS]
        values = zip(*fields, repeat(UNRECORDED), rows, strict=False)
        return map(tuple.__new__, repeat(Event), values)
