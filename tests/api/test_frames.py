"""A data frame or an open file gives the same events as the file that it came from."""

import gzip
import io
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fleetrel
from fleetrel import DataError, UsageError, analyses
from tests.helpers import SEED


def exported(fleet):
    text = io.StringIO()
    analyses.export(fleet, text)
    return text.getvalue()


def lives(fleet, *names):
    return [tuple(row[name] for name in names) for row in analyses.sample(fleet).rows]


def dated(path):
    frame = pd.read_csv(path)
    return frame.assign(at=pd.to_datetime(frame["at"])) if "at" in frame else frame


READERS = {
    "pandas": pd.read_csv,
    "pandas, with dates": dated,
    "pandas, nullable": lambda path: dated(path).convert_dtypes(),
    "pandas, objects": lambda path: dated(path).astype(object),
    "pandas, categories": lambda path: dated(path).astype("category"),
    "Polars": lambda path: pl.read_csv(path, try_parse_dates=True),
    "Polars, lazy": pl.scan_csv,
    "bytes": lambda path: io.BytesIO(path.read_bytes()),
    "text": lambda path: io.StringIO(path.read_text("utf-8")),
    "gzip": lambda path: gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(path.read_bytes()))),
}


@pytest.mark.parametrize(
    ("name", "settings", "tags"),
    [
        ("pumps", {}, ["batch", "site"]),
        ("compressors", {"clock": "meter", "repairable": True}, []),
        ("twenty_units", {"clock": "meter"}, []),
    ],
)
def test_every_way_of_holding_a_file_gives_its_events(make, name, settings, tags):
    path, first = SEED / f"{name}.csv", make(**settings)
    analyses.import_file(first, path, tags=tags)
    for way, read in READERS.items():
        fleet = make(**settings)
        analyses.import_file(fleet, read(path), tags=tags)
        assert exported(fleet) == exported(first), way
        assert analyses.import_file(first, read(path), tags=tags).summary["added"] == 0, way


@pytest.mark.parametrize("library", [pd, pl])
def test_a_missing_cell_is_empty_and_a_whole_float_is_its_integer(make, library):
    frame = library.DataFrame(
        {
            "unit": [17.0, 18.0, np.nan],
            "installed": [datetime(2020, 1, 1)] * 3,
            "failed": [datetime(2020, 1, 11), datetime(2020, 1, 2, 12), None],
            "mode": [3.0, np.nan, np.nan],
            "cage": [np.nan, 2.0, 1.0],
        }
    )
    fleet = make()
    with pytest.raises(DataError, match="data frame line 3: column unit: The unit id is empty"):
        analyses.import_file(fleet, frame, tags="cage")
    assert fleet.position == 0
    result = analyses.import_file(fleet, frame, tags="cage", rejects="bad.csv")
    assert "first row is line 1" in result.findings[1]
    assert lives(fleet, "unit", "age", "mode", "cage") == [
        ("17", 10, "3", None),
        ("18", 1.5, "unknown", "2"),
    ]
    assert Path("bad.csv").read_text("utf-8").splitlines()[1].startswith(",2020-01-01,,,1,")


@pytest.mark.parametrize("library", [pd, pl])
def test_time_spans_are_taken_in_the_fleets_unit(make, library):
    spans = [timedelta(days=2), timedelta(hours=12), timedelta(minutes=90)]
    frame = library.DataFrame({"age": spans, "failed": [True, True, False]})
    hours = make(clock="meter", time_unit="hours")
    result = analyses.import_file(hours, frame)
    assert sorted(lives(hours, "age", "status")) == [
        (1.5, "censored"),
        (12, "failed"),
        (48, "failed"),
    ]
    assert result.summary["read_as"]["column age"] == "time spans, in hours"
    with pytest.raises(DataError, match="is in km, so it cannot be a time span"):
        analyses.import_file(make(clock="meter", time_unit="km"), frame)


def test_a_rejected_time_span_imports_again_as_its_number(make):
    fleet = make(clock="meter", time_unit="days")
    frame = pd.DataFrame({"age": pd.to_timedelta(["36h"]), "status": ["kaput"]})
    analyses.import_file(fleet, frame, rejects="bad.csv")
    analyses.import_file(fleet, "bad.csv", values={"kaput": "failed"})
    assert lives(fleet, "age", "status") == [(1.5, "failed")]


def test_a_time_is_the_same_instant_whatever_rows_are_beside_it(make):
    fleet, zone = make(repairable=True), {"timezone": "Asia/Tokyo"}
    fleet.install("a", at="2020-01-01")
    times = pd.to_datetime(["2020-02-01 00:00", "2020-03-01 09:00"])
    frame = pd.DataFrame({"unit": "a", "event": "failure", "at": times})
    analyses.import_file(fleet, frame[:1], **zone)
    analyses.import_file(fleet, frame, **zone)
    analyses.import_file(fleet, frame[:1].assign(time="18:00"), **zone)
    analyses.import_file(fleet, frame[:1].assign(at=times[:1].tz_localize("America/Lima")), **zone)
    assert [row["at"] for row in analyses.history(fleet).rows[1:]] == [
        "2020-01-31T15:00:00Z",
        "2020-03-01",
        "2020-02-01T09:00:00Z",
        "2020-02-01T05:00:00Z",
    ]


