"""Reading a tag's values as numbers, for `regress --numeric`."""

from collections.abc import Iterable, Sequence

import numpy as np

from fleetrel.errors import DataError, quoted
from fleetrel.estimators.arrays import Floats
from fleetrel.intake.values.cells import says_empty
from fleetrel.intake.values.numbers import chosen_mark, is_ambiguous, read_float, settle_mark

_LARGEST = 1e100
_HUNDREDS = 100


def tag_numbers(
    name: str, values: Sequence[str | None], known: Iterable[str], decimal: str | None
) -> Floats:
    """Return each value as a number, or NaN where it is missing.

    A value such as 1.500 is read by `decimal`, or else by the `known` values of the tag. Raises
    `DataError` if neither settles it, or if a value is no number.
    """
    texts = sorted(text for text in set(values) if text is not None)
    mark = chosen_mark(decimal) or _settled_mark(name, texts, list(known))
    numbers = {text: _number(name, text, mark) for text in texts}
    return np.array([np.nan if text is None else numbers[text] for text in values], float)


def _settled_mark(name: str, texts: list[str], known: list[str]) -> str:
    unclear = list(filter(is_ambiguous, texts))
    if not unclear:
        return "."
    marks = [mark for mark, against in settle_mark(known).items() if against is None]
    if len(marks) == 1:
        return marks[0]
    if marks and not any("," in text for text in unclear) and not _may_be_thousands(known):
        return "."
    raise DataError(
        f"--numeric {name}: in the value {quoted(unclear[0])} the mark could be for decimals or "
        "for thousands. Give --decimal point or --decimal comma."
    )


def _may_be_thousands(texts: list[str]) -> bool:
    """Return whether whole numbers stand beside values such as 1.500, as 900 might.

    A program that writes three decimals writes them for 900 too, and one that writes as few as it
    can has no zero at the end.
    """
    wholes = [int(text) for text in texts if text.isascii() and text.isdigit() and len(text) < 20]
    has_padding = any(text.endswith("0") for text in texts if is_ambiguous(text))
    return max(wholes, default=0) >= (1 if has_padding else _HUNDREDS)


def _number(name: str, text: str, mark: str) -> float:
    if says_empty(text):
        return np.nan
    number = read_float(text, mark)
    if number is None or not abs(number) < _LARGEST:
        raise DataError(
            f"--numeric {name}: the value {quoted(text)} is not a plain number, such as 12.5. Mend "
            f"it with `fleetrel log tag`, or compare the values as they are with --on "
            f"{quoted(name)}."
        )
    return number
