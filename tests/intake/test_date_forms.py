"""Timestamps as databases write them, and months in other languages."""

import pytest

from tests.helpers import column, one


def installed_on(cli, texts, options=""):
    rows = [f"U{i:02};{text}" for i, text in enumerate(texts)]
    cli.load("x", "\n".join(["unit;installed", *rows]), options=options)
    return [row["at"] for row in sorted(cli("history x")["rows"], key=lambda row: row["unit"])]


def test_timestamps_of_databases_are_read_to_the_microsecond(cli):
    expected = {
        "03-AUG-21 02.05.00.000000000 PM": "2021-08-03T14:05:00Z",
        "03-AUG-21 12.05.09.123456789 AM": "2021-08-03T00:05:09.123456Z",
        "03-AUG-2021 02.05.00.000000 PM -05:00": "2021-08-03T19:05:00Z",
        "03-AUG-21 02.05.00.000000000 PM AMERICA/NEW_YORK": "2021-08-03T18:05:00Z",
        "23.08.21 14:05:00,500000000 EUROPE/BERLIN": "2021-08-23T12:05:00.500000Z",
        "2021-08-03-14.05.00.250000": "2021-08-03T14:05:00.250000Z",
        "Aug  3 2021  2:05:00:120PM": "2021-08-03T14:05:00.120000Z",
        "03AUG2021:14:05:00": "2021-08-03T14:05:00Z",
        "23.8.2021 14.05": "2021-08-23T14:05:00Z",
        "23. 10.21": "2021-10-23",
        "20210803.0": "2021-08-03",
    }
    assert installed_on(cli, expected) == list(expected.values())


def test_months_are_read_in_other_languages(cli):
    expected = {
        "03-Okt-2021": "2021-10-03",
        "3. März 2021": "2021-03-03",
        "03-MRZ-21": "2021-03-03",
        "1er août 2021": "2021-08-01",
        "3 juil. 2021": "2021-07-03",
        "3 juin 2021": "2021-06-03",
        "3 de enero de 2021": "2021-01-03",
        "03/set/2021": "2021-09-03",
        "03-GIU-21": "2021-06-03",
        "3 mrt 2021": "2021-03-03",
        "3 marraskuuta 2021": "2021-11-03",
        "3 paź 2021": "2021-10-03",
        "3 мая 2021 г.": "2021-05-03",
        "2021年10月3日": "2021-10-03",
    }
    assert installed_on(cli, expected) == list(expected.values())


@pytest.mark.parametrize(
    ("word", "cause"),
    [("lis", "could name October or November"), ("tach", "is not a known name of a month")],
)
def test_an_unclear_month_is_refused_until_value_names_it(cli, word, cause):
    cli("fleet create y")
    refusal = cli.refused("import y -", stdin=f"unit,installed\nA,03-{word}-2021")
    assert f"line 2: column installed: The word '{word}' {cause}" in refusal
    assert f"--value {word}=MONTH" in refusal
    assert installed_on(cli, [f"03-{word}-2021"], f"--value {word}=Nov") == ["2021-11-03"]


def test_a_nevada_chart_may_name_its_months_in_german(cli):
    cli.load("x", "month;shipped;Okt 2021;Dez 2021\nMai 2021;10;1;2")
    history = cli("history x")
    assert set(column(history, "at", event="install")) == {"2021-05-01"}
    assert column(history, "at", event="failure") == ["2021-10-01", *["2021-12-01"] * 2]
    assert one(cli("rate x"), "failures") == 3


@pytest.mark.parametrize("day", ["44210", "20210114"])
def test_a_date_that_is_one_number_takes_a_time_from_another_column(cli, day):
    cli.load("x", f"unit,event,date,time\nA,install,{day},08:30")
    assert one(cli("history x"), "at").startswith("2021-01-14T08:30")
