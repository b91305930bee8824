"""Logging, correcting and guarding, the same on every database."""

import sqlite3
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import psycopg
import pytest

import fleetrel
from fleetrel.estimators import kaplan_meier
from fleetrel.store.writing.writer import writer
from tests.helpers import SERVERS_WHEN_THOROUGH, Cli, column, notes, one, sql
from tests.servers import scratch_database


@pytest.fixture
def pumps(each_cli):
    each_cli("fleet create pumps")
    each_cli("log install pumps ' 00417 ' --at 2024-01-01 --tag Batch=old --user ana")
    each_cli(
        "log failure pumps 00417 --at 2024-03-01T12:00+02:00 --mode Seal --id WO-1 --note leak"
    )
    return each_cli


def test_the_python_api_from_event_to_curve(store):
    pumps = store.create_fleet("pumps")
    assert pumps.install("P-1", at=date(2024, 1, 1), tags={"batch": "old"}) == 1
    pumps.install("P-2", at=datetime(2024, 1, 1, tzinfo=UTC))
    pumps.check("P-2", at="2024-01-05")
    pumps.removal("P-2", at="2024-01-21", reason="spare")
    wrong = pumps.failure("P-1", at="2024-01-12", mode="seal")
    assert pumps.correct(wrong, reason="typo", at="2024-01-11") == pumps.position == 7
    curve = kaplan_meier(store.fleet("pumps").sample(mode="SEAL ", as_of="2024-12-31"))
    assert (list(curve.ages), list(curve.reliability)) == ([10], [0.5])
    assert [fleet.name for fleet in store.fleets()] == ["pumps"]
    with pytest.raises(TypeError, match="asof"):
        pumps.sample(asof="2024-01-01")


def test_an_event_keeps_who_when_and_what(pumps):
    install, failure = pumps("history pumps 00417")["rows"]
    assert (install["unit"], install["tags"], install["recorded_by"]) == (
        "00417",
        {"batch": "old"},
        "ana",
    )
    assert (failure["at"], failure["id"], failure["note"]) == (
        "2024-03-01T10:00:00Z",
        "WO-1",
        "leak",
    )
    assert abs(datetime.fromisoformat(failure["recorded_at"]) - datetime.now(UTC)) < timedelta(
        minutes=5
    )


def test_each_fleet_counts_its_own_positions(pumps):
    pumps("fleet create fans")
    assert one(pumps("log install fans 00417 --at 2024-01-01"), "position") == 1
    assert column(pumps("fleet list"), "position") == [1, 2]
    assert pumps("fleet show pumps")["summary"]["modes"] == {"Seal": 1}


def test_a_correction_is_a_retraction_and_a_replacement(pumps):
    pumps("log correct pumps 2 --mode bearing --reason teardown")
    log = pumps("history pumps")
    assert column(log, "event") == ["install", "failure", "retraction", "failure"]
    assert column(log, "retracted_by") == [None, 3, None, None]
    assert one(log, "mode id at", position=4) == ["bearing", "WO-1", "2024-03-01T10:00:00Z"]
    assert one(pumps("sample pumps"), "mode") == "bearing"
    assert one(pumps("sample pumps --known-at 2"), "mode") == "Seal"
    assert "never had" in pumps.refused("sample pumps --known-at 2 --mode bearing")


def test_a_correction_can_move_an_event_to_another_unit_or_kind(pumps):
    pumps("log install pumps B --at 2024-02-01")
    pumps("log correct pumps 2 --unit B --event removal --reason mixup")
    assert column(pumps("sample pumps"), "running") == [True, False]
    pumps("db verify")


def test_retracting_the_latest_event_moves_the_default_as_of_back(pumps):
    pumps("log retract pumps 2 --reason wrong")
    assert pumps("sample pumps")["query"]["as_of"] == "2024-01-01"
    pumps("db verify")


def test_a_retry_with_the_same_id_adds_nothing(pumps):
    again = "log failure pumps 00417 --at 2024-03-01T10:00Z --mode SEAL --id WO-1"
    assert pumps(again)["summary"] == {"position": 2, "added": 0, "duplicates": 1}
    pumps("log retract pumps 2 --reason wrong")
    assert "since retracted" in notes(pumps(again))
    assert len(pumps("history pumps")["rows"]) == 3


@SERVERS_WHEN_THOROUGH
def test_a_refused_command_says_why_and_changes_nothing(pumps):
    before = pumps("history pumps")
    for line, message in {
        "log failure pumps 00417 --at 2024-04-01": "fleetrel log correct pumps 2 --at DATE",
        "log removal pumps 00417 --at 2024-02-01": "(event 2)",
        "log failure pumps 417 --at 2024-04-01": "417 fails on 2024-04-01, but has no install",
        "log install pumps X --at 2999-01-01": "in the future",
        "log install pumps X --at 03/04/2024": "Cannot read '03/04/2024'",
        "log install pumps X": "no date",
        "log install pumps ' ' --at 2024-01-01": "unit id is empty",
        "log install pumps X --at 2024-01-01 --meter nan": "not a finite number",
        "log install pumps X --at 2024-01-01 --age -1": "negative",
        "log install pumps X --at 2024-01-01 --id WO-1": "already event 2",
        "log install pump X --at 2024-01-01": "Known fleets: pumps",
        "log retract pumps 1 --reason r": "has no install",
        "log retract pumps 9 --reason r": "no event 9",
        "log correct pumps 2 --at 2023-01-01 --reason r": "before it was installed",
        "fleet create pumps": "already exists",
        "survival pumps --mode seel": "Known modes: Seal",
        "survival pumps --where batch=olde": "Known values: old",
        "survival pumps --by site": "Known tags: batch",
        "survival pumps --known-at 9": "ends at position 2",
        "survival pumps --since 2025-01-01": "window is empty",
        "history pumps 417": "no unit",
    }.items():
        assert message in pumps.refused(line), line
    assert pumps("history pumps") == before


