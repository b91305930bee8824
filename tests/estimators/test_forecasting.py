"""Failures to come, against quadrature and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from fleetrel.estimators.forecasting.competing_risks import Outlook, expected_failures, simulate
from fleetrel.estimators.forecasting.hazards import Hazards
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.life_models import WeibullDraws
from tests.helpers import shown
from validation.coverage import one_fleet


def weibulls(*pairs):
    return [Distribution.weibull(*pair) for pair in pairs]


def test_each_unit_is_forecast_from_its_own_age():
    outlook = Outlook(np.array([0.0, 500, 900]), np.ones(3), 100)
    assert expected_failures(weibulls((2, 1000)), outlook).sum() == shown(".287157")


@pytest.mark.parametrize("age", [0.0, 40.0])
def test_competing_modes_agree_with_quadrature(age):
    laws = [stats.weibull_min(0.5, scale=300), stats.weibull_min(3, scale=80)]

    def chance(mode, start):
        density = lambda t: laws[mode].pdf(t) * laws[1 - mode].sf(t)  # noqa: E731
        return (
            integrate.quad(density, age + start, age + start + 30)[0]
            / laws[0].sf(age)
            / laws[1].sf(age)
        )

    ours = expected_failures(
        weibulls((0.5, 300), (3, 80)), Outlook(np.array([age]), np.ones(1), 60, 2)
    )
    np.testing.assert_allclose(
        ours, [[chance(m, start) for m in (0, 1)] for start in (0, 30)], rtol=1e-4
    )


@pytest.mark.parametrize("modes", [[(3, 10)], [(0.7, 30), (2.5, 12)]])
def test_replacement_agrees_with_following_each_unit(modes):
    random, ages, runs = np.random.default_rng(0), np.array([0.0, 4, 9]), 40_000
    shapes, scales = np.array(modes, float).T
    age, clock, counts = np.tile(ages, (runs, 1)), np.zeros((runs, 3)), np.zeros((runs, len(modes)))
    while (clock <= 25).any():
        ends = scales * (
            (age[..., None] / scales) ** shapes + random.exponential(size=(runs, 3, len(modes)))
        ) ** (1 / shapes)
        clock, age = clock + ends.min(2) - age, age * 0
        counts += ((clock <= 25)[..., None] & (ends == ends.min(2, keepdims=True))).sum(1)
    best, outlook = weibulls(*modes), Outlook(ages, np.ones(3), 25, 1, True)
    expected = expected_failures(best, outlook)
    np.testing.assert_allclose(expected[0], counts.mean(0), rtol=0.01)
    known = Hazards([WeibullDraws(np.full(8000, m.shape), np.full(8000, m.mu)) for m in best])
    drawn = simulate(best, known, outlook, expected, random)[:, 0]
    np.testing.assert_allclose(
        [drawn.mean(0), drawn.std(0)], [counts.mean(0), counts.std(0)], rtol=0.05
    )


def test_rare_failures_are_binomial_in_each_period():
    """Failures are so rare here that the steps of each period are simulated together."""
    ages, counts = np.array([1.0, 30]), np.array([4000.0, 1000])
    best, outlook = weibulls((2, 40), (0.8, 200)), Outlook(ages, counts, 3, 3)
    known = Hazards([WeibullDraws(np.full(4000, m.shape), np.full(4000, m.mu)) for m in best])
    expected, random = expected_failures(best, outlook), np.random.default_rng(0)
    drawn = simulate(best, known, outlook, expected, random).sum(2)
    reached = ages + np.arange(4)[:, None]
    lasting = np.exp(-((reached / 40) ** 2) - (reached / 200) ** 0.8)
    chances = -np.diff(lasting / lasting[0], axis=0)
    np.testing.assert_allclose(drawn.mean(0), chances @ counts, rtol=0.01)
    np.testing.assert_allclose(drawn.var(0), chances * (1 - chances) @ counts, rtol=0.08)


def test_prediction_bounds_hold_about_as_often_as_they_say():
    random = np.random.default_rng(7)
    assert 0.83 <= np.mean([one_fleet(random, replace=False)[1] for _ in range(150)]) <= 0.98
