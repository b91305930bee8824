"""One column of a block of episodes, as bytes.

A header gives the type of the values, their decimal places and the number of rows. The values
follow, little-endian and in the narrowest type that holds them. If all rows have one value, it is
stored once. Text follows the values, as UTF-8 with a NUL between its items: the unit ids, the sets
of tags that the values number, or integers that are too long for 64 bits.

Stores hold this format, so changing it needs a migration.
"""

from struct import Struct
from typing import Any

import numpy as np

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Array
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.tag_sets import TagSets

_HEADER = Struct("<cBII6x")
"""The type's letter, the places, the rows, and the values that are stored. It pads to 16 bytes."""

_NAMES, _LONG_INTEGERS, _FLOATS = b"n", b"l", b"d"
_INTEGER_LIMITS = {b"b": 2**7, b"h": 2**15, b"i": 2**31, b"q": 2**63}
_TYPES = {letter: np.dtype(f"<{letter.decode()}") for letter in (*_INTEGER_LIMITS, _FLOATS)}

_DECIMAL_COLUMNS = ("calendar_age", "start_usage", "stop_usage")
_WIDE_COLUMNS = ("sizes", "copies", "start", "stop", *_DECIMAL_COLUMNS)
"""Queries do arithmetic on these, so they are read as 64-bit integers however they are stored."""


def encode(name: str, column: Any) -> bytes:
    """Return the bytes of a column of `Episodes`, which must have at least one row."""
    if name == "units":
        return _HEADER.pack(_NAMES, 0, len(column), 0) + _text(column.tolist())
    if isinstance(column, Decimals):
        column = column.reduced()
        return _numbers(column.scaled, column.places)
    if isinstance(column, TagSets):
        column = column.without_unused()
        return _numbers(column.codes) + _text([tags or "" for tags in column.sets])
    return _numbers(column)


def _text(items: list[str]) -> bytes:
    return "\0".join(items).encode()


def _numbers(values: Array, places: int = 0) -> bytes:
    rows = len(values)
    if values.dtype == object:
        return _HEADER.pack(_LONG_INTEGERS, places, rows, 0) + _text(list(map(str, values)))
    if values.dtype.kind == "f":
        letter, all_equal = _FLOATS, bool(np.isnan(values).all())
    else:
        least, most = int(values.min()), int(values.max())
        letter = next(each for each, limit in _INTEGER_LIMITS.items() if max(~least, most) < limit)
        all_equal = least == most
    stored = (values[:1] if all_equal else values).astype(_TYPES[letter])
    return _HEADER.pack(letter, places, rows, len(stored)) + stored.tobytes()


def decode(name: str, blocks: list[bytes]) -> Any:
    """Return a column of `Episodes` from its blocks, in order. There may be none."""
    parts = [_Part(block) for block in blocks]
    if name == "units":
        return np.array([unit for part in parts for unit in part.text()], object)
    if name == "tags" and parts:
        sets = (TagSets(part.values(), [tags or None for tags in part.text()]) for part in parts)
        return TagSets.concatenate(list(sets))
    if name in _DECIMAL_COLUMNS and len({part.places for part in parts}) > 1:
        return Decimals.concatenate([Decimals(_joined(name, [p]), p.places) for p in parts])
    values = _joined(name, parts)
    if name in _DECIMAL_COLUMNS:
        return Decimals(values, parts[0].places if parts else 0)
    return TagSets(values, []) if name == "tags" else values


def _joined(name: str, parts: list["_Part"]) -> Array:
    narrowest = np.int64 if name in _WIDE_COLUMNS else np.int8
    if not parts:
        return np.empty(0, narrowest)
    if parts[0].is_constant and len({part.body for part in parts}) == 1:
        value = parts[0].values()[:1]
        rows = sum(part.rows for part in parts)
        return arrays.constant(value.astype(np.promote_types(value.dtype, narrowest)), rows)
    return np.concatenate([np.empty(0, narrowest), *(part.values() for part in parts)])


class _Part:
    """One block's part of a column."""

    def __init__(self, block: bytes) -> None:
        self._block = block
        self._letter, self.places, self.rows, self._stored = _HEADER.unpack_from(block)
        self.is_constant = self._stored == 1

    @property
    def body(self) -> bytes | None:
        """The bytes of the one value, if all rows have the same."""
        return self._block[_HEADER.size :] if self.is_constant else None

    def values(self) -> Array:
        if self._letter == _LONG_INTEGERS:
            return np.array(list(map(int, self.text())), object)
        values = np.frombuffer(self._block, _TYPES[self._letter], self._stored, _HEADER.size)
        return values.repeat(self.rows) if self.is_constant else values

    def text(self) -> list[str]:
        values = self._stored and self._stored * _TYPES[self._letter].itemsize
        return self._block[_HEADER.size + values :].decode().split("\0")
