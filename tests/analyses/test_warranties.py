"""--max-age, and Nevada charts."""

import numpy as np
import pytest

from tests.helpers import (
    SERVERS_WHEN_THOROUGH,
    Cli,
    column,
    notes,
    one,
    released_store,
    said,
    warned,
)

MONTHS = "--time-unit months"


def chart(*rows, delay=1):
    """A thousand shipped each month from January 2023, and each row's returns."""
    width = max(i + len(row) for i, row in enumerate(rows))
    lines = ["month,shipped," + ",".join(f"2023-{1 + delay + k:02}" for k in range(width))]
    for i, row in enumerate(rows):
        cells = [*[""] * i, *row, *[""] * (width - i - len(row))]
        lines.append(",".join([f"2023-{1 + i:02}", "1000", *map(str, cells)]))
    return "\n".join(lines)


STEADY = [[10] * 4, [10] * 3, [10] * 2, [10]]
ENDING = [[5, 10, 15]] * 6


@pytest.mark.parametrize("delay", [0, 1])
def test_a_steady_chart_is_steady(cli, review, delay):
    assert "Blanks are taken as zeros" in notes(cli.load("x", chart(*STEADY, delay=delay), MONTHS))
    assert column(cli("survival x --ages 1,2"), "reliability") == pytest.approx([0.99, 0.98])
    assert one(cli("fit x"), "estimate", quantity="shape") == pytest.approx(1.01, abs=0.005)
    monthly = cli("rate x --per month")
    assert column(monthly, "exposure")[-4:] == pytest.approx([995, 1980, 2955, 3920])
    assert one(cli("rate x"), "exposure") == pytest.approx(9850)
    assert one(cli(f"rate x --since 2023-0{3 + delay}-01"), "failures exposure") == [70, 6875]
    report = said(review("x --per month"))
    assert "within what chance explains" in report
    assert "Expect 457 failures" in report


@SERVERS_WHEN_THOROUGH
@pytest.mark.parametrize("stated", [True, False], ids=["imported now", "by the first release"])
def test_nothing_is_known_past_the_age_where_a_chart_turns_blank(each_cli, stated):
    cli = each_cli
    assert "turns blank after 3 months" in notes(cli.load("x", chart(*ENDING), MONTHS))
    if not stated:  # the same events, without what the import made of the blanks
        rows = [row.rpartition(",")[0] for row in cli.text("export x").splitlines()]
        cli.load("y", "\n".join(rows), MONTHS)
        again = cli("import y -", stdin=chart(*ENDING))
        assert (one(again, "added"), "changed" in notes(again)) == (0, False)
    name = "x" if stated else "y"
    curve = cli(f"survival {name} --ages 3,8")
    assert (column(curve, "reliability"), curve["query"]["max_age"]) == (
        [pytest.approx(0.97), None],
        3,
    )
    assert column(cli(f"life-table {name} --width 1"), "failures") == [30, 60, 90]
    assert one(cli(f"life-table {name}"), "end reliability") == pytest.approx([3, 0.97])
    assert sum(column(cli(f"rate {name} --per month"), "exposure")) == pytest.approx(6 * 2965)


def test_a_chart_s_wide_intervals_follow_a_hazard_that_rises_inside_them(cli):
    """Of 1,000 a month, 10, 40 and 200 come back in their first, second and third months."""
    cli.load("x", chart([10, 40, 200], [10, 40], [10]), MONTHS)
    months = [(30, 3000), (80, 1980), (200, 950)]
    survive = np.prod([1 - failed / risk for failed, risk in months])
    error = survive * sum(failed / risk / (risk - failed) for failed, risk in months) ** 0.5
    table = cli("life-table x")
    assert one(table, "failures reliability std_error") == pytest.approx([310, survive, error])
    assert one(table, "effective") == pytest.approx(310 / (1 - survive))
    assert not warned(table)
    assert table["query"].keys() - cli("sample x")["query"].keys() == {"width", "edges", "method"}
    assert column(cli("life-table x --width 2"), "reliability") == pytest.approx([0.95, 0.75])
    assert warned(cli("life-table x --method actuarial")) == ["coarse-table"]


