"""A page of delimited text that needs no judgement, split into columns by NumPy.

Each line is a row, all rows are of one width, no cell starts with a space, and any quotes enclose a
whole cell that holds no other. The `csv` module reads such lines in just this way.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fleetrel import limits
from fleetrel.domain.packed import WIDEST, Integers, Texts
from fleetrel.intake.formats.sheet import Columnar
from fleetrel.intake.values.cells import Cell

_QUOTE, _SPACE, _RETURN, _NEW_LINE = b'" \r\n'


class PlainRows(Columnar):
    def __init__(
        self, text: bytes, starts: Integers, ends: Integers, parse: Callable[[], list[list[Cell]]]
    ) -> None:
        self.text, self._starts, self._sizes, self._parse = text, starts, ends - starts, parse
        self._padded = np.frombuffer(text + bytes(WIDEST), np.uint8)
        self.width = starts.shape[1]

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, rows: Any) -> Any:
        return self.listed[rows]

    def __iter__(self) -> Iterator[list[Cell]]:
        return iter(self.listed)

    @cached_property
    def listed(self) -> list[list[Cell]]:
        return self._parse()

    def column(self, number: int) -> Sequence[Cell]:
        sizes = self._sizes[:, number]
        if (width := max(int(sizes.max()), 1)) > WIDEST:
            return [row[number] for row in self.listed]
        letters = sliding_window_view(self._padded, width)[self._starts[:, number]]
        if sizes.min() < width:
            letters *= np.arange(width) < sizes[:, None]
        return Texts(letters.view(f"S{width}")[:, 0])

    def notable(self, header: str, words: Sequence[str]) -> set[Cell]:
        if not isinstance(firsts := self.column(0), Texts):
            return set(firsts)
        lowered = firsts.array.tobytes().lower()
        if any(word.encode() in lowered for word in words):
            return set(firsts)
        is_printed = firsts.letters[:, 0] - np.uint8(ord("!")) <= ord("~") - ord("!")
        is_long = (firsts.letters[:, :5] - np.uint8(1) < 127).sum(1) == 5
        return set(firsts.take(~(is_printed & is_long) | (firsts.array == header.encode())))


def plain_rows(
    lines: Sequence[str], delimiter: str, parse: Callable[[], list[list[Cell]]]
) -> PlainRows | None:
    """`parse` gives the same as lists, if they are ever wanted."""
    text = "".join(lines).encode()
    if not text.endswith(b"\n") or not delimiter.isascii() or delimiter == " ":
        return None
    letters = np.frombuffer(text, np.uint8)
    breaks = letters == _NEW_LINE
    marks, quotes = breaks | (letters == ord(delimiter)), text.count(b'"')
    if quotes:
        marks &= np.bitwise_xor.accumulate(letters == _QUOTE) == 0
    places = np.flatnonzero(marks)
    width, rest = divmod(len(places), len(lines))
    if rest or width < 2 or np.count_nonzero(breaks) != len(lines):
        return None
    starts = np.append(0, places[:-1] + 1).reshape(-1, width)
    ends = places.reshape(-1, width)
    if not breaks[ends[:, -1]].all() or (letters[starts] == _SPACE).any():
        return None
    ends[:, -1] -= letters[ends[:, -1] - 1] == _RETURN
    if quotes:
        enclosed = _enclosed(letters, starts, ends)
        if 2 * np.count_nonzero(enclosed) != quotes:
            return None
        starts, ends = starts + enclosed, ends - enclosed
    return PlainRows(text, starts, ends, parse) if max(map(len, lines)) <= limits.CELL else None


def _enclosed(letters: NDArray[np.uint8], starts: Integers, ends: Integers) -> NDArray[np.bool_]:
    both = (letters[starts] == _QUOTE) & (letters[ends - 1] == _QUOTE)
    return np.asarray(both & (ends - starts > 1))
