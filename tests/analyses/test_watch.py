"""`watch`, on simulated fleets whose truth is known."""

import shlex
from datetime import date, timedelta
from random import Random

import pytest

import fleetrel
from fleetrel import analyses
from tests.helpers import SEED, column, notes, one, said
from validation import alerts, fleets


def monthly(counts, modes=("wear",), units=400):
    """Repaired units that share so many failures in each month, the last being December 2025."""
    rows, turn = [f"u{unit},install,2019-12-01," for unit in range(units)], 0
    random = Random(0)
    for back, count in enumerate(reversed(counts)):
        month = date(2025 - back // 12, 12 - back % 12, 1)
        for i in range(count):
            turn += 1
            unit, mode = random.randrange(units), modes[turn % len(modes)]
            rows.append(f"u{unit},failure,{month + timedelta(i % 28)},{mode}")
    return "\n".join(["unit,event,at,mode", *rows])


def found(cli, text, options="--per month"):
    cli.load("x", text, "--repairable --observed-from 2022-01-01")
    return cli(f"watch x --as-of 2025-12-31 {options}")


def test_a_rise_is_an_alert_whose_command_runs(each_cli):
    result = found(each_cli, monthly([10] * 47 + [40]))
    assert list(result["rows"][0])[:7] == [
        "kind",
        "mode",
        "subject",
        "period",
        "observed",
        "expected",
        "p_value",
    ]
    assert one(result, "kind mode subject period observed") == ["rise", "wear", None, "2025-12", 40]
    assert one(result, "expected") == pytest.approx(10, rel=0.15)
    closer = each_cli("", *shlex.split(one(result, "command"))[1:])
    assert column(closer, "failures")[-2:] == [10, 40]


def test_the_first_failures_of_a_long_sound_fleet_are_an_alert_if_they_are_many(cli):
    assert column(found(cli, monthly([15])), "kind") == ["rise"]
    assert not cli("watch x --as-of 2025-12-01")["rows"]


@pytest.mark.parametrize(
    "counts",
    [
        pytest.param(([10] * 11 + [40]) * 4, id="every December"),
        pytest.param([2, 31, 6, 1, 24, 9, 3, 38, 12, 4, 19] * 4 + [5, 27, 8, 40], id="scatter"),
        pytest.param([10] * 40 + [40] + [10] * 7, id="long over"),
        pytest.param([100] * 47 + [120], id="small"),
    ],
)
def test_what_the_past_explains_is_no_alert(cli, counts):
    result = found(cli, monthly(counts))
    assert (result["rows"], result["summary"]["alerts"]) == ([], 0)
    assert said(result).startswith(f"No alert. 2025-12 has had {counts[-1]} failures")


def test_a_part_of_a_year_is_judged_by_its_own_season(cli):
    cli.load("x", monthly(([40] * 2 + [5] * 10) * 4), "--repairable --observed-from 2022-01-01")
    summary = cli("watch x --per year --as-of 2025-02-28")["summary"]
    assert (summary["alerts"], summary["observed"]) == (0, 80)
    assert summary["expected"] > 55


def test_a_mode_is_new_only_where_rare_ones_are_not_usual(cli):
    text = monthly([10] * 48) + "\nu1,failure,2025-12-30,firmware"
    assert one(found(cli, text), "kind mode observed") == ["new-mode", "firmware", 1]
    rare = (f"u{i},failure,{2022 + i % 3}-05-30,odd {i}" for i in range(12))
    cli("import x -", stdin="\n".join(["unit,event,at,mode", *rare]))
    result = cli("watch x --per month")
    assert not result["rows"]
    assert "perhaps only rare: firmware (1)" in notes(result)


def test_modes_that_begin_to_be_recorded_have_not_risen(cli):
    before = monthly([30] * 45 + [0] * 3, modes=("", "", "", "a", "", "", "", "b"))
    assert not found(
        cli, before + monthly([30] * 3, "ab").partition("u399,install,2019-12-01,")[2]
    )["rows"]


@pytest.mark.parametrize("name", [*alerts.STEADY][1::3])
def test_a_steady_fleet_is_quiet(cli, simulated, name):
    simulated(alerts.simulate, alerts.STEADY[name])
    assert not cli("watch x")["rows"]


@pytest.mark.parametrize("name", [[*alerts.FAULTS][i] for i in (0, 3, -1)])
def test_a_fault_is_found(cli, simulated, name):
    recipe, kind = alerts.FAULTS[name]
    simulated(alerts.simulate, recipe)
    result = cli("watch x")
    assert alerts.finds(result["rows"], kind)
    assert {row["subject"] for row in result["rows"]} <= {None, "lot=L0", "u0"}
    for command in column(result, "command"):
        assert cli("", *shlex.split(command)[1:])["rows"]


@pytest.mark.parametrize("make", [fleets.young, fleets.metered, fleets.proof_tested, fleets.nevada])
def test_wear_out_meters_inspections_and_charts_are_watched_and_quiet(cli, simulated, make):
    simulated(make)
    summary = cli("watch x")["summary"]
    assert summary["alerts"] == 0
    assert summary["observed"] == pytest.approx(summary["expected"], rel=0.5, abs=5)


def test_a_yearly_inspection_is_judged_by_the_time_that_it_reveals(cli):
    """300 valves come each January, and a tenth of those in service are found stuck each year."""
    rows = ["unit,event,at,mode,found"]
    for first in range(2021, 2026):
        left = [f"v{first}-{i}" for i in range(300)]
        rows += [f"{unit},install,{first}-01-01,," for unit in left]
        for year in range(first, 2026):
            stuck, left = left[: len(left) // 10], left[len(left) // 10 :]
            rows += [f"{unit},failure,{year}-12-31,stuck,yes" for unit in stuck]
            rows += [f"{unit},check,{year}-12-31,," for unit in left]
    cli.load("x", "\n".join(rows))
    summary = cli("watch x")["summary"]
    assert summary["expected"] == pytest.approx(summary["observed"], rel=0.05)


def test_more_units_at_a_site_that_was_always_harsh_are_no_rise(cli):
    random, rows = Random(1), ["unit,event,at,mode,tag:site"]
    for unit in range(900):
        harsh, day = unit >= 550, date(2025, 10, 1) if unit >= 600 else date(2022, 1, 1)
        rows.append(f"u{unit},install,{day},,{'harsh' if harsh else 'mild'}")
        while (day := day + timedelta(1 + random.expovariate((1 + 9 * harsh) / 3000))).year < 2026:
            rows.append(f"u{unit},failure,{day},wear,")
    summary = found(cli, "\n".join(rows), "--renewal minimal")["summary"]
    assert summary["alerts"] == 0
    assert summary["expected"] == pytest.approx((550 + 3500) * 92 / 3000, rel=0.25)


def test_a_bad_month_of_shipments_is_a_group_from_when_it_was_shipped(cli):
    months = [f"{2024 + m // 12}-{m % 12 + 1:02}" for m in range(24)]
    rows = [f"month,shipped,{','.join(months[1:])}"]
    for i, month in enumerate(months[:-1]):
        rows.append(",".join([month, "200", *[""] * i, *["18" if i == 20 else "2"] * (23 - i)]))
    cli.load("x", "\n".join(rows))
    result = cli("watch x")
    assert one(result, "subject period observed", kind="group") == [
        "(shipped)=2025-09",
        "2025-Q4",
        54,
    ]
    assert cli("", *shlex.split(result["rows"][0]["command"])[1:])["rows"]


def test_only_exit_code_makes_an_alert_exit_3_and_its_command_stays_whole(cli):
    cli("fleet create fans")
    cli("import fans --tag lot", SEED / "fans.csv")
    command = one(cli("watch fans"), "command", subject="lot=L6")
    run = cli.run("watch fans --exit-code")
    assert (run.exit_code, f" Look closer: {command}\n" in run.stdout) == (3, True)
    assert "No alert" in cli.text("watch fans --exit-code --as-of 2025-06-30")
    with fleetrel.open(cli.db) as store:
        assert analyses.watch(store.fleet("fans")).findings[0].endswith(command)


def test_a_fleet_with_no_dates_or_no_past_says_so(cli):
    cli.lives("x", "F1 F2 S3")
    assert "no dates" in cli.refused("watch x")
    cli.load("y", "unit,installed,failed\na,2025-01-01,2025-02-01\nb,2025-01-01,")
    assert "too little came before 2025-Q1" in said(cli("watch y"))
