"""Long columns as arrays. Ten million rows as Python's own objects would not fit in memory."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetrel.domain.columns import Packed

Integers = NDArray[np.int64]

WIDEST = 64
"""Of cells that are held as `Texts`."""
NO_NUMBER = -(2**63)
_COUNTED_AT_ONCE = 2**20


class Coded(Packed):
    """Few values, each held once. Some of them may be in no row."""

    is_coded = True

    def __init__(self, codes: NDArray[Any], values: Sequence[Any]) -> None:
        self.codes, self.values = codes, values

    @classmethod
    def of(cls, column: Sequence[Any]) -> "Coded":
        if isinstance(column, Coded):
            return column
        coder = Coder()
        coder.extend(column)
        return coder.packed()

    @classmethod
    def repeating(cls, value: object, size: int) -> "Coded":
        return cls(np.broadcast_to(np.uint8(0), size), [value])

    def __len__(self) -> int:
        return len(self.codes)

    def __contains__(self, value: object) -> bool:
        return value in self.values and bool((self.codes == self.values.index(value)).any())

    @cached_property
    def _objects(self) -> NDArray[np.object_]:
        return np.fromiter(self.values, object, len(self.values))

    @cached_property
    def _blank(self) -> int:
        return self.values.index(None) if None in self.values else -1

    @property
    def given(self) -> NDArray[np.bool_]:
        return np.asarray(self.codes != self._blank)

    def take(self, rows: Any) -> "Coded":
        taken = Coded(self.codes[_index(rows)], self.values)
        taken._objects, taken._blank = self._objects, self._blank
        return taken

    def unpacked(self) -> list[Any]:
        return self._objects[self.codes].tolist()  # type: ignore[no-any-return]

    def tally(self) -> Counter[Any]:
        totals = np.zeros(len(self.values), np.int64)
        for start in range(0, len(self), _COUNTED_AT_ONCE):
            totals += np.bincount(self.codes[start : start + _COUNTED_AT_ONCE], None, len(totals))
        return Counter(
            {value: n for value, n in zip(self.values, totals.tolist(), strict=True) if n}
        )

    def has_values(self) -> bool:
        return bool(self.given.any())

    def with_values(self, values: Sequence[Any]) -> "Coded":
        """Each in place of the one that it has there."""
        fresh = Coded.of(values)
        return Coded(fresh.codes[self.codes], fresh.values)

    def mapped(self, function: Callable[..., Any], *others: Sequence[Any]) -> Sequence[Any]:
        if not all(isinstance(other, Coded) for other in others):
            return super().mapped(function, *others)
        rows = Coded(self.codes, [(value,) for value in self.values])
        for other in others:
            rows = rows._beside(Coded.of(other))
        return rows.with_values([function(*row) for row in rows.values])

    def _beside(self, other: "Coded") -> "Coded":
        """Its values are tuples, and each gains the other's."""
        width = len(other.values)
        pairs = self.codes.astype(np.min_scalar_type(len(self.values) * width + 1)) * width
        pairs += other.codes.astype(pairs.dtype)
        present = np.unique(pairs)
        values = [(*self.values[p // width], other.values[p % width]) for p in present.tolist()]
        codes = np.empty(len(pairs), np.min_scalar_type(len(values)))
        for start in range(0, len(pairs), _COUNTED_AT_ONCE):
            part = slice(start, start + _COUNTED_AT_ONCE)
            codes[part] = np.searchsorted(present, pairs[part])
        return Coded(codes, values)

    def rows_where(self, test: Callable[[Any], object]) -> Sequence[int]:
        return Numbers(np.flatnonzero(self.passes(test)))

    def passes(self, test: Callable[[Any], object]) -> NDArray[np.bool_]:
        return np.array([bool(test(value)) for value in self.values], bool).take(self.codes)


class Numbers(Packed):
    """Whole numbers of 64 bits, or None."""

    def __init__(self, array: Integers) -> None:
        self.array = array

    @classmethod
    def of(cls, column: Sequence[Any]) -> "Numbers":
        if isinstance(column, Numbers):
            return column
        if isinstance(column, range):
            return cls(np.arange(column.start, column.stop, column.step))
        if isinstance(column, Coded):
            return cls.of(column.values).take(column.codes)
        with suppress(TypeError):  # for a None
            return cls(np.array(column, np.int64))
        numbers = (NO_NUMBER if value is None else value for value in column)
        return cls(np.fromiter(numbers, np.int64, len(column)))

    def __len__(self) -> int:
        return len(self.array)

    @property
    def given(self) -> NDArray[np.bool_]:
        return np.asarray(self.array != NO_NUMBER)

    def take(self, rows: Any) -> "Numbers":
        return Numbers(self.array[_index(rows)])

    def unpacked(self) -> list[Any]:
        values: list[Any] = self.array.tolist()
        for row in np.flatnonzero(self.array == NO_NUMBER).tolist():
            values[row] = None
        return values


class Grouping(NamedTuple):
    order: Integers
    """The rows by value, and in their own order where they are equal."""
    starts: Integers
    """The place in `order` of each value's first row, and then the number of rows."""


class Texts(Packed):
    """Short texts that have no NUL, as UTF-8 of one width."""

    def __init__(self, array: NDArray[np.bytes_]) -> None:
        self.array = array

    @classmethod
    def of(cls, column: Sequence[Any]) -> "Texts":
        if isinstance(column, Texts):
            return column
        if isinstance(column, Coded):
            return cls.of([value or "" for value in column.values]).take(column.codes)
        try:
            return cls(np.array(column, np.bytes_))
        except UnicodeEncodeError:
            return cls(np.array([text.encode() for text in column], np.bytes_))

    def __len__(self) -> int:
        return len(self.array)

    def __contains__(self, value: object) -> bool:
        return isinstance(value, str) and bool((self.array == value.encode()).any())

    def repeated(self) -> set[Any]:
        order, starts = self.grouping
        return set(self.take(order[starts[:-1][np.diff(starts) > 1]]))

    def rows_holding(self, letter: str) -> Sequence[int]:
        return Numbers(np.flatnonzero(np.strings.find(self.array, letter.encode()) >= 0))

    def take(self, rows: Any) -> "Texts":
        return Texts(self.array[_index(rows)])

    def unpacked(self) -> list[Any]:
        return b"\0".join(self.array.tolist()).decode().split("\0") if len(self) else []

    @property
    def letters(self) -> NDArray[np.uint8]:
        """A row of bytes for each text, padded with 0."""
        return np.ascontiguousarray(self.array).view(np.uint8).reshape(-1, self.array.itemsize)

    @cached_property
    def grouping(self) -> Grouping:
        """In the order in which Python sorts text, and so do the stores."""
        return grouping(self.letters.T, len(self))


class _Codes(dict[Any, int]):
    def __missing__(self, value: object) -> int:
        self[value] = code = len(self)
        return code


class Coder:
    """Builds a `Coded` column, a page at a time."""

    def __init__(self) -> None:
        self._codes, self._pages = _Codes(), [np.empty(0, np.uint8)]

    def extend(self, page: Sequence[Any]) -> None:
        if isinstance(page, Texts):
            order, starts = page.grouping
            codes = np.empty(len(page), np.uint32)
            codes[order] = np.repeat(self._coded(page.take(order[starts[:-1]])), np.diff(starts))
        else:
            codes = self._coded(page)
        self._pages.append(codes.astype(np.min_scalar_type(len(self._codes))))

    def _coded(self, values: Sequence[Any]) -> Any:
        return np.fromiter(map(self._codes.__getitem__, values), np.uint32, len(values))

    def packed(self) -> Coded:
        return Coded(np.concatenate(self._pages), list(self._codes))


def joined(spans: Iterable[Sequence[int]]) -> Numbers:
    return Numbers(np.concatenate([Numbers.of(span).array for span in spans]))


def _index(rows: Any) -> Any:
    if isinstance(rows, Numbers):
        return rows.array
    return rows if isinstance(rows, slice | np.ndarray) else np.array(rows, np.int64)


def grouping(keys: Iterable[NDArray[Any]], size: int) -> Grouping:
    """Of rows of small whole numbers, given by column with the most significant first."""
    code, span = np.zeros(size, np.int64), 1
    for key in keys if size else ():
        least = key.min()
        if (own := int(key.max()) - int(least) + 1) == 1:
            continue
        if span * own >= 2**63:
            code, span = np.unique(code, return_inverse=True)[1], size
        code *= own
        code += key - least
        span *= own
    if span * size < 2**63:  # sorting is several times quicker than finding the order
        code *= size
        code += np.arange(size)
        code.sort()
        order = code % max(size, 1)
        code //= max(size, 1)
    else:
        order = np.argsort(code, kind="stable")
        code = code[order]
    edges = np.ones(size + 1, bool)
    np.not_equal(code[1:], code[:-1], out=edges[1:-1])
    return Grouping(order, np.flatnonzero(edges))
