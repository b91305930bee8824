"""Downtime and cost, and the list of units. Figures are worked by hand."""

from datetime import timedelta

import pytest

import fleetrel
from tests.helpers import SEED, SERVERS_WHEN_THOROUGH, column, notes, one, position, said

# Two units for 100 days each: 4,800 hours.
ORDERS = """unit,event,at,mode,downtime,cost,tag:site
A,install,2024-01-01,,,,n
B,install,2024-01-01,,,,s
A,failure,2024-01-11,seal,2,100,
A,failure,2024-02-11,seal,4,300,
B,failure,2024-02-12,seal,,,
B,failure,2024-03-01,motor,18,1600,
A,service,2024-03-05,seal,1,40,
A,check,2024-04-09,,,,
"""


@pytest.fixture
def orders(cli):
    cli.load("x", ORDERS, "--repairable")
    return cli


def test_rate_adds_mttr_and_availability(each_cli):
    cli = each_cli
    cli.load("x", ORDERS, "--repairable")
    result = cli("rate x --per-mode")
    assert column(result, "mttr") == [18, 3, 8]
    assert column(result, "availability") == pytest.approx([1 - h / 4800 for h in (18, 10, 28)])
    assert (result["summary"]["downtime"], result["summary"]["without_downtime"]) == (25, 1)
    assert "MTTR 8 hours, availability 99.42%" in said(result)
    assert "No downtime is recorded for 1 of 4 failures" in notes(result)
    assert column(cli("rate x --per month"), "downtime") == [2, 4, 19, 0]
    assert column(cli("rate x --by site"), "mttr") == [3, 18]
    assert one(cli("rate x --since 2024-02-01 --as-of 2024-02-29"), "mttr") == 4
    assert one(cli("rate x --renewal none"), "downtime") == 2
    assert one(cli("rate x --max-age 30"), "downtime") == 2
    assert "mttr" not in cli("rate x --known-at 2")["summary"]


def test_an_hour_meter_stops_for_a_repair_and_a_distance_needs_dates(cli):
    text = "unit,event,meter,downtime (min)\nA,install,0,\nA,failure,990,600"
    cli.load("x", text, "--clock meter --repairable")
    assert one(cli("rate x"), "mttr availability") == [10, pytest.approx(0.99)]
    cli.load("y", text, "--clock meter --time-unit km --repairable")
    assert one(cli("rate y"), "mttr availability") == [10, None]


def test_modes_adds_each_ones_share(orders):
    result = orders("modes x")
    ranking = {each["mode"]: each for each in result["summary"]["ranking"]}
    assert [ranking["seal"][name] for name in ("downtime_share", "cost_share")] == [0.25, 0.2]
    assert set(column(result, "cost", mode="motor")) == {1600}
    assert "motor has the most cost (80%)" in said(result)
    assert "No cost is recorded for 1 of 4 failures" in notes(result)


def test_a_forecast_prices_each_mode_at_its_mean(orders):
    result = orders("forecast x --horizon 100 --periods 2")
    seal, motor = (sum(column(result, "expected", mode=mode)) for mode in ("seal", "motor"))
    assert result["summary"]["expected_cost"] == pytest.approx(200 * seal + 1600 * motor)
    assert sum(column(result, "expected_cost")) == pytest.approx(2 * (200 * seal + 1600 * motor))
    assert "they come to about" in said(result)


def test_replace_takes_its_costs_from_the_records_unless_told(cli):
    cli.load("x", (SEED / "pumps.csv").read_text("utf-8"))
    assert "--planned-cost and --failure-cost" in cli.refused("replace x", code=2)
    for unit, cost in (("a", 2000), ("b", 4000)):
        cli(f"log install x {unit} --at 2020-01-01")
        cli(f"log failure x {unit} --at 2025-01-01 --mode seal --cost {cost}")
    assert "No service of seal has a cost" in cli.refused("replace x --mode seal")
    cli("log install x c --at 2020-01-01")
    cli("log service x c --at 2024-01-01 --mode seal --mode bearing --cost 800")
    taken = cli("replace x --mode seal")
    assert (
        taken["rows"] == cli("replace x --mode seal --planned-cost 400 --failure-cost 3000")["rows"]
    )
    assert "a failure costs 3,000 (the mean of 2)" in notes(taken)
    summary = cli("replace x --mode seal --failure-cost 900")["summary"]
    assert (summary["planned_cost"], summary["failure_cost"]) == (400, 900)


