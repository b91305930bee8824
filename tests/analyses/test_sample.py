"""The rows of `sample`, with their dates and tags."""

from tests.helpers import column

SHELVED = """unit,event,at,mode,tag:site
a,install,2020-01-01,,N
a,removal,2020-02-01,,
a,install,2020-03-01,,
a,failure,2020-04-01T06:30:00Z,seal,
b,install,2020-01-05T00:00:00.25Z,,
"""


def dates(result):
    return [(row["began_at"], row["ended_at"]) for row in result["rows"]]


def test_a_life_has_the_dates_that_the_window_knows(each_cli):
    each_cli.load("x", SHELVED, "--repairable")
    failed = "2020-04-01T06:30:00Z"
    whole = [("2020-01-01", failed), (failed, None), ("2020-01-05T00:00:00.250000Z", None)]
    assert dates(each_cli("sample x")) == whole
    assert dates(each_cli("sample x --since 2020-03-15")) == whole
    assert column(each_cli("sample x"), "site") == ["N", "N", None]
    ends = {
        day: dates(each_cli(f"sample x --as-of 2020-{day}"))[0][1]
        for day in ("01-15", "02-15", "03-15")
    }
    assert ends == {"01-15": None, "02-15": "2020-02-01", "03-15": None}
    assert dates(each_cli("sample x --known-at 2"))[0] == ("2020-01-01", "2020-02-01")


def test_an_undated_event_does_not_borrow_a_date(each_cli):
    rows = """unit,event,at,meter,tag:lot
a,install,2020-01-01,0,1
a,failure,2020-02-01,10,
a,failure,,20,
a,failure,2020-04-01,30,
b,install,,0,2
b,failure,2020-05-01,5,
c,install,2020-01-01,0,1
c,removal,2020-01-09,4,
"""
    each_cli.load("x", rows, "--clock meter --repairable --observed-from 2019-01-01")
    each_cli("log install x c --meter 4 --age 0 --tag lot=2")
    of_a = [
        ("2020-01-01", "2020-02-01"),
        ("2020-02-01", None),
        (None, "2020-04-01"),
        ("2020-04-01", None),
    ]
    of_b, of_c = (
        [(None, "2020-05-01"), ("2020-05-01", None)],
        [("2020-01-01", "2020-01-09"), (None, None)],
    )
    assert dates(each_cli("sample x")) == of_a + of_b + of_c
    assert dates(each_cli("sample x --where lot=2 --renewal mode --mode unknown")) == [
        *of_b,
        (None, None),
    ]


def test_each_tag_has_one_column_whatever_its_name(cli):
    cli("fleet create x")
    cli("log install x a --at 2020-01-01 --tag Site=N --tag age=old --tag tag_age=older")
    (row,) = cli("sample x")["rows"]
    assert list(row.items())[-3:] == [("tag_age", "old"), ("site", "N"), ("tag_tag_age", "older")]
    (row,) = cli("sample x --by SITE")["rows"]
    assert (next(iter(row)), "site" in row) == ("SITE", False)
    (row,) = cli("sample x --by tag_age")["rows"]
    assert (row["tag_age"], row["tag_tag_age"]) == ("older", "old")
