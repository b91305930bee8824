"""Forecasts, spares and backtests."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

from tests.helpers import column, notes, one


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
