"""The warnings that any fleet can get, and sentences that say what their figure is."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

import fleetrel
from fleetrel import analyses
from tests.helpers import column, notes, one, said, warned
from validation import fleets

EVERY = "sample;survival;life-table;modes;fit;rate;compare --by lot;forecast --horizon 1;repairs"
EVERY += ";regress;replace --planned-cost 1 --failure-cost 2"


def test_every_analysis_passes_through_the_checks(cli, review):
    rows = [f"u{i},install,0,{i % 2}" for i in range(16)]
    rows += [f"u{i},failure,{10 + i}," for i in range(8)]
    cli.load("x", "\n".join(["unit,event,meter,tag:lot", *rows]), "--clock meter --repairable")
    for result in (*(cli(f"{command} x") for command in EVERY.split(";")), review()):
        assert "stale-meter" in warned(result), result["query"]["analysis"]
        assert {warning["text"] for warning in result["warnings"]} <= set(result["notes"])
    _, finding, warning, *rest = cli.text("rate x").replace("\n  ", " ").splitlines()
    assert (finding[:10], warning[:15]) == ("8 failures", "Warning: 8 of 1")
    assert "8 of 16" not in " ".join(rest)
    page = Path("report.html").read_text("utf-8")
    assert page.index("Findings") < page.index("8 of 16 running") < page.index("<section")


def test_a_fleet_that_meets_the_assumptions_gets_no_warning(simulated, review):
    simulated(fleets.plain, units=400)
    assert warned(review()) == []


@pytest.mark.parametrize(
    ("code", "command", "mend"),
    [
        ("thin-risk-set", "survival x --since 2025-01-01", "--given 3"),
        ("coarse-table", "life-table x --since 2025-01-01", "--method exact"),
        ("unknown-mode", "fit x --per-mode", "--mode wear --mode unknown"),
    ],
)
def test_a_warning_fires_and_can_be_mended(cli, simulated, code, command, mend):
    simulated(fleets.plain, code, units=700)
    assert warned(cli(command)) == [code]
    assert warned(cli(f"{command} {mend}")) == []


def test_a_model_that_does_not_follow_the_data_gives_no_verdict(cli, simulated):
    simulated(fleets.plain, "misfit", units=700)
    fitted, policy = cli("fit x"), cli("replace x --planned-cost 1 --failure-cost 9")
    assert (warned(fitted), fitted["summary"]["pattern"]) == (["misfit"], None)
    assert (warned(policy), "does not rise" in said(policy)) == (["misfit"], False)


def test_failure_records_that_end_early_make_no_real_fall(cli, simulated, review):
    simulated(fleets.plain, "as-of", units=700)
    report = review("x --per quarter")
    assert warned(report) == ["as-of"]
    assert "a real" not in said(report)
    mend = report["warnings"][0]["text"].split("give ")[1].rstrip(".")
    assert cli(f"rate x {mend}")["warnings"] == []


@pytest.mark.parametrize(("days", "codes"), [(300, []), (400, ["as-of"])])
def test_old_records_are_pointed_out_unless_the_date_is_given(cli, days, codes):
    cli.load("x", f"unit,installed\na,{date.today() - timedelta(days)}")
    assert [warning["code"] for warning in cli("rate x")["warnings"]] == codes
    assert cli("rate x --as-of today")["warnings"] == []


def test_a_last_life_that_decides_the_median_is_pointed_out(cli):
    cli.lives("x", "F1 50*S5 F9")
    assert warned(cli("survival x")) == ["thin-risk-set"]
    with fleetrel.open(cli.db) as store:
        (warning,) = analyses.survival(store.fleet("x")).warnings
    assert "`ages`" in warning["text"]


def test_a_failure_on_a_window_s_first_day_is_one_among_all(cli):
    rows = [f"u{i},2020-01-01,{'2025-01-01' * (i == 0)},{i % 2}" for i in range(50)]
    cli.load("x", "\n".join(["unit,installed,failed,tag:lot", *rows]))
    window = "x --since 2025-01-01 --as-of 2025-12-31"
    for method in ("km", "turnbull"):
        assert one(
            cli(f"survival {window} --method {method}"), "at_risk reliability"
        ) == pytest.approx([50, 0.98])
    assert one(cli(f"modes {window}"), "incidence") == pytest.approx(0.02)
    assert [g["expected"] for g in cli(f"compare {window} --by lot")["summary"]["groups"]] == [
        0.5,
        0.5,
    ]


def test_a_reinstall_s_tags_hold_from_then_on(each_cli):
    cli = each_cli
    rows = "install,2020-01-01,A,1;removal,2020-01-11,,;install,2020-02-01,B,;failure,2020-02-21,,"
    cli.load(
        "x", "\n".join(["unit,event,at,tag:site,tag:lot", *(f"u,{r}" for r in rows.split(";"))])
    )
    split = cli("sample x --by site")["rows"]
    assert [(r["site"], r["lot"], r["entry"], r["age"], r["status"]) for r in split] == [
        ("A", "1", 0, 10, "censored"),
        ("B", "1", 10, 30, "failed"),
    ]
    assert one(cli("rate x --where site=B --where lot=1 --per year"), "failures exposure") == [
        1,
        20,
    ]
    assert one(cli("sample x --by lot"), "entry age site") == [0, 30, "B"]
    assert one(cli("sample x --as-of 2020-01-31"), "site") == "A"
    assert "one tag" in cli.refused("rate x --by site --by lot", code=2)


def test_a_net_figure_says_so_and_gives_the_real_one(cli):
    cli.lives("x", "A1 B2 B3 A4")
    assert said(cli("survival x --mode A --ages 4")).startswith("If no other mode existed: ")
    assert "50% really fail by A by 4 hours" in said(cli("survival x --mode A --ages 4"))
    assert "other mode" not in said(cli("survival x"))


def test_failures_with_no_mode_are_shared_out_and_never_judged(cli, review):
    cli.lives("x", "20*A5 20*A9 10*B7 900*S10")
    cli("import x -", stdin="age,status,count\n5,F,25\n9,F,25\n3,F,10")
    ahead = cli("forecast x --mode A --horizon 1")
    own, _, unknown, _ = column(cli("forecast x --horizon 1"), "expected")
    assert warned(ahead)[0] == "unknown-mode"
    assert ahead["summary"]["with_unknown"]["expected"] == pytest.approx(own + unknown * 40 / 50)
    assert f"Hold {ahead['summary']['with_unknown']['spares']} spares" in said(ahead)
    assert said(review()).startswith("The leading mode is A")


def test_spares_can_fail_too(cli, review):
    cli.load("x", "age,status,count\n1,F,100\n1,S,100", "--clock meter")
    ahead = cli("forecast x --horizon 4 --shape 1")["summary"]
    assert ahead["expected"] == pytest.approx(100 * (1 - np.exp(-2)))
    assert ahead["with_replace"]["expected"] == pytest.approx(200, rel=1e-3)
    cli.load("y", "age,status,count\n1,F,4\n1,S,4", "--clock meter")
    assert "Expect 8 failures" in said(review("y --horizon 4"))


def test_a_report_s_horizon_is_in_the_fleet_s_unit(cli, review):
    cli.load("x", "unit,installed,failed\na,2020-01-01,2020-03-01\nb,2020-01-01,")
    assert review("x --horizon 90")["query"]["horizon"] == pytest.approx(90 / 365.25)


def test_a_difference_that_another_tag_explains_is_no_verdict(cli):
    cells = {("A", "mild"): 40, ("B", "mild"): 10, ("A", "harsh"): 10, ("B", "harsh"): 40}
    rows = [
        f"{age * (5 if site == 'mild' else 1)},{supplier},{site},{n // 10}"
        for (supplier, site), n in cells.items()
        for age in range(1, 11)
    ]
    cli.load(
        "x",
        "\n".join(["age,tag:supplier,tag:site,count", *rows]),
        "--clock meter",
        "--set status=F",
    )
    crude = cli("compare x --by supplier")
    assert (warned(crude), "worst" in said(crude)) == (["confounded"], False)
    assert column(cli("compare x --by supplier --within site"), "statistic") == pytest.approx(
        [0] * 3, abs=1e-9
    )
    assert "site=harsh does worst" in said(cli("compare x --by site"))


def test_nor_is_one_that_another_tag_turns_round(cli):
    """B lasts twice as long at each site, but mostly serves the harsh one."""
    cells = {("A", "mild", 20): 8, ("B", "mild", 40): 1, ("A", "harsh", 1): 1, ("B", "harsh", 2): 8}
    rows = [
        f"{age * k},{b},{site},{n}" for (b, site, k), n in cells.items() for age in range(1, 21)
    ]
    cli.load(
        "x",
        "\n".join(["age,tag:supplier,tag:site,count", *rows]),
        "--clock meter",
        "--set status=F",
    )
    assert "turns round" in notes(cli("compare x --by supplier"))
    assert "supplier=A does worst" in said(cli("compare x --by supplier --within site"))
