"""Small samples that are easy to get wrong."""

import numpy as np
import pytest

from fleetrel import FleetrelError, Sample
from fleetrel.estimators import cumulative_incidence, fit, kaplan_meier, life_table
from fleetrel.estimators.parametric.families import FAMILIES
from tests.helpers import column, estimates, lives, notes, one, shown


def test_modes_tied_at_one_age_share_the_risk_set(cli):
    cli.lives("x", "A5 B5 S5 A8")
    result = cli("modes x --ages 5,8")
    assert column(result, "incidence", mode="A") == [0.25, 0.75]
    assert column(result, "incidence", mode="B") == [0.25, 0.25]


def test_a_coarse_grid_loses_no_failure_not_even_at_age_zero(cli):
    cli.lives("x", "A0 B3 A4 S7")
    result = cli("modes x --ages 2,6,8")
    assert column(result, "incidence", mode="A") == [0.25, 0.5, None]
    assert column(result, "incidence", mode="B") == [0, 0.25, None]


def test_selecting_one_mode_leaves_the_others_competing(cli):
    cli.lives("x", "B1 A2 S3 S3")
    assert one(cli("modes x --mode A"), "incidence net_unreliability") == pytest.approx(
        [1 / 4, 1 / 3]
    )


def test_the_last_unit_standing_does_not_decide_the_ranking(cli):
    cli.lives("x", "30*A5 970*S10 B11")
    summary = cli("modes x")["summary"]
    assert (summary["ranked_at"], summary["ranking"][0]["mode"]) == (10, "A")


def test_three_million_survivors_overflow_nothing():
    curves = cumulative_incidence(lives("A1 B2 3000000*S3"))
    binomial = np.sqrt(3_000_001 / 3_000_002**3)
    assert [curves[mode].std_error[0] for mode in "AB"] == pytest.approx([binomial] * 2)


def test_a_life_entering_at_a_failure_age_is_not_at_risk_of_it(cli):
    cli.lives("x", "F2 S5 2:S6")
    assert one(cli("survival x"), "at_risk reliability") == [2, 0.5]


def test_a_failure_at_its_entry_age_is_kept(cli):
    cli.lives("x", "3:F3 S6")
    assert one(cli("survival x"), "at_risk reliability") == [2, 0.5]


def test_an_empty_risk_set_is_reported_and_given_steps_over_it(cli):
    cli.lives("x", "F2 5:F7 5:S9")
    assert "gap in the risk set from 2 to 5" in notes(cli("survival x"))
    conditional = cli("survival x --given 5")
    assert one(conditional, "age reliability") == [7, 0.5]
    assert "gap" not in notes(conditional)


def test_bounds_at_the_ends_of_a_curve(cli):
    cli.lives("x", "S1 F2 F3 F4")
    curve = cli("survival x")
    assert one(curve, "lower upper", age=2) == shown(".054073 .945206")
    assert one(curve, "reliability lower upper", age=4) == [0, None, None]


@pytest.mark.parametrize("bounds", ["wald", "likelihood"])
def test_far_extrapolation_stays_a_probability_and_is_noted(cli, bounds):
    cli.lives("x", "F30 F60 500*S90")
    result = cli(f"fit x --ages 1000 --bounds {bounds}")
    lower, value, upper = one(result, "lower estimate upper", quantity="reliability")
    assert value == shown(".906135")
    assert 0 <= lower < value < upper <= 1
    assert "extrapolation" in notes(result)


@pytest.mark.parametrize(
    ("spec", "method", "expected"),
    [
        ("F3 F6 5:F9 8:F12 10:S14", "mle", "1.451681 6.937624"),
        ("F100 S200 S300", "mle", "1.22845 498.710"),
        ("F10 F20 F30 5000*S40", "mle", "1.267594 13926.79"),
        ("3*F12 7*S24", "mle", "1.640949 43.50466"),
        ("F2 F3 F5 F8 S9", "mle", "1.718252"),
        ("F2e9 F3e9 F5e9 F8e9 S9e9", "mle", "1.718252"),
        ("F2e-9 F3e-9 F5e-9 F8e-9 S9e-9", "mle", "1.718252"),
        ("F10 F20 F40 F50 F100", "mle", "1.452171"),
        ("F10 F20 F40 F50 F100", "rank-x", "1.183832"),
        ("F10 F20 F40 F50 F100", "rank-y", "1.167576"),
    ],
)
def test_weibull_fits(cli, spec, method, expected):
    cli.lives("x", spec)
    shape, scale = estimates(cli(f"fit x --method {method}"), "shape scale")
    assert ([shape, scale] if " " in expected else shape) == shown(expected)


