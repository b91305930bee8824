"""A store made by the first release opens whole. The figures are worked by hand from its events.

pumps, in January 2020. 007 is installed on the 1st and fails on the 21st; an import moved that to
the 22nd and added P-9, and was undone. P-2 starts on the 1st aged 10 days, is shelved from the 11th
to the 21st, and is checked on the 31st. P-3 starts on the 6th, passes a check on the 16th and is
found failed on the 26th, its mode corrected from bearing to shaft. Pümpe 4 starts at noon on the
11th, and its failure on the 13th was retracted.

trucks, repaired in place. T1 starts at 100.1 km, fails at 150.3 and at 350.3 (first logged as
400.3), and is read at 500.3. T2 is read at 80.
"""

import pytest

from tests.helpers import Cli, column, one, released_store, sql
from tests.released.stores import PLACES, move_to_server, upgraded

NEVADA = "month,shipped,2024-01,2024-02,2024-03\n2024-01,6,1,0,2\n2024-02,4,,1,0\n"


@pytest.fixture(params=PLACES)
def cli(request):
    with upgraded("0002", request) as cli:
        yield cli


def rights(url):
    """Return the grants on each of the store's tables."""
    query = """SELECT relname, relacl::text[] FROM pg_class
        WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace"""
    return {table: set(grants or ()) for table, grants in sql(url, query)}


def test_whoever_could_use_the_lives_can_use_the_tables_that_hold_them_now(bare_postgres):
    released_store("old.db", "0002")
    move_to_server("old.db", bare_postgres, "0002", distributed=False)
    sql(bare_postgres, "GRANT SELECT ON lives TO PUBLIC", "GRANT INSERT ON lives TO pg_monitor")
    before = rights(bare_postgres)
    assert len(before["lives"]) == 3
    Cli(bare_postgres)("db upgrade")
    after = rights(bare_postgres)
    added = after.keys() - before.keys()
    assert added
    for table in added | (after.keys() & {"lives"}):
        assert after[table] == before["lives"], table


def lives(cli, line):
    return [(r["unit"], r["entry"], r["age"], r["mode"]) for r in cli(f"sample {line}")["rows"]]


def test_its_log_and_its_projection_agree_with_todays_rules(cli):
    positions = {row["fleet"]: row["position"] for row in cli("db verify")["rows"]}
    assert positions == {"pumps": 20, "trucks": 8, "rig": 6, "warranty": 14}
    cancelled = {r["position"]: r["retracted_by"] for r in cli("history pumps")["rows"]}
    assert {k: v for k, v in cancelled.items() if v} == {2: 15, 8: 11, 10: 13, 14: 17, 16: 18}
    assert one(cli("history pumps"), "note id", position=19) == ["leak, at the flange", "2"]


def test_corrections_and_an_undo_give_the_present_and_each_past(cli):
    assert lives(cli, "pumps") == [
        ("007", 0, 20, "Seal"),
        ("P-2", 10, 31, None),
        ("P-3", 0, 20, "shaft"),
        ("Pümpe 4", 0, 20.5, None),
    ]
    assert one(cli("sample pumps"), "after", unit="P-3") == 10
    assert column(cli("sample pumps --where batch=new"), "unit") == ["P-2", "P-3"]
    first = lives(cli, "pumps --known-at 10")
    assert first[2:] == [("P-3", 0, 20, "bearing"), ("Pümpe 4", 0, 1.5, "Seal")]
    updated = lives(cli, "pumps --known-at 16")
    assert [updated[0], updated[3]] == [("007", 0, 21, "Seal"), ("P-9", 0, 25, None)]


def test_meter_fleets_keep_their_exact_readings(cli):
    ages = [(unit, age) for unit, _, age, _ in lives(cli, "trucks")]
    assert ages == [("T1", 50.2), ("T1", 200), ("T1", 150), ("T2", 80)]
    assert column(cli("sample trucks --known-at 6"), "age") == [50.2, 250, 100, 80]
    assert one(cli("survival rig"), "age reliability") == [150, pytest.approx(1 / 3)]


def test_its_files_add_nothing_when_imported_again_and_new_events_go_in(cli):
    shipped = cli("fleet show warranty")["summary"]
    assert (shipped["units"], shipped["modes"]) == (10, {"unknown": 4})
    assert one(cli("import warranty -", stdin=NEVADA), "added") == 0
    counts = "hours,status,mode,count\n150,F,wear,2\n340,S,,1\n"
    assert one(cli("import rig -", stdin=counts), "added") == 0
    orders = "id,unit,event,at,mode\n8,P-3,failure,2020-01-26,bearing\n"
    assert one(cli("import pumps - --update", stdin=orders), "added updated") == [0, 0]
    assert one(cli("log failure pumps P-2 --at 2020-02-01 --mode seal"), "mode") == "Seal"
    with pytest.raises(Exception, match="append-only"):
        sql(cli.db, "DELETE FROM events")
    cli("log service pumps 'Pümpe 4' --at 2020-02-01 --mode seal")
    cli("db verify")
