"""`fit`, with more parameters and from a given age."""

from math import exp

import numpy as np
import pytest

from tests.estimators.test_weibull_extensions import DELAYED, MIXED, WEAK
from tests.helpers import column, estimates, notes, one, said, warned


def load(cli, ages, end=np.inf, copies=1):
    rows = (f"{min(age, end)},{'wear' * bool(age <= end)},{copies}" for age in ages)
    cli.load("x", "\n".join(["age,mode,count", *rows]), "--clock meter")


@pytest.mark.parametrize(
    ("dist", "ages", "end", "quantities", "opening"),
    [
        ("weibull3", DELAYED, np.inf, "shape scale threshold", "Nothing fails before 102.6 hours"),
        ("mixture", MIXED, np.inf, "share shape scale shape_2 scale_2", "Two Weibulls: 33.3%"),
        ("defective", WEAK, 30, "share shape scale", "Only 40% of units can fail"),
    ],
)
def test_a_misfit_names_the_model_that_does_better(cli, dist, ages, end, quantities, opening):
    load(cli, ages, end, copies=10)
    result = cli(f"fit x --dist {dist} --plot fit.svg")
    assert column(result, "quantity") == f"{quantities} mean b10 b50 loglik aicc".split()
    assert (said(result).startswith(opening), warned(result)) == (True, [])
    if dist != "weibull3":
        assert f"fit --dist {dist} does better" in notes(cli("fit x"))
    assert len(set(column(cli("fit x --dist all"), "dist"))) == 5


def test_given_makes_reliability_conditional_and_adds_the_remaining_life(cli):
    """With shape 2, these lives have the scale √140,000."""
    cli.lives("x", "S100 S200 F300")
    result = cli("fit x --shape 2 --given 200 --ages 200,400")
    assert column(result, "estimate", quantity="reliability") == pytest.approx([1, exp(-12 / 14)])
    median = (200**2 + 140_000 * np.log(2)) ** 0.5 - 200
    assert one(result, "age estimate", quantity="b50_remaining") == pytest.approx([200, median])
    assert "Of units that reach 200 hours, the mean remaining life is" in said(result)
    assert estimates(cli("fit x --shape 2 --given 0"), "mean_remaining") == pytest.approx(
        estimates(result, "mean")
    )
    assert "less than --given" in cli.refused("fit x --shape 2 --given 200 --ages 100", code=2)


def test_modes_in_series_have_a_remaining_life_too(cli):
    cli.lives("x", "A10 A20 B30 S40")
    result = cli("fit x --per-mode --dist exponential --given 35")
    assert column(result, "estimate", quantity="mean_remaining") == pytest.approx(
        [50, 100, 100 / 3]
    )


def test_with_no_failures_the_remaining_life_has_only_a_lower_bound(cli):
    cli.lives("x", "3*S1000")
    result = cli("fit x --shape 1 --given 500 --confidence 90")
    assert one(result, "estimate lower", quantity="mean_remaining") == [
        None,
        pytest.approx(1302.88, abs=0.01),
    ]
