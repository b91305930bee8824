"""Seeded properties over random histories, on every database."""

from collections import Counter
from functools import partial
from random import Random

import numpy as np
import pytest

import fleetrel.analyses
from tests.helpers import SERVERS_WHEN_THOROUGH, column, one, sql
from tests.queries.plain_replay import MODES, as_csv, day, near, plain_lives, random_history, stamp

KINDS = [(clock, repairable) for clock in ("calendar", "meter") for repairable in (False, True)]
every_kind = pytest.mark.parametrize(("clock", "repairable"), KINDS)
two_kinds = pytest.mark.parametrize(
    ("clock", "repairable"),
    [KINDS[1], KINDS[2], *(pytest.param(*KINDS[i], marks=pytest.mark.thorough) for i in (0, 3))],
)
"""Each clock and each kind of unit once. The other two pairs run when thorough."""


def make(cli, random, clock, repairable, name="x", units=40, entries=True):
    events = [
        e for i in range(units) for e in random_history(random, f"u{i:02}", repairable, entries)
    ]
    cli(f"fleet create {name} --clock {clock} {'--repairable' * repairable}")
    cli(f"import {name} -", stdin=as_csv(random.sample(events, len(events))))
    return events


def random_window(random):
    """Options, and the same two cuts for the plain replay."""
    start, end = sorted(random.sample(range(0, 2400, 24), 2))
    since, options = random.choice(
        [
            ((-1, False), {}),
            ((start, False), {"since": day(start)}),
            ((start + 12, True), {"since": stamp(start + 12)}),
        ]
    )
    end = random.choice([end, end, 6000])  # the last is past every event
    until, as_of = random.choice([((end + 24, False), day(end)), ((end, True), stamp(end))])
    return options | {"as_of": as_of}, since, until


def rows_of(sample):
    after = [None if np.isnan(a) else near(a) for a in sample.after]
    counted = Counter()
    for *row, count in zip(
        map(near, sample.entries),
        map(near, sample.ages),
        sample.modes,
        after,
        sample.counts,
        strict=True,
    ):
        counted[tuple(row)] += int(count)
    return counted


@every_kind
@pytest.mark.parametrize(
    ("db", "other_clock"),
    [
        pytest.param(db, other, marks=[pytest.mark.thorough] * (other and db != "sqlite"))
        for db in ("sqlite", "postgresql", "citus")
        for other in (False, True)
    ],
    indirect=["db"],
)
@pytest.mark.parametrize("rounds", [8, pytest.param(150, marks=pytest.mark.thorough)])
def test_queries_agree_with_a_plain_replay(each_cli, store, clock, repairable, other_clock, rounds):
    random = Random(f"{clock}{repairable}{other_clock}")
    events = make(each_cli, random, clock, repairable, entries=not other_clock)
    fleet = store.fleet("x")
    if other_clock:
        clock = "meter" if clock == "calendar" else "calendar"
    for _ in range(rounds):
        options, since, until = random_window(random)
        modes, batch = random.choice([None, MODES[:1], MODES[1:]]), random.choice([None, "a"])
        rules = {
            "renewal": random.choice(["unit", "mode", "none", "minimal"]) if repairable else "unit",
            "censor": random.choice(["as-of", "last-seen"]),
            "max_age": random.choice([None, 20.2 if clock == "calendar" else 3.33]),
        }
        options |= {"clock": clock, "mode": modes, "where": batch and {"batch": batch}, **rules}
        replay = partial(plain_lives, events, clock, repairable, since, until, modes=modes, **rules)
        plain = [life for life in replay(split=bool(batch)) if batch in (None, life[6])]
        sample = fleet.sample(**options)
        assert rows_of(sample) == Counter(life[1:5] for life in plain if not life[7]), options
        assert sample.failures == sum(life[3] in (modes or MODES) for life in plain)
        plain = [life for life in replay(split=True) if batch in (None, life[6])]
        listed = fleetrel.analyses.sample(fleet, by="batch", **options).rows
        found = Counter(
            (r["unit"], near(r["entry"]), r["mode"], r["running"], r["batch"]) for r in listed
        )
        assert found == Counter((life[0], life[1], life[3], life[5], life[6]) for life in plain)


def answers(cli, name, options=""):
    results = [
        cli(f"{command} {name} {options}")
        for command in (
            "sample --by batch",
            "survival --method turnbull",
            "rate --per month --per-mode",
        )
    ]
    return [(result["rows"], result["summary"]) for result in results]


