"""What a repair renews, services, visits with several failures, and repairs before the records."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

from tests.helpers import (
    DATA,
    SERVERS_WHEN_THOROUGH,
    column,
    estimates,
    needs_data,
    notes,
    one,
    position,
    said,
    warned,
)
from validation import fleets
from validation.fleets import HEADER, YEAR, Simulated, line

COSTS = "--planned-cost 1 --failure-cost 8"
STRICT = "--as-of 2025-12-31 --confidence 99"


@pytest.mark.parametrize(
    ("truth", "wrong"), [("unit", "minimal"), ("mode", "unit"), ("minimal", "unit")]
)
def test_describing_warns_of_the_wrong_account_and_advice_takes_the_right_one(
    cli, simulated, truth, wrong
):
    made = simulated(fleets.repaired, truth, units=120)
    doubted = cli(f"fit x --mode wear --renewal {wrong}")
    assert (warned(doubted)[0], doubted["summary"]["pattern"]) == ("renewal", None)
    assert f"--renewal {truth}" in doubted["warnings"][0]["text"] in doubted["notes"]
    assert doubted["query"]["renewal"] == wrong

    right = cli(f"fit x --mode wear --renewal auto {STRICT}")
    assert (right["query"]["renewal"], right["warnings"]) == (truth, [])
    assert right["summary"]["pattern"] == "wear-out"
    lower, upper = one(right, "lower upper", quantity="shape")
    assert lower < made.shape < upper
    year = cli(f"forecast x --horizon 1 {STRICT}")["summary"]
    assert year["renewal"] == truth
    assert year["lower"] <= made.next_year <= year["upper"]


def test_an_ageing_fleet_is_reported_as_ageing_and_replaced_by_the_formula(cli, simulated, review):
    simulated(fleets.repaired, "minimal", units=60)
    assert "wear is wear-out: its risk rises with the unit's age" in said(review())
    shape, scale = estimates(cli("fit x --mode wear --renewal minimal"), "shape scale")
    ages = np.linspace(0.01, 10, 100_000)
    costs = (1 + 8 * (ages / scale) ** shape) / ages
    policy = cli(f"replace x --mode wear {COSTS}")
    assert one(policy, "age cost_rate") == pytest.approx(
        [ages[costs.argmin()], costs.min()], rel=1e-3
    )
    listed = cli("sample x --renewal minimal --as-of 2025-12-31")
    now = np.array(column(listed, "age", running=True))
    expected = cli("forecast x --mode wear --horizon 1 --as-of 2025-12-31")["summary"]["expected"]
    assert expected == pytest.approx(
        (((now + 1) / scale) ** shape - (now / scale) ** shape).sum(), rel=0.01
    )


def test_each_mode_gets_its_own_account_and_the_query_repeats_it(cli):
    rows = [HEADER]
    for account, name in (("mode", "seal"), ("minimal", "frame")):
        random = np.random.default_rng(len(name))
        for unit in range(80):
            ages = np.cumsum(random.standard_exponential(30) ** (1 / 3 if account == "mode" else 1))
            days = 2 * YEAR * (ages if account == "mode" else 1.5 * ages ** (1 / 3)) - 8 * YEAR
            rows += [line(unit, "failure", day, mode=name) for day in days[days < 0]]
    rows += [line(unit, "install", -8 * YEAR - 1) for unit in range(80)]
    cli.load("x", "\n".join(rows), "--repairable --time-unit years")
    fits = cli("fit x --per-mode --renewal auto")
    assert fits["query"]["renewal_by_mode"] == {"frame": "minimal", "seal": "mode"}
    assert column(fits, "estimate", quantity="shape") == pytest.approx([3, 3], rel=0.12)
    assert "renewal" in warned(cli("fit x --renewal auto"))
    assert len(cli("forecast x --horizon 1 --units 3")["rows"]) == 3


def test_a_few_bad_units_are_not_taken_for_early_failures(cli):
    random, rows = np.random.default_rng(0), [HEADER]
    for unit in range(200):
        days = -random.uniform(0, 5 * YEAR, random.poisson(3 * random.gamma(0.4) / 0.4))
        rows += [
            line(unit, "install", -5 * YEAR - 1),
            *(line(unit, "failure", day) for day in days),
        ]
    cli.load("x", "\n".join(rows), "--repairable")
    fitted = cli("fit x")
    assert one(fitted, "upper", quantity="shape") < 1
    assert (warned(fitted)[0], fitted["summary"]["pattern"]) == ("renewal", None)
    assert cli(f"replace x {COSTS}")["query"]["renewal"] == "minimal"


@needs_data
def test_old_water_mains_get_no_verdict_of_early_failures(cli):
    cli("fleet create x --repairable --observed-from 1997-01-01")
    cli("import x --map unit=WATMAINID --rejects a.csv", DATA / "kitchener" / "mains.csv")
    breaks = "--set event=failure --only 'STATUS=REPAIR COMPLETED' --rejects b.csv"
    cli(f"import x {breaks}", DATA / "kitchener" / "breaks.csv")
    assert "renewal" in warned(fitted := cli("fit x --as-of 2021-12-31"))
    assert "early failures" not in said(fitted)
    assert cli(f"replace x --as-of 2021-12-31 {COSTS}")["summary"]["shape"] > 1


SERVICED = """unit,event,at,mode
a,install,2020-01-01,
a,service,2020-01-11,seal
a,failure,2020-01-16,belt
a,failure,2020-01-31,seal
"""


@pytest.mark.parametrize(
    ("options", "ages"),
    [
        ("--mode seal --renewal mode", [10, 20, 1]),
        ("--mode seal", [10, 5, 15, 1]),
        ("--mode seal --renewal minimal", [10, 5, 20, 21]),
        ("--mode belt --renewal mode", [15, 16]),
        ("", [15, 15, 1]),
    ],
)
def test_a_service_renews_only_its_part(cli, options, ages):
    cli.load("x", SERVICED, "--repairable")
    assert column(cli(f"sample x {options}"), "age") == ages


@SERVERS_WHEN_THOROUGH
def test_services_are_logged_together_once_and_can_be_retracted(each_cli):
    cli = each_cli
    cli.load("x", "unit,installed\na,2020-01-01")
    service = "log service x a --at 2020-01-11 --mode seal --mode belt --id W1"
    assert column(cli(service), "id") == ["W1:seal", "W1:belt"]
    assert cli(service)["summary"] == {"position": 3, "added": 0, "duplicates": 2}
    cli("log failure x a --at 2020-01-31 --mode seal")
    assert column(cli("sample x"), "age") == [10, 20]
    cli("log retract x 2 --reason r")  # the seal's, so the visit no longer renews every part
    assert column(cli("sample x"), "age") == [30]
    assert column(cli("sample x --known-at 4"), "age") == [10, 20]
    assert "has no mode" in cli.refused("log service x a --at 2020-01-12")
    assert "is serviced on 2020-02-05, but failed" in cli.refused(
        "log service x a --at 2020-02-05 --mode seal"
    )
    assert "line 2" in cli.refused("import x -", stdin="unit,event,at\na,service,2020-01-12")
    assert position(cli) == 5


def swapped(random, repairable):
    """Seals last a Weibull(3, 3 years), and are swapped at two years."""
    made = Simulated([HEADER], {"repairable": repairable}, 3)
    for unit in range(150 if repairable else 600):
        now = -random.uniform(2, 9) * YEAR
        made.lines.append(line(unit, "install", now))
        while now < 3 * YEAR:
            life = 3 * YEAR * random.weibull(3)
            now, failed = now + min(life, 730), life < 730
            if now < 0:
                made.lines.append(line(unit, "failure" if failed else "service", now, mode="seal"))
            made.next_year += failed and 0 <= now < 3 * YEAR
            if failed and not repairable:
                break
    return made


@pytest.mark.parametrize("repairable", [False, True])
def test_planned_swaps_hide_no_wear_and_are_forecast_to_go_on(cli, simulated, repairable):
    made = simulated(swapped, repairable)
    assert estimates(cli("fit x --per-mode"), "shape scale", mode="seal") == pytest.approx(
        [3, 3], rel=0.15
    )
    ahead = cli(f"forecast x --horizon 3 {STRICT}")["summary"]
    assert ahead["lower"] <= made.next_year <= ahead["upper"] < 2 * made.next_year


def exchanged(random, until=0):
    """A part that repairs leave as old as it was, H = (t / 2 years)^2.5, is exchanged every 3."""
    made = Simulated([HEADER], {"repairable": True}, 2.5)
    for unit in range(60):
        start = -random.uniform(9, 12) * YEAR
        made.lines.append(line(unit, "install", start))
        dates = np.arange(start, until, 3 * YEAR)
        for new, end in zip(dates, [*dates[1:], 0], strict=True):
            days = new + 2 * YEAR * np.cumsum(random.standard_exponential(99)) ** 0.4
            made.lines += [line(unit, "failure", day, mode="m") for day in days[days < end]]
            made.lines += [line(unit, "service", end, mode="m")] * bool(end)
    return made


def test_services_go_on_under_minimal_repair_too(cli, simulated):
    simulated(exchanged)
    ahead = cli("forecast x --horizon 6 --renewal minimal")["summary"]
    assert ahead["expected"] == pytest.approx(2 * 60 * 1.5**2.5, rel=0.12)


def test_services_that_ended_long_ago_are_not_forecast(cli, simulated):
    simulated(exchanged, until=-4.5 * YEAR)
    assert "none is forecast" in notes(cli("forecast x --horizon 1 --renewal minimal"))


def test_a_mode_that_says_little_follows_the_account_of_the_others(cli, simulated):
    simulated(fleets.repaired, "mode", units=60)
    cli("log failure x u0 --at 2025-06-01 --mode rare")
    assert cli("sample x --mode rare --renewal auto")["query"]["renewal"] == "mode"


def test_failures_at_one_visit_all_count_and_make_one_renewal(cli):
    gaps = [9, 21, 13, 17, 15] * 10
    days = [date(2022, 1, 1) + timedelta(int(day)) for day in np.cumsum(gaps)]
    rows = [f"a,failure,{day},{mode}" for day in days for mode in ("hose", "lamp")]
    cli.load("x", "\n".join(["unit,event,at,mode", "a,install,2022-01-01,", *rows]), "--repairable")
    assert one(cli("rate x"), "failures exposure") == [100, 751]
    assert 0 not in column(cli("sample x"), "age")
    for mode in ("hose", "lamp", "all"):
        assert one(
            cli(f"survival x --mode {mode} --ages 13"), "at_risk reliability"
        ) == pytest.approx([40, 0.6])
    cost = one(cli(f"replace x --mode hose {COSTS}"), "run_to_failure")
    assert cost == pytest.approx(8 / 15, rel=0.02)
    assert column(cli("modes x --ages 13"), "incidence") == pytest.approx([0.2, 0.2])
    assert column(cli("forecast x --horizon 300"), "expected") == pytest.approx([20, 20, 40], abs=1)


def test_a_few_machines_with_daily_repairs_get_a_forecast(cli):
    days = np.cumsum(np.random.default_rng(0).gamma(4, 0.5, 500)) - 1100
    rows = [line(0, "install", -1100), *(line(0, "failure", day) for day in days)]
    cli.load("x", "\n".join([HEADER, *rows]), "--repairable")
    ahead = cli("forecast x --horizon 400 --renewal unit")["summary"]
    assert ahead["expected"] == pytest.approx(400 / 2, rel=0.06)
    assert ahead["upper"] - ahead["lower"] < 2 * 1.96 * 200**0.5  # they are steadier than Poisson


def older_than_the_records(random):
    made = Simulated([HEADER], {"repairable": True, "observed_from": "2023-01-01"}, 3)
    for unit in range(500):
        start = -random.uniform(8, 15) * YEAR
        days = start + np.cumsum(3 * YEAR * random.weibull(3, 20))
        made.lines += [line(unit, "install", start)]
        made.lines += [line(unit, "failure", day) for day in days[(days >= -1096) & (days < 0)]]
        made.next_year += ((days >= 0) & (days < YEAR)).sum()
    return made


def test_an_unknown_last_repair_counts_in_rates_and_stays_out_of_fits(cli, simulated):
    made = simulated(older_than_the_records)
    assert one(cli("rate x --as-of 2025-12-31"), "exposure") == pytest.approx(500 * 1096 / YEAR)
    fitted = cli(f"fit x {STRICT}")
    lower, upper = one(fitted, "lower upper", quantity="shape")
    assert 2 < lower < 3 < upper
    assert "500 lives that began before the records" in notes(fitted)
    assert warned(cli("survival x"))[0] == "renewal"
    year = cli(f"forecast x --horizon 1 {STRICT}")
    steady = 500 / stats.weibull_min(3, scale=3).mean()
    assert (year["summary"]["expected"], year["warnings"]) == (pytest.approx(steady, rel=0.12), [])
    assert year["summary"]["lower"] <= made.next_year <= year["summary"]["upper"]


def test_a_forecast_that_has_few_known_ages_to_go_by_says_so(cli, simulated):
    simulated(older_than_the_records)
    assert warned(cli("forecast x --horizon 1 --as-of 2024-03-31 --renewal unit")) == ["renewal"]


def test_a_failure_that_ends_a_record_is_no_sign_of_a_trend(cli):
    rows = [f"{unit},failure,{hours}" for unit in "abcdefgh" for hours in (100, 200, 300)]
    cli.load(
        "x",
        "\n".join(["unit,event,meter", *rows]),
        "--repairable --clock meter",
        "--assume-install 0",
    )
    result = cli("repairs x")
    assert (result["summary"]["laplace"], result["summary"]["trend"]) == (0, "none")
    assert "The two measures disagree" in said(result)


def test_a_unit_that_comes_back_older_is_the_same_unit(cli):
    rows = "a,install,0,;a,failure,5,;a,removal,10,;a,install,30,30;a,failure,35,;a,check,40,"
    rows += ";b,install,0,;b,failure,20,;b,check,40,"
    cli.load("x", "unit,event,meter,age\n" + rows.replace(";", "\n"), "--repairable --clock meter")
    result = cli("repairs x --ages 35")
    # Each of a's two failures, with two units at risk, puts a 1/4 above the mean and b 1/4 below.
    assert (result["summary"]["units"], one(result, "std_error")) == (2, pytest.approx(0.5**0.5))


@pytest.mark.parametrize(
    ("rows", "field"),
    [
        ("unit,installed,removed\na,2020-01-01,2020-01-11\na,2020-01-11,", "entry"),
        ("unit,event,at\na,install,2020-01-01\na,removal,2020-01-11\na,install,2020-01-11", "age"),
    ],
)
def test_an_import_points_out_swaps_and_the_option_that_renews(cli, rows, field):
    assert f"--set {field}=0" in notes(cli.load("x", rows))
    assert "--set" not in notes(cli.load("y", rows, options=f"--set {field}=0"))
    assert column(cli("sample y --as-of 2020-01-15"), "age") == [10, 5]


def test_an_empty_answer_names_its_true_cause(cli):
    cli.load("x", SERVICED, "--repairable")
    assert "--renewal none" in cli.refused("forecast x --horizon 9 --renewal none")
    assert "--known-at" in cli.refused("fit x --known-at 0")
