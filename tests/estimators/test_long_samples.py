"""The short cuts that only long samples take, each beside the plain way."""

import numpy as np
import pytest

from fleetrel import Sample
from fleetrel.estimators import fit, gray_test, logrank_test, ordering
from fleetrel.estimators.forecasting.adaptive.cells import period_of
from fleetrel.estimators.nonparametric import comparison


@pytest.mark.parametrize("kind", ["spread", "tied", "strays", "runs", "whole"])
def test_sorting_by_buckets_is_a_stable_sort(kind):
    random = np.random.default_rng(1)
    values = random.exponential(5, 60_000)
    values = {
        "spread": values,
        "tied": values.round(),
        "strays": np.where(values > 45, 1e300, 7.0 + (values > 30) * values),
        "runs": np.sort(values.reshape(3, -1)).ravel(),
        "whole": random.integers(-(2**63), 2**63, 60_000),
    }[kind]
    order = np.argsort(values, kind="stable")
    assert (ordering.order_of(values) == order).all()
    rising = values[order[::7]]
    for side in ("left", "right"):
        places = ordering.places_among(rising, values, side)
        assert (places == np.searchsorted(rising, values, side)).all()
    ordering.sort(in_place := values.copy())
    assert (in_place == values[order]).all()


def test_a_table_of_periods_puts_each_time_where_a_search_does():
    random = np.random.default_rng(2)
    edges = np.cumsum(random.uniform(28, 31, 30)) - 900
    near = [np.nextafter(edges, side) for side in (-np.inf, np.inf)]
    times = np.concatenate([random.uniform(-1000, 100, 9000), edges, *near])
    assert (period_of(edges, times) == np.searchsorted(edges[1:-1], times, "right")).all()


@pytest.mark.parametrize("test", [logrank_test, gray_test])
def test_rank_tests_do_not_depend_on_how_the_ages_are_taken_in_stretches(test, monkeypatch):
    """Three ages at a time, no pair is worked out in the way that nearly all are by default."""
    random = np.random.default_rng(3)
    groups = [
        Sample(random.exponential(mean, 300).round(1), modes=random.integers(0, 3, 300)).select(1)
        for mean in (8, 10, 20)
    ]
    whole = test(groups)
    monkeypatch.setattr(comparison, "_CELLS", 9)
    assert test(groups).statistic == pytest.approx(whole.statistic, rel=1e-10)
    assert test(groups).expected == pytest.approx(whole.expected, rel=1e-10)


def test_the_profile_of_many_failures_is_followed_by_its_polynomial():
    fitted = fit(Sample(np.random.default_rng(4).weibull(2, 50_000)))
    grid = np.log(fitted.sigma) + np.linspace(-0.029, 0.029, 21)
    plain = np.array([fitted.likelihood.profile(s) for s in grid]).T
    assert fitted.likelihood.profiles(grid)[:2] == pytest.approx(plain[:2], rel=1e-11, abs=1e-11)
