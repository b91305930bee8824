"""The least versions that fleetrel says it needs."""

import sqlite3
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.helpers import ROOT


@pytest.mark.parametrize(("name", "broken"), [("click", "8.2.0"), ("xlsxwriter", "3.3.4")])
def test_a_version_known_not_to_work_cannot_be_installed(name, broken):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (needed,) = (r for r in map(Requirement, project["dependencies"]) if r.name == name)
    assert broken not in needed.specifier


def test_an_old_sqlite_is_named_as_the_cause(cli, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    assert "needs 3.32 or later" in cli.refused("fleet list")
