"""Values out of data frames: a missing one is missing, and an unclear one is refused."""

import io
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fleetrel import DataError, FleetrelError, Sample, UsageError, analyses, estimators

MISSING = [np.nan, np.float32("nan"), pd.NA, pd.NaT, np.datetime64("NaT"), Decimal("NaN")]
SPANS = {
    "Python": [timedelta(days=2), timedelta(hours=12)],
    "NumPy scalars": [np.timedelta64(2, "D"), np.timedelta64(12, "h")],
    "NumPy": np.array([48, 12], "timedelta64[h]"),
    "pandas": pd.Series(pd.to_timedelta(["2D", "12h"])),
    "Polars": pl.Series([timedelta(days=2), timedelta(hours=12)]),
}
missing_values = pytest.mark.parametrize("missing", MISSING, ids=repr)
each_span = pytest.mark.parametrize("spans", SPANS.values(), ids=SPANS)


def last(fleet):
    return analyses.history(fleet).rows[-1]


@missing_values
def test_a_missing_value_in_an_event_is_the_same_as_none(make, missing):
    fleet = make(observed_from=missing, repairable=missing, time_unit=missing)
    blanks = dict.fromkeys(["meter", "note", "id", "by"], missing)
    fleet.install("a", at="2020-01-01", age=missing, tags={"x": missing, "y": 1}, **blanks)
    assert [last(fleet)[name] for name in ("tags", "age", "id")] == [{"y": "1"}, None, None]
    position = fleet.failure("a", at="2020-01-02", mode=missing, found=missing, **blanks)
    assert [last(fleet)[name] for name in ("mode", "found", "note")] == ["unknown", False, None]
    fleet.correct(position, reason="r", mode="seal", at=missing)
    assert [last(fleet)[name] for name in ("mode", "at")] == ["seal", "2020-01-02"]
    assert len(fleet.sample()) == 1  # so it is not repairable


@missing_values
def test_what_an_event_needs_may_not_be_missing(make, missing):
    fleet = make()
    with pytest.raises(DataError, match="unit id is missing"):
        fleet.install(missing, at="2020-01-01")
    with pytest.raises(DataError, match="has no date"):
        fleet.install("a", at=missing)
    with pytest.raises(DataError, match="tag name is missing"):
        fleet.install("a", at="2020-01-01", tags={missing: "x"})
    assert fleet.position == 0


def test_found_is_read_as_a_yes_or_a_no(make):
    fleet = make(repairable="yes")
    fleet.install("a", at="2020-01-01")
    no, yes = ["no", "False", "0", "", 0, 0.0, np.False_], ["yes", "x", " Y ", 1, 1.0, np.True_]
    for value in no + yes:
        fleet.failure("a", at="2020-01-02", found=value)
    found = [row["found"] for row in analyses.history(fleet).rows[1:]]
    assert found == [False] * len(no) + [True] * len(yes)
    for value in ("maybe", 2, [True], pd.Series([True])):
        with pytest.raises(UsageError, match="neither true nor false"):
            fleet.failure("a", at="2020-01-02", found=value)


def test_the_rows_of_a_frame_can_be_logged_as_they_are(make):
    frame = pd.DataFrame(
        {
            "unit": np.array([7, 8]),
            "at": pd.to_datetime(["2020-01-01", "2020-01-02"]),
            "age": pd.to_timedelta(["36h", None]),
        }
    )
    fleet = make()
    for row in frame.itertuples():
        position = fleet.install(row.unit, at=row.at, age=row.age, tags=pd.Series({"site": "N"}))
    fleet.failure(np.int64(7), at=np.datetime64("2020-01-03"))
    fleet.retract(np.int64(position), reason="r")
    (life,) = analyses.sample(fleet).rows
    assert (life["unit"], life["entry"], life["age"], life["site"]) == ("7", 1.5, 3.5, "N")


@pytest.mark.parametrize(
    ("settings", "given", "message"),
    [
        ({}, {"id": [1, 2]}, "must be text or a number, not list"),
        ({}, {"note": pd.Series(["a"])}, "not Series"),
        ({}, {"tags": "batch=A"}, "must map names to values"),
        ({}, {"meter": timedelta(hours=1)}, "cannot be a time span"),
        ({"clock": "meter", "time_unit": "km"}, {"age": timedelta(hours=1)}, "is in km"),
        ({}, {"age": np.timedelta64(3, "M")}, "no fixed length"),
        ({}, {"age": np.timedelta64(3)}, "no fixed length"),
        ({}, {"at": timedelta(days=1)}, "Cannot read"),
        ({}, {"at": pd.Series([date(2020, 1, 1)])}, "Cannot read"),
    ],
)
def test_an_unclear_value_is_refused(make, settings, given, message):
    fleet = make(**settings)
    with pytest.raises(FleetrelError, match=message):
        fleet.install("a", **{"at": "2020-01-01", **given})
    assert fleet.position == 0


