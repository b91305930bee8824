"""Ids for the units of a file that only counts them."""

from collections import Counter
from collections.abc import Container
from hashlib import blake2b

from fleetrel import limits
from fleetrel.errors import DataError
from fleetrel.intake.fields import FieldReader


class Namer:
    """Ids for units that a file does not name, the same whenever the same row is read."""

    def __init__(self, fields: FieldReader, total: int, taken: Container[str] = ()) -> None:
        self.taken = taken
        self.prefix = fields.options.unit_prefix
        self.used: Counter[str] = Counter()
        if total > limits.EVENTS:
            raise DataError(
                f"{fields.grid.source} stands for more than the limit of {limits.EVENTS:,} events."
            )

    def names(self, label: str, details: tuple[object, ...], count: int) -> list[str]:
        # Stores hold these ids, and a file imported again is matched by them: never change them.
        if any(detail is not None for detail in details):
            label += "-" + blake2b(repr(details).encode(), digest_size=5).hexdigest()
        while f"{self.prefix}{label}#{self.used[label] + 1}" in self.taken:
            self.used[label] += 1
        first = self.used[label] + 1
        self.used[label] += count
        return [f"{self.prefix}{label}#{number}" for number in range(first, first + count)]
