import json
import os
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from subprocess import PIPE

import pytest
from click.testing import CliRunner

from fleetrel import Sample
from fleetrel.cli import main
from tests.servers import connect

ROOT = Path(__file__).parents[1]
SEED = ROOT / "seed"
DATA = Path(os.getenv("FLEETREL_TEST_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no public data: set FLEETREL_TEST_DATA")
SERVERS_WHEN_THOROUGH = pytest.mark.parametrize(
    "db",
    ["sqlite", *(pytest.param(db, marks=pytest.mark.thorough) for db in ("postgresql", "citus"))],
    indirect=True,
)
"""For a long test whose SQL shorter ones already run on every database."""


def quickly(count, cases):
    """The cases of a test, of which all but so many run only when thorough."""
    return [
        pytest.param(c, marks=[pytest.mark.thorough] * (i >= count)) for i, c in enumerate(cases)
    ]


def _no_constant(name):
    raise AssertionError(f"{name} in JSON")


class Cli:
    """Runs command lines in this process. Paths are passed apart, so that spaces do no harm."""

    def __init__(self, db):
        self.db = str(db)

    def run(self, line, *more, stdin=None):
        arguments = ["--db", self.db, *shlex.split(line), *map(str, more)]
        return CliRunner().invoke(main, arguments, input=stdin, catch_exceptions=False)

    def text(self, line, *more, stdin=None):
        result = self.run(line, *more, stdin=stdin)
        assert result.exit_code == 0, result.output
        return result.stdout

    def __call__(self, line, *more, stdin=None):
        text = self.text(line, *more, "--format", "json", stdin=stdin)
        return json.loads(text, parse_constant=_no_constant)

    def refused(self, line, *more, code=1, stdin=None):
        result = self.run(line, *more, stdin=stdin)
        assert result.exit_code == code, result.output
        assert not result.stdout
        return result.stderr

    def load(self, name, text, settings="", options=""):
        """A new fleet from the text of a file."""
        self(f"fleet create {name} {settings}")
        return self(f"import {name} - {options}", stdin=text)

    def lives(self, name, spec):
        """A new meter fleet from a `lives` string."""
        data = lives(spec)
        rows = zip(data.ages, data.entries, data.counts, data.modes, strict=True)
        lines = [f"{age},{entry},{count:.0f},{mode or ''}" for age, entry, count, mode in rows]
        self.load(name, "\n".join(["age,entry,count,mode", *lines]), "--clock meter")


def sql(db, *statements):
    """Go round fleetrel, straight to the database. Gives the last statement's rows."""
    opened = connect(db) if "://" in db else closing(sqlite3.connect(db, isolation_level=None))
    with opened as connection:
        for statement in statements:
            cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def lives(spec):
    """`A5 S8 3*F12 2:F6`: a mode or S (censored) and an age, after any count and entry age."""
    rows = [
        re.fullmatch(r"(?:(\d+)\*)?(?:([\d.]+):)?([A-Z])(.+)", word).groups()
        for word in spec.split()
    ]
    return Sample(
        [float(row[3]) for row in rows],
        modes=[None if row[2] == "S" else row[2] for row in rows],
        entries=[float(row[1] or 0) for row in rows],
        counts=[int(row[0] or 1) for row in rows],
    )


def shown(text):
    """Published figures, each to the digits shown."""
    numbers = [
        pytest.approx(float(word), abs=0.5000001 * 10 ** Decimal(word).as_tuple().exponent)
        for word in text.split()
    ]
    return numbers if len(numbers) > 1 else numbers[0]


def column(result, name, **where):
    return [row[name] for row in result["rows"] if all(row[k] == v for k, v in where.items())]


def one(result, names, **where):
    """These values of the one row that matches."""
    values = [value for name in names.split() for (value,) in [column(result, name, **where)]]
    return values if len(values) > 1 else values[0]


def estimates(result, quantities, **where):
    return [one(result, "estimate", quantity=quantity, **where) for quantity in quantities.split()]


def position(cli):
    """Of the store's only fleet."""
    return one(cli("fleet list"), "position")


def run_apart(db, line, **options):
    """The command in a process of its own."""
    command = [sys.executable, "-m", "fleetrel", "--db", db, *shlex.split(line)]
    return subprocess.run(command, **{"stdout": PIPE, "stderr": PIPE, **options})


def notes(result):
    return " ".join(result["notes"])


def released_store(path, schema):
    """A store as a release wrote it. Its dump is never regenerated."""
    dump = (ROOT / "tests" / "fixtures" / f"schema_{schema}.sql").read_text("utf-8")
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.executescript(dump)


HOSTILE = ("<script>document.title='owned'</script>", "$x^$", "[bold]\x1b[2J\x9b", "=1+1", "_a")


def warned(result):
    """The codes, without the warning that records are old, which depends on today's date."""
    return [w["code"] for w in result["warnings"] if not w["text"].startswith("The records end")]


def said(result):
    return " ".join(result["findings"])
