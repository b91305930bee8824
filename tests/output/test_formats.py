"""Tables, CSV and JSON."""

import csv
import io
import re
from pathlib import Path

import pytest

from fleetrel.output.terminal import write_table
from fleetrel.output.views import View
from fleetrel.result import Result
from tests.helpers import column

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


@pytest.mark.parametrize("line", ANALYSES)
def test_each_analysis_in_each_format(repaired, line):
    name, _, options = line.partition(" ")
    line = f"{name} x {options}"
    result = repaired(line, "--plot", "plot.png")
    assert list(result) == ["query", "summary", "rows", "notes", "findings", "warnings"]
    assert {"fleet", "position", "as_of", "time_unit"} <= result["query"].keys()
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
    assert max(map(len, repaired.text(line).splitlines())) <= 80
    as_csv = repaired.run(line, "--format", "csv")
    for ours, theirs in zip(
        csv.DictReader(as_csv.stdout.splitlines()), result["rows"], strict=True
    ):
        assert all(
            float(ours[name]) == value for name, value in theirs.items() if type(value) is float
        )
    assert all(note in as_csv.stderr for note in result["notes"])
    split = repaired(line, "--by", "batch", "--plot", "plot.svg")
    assert name == "compare" or set(column(split, "batch")) == {"0", "1"}


@pytest.mark.parametrize(
    "rows",
    [
        *("", "a,2020-01-01,2020-01-01"),
        pytest.param("a,2020-01-01,", marks=pytest.mark.thorough),
        pytest.param("a,2020-01-01,2020-02-01\nb,2020-01-01,", marks=pytest.mark.thorough),
    ],
)
def test_a_tiny_fleet_gets_an_answer_or_a_reason_from_everything(cli, rows):
    cli.load("x", f"unit,installed,failed\n{rows}", "--repairable" * (len(rows) > 30))
    for line in (
        *ANALYSES,
        "fit --dist all",
        "survival --method turnbull",
        "survival --method rank-adjust",
        "rate",
        "watch",
        "fit --dist mixture --given 1",
    ):
        name, _, options = line.partition(" ")
        result = cli.run(f"{name} x {options} --plot plot.svg")
        assert result.exit_code == 0 or (
            result.exit_code == 1 and result.stderr.startswith("Error: ")
        )
    included = column(cli("report x --output r.html"), "included")
    assert any(included) == bool(rows)
    assert Path("r.html").read_text("utf-8").count("Not available.") == included.count(False)


def test_a_long_curve_is_shortened_and_says_so(repaired):
    assert re.search(r"20 of \d+ rows shown", repaired.text("survival x"))


def test_hostile_names_do_nothing_in_the_terminal_or_a_spreadsheet(hostile):
    for line in (
        "modes x",
        "history x",
        "fleet show x",
        "sample x --by batch",
        "survival x --mode none",
        "regress x --per-mode --plot forest.svg",
    ):
        output = hostile.run(line).output
        assert not re.search("[\x1b\x9b]", output)
        assert "[bold]" in output
    assert "\n'=1+1," in hostile.text("modes x --format csv")


def test_a_folded_row_lines_up_with_the_rows_around_it():
    names = ["P1", "泵二", "a name that is too long " * 3 + "for a line", "P4"]
    columns = {"unit": names, "age": [5, None, 1200, 7]}
    view, stream = View({"unit": "unit", "age": "age"}), io.StringIO()
    write_table(Result({}, {}, columns, [], "", [], [view]), stream)
    assert stream.getvalue().splitlines()[3:] == [
        "P1" + " " * 77 + "5",
        "泵二" + " " * 75 + "–",
        "a name that is too long " * 3 + "   1,200",
        "for a line",
        "P4" + " " * 77 + "7",
    ]
