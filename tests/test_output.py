"""Tables, CSV, JSON, plots and the report."""

import csv
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from fleetrel.output.palette import COLOURS
from tests.helpers import SEED, column, one
from tests.servers import AS_ROOT

ANALYSES = (
    "sample",
    "survival",
    "life-table",
    "modes",
    "fit --per-mode --ages 100",
    "rate --per year --per-mode",
    "compare --by batch",
    "forecast --horizon 100 --periods 2",
    "forecast --horizon 100 --units",
    "replace --planned-cost 1 --failure-cost 9",
    "repairs --per-mode",
)
HOSTILE = ("<script>document.title='owned'</script>", "$x^$", "[bold]\x1b[2J\x9b", "=1+1", "_a")


@pytest.fixture
def pumps(cli):
    cli("fleet create x --repairable")
    rows = (SEED / "compressors.csv").read_text("utf-8").splitlines()
    cli(
        "import x - --tag batch",
        stdin="\n".join([f"{rows[0]},batch", *(f"{row},{int(row[3]) % 2}" for row in rows[1:])]),
    )
    return cli


@pytest.fixture
def hostile(cli):
    rows = [["unit", "installed", "failed", "mode", "tag:batch"]]
    rows += [
        [f"{mode}{i}", "2020-01-01", f"2020-0{2 + i}-1{j}", mode, HOSTILE[i % 2]]
        for i in range(6)
        for j, mode in enumerate(HOSTILE)
    ]
    cli.load("x", "\n".join(map(",".join, rows)))
    return cli


@pytest.mark.parametrize("line", ANALYSES)
def test_each_analysis_in_each_format(pumps, line):
    name, _, options = line.partition(" ")
    line = f"{name} x {options}"
    result = pumps(line, "--plot", "plot.png")
    assert list(result) == ["query", "summary", "rows", "notes"]
    assert {"fleet", "position", "as_of", "time_unit"} <= result["query"].keys()
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    assert max(map(len, pumps.text(line).splitlines())) <= 80
    as_csv = pumps.run(line, "--format", "csv")
    for ours, theirs in zip(
        csv.DictReader(as_csv.stdout.splitlines()), result["rows"], strict=True
    ):
        assert all(
            float(ours[name]) == value for name, value in theirs.items() if type(value) is float
        )
    assert all(note in as_csv.stderr for note in result["notes"])
    split = pumps(line, "--by", "batch", "--plot", "plot.svg")
    assert name == "compare" or set(column(split, "batch")) == {"0", "1"}


@pytest.mark.parametrize(
    "rows",
    ["", "a,2020-01-01,", "a,2020-01-01,2020-01-01", "a,2020-01-01,2020-02-01\nb,2020-01-01,"],
)
def test_a_tiny_fleet_gets_an_answer_or_a_reason_from_everything(cli, rows):
    cli.load("x", f"unit,installed,failed\n{rows}", "--repairable" * (len(rows) > 30))
    for line in (
        *ANALYSES,
        "fit --dist all",
        "survival --method turnbull",
        "survival --method rank-adjust",
        "rate",
    ):
        name, _, options = line.partition(" ")
        result = cli.run(f"{name} x {options} --plot plot.svg")
        assert result.exit_code == 0 or (
            result.exit_code == 1 and result.stderr.startswith("Error: ")
        )
    included = column(cli("report x --output r.html"), "included")
    assert any(included) == bool(rows)
    assert Path("r.html").read_text("utf-8").count("Not available.") == included.count(False)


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
def test_wrong_usage_exits_2(pumps, line):
    assert "Error: " in pumps.refused(line, code=2)


def test_groups_with_one_mode_each_get_a_panel_each(cli):
    rows = "a,2020-01-01,2020-02-01,p\nb,2020-01-01,2020-03-01,q\nc,2020-01-01,2020-04-01,q"
    cli.load("x", f"unit,installed,failed,tag:batch\n{rows}")
    cli("modes x --by batch --plot plot.svg")
    assert Path("plot.svg").read_text("utf-8").count('id="axes_') == 2


