"""Nothing hangs with the fleet's lock, and Ctrl-C ends the server's work and any wait."""

import _thread
import os
import re
import signal
import sqlite3
import threading
import time
from contextlib import closing

import pytest
from sqlalchemy import Engine, event, make_url

import fleetrel
from tests.children import Child
from tests.helpers import Cli, position, sql


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_no_query_reads_the_retractions_again_for_each_event(bare_postgres):
    """The statistics know nothing of this fleet, and its retractions do not fit `work_mem`."""
    cli, plans = Cli(bare_postgres), []
    cli.load("first", "unit,installed\na,2020-01-01")
    name = make_url(cli.db).database
    sql(cli.db, "ANALYZE", f"ALTER DATABASE {name} SET work_mem = '64kB'")
    cli.load("x", "unit,installed\n" + "".join(f"u{i},2020-01-01\n" for i in range(3000)))

    def explain(connection, cursor, statement, parameters, *_):
        if "AS retraction" in statement or ("AS later" in statement and "lives" in statement):
            rows = cursor.connection.execute(f"EXPLAIN {statement}", parameters)
            plans.append("\n".join(line for (line,) in rows))

    event.listen(Engine, "before_cursor_execute", explain)
    try:
        cli("undo x 1")
        cli("log install x a --at 2021-01-01")
        cli("log correct x 6001 --at 2020-06-01 --reason r")
        cli("db rebuild")
        assert cli("rate x --known-at 3000")["summary"]["lives"] == 3000
    finally:
        event.remove(Engine, "before_cursor_execute", explain)
    assert len(plans) >= 5
    assert not [plan for plan in plans if re.search("NOT .*SubPlan|Nested Loop", plan)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_client_that_is_stopped_leaves_no_work_on_the_server(bare_postgres, number):
    cli = Cli(bare_postgres)
    cli("fleet create x")
    sql(
        cli.db,
        "CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN PERFORM pg_sleep(100); RETURN NULL; END $$",
        "CREATE TRIGGER slow AFTER INSERT ON batches EXECUTE FUNCTION dawdle()",
    )
    if number == signal.SIGINT:  # it must be the client that cancels
        name = make_url(cli.db).database
        sql(cli.db, f"ALTER DATABASE {name} SET client_connection_check_interval = '1h'")
    elif "linux" not in sql(cli.db, "SELECT version()")[0][0]:
        pytest.skip("only a server on Linux is told to watch for lost clients")
    busy = "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = "
    child = Child(cli.db, "log install x a --at 2020-01-01")
    eventually(lambda: sql(cli.db, f"{busy}'PgSleep'"))
    assert child.signal_after(0, number) in (130, -signal.SIGKILL)
    eventually(lambda: not sql(cli.db, f"{busy}'PgSleep'"))
    sql(cli.db, "DROP TRIGGER slow ON batches")
    assert cli("log install x b --at 2020-01-01")["summary"]["position"] == 1


@pytest.mark.parametrize(
    ("lock", "line"), [("NORMAL", "log install x a --at today"), ("EXCLUSIVE", "fleet list")]
)
def test_ctrl_c_ends_a_wait_for_a_busy_file(cli, lock, line):
    cli("fleet create x")
    with closing(sqlite3.connect(cli.db, isolation_level=None)) as holder:
        holder.execute(f"PRAGMA locking_mode = {lock}")
        holder.execute("BEGIN IMMEDIATE")
        child = Child(cli.db, line)
        child.process.join(0.4)
        os.kill(child.process.pid, signal.SIGINT)
        assert child.wait(seconds=20) == 130  # it would wait 60 s
    assert position(cli) == 0


def test_ctrl_c_ends_a_wait_in_python_too(file):
    holder = sqlite3.connect(file, isolation_level=None, check_same_thread=False)
    with closing(holder), fleetrel.open(file) as store:
        fleet = store.create_fleet("x")
        holder.execute("BEGIN IMMEDIATE")
        give_up = threading.Timer(20, holder.rollback)
        give_up.start()
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, _thread.interrupt_main).start()
            fleet.install("a", at="2020-01-01")
        give_up.cancel()
        assert holder.in_transaction
        holder.rollback()
        assert fleet.install("b", at="2020-01-01") == 1
