"""Columns of exact decimal numbers, so that ages which are equal on paper are equal here."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd

import numpy as np

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Array, Floats
from fleetrel.domain.readings import TICKS

_LARGEST_INT64 = 2**61
"""Below this, the sum of two numbers still fits in 64 bits."""
_LARGEST_EXACT_FLOAT = 2**53
_MOST_EXACT_PLACES = 22
"""1e22 is the largest power of ten that a float holds exactly."""


@dataclass(frozen=True)
class Decimals:
    """Each number is `scaled / 10**places`.

    `scaled` holds 64-bit integers where they fit, and otherwise Python's own integers. NumPy does
    the same exact arithmetic on both.
    """

    scaled: Array
    places: int = 0

    @classmethod
    def from_ticks(cls, ticks: Sequence[int]) -> "Decimals":
        spare = 10 ** _trailing_zeros(gcd(TICKS, *ticks))
        scaled = np.array([value // spare for value in ticks], object)
        return cls(narrowed(scaled), _trailing_zeros(TICKS // spare))

    @classmethod
    def concatenate(cls, parts: Sequence["Decimals"]) -> "Decimals":
        places = max(part.places for part in parts)
        return cls(arrays.concatenate([part.scaled_to(places) for part in parts]), places)

    def __len__(self) -> int:
        return len(self.scaled)

    def __getitem__(self, rows: Array | slice) -> "Decimals":
        return Decimals(arrays.take(self.scaled, rows), self.places)

    def scaled_to(self, places: int) -> Array:
        """Return the numbers times 10**places. There must be no fewer places than now."""
        factor, largest = 10 ** (places - self.places), _largest(self.scaled)
        if factor == 1 or not largest:
            return self.scaled
        if largest * factor < _LARGEST_INT64:
            return np.asarray(self.scaled * factor)
        return np.asarray(self.scaled.astype(object) * factor)

    def reduced(self) -> "Decimals":
        """Return the same numbers with as few places as they need."""
        if not self.places:
            return Decimals(narrowed(self.scaled))
        common = int(np.gcd.reduce(self.scaled, initial=0))
        if not common:
            return Decimals(arrays.constant(0, len(self)))
        spare = min(_trailing_zeros(common), self.places)
        return Decimals(narrowed(self.scaled // 10**spare), self.places - spare)

    def as_floats(self) -> Floats:
        """Return the float nearest to each number, however many places it is held with."""
        if arrays.is_broadcast(self.scaled):
            return arrays.constant(int(self.scaled[0]) / 10**self.places, len(self))
        if not self.places:
            return self.scaled.astype(float)
        if self.places <= _MOST_EXACT_PLACES and _largest(self.scaled) < _LARGEST_EXACT_FLOAT:
            return np.asarray(self.scaled.astype(float) / 10.0**self.places)
        return np.asarray(self.scaled.astype(object) / 10**self.places, float)


def narrowed(integers: Array) -> Array:
    """Return Python's integers as 64-bit ones if they fit, and the reverse if those barely do."""
    fits = _largest(integers) < _LARGEST_INT64
    return integers.astype(np.int64 if fits else object, copy=False)


def _largest(integers: Array) -> int:
    if arrays.is_broadcast(integers):
        integers = integers[:1]
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def _trailing_zeros(number: int) -> int:
    digits = str(number)
    return len(digits) - len(digits.rstrip("0"))
