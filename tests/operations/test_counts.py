"""A count takes one row, and means just what its units would mean one by one."""

from random import Random

import pytest

from fleetrel.domain import counts
from tests.helpers import SERVERS_WHEN_THOROUGH, column, notes, one, quickly, sql

MILLIONS = "age,status,count\n150,failed,1200\n1000,censored,9000000"


def test_nine_million_take_a_row_and_each_is_still_a_unit(each_cli):
    cli = each_cli
    assert one(cli.load("x", MILLIONS, "--clock meter"), "added") == 18_002_400
    assert sql(cli.db, "SELECT count(*) FROM events") == [(4,)]
    assert one(cli("import x -", stdin=MILLIONS), "added duplicates") == [0, 18_002_400]
    cli("log failure x 1000+#4500000 --meter 1100 --mode seal")
    assert column(cli("history x 1000+#4500000"), "event") == ["install", "check", "failure"]
    position = column(cli("history x 150#7"), "position")[1]
    cli(f"log correct x {position} --meter 160 --reason misread")
    assert one(cli("rate x"), "failures exposure") == [1201, 9e9 + 100 + 1200 * 150 + 10]
    assert one(cli("rate x --known-at 18002400"), "failures exposure") == [1200, 9e9 + 180_000]
    assert one(cli("survival x --ages 155"), "reliability") == pytest.approx(1 - 1199 / 9_001_200)
    listed = cli("units x")
    assert column(listed, "numbered_units") == [4_499_999, 1, 4_500_000, 6, 1, 1193]
    assert listed["summary"]["units"] == cli("fleet show x")["summary"]["units"] == 9_001_200
    assert "too many units to list" in notes(cli("sample x"))
    exported = cli.text("export x")
    assert len(exported) < 1000
    cli.load("y", exported, "--clock meter")
    assert cli("survival y")["rows"] == cli("survival x")["rows"]
    assert "cannot be undone" in cli.refused("undo x 1 --reason r")
    cli("undo y 1 --reason r")
    assert cli("fleet show y")["summary"]["units"] == 0
    cli("db verify")


def chart(returns, shipped):
    """Each row's returns start in the month after it."""
    lines = ["month,shipped," + ",".join(f"2023-{2 + k:02}" for k in range(len(returns[0])))]
    for i, row in enumerate(returns):
        lines.append(",".join([f"2023-{1 + i:02}", str(shipped[i]), *[""] * i, *map(str, row)]))
    return "\n".join(lines)


def test_a_chart_of_millions_grows_by_the_month(cli):
    cli.load("x", chart([[5000, 4000], [6000]], [500_000] * 2), "--time-unit months")
    later = chart([[5000, 4000, 3000], [6000, 2000], [7000]], [500_000] * 3)
    assert one(cli("import x -", stdin=later), "added") == 512_000
    first, second = 1 - 18_000 / 1_500_000, 1 - 6000 / 989_000
    assert column(cli("survival x --ages 1,2"), "reliability") == pytest.approx(
        [first, first * second]
    )
    likeliest = cli("forecast x --horizon 1 --shape 2 --units 3")
    assert len({unit[:7] for unit in column(likeliest, "unit")}) == 1 < len(likeliest["rows"])
    assert sql(cli.db, "SELECT count(*) < 30 FROM events") == [(1,)]


def random_step(random, clock):
    """A command line and its input. A unit and a kind stand for the position of that event."""
    if clock == "meter":
        rows = [
            f"{age},{mode},{random.randrange(6)},9" for age, mode in ((5, "a"), (7, "b"), (9, ""))
        ]
        text = "age,mode,count,cost\n" + "\n".join(rows)
        unit, moment = f"9+#{random.randint(1, 5)}", f"--meter {random.randint(9, 12)}"
    else:
        months = random.randint(2, 3)
        returns = [
            [random.choice([0, 2, 2, 2, 3]) for _ in range(months - i)] for i in range(months)
        ]
        text = chart(returns, random.choices([9, 9, 9, 10, 12], k=months))
        unit, moment = (
            f"2023-01#{random.randint(1, 9)}",
            f"--at 2023-03-{random.choice(['01', 15])}",
        )
    steps = [
        *[("import {} - --update", text)] * 3,
        ("import {} - --rejects out.csv", text),
        ("import {} - --set tag:lot=A", text),
        (f"log failure {{}} {unit} {moment} --mode a", None),
        (f"log tag {{}} {unit} --tag lot=B", None),
        ("log retract {} {} --reason r", unit),
        (f"log correct {{}} {{}} {moment} --reason r", unit),
        (f"fleet rename-mode {{}} {random.choice(['a', 'unknown'])} c", None),
        (f"undo {{}} {random.randint(1, 4)} --reason r", None),
    ]
    return steps[0], random.choice(steps)


def outcome(cli, name, line, given):
    if line.count("{}") == 2:
        history = cli.run(f"history {name} {given} --format csv").stdout.splitlines()
        code = cli.run(line.format(name, history[-1].split(",")[0] if history else 1)).exit_code
    else:
        code = cli.run(line.format(name), stdin=given).exit_code
    return code, cli(f"history {name} --last 1")["summary"]["events"]


def answers(cli, name, options):
    results = (cli.run(f"{line} {name} {options} --format csv") for line in ("units", "rate"))
    return [result.stdout for result in results], sorted(
        cli.text(f"export {name} {options}").split()
    )


@SERVERS_WHEN_THOROUGH
@pytest.mark.parametrize("seed", quickly(2, range(100)))
def test_runs_behave_as_their_single_events_do(each_cli, seed):
    """The fleet y holds an event for each unit, as stores from before runs do. It takes to runs
    itself halfway through."""
    cli, random, clock = each_cli, Random(seed), ("meter", "calendar")[seed % 2]
    for name in "xy":
        cli(f"fleet create {name} --clock {clock}")
    ends = []
    for turn in range(8):
        step = random_step(random, clock)[turn > 0]
        ends.append(told := outcome(cli, "x", *step))
        with pytest.MonkeyPatch.context() as patch:
            if turn < 4:
                patch.setattr(counts, "cut", lambda events, _: counts.singly(events))
            assert outcome(cli, "y", *step) == told, step
        if turn == 3:
            assert not sql(cli.db, "SELECT 1 FROM events WHERE fleet_id = 2 AND copies > 1")
    for _, position in (ends[2], ends[-1]):
        options = f"--known-at {position}"
        assert answers(cli, "x", options) == answers(cli, "y", options)
    cli("db verify")
