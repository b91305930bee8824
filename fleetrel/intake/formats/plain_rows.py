"""A page of delimited text that needs no judgement, split into columns by NumPy.

Each line is a row, all rows are of one width, no cell starts with a space, and each quote either
encloses a whole cell or is doubled inside one. The `csv` module reads such lines in just this way.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel import limits
from fleetrel.domain.arrays import Integers
from fleetrel.domain.packed import WIDEST, Texts
from fleetrel.intake.formats.sheet import Columnar
from fleetrel.intake.values.cells import Cell

_QUOTE, _SPACE, _RETURN, _NEW_LINE = b'" \r\n'


class PlainRows(Columnar):
    def __init__(self, text: bytes, starts: Integers, ends: Integers) -> None:
        """`starts` and `ends` give the place in `text` of each cell, without enclosing quotes."""
        self.text, self._starts, self._ends = text, starts, ends
        self._padded = np.frombuffer(text + bytes(WIDEST), np.uint8)
        self.width = starts.shape[1]

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, rows: Any) -> Any:
        return self._listed[rows]

    def __iter__(self) -> Iterator[list[Cell]]:
        return iter(self._listed)

    @cached_property
    def _listed(self) -> list[list[Cell]]:
        return list(map(list, zip(*map(self.column, range(self.width)), strict=True)))

    def take(self, rows: Sequence[int]) -> "PlainRows":
        return PlainRows(self.text, self._starts[list(rows)], self._ends[list(rows)])

    def column(self, number: int) -> Sequence[Cell]:
        starts, ends = self._starts[:, number], self._ends[:, number]
        if (ends - starts).max() <= WIDEST:
            texts = Texts.cut_from(self._padded, starts, ends - starts)
            if not (texts.letters == _QUOTE).any():
                return texts
        cells = map(self.text.__getitem__, map(slice, starts.tolist(), ends.tolist()))
        return b"\n".join(cells).decode().replace('""', '"').split("\n")

    def notable(self, header: str, words: Sequence[str]) -> set[Cell]:
        if not isinstance(firsts := self.column(0), Texts):
            return set(firsts)
        lowered = firsts.array.tobytes().lower()
        if any(word.encode() in lowered for word in words):
            return set(firsts)
        is_printed = firsts.letters[:, 0] - np.uint8(ord("!")) <= ord("~") - ord("!")
        is_long = (firsts.letters[:, :5] - np.uint8(1) < 127).sum(1) == 5
        return set(firsts.take(~(is_printed & is_long) | (firsts.array == header.encode())))


def plain_rows(lines: Sequence[str], delimiter: str) -> PlainRows | None:
    """Return the lines as rows, or None if they are not that plain."""
    text = "".join(lines).encode()
    if not text.endswith(b"\n") or not delimiter.isascii() or delimiter == " ":
        return None
    letters = np.frombuffer(text, np.uint8)
    breaks = letters == _NEW_LINE
    marks, has_quotes = breaks | (letters == ord(delimiter)), b'"' in text
    if has_quotes:
        if not _are_quotes_plain(letters, delimiter):
            return None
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
    if has_quotes:
        enclosed = letters[starts] == _QUOTE
        starts, ends = starts + enclosed, ends - enclosed
    return PlainRows(text, starts, ends) if max(map(len, lines)) <= limits.CELL else None


def _are_quotes_plain(letters: NDArray[np.uint8], delimiter: str) -> bool:
    """Return whether the quotes pair up, with each pair touching a cell's edge or another pair."""
    quotes = np.flatnonzero(letters == _QUOTE)
    # Before the first letter, the index wraps round to the final line break.
    before, after = letters[quotes[::2] - 1], letters[quotes[1::2] + 1]
    edges = [ord(delimiter), _QUOTE, _NEW_LINE]
    return (
        len(quotes) % 2 == 0
        and bool(np.isin(before, edges).all())
        and bool(np.isin(after, [*edges, _RETURN]).all())
    )
