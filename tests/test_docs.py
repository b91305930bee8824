"""The manual's commands and programs run, and its reference is current."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, SEED, Cli
from tests.reference import commands, reference

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def run_page(page):
    """A csv block is saved under the last file name before it; sh blocks are run."""
    text = page.read_text("utf-8")
    for block in re.finditer(r"```csv\n(.*?)```", text, re.DOTALL):
        Path(re.findall(r"`(\w+\.csv)`", text[: block.start()])[-1]).write_text(block[1])
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    lines = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("fleetrel ")]
    return "".join(Cli("fleetrel.db").text("", *line) for line in lines if line != ["demo"])


def test_the_command_reference_is_current():
    assert (DOCS / "cli.md").read_text("utf-8").strip() == reference(), "run: make reference"


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/first-curve.md",
        "docs/causes.md",
        "docs/alerts.md",
        "docs/forecasts.md",
        "docs/snapshots.md",
        "docs/upkeep.md",
        "docs/decisions.md",
    ],
)
@pytest.mark.usefixtures("no_report_plots")
def test_a_page_runs_and_prints_what_it_shows(page):
    shutil.copytree(SEED, "seed")
    printed = run_page(ROOT / page).split()
    assert printed
    for shown in blocks(ROOT / page, "text"):
        for part in shown.split("…"):
            assert " ".join(part.split()) in " ".join(printed)


def test_the_python_page_runs(capsys):
    scope = {}
    for code in blocks(DOCS / "python.md", "python"):
        exec(code, scope)
    assert capsys.readouterr().out.split() == "".join(blocks(DOCS / "python.md", "text")).split()


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", SEED / "README.md", *DOCS.glob("*.md")):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)


@pytest.mark.usefixtures("no_report_plots")
def test_the_demo_leaves_a_store_on_which_the_help_examples_run():
    mine = Cli("mine.db")
    told = mine.text("demo --dir demo")
    assert all(each in told for each in ("site desert fails", "Alert: lot", "Expect", "seal leads"))
    assert "already exists" in mine.refused("demo --dir demo")
    assert sorted(path.as_posix() for path in Path().rglob("*.*")) == [
        "demo/demo.db",
        "demo/fans.html",
        "demo/pumps.html",
    ]
    shutil.copytree(SEED, "seed")
    for path, command in commands():
        if path.split()[1] not in ("db", "import", "log", "undo"):
            for example in re.findall(r"fleetrel (.*)", command.help):
                assert Cli("demo/demo.db").text(example)


def test_the_simulated_files_are_what_their_generator_writes(tmp_path):
    subprocess.run([sys.executable, SEED / "generate.py", tmp_path], check=True)
    made = {path.name: path.read_text("utf-8") for path in tmp_path.glob("*.csv")}
    assert len(made) == 4
    assert made == {name: (SEED / name).read_text("utf-8") for name in made}
