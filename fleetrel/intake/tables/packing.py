"""Gathering a long file's cells into packed columns, a page at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.domain.columns import Packed
from fleetrel.domain.packed import WIDEST, Coded, Coder, Texts
from fleetrel.intake.values.cells import Cell


def as_texts(cells: Sequence[Any]) -> Texts | None:
    """If they are all plain text, and short."""
    if isinstance(cells, Texts):
        return cells
    values = cells.values if isinstance(cells, Coded) else cells
    if set(map(type, values)) != {str} or max(map(len, values)) > WIDEST:
        return None
    try:
        return None if "\0" in "".join(values) else Texts.of(cells)
    except UnicodeError:
        return None


class Packer:
    """A column of ids or times is held as text. Any other is coded."""

    def __init__(self, first: list[Cell]) -> None:
        self._as_text = 2 * len(set(first)) > len(first)
        self._bytes, self._width = bytearray(), 1  # unlike an array, it grows without a copy
        self._coder = Coder()
        self.extend(first)

    def extend(self, page: Sequence[Cell]) -> None:
        if self._as_text and page:
            if (texts := as_texts(page)) is not None:
                self._add_texts(texts.array)
                return
            page, self._as_text, self._bytes = [*self.packed(), *page], False, bytearray()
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
