"""The blocks in which episodes are stored, through writes of every size."""

from fractions import Fraction
from random import Random

import pytest

from fleetrel.store.projection import updating
from tests.helpers import SERVERS_WHEN_THOROUGH, column, sql
from tests.queries.plain_replay import as_csv, random_history


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(updating, "BLOCK_ROWS", 6)
    monkeypatch.setattr(updating, "_BLOCKS_AT_ONCE", 3)


def blocks(cli):
    rows = sql(cli.db, "SELECT first_unit, field, data FROM episodes")
    return {(key, field): bytes(data) for key, field, data in rows}


def keys(cli):
    return sorted({key for key, _ in blocks(cli)})


@SERVERS_WHEN_THOROUGH
def test_blocks_split_and_empty_as_units_come_and_go(each_cli):
    cli, random = each_cli, Random(2)
    names = [f"{random.choice('aZé%_')}{i}" for i in range(60)]
    events = [event for name in names for event in random_history(random, name, True)]
    cli.load("whole", as_csv(events), "--repairable")
    cli("fleet create x --repairable")
    for stretch in range(8):
        cli("import x -", stdin=as_csv([e for e in events if e.hour // 600 == stretch]))
    cli("db verify")
    assert len(keys(cli)) > 20
    assert cli("sample x")["rows"] == cli("sample whole")["rows"]
    assert column(cli("units x"), "unit") == sorted(names)

    for batch in reversed(column(cli("fleet show x"), "batch")):
        cli(f"undo x {batch}")
        cli("db verify")
    assert sql(cli.db, "SELECT count(DISTINCT fleet_id) FROM episodes") == [(1,)]


def test_logging_an_event_rewrites_only_the_block_of_its_unit(cli):
    cli.load("x", "unit,installed\n" + "".join(f"u{i:03},2020-01-01\n" for i in range(100)))
    sql(
        cli.db,
        "CREATE TABLE rewritten (first_unit)",
        "CREATE TRIGGER noted AFTER INSERT ON episodes BEGIN "
        "INSERT INTO rewritten VALUES (NEW.first_unit); END",
    )
    cli("log failure x u050 --at 2021-01-01")
    own_key = max(key for key in keys(cli) if key <= "u050")
    assert len(keys(cli)) > 10
    assert sql(cli.db, "SELECT DISTINCT first_unit FROM rewritten") == [(own_key,)]


def test_readings_stay_exact_whatever_their_size_and_places(cli):
    """Some blocks need more than 64 bits, and no two have the same number of decimal places."""
    spans = [
        ("0.1", "0.4"),
        ("1000000.7", "1000001"),
        ("123456789012345678901234.000000000000000000000000000001", "123456789012345678901234.3"),
        ("0.000000000000000000000000000001", "0.300000000000000000000000000001"),
        ("9007199254740993", "9007199254740993.3"),
        ("0.12345678901234567", "5678.1234567890123"),
        ("0", "999999999999999999999999"),
    ]
    rows = [
        f"u{i}-{copy:02},install,{start}\nu{i}-{copy:02},failure,{stop}"
        for i, (start, stop) in enumerate(spans)
        for copy in range(13)
    ]
    cli.load("x", "unit,event,meter\n" + "\n".join(rows), "--clock meter")
    exact = [float(Fraction(stop) - Fraction(start)) for start, stop in spans]
    assert column(cli("sample x"), "age") == [age for age in exact for _ in range(13)]
    cli("db verify")


def test_a_damaged_block_is_refused_and_not_misread(cli):
    cli.load("x", "unit,installed\n" + "".join(f"u{i:03},2020-01-01\n" for i in range(40)))
    sql(cli.db, "DELETE FROM episodes WHERE field = 'start' AND first_unit = ''")
    assert "fleetrel db rebuild" in cli.refused("survival x")
    assert "fleetrel db rebuild" in cli.refused("log failure x u000 --at 2021-01-01")
    cli("db rebuild")
    assert len(cli("sample x")["rows"]) == 40
