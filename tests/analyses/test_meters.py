"""Meters: windows, stale readings, rates of use, and calendar time."""

import numpy as np
import pytest

from tests.helpers import column, estimates, notes, one, said, warned
from validation import fleets
from validation.fleets import HEADER, METER, YEAR, Simulated, line

KM = "--clock meter --time-unit km --repairable"


def readings(text):
    rows = (f"T,{row.strip().replace(' ', ',')}" for row in text.split(";"))
    return "\n".join(["unit,event,at,meter", *rows])


@pytest.mark.parametrize(
    ("around", "exposure"),
    [
        ("check 2023-01-01 400", 200),
        ("check 2022-12-31 400", 200),
        ("check 2022-12-22 400; check 2023-01-31 440", 190),  # a quarter of the way
        ("check 2020-06-01 300; check 2023-01-31 440", 160),
    ],
)
def test_a_window_never_counts_earlier_use(cli, around, exposure):
    events = f"install 2015-01-01 0; {around}; failure 2023-06-01 500; check 2023-12-31 600"
    cli.load("x", readings(events), KM)
    for per in ("", "--per quarter"):
        result = cli(f"rate x --since 2023-01-01 {per}")
        assert (sum(column(result, "exposure")), warned(result)) == (exposure, [])


def test_with_no_reading_at_its_opening_a_window_s_use_is_unknown(cli):
    rows = "unit,event,at,meter\na,failure,2023-06-30,30000\nb,check,2023-12-31,40000"
    cli.load("x", rows, "--clock meter --observed-from 2023-01-01", "--assume-install 0")
    result = cli("rate x")
    assert (one(result, "exposure rate afr"), warned(result)) == ([0, None, None], ["stale-meter"])
    assert "unknown" in said(result)
    assert "dated readings" in cli.refused("rate x --usage estimated")


def test_each_unit_is_carried_at_its_own_rate_but_not_while_it_is_shelved(cli):
    rows = ["unit,event,at,meter"]
    for unit, daily in (("slow", 10), ("fast", 200)):
        rows += [f"{unit},install,2025-01-01,0"]
        rows += [f"{unit},check,2025-01-{1 + day},{day * daily}" for day in (10, 20, 30)]
    rows += ["off,install,2025-01-01,0", "off,removal,2025-01-11,500", "off,install,2025-01-21,500"]
    cli.load("x", "\n".join(rows), KM)
    window = "x --usage estimated --as-of 2025-02-09"
    assert column(cli(f"sample {window}"), "age") == pytest.approx([8000, 1500, 400], rel=0.02)
    later = cli(f"rate {window} --since 2025-02-01")
    assert one(later, "exposure") == pytest.approx(9 * 260, rel=0.02)
    monthly = column(cli(f"rate {window} --per month"), "exposure")
    assert monthly == pytest.approx([31 * 210 + 21 * 50, one(later, "exposure")], rel=0.02)


@pytest.mark.parametrize("warranty", [False, True])
def test_unread_meters_are_warned_of_and_estimated(cli, simulated, review, warranty):
    made = simulated(fleets.metered, warranty, units=1500 if warranty else 300)
    window = "--as-of 2025-12-31" + " --max-age 60000" * warranty
    stale = cli(f"fit x {window}")
    assert (warned(stale)[0], stale["summary"]["pattern"]) == ("stale-meter", None)
    cli.load("read", made.twin.text, "--clock meter --time-unit km")
    truth = cli(f"fit read {window}")
    estimated = cli(f"fit x {window} --usage estimated")
    assert warned(truth) == warned(estimated) == []
    assert estimates(estimated, "shape b10") == pytest.approx(
        estimates(truth, "shape b10"), rel=0.08
    )
    report = review(f"x {window}")
    assert report["query"]["usage"] == "estimated"
    assert "--usage estimated" in notes(report)


