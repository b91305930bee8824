"""Reading a long column of numbers, without a second reader of numbers.

The digits of each cell are lifted out. What is left is its form, such as `$·,···.··`, and a column
has few of those. The usual reader reads each form with two sets of digits put in. If both values
are the same multiple of their digits, then so is that of each cell. Any other form is left to be
read cell by cell, and so is a cell with a letter or a colon, which may name its own unit.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from fleetrel.domain.arrays import Flags, Integers
from fleetrel.domain.decimals import Decimals, narrowed
from fleetrel.domain.digits import MOST_DIGITS, digits_in, join_digits
from fleetrel.domain.packed import Readings, Texts
from fleetrel.errors import DataError

_PAGE = 100_000
_MARK = "\x01"
"""It stands for each lifted digit in a form."""
_TRIALS = ("9" * MOST_DIGITS, "123456789" * 2)

Reader = Callable[[str], int | None]


def readings(cells: Texts, read: Reader) -> Readings:
    """Return the ticks of each cell, or None for one that is left to the usual reader."""
    worth_of = cache(lambda form: _worth(form, read))
    pages = []
    for first in range(0, len(cells), _PAGE):
        page = cells.take(slice(first, first + _PAGE))
        forms, lifted = _forms(page)
        groups = forms.grouping
        worths = list(map(worth_of, forms.take(groups.firsts)))
        form_numbers = groups.spread(np.arange(len(worths)))
        factors = Decimals.from_ticks(worths)
        given = np.array(worths, bool)[form_numbers]
        digits, scaled = join_digits(page.letters, lifted) * given, factors.scaled[form_numbers]
        if (digits * scaled.astype(float)).max() >= 10.0**MOST_DIGITS:
            scaled = scaled.astype(object)
        pages.append(Readings(Decimals(narrowed(digits * scaled), factors.places), given))
    return Readings.concatenate(pages)


def unlike_rows(cells: Texts) -> Integers:
    """Return all rows but those that differ from an earlier one only in their digits."""
    pages = []
    for first in range(0, len(cells), _PAGE):
        forms, _ = _forms(cells.take(slice(first, first + _PAGE)))
        pages.append(first + np.sort(forms.grouping.firsts))
    return np.concatenate(pages)


def _forms(cells: Texts) -> tuple[Texts, Flags]:
    """Return each cell's form, and which of its bytes were lifted out.

    A first digit of 0 stays in the form, as it shows that a mark after it is not for thousands.
    """
    letters = cells.letters
    lifted = digits_in(letters)
    rows, first_digits = np.arange(len(letters)), lifted.argmax(1)
    lifted[rows, first_digits] &= letters[rows, first_digits] != ord("0")
    is_letter = (letters | np.uint8(32)) - np.uint8(ord("a")) < 26
    is_reserved = is_letter | (letters == ord(":")) | (letters == ord(_MARK))
    if is_reserved.any():
        lifted[is_reserved.any(1)] = False
    forms = np.where(lifted, np.uint8(ord(_MARK)), letters)
    forms[letters == ord(_MARK)] = ord("?")
    return Texts(forms.view(cells.array.dtype)[:, 0]), lifted


def _worth(form: str, read: Reader) -> int:
    """Return the ticks that the form's last digit is worth, or 0 if it has no fixed worth."""
    size = form.count(_MARK)
    if not 0 < size <= MOST_DIGITS:
        return 0
    worths = set()
    for trial in _TRIALS:
        digits, text = trial[:size], form
        for digit in digits:
            text = text.replace(_MARK, digit, 1)
        try:
            worth, rest = divmod(read(text) or 0, int(digits))
        except DataError:
            return 0
        worths.add(0 if rest else worth)
    return worths.pop() if len(worths) == 1 else 0
