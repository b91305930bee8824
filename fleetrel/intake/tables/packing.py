"""Gathering a long file's cells into packed columns, a page at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.domain.arrays import Integers
from fleetrel.domain.columns import Packed, is_long
from fleetrel.domain.packed import WIDEST, Coded, Coder, Texts
from fleetrel.intake.values.cells import Cell

_PAGE = 200_000
_MOST_REPEATS = 10
"""A column is coded if its first cells have each value this many times on average."""


def as_texts(cells: Sequence[Any]) -> Texts | None:
    """Return the cells as `Texts`, or None unless they are all plain text, and short."""
    if isinstance(cells, Texts):
        return cells
    values = cells.values if isinstance(cells, Coded) else cells
    if set(map(type, values)) != {str} or max(map(len, values)) > WIDEST:
        return None
    try:
        return None if "\0" in "".join(values) else Texts.of(cells)
    except UnicodeError:
        return None


def coded_if_repetitive(cells: Packed) -> Coded | None:
    """Return the cells as `Coded`, or None if too many differ to hold them all as objects."""
    if isinstance(cells, Texts):
        cells = Texts(cells.array)  # so that its grouping is not kept
        distinct = cells.take(cells.grouping.firsts)
        if is_long(distinct) and _MOST_REPEATS * len(distinct) > len(cells):
            return None
    return Coded.of(cells)


def varied_texts(cells: Sequence[Any]) -> Texts | None:
    """Return a long column as `Texts`, unless it has so few values that each can be read alone."""
    if not is_long(cells.values if isinstance(cells, Coded) else cells):
        return None
    return as_texts(cells)


def unusual_rows(cells: Texts) -> Integers:
    """Return the rows that may not be read as the text that they hold.

    Each of the others has five or more printable ASCII letters, starts with a letter or a digit,
    has no + and does not end with a space.
    """
    if cells.array.itemsize < 5:
        return np.arange(len(cells))
    pages = []
    for first in range(0, len(cells), _PAGE):
        page = cells.take(slice(first, first + _PAGE))
        letters = page.letters
        usual = np.strings.isalnum(page.array.astype("S1")) & (letters[:, 4] != 0)
        usual &= ~np.strings.endswith(page.array, b" ")
        is_odd = ((letters < ord(" ")) & (letters != 0)) | (letters > ord("~"))
        is_odd |= letters == ord("+")
        usual[np.flatnonzero(is_odd) // letters.shape[1]] = False
        pages.append(first + np.flatnonzero(~usual))
    return np.concatenate(pages)


class Packer:
    """Holds a column as text if its first cells are varied, as ids, times and readings are.

    Any other column is coded.
    """

    def __init__(self, first: list[Cell]) -> None:
        self._as_text = _MOST_REPEATS * len(set(first)) > len(first)
        self._bytes, self._width = bytearray(), 1  # unlike an array, it grows without a copy
        self._coder = Coder()
        self.extend(first)

    def extend(self, page: Sequence[Cell]) -> None:
        if self._as_text and page:
            if (texts := as_texts(page)) is not None:
                self._add_texts(texts.array)
                return
            self._coder.extend(self.packed()[:])
            self._as_text, self._bytes = False, bytearray()
        self._coder.extend(page)

    def _add_texts(self, array: NDArray[np.bytes_]) -> None:
        if array.itemsize > self._width:
            self._bytes = bytearray(self._texts().astype(array.dtype))
            self._width = array.itemsize
        self._bytes += array.astype(f"S{self._width}").tobytes()

    def _texts(self) -> NDArray[np.bytes_]:
        return np.frombuffer(self._bytes, f"S{self._width}")

    def packed(self) -> Packed:
        if self._as_text:
            return Texts(self._texts())
        return self._coder.packed()
