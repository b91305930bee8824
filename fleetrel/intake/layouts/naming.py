"""Ids for the units of a file that only counts them."""

from collections import Counter
from collections.abc import Mapping
from hashlib import blake2b
from typing import NamedTuple

from fleetrel.domain.counts import Lot
from fleetrel.intake.fields import FieldReader


class Cohort(NamedTuple):
    """The equal units of one row."""

    label: str
    details: tuple[object, ...]
    tags: str | None
    stem: str
    numbers: range


def name_of(label: str, details: tuple[object, ...], tags: str | None) -> str:
    # Stores hold these ids, and a file imported again is matched by them: never change them.
    if any(detail is not None for detail in (*details, tags)):
        return f"{label}-{blake2b(repr((*details, tags)).encode(), digest_size=5).hexdigest()}"
    return label


class Namer:
    """Ids for units that a file does not name, the same whenever the same row is read."""

    def __init__(
        self, fields: FieldReader, cohorts: list[Cohort], taken: Mapping[str, int] | None = None
    ) -> None:
        self.cohorts, self.taken = cohorts, taken or {}
        self.prefix = fields.options.unit_prefix
        self.used: Counter[str] = Counter()

    def lot(self, label: str, details: tuple[object, ...], tags: str | None, count: int) -> Lot:
        stem = name_of(self.prefix + label, details, tags)
        while run := self.taken.get(f"{stem}#{self.used[stem] + 1}"):
            self.used[stem] += run
        numbers = range(self.used[stem] + 1, self.used[stem] + count + 1)
        self.used[stem] += count
        self.cohorts.append(Cohort(self.prefix + label, details, tags, stem, numbers))
        return Lot(stem, numbers)