def test_with_no_maximum_the_fit_refuses_and_offers_a_shape(cli):
    cli.lives("x", "S100 S200 F300")
    assert "--shape" in cli.refused("fit x")
    assert one(cli("fit x --shape 2"), "estimate", quantity="scale") == shown("374.166")


@pytest.mark.parametrize("dist", sorted(set(FAMILIES) - {"exponential"}))
@pytest.mark.parametrize(
    "sample",
    [
        lives("F5 F5 F5"),
        Sample([5, 6, 3], [1, 1, 0], after=[1, 4, None]),
        Sample([10, 10], [1, 0], after=[0, None], counts=[4, 49]),
        Sample([1, 1, 9, 9], [1, 0, 1, 0], after=[0, None, 0, None], counts=[8, 2, 2, 8]),
        Sample([3, 7], after=[0, 0]),
        lives("3:F3 5:F5"),
    ],
    ids=[
        "one age",
        "overlapping",
        "one inspection",
        "fewer found later",
        "all left",
        "no exposure",
    ],
)
def test_every_kind_of_missing_maximum_is_refused(sample, dist):
    with pytest.raises(FleetrelError, match="maximum exists"):
        fit(sample, dist)


def test_late_entry_with_a_hazard_falling_faster_than_any_weibull_is_refused():
    with pytest.raises(FleetrelError, match="maximum exists"):
        fit(lives("10:F10.1 10:F10.2 10:F10.3 10:S1000"))


def test_no_failures_still_give_bounds(cli):
    cli.lives("x", "3*S1000")
    assert one(cli("survival x"), "reliability") == 1
    assert one(cli("rate x --one-sided --confidence 90"), "mttf mttf_lower") == [
        None,
        shown("1302.88"),
    ]
    weibayes = cli("fit x --shape 2 --confidence 90")
    assert one(weibayes, "estimate lower upper", quantity="scale") == [None, shown("1141.44"), None]
    assert "no failures" in cli.refused("fit x")


def test_heaped_ages_stop_rank_regression_but_not_the_other_fits(cli):
    cli.lives("x", "3*F12 7*S24")
    assert "different ages" in cli.refused("fit x --method rank-x")
    ranked = cli("fit x --dist all")
    assert set(column(ranked, "dist")) == set(FAMILIES)
    scores = column(ranked, "estimate", quantity="aicc")
    assert scores == sorted(scores)
    assert set(column(cli("fit x --dist all --method rank-y"), "dist")) == {"exponential"}


def test_ranks_do_not_need_sorted_rows(cli):
    cli.lives("x", "F40 S20 F10 F30")
    assert column(cli("survival x --method rank-adjust"), "rank") == shown("1.0000 2.3333 3.6667")


def test_dead_on_arrival_counts_in_the_curve_and_is_set_aside_by_a_weibull(cli):
    cli.lives("x", "F0 F4 F6 S9")
    assert one(cli("survival x"), "reliability", age=0) == 0.75
    result = cli("fit x")
    assert result["summary"]["set_aside"] == 1
    assert "age 0" in notes(result)
    assert estimates(result, "shape") == [fit(lives("F4 F6 S9")).shape]
    assert estimates(cli("fit x --dist exponential"), "scale loglik") == pytest.approx(
        [19 / 3, 3 * np.log(3 / 19) - 3]
    )


def test_intervals_with_nothing_in_them(cli):
    cli.lives("x", "F0.5 S1.5 F3.5")
    table = cli("life-table x --edges 0,1,2,3,4,5")
    assert column(table, "p_survive") == [pytest.approx(2 / 3), 1, 1, 0, None]


