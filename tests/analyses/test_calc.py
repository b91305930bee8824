"""The calculators, against published figures."""

import numpy as np
import pytest
from scipy import stats

from tests.helpers import column, one, shown


def test_static_reliability(cli):
    result = cli("calc static --trials 20 --failures 1 --confidence 90")
    assert one(result, "estimate lower upper") == shown(".9500 .7839 .9974")


@pytest.mark.parametrize(
    ("options", "rank", "expected"),
    [
        ("--units 5 --confidence 80", 1, ".0209 .1294 .3690"),
        ("--units 5 --confidence 0.8", 4, ".4161 .6862 .8878"),
        ("--units 10 --confidence 90", 1, ".0051 .0670 .2589"),
        ("--units 10 --confidence 90", 5, ".2224 .4517 .6965"),
        ("--units 10 --confidence 90%", 10, ".7411 .9330 .9949"),
    ],
)
def test_rank_bounds(cli, options, rank, expected):
    assert one(cli(f"calc ranks {options}"), "lower median upper", rank=rank) == shown(expected)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--time 1700 --failures 3", "193.90 2747.82"),
        ("--time 1700 --failures 3 --narrow", "193.90 1559.83"),
        ("--units 100 --duration 100 --failures 4 --narrow --confidence 90", "1092.48 5075.76"),
        (
            "--units 45 --failures 44 --failure-time-sum 4097.68 --duration 313.88 --stop failure",
            "76.17 137.99",
        ),
        ("--units 10 --duration 1575 --stop first-failure", "4269.6 622092"),
        (
            "--units 100 --duration 100 --failures 4 --unknown-times --confidence 90",
            "1070.3 7208.6",
        ),
        (
            "--units 100 --duration 100 --failures 4 --unknown-times --narrow --confidence 90",
            "1070.3 4973.6",
        ),
    ],
)
def test_mttf_under_a_constant_rate(cli, options, expected):
    result = cli(f"calc mttf {options}")
    mttf = np.array(one(result, "estimate lower upper", quantity="mttf"))
    assert list(mttf[1:]) == shown(expected)
    assert one(result, "estimate upper lower", quantity="rate") == pytest.approx(1 / mttf)
    assert one(result, "estimate lower upper", quantity="l10") == pytest.approx(-np.log(0.9) * mttf)
    if "4097.68" in options:
        assert mttf[0] == shown("100.26")


def test_the_chance_of_more_than_four_failures(cli):
    for option in ("--more-than 4", ""):
        result = cli(f"calc failures --units 100 --duration 100 --mttf 2000 {option}")
        assert one(result, "poisson binomial", more_than=4) == shown(".5595 .5416")


def test_bayes_rule_over_three_lines(cli):
    result = cli("calc bayes --shares .2,.3,.5 --defect-rates .1,.1,.2")
    assert result["summary"]["probability"] == pytest.approx(0.15)
    assert column(result, "posterior") == shown(".1333 .2000 .6667")


def test_conjugate_priors(seeded):
    cli = seeded("twenty_units")
    posterior = stats.gamma(2 + 7, scale=1 / (500 + 1135.2))
    expected = pytest.approx([posterior.mean(), *posterior.interval(0.95)])
    assert one(cli("rate twenty_units --prior 2,500"), "rate lower upper") == expected
    updated = cli("calc bayes --gamma 2,500 --failures 7 --time 1135.2")
    assert one(updated, "estimate lower upper", quantity="rate") == expected
    static = cli("calc bayes --beta 9,1 --trials 20 --failures 1")
    assert one(static, "estimate lower upper") == pytest.approx(
        [28 / 30, *stats.beta(28, 2).interval(0.95)]
    )


@pytest.mark.parametrize(("allowed", "units"), [(0, 22), (1, 38), (2, 52), (3, 65)])
def test_the_standard_sample_sizes_for_90_90(cli, allowed, units):
    assert (
        one(cli(f"calc plan --reliability .9 --confidence 90 --allowed {allowed}"), "units")
        == units
    )


def test_a_plan_trades_units_for_time(cli):
    hours = cli("calc plan --mttf 500 --confidence 90 --allowed 2 --units 10")
    assert one(hours, "duration") == pytest.approx(500 * stats.chi2.ppf(0.9, 6) / 20)
    goal = "calc plan --reliability .9 --mission 100 --confidence 90 --shape 2"
    assert one(cli(f"{goal} --duration 200"), "units") == np.ceil(np.log(0.1) / (4 * np.log(0.9)))
    assert one(cli(f"{goal} --units 5"), "duration") == pytest.approx(
        100 * (np.log(0.1) / 5 / np.log(0.9)) ** 0.5
    )
