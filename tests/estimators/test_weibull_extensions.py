"""Fits with more parameters, and figures from a given age. The keys are from SurPyval 0.30."""

from math import erfc, exp, pi, sqrt

import numpy as np
import pytest

from fleetrel import EstimationError, Sample, UsageError
from fleetrel.estimators import fit
from fleetrel.estimators.parametric import conditional
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.remaining import mean_remaining, remaining_life
from validation import richer


def spread(size, shape, scale):
    """Evenly spaced quantiles of a Weibull."""
    return scale * (-np.log1p(-(np.arange(size) + 0.5) / size)) ** (1 / shape)


DELAYED = np.round(100 + spread(40, 2.5, 50), 1)
MIXED = np.round([*spread(20, 1.5, 10), *spread(40, 4, 100)], 1)
WEAK = np.round([*spread(40, 2, 10), *[99] * 60], 1)
KEYS = {
    "weibull3": (DELAYED, np.inf, {"shape": 2.37377, "scale": 47.1120, "threshold": 102.5606}),
    "mixture": (
        MIXED,
        np.inf,
        {
            "share": 0.33261,
            "shape": 1.50426,
            "scale": 10.0474,
            "shape_2": 4.03348,
            "scale_2": 99.8440,
        },
    ),
    "defective": (WEAK, 16, {"share": 0.40127, "shape": 2.00968, "scale": 10.0383}),
}


@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("dist", KEYS)
def test_the_maximum_is_surpyvals_in_any_unit_and_lies_inside_its_bounds(dist, unit):
    ages, end, expected = KEYS[dist]
    found = fit(Sample(np.minimum(ages, end) * unit, ages <= end), dist)
    for name, value in expected.items():
        estimate, _, lower, upper = found.estimate(name)
        size = 1 if name.startswith("sha") else unit
        assert estimate / size == pytest.approx(value, rel=1e-3)
        assert lower < estimate < upper


@pytest.mark.parametrize("seed", range(3, 9))
def test_with_late_entry_and_intervals_the_likelihood_is_scipys_and_beats_the_truth(seed):
    case = richer.random_case(seed, size=300)
    found = fit(case.sample, case.dist)
    values = {name: getattr(found, name) for name in case.truth}
    assert found.loglik == pytest.approx(richer.plain_loglik(case.sample, values))
    for name in values:
        for change in (0.999, 1.001):
            moved = values | {name: values[name] * change}
            assert richer.plain_loglik(case.sample, moved) <= found.loglik + 1e-7
    assert found.loglik > richer.plain_loglik(case.sample, case.truth)


@pytest.mark.parametrize(
    ("dist", "ages", "reason"),
    [
        ("weibull3", 5 + spread(30, 0.7, 10), "rises all the way"),
        ("mixture", spread(60, 2, 10), "better than one Weibull"),
        # A Weibull of any steepness through the three equal ages has any likelihood.
        ("mixture", [*spread(30, 2, 10), 7, 7, 7], "better than one Weibull"),
        ("defective", spread(60, 2, 10), "do not level off"),
        ("defective", [1, 2], "three or more"),
    ],
)
def test_a_spike_or_a_model_that_adds_nothing_is_refused(dist, ages, reason):
    with pytest.raises(EstimationError, match=reason):
        fit(Sample(ages), dist)


def test_a_threshold_is_never_negative():
    found = fit(Sample(np.log1p(spread(40, 1, 50))), "weibull3").estimate("threshold")
    assert found.estimate == found.lower == 0


def test_a_share_that_is_seen_whole_has_the_binomials_likelihood_bounds():
    """40 of 100 fail long before the rest are last seen: 2 ln(L̂/L) = 3.84 at these shares."""
    found = fit(Sample(WEAK, WEAK < 99), "defective", bounds="likelihood")
    _, _, lower, upper = found.estimate("share")
    for share in (lower, upper):
        drop = 40 * np.log(0.4 / share) + 60 * np.log(0.6 / (1 - share))
        assert 2 * drop == pytest.approx(3.8415, abs=2e-3)
    assert np.isnan([found.estimate(name).estimate for name in ("mean", "b50")]).all()


def test_a_share_that_the_lives_leave_open_is_bounded_so_by_default():
    """The lives are of one Weibull, and 22% have failed."""
    ages = 1000 * np.random.default_rng(4).weibull(2, 300)
    share = fit(Sample(np.minimum(ages, 500), ages < 500), "defective").estimate("share")
    assert share.estimate < 0.4
    assert share.upper > 0.99


def test_a_bound_that_cannot_be_found_leaves_the_other_on_its_own_side(monkeypatch):
    found = fit(Sample(MIXED), "mixture")
    monkeypatch.setattr(type(found), "_ends", lambda _, __, centre, ___: (centre - 1, np.nan))
    estimate, _, lower, upper = found.estimate("reliability", 50)
    assert np.isnan(lower)
    assert upper > estimate


def test_they_take_no_other_method():
    with pytest.raises(UsageError, match="by maximum likelihood"):
        fit(Sample(DELAYED), "weibull3", method="rank-x")


@pytest.mark.parametrize(
    ("model", "given", "expected"),
    [
        (Distribution.weibull(1, 7), 300, 7),
        (Distribution.weibull(2, 10), 15, 10 * sqrt(pi) / 2 * erfc(1.5) * exp(2.25)),
        (Distribution.weibull(0.5, 1e9), 4e9, 2e9 * (1 + 2)),
        (Distribution("loglogistic", 0, 0.5), 1, 2 * pi / 4),
        (Distribution("loglogistic", 0, 1.0), 1, np.inf),
    ],
)
def test_mean_remaining_life_is_the_closed_form(model, given, expected):
    assert mean_remaining(model.cumulative_hazard, given) == pytest.approx(expected, rel=1e-6)


def test_a_tenth_of_the_survivors_fail_where_the_hazard_has_grown_by_that_much():
    expected = 10 * sqrt(1.5**2 - np.log(0.9)) - 15
    hazard = Distribution.weibull(2, 10).cumulative_hazard
    assert remaining_life(hazard, 15, 0.1) == pytest.approx(expected)


def test_constant_rates_forget_their_age_alone_and_in_series():
    """Four failures in 100: the mean is 25, and ln of it has the error 1/2."""
    one = fit(Sample([10, 20, 30, 40]), "exponential")
    assert conditional.remaining([one], 99)["mean_remaining"][:2] == pytest.approx((25, 12.5))
    other = fit(Sample([10, 20, 30, 40]), "exponential")
    both = conditional.remaining([one, other], 99)["mean_remaining"]
    assert both[:2] == pytest.approx((12.5, 12.5 / sqrt(8)), rel=1e-4)
