"""The rules that turn events into lives, one small history each."""

from itertools import permutations

import pytest

from tests.helpers import column, notes, one

HEADER = "unit,event,at,meter,mode,age,found\n"


def history(text):
    """`install 01-01; failure 01-11 . seal`: an event, a day of 2024, a reading, a mode, an age."""
    rows = []
    for event in text.split(";"):
        kind, at, *rest = ["" if word == "." else word for word in (event.split() + ["."] * 5)[:6]]
        rows.append(",".join(["P", kind, at and f"2024-{at}", *rest]))
    return rows


def lives(cli, options=""):
    return [(r["entry"], r["age"], r["mode"]) for r in cli(f"sample x {options}")["rows"]]


@pytest.mark.parametrize(
    ("settings", "events", "expected"),
    [
        ("", "install 01-01; removal 01-11; install 02-01; failure 02-06 . a", [(0, 15, "a")]),
        ("", "install 01-01 . . 100; failure 01-11", [(100, 110, "unknown")]),
        ("--time-unit years", "install 01-01 . . 2; failure 01-01 . a", [(2, 2, "a")]),
        ("", "install 01-01; removal 01-11; install 01-11 . . 0", [(0, 10, None), (0, 1, None)]),
        (
            "",
            "install 01-01; failure 01-05 . a; removal 01-09; install 01-20",
            [(0, 4, "a"), (0, 1, None)],
        ),
        (
            "",
            "install 01-01; failure 01-05 . a; removal 01-05; install 01-05",
            [(0, 4, "a"), (0, 1, None)],
        ),
        # Only the install a week on shows that the unit ended the 5th out of service.
        (
            "",
            "install 01-01; failure 01-02 . a; install 01-05; removal 01-05; install 01-12",
            [(0, 1, "a"), (0, 1, None)],
        ),
        (
            "--repairable",
            "install 01-01; failure 01-05 . a; removal 01-05",
            [(0, 4, "a"), (0, 0, None)],
        ),
        (
            "--clock meter",
            "install 01-01 0; removal 04-01 5; install 05-01 5; removal . 5",
            [(0, 5, None)],
        ),
        ("--clock meter", "install . 1000; check . 1200", [(0, 200, None)]),
        (
            "--clock meter",
            "install; failure . 100 a; install; removal . 250",
            [(0, 100, "a"), (0, 150, None)],
        ),
        ("--clock meter", "install; removal . 30; install . 500; failure . 520 a", [(0, 50, "a")]),
        (
            "--clock meter",
            "install 01-01; removal . 30; install 03-01; check . 45",
            [(0, 45, None)],
        ),
        (
            "--clock meter",
            "install . 0; removal . 0.1; install . 1; failure . 1.2 a",
            [(0, 0.3, "a")],
        ),
    ],
)
def test_a_history_gives_its_lives_in_any_row_order(cli, settings, events, expected):
    orders = list(permutations(history(events)))
    rows = [row.replace("P", f"P{i:03}", 1) for i, order in enumerate(orders) for row in order]
    cli.load("x", HEADER + "\n".join(rows), settings)
    assert lives(cli) == expected * len(orders)


@pytest.mark.parametrize(
    ("settings", "events", "message"),
    [
        (
            "",
            "install 05-01; failure 04-01",
            "line 3: P fails on 2024-04-01, before it was installed",
        ),
        ("", "failure 04-01", "has no install"),
        ("", "install 01-01; install 02-01", "still in service"),
        (
            "",
            "install 01-01; removal 02-01; failure 03-01",
            "but was removed on 2024-02-01 (line 3)",
        ),
        ("", "install 01-01; failure 02-01; failure 03-01", "--repairable"),
        ("", "install 01-01; removal 02-01; removal 03-01", "was removed"),
        ("", "install 01-01; failure 02-01; check 03-01", "but failed"),
        ("", "install 01-01 50; check 02-01 40", "runs backwards"),
        ("", "install", "no date"),
        ("--clock meter", "install; failure 01-01", "no reading"),
        ("--clock meter", "install; check 02-01 10; check 01-01 20", "runs backwards"),
        ("--clock meter", "install . 50; failure . 40", "before it was installed"),
        ("--clock meter", "install; install; check . 5", "still in service"),
        ("--clock meter", "install . . . 5; failure . 9; install . . . 7", "a date or a reading"),
    ],
)
def test_an_impossible_history_is_refused_whole(cli, settings, events, message):
    cli(f"fleet create x {settings}")
    assert message in cli.refused("import x -", stdin=HEADER + "\n".join(history(events)))
    assert cli("history x")["rows"] == []