@each_span
def test_a_sample_has_no_unit_and_so_refuses_time_spans(spans):
    plain = Sample([1, 2, 3])
    for call in (
        lambda: Sample(spans),
        lambda: Sample([50, 50], entries=spans),
        lambda: estimators.kaplan_meier(plain).at(spans),
        lambda: estimators.fit(plain).hazard(spans),
        lambda: estimators.fit(plain).reliability(spans),
        lambda: estimators.constant_rate([1, 1], spans),
    ):
        with pytest.raises(DataError, match="not time spans"):
            call()


@each_span
def test_an_analysis_takes_time_spans_in_its_own_unit(pumps, spans):
    assert [row["age"] for row in analyses.survival(pumps, ages=spans).rows] == [0.5, 2]
    hours = analyses.modes(pumps, ages=spans, time_unit="hours")
    assert hours.query["ages"] == [12, 48]


def test_every_length_may_be_a_time_span_unless_ages_are_not_time(pumps, make):
    year, half = pd.Timedelta(days=365.25), np.timedelta64(4383, "h")
    years = {"time_unit": "years"}
    assert analyses.survival(pumps, given=half, **years).query["given"] == 0.5
    assert analyses.life_table(pumps, width=year, **years).rows[0]["end"] == 1
    assert analyses.life_table(pumps, edges=[0, half, year], **years).rows[0]["end"] == 0.5
    assert analyses.forecast(pumps, horizon=year, units=1).query["horizon"] == 365.25
    with pytest.raises(UsageError, match="`ages` is a time span, but ages are in km"):
        analyses.survival(make(clock="meter", time_unit="km"), ages=[year])


@pytest.mark.parametrize("kind", ["list", "pandas", "nullable", "Polars", "masked"])
def test_a_samples_columns_may_have_gaps(kind):
    def column(values):
        if kind == "masked":
            return np.ma.array([v or values[0] for v in values], mask=[v is None for v in values])
        return {
            "list": lambda: [pd.NA if v is None else v for v in values],
            "pandas": lambda: pd.Series(values),
            "nullable": lambda: pd.Series(values).convert_dtypes(),
            "Polars": lambda: pl.Series(values),
        }[kind]()

    sample = Sample([5, 6, 7], modes=column(["a", None, "b"]), after=column([2, None, None]))
    assert sample.mode_counts() == {"a": 1, "b": 1}
    assert sample.inexact.tolist() == [True, False, False]
    assert Sample([5, 6], modes=column([4, None])).select(4).failed.tolist() == [True, False]
    with pytest.raises(DataError, match=r"ages\[1\] = nan is missing"):
        Sample(column([5, None]))
    with pytest.raises(DataError, match=r"failed\[1\] = .* is neither true nor false"):
        Sample([5, 6], column([True, None]))


@missing_values
def test_a_question_with_a_missing_value_is_not_answered_by_default(pumps, missing):
    for given in (
        {"mode": missing},
        {"mode": ["seal", missing]},
        {"as_of": missing},
        {"where": {"batch": missing}},
        {"by": missing},
        {"confidence": missing},
        {"ages": [1, missing]},
        {"method": missing},
    ):
        with pytest.raises(UsageError):
            analyses.survival(pumps, **given)


def test_a_selection_takes_arrays_and_numpys_numbers(pumps):
    arrays = pumps.sample(
        mode=np.array(["seal", "bearing"]),
        where={"batch": pd.Series(["A"])},
        known_at=np.int64(900),
    )
    lists = pumps.sample(mode=["seal", "bearing"], where={"batch": "A"}, known_at=900)
    assert (arrays.failures, arrays.exposure) == (lists.failures, lists.exposure)
    assert analyses.rate(pumps, prior=np.array([1, 10]), per_mode="no").query["per_mode"] is False
    with pytest.raises(UsageError, match="no value for the tag 'batch'"):
        pumps.sample(where={"batch": []})
    with pytest.raises(UsageError, match=r"`periods` is '2\.5', but must be a whole number"):
        analyses.forecast(pumps, horizon=1, periods=2.5)


