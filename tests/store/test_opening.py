"""Opening, upgrading and reaching a store, and what happens when that cannot be done."""

import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path
from random import Random
from uuid import uuid4

import pytest
from alembic.script import ScriptDirectory
from sqlalchemy import event, inspect

import fleetrel
from fleetrel.store import schema
from fleetrel.store.admin import migrate
from fleetrel.store.backends import bulk
from tests.helpers import ROOT, SEED, Cli, column, one, released_store, sql
from tests.servers import Server, in_schema, with_parts

READS = ("fleet list", "db status", "db verify", "history x", "survival x", "export x")


def test_the_code_knows_every_migration_and_every_column(store):
    scripts = ScriptDirectory(str(ROOT / "migrations")).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == schema.REVISIONS
    made = inspect(store._database.engine)
    for name, table in schema.metadata.tables.items():
        assert [c["name"] for c in made.get_columns(name)] == table.c.keys()


def test_alembic_itself_makes_a_store(bare_postgres, tmp_path):
    for db in (str(tmp_path / "100% mine.db"), bare_postgres):
        command = [sys.executable, "-m", "alembic", "upgrade", "head"]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"FLEETREL_DB": db}, check=True)
        assert Cli(db)("db verify")["summary"]["ok"]


def test_a_store_of_the_first_schema_upgrades_whole():
    released_store("old.db", "0001")
    cli = Cli("old.db")
    assert "db upgrade" in cli.refused("sample pumps")
    backup = cli("db upgrade")["summary"]["backup"]
    assert sql(backup, "SELECT version_num FROM alembic_version") == [("0001",)]
    cli("db verify")
    assert one(cli("sample pumps"), "age mode", unit="007") == [20, "Seal"]
    assert one(cli("sample pumps --where batch=new"), "age status") == [42, "censored"]
    assert column(cli("sample pumps --known-at 6"), "age") == [30, 5]
    trucks = cli("sample trucks")["rows"]
    assert [(r["entry"], r["after"], r["age"]) for r in trucks] == [
        # The records begin 214 days into the 274 between its first two readings.
        (pytest.approx(100 + 0.2 * 214 / 274), 100.2, 150),
        (0, None, 30),
    ]
    again = cli("import rig -", stdin="hours,status,mode,count\n150,F,wear,2\n340,S,,1\n99,S,,1")
    assert one(again, "added duplicates") == [2, 6]


def test_a_failed_upgrade_leaves_the_store_as_it_was(monkeypatch):
    released_store("old.db", "0001")
    before, real = sql("old.db", "SELECT * FROM sqlite_master"), migrate.run_migrations

    def failing(connection):
        real(connection)
        connection.exec_driver_sql("SELECT broken")

    monkeypatch.setattr(migrate, "run_migrations", failing)
    Cli("old.db").refused("db upgrade")
    assert sql("old.db", "SELECT * FROM sqlite_master") == before


def test_only_init_and_create_make_a_file():
    cli = Cli("typo.db")
    for line in (*READS, "db upgrade", "db backup b.db", "log install x a --at today"):
        assert "no store at typo.db" in cli.refused(line)
    cli.refused("fleet create x --observed-from soon")
    assert not os.listdir()
    assert "no folder" in Cli("nowhere/a.db").refused("db init")


@pytest.mark.parametrize("content", [b"x", b"unit,event\n" * 99, b"\1" * 4096, None])
def test_a_file_that_is_not_a_store_is_left_alone(content):
    if content:
        Path("other").write_bytes(content)
    else:
        sql("other", "CREATE TABLE recipes (name)")
    before = Path("other").read_bytes()
    for line in (*READS, "db init", "db upgrade", "fleet create x"):
        assert "not a fleetrel store" in Cli("other").refused(line)
    assert os.listdir() == ["other"]
    assert Path("other").read_bytes() == before


