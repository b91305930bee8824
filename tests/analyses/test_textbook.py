"""Published worked examples, from the files in seed/, through the command line."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import stats

from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.polynomial import PolynomialHazard
from tests.helpers import SEED, column, estimates, notes, one, shown


def test_turbine_vanes_by_three_methods(seeded):
    cli = seeded("vanes")
    km = cli("survival vanes")
    assert column(km, "reliability") == pytest.approx([0.9, 0.7875, 0.675, 0.54, 0.27, 0])
    assert column(km, "std_error")[:5] == shown(".095 .134 .155 .173 .210")
    mean_ranks = column(cli("survival vanes --method product-limit"), "reliability")
    assert mean_ranks == pytest.approx([0.9091, 0.8081, 0.7071, 0.5892, 0.3928, 0.1964], abs=1e-4)
    ranked = cli("survival vanes --method rank-adjust")
    assert column(ranked, "rank") == shown("1.000 2.111 3.222 4.519 6.679 8.840")
    assert column(ranked, "reliability") == shown(".9327 .8259 .7190 .5944 .3866 .1789")


def test_twenty_units_stopped_at_72_hours(seeded):
    cli = seeded("twenty_units")
    mean_ranks = cli("survival twenty_units --method product-limit")
    assert column(mean_ranks, "reliability") == pytest.approx([1 - i / 21 for i in range(1, 8)])
    ranked = cli("survival twenty_units --method rank-adjust")
    assert [column(ranked, "reliability")[i] for i in (0, 1, 6)] == shown(".965686 .916667 .671569")
    assert column(ranked, "density") == shown(
        ".022876 .028835 .005767 .003335 .003860 .002901 .009249"
    )
    assert [column(ranked, "hazard")[i] for i in (0, 1, 6)] == shown(".022876 .029860 .012835")
    assert ranked["summary"]["mean"] is None
    assert "no mean" in notes(ranked)
    assert one(cli("rate twenty_units"), "mttf") == shown("162.17")
    exact = cli("survival twenty_units --method rank-adjust --ranks exact")
    assert exact["rows"][0]["reliability"] == pytest.approx(0.5 ** (1 / 20))
    assert exact["rows"][0]["lower"] == pytest.approx(0.025 ** (1 / 20))


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("sixteen_units", "", shown(".9375 .875 .8125 .745 .677 .508 .254")),
        ("nineteen_lives", "", pytest.approx([(19 - i) / 19 for i in range(1, 20)])),
        ("twelve_stopped", "", pytest.approx([(12 - i) / 12 for i in range(1, 9)])),
        ("strength_fatigue", "--mode strength", shown(".833333 .625 .416667 .208333 0.000000")),
        (
            "series",
            "--mode C1 --method product-limit",
            pytest.approx([0.9091, 0.8081, 0.7071, 0.5892, 0.4714, 0.2357], abs=1e-4),
        ),
    ],
)
def test_published_curves(seeded, name, options, expected):
    assert column(seeded(name)(f"survival {name} {options}"), "reliability") == expected


def test_complete_lives_have_a_mean_with_a_t_interval(seeded):
    ages = [*range(26, 41), 42, 43, 50, 56]
    summary = seeded("nineteen_lives")("survival nineteen_lives")["summary"]
    interval = stats.ttest_1samp(ages, 0).confidence_interval()
    assert [summary["mean_lower"], summary["mean_upper"]] == pytest.approx(list(interval))
    assert summary["mean"] == summary["restricted_mean"] == pytest.approx(np.mean(ages))
    assert (summary["median"], summary["b10"]) == (35, 27)


def check_engines(table):
    assert column(table, "failures") == [5, 10, 12, 8, 10, 15, 9, 8, 4, 3]
    assert column(table, "censored") == [0, 1, 5, 2, 0, 6, 3, 1, 0, 1]
    assert column(table, "effective") == [
        200,
        194.5,
        181.5,
        166,
        157,
        144,
        124.5,
        113.5,
        105,
        100.5,
    ]
    assert column(table, "reliability") == shown(
        ".975 .925 .864 .822 .770 .690 .640 .595 .572 .555"
    )
    assert column(table, "std_error") == shown(".011 .019 .024 .027 .030 .033 .035 .036 .036 .036")


def test_engines_logged_as_dated_events_give_their_life_table(each_cli):
    each_cli("fleet create engines")
    each_cli("import engines", SEED / "engines.csv")
    for options in ("", "--as-of 1990-12-31", "--time-unit years"):
        check_engines(each_cli(f"life-table engines {options}"))


def test_engines_from_their_counts_alone(cli):
    check_engines(cli("calc life-table --units 200", SEED / "engine_counts.csv"))


def test_thirty_bulbs_grouped(seeded):
    cli = seeded("bulbs")
    table = cli("life-table bulbs")
    assert column(table, "end") == [125, 250, 375, 500, 625, 750]
    assert table["rows"] == cli("life-table bulbs --width 125")["rows"]
    assert column(table, "failures") == [13, 10, 4, 1, 1, 1]
    assert column(table, "density") == shown(".003467 .002667 .001067 .000267 .000267 .000267")
    assert column(table, "hazard") == shown(".003467 .004706 .004571 .002667 .004000 .008000")
    summary = table["summary"]
    names = ("mean", "std_dev", "mean_lower", "mean_upper")
    assert [summary[name] for name in names] == shown("187.50 154.78 129.70 245.30")
    one_sided = 187.5 - stats.t.ppf(0.95, 29) * 154.78 / 30**0.5
    assert summary["mean_lower_one_sided"] == pytest.approx(one_sided, abs=0.01)


def test_a_weibull_read_off_probability_paper():
    life = Distribution.weibull(0.5554, 1_543_246.1)
    assert list(life.reliability([14, 19])) == shown(".998418 .998126")
    assert list(life.hazard([1, 26])) == shown(".000203025 4.76927e-5")
    assert life.cumulative_hazard(26) == shown(".002233")


def test_a_polynomial_hazard_holds_only_where_it_is_non_negative_and_rising():
    curve = PolynomialHazard(Polynomial([0.262649, -0.013915, 0.000185]))
    assert curve.cumulative_hazard(70)[0] == shown(".195099")
    assert list(curve.hazard([70, 43])) == shown(".011985 .001995")
    assert curve.ranges() == [(pytest.approx(0.013915 / 0.00037), np.inf)]
    assert np.isnan(curve.reliability(20)).all()


def test_a_polynomial_is_least_squares_on_the_log_of_kaplan_meier(seeded):
    ages = [7, 14, 15, 18, 31, 37, 40, 46]
    expected = np.polyfit(ages, [-np.log((12 - i) / 12) for i in range(1, 9)], 2)
    result = seeded("twelve_stopped")("fit twelve_stopped --dist polynomial --degree 2 --ages 1,30")
    assert estimates(result, "c2 c1 c0") == pytest.approx(expected)
    at_30 = pytest.approx(np.polyval(expected, 30))
    assert column(result, "estimate", quantity="cumulative_hazard") == [None, at_30]