def test_a_depot_that_logs_no_readings_is_not_found_worse(cli):
    made = fleets.metered(np.random.default_rng(0), warranty=True, units=1200)
    rows = [f"{HEADER},tag:depot"]
    for row in made.twin.lines[1:]:
        depot = "AB"[int(row.split(",")[0][1:]) % 2]
        rows += [f"{row},{depot}"] * (depot == "A" or ",check," not in row)
    cli.load("x", "\n".join(rows), "--clock meter")
    doubted = cli("compare x --by depot --max-age 60000")
    assert (warned(doubted), "worst" in said(doubted)) == (["stale-meter"], False)
    assert doubted["warnings"][0]["text"].startswith("depot=B")
    assert "no clear difference" in said(
        cli("compare x --by depot --max-age 60000 --usage estimated")
    )


def test_a_group_that_is_only_worked_harder_is_not_found_worse(cli):
    random, rows = np.random.default_rng(0), [f"{HEADER},tag:depot"]
    for unit in range(1500):
        depot, start, life = "AB"[unit % 2], -random.uniform(100, 1500), 60_000 * random.weibull(2)
        day = start + life / ((30 if depot == "A" else 10) * random.lognormal(0, 0.2))
        rows += [f"{line(unit, 'install', start, 0)},{depot}"]
        rows += [f"{line(unit, 'failure', day, life)},"] * int(day < 0)
    cli.load("x", "\n".join(rows), "--clock meter")
    shapes = column(cli("fit x --by depot --usage estimated"), "estimate", quantity="shape")
    assert shapes == pytest.approx([2, 2], rel=0.25)
    assert "worst" not in said(cli("compare x --by depot --usage estimated"))


def generators(random):
    """Half run 500 hours a year and half 1,500. Each fails once in 5,000 hours."""
    made = Simulated([HEADER], METER | {"time_unit": "hours", "repairable": True}, 1)
    for unit in range(100):
        daily = (500 + unit % 2 * 1000) / YEAR
        events = [("install", 0), ("check", 3652)]
        events += [("failure", day) for day in np.floor(random.uniform(1, 3652, 1 + unit % 2 * 2))]
        made.lines += [line(unit, kind, day - 3653, day * daily) for kind, day in events]
    return made


def test_an_hour_meter_is_not_a_calendar(cli, simulated):
    simulated(generators)
    assert cli("rate x")["summary"]["afr"] == pytest.approx(0.2, rel=1e-3)
    assert sum(column(cli("rate x --per year"), "afr")) == pytest.approx(2, rel=0.01)
    for horizon in ("12months", "1000", "1000hours"):
        year = cli(f"forecast x --horizon {horizon} --shape 1")
        assert year["summary"]["expected"] == pytest.approx(20, rel=0.02)
    assert year["query"]["horizon"] == 1000
    assert int(one(cli("forecast x --horizon 1years --shape 1 --units 1"), "unit")[1:]) % 2


def test_without_dates_a_meter_has_no_calendar_unless_it_counts_one(cli):
    cli.lives("x", "F100 F300 9*S500")
    assert one(cli("rate x"), "afr per_million_hours") == [None, pytest.approx(2e6 / 4900)]
    assert "dated readings" in cli.refused("forecast x --horizon 12months")
    cli.load("y", "age,status\n1,F\n3,S", "--clock meter --time-unit years")
    assert one(cli("rate y"), "afr") == 0.25
    assert cli("forecast y --horizon 6months")["query"]["horizon"] == 0.5


def test_a_backtest_with_no_readings_near_its_date_cannot_be_made(cli):
    events = (
        "install 2015-01-01 0; failure 2018-01-01 94; failure 2021-02-01 192; check 2022-01-01 250"
    )
    cli.load("x", readings(events), KM)
    assert "cannot be tested" in cli.refused("forecast x --backtest 2020-12-31 --horizon 30")
    assert cli("forecast x --backtest 2020-12-31 --horizon 6months")["summary"]["actual"] == 1
