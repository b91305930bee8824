"""Long columns as arrays. Ten million rows as Python's own objects would not fit in memory."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fleetrel.domain import arrays, columns
from fleetrel.domain.arrays import Array, Flags, Integers
from fleetrel.domain.columns import Packed
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.grouping import Grouping, group_rows
from fleetrel.domain.readings import TICKS

WIDEST = 64
"""The longest cell that is held as `Texts`, in which every row takes as much room as the widest."""
NO_NUMBER = -(2**63)
_COUNTED_AT_ONCE = 2**20


class Coded(Packed):
    """Row i is `values[codes[i]]`. Each value is held once, and some may be in no row."""

    def __init__(self, codes: Array, values: Sequence[Any]) -> None:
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
        return cls(arrays.constant(np.uint8(0), size), [value])

    @classmethod
    def concatenate(cls, parts: Sequence[Sequence[Any]]) -> "Coded":
        coder = Coder()
        for part in parts:
            coder.extend(part)
        return coder.packed()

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
    def given(self) -> Flags:
        return np.asarray(self.codes != self._blank)

    def take(self, rows: Any) -> "Coded":
        taken = Coded(arrays.take(self.codes, _index(rows)), self.values)
        taken._objects, taken._blank = self._objects, self._blank
        return taken

    def unpacked(self) -> list[Any]:
        return self._objects[self.codes].tolist()  # type: ignore[no-any-return]

    def with_values(self, values: Sequence[Any]) -> "Coded":
        """Return the column with each of these values in place of the one that has its code."""
        fresh = Coded.of(values)
        return Coded(fresh.codes[self.codes], fresh.values)

    def without_unused(self) -> "Coded":
        """Return the same column, holding only the values that some row has."""
        used, codes = np.unique(self.codes, return_inverse=True)
        return Coded(codes, self._objects[used].tolist())

    def passes(self, test: Callable[[Any], object]) -> Flags:
        """Return whether each row's value passes the test."""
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

    @classmethod
    def concatenate(cls, parts: Sequence[Sequence[Any]]) -> "Numbers":
        return cls(arrays.concatenate([cls.of(part).array for part in parts]))

    def __len__(self) -> int:
        return len(self.array)

    @property
    def given(self) -> Flags:
        return np.asarray(self.array != NO_NUMBER)

    def take(self, rows: Any) -> "Numbers":
        return Numbers(self.array[_index(rows)])

    def unpacked(self) -> list[Any]:
        return _with_gaps(self.array, self.given)


