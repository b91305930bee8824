"""Whole columns of numbers are read and written as each number would be alone."""

from decimal import Decimal
from functools import partial
from random import Random

import pytest

from fleetrel.domain.digits import format_readings, parse_readings
from fleetrel.domain.packed import Readings, Texts
from fleetrel.errors import DataError
from fleetrel.intake.values import number_forms
from fleetrel.intake.values.numbers import read_number

TICKS = 10**30


@pytest.mark.parametrize(
    ("cell", "expected"),
    [("1,234.50", "1234.5"), ("0.125", "0.125"), ("007", "7"), ("12.", "12"), ("+.5", "0.5")],
)
def test_a_plain_number_is_read_by_its_form(cell, expected):
    read = partial(read_number, mark=".")
    assert number_forms.readings(Texts.of([cell, "3"]), read)[0] == Decimal(expected) * TICKS


@pytest.mark.parametrize("mark", ".,")
def test_no_cell_is_read_by_its_form_as_another_number(mark):
    random, read = Random(1), partial(read_number, mark=mark)
    letters = "0123456789" * 2 + "000..,, -+e:\x01é"
    cells = [
        "".join(random.choices(letters, k=random.choice([1, 3, 5, 7, 21]))) for _ in range(4000)
    ]
    found = list(zip(cells, number_forms.readings(Texts.of(cells), read), strict=True))
    assert sum(ticks is not None for _, ticks in found) > 1000
    for cell, ticks in found:
        try:
            assert ticks in (None, read(cell)), cell
        except DataError:
            assert ticks is None, cell


@pytest.mark.parametrize(
    "texts",
    [
        ["0", "10", None, "100200"],
        ["0.05", None, "0", "1000", "10.5", "7.007"],
        ["999999999999999999", "1"],
        ["999999999999999999", "0.1", None],
        ["0.000000000000000000000000000001", "0"],
        [None, None],
    ],
)
def test_stored_readings_are_read_and_written_exactly(texts):
    whole_and_fraction = [text and text.partition(".")[::2] for text in texts]
    ticks = [parts and int(parts[0] + parts[1].ljust(30, "0")) for parts in whole_and_fraction]
    assert list(parse_readings(Texts.of(texts))) == ticks
    assert format_readings(Readings.of(ticks)) == texts
