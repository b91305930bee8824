"""Columns of values, held as lists or, where they are long, packed in arrays.

Each function here takes either kind of column. It is written for a list, and `packed` registers a
quicker version for the arrays that have one. That module is separate so that reading a short file
need not load NumPy.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence, Sized
from functools import singledispatch
from itertools import chain, compress, repeat
from operator import is_not, itemgetter
from typing import Any

LONG = 20_000
"""From this many rows, a file's columns are packed."""
MANY = 300
"""From this many events, they are matched and checked as arrays. Fewer are quicker one by one."""

_STRIDE = 50_000


class Packed(Sequence[Any]):
    """A column that reads as a list does, and cannot be changed."""

    @abstractmethod
    def take(self, rows: Any) -> "Packed":
        """Return some rows, which are given as indexes, a mask or a slice."""

    @abstractmethod
    def unpacked(self) -> list[Any]:
        """Return the values as a list."""

    def __getitem__(self, rows: Any) -> Any:
        if isinstance(rows, slice):
            return self.take(rows).unpacked()
        return self.take([rows]).unpacked()[0]

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self[i : i + _STRIDE] for i in range(0, len(self), _STRIDE))


def is_long(column: Sequence[Any]) -> bool:
    return len(column) >= LONG


def are_many(events: Sized) -> bool:
    return len(events) >= MANY


def taken(column: Sequence[Any], rows: Sequence[int] | slice) -> Sequence[Any]:
    """Return some rows of a column. They stay packed if the column is."""
    if isinstance(column, Packed):
        return column.take(rows)
    if isinstance(rows, slice):
        return column[rows]
    if not len(rows):
        return ()
    return tuple(itemgetter(*rows, 0)(column)[:-1])  # the spare 0 ensures a tuple


def gathered(column: Sequence[Any], rows: Sequence[int]) -> Sequence[Any]:
    """Return the values in some rows, unpacked."""
    return taken(column, rows)[:]


@singledispatch
def tally(column: Sequence[Any]) -> Counter[Any]:
    return Counter(column)


@singledispatch
def mapped(column: Sequence[Any], function: Callable[..., Any], *others: Sequence[Any]) -> Any:
    """Return the function of each row's values. It may be called only once for equal rows."""
    return list(map(function, column, *others))


@singledispatch
def rows_where(column: Sequence[Any], test: Callable[[Any], object]) -> Sequence[int]:
    return list(compress(range(len(column)), map(test, column)))


@singledispatch
def rows_containing(column: Sequence[str], letter: str) -> Sequence[int]:
    """Return the rows whose text has this letter in it."""
    return rows_where(column, lambda text: text and letter in text)


@singledispatch
def repeated(column: Sequence[Any]) -> set[Any]:
    """Return the values that more than one row has."""
    return {value for value, count in tally(column).items() if count > 1}


@singledispatch
def has_values(column: Sequence[Any]) -> bool:
    """Return whether any row is not None."""
    return any(map(is_not, column, repeat(None)))


@singledispatch
def cleared(column: Sequence[Any], rows: Sequence[int]) -> Sequence[Any]:
    """Return a copy of the column with None in these rows."""
    values = list(column)
    for row in rows:
        values[row] = None
    return values
