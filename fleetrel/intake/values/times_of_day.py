"""Reading a long column of times of day, without a second reader of dates.

The digits of each cell's time are lifted out. What is left is its form, such as `2025-03-02 ··:··`,
and a column has few of those. The usual reader reads each form with three times of day put in. If
they lie as far apart as they should, each cell is its form at 00:00 and then its own time. A form
that fails this, as on the day that clocks change, is left to be read cell by cell.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetrel.domain.arrays import Integers
from fleetrel.domain.packed import NO_NUMBER, Texts
from fleetrel.domain.times import HOUR, SECOND
from fleetrel.errors import DataError

_PAGE = 200_000
_MINUTE = 60 * SECOND


class _Digit(NamedTuple):
    offset: int
    """From the first colon."""
    worth: int
    highest: int
    other: int
    """For the third trial."""


_HOURS = [_Digit(-1, HOUR, 9, 1), _Digit(-2, 10 * HOUR, 2, 1)]
_MINUTES = [_Digit(1, 10 * _MINUTE, 5, 2), _Digit(2, _MINUTE, 9, 3)]
_SECONDS = [_Digit(4, 10 * SECOND, 5, 4), _Digit(5, SECOND, 9, 7)]
_FRACTION = [_Digit(7 + i, 10 ** (5 - i), 9, 8 - i) for i in range(6)]
_MARKS = {digit: mark for mark, digit in enumerate([*_HOURS, *_MINUTES, *_SECONDS, *_FRACTION], 1)}
"""The control character that stands for each in a form."""

Reader = Callable[[str], int | None]


def instants(cells: Texts, read: Reader) -> Integers:
    """Return the instant of each cell, or NO_NUMBER for one that is left to the usual reader."""
    found, starts = np.full(len(cells), NO_NUMBER), dict[str, int]()
    for first in range(0, len(cells), _PAGE):
        rows = np.arange(first, min(first + _PAGE, len(cells)))
        for hours in (True, False):  # with am or pm, the hour must stay in the form
            for own, forms, times in _lifted(cells, rows, hours):
                texts = forms.take(forms.grouping.firsts).unpacked()
                if 3 * sum(text not in starts for text in texts) > len(own) + 3_000:
                    continue
                starts |= {text: _start(text, read) for text in texts if text not in starts}
                start = forms.grouping.spread(np.array([starts[text] for text in texts], np.int64))
                found[own] = np.where(start == NO_NUMBER, start, start + times)
            rows = rows[found[rows] == NO_NUMBER]
    return found


def unlike_rows(cells: Texts) -> Integers:
    """Return all rows but those that differ from an earlier one only in the time of day."""
    kept = np.ones(len(cells), bool)
    for first in range(0, len(cells), _PAGE):
        for own, forms, _ in _lifted(cells, np.arange(first, min(first + _PAGE, len(cells))), True):
            kept[own] = False
            kept[own[forms.grouping.firsts]] = True
    return np.flatnonzero(kept)


def _lifted(
    cells: Texts, rows: Integers, hours: bool
) -> Iterator[tuple[Integers, Texts, Integers]]:
    """Yield the rows that have a time, with their forms and their times in microseconds."""
    letters = cells.take(rows).letters
    colons = (letters == ord(":")).argmax(1)
    colons[(letters - np.uint8(1) < len(_MARKS)).any(1)] = 0
    for colon in np.flatnonzero(np.bincount(colons)[2:]) + 2:
        own = colons == colon
        forms = np.pad(letters[own], [(0, 0), (0, max(colon + 3 - letters.shape[1], 0))])
        times, timed = _lift(forms, int(colon), hours)
        yield rows[own][timed], Texts(forms.view(f"S{forms.shape[1]}")[timed, 0]), times[timed]


def _lift(
    letters: NDArray[np.uint8], colon: int, hours: bool
) -> tuple[Integers, NDArray[np.bool_]]:
    """Mark the digits in place. Gives the times, and which rows have one."""
    times, everywhere = np.zeros(len(letters), np.int64), np.ones(len(letters), bool)

    def letter(offset: int) -> NDArray[np.uint8]:
        inside = colon + offset < letters.shape[1]
        return letters[:, colon + offset] if inside else np.zeros(len(letters), np.uint8)

    def lift(digits: list[_Digit], going: NDArray[np.bool_]) -> NDArray[np.bool_]:
        for digit in digits:
            values = letter(digit.offset) - np.uint8(ord("0"))
            going = going & (values <= digit.highest)
            if going.any():
                times[:] += (values * going).astype(np.int64) * digit.worth
                letter(digit.offset)[going] = _MARKS[digit]
        return going

    timed = lift(_MINUTES, everywhere)
    seconds = lift(_SECONDS, timed & (letter(3) == ord(":")))
    lift(_FRACTION, seconds & (letter(6) == ord(".")))
    if hours:
        lift(_HOURS, timed)
    return times, timed & (times < 24 * HOUR)


def _start(form: str, read: Reader) -> int:
    """The instant that the form stands for with noughts in it, if its times simply add to that."""
    digits = [digit for digit, mark in _MARKS.items() if chr(mark) in form]
    highest = {digit: digit.highest for digit in digits}
    if _HOURS[1] in digits:
        highest[_HOURS[0]] = 3
    starts = set()
    for trial in (dict.fromkeys(digits, 0), highest, {digit: digit.other for digit in digits}):
        try:
            instant = read(form.translate({_MARKS[d]: str(value) for d, value in trial.items()}))
        except DataError:
            return NO_NUMBER
        if instant is None:
            return NO_NUMBER
        starts.add(instant - sum(digit.worth * value for digit, value in trial.items()))
    return starts.pop() if len(starts) == 1 else NO_NUMBER
