"""One wrong clock spoils only its own batch's recorded time, and never silently."""

import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import combinations
from random import Random

import pytest

from tests.helpers import column, notes, sql

YEAR = timedelta(days=365)


@contextmanager
def clock_at(moment):
    moment = datetime.fromisoformat(f"{moment}T12:00Z") if isinstance(moment, str) else moment
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "time_ns", lambda: int(moment.timestamp()) * 10**9)
        yield


def log(cli, *moments):
    """One install at each reading of the clock."""
    cli("fleet create x")
    for number, moment in enumerate(moments):
        with clock_at(moment):
            result = cli(f"log install x u{number} --at 2001-01-01")
    return result


def known(cli, when):
    result = cli(f"sample x --known-at {when}")
    return result["query"]["position"], "wrong clock" in notes(result)


def recorded_now(cli):
    times = map(datetime.fromisoformat, column(cli("history x"), "recorded_at"))
    return [abs(at - datetime.now(UTC)) < timedelta(minutes=5) for at in times]


def test_a_fast_clock_does_not_spoil_later_times(each_cli):
    now = datetime.now(UTC)
    log(each_cli, now, now + YEAR, now, now)
    on_server = "://" in each_cli.db
    assert recorded_now(each_cli) == [True, on_server, True, True]
    assert known(each_cli, "today") == (4, not on_server)
    each_cli("db verify")


def test_a_server_judges_now_and_the_future_by_its_own_clock(each_cli):
    if "://" not in each_cli.db:
        pytest.skip("a file has no clock of its own")
    now = datetime.now(UTC)
    log(each_cli, now)
    with clock_at(now + YEAR):
        assert "in the future" in each_cli.refused("log failure x u0 --at today")
    with clock_at(now - YEAR):
        each_cli(f"log failure x u0 --at {now:%Y-%m-%d}")
        assert known(each_cli, "now") == (2, False)


def test_past_answers_stand_once_the_fast_clocks_date_has_come(cli):
    log(cli, "2020-01-01", "2021-02-01", "2020-03-01", "2020-04-01", "2020-05-01")
    assert known(cli, "2019-12-31") == (0, False)
    assert known(cli, "2020-03-15") == (3, True)
    assert known(cli, "2021-03-01") == (5, False)
    assert "up to position 2 may have been" in notes(cli("sample x --known-at 2020-02-15"))


def test_a_slow_clock_does_not_change_past_answers(cli):
    last = log(cli, "2020-01-01", "2020-06-01", "2019-07-01")
    assert "One of the two is wrong" in notes(last)
    assert known(cli, "2019-12-31") == (0, True)
    assert known(cli, "2020-03-01") == (1, True)


def test_a_clock_set_back_by_seconds_is_no_fault(cli):
    noon = datetime(2020, 1, 1, 12, tzinfo=UTC)
    assert not log(cli, noon, noon - timedelta(seconds=5))["notes"]
    assert known(cli, "2020-01-01") == (2, False)


def test_a_store_whose_times_were_already_spoiled_recovers(cli):
    """Each batch after the fast one used to be timed a microsecond after it."""
    log(cli, "2020-01-01", *["2021-02-01"] * 4)
    assert len(set(sql(cli.db, "SELECT recorded_at - batch FROM batches WHERE batch > 1"))) == 1
    with clock_at("2020-03-01"):
        assert known(cli, "today") == (5, True)
        cli("log install x later --at 2001-01-01")
    with clock_at("2020-04-01"):
        cli("log install x last --at 2001-01-01")
    assert known(cli, "2020-03-15") == (6, True)


def test_an_event_dated_by_a_fast_clock_is_pointed_out(cli):
    log(cli, "2020-01-01")
    with clock_at(datetime.now(UTC) + YEAR):
        cli("log check x u0 --at today")
    assert "in the future, so a clock" in notes(cli("survival x"))


def test_the_times_believed_are_the_earliest_of_the_longest_runs():
    from fleetrel.domain.recorded import _longest_rising

    random = Random(6)
    for _ in range(200):
        values = random.choices(range(6), k=random.randrange(8))
        rising = (
            list(picked)
            for size in range(len(values), -1, -1)
            for picked in combinations(range(len(values)), size)
            if [values[i] for i in picked] == sorted(values[i] for i in picked)
        )
        assert _longest_rising(values) == next(rising)
