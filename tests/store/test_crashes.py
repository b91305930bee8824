"""Whatever stops a write, its batch is whole or absent. `make soak` runs many more rounds."""

import signal
import time
from collections import Counter
from functools import partial
from itertools import count
from pathlib import Path
from random import Random

import pytest

from fleetrel.store.schema import REVISIONS
from tests.children import SOAK, Child, limit_files
from tests.helpers import Cli, one, position, released_store, sql
from tests.servers import Server, connect

ROUNDS = 50 if SOAK else 2
signals = pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])


def events_file(label, units=500):
    path = Path(f"{label}.csv").resolve()
    rows = (f"{label}-{i},2020-01-01,2021-01-{1 + i % 28:02},seal" for i in range(units))
    path.write_text("\n".join(["unit,installed,failed,mode", *rows]))
    return f"'{path}'"


def settle(db):
    """A server may still be carrying out the last words of a client that is gone."""
    sessions = (
        "SELECT 1 FROM pg_stat_activity "
        "WHERE datname = current_database() AND application_name = 'fleetrel'"
    )
    while "://" in db and sql(db, sessions):
        time.sleep(0.01)


def interrupt(cli, number, prepare, state):
    """Stop each command at a random moment. `prepare` gives it, and the state it should leave."""
    random, outcomes = Random(number), Counter()
    unhurried = Child(cli.db, prepare(0)[0])
    assert unhurried.wait() == 0, unhurried.output
    for turn in count(1):
        if outcomes["whole"] + outcomes["absent"] == ROUNDS:
            break
        line, after = prepare(turn)
        before = state()
        code = Child(cli.db, line).signal_after(random.uniform(0, unhurried.seconds), number)
        settle(cli.db)
        found = state()
        assert found == after if code == 0 else found in (before, after)
        outcomes["finished" if code == 0 else "whole" if found == after else "absent"] += 1
        if found != after:
            if "db " not in line:
                cli("db verify")
            cli(line)
        assert state() == after
        cli("db verify")
    print(dict(outcomes))


@pytest.fixture
def loaded(each_cli):
    each_cli("fleet create x")
    each_cli(f"import x {events_file('first')}")
    return each_cli


@signals
def test_an_interrupted_import(loaded, number):
    def prepare(turn):
        return f"import x {events_file(turn, 200)}", position(loaded) + 400

    interrupt(loaded, number, prepare, partial(position, loaded))


@signals
def test_an_interrupted_correction(loaded, number):
    def prepare(turn):
        return f"log correct x {2 * turn + 2} --mode other --reason r", position(loaded) + 2

    interrupt(loaded, number, prepare, partial(position, loaded))


@signals
def test_an_interrupted_rebuild(loaded, number):
    def stored():
        return sql(loaded.db, "SELECT * FROM episodes ORDER BY field, first_unit")

    whole = stored()

    def prepare(turn):
        sql(loaded.db, "DELETE FROM episodes WHERE field < 'start'")
        return "db rebuild", whole

    interrupt(loaded, number, prepare, stored)


@signals
def test_an_interrupted_upgrade_on_sqlite(number):
    cli = Cli(Path("old.db").resolve())

    def prepare(turn):
        for path in Path().glob("old.db*"):
            path.unlink()
        released_store(cli.db, "0001")
        return "db upgrade", [(REVISIONS[-1], 1)]

    index = "SELECT count(*) FROM sqlite_master WHERE name = 'events_counted'"
    interrupt(
        cli,
        number,
        prepare,
        lambda: sql(cli.db, f"SELECT version_num, ({index}) FROM alembic_version"),
    )


@signals
def test_an_interrupted_upgrade_on_postgresql(bare_postgres, number):
    def prepare(turn):
        sql(bare_postgres, "DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
        return "db upgrade", [(8,)]

    tables = "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'"
    interrupt(Cli(bare_postgres), number, prepare, partial(sql, bare_postgres, tables))


def test_a_file_size_limit_on_sqlite(cli):
    cli("fleet create x")
    cli(f"import x {events_file('first', 3_000)}")  # so that its episodes alone pass the limit
    random = Random(1)
    for turn in range(ROUNDS):
        before = position(cli)
        for line in (f"import x {events_file(turn)}", "db rebuild"):
            child = Child(cli.db, line, file_limit=random.randrange(33_000, 50_000))
            assert child.wait() == 1
            assert "full" in child.output
            assert position(cli) == before
            cli("db verify")
        assert one(cli(f"import x {events_file(turn)}"), "added") == 1000


@pytest.mark.thorough
def test_a_file_size_limit_on_postgresql():
    with Server() as server:
        server.create("--wal-segsize=1", preexec_fn=partial(limit_files, 2**20))
        cli, line = Cli(server.url), f"import x {events_file('big', 15_000)}"
        cli("fleet create x")
        assert "Nothing was changed" in cli.refused(line)
        assert position(cli) == 0
        server.crash()
        server.start()
        cli("db verify")
        assert one(cli(line), "added") == 30_000


@pytest.mark.thorough
def test_a_server_stopped_in_mid_import():
    with Server() as server:
        server.create()
        cli, random, absent = Cli(server.url), Random(1), 0
        cli("fleet create x")
        writing = (
            "SELECT 1 FROM pg_stat_activity WHERE backend_xid IS NOT NULL AND application_name = "
            "'fleetrel'"
        )
        for turn in range(10 if SOAK else 1):
            line, before = f"import x {events_file(turn, 15_000)}", position(cli)
            child = Child(cli.db, line)
            with connect(server.url) as watcher:
                while child.process.is_alive() and not watcher.execute(writing).fetchone():
                    time.sleep(0.002)
            time.sleep(random.uniform(0, 0.2) * turn / 3)
            server.crash()
            code = child.wait()
            assert "Cannot reach" in cli.refused("fleet list")
            server.start()
            added = position(cli) - before
            assert added == 30_000 if code == 0 else added in (0, 30_000)
            absent += not added
            cli("db verify")
            assert one(cli(line), "added") == 30_000 - added
        assert absent
        print({"absent": absent})
