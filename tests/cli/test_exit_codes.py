"""Exit 1 means that nothing changed, whatever goes wrong after the commit."""

import json
import os
from pathlib import Path

import pytest

from tests.helpers import Cli, notes, position, run_apart, sql

ROWS = "unit,installed\na,2020-01-01\nb,someday\n"


@pytest.fixture
def fleet(cli):
    cli.load("x", "unit,installed\nz,2020-01-01")
    Path("rows.csv").write_text(ROWS)
    return cli


def open_in_excel(monkeypatch, *calls):
    """Windows will not replace such a file."""

    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    Path("held.csv").write_text("last month's")
    for call in calls or ["replace"]:
        monkeypatch.setattr(os, call, refuse)


@pytest.mark.parametrize("calls", [["replace"], ["replace", "rename"]])
def test_rejects_that_cannot_take_their_name_are_kept_under_another(fleet, monkeypatch, calls):
    Path("held-2.csv").write_text("an earlier one")
    open_in_excel(monkeypatch, *calls)
    result = fleet("import x rows.csv --rejects held.csv")
    kept = Path(result["summary"]["rejects"])
    assert kept.name == "held-3.csv" or "rename" in calls
    assert "b,someday" in kept.read_text()
    assert "Cannot write held.csv: Access is denied" in notes(result)
    assert f"rejected rows are in {kept}" in notes(result)
    assert Path("held.csv").read_text() == "last month's"
    assert position(fleet) == 2


@pytest.mark.parametrize(
    "line",
    [
        "import x rows.csv --only unit=a",
        "log install x a --at 2020-01-01",
        "log correct x 1 --note n --reason r",
        "log retract x 1 --reason r",
        "undo x 1",
        "fleet create y",
        "db backup b.db",
    ],
)
def test_a_write_whose_output_cannot_be_placed_has_not_failed(fleet, monkeypatch, line):
    open_in_excel(monkeypatch)
    result = fleet.run(f"{line} --output held.csv --format json")
    assert result.exit_code == 0
    assert "Cannot write held.csv" in result.stderr
    assert "held-2.csv instead" in result.stderr
    assert json.loads(Path("held-2.csv").read_text())["summary"]


@pytest.mark.parametrize(
    "line", ["sample x", "export x", "import x rows.csv --only unit=a --dry-run"]
)
def test_a_command_that_changes_nothing_fails_if_its_output_does(fleet, monkeypatch, line):
    open_in_excel(monkeypatch)
    assert "Cannot write held.csv" in fleet.refused(f"{line} --output held.csv")
    assert sorted(os.listdir()) == ["held.csv", "rows.csv", "store.db"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("fault", ["full", "closed"])
def test_a_write_whose_standard_output_fails_has_not_failed(fleet, fault):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with open("/dev/full", "w") as full, open(writer, "w") as closed:
        stdout = full if fault == "full" else closed
        result = run_apart(fleet.db, "log install x a --at today", stdout=stdout, env=buffered)
    assert (result.returncode, position(fleet)) == (0, 2)
    assert b"x event 2: install of a" in result.stderr


@pytest.mark.skipif(os.name == "nt", reason="needs fork")
def test_a_write_with_no_standard_streams_has_not_failed(fleet):
    result = run_apart(
        fleet.db, "log install x a --at today", preexec_fn=lambda: os.closerange(1, 3)
    )
    assert (result.returncode, position(fleet)) == (0, 2)


@pytest.mark.parametrize("more", ["--output rows.csv", "--rejects bad.csv --output ./bad.csv"])
def test_the_output_does_not_overwrite_the_rows_or_their_rejects(fleet, more):
    assert "would overwrite" in fleet.refused(f"import x rows.csv {more}", code=2)
    assert (position(fleet), Path("rows.csv").read_text()) == (1, ROWS)


def test_a_commit_that_is_not_confirmed_has_its_own_code(bare_postgres):
    cli = Cli(bare_postgres)
    cli("fleet create x")
    sql(
        cli.db,
        "CREATE FUNCTION hang_up() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        "PERFORM pg_terminate_backend(pg_backend_pid()); RETURN NULL; END $$",
        "CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON batches INITIALLY DEFERRED "
        "FOR EACH ROW EXECUTE FUNCTION hang_up()",
    )
    assert "whole or not at all" in cli.refused("log install x a --at today", code=4)
