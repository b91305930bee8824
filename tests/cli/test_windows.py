"""What differs on Windows, simulated. None of it has run on Windows itself."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import click
import pytest

from fleetrel.cli import main
from tests.helpers import ROOT, Cli, one, run_apart


@pytest.mark.parametrize("note", ["~200 h", "~", "$HOME", "*"])
def test_arguments_are_taken_as_typed(cli, monkeypatch, note):
    cli("fleet create x")
    line = ["--db", cli.db, "log", "install", "x", "a", "--at", "today", "--note", note]
    with monkeypatch.context() as patch:
        patch.setattr(click.core, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
        patch.setattr(os.path, "expanduser", lambda text: text.replace("~", "C:\\Users\\"))
        patch.setattr(sys, "argv", ["fleetrel", *line])
        main(standalone_mode=False)
    assert one(cli("history x"), "note") == note


def test_a_path_may_still_start_at_the_home_folder(cli, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    cli.load("x", "unit,installed\na,2020-01-01")
    cli.text("export x --output ~/out.csv")
    assert one(Cli("~/store.db")("import x ~/out.csv"), "duplicates") == 1
    assert Path("out.csv").exists()


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"\\nas\share\a b.db", "file:////nas/share/a%20b.db?mode=rw"),
        (r"C:\100%\é#?.db", "file:///C:/100%25/%C3%A9%23%3F.db?mode=rw"),
    ],
)
def test_a_windows_path_becomes_a_uri_with_no_host(path, expected):
    from fleetrel.store.backends.sqlite import uri

    assert uri(PureWindowsPath(path), "mode=rw") == expected


@pytest.mark.skipif(os.name == "nt", reason="stands in for a share with a POSIX path")
@pytest.mark.parametrize("verb", ["backup", "copy"])
def test_a_backup_to_a_share(cli, monkeypatch, tmp_path, verb):
    """//tmp/a is a path here, and has the URI that \\\\tmp\\a has there. Shares lack hard links."""

    def no_links(*_):
        raise OSError(95, "Operation not supported")

    cli("fleet create x")
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "realpath", lambda path, **_: os.path.abspath(path))
        patch.setattr(
            Path,
            "as_uri",
            lambda path: PureWindowsPath(path).as_uri() if path.root == "//" else f"file://{path}",
        )
        patch.setattr(os, "link", no_links)
        cli(f"db {verb}", f"/{tmp_path}/made.db")
    with closing(sqlite3.connect("made.db")) as made:
        assert made.execute("SELECT name FROM fleets").fetchall() == [("x",)]


def test_csv_and_json_are_utf_8_whatever_the_code_page(cli):
    cli.load("x", "unit,installed,failed,mode\nné,2020-01-01,2020-02-01,Износ")

    def printed(line):
        return run_apart(cli.db, line, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout

    assert "né,0.0,31.0,failed,Износ".encode() in printed("sample x --format csv")
    assert one(json.loads(printed("sample x --format json").decode()), "mode") == "Износ"
    assert "né,failure,2020-02-01,,Износ".encode() in printed("export x")


@pytest.mark.thorough
def test_the_tests_load_without_posix_modules():
    script = """
import os, sys, subprocess, multiprocessing.connection, pytest
sys.modules.update(dict.fromkeys(["pwd", "grp", "resource", "pty", "termios", "fcntl"]))
del os.geteuid, os.fork
sys.exit(pytest.main(["--collect-only", "-q", "--assert=plain", "-p", "no:cacheprovider"]))
"""
    if os.name == "nt":
        pytest.skip("they have loaded")
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout[-2000:]