def test_users_text_is_only_ever_data(each_cli):
    text = "x'); DROP TABLE events; -- %s :a \\N \t\"é"
    each_cli("fleet create", text)
    each_cli("log install --at 2024-01-01", text, text, "--tag", f"{text}={text}")
    each_cli("log failure --at 2024-01-02", text, text, "--mode", text)
    result = each_cli("sample", text, "--mode", text, "--where", f"{text}={text}")
    assert one(result, "unit mode") == [text, text]


def test_the_database_itself_refuses_to_change_the_log(pumps):
    before = pumps("history pumps")
    for table, change in (
        ("events", "mode = 'x'"),
        ("batches", "source = 'x'"),
        ("fleets", "clock = 'x'"),
    ):
        statements = [f"UPDATE {table} SET {change}", f"DELETE FROM {table}"]
        if "://" in pumps.db:
            statements.append(f"TRUNCATE {table}")
        else:
            statements.append(f"INSERT OR REPLACE INTO {table} SELECT * FROM {table}")
        for statement in statements:
            with pytest.raises((sqlite3.Error, psycopg.Error), match="append-only"):
                sql(pumps.db, statement)
    assert pumps("history pumps") == before


@pytest.mark.parametrize(
    ("damage", "named"),
    [
        (
            "UPDATE episodes SET data = (SELECT data FROM episodes other WHERE other.field = "
            "'start' AND other.fleet_id = episodes.fleet_id) WHERE field = 'stop'",
            "1 unit differ from the log: 00417",
        ),
        ("DELETE FROM episodes", "00417"),
        ("UPDATE episodes SET first_unit = 'zzz'", "00417"),
        ("UPDATE episodes SET first_unit = '0' WHERE field = 'cost'", "episodes table is damaged"),
        ("UPDATE episodes SET data = substr(data, 1, 17)", "episodes table is damaged"),
        ("DELETE FROM episodes WHERE field = 'mode'", "episodes table is damaged"),
        ("UPDATE modes SET name = 'x'", "modes table"),
        ("DELETE FROM tags", "tags table"),
        ("UPDATE heads SET position = 1", "head row"),
        ("DELETE FROM heads", "head row"),
    ],
)
@SERVERS_WHEN_THOROUGH
def test_verify_names_what_differs_and_rebuild_mends_it(pumps, damage, named):
    before = pumps("sample pumps --by batch")
    sql(pumps.db, damage)
    assert named in pumps.refused("db verify")
    pumps("db rebuild")
    pumps("db verify")
    assert pumps("sample pumps --by batch") == before


@pytest.mark.parametrize("position", [1, 2])
def test_a_lost_guard_and_a_lost_event_are_found_and_not_papered_over(pumps, position):
    drop = ["DROP TRIGGER events_no_delete"]
    if "://" in pumps.db:
        drop = ["SET citus.enable_unsafe_triggers = on", f"{drop[0]} ON events"]
    sql(pumps.db, *drop, f"DELETE FROM events WHERE position = {position}")
    message = pumps.refused("db verify")
    assert "events_no_delete" in message
    assert f"missing: {position}" in message
    assert "backup" in pumps.refused("db rebuild")
    pumps.refused("db backup copy.db")
    assert not Path("copy.db").exists()


def test_a_store_from_a_newer_version_is_left_alone(pumps):
    sql(pumps.db, "UPDATE alembic_version SET version_num = '9999'")
    for line in ("fleet list", "db upgrade", "db init", "log install pumps X --at 2024-01-01"):
        assert "newer version" in pumps.refused(line)


def test_reads_in_a_snapshot_do_not_see_a_write_made_meanwhile(pumps, store):
    fleet = store.fleet("pumps")
    with store.snapshot():
        assert fleet.sample().lives == 1
        pumps("log install pumps X --at 2024-01-01")
        assert (fleet.sample().lives, fleet.position) == (1, 2)
    assert fleet.sample().lives == 2


def test_a_busy_store_is_waited_for_and_then_named(pumps, monkeypatch):
    monkeypatch.setenv("FLEETREL_BUSY_TIMEOUT", "0.2")
    with fleetrel.open(pumps.db) as other, writer(other._database, other.fleet("pumps")._spec):
        assert "is busy" in pumps.refused("log install pumps X --at 2024-01-01")
        assert len(pumps("sample pumps")["rows"]) == 1


def test_a_backup_and_copies_both_ways_keep_every_past_answer(pumps, postgres):
    pumps("log correct pumps 2 --found --meter 0.1 --reason teardown")
    pumps("fleet create empty --clock meter --repairable")

    def everything(cli):
        past = [cli(f"sample pumps --known-at {position}") for position in range(5)]
        return past, cli.text("export pumps --log"), cli("fleet list")["rows"]

    with scratch_database(postgres) as url:
        pumps("db backup backup.db")
        pumps("db copy", url)
        Cli(url)("db copy back.db")
        for copy in map(Cli, ("backup.db", url, "back.db")):
            assert everything(copy) == everything(pumps)
            copy("db verify")
            assert one(copy("log install pumps N --at 2024-05-01"), "position") == 5
            for verb in ("copy", "backup")[: 1 + ("://" not in copy.db)]:
                assert "never overwritten" in pumps.refused(f"db {verb}", copy.db)
