"""A result as a dict, a frame, a figure and a notebook's display."""

import copy
import io
import pickle
import subprocess
import sys
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib.figure import Figure

import fleetrel
from fleetrel import analyses
from tests.helpers import HOSTILE, Cli


def test_the_dict_is_the_commands_json_and_the_frame_is_its_csv(pumps):
    cli = Cli(pumps._database.path)
    for line, result in {
        "forecast pumps --horizon 90": analyses.forecast(pumps, horizon=90),
        "fit pumps --per-mode --ages 9": analyses.fit(pumps, per_mode=True, ages=[9]),
        "rate pumps --per year --by site": analyses.rate(pumps, per="year", by="site"),
        "sample pumps": analyses.sample(pumps),
    }.items():
        assert result.to_dict() == cli(line)
        printed = pd.read_csv(
            io.StringIO(cli.text(f"{line} --format csv")),
            dtype={"period": str} if "rate" in line else None,
        )
        for name in result.dates:
            printed[name] = pd.to_datetime(printed[name], utc=True)
        pd.testing.assert_frame_equal(result.to_pandas(), printed)


def test_changing_the_dict_or_the_frame_leaves_the_result_alone(pumps):
    result = analyses.survival(pumps, ages=[100])
    before = result.to_dict()
    result.to_dict()["query"]["ages"].clear()
    frame = result.to_pandas()
    frame.loc[0, "age"] = -1
    assert result.to_dict() == before


def test_an_empty_result_is_an_empty_frame_with_its_columns(make):
    frame = analyses.sample(make()).to_pandas()
    assert len(frame) == 0
    assert frame["age"].dtype == float
    assert str(frame["began_at"].dt.tz) == "UTC"


def test_a_column_with_no_values_is_still_text_or_numbers(pumps):
    assert not analyses.history(pumps, last=3).to_pandas()["id"].str.contains("x", na=False).any()
    assert analyses.fit(pumps).to_pandas()["age"].dtype == float


def test_pandas_is_not_needed_until_a_frame_is_asked_for():
    script = """
import sys
sys.modules.update(pandas=None, polars=None)
import fleetrel
result = fleetrel.analyses.sample(fleetrel.demo_fleet("vanes"))
assert result.to_dict() and result._repr_html_() and repr(result)
try:
    result.to_pandas()
except fleetrel.MissingPackage as error:
    print(error)
"""
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "pip install pandas" in ran.stdout


def test_a_plot_is_a_figure_of_the_curve_that_shows_itself(make):
    fleet = make(clock="meter")
    analyses.import_file(fleet, io.StringIO("age,status\n1,f\n2,s\n3,f\n4,s"))
    result = analyses.survival(fleet)
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert figure is not result.plot()
    assert figure.axes[0].lines[0].get_xydata().tolist() == [
        [0, 1],
        [1, 0.75],
        [3, 0.375],
        [4, 0.375],
    ]
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(fleetrel.UsageError, match="no plot"):
        analyses.history(fleet).plot()


def test_hostile_names_stay_text_in_a_notebook_and_in_a_saved_figure(hostile):
    with fleetrel.open(hostile.db) as store:
        result = analyses.modes(store.fleet("x"), by="batch")
    page = ElementTree.fromstring(result._repr_html_())
    assert {node.tag for node in page.iter()} <= {
        "div",
        "p",
        "table",
        "thead",
        "tbody",
        "tr",
        "th",
        "td",
    }
    assert HOSTILE[0] in [cell.text for cell in page.iter("td")]
    assert "mathjax_ignore" in page.get("class")
    assert "\x1b" not in repr(result) + result._repr_html_()
    result.plot().savefig(io.BytesIO())  # $x^$ is no formula


def test_the_display_is_the_printed_table_and_never_floods(pumps):
    assert repr(analyses.fit(pumps)) == Cli(pumps._database.path).text("fit pumps").rstrip()
    log = analyses.history(pumps)
    assert log._repr_html_().count("<tr>") == 61
    for shown in (repr(log), log._repr_html_()):
        assert f"60 of {pumps.position:,} rows shown; `rows` has them all." in shown


def test_a_result_can_be_copied_and_a_curve_pickled(pumps):
    rates = analyses.rate(pumps, by="site")
    assert copy.deepcopy(rates).to_dict() == rates.to_dict()
    curve = analyses.survival(pumps)
    assert pickle.loads(pickle.dumps(curve)).plot().axes[0].get_ylabel() == "Reliability"
