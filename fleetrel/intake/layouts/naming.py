"""Ids for the units of a file that only counts them."""

import re
from collections import Counter
from collections.abc import Mapping
from hashlib import blake2b
from typing import NamedTuple

from fleetrel.domain.counts import Lot
from fleetrel.intake.fields.reader import FieldReader

CENSORED_ENDINGS = ("+", "r")
"""A life's label is its age, followed by one of these if it is still running or was removed."""


class Life(NamedTuple):
    """What tells lives that end at one age apart. A shipment on a Nevada chart has none."""

    entry: int | None
    after: int | None
    mode: str | None


class Cohort(NamedTuple):
    """The equal units of one row."""

    label: str
    life: Life | None
    tags: str | None
    stem: str
    numbers: range


def _stem(label: str, life: Life | None, tags: str | None) -> str:
    # Stores hold these ids, and a file imported again is matched by them: never change them.
    details = (*(life or ()), tags)
    if any(detail is not None for detail in details):
        return f"{label}-{blake2b(repr(details).encode(), digest_size=5).hexdigest()}"
    return label


def label_of(stem: str) -> str:
    """Return a stem without its digest."""
    return re.sub("-[0-9a-f]{10}$", "", stem)


class Namer:
    """Ids for units that a file does not name, the same whenever the same row is read."""

    def __init__(
        self, fields: FieldReader, cohorts: list[Cohort], taken: Mapping[str, int] | None = None
    ) -> None:
        self.cohorts, self.taken = cohorts, taken or {}
        self.prefix = fields.options.unit_prefix
        self.used: Counter[str] = Counter()

    def lot(self, label: str, life: Life | None, tags: str | None, count: int) -> Lot:
        stem = _stem(self.prefix + label, life, tags)
        while run := self.taken.get(f"{stem}#{self.used[stem] + 1}"):
            self.used[stem] += run
        numbers = range(self.used[stem] + 1, self.used[stem] + count + 1)
        self.used[stem] += count
        self.cohorts.append(Cohort(self.prefix + label, life, tags, stem, numbers))
        return Lot(stem, numbers)