def test_a_number_means_what_the_fleet_already_has(store):
    frame = pd.DataFrame(
        {"unit": [1, 2], "size": [450, np.nan], "ok": True, "installed": "2020-01-01"}
    )
    fleet = store.create_fleet("x")
    analyses.import_file(
        fleet, frame.assign(failed=["2020-02-01", None], mode=[3, np.nan]), tags=["size", "ok"]
    )
    fleet.install(3.0, at="2020-01-01", tags={"size": 450.0, "ok": np.True_, "new": 2.0})
    fleet.failure(2.0, at="2020-03-01", mode=np.float64(3))
    fleet.failure(3, at="2020-03-01", mode=3)
    names = ("unit", "mode", "size", "ok", "new")
    assert [[row[name] for name in names] for row in analyses.sample(fleet).rows] == [
        ["1", "3", "450", "true", None],
        ["2", "3", None, "true", None],
        ["3.0", "3", "450", "true", "2.0"],  # new to the fleet, so as Python prints them
    ]
    assert fleet.sample(mode=3.0, where={"size": 450.0, "ok": True}).failures == 2
    assert fleet.sample(where={"new": 2}, known_at=np.float64(4)).lives == 1
    assert analyses.history(fleet, 2.0).summary["events"] == 2


def test_free_text_may_be_any_object_as_it_prints(make):
    fleet = make()
    fleet.install(("A", 1), at="2020-01-01", note={"a": 1}, tags={"x": [1, 2]})
    stored = [last(fleet)[name] for name in ("unit", "note", "tags")]
    assert stored == ["('A', 1)", "{'a': 1}", {"x": "[1, 2]"}]


def test_the_wrong_kind_of_thing_is_named(pumps):
    sample = Sample([1, 2, 3], [0, 1, 0])
    assert sample.subset(pd.Series([False, True, False], dtype=object)).failures == 1
    assert estimators.logrank_test(each for each in (sample, sample)).statistic == 0
    for call, message in [
        (lambda: analyses.survival("pumps"), "`fleet` must be a fleetrel.Fleet, not str"),
        (lambda: analyses.survival(pumps, by=["batch"]), "`by` takes one tag"),
        (lambda: analyses.export(pumps, io.BytesIO()), "open as text"),
        (lambda: estimators.kaplan_meier(pd.DataFrame()), "must be a fleetrel.Sample"),
        (lambda: estimators.gray_test({"a": sample, "b": sample}), "Each of `groups`"),
        (lambda: sample.subset(pd.array([True, None, False])), "no gaps"),
        (lambda: pumps.retract(True, reason="r"), "whole number"),
    ]:
        with pytest.raises(FleetrelError, match=message):
            call()


def test_covariates_stay_with_their_rows():
    frame = pd.DataFrame({"load": [1, 2, None], "site": ["N", None, "S"]})
    for given in (
        frame,
        frame.to_dict("list"),
        pl.DataFrame({"load": [1, 2, None], "site": ["N", None, "S"]}),
    ):
        sample = Sample([5, 6, 7], counts=[0, 1, 2], covariates=given)
        assert sample.covariates["site"].tolist() == [None, "S"]
        assert np.array_equal(sample.subset([1, 0]).covariates["load"], [np.nan, 2], equal_nan=True)
    with pytest.raises(DataError, match=r"covariates\['x'\] has 1 values, but there are 2 ages"):
        Sample([5, 6], covariates={"x": [1]})


def test_a_fleets_sample_counts_together_only_lives_with_the_same_covariates(store):
    fleet = store.create_fleet("x")
    for unit, tags in enumerate(
        [{"site": "N", "lot": 1}, {"site": "N", "lot": 2}, {"site": "S"}, {}]
    ):
        fleet.install(unit, at="2020-01-01", tags=tags)
    sample = fleet.sample(covariates="Site")
    assert dict(zip(sample.covariates["Site"], sample.counts, strict=True)) == {
        "N": 2,
        "S": 1,
        None: 1,
    }
    assert len(fleet.sample(covariates=["site", "lot"])) == 4
    assert len(fleet.sample()) == 1
    with pytest.raises(DataError, match="no tag 'colour'"):
        fleet.sample(covariates=["colour"])
