"""Many events that are yet to be recorded."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress, islice, repeat
from operator import is_not, itemgetter
from typing import Any

from fleetrel.domain.events import FIELDS, UNRECORDED, Event


class EventTable:
    """Events to record, held by column: a tuple each would not fit a large import in memory."""

    def __init__(self, columns: Mapping[str, Sequence[Any]]) -> None:
        self.columns: dict[str, Any] = {
            name: column
            for name, column in columns.items()
            if name in ("unit", "kind") or any(map(is_not, column, repeat(None)))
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

    def extend(self, other: "EventTable") -> None:
        size = len(self)
        for name in self.columns.keys() | other.columns.keys():
            if not isinstance(self.columns.get(name), list):
                self.columns[name] = list(self.columns.get(name) or [None] * size)
            self.columns[name] += other.columns.get(name) or [None] * len(other)

    def without(self, rows: set[int]) -> "EventTable":
        if not rows:
            return self
        kept = [row not in rows for row in range(len(self))]
        return EventTable(
            {name: list(compress(column, kept)) for name, column in self.columns.items()}
        )

    def take(self, rows: Sequence[int]) -> Iterator[Event]:
        """These rows, each with its `row` set."""
        if not rows:
            return iter(())
        # A column at a time, so that its cache misses overlap. The spare 0 ensures a tuple.
        gather = itemgetter(*rows, 0)
        fields = [gather(self.columns[n]) if n in self.columns else repeat(None) for n in FIELDS]
        values = zip(*fields, repeat(UNRECORDED), rows, strict=False)
        return map(tuple.__new__, repeat(Event), values)