class Readings(Packed):
    """Readings, costs and other exact decimals in ticks, or None."""

    def __init__(self, decimals: Decimals, given: Flags) -> None:
        """`decimals` must have 0 in each row that is not `given`."""
        self.decimals, self.given = decimals, given

    @classmethod
    def of(cls, column: Sequence[Any]) -> "Readings":
        if isinstance(column, Readings):
            return column
        coded = Coded.of(column)
        distinct = Decimals.from_ticks([ticks or 0 for ticks in coded.values])
        return cls(distinct[coded.codes], coded.given)

    @classmethod
    def concatenate(cls, parts: Sequence[Sequence[Any]]) -> "Readings":
        packed = list(map(cls.of, parts))
        decimals = Decimals.concatenate([part.decimals for part in packed])
        return cls(decimals, np.concatenate([part.given for part in packed]))

    def __len__(self) -> int:
        return len(self.given)

    def take(self, rows: Any) -> "Readings":
        return Readings(self.decimals[_index(rows)], self.given[_index(rows)])

    def unpacked(self) -> list[Any]:
        ticks = self.decimals.scaled.astype(object) * (TICKS // 10**self.decimals.places)
        return _with_gaps(ticks, self.given)

    def with_rows(self, rows: Integers, values: Sequence[Any]) -> "Readings":
        """Return the column with these values in these rows."""
        source = np.arange(len(self))
        source[rows] = len(self) + np.arange(len(rows))
        return Readings.concatenate([self, values]).take(source)


class Texts(Packed):
    """Short texts that have no NUL, as UTF-8 of one width."""

    def __init__(self, array: NDArray[np.bytes_], empty: str | None = "") -> None:
        """`empty` is the value of a row that has no bytes."""
        self.array, self.empty = array, empty

    @classmethod
    def of(cls, column: Sequence[Any]) -> "Texts":
        if isinstance(column, Texts):
            return column
        if isinstance(column, Coded):
            return cls.of(column.values).take(column.codes)
        empty = None if None in column else ""
        if empty is None:
            column = [text or "" for text in column]
        try:
            return cls(np.array(column, np.bytes_), empty)
        except UnicodeEncodeError:
            return cls(np.array([text.encode() for text in column], np.bytes_), empty)

    @classmethod
    def cut_from(cls, data: NDArray[np.uint8], starts: Integers, sizes: Integers) -> Self:
        """Return these slices of `data`, which must run on past the last by the widest's size."""
        width = max(int(sizes.max()), 1)
        letters = sliding_window_view(data, width)[starts]
        if sizes.min() < width:
            letters *= np.arange(width) < sizes[:, None]
        return cls(letters.view(f"S{width}")[:, 0])

    @classmethod
    def concatenate(cls, parts: Sequence[Sequence[Any]]) -> "Texts":
        packed = list(map(cls.of, parts))
        empty = None if any(part.empty is None for part in packed) else ""
        return cls(np.concatenate([part.array for part in packed]), empty)

    def __len__(self) -> int:
        return len(self.array)

    def __contains__(self, value: object) -> bool:
        if value == self.empty:
            return not self.letters[:, 0].all()
        return isinstance(value, str) and bool(value and (self.array == value.encode()).any())

    @property
    def given(self) -> Flags:
        return np.asarray((self.letters[:, 0] != 0) | (self.empty is not None))

    def take(self, rows: Any) -> "Texts":
        return Texts(self.array[_index(rows)], self.empty)

    def unpacked(self) -> list[Any]:
        texts = b"\0".join(self.array.tolist()).decode().split("\0") if len(self) else []
        if self.empty is None and None in self:
            return [text or None for text in texts]
        return texts

    def with_rows(self, rows: Integers, values: Sequence[Any]) -> "Texts":
        """Return the column with these values in these rows."""
        replacements = Texts.of(values).array
        array = self.array.astype(np.promote_types(self.array.dtype, replacements.dtype))
        array[rows] = replacements
        return Texts(array, self.empty)

    @property
    def letters(self) -> NDArray[np.uint8]:
        """A row of bytes for each text, padded with 0."""
        return np.ascontiguousarray(self.array).view(np.uint8).reshape(-1, self.array.itemsize)

    @cached_property
    def grouping(self) -> Grouping:
        """The groups of equal texts, in the order in which Python and the stores sort them."""
        return group_rows(self.letters.T, len(self))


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
            codes = page.grouping.spread(self._coded(page.take(page.grouping.firsts)))
        elif isinstance(page, Coded):
            codes = self._coded(page.values)[page.codes]
        else:
            codes = self._coded(page)
        self._pages.append(codes)

    def _coded(self, values: Sequence[Any]) -> Array:
        codes = np.fromiter(map(self._codes.__getitem__, values), np.uint32, len(values))
        return codes.astype(np.min_scalar_type(len(self._codes)))

    def packed(self) -> Coded:
        return Coded(np.concatenate(self._pages), list(self._codes))


def concatenate(parts: Sequence[Sequence[Any]]) -> Packed:
    """Return the parts as one column, packed in the same way as the longest part if that suits."""
    longest = max(parts, key=len)
    if isinstance(longest, Numbers | range):
        return Numbers.concatenate(parts)
    if isinstance(longest, Readings):
        return Readings.concatenate(parts)
    if isinstance(longest, Texts):
        others = chain.from_iterable(part for part in parts if not isinstance(part, Texts))
        if all(len(text or "") <= WIDEST for text in others):
            return Texts.concatenate(parts)
    return Coded.concatenate(parts)


def _index(rows: Any) -> Any:
    if isinstance(rows, Numbers):
        return rows.array
    return rows if isinstance(rows, slice | np.ndarray) else np.array(rows, np.int64)


def _with_gaps(values: Array, given: Flags) -> list[Any]:
    """Return the values as a list, with None for those that are not given."""
    if not given.all():
        values = values.astype(object)
        values[~given] = None
    return values.tolist()  # type: ignore[no-any-return]


# What follows are the versions of the functions in `columns` that work on whole arrays.


@columns.tally.register
def _tally(column: Coded) -> Counter[Any]:
    totals = np.zeros(len(column.values), np.int64)
    for start in range(0, len(column), _COUNTED_AT_ONCE):
        totals += np.bincount(column.codes[start : start + _COUNTED_AT_ONCE], None, len(totals))
    counts = zip(column.values, totals.tolist(), strict=True)
    return Counter({value: count for value, count in counts if count})


@columns.mapped.register
def _mapped(column: Coded, function: Callable[..., Any], *others: Sequence[Any]) -> Sequence[Any]:
    if not others:
        return column.with_values(list(map(function, column.values)))
    if not all(isinstance(other, Coded) for other in others):
        return list(map(function, column, *others))
    rows = Coded(column.codes, [(value,) for value in column.values])
    for other in others:
        rows = _side_by_side(rows, Coded.of(other))
    return rows.with_values([function(*row) for row in rows.values])


def _side_by_side(tuples: Coded, other: Coded) -> Coded:
    """Return the column of tuples with the other column's value added to each."""
    width = len(other.values)
    pairs = tuples.codes.astype(np.min_scalar_type(len(tuples.values) * width + 1)) * width
    pairs += other.codes.astype(pairs.dtype)
    present = np.unique(pairs)
    values = [(*tuples.values[p // width], other.values[p % width]) for p in present.tolist()]
    codes = np.empty(len(pairs), np.min_scalar_type(len(values)))
    for start in range(0, len(pairs), _COUNTED_AT_ONCE):
        part = slice(start, start + _COUNTED_AT_ONCE)
        codes[part] = np.searchsorted(present, pairs[part])
    return Coded(codes, values)


@columns.rows_where.register
def _rows_where(column: Coded, test: Callable[[Any], object]) -> Numbers:
    return Numbers(np.flatnonzero(column.passes(test)))


@columns.rows_containing.register
def _rows_containing(column: Texts, letter: str) -> Numbers:
    return Numbers(np.flatnonzero(np.strings.find(column.array, letter.encode()) >= 0))


@columns.repeated.register
def _repeated(column: Texts) -> set[Any]:
    return set(column.take(column.grouping.firsts[column.grouping.sizes > 1]))


@columns.has_values.register
def _has_values(column: Coded | Numbers | Readings | Texts) -> bool:
    return bool(column.given.any())


@columns.cleared.register
def _cleared_readings(column: Readings, rows: Sequence[int]) -> Readings:
    return column.with_rows(_index(rows), Coded.repeating(None, len(rows)))


@columns.cleared.register
def _cleared_codes(column: Coded, rows: Sequence[int]) -> Coded:
    with_none = Coded.concatenate([column, [None]])
    with_none.codes[_index(rows)] = with_none.codes[-1]
    return with_none.take(slice(-1))
