"""The replacement age."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.recurrent.replacement import best_replacement
from tests.helpers import estimates, one


@pytest.mark.parametrize(("shape", "failure_cost"), [(1.3, 20), (2, 5), (3.5, 1.5), (8, 100)])
def test_the_replacement_age_agrees_with_a_brute_force_search(shape, failure_cost):
    ages = np.linspace(0, 3000, 300_001)
    survive = np.exp(-((ages / 1000) ** shape))
    costs = (survive + failure_cost * (1 - survive))[1:] / integrate.cumulative_trapezoid(
        survive, ages
    )
    best = best_replacement(Distribution.weibull(shape, 1000), 1, failure_cost)
    assert best.age == pytest.approx(ages[1:][costs.argmin()], abs=0.02)
    assert best.cost_rate == pytest.approx(costs.min())
    assert best.run_to_failure == pytest.approx(
        failure_cost / stats.weibull_min(shape, scale=1000).mean()
    )


def test_replace_says_when_not_to(pumps):
    costs = "--planned-cost 1 --failure-cost 10"
    assert "Do not replace on age" in pumps.text(f"replace pumps --mode motor {costs}")
    assert one(pumps(f"replace pumps --mode motor {costs}"), "age saving") == [None, 0]
    assert one(pumps("replace pumps --mode seal --planned-cost 2 --failure-cost 2"), "age") is None


def test_with_one_mode_it_is_the_textbooks_age(seeded):
    cli = seeded("nineteen_lives")
    best = best_replacement(
        Distribution.weibull(*estimates(cli("fit nineteen_lives"), "shape scale")), 1, 10
    )
    found = cli("replace nineteen_lives --planned-cost 1 --failure-cost 10")
    assert one(found, "age") == pytest.approx(best.age)


def test_other_modes_end_lives_too_and_cost_as_much(pumps):
    fits = pumps("fit pumps --per-mode")
    modes = [estimates(fits, "shape scale", mode=mode) for mode in fits["summary"]["modes"]]

    def lasting(age):
        return np.exp(-sum((age / scale) ** shape for shape, scale in modes))

    def cost(age):
        return (lasting(age) + 10 * (1 - lasting(age))) / integrate.quad(lasting, 0, age)[0]

    best = optimize.minimize_scalar(cost, bounds=(100, 3000), method="bounded")
    found = pumps("replace pumps --mode seal --planned-cost 1 --failure-cost 10")
    expected = [best.x, best.fun, cost(20_000)]
    assert one(found, "age cost_rate run_to_failure") == pytest.approx(expected, rel=1e-3)
    assert "every mode" in found["findings"][0]