def test_ages_that_floats_would_part_still_tie(cli):
    rows = (
        "a,install,0\na,removal,0.1\na,install,0.1\na,failure,0.3\n"
        "b,install,0.4\nb,check,0.7\nc,install,0\nc,check,1"
    )
    cli.load("x", f"unit,event,meter\n{rows}", "--clock meter")
    assert one(cli("survival x"), "reliability") == pytest.approx(2 / 3)


def test_a_bare_as_of_runs_through_the_end_of_its_day(cli):
    cli.load("x", HEADER + "\n".join(history("install 01-01; failure 06-01 . a")))
    assert lives(cli, "--as-of 2024-02-29") == [(0, 60, None)]
    assert lives(cli, "--as-of 2024-05-31") == [(0, 152, None)]
    assert lives(cli, "--as-of 2024-06-01T00:00Z") == [(0, 152, "a")]
    assert lives(cli, "--as-of 2024-01-02T02:00+02:00 --time-unit hours") == [(0, 24, None)]


def test_renewal_says_what_a_repair_renews(cli):
    events = "install 01-01; failure 01-04 . a; failure 01-06 . b; failure 01-11 . a"
    cli.load("x", HEADER + "\n".join(history(events)), "--repairable")
    assert lives(cli) == [(0, 3, "a"), (0, 2, "b"), (0, 5, "a"), (0, 1, None)]
    assert lives(cli, "--renewal mode --mode a") == [(0, 3, "a"), (0, 7, "a"), (0, 1, None)]
    assert lives(cli, "--renewal none") == [(0, 3, "a")]
    fits = cli("fit x --renewal mode --per-mode --dist exponential")
    assert column(fits, "estimate", quantity="scale") == pytest.approx([11 / 2, 11])


def test_a_found_failure_lies_after_the_last_check(cli):
    cli.load(
        "x", HEADER + "\n".join(history("install 01-01; check 01-11; failure 01-31 . a . yes"))
    )
    assert one(cli("sample x"), "after age status") == [10, 30, "failed"]
    window = "sample x --since 2024-01-21"
    assert one(cli(f"{window} --censor as-of"), "entry after age") == [20, 20, 30]
    assert one(cli(window), "entry after age") == [10, 10, 30]  # from where it was last seen
    cli("log install x Q --at 2024-01-01")
    cli("log failure x Q --at 2024-01-21 --mode b")
    other = cli("sample x --mode b")
    assert one(other, "age status", unit="P") == [10, "censored"]
    assert "last seen working" in notes(other)


def test_units_enter_late_where_the_records_begin(cli):
    cli.load(
        "x",
        HEADER + "\n".join(history("install 01-01; failure 01-31 . a")),
        "--observed-from 2024-01-11",
    )
    assert lives(cli) == lives(cli, "--since 2020-01-01") == [(10, 30, "a")]


def test_an_undated_record_counts_as_made_since_the_records_began(cli):
    events = "install 01-01; check 01-05 40; check . 60; failure . 90 a"
    cli.load("x", HEADER + "\n".join(history(events)), "--clock meter --observed-from 2024-02-01")
    assert lives(cli) == [(60, 90, "a")]  # its first reading since then
    undated = "unit,event,meter\nQ,install,0\nQ,check,60\nQ,failure,90"
    cli.load("y", undated, "--clock meter --observed-from 2024-02-01")
    assert one(cli("sample y"), "entry age") == [0, 90]


def test_stale_meters_are_noted(cli):
    cli.load("x", "unit,event,meter\na,install,\nb,install,\nb,failure,9", "--clock meter")
    assert "pessimistic" in notes(cli("survival x"))


def test_what_the_events_cannot_tell_is_refused(cli):
    cli.load(
        "x",
        HEADER + "\n".join(history("install 01-01; failure . 50")),
        "--clock meter --time-unit km",
    )
    assert "has no date" in cli.refused("sample x --clock calendar")
    assert "has no date" in cli.refused("sample x --as-of 2023-06-01")
    assert "has no date" in cli.refused("rate x --per year")
    assert "cannot be turned" in cli.refused("sample x --time-unit years", code=2)
    cli.load("y", HEADER + "\n".join(history("install 01-01; failure 02-01")))
    assert "has no reading" in cli.refused("sample y --clock meter")


def test_an_annual_table_counts_a_year_complete_on_its_anniversary(cli):
    rows = "a,2021-03-01,2022-03-01\nb,2021-03-01,2022-02-28\nc,2021-03-01,"
    cli.load("x", f"unit,installed,failed\n{rows}")
    for unit in ("days", "years", "months"):
        assert column(cli(f"life-table x --time-unit {unit}"), "failures") == [1, 1]
