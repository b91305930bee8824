"""Converting whole columns of decimal numbers from and to text, a digit at a time.

`parse_readings` and `format_readings` do for a column what `readings.parse_reading` and
`readings.format_reading` do for one number, and leave to those any that is too long for 64 bits.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fleetrel.domain.arrays import Flags, Integers
from fleetrel.domain.columns import mapped
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.packed import Coded, Readings, Texts
from fleetrel.domain.readings import format_reading, parse_reading

MOST_DIGITS = 18
"""Any number with this many digits fits in 64 bits."""

_ZERO, _POINT, _SPACE = b"0. "


def digits_in(letters: NDArray[np.uint8]) -> Flags:
    """Return which of the bytes are digits."""
    return np.asarray(letters - np.uint8(_ZERO) <= 9)


def join_digits(letters: NDArray[np.uint8], wanted: Flags) -> Integers:
    """Return the whole number that the wanted bytes of each row spell. They must be digits."""
    numbers = np.zeros(len(letters), np.int64)
    for column, is_wanted in zip(letters.T, wanted.T, strict=True):
        numbers *= 1 + np.uint8(9) * is_wanted
        numbers += (column - np.uint8(_ZERO)) * is_wanted
    return numbers


def parse_readings(texts: Texts) -> Readings:
    """Return the readings that `format_reading` wrote as these texts. An empty text is None."""
    sizes, points = np.strings.str_len(texts.array), np.strings.find(texts.array, b".")
    places = np.where(points < 0, 0, sizes - points - 1)
    most_places = int(places.max(initial=0))
    is_digit = digits_in(texts.letters)
    is_plain = np.count_nonzero(is_digit) + np.count_nonzero(points >= 0) == sizes.sum()
    most_digits = np.where(points < 0, sizes, points).max(initial=0) + most_places
    if most_digits > MOST_DIGITS or not is_plain:
        return Readings.of(
            mapped(Coded.of(texts), lambda text: parse_reading(text) if text else None)
        )
    numbers = join_digits(texts.letters, is_digit)
    powers = 10 ** np.arange(most_places + 1, dtype=np.int64)
    return Readings(Decimals(numbers * powers[most_places - places], most_places), sizes > 0)


def format_readings(column: Sequence[int | None]) -> list[str | None]:
    """Return each reading as `format_reading` writes it, or None."""
    if not isinstance(column, Readings) or column.decimals.scaled.dtype == object:
        texts_of = {ticks: format_reading(ticks) for ticks in set(column) if ticks is not None}
        return [None if ticks is None else texts_of[ticks] for ticks in column]
    scaled, places = column.decimals.scaled, column.decimals.places
    width = max(len(str(scaled.max(initial=0))), places + 1)
    # Each row gets its digits from the right, with spaces for the zeros that are not written.
    letters = np.full((width + 2, len(scaled)), _SPACE, np.uint8)
    has_fraction, rest = np.zeros(len(scaled), bool), scaled
    for place in range(width):
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8)
        if place < places:
            has_fraction |= digit != 0
            letters[-1 - place] = np.where(has_fraction, digit + _ZERO, _SPACE)
        else:
            letters[-2 - place] = np.where((rest > 0) | (place == places), digit + _ZERO, _SPACE)
        rest = higher
    letters[-1 - places] = np.where(has_fraction, _POINT, _SPACE)
    texts: list[str | None] = [*letters.T.tobytes().decode().split()]
    for row in np.flatnonzero(~column.given).tolist():
        texts[row] = None
    return texts