def test_bad_figures_are_refused_with_their_place(orders):
    before, late = position(orders), "log failure x A --at 2024-05-02T12:00"
    assert "negative" in orders.refused(f"{late} --cost -5")
    assert "before it stopped" in orders.refused(f"{late} --restored 2024-05-01")
    assert "--downtime" in orders.refused(f"{late} --restored 2024-05-03 --downtime 1", code=2)
    for cells, fault in (
        ("2,-$40", "line 4: column cost: '-40' is negative"),
        ("-1,5", "downtime"),
    ):
        assert fault in orders.refused("import x -", stdin=ORDERS.replace("2,100", cells))
    two = ORDERS.replace("2,100", "2,€5").replace("4,300", "4,$5")
    assert "several currencies" in orders.refused("import x -", stdin=two)
    assert position(orders) == before


def test_next_months_export_fills_in_what_was_lacking(orders):
    later = ORDERS.replace("seal,,,", 'seal,6,"$1,200.50",').replace("2,100", "2,150")
    assert one(orders("import x -", stdin=later), "added updated changed") == [0, 1, 1]
    assert orders("modes x")["summary"]["ranking"][0]["cost"] == 1600.5
    orders("import x - --update", stdin=later)
    assert orders("modes x")["summary"]["ranking"][0]["cost"] == 1650.5


def test_a_work_order_on_several_rows_is_one_failure_whose_cost_is_not_guessed(orders):
    text = "wo,unit,date,downtime,cost\n7,A,2024-04-01,5,10\n7,A,2024-04-01,5,90"
    assert "left empty" in notes(orders("import x - --set event=failure", stdin=text))
    assert one(orders("history x"), "downtime cost", id="7") == [5, None]


def test_a_doubtful_column_is_left_out_with_a_note_and_restored_gives_the_downtime(cli):
    header = "unit,installed,failed,restored,cost"
    result = cli.load(
        "x", f"{header}\nA,2024-01-01,2024-02-01 08:00,2024-02-02 09:30,9\nB,2024-01-01,,,9"
    )
    assert "--map cost=COLUMN" in notes(result)
    assert one(cli("history x"), "downtime cost", event="failure") == [25.5, None]


def test_from_python(file):
    with fleetrel.open(file) as store:
        fleet = store.create_fleet("x", repairable=True)
        fleet.install("A", at="2024-01-01")
        first = fleet.failure("A", at="2024-01-05", downtime=timedelta(minutes=90), cost=0.1)
        fleet.correct(first, reason="invoice", cost=25)
        fleet.tag("A", tags={"site": "n"})
        (row,) = fleetrel.analyses.modes(fleet, where={"site": "n"}).summary["ranking"]
    assert (row["downtime"], row["cost"]) == (1.5, 25)


@SERVERS_WHEN_THOROUGH
def test_units_lists_each_as_it_stood(each_cli):
    cli = each_cli
    cli.load("x", ORDERS, "--repairable")
    cli("log removal x B --at 2024-03-11")
    names = "state age failures last_seen last_failure site"
    result = cli("units x")
    assert one(result, names, unit="A") == ["in service", 100, 2, "2024-04-09", "2024-02-11", "n"]
    assert one(result, names, unit="B") == ["removed", 70, 2, "2024-03-11", "2024-03-01", "s"]
    assert said(result) == "2 units: 1 in service, 1 removed."
    assert column(cli("units x --state in-service"), "unit") == ["A"]
    assert one(cli("units x --as-of 2024-02-15 --where site=s"), "state age failures") == [
        "in service",
        46,
        1,
    ]
    assert column(cli("units x --mode seal --since 2024-02-01"), "failures") == [1, 1]
    assert cli("units x --as-of 2023-01-01")["rows"] == []


def test_units_of_a_fleet_that_is_not_repaired_have_their_latest_life(cli):
    cli.load("x", "unit,installed,failed\nA,2024-01-01,2024-01-11\nA,2024-02-01,2024-02-04")
    assert one(cli("units x"), "state age failures running") == ["failed", 3, 2, False]