def test_each_chart_keeps_its_own_limits(cli):
    """Each has a return in 100 unit-months, nearly. They differ in all that a chart can."""
    charts = {
        "short": chart(*[[10] * 3] * 6),
        "open": chart(*([10] * (11 - i) for i in range(4))),
        "early": chart(*STEADY, delay=0),
    }
    cli(f"fleet create x {MONTHS}")
    for name, text in charts.items():
        cli(f"import x - --set tag:product={name}", stdin=text)
    cli("log install x own --at 2022-01-01 --tag product=own")
    window = "x --by product --as-of 2023-12-31"
    exposures = [9850, sum(1000 * k - 5 * k * k for k in range(8, 12)), 730 / 30.4375, 6 * 2955]
    for per in ("", "--per year"):
        rates = cli(f"rate {window} {per}")["summary"]["groups"]
        assert [group["exposure"] for group in rates] == pytest.approx(exposures)
    ahead = cli(f"forecast {window} --horizon 1 --shape 1")
    assert "product=short is left out" in notes(ahead)


def test_a_forecast_takes_charts_that_end_in_different_months(cli):
    cli.load("x", chart(*([10] * n for n in range(11, 0, -1))), MONTHS, "--set tag:product=a")
    cli("import x - --set tag:product=b", stdin=chart(*STEADY))
    running = 11_000 - 660 + 4_000 - 100  # each of which has a 1% chance of failing in a month
    forecast = cli("forecast x --horizon 1 --model adaptive")
    assert forecast["summary"]["expected"] == pytest.approx(running / 100, rel=0.1)


def test_a_longer_warranty_is_priced_without_reading_blanks_as_zeros(cli):
    cli.load("x", chart(*[[10] * min(3, 8 - i) for i in range(8)]), MONTHS)
    assert one(cli("survival x --max-age 24 --ages 5"), "reliability") is None
    ahead = cli("forecast x --max-age 24 --horizon 6 --shape 1 --as-of today")
    assert ahead["summary"]["expected"] == pytest.approx(1970 * (1 - 0.99**6), rel=0.02)
    assert ahead["query"]["as_of"] == "2023-09-30"


def test_zeros_that_are_written_are_known(cli):
    cli.load("x", chart(*([*row, *[0] * (5 - i)] for i, row in enumerate(ENDING))), MONTHS)
    assert one(cli("survival x --ages 8"), "reliability") == pytest.approx(0.97)
    assert one(cli("survival x --ages 8 --max-age 4"), "reliability") is None


def test_a_released_chart_is_read_in_whole_months():
    """Of 6 shipped in January, 1 came back that month and 2 in March; of 4 in February, 1 then."""
    released_store("old.db", "0002")
    cli = Cli("old.db")
    cli("db upgrade")
    curve = cli(f"survival warranty {MONTHS}")
    assert [column(curve, name) for name in ("age", "at_risk", "failures")] == [
        [1, 3],
        [10, 5],
        [2, 2],
    ]


def test_a_chart_s_forecast_and_backtest_stop_at_the_warranty_s_end(cli):
    cli.load("x", chart(*[[10] * min(3, 8 - i) for i in range(8)]), MONTHS)
    assert cli("forecast x --horizon 12 --shape 1")["summary"]["expected"] == pytest.approx(
        30, rel=0.01
    )
    tested = cli("forecast x --backtest 2023-06-30 --horizon 2 --periods 2 --shape 1")
    assert column(tested, "actual", mode="all") == [30, 20]
    assert column(tested, "expected", mode="all") == pytest.approx([30, 20], rel=0.02)


def test_max_age_censors_and_ends_a_forecast(cli):
    cli.lives("x", "F2 F4 F7 5*S1 5*S3 S9")
    listed = cli("sample x --max-age 4")
    assert (listed["summary"]["failures"], max(column(listed, "age"))) == (2, 4)
    assert column(cli("life-table x --max-age 4 --width 3"), "failures", end=4) == [1]
    rate = 2 / (2 + 4 + 4 + 5 + 15 + 4)
    expected = -5 * (np.expm1(-3 * rate) + np.expm1(-rate))
    ahead = cli("forecast x --max-age 4 --horizon 100")["summary"]
    assert (ahead["running"], ahead["expected"]) == (10, pytest.approx(expected))
    for bad in ("0", "-1", "soon"):
        assert "positive length" in cli.refused(f"rate x --max-age={bad}", code=2)


@pytest.mark.parametrize("renewal", ["unit", "minimal"])
def test_a_repaired_unit_s_warranty_runs_from_its_install(cli, renewal):
    rows = "a,failure,4\na,failure,9\na,failure,12\na,check,20\nb,failure,5\nb,check,8"
    cli.load("x", f"unit,event,meter\n{rows}", "--clock meter --repairable", "--assume-install 0")
    window = f"x --max-age 10 --renewal {renewal}"
    assert one(cli(f"rate {window}"), "failures exposure") == [3, 18]
    ahead = cli(f"forecast {window} --horizon 50")["summary"]
    assert (ahead["running"], ahead["expected"]) == (1, pytest.approx(2 * 3 / 18, rel=0.01))
