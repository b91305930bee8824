"""Rates."""

import pytest

from tests.helpers import one


def test_rates_come_per_year_and_per_million_hours(cli):
    cli.load("x", "unit,installed,failed\na,2020-01-01,2020-04-10")
    assert one(cli("rate x"), "afr per_million_hours") == pytest.approx([3.6525, 1e6 / 2400])