def test_a_long_curve_is_shortened_and_says_so(pumps):
    assert re.search(r"20 of \d+ rows shown", pumps.text("survival x"))


def test_hostile_names_do_nothing_in_the_terminal_or_a_spreadsheet(hostile):
    for line in (
        "modes x",
        "history x",
        "fleet show x",
        "sample x --by batch",
        "survival x --mode none",
    ):
        output = hostile.run(line).output
        assert not re.search("[\x1b\x9b]", output)
        assert "[bold]" in output
    assert "\n'=1+1," in hostile.text("modes x --format csv")


def test_hostile_names_stay_text_in_plots_and_modes_keep_their_colours(hostile):
    hostile("modes x --plot all.svg")
    texts = {node.text for node in ElementTree.parse("all.svg").iter() if node.text}
    assert {"$x^$", "_a"} <= texts
    assert any(text.startswith("<script>") for text in texts)
    for line in ("survival x", "fit x", "life-table x", "rate x --per month"):
        hostile(f"{line} --mode '$x^$' --plot one.svg")
        assert [c for c in COLOURS if c.lower() in Path("one.svg").read_text("utf-8")] == [
            COLOURS[1]
        ]
    hostile("survival x --plot one.pdf")
    assert Path("one.pdf").read_bytes().startswith(b"%PDF")


def test_the_report_stands_alone_and_its_command_gives_it_again(hostile):
    findings = hostile("report x --output first.html --where 'batch=$x^$'")["summary"]["findings"]
    page = Path("first.html").read_text("utf-8")
    assert "leading mode" in findings[0]
    assert not re.search(r"<script|<link|<img|https?:|src=", page)
    hostile("log correct x 12 --at 2020-01-05 --reason typo")
    command = re.search("<pre>fleetrel (.*)</pre>", page)[1].replace("&#39;", "'")
    hostile.text("", *shlex.split(command))
    assert Path("report.html").read_text("utf-8") == page


@pytest.mark.browser
def test_hostile_names_stay_text_in_a_browser(hostile, tmp_path):
    hostile("report x --by batch --output report.html")
    # Without the page's own policy, so that the escaping alone is on trial.
    page = re.sub(r"<meta http-equiv[^>]*>", "", Path("report.html").read_text("utf-8"))
    probe = """<script>
      const drawn = [...document.querySelectorAll("svg text")].map(node => node.textContent);
      const cells = [...document.querySelectorAll("td")].map(node => node.textContent);
      document.body.dataset.seen = [
        document.scripts.length, document.title.includes("review"),
        ...[drawn, cells].map(texts => texts.includes("$x^$")),
        ...[drawn, cells].map(texts => texts.some(text => text.startsWith("<scr" + "ipt>"))),
      ].join(" ");
    </script>"""
    Path("report.html").write_text(page.replace("</body>", f"{probe}</body>"))
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or "google-chrome"
    command = [
        browser,
        *flags.split(),
        *["--no-sandbox"] * AS_ROOT,
        f"--user-data-dir={tmp_path}/profile",
    ]
    dom = subprocess.check_output(
        [*command, (tmp_path / "report.html").as_uri()], text=True, timeout=120
    )
    assert 'data-seen="1 true true true true true"' in dom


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
        ("log install x b --at today", "numpy rich alembic"),
        ("fit x", "scipy alembic matplotlib"),
        ("modes x", "scipy alembic matplotlib"),
    ],
)
def test_a_command_loads_only_what_it_uses(pumps, line, unused):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "fleetrel",
        "--db",
        pumps.db,
        *line.split(),
    ]
    loaded = re.findall(
        r"\| +(\w+)", subprocess.run(command, capture_output=True, text=True, check=True).stderr
    )
    assert "click" in loaded
    assert not set(unused.split()) & set(loaded)


def test_rates_come_per_year_and_per_million_hours(cli):
    cli.load("x", "unit,installed,failed\na,2020-01-01,2020-04-10")
    assert one(cli("rate x"), "afr per_million_hours") == pytest.approx([3.6525, 1e6 / 2400])
