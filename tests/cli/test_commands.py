"""What every command shares: usage, progress and a quick start."""

import os
import re
import subprocess
import sys

import pytest

from tests.helpers import SEED


@pytest.mark.parametrize(
    "line",
    [
        "survival x --confidence 100",
        "survival x --confidence nan",
        "survival x --ages 1,x",
        "survival x --ages -1",
        "survival x --where batch",
        "survival x --time-unit weeks",
        "survival x --plot plot.gif",
        "life-table x --width 1e-9",
        "life-table x --edges 3,2",
        "fit x --dist normal --shape 2",
        "compare x",
        "forecast x",
        "forecast x --horizon 3km",
        "replace x --planned-cost 0 --failure-cost 1",
        "calc mttf --failures 2",
        "calc static --trials 2 --failures 3",
        "calc bayes --shares .5,.6 --defect-rates .1,.1",
    ],
)
def test_wrong_usage_exits_2(repaired, line):
    assert "Error: " in repaired.refused(line, code=2)


def test_an_import_shows_progress_on_a_terminal_and_none_in_a_pipe(cli):
    cli("fleet create x")
    command = [
        sys.executable,
        "-m",
        "fleetrel",
        "--db",
        cli.db,
        "import",
        "x",
        SEED / "pumps.csv",
        "--dry-run",
    ]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    ours, theirs = pytest.importorskip("pty", reason="needs a POSIX terminal").openpty()
    subprocess.run(
        command,
        stdout=subprocess.DEVNULL,
        stderr=theirs,
        check=True,
        env=os.environ | {"TERM": "xterm"},
    )
    assert b"Reading" in os.read(ours, 10_000)
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("--help", "sqlalchemy numpy rich"),
        ("history x --format json", "numpy alembic"),
        ("log install x b --at today", "scipy pyarrow polars rich alembic"),
        ("fit x --renewal none", "scipy alembic matplotlib"),
        ("modes x --renewal none", "scipy alembic matplotlib"),
        ("fit x", "alembic matplotlib"),  # SciPy weighs the accounts of repairs
    ],
)
def test_a_command_loads_only_what_it_uses(repaired, line, unused):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "fleetrel",
        "--db",
        repaired.db,
        *line.split(),
    ]
    loaded = re.findall(
        r"\| +(\w+)", subprocess.run(command, capture_output=True, text=True, check=True).stderr
    )
    assert "click" in loaded
    assert not set(unused.split()) & set(loaded)