@two_kinds
@SERVERS_WHEN_THOROUGH
def test_row_order_and_batch_boundaries_change_nothing(each_cli, clock, repairable):
    cli, random = each_cli, Random(f"order{clock}{repairable}")
    events = make(cli, random, clock, repairable)
    cli(f"fleet create y --clock {clock} {'--repairable' * repairable}")
    # Checks come last and out of order; the rest in stretches of time, each shuffled.
    checks = [e for e in events if e.kind == "check"]
    stretches = [[e for e in events if e.kind != "check" and e.hour // 500 == k] for k in range(12)]
    for batch in (*stretches, checks[::2], checks[1::2]):
        cli("import y -", stdin=as_csv(random.sample(batch, len(batch))))
    assert answers(cli, "y") == answers(cli, "x")


@two_kinds
@SERVERS_WHEN_THOROUGH
def test_a_rebuild_changes_nothing(each_cli, clock, repairable):
    make(each_cli, Random(f"rebuild{clock}{repairable}"), clock, repairable)
    before = answers(each_cli, "x")
    each_cli("db verify")
    sql(each_cli.db, "DELETE FROM episodes", "DELETE FROM modes", "DELETE FROM tags")
    each_cli("db rebuild")
    assert answers(each_cli, "x") == before
    each_cli("db verify")


@two_kinds
@SERVERS_WHEN_THOROUGH
def test_a_past_answer_survives_later_events_and_corrections(each_cli, store, clock, repairable):
    cli, random = each_cli, Random(f"known{clock}{repairable}")
    make(cli, random, clock, repairable, units=15)
    fleet, past, written = store.fleet("x"), {}, 0
    for round_ in range(4):
        past[fleet.position] = (
            answers(cli, "x"),
            cli("history x --last 1")["rows"][0]["recorded_at"],
        )
        cli("import x -", stdin=as_csv(random_history(random, f"new{round_}", repairable)))
        for _ in range(12):
            position, change = random.randint(1, fleet.position), random.randrange(4)
            try:
                if change == 0:
                    fleet.retract(position, reason="test")
                else:
                    fields = [
                        {"mode": "new"},
                        {"at": stamp(random.randrange(3000))},
                        {"tags": {"batch": "c"}},
                    ]
                    fleet.correct(position, reason="test", **fields[change - 1])
                written += 1
            except fleetrel.FleetrelError:
                pass
    assert written > 5
    for position, (expected, recorded_at) in past.items():
        assert answers(cli, "x", f"--known-at {position}") == expected
        assert cli(f"sample x --known-at {recorded_at}")["query"]["position"] == position
    cli("db verify")


@two_kinds
@SERVERS_WHEN_THOROUGH
def test_adjacent_windows_add_up(each_cli, store, clock, repairable):
    censor = "last-seen" if repairable else "as-of"
    random = Random(f"windows{clock}{repairable}")
    make(each_cli, random, clock, repairable)
    fleet, end = store.fleet("x"), day(3000)
    sample = partial(fleet.sample, censor=censor)
    whole = sample(as_of=end)
    for hour in random.sample(range(24, 2400, 24), 8):
        for as_of, since in ((day(hour - 24), day(hour)), (stamp(hour), stamp(hour))):
            first, second = sample(as_of=as_of), sample(since=since, as_of=end)
            assert first.failures + second.failures == whole.failures
            ages = [sum((s.ages - s.entries) * s.counts) for s in (first, second, whole)]
            if clock == "calendar":
                assert ages[0] + ages[1] == pytest.approx(ages[2], rel=1e-12)
            else:  # the use from a last reading to the cut is in neither
                assert 0.8 * ages[2] < ages[0] + ages[1] <= ages[2] * (1 + 1e-12)


@two_kinds
@pytest.mark.parametrize("watch", [{}, {"censor": "last-seen"}, {"max_age": 3.33}], ids=str)
def test_each_calendar_period_agrees_with_a_plain_replay(each_cli, clock, repairable, watch):
    events = make(each_cli, Random(f"periods{clock}{repairable}"), clock, repairable)
    options = [f"--{name.replace('_', '-')}={value}" for name, value in watch.items()]
    result = each_cli(f"rate x --per month --since {stamp(252)} --as-of 2020-04-10", *options)
    assert column(result, "period") == ["2020-01", "2020-02", "2020-03", "2020-04"]
    cuts = [(252, True), *((24 * days, False) for days in (31, 60, 91, 101))]
    failures = exposure = 0
    for row, since, until in zip(result["rows"], cuts, cuts[1:], strict=False):
        so_far = plain_lives(
            events, clock, repairable, cuts[0], until, modes=["no service"], **watch
        )
        failures, exposure = failures + row["failures"], exposure + row["exposure"]
        if clock == "calendar" or "max_age" not in watch or until == cuts[-1]:
            assert exposure == pytest.approx(sum(life[2] - life[1] for life in so_far))
        if "max_age" not in watch:  # by period, a found failure is of the age when it was found
            assert failures == sum(life[3] is not None for life in so_far)
        plain = plain_lives(events, clock, repairable, since, until)
        assert row["in_service"] == sum(life[5] for life in plain)
        assert row["installs"] == sum(
            e.kind == "install" and since[0] + since[1] <= e.hour < until[0] for e in events
        )
    first, second = result["rows"][:2]
    ended = second["removals"] + second["failures"] * (not repairable)
    assert (
        "max_age" in watch
        or second["in_service"] == first["in_service"] + second["installs"] - ended
    )


@pytest.mark.parametrize(
    ("clock", "repairable", "ending"),
    [
        pytest.param(*kind, ending, marks=[pytest.mark.thorough] * (i % 3 != j))
        for i, kind in enumerate(KINDS)
        for j, ending in enumerate(["csv", "xlsx", "jsonl"])
    ],
)
def test_an_export_imports_back_to_the_same_samples(cli, clock, repairable, ending):
    make(cli, Random(f"export{clock}{repairable}{ending}"), clock, repairable)
    cli.text(f"export x --output out.{ending}")
    cli(f"fleet create y --clock {clock} {'--repairable' * repairable}")
    cli(f"import y out.{ending}")
    assert answers(cli, "y") == answers(cli, "x")
    assert one(cli(f"import x out.{ending}"), "added") == 0