def test_ids_that_have_lost_their_zeros_are_pointed_out(store):
    fleet, text = store.create_fleet("x"), "unit,installed\n007,2020-01-01\n8,2020-01-01\n"
    analyses.import_file(fleet, io.StringIO(text))
    again = analyses.import_file(fleet, pd.read_csv(io.StringIO(text)), dry_run=True)
    assert "1 numeric id may have lost leading zeros (7 for 007)" in again.notes[0]


def test_an_index_of_names_is_not_dropped_in_silence(make):
    frame = pd.DataFrame({"days": pd.to_timedelta(["1D", "2D"]), "failed": [1, 0]}, ["S1", "S2"])
    fleet = make(clock="meter")
    assert analyses.import_file(fleet, frame, dry_run=True).summary["ignored"] == ["index"]
    assert analyses.import_file(fleet, frame, map={"unit": "index"}).notes == []
    assert lives(fleet, "unit", "age") == [("S1", 24), ("S2", 48)]


def test_a_named_index_is_a_column_and_options_may_name_numbers(make):
    frame = pd.DataFrame({0: [date(2020, 1, 1)] * 2, "year": [2020, 2021]}, index=["a", "b"])
    fleet = make()
    analyses.import_file(
        fleet,
        frame.rename_axis("serial"),
        map={"installed": 0},
        only={"year": 2021},
        set={"tag:v": 2},
    )
    assert lives(fleet, "unit", "v") == [("b", "2")]


def test_a_pivot_table_of_returns_is_a_nevada_chart(make):
    months = pd.period_range("2024-01", periods=2, freq="M")
    chart = pd.DataFrame([[1, 2], [np.nan, 3]], months.rename("month"), months)
    chart.insert(0, "shipped", [10, 20])
    fleet = make()
    analyses.import_file(fleet, chart)
    assert (fleet.sample().lives, fleet.sample().failures) == (30, 6)


@pytest.mark.parametrize(
    "frame",
    [pd.DataFrame({"age": np.float32([0.1])}), pl.DataFrame({"age": np.float32([0.1])})],
    ids=["pandas", "Polars"],
)
def test_a_single_precision_number_keeps_its_digits(make, frame):
    fleet = make(clock="meter")
    analyses.import_file(fleet, frame)
    assert lives(fleet, "age") == [(0.1,)]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"unit": [["a", "b"]]}, "A list is not one value"),
        ({"unit": [1.2345678901234568e18]}, "has rounded"),
        ({"unit": np.float32([123456789])}, "has rounded"),
        ({"entry": [np.inf]}, "not a finite number"),
        ({"entry": [timedelta(days=-1)]}, "negative"),
        ({"installed": [timedelta(days=1)]}, "not a date"),
        ({"installed_meter": [timedelta(days=1)]}, "cannot be a time span"),
    ],
)
def test_what_is_unclear_refuses_its_row(make, columns, message):
    frame = pd.DataFrame({"unit": ["a"], "installed": ["2020-01-01"], "other": [[1]], **columns})
    with pytest.raises(DataError, match=f"line 1: .*{message}"):
        analyses.import_file(make(), frame)


def test_what_is_no_table_is_refused(make):
    fleet, spent, shut = make(), io.StringIO("unit\n"), io.BytesIO(b"unit")
    spent.read()
    shut.close()
    levels = pd.DataFrame([[1]], columns=pd.MultiIndex.from_tuples([("a", "b")]))
    undecodable = io.TextIOWrapper(io.BytesIO(b"unit\n\xff"), "utf-8")
    for thing, message in [
        ([{"unit": "a"}], "Cannot import a dict"),
        (pd.Series([1]), "Cannot import a Series"),
        (pd.DataFrame(), "is empty"),
        (levels, "several levels"),
        (spent, "read to its end"),
        (shut, "closed file"),
        (undecodable, "mode 'rb'"),
    ]:
        with pytest.raises(DataError, match=message):
            analyses.import_file(fleet, thing)
    with pytest.raises(UsageError, match="`map` must be a dict"):
        analyses.import_file(fleet, "-", map=["unit=a"])


def test_an_open_file_is_named_left_open_and_never_overwritten(make):
    Path("units.csv").write_text("unit,installed\nPümpe,2020-01-01\n", "cp1252")
    fleet = make()
    with open("units.csv", encoding="cp1252") as file:
        with pytest.raises(DataError, match="would overwrite"):
            analyses.import_file(fleet, file, rejects="./units.csv")
        file.seek(0)
        analyses.import_file(fleet, file)
        assert not file.closed
    (row,) = analyses.history(fleet).rows
    assert (row["unit"], row["source"], row["line"]) == ("Pümpe", "units.csv", 2)


def test_an_open_workbook_is_read(make):
    first, second = fleetrel.demo_fleet("vanes"), make(clock="meter")
    analyses.export(first, "vanes.xlsx")
    with open("vanes.xlsx", "rb") as file:
        analyses.import_file(second, file)
    assert exported(second) == exported(first)