@pytest.mark.parametrize("seed", range(6))
def test_a_truncated_or_corrupt_store_is_named_and_not_written_to(cli, seed):
    cli("fleet create x")
    cli("import x", SEED / "pumps.csv")
    sql(cli.db, "VACUUM")
    data, random = bytearray(Path(cli.db).read_bytes()), Random(seed)
    page = 4096 * random.randrange(1, len(data) // 4096)
    if seed < 2:
        del data[page + 100 * seed :]
    else:
        data[page : page + 4096] = random.randbytes(4096)
    Path(cli.db).write_bytes(data)
    for line in (
        "db verify",
        "db rebuild",
        "db backup b.db",
        "log install x N --at today",
        "fleet create y",
    ):
        assert "damaged" in cli.refused(line)
    assert Path(cli.db).read_bytes() == data
    assert not Path("b.db").exists()


def test_a_read_only_file_can_be_read_and_gains_no_side_files(cli):
    cli.load("x", "unit,installed,failed\na,2020-01-01,2020-02-01")
    os.chmod(cli.db, 0o444)
    for line in (*READS, "sample x --known-at 1"):
        cli.text(line)
    assert "read-only" in cli.refused("log install x b --at today")
    assert os.listdir() == ["store.db"]


def test_output_never_overwrites_a_store(cli):
    cli.load("x", "unit,installed\na,2020-01-01")
    for line in ("sample x --output", "export x --output", "report x --output"):
        assert "never overwritten" in cli.refused(line, cli.db)
    cli.refused("log install x b --at today --output nowhere/out.json")
    assert one(cli("fleet list"), "position") == 1


def test_sqlite_finds_a_unit_and_reads_episodes_by_their_indexes(file):
    with fleetrel.open(file) as store:
        fleet, statements = store.create_fleet("x"), []
        fleet.install("a", at="2020-01-01")
        event.listen(
            store._database.engine, "before_cursor_execute", lambda *a: statements.append(a[2:4])
        )
        fleet.failure("a", at="2020-02-01", id="1")
        written = len(statements)
        fleet.sample()
        with store._database.reading() as connection:
            writing, sampling = (
                [
                    row[3]
                    for text, values in part
                    if re.search(r"FROM (events|episodes)", text)
                    for row in connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {text}", values)
                ]
                for part in (statements[:written], statements[written:])
            )
    assert writing
    assert all(re.search(r"AND (unit|ref|retracts|position|field)=", plan) for plan in writing), (
        writing
    )
    indexes = (
        "events_by_unit",  # the renames in force, which give each mode its first name
        "events_by_retracts",
        "events_by_unit",  # whether any mode was ever renamed
        "events_serviced",
    )
    of_log, of_episodes = sampling[: len(indexes)], sampling[len(indexes) :]
    assert all(index in plan for index, plan in zip(indexes, of_log, strict=True)), sampling
    assert of_episodes
    assert all(re.search(r"episodes USING INDEX .* AND field=", plan) for plan in of_episodes)


def documented_grants(role, schema):
    text = (ROOT / "docs" / "operations.md").read_text("utf-8")
    return [
        line.replace("public", schema)
        for line in text.splitlines()
        if line.startswith(("GRANT", "ALTER ROLE")) and role in line
    ]


@pytest.mark.parametrize("schema", ["public", "reliability"])
def test_the_documented_roles_can_do_their_work_and_no_more(bare_postgres, schema):
    sql(bare_postgres, f"CREATE SCHEMA IF NOT EXISTS {schema}", f"CREATE TABLE {schema}.pay ()")
    Cli(in_schema(bare_postgres, schema))("db init")
    names = {role: f"{role}_{uuid4().hex[:8]}" for role in ("fleet_reader", "fleet_writer")}
    try:
        for role, name in names.items():
            grants = [line.replace(role, name) for line in documented_grants(role, schema)]
            sql(bare_postgres, f"CREATE ROLE {name} LOGIN PASSWORD 'test'", *grants)
        reader, writer = (
            Cli(with_parts(bare_postgres, username=name, password="test"))
            for name in names.values()
        )
        rows = "".join(f"u{i},2020-01-01,2020-02-01\n" for i in range(6000))
        writer.load("x", f"unit,installed,failed\n{rows}")
        writer("log correct x 2 --mode seal --reason r")
        writer("db rebuild")
        for line in (*READS, "sample x --known-at 2", "db backup b.db"):
            reader.text(line)
        assert "may not" in reader.refused("log install x b --at today")
        for statement in (
            "DELETE FROM events",
            "TRUNCATE events",
            "SELECT FROM pay",
            "ALTER TABLE events DISABLE TRIGGER ALL",
        ):
            with pytest.raises(Exception, match=r"permission denied|must be owner"):
                sql(writer.db, statement)
    finally:
        for name in names.values():
            sql(bare_postgres, f"DROP OWNED BY {name}", f"DROP ROLE {name}")


def test_a_hot_standby_answers_and_refuses_writes():
    with Server() as primary, Server() as standby:
        primary.create()
        Cli(primary.url).load("x", "unit,installed,failed\na,2020-01-01,2020-02-01")
        standby.follow(primary)
        for line in ("survival x", "sample x --known-at 1", "rate x --per year", "history x"):
            assert Cli(standby.url)(line) == Cli(primary.url)(line)
        assert "read-only" in Cli(standby.url).refused("log install x b --at today")


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://ann:hunter2@/db?host={}",
        "postgres://ann@/db?host={}&password=hunter2",
        "postgresql://ann:p@hunter2@/db?host={}",
        "postgresql://ann:hunter2@:port/db?host={}",
        "postgresql:/ann:hunter2@{}",
        "host={} password=hunter2",
        "mysql://ann:hunter2@/db?host={}",
    ],
)
def test_no_password_shows_when_a_server_cannot_be_reached(form, tmp_path, cli):
    url = form.format(tmp_path)  # a folder with no server's socket in it
    for message in (
        Cli(url).refused("fleet list"),
        cli.refused("db copy", url),
        cli.refused("db status", url, code=2),
    ):
        assert "hunter2" not in message
    assert os.listdir() == ["store.db"]