def test_a_late_entrant_counts_for_the_share_of_the_interval_that_is_left():
    table = life_table(lives("S9 F3 1:S9 2:F5 3:S3.5"), [0, 2, 4, 6])
    assert list(table.at_risk) == [2, 4, 3]
    assert list(table.entered) == [1, 1, 0]
    assert list(table.effective) == [2 + 1 / 2, 4 + 1 / 2 / 2, 3]  # the last is censored there too
    exact = life_table(lives("S9 F3 1.5:S9 S2.5 3:S3.5"), [0, 2, 4], method="exact")
    assert list(exact.effective) == [3 + 1 / 4, 3 + 1 / 4 + 1 / 4]


def test_a_decimal_width_puts_a_failure_on_its_own_edge(cli):
    cli.lives("x", "F0.3 S0.5")
    assert one(cli("life-table x --width 0.1"), "start", failures=1) == 0.3


@pytest.mark.parametrize(
    ("command", "instead"),
    [
        ("survival x", "turnbull"),
        ("survival x --method nelson-aalen", "turnbull"),
        ("survival x --method rank-adjust", "turnbull"),
        ("life-table x --width 1", "turnbull"),
        ("modes x", "fit --per-mode"),
        ("rate x", "--dist exponential"),
        ("fit x --method rank-x", "fit"),
    ],
)
def test_a_method_that_needs_exact_ages_names_another(cli, command, instead):
    cli.load("x", "after,age,status\n2,5,F\n,4,F\n,9,S", "--clock meter")
    assert instead in cli.refused(command)


def test_rank_methods_name_another_for_late_entry(cli):
    cli.lives("x", "F2 1:F3 S5")
    assert "--method km" in cli.refused("survival x --method product-limit")


def test_turnbull_has_no_value_inside_a_span(cli):
    cli.load("x", "after,age,status\n2,5,F\n,9,S", "--clock meter")
    assert column(cli("survival x --method turnbull --ages 2,3,5"), "reliability") == [1, None, 0.5]


@pytest.mark.parametrize(
    ("spec", "pattern"),
    [
        ("F98 F99 F100 F101 F103", "wear-out"),
        ("F0.001 F0.1 F1 F90 F9000", "early failures"),
        ("F10 F20 F90", None),
    ],
)
def test_the_shape_is_put_in_words_only_when_its_bounds_support_it(cli, spec, pattern):
    cli.lives("x", spec)
    assert cli("fit x")["summary"]["pattern"] == pattern


def test_a_mode_that_cannot_be_fitted_still_counts_in_the_whole(cli):
    cli.lives("x", "A10 A20 A35 B50")
    result = cli("fit x --per-mode --ages 30")
    alone = one(result, "estimate", mode="A", quantity="reliability")
    assert one(result, "estimate", mode="all", quantity="reliability") == pytest.approx(
        alone * np.exp(-30 / 115)
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"ages": [1, np.nan]},
        {"ages": [1, np.inf]},
        {"ages": [-1]},
        {"ages": [[1, 2]]},
        {"ages": ["x"]},
        {"ages": np.array([1], "timedelta64[D]")},
        {"ages": [1, 2], "failed": [1]},
        {"ages": [1], "failed": [2]},
        {"ages": [1], "failed": ["no"]},
        {"ages": [1], "entries": [2]},
        {"ages": [1], "counts": [0.5]},
        {"ages": [1], "after": [2]},
    ],
)
def test_a_sample_refuses_nonsense(arguments):
    with pytest.raises(FleetrelError):
        Sample(**arguments)


def test_a_mode_seen_only_dead_on_arrival_adds_nothing_to_the_whole(cli):
    cli.lives("x", "A0 B3 S4")
    result = cli("fit x --per-mode --shape 2")
    assert estimates(result, "b10", mode="all") == pytest.approx([5 * np.sqrt(-np.log(0.9))])


def test_modes_may_be_names_or_codes():
    named = cumulative_incidence(Sample([1, 2, 3, 4], modes=["Seal", None, " seal", "rotor"]))
    coded = cumulative_incidence(Sample([1, 2, 3, 4], [1, 0, 1, 1], modes=[0, 7, 0, 1]))
    assert list(named) == ["rotor", "seal"]
    assert list(named["seal"].incidence) == list(coded[0].incidence) == [1 / 4, 5 / 8]
    assert list(kaplan_meier(Sample([1, 2], modes=[0, 3])).ages) == [2]
