"""Columns of values, held as lists or, where they are long, packed in arrays.

The functions here take either kind. `packed` has the arrays, and is apart so that a small write
need not load NumPy.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress, repeat
from operator import is_not, itemgetter
from typing import Any

LONG = 20_000
"""From so many rows, work is done on whole arrays."""

_STRIDE = 50_000


class Packed(Sequence[Any]):
    """It reads as a list does, and cannot be changed."""

    is_coded = False
    """Whether it holds each of its values once."""

    @abstractmethod
    def take(self, rows: Any) -> "Packed":
        """By indexes, a mask or a slice."""

    @abstractmethod
    def unpacked(self) -> list[Any]: ...

    def tally(self) -> Counter[Any]:
        return Counter(self)

    def repeated(self) -> set[Any]:
        return {value for value, count in self.tally().items() if count > 1}

    def has_values(self) -> bool:
        return any(map(is_not, self, repeat(None)))

    def rows_holding(self, letter: str) -> Sequence[int]:
        return self.rows_where(lambda text: text and letter in text)

    def mapped(self, function: Callable[..., Any], *others: Sequence[Any]) -> Sequence[Any]:
        return list(map(function, self, *others))

    def rows_where(self, test: Callable[[Any], object]) -> Sequence[int]:
        return list(compress(range(len(self)), map(test, self)))

    def __getitem__(self, rows: Any) -> Any:
        return self.take(rows).unpacked() if isinstance(rows, slice) else self.take([rows])[:][0]

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self[i : i + _STRIDE] for i in range(0, len(self), _STRIDE))


def is_long(column: Sequence[Any]) -> bool:
    return len(column) >= LONG


def tally(column: Sequence[Any]) -> Counter[Any]:
    return column.tally() if isinstance(column, Packed) else Counter(column)


def mapped(function: Callable[..., Any], first: Sequence[Any], *others: Sequence[Any]) -> Any:
    """The function of each row's values. It may be called only once for equal rows."""
    if isinstance(first, Packed):
        return first.mapped(function, *others)
    return list(map(function, first, *others))


def rows_where(column: Sequence[Any], test: Callable[[Any], object]) -> Sequence[int]:
    if isinstance(column, Packed):
        return column.rows_where(test)
    return list(compress(range(len(column)), map(test, column)))


def gathered(column: Sequence[Any], rows: Sequence[int]) -> Sequence[Any]:
    if isinstance(column, Packed):
        return column.take(rows).unpacked()
    return itemgetter(*rows, 0)(column)[:-1] if len(rows) else ()  # the spare 0 ensures a tuple


def repeated(column: Sequence[Any], rows: Sequence[int]) -> set[Any]:
    """The values that more than one of these rows have."""
    if isinstance(column, Packed):
        return column.take(rows).repeated()
    return {value for value, count in Counter(gathered(column, rows)).items() if count > 1}


def holding(column: Sequence[str], letter: str) -> Sequence[str]:
    """The texts that have this letter in them."""
    if isinstance(column, Packed):
        return gathered(column, column.rows_holding(letter))
    return [text for text in column if letter in text]


def has_values(column: Sequence[Any]) -> bool:
    if isinstance(column, Packed):
        return column.has_values()
    return any(map(is_not, column, repeat(None)))
