"""A column that gives each row a set of tags."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Array
from fleetrel.domain.text import decode_tags


@dataclass(frozen=True)
class TagSets:
    """Row i has the tags `sets[codes[i]]`. Each set is held once, as JSON, or as None if empty."""

    codes: Array
    sets: Sequence[str | None]

    @classmethod
    def of(cls, column: Sequence[str | None]) -> "TagSets":
        sets = list(dict.fromkeys(column))
        code_of = {tags: code for code, tags in enumerate(sets)}
        return cls(np.fromiter(map(code_of.__getitem__, column), np.int32, len(column)), sets)

    @classmethod
    def concatenate(cls, parts: Sequence["TagSets"]) -> "TagSets":
        every = cls.of([tags for part in parts for tags in part.sets])
        columns, start = [], 0
        for part in parts:
            columns.append(part._recoded(every.codes[start : start + len(part.sets)]))
            start += len(part.sets)
        return cls(arrays.concatenate(columns), every.sets)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Array | slice) -> "TagSets":
        return TagSets(arrays.take(self.codes, rows), self.sets)

    def _recoded(self, new_codes: Array) -> Array:
        if arrays.is_broadcast(self.codes):
            return arrays.constant(new_codes[self.codes[0]], len(self))
        return new_codes.take(self.codes)

    def in_order(self, order: Sequence[int]) -> "TagSets":
        """Return the same column with its sets numbered in this order."""
        new_codes = np.argsort(order).astype(np.int32)
        return TagSets(self._recoded(new_codes), [self.sets[code] for code in order])

    def without_unused(self) -> "TagSets":
        used, codes = np.unique(self.codes, return_inverse=True)
        return TagSets(codes, [self.sets[code] for code in used.tolist()])

    @cached_property
    def _decoded(self) -> list[dict[str, str]]:
        return [decode_tags(tags) for tags in self.sets]

    def values_of(self, name: str) -> Array:
        """Return the value of one tag in each set, or None where the set lacks it."""
        return np.array([tags.get(name) for tags in self._decoded], object)

    def levels(self, names: Sequence[str]) -> Array:
        """Return for each set the code of the first set that has the same values of these tags."""
        first_with: dict[tuple[str | None, ...], int] = {}
        keys = (tuple(map(tags.get, names)) for tags in self._decoded)
        levels = [first_with.setdefault(key, code) for code, key in enumerate(keys)]
        return np.array(levels, np.int32)
