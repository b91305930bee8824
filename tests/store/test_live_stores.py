"""Nothing but SQLite opens a store that is in use: closing it would drop this process's locks."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import fleetrel
from fleetrel import FleetrelError, analyses
from tests.helpers import Cli, column, run_apart

fcntl = pytest.importorskip("fcntl", reason="needs POSIX locks")

ROWS = "unit,installed\nz,2020-01-01"
USES = {
    "export": lambda fleet, path: analyses.export(fleet, path),
    "import": lambda fleet, path: analyses.import_file(fleet, path),
    "rejects": lambda fleet, path: analyses.import_file(fleet, "rows.csv", rejects=path),
    "report": lambda fleet, path: analyses.report(fleet, path),
}
_PROBE = """
import fcntl, sys
for name in sys.argv[1:]:
    with open(name, "r+b") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            print(name)
"""


def locked(*paths):
    """Those of these files on which another process finds a lock."""
    found = subprocess.check_output([sys.executable, "-S", "-c", _PROBE, *paths], text=True)
    return tuple(found.splitlines())


@pytest.fixture
def fleet(file):
    Path("rows.csv").write_text(ROWS)
    with fleetrel.open(file) as store:
        made = store.create_fleet("x")
        made.install("a", at="2020-01-01")
        yield made


@pytest.mark.parametrize("use", ["export", "import"])
def test_no_event_vanishes_after_the_store_is_named_as_a_file(fleet, file, use):
    with pytest.raises(FleetrelError):
        USES[use](fleet, file)
    assert run_apart(file, "fleet list").returncode == 0  # with no lock held, it deletes the WAL
    fleet.install("b", at="2020-01-01")
    assert run_apart(file, "log install x c --at 2020-01-01").returncode == 0
    fleet.install("d", at="2020-01-01")
    fleet._database.close()
    assert column(Cli(file)("history x"), "unit") == ["a", "b", "c", "d"]


@pytest.mark.parametrize("use", USES)
def test_the_locks_outlast_every_name_of_every_file(fleet, file, use):
    for suffix in ("", "-wal", "-shm"):
        os.symlink(file + suffix, f"soft{suffix}.csv")
        os.link(file + suffix, f"hard{suffix}.csv")
        for name in (file + suffix, f"soft{suffix}.csv", f"hard{suffix}.csv"):
            with pytest.raises(FleetrelError, match="is a database, or part of one"):
                USES[use](fleet, name)
    assert locked(file, f"{file}-shm") == (file, f"{file}-shm")
    assert fleet.position == 1


def test_the_callers_own_connection_to_another_store_keeps_its_locks(fleet):
    fleetrel.open("other.db", create=True).close()
    with closing(sqlite3.connect("other.db")) as own:
        own.execute("SELECT * FROM fleets").fetchall()
        for name in ("other.db", "other.db-shm"):
            for use in ("export", "import"):
                with pytest.raises(FleetrelError):
                    USES[use](fleet, name)
        assert locked("other.db", "other.db-shm") == ("other.db", "other.db-shm")


def test_a_side_file_is_not_opened_as_a_store(fleet, file):
    os.link(f"{file}-shm", "hard.db")
    for name in (f"{file}-shm", f"{file}-wal", f"{file}-journal", "hard.db"):
        with pytest.raises(FleetrelError, match="keeps beside one"):
            fleetrel.open(name, create=True)
    assert locked(f"{file}-shm")


def test_a_store_in_use_is_not_opened_by_a_hard_link(fleet, file):
    """Each name would have a WAL of its own."""
    os.link(file, "hard.db")
    result = run_apart("hard.db", "log install x b --at 2020-01-01")
    assert (result.returncode, b"hard link" in result.stderr) == (1, True)
    Cli(file)("log install x c --at 2020-01-01")
    fleet._database.close()
    assert column(Cli("hard.db")("history x"), "unit") == ["a", "c"]


def test_a_file_may_take_the_name_of_a_store_that_is_gone(fleet):
    with fleetrel.open("gone.csv", create=True) as gone:
        assert gone.fleets() == []
    os.unlink("gone.csv")
    Path("gone.csv").write_text(ROWS)
    assert analyses.import_file(fleet, "gone.csv").summary["added"] == 1
