"""Ids for the units of a file that only counts them."""

from collections import Counter
from collections.abc import Container
from hashlib import blake2b
from typing import NamedTuple

from fleetrel import limits
from fleetrel.errors import DataError
from fleetrel.intake.fields import FieldReader


class Cohort(NamedTuple):
    """The equal units of one row."""

    label: str
    details: tuple[object, ...]
    tags: str | None
    stem: str
    numbers: range

    @property
    def units(self) -> list[str]:
        return [f"{self.stem}#{number}" for number in self.numbers]


def stem_of(label: str, details: tuple[object, ...], tags: str | None) -> str:
    # Stores hold these ids, and a file imported again is matched by them: never change them.
    if any(detail is not None for detail in (*details, tags)):
        return f"{label}-{blake2b(repr((*details, tags)).encode(), digest_size=5).hexdigest()}"
    return label


class Namer:
    """Ids for units that a file does not name, the same whenever the same row is read."""

    def __init__(
        self, fields: FieldReader, total: int, cohorts: list[Cohort], taken: Container[str] = ()
    ) -> None:
        self.cohorts, self.taken = cohorts, taken
        self.prefix = fields.options.unit_prefix
        self.used: Counter[str] = Counter()
        if total > limits.EVENTS:
            raise DataError(
                f"{fields.grid.source} stands for more than the limit of {limits.EVENTS:,} events."
            )

    def names(
        self, label: str, details: tuple[object, ...], tags: str | None, count: int
    ) -> list[str]:
        stem = stem_of(self.prefix + label, details, tags)
        while f"{stem}#{self.used[stem] + 1}" in self.taken:
            self.used[stem] += 1
        numbers = range(self.used[stem] + 1, self.used[stem] + count + 1)
        self.used[stem] += count
        self.cohorts.append(Cohort(self.prefix + label, details, tags, stem, numbers))
        return self.cohorts[-1].units
