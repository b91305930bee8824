"""Forecasts, spares, replacement and repairs."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import integrate, stats

from fleetrel.estimators.families import Distribution
from fleetrel.estimators.forecasting import Outlook, expected_failures, simulate
from fleetrel.estimators.hazards import Hazards
from fleetrel.estimators.life_models import WeibullDraws
from fleetrel.estimators.replacement import best_replacement
from tests.helpers import SEED, column, estimates, notes, one, shown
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


def test_prediction_bounds_hold_about_as_often_as_they_say():
    random = np.random.default_rng(7)
    assert 0.83 <= np.mean([one_fleet(random, replace=False)[1] for _ in range(150)]) <= 0.98


def test_few_failures_fall_back_to_a_constant_rate_with_its_uncertainty(cli):
    cli.lives("x", "F100 F300 96*S100")
    line = "forecast x --horizon 500 --replace --service-level 90"
    result = cli(line)
    assert "constant rate" in notes(result)
    assert one(result, "expected", mode="all") == pytest.approx(96 * 500 * 2 / 10_000, rel=1e-5)
    # Poisson counts with a gamma rate are negative binomial.
    law = stats.nbinom(2.5, 10_000 / (10_000 + 96 * 500))
    assert one(result, "upper spares", mode="all") == pytest.approx(law.ppf([0.975, 0.9]), abs=2)
    assert cli(line) == result


def test_with_no_failures_there_is_still_an_upper_bound(cli):
    cli.lives("x", "50*S100")
    expected, upper = one(cli("forecast x --horizon 100"), "expected upper")
    assert expected == 0 < upper


@pytest.fixture
def pumps(cli):
    cli("fleet create pumps")
    cli("import pumps --tag batch", SEED / "pumps.csv")
    return cli


def test_periods_units_and_modes_add_up(pumps):
    whole = pumps("forecast pumps --horizon 365.25")
    quarters = pumps("forecast pumps --horizon 12months --periods 4 --time-unit years")
    total = one(whole, "expected", mode="all")
    assert sum(column(quarters, "expected", mode="all")) == pytest.approx(total)
    assert sum(column(quarters, "expected")) == pytest.approx(2 * total)
    seal = pumps("forecast pumps --horizon 1y --mode seal")
    assert column(seal, "expected") == pytest.approx([one(whole, "expected", mode="seal")] * 2)
    chances = column(pumps("forecast pumps --horizon 1year --units 9999"), "probability")
    assert chances == sorted(chances, reverse=True)
    assert sum(chances) == pytest.approx(total)
    assert len(pumps("forecast pumps --horizon 30 --units")["rows"]) == 20


def dated_fleet(shape_after, removed):
    """2,000 units from 2015. On 2020-01-02 a share is removed, and later lives may change."""
    random, rows = np.random.default_rng(3), ["unit,installed,failed,removed"]
    for unit in range(2000):
        start, cut = date(2015, 1, 1) + timedelta(int(random.integers(1500))), date(2020, 1, 2)
        end = start + timedelta(int(random.weibull(2) * 2500) + 1)
        end = end if end < cut else cut + (end - cut) * shape_after
        gone = end > cut and random.random() < removed
        rows.append(
            f"{unit},{start},{end if end.year < 2023 and not gone else ''},{cut if gone else ''}"
        )
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("stretch", "removed", "holds"), [(1, 0, True), (1, 0.5, True), (0.5, 0, False)]
)
def test_a_backtest_allows_for_removals_and_owns_up_to_a_miss(cli, stretch, removed, holds):
    cli.load("x", dated_fleet(stretch, removed))
    result = cli("forecast x --backtest 2019-12-31 --horizon 366 --periods 2")
    summary, then = result["summary"], cli("forecast x --as-of 2019-12-31 --horizon 366")["summary"]
    assert summary["expected"] == pytest.approx(
        then["expected"] * (1 - removed), rel=0.06 if removed else 1e-9
    )
    halves = ("--since 2020-01-01 --as-of 2020-07-01", "--since 2020-07-02 --as-of 2020-12-31")
    assert column(result, "actual", mode="all") == [
        one(cli(f"rate x {half}"), "failures") for half in halves
    ]
    assert summary["within_bounds"] is holds


def test_twelve_months_do_not_reach_into_a_thirteenth(cli):
    months = [f"{year}-{month:02}" for year in (2021, 2022, 2023) for month in range(1, 13)]
    cli.load("x", f"month,shipped,{','.join(months[1:])}\n2021-01,200{',1' * 35}")
    assert cli("forecast x --backtest 2021-12-31 --horizon 12months")["summary"]["actual"] == 12


def test_a_backtest_leaves_out_a_group_with_nothing_running(cli):
    rows = "a,2020-01-01,2020-02-01,old\nb,2020-01-01,2020-03-01,new\nc,2020-01-01,2020-09-01,new"
    cli.load("x", f"unit,installed,failed,tag:batch\n{rows}")
    result = cli("forecast x --backtest 2020-06-01 --by batch")
    assert one(result, "batch actual", mode="all") == ["new", 1]
    assert "batch=old is left out" in notes(result)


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
    shape, scale = estimates(pumps("fit pumps --mode seal"), "shape scale")
    best = best_replacement(Distribution.weibull(shape, scale), 1, 10)
    assert one(pumps(f"replace pumps --mode seal {costs}"), "age") == pytest.approx(best.age)


def test_mean_cumulative_failures_with_late_entry_agree_with_a_slow_twin(cli):
    random, units, rows = np.random.default_rng(2), [], ["unit,event,meter,age,mode"]
    for unit in range(12):
        entry = int(random.integers(6)) * (unit % 2)
        end = entry + int(random.integers(3, 12))
        repairs = [
            (int(random.integers(entry + 1, end + 1)), random.choice(["a", "b"]))
            for _ in range(random.poisson(2))
        ]
        units.append((entry, end, repairs))
        rows += [f"{unit},install,{entry},{entry},", f"{unit},check,{end},,"]
        rows += [f"{unit},failure,{age},,{mode}" for age, mode in repairs]
    cli.load("x", "\n".join(rows), "--clock meter --repairable")
    result = cli("repairs x --per-mode")
    for mode in ("all", "a"):
        mean, residuals = 0, np.zeros(12)
        for age in column(result, "age", mode=mode):
            watched = np.array([entry < age <= end for entry, end, _ in units])
            failing = np.array(
                [sum(t == age and mode in ("all", m) for t, m in own) for *_, own in units]
            )
            step = failing.sum() / watched.sum()
            mean, residuals = mean + step, residuals + watched * (failing - step) / watched.sum()
            expected = [watched.sum(), mean, np.sqrt(residuals @ residuals)]
            assert one(result, "at_risk mcf std_error", mode=mode, age=age) == pytest.approx(
                expected
            )


def test_one_system_gives_the_closed_forms_of_laplace_and_crow(cli):
    ages, end = np.array([40, 65, 80, 88, 93, 97, 99]), 100
    rows = "".join(f"a,failure,{age}\n" for age in ages)
    cli.load(
        "x", f"unit,event,meter\na,install,0\n{rows}a,check,{end}", "--clock meter --repairable"
    )
    summary, shape = cli("repairs x")["summary"], 7 / np.log(end / ages).sum()
    assert summary["laplace"] == pytest.approx((ages.mean() - end / 2) / (end / np.sqrt(12 * 7)))
    assert [summary["shape"], summary["lambda"]] == pytest.approx([shape, 7 / end**shape])
    assert summary["trend"] == "rising"