def test_no_password_shows_when_it_can(bare_postgres):
    if "FLEETREL_TEST_POSTGRES_URL" in os.environ:
        pytest.skip("needs a server that takes any password")
    cli = Cli(with_parts(bare_postgres, password="hunter2"))
    shown = [
        cli.text(line)
        for line in (
            "fleet create x",
            "db status --format json",
            "fleet list",
            "report x --output r.html",
        )
    ]
    assert "hunter2" not in "".join(shown) + Path("r.html").read_text("utf-8")


def test_distribute_needs_citus_and_keeps_what_the_store_holds(each_cli, request):
    each_cli.load("x", "unit,installed\na,2020-01-01")
    if "citus" not in request.node.name.rpartition("[")[2]:
        assert "not a Citus database" in each_cli.refused("db distribute")
    else:
        assert each_cli("db distribute")["summary"]["backend"] == "Citus"
    assert one(each_cli("sample x"), "unit") == "a"


def test_released_migrations_are_never_edited():
    released = dict(
        line.split()[::-1]
        for line in (ROOT / "tests" / "fixtures" / "migrations.sha256")
        .read_text("utf-8")
        .splitlines()
    )
    for name, digest in released.items():
        assert (
            hashlib.sha256((ROOT / "migrations" / "versions" / name).read_bytes()).hexdigest()
            == digest
        )


def test_a_large_import_leaves_the_schema_as_it_was_whether_or_not_it_succeeds(cli, monkeypatch):
    monkeypatch.setattr(bulk, "LARGE", 10)
    cli("fleet create x")

    def made():
        queries = ("SELECT name, sql FROM sqlite_master", "SELECT * FROM sqlite_stat1")
        return [set(sql(cli.db, query)) for query in queries]

    before = made()
    cli.refused(
        "import x -", stdin=(SEED / "pumps.csv").read_text("utf-8") + "new,failure,2020-01-01"
    )
    assert made() == before
    cli("import x", SEED / "pumps.csv")
    cli("db rebuild")
    assert made() == before
    cli("db verify")
