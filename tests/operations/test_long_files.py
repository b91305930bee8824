"""A long file is read and checked as arrays. That must change nothing: not an event, an episode, a
count, a note or a line number. Here short files take that way, beside the row-by-row one."""

import csv
import io
from contextlib import contextmanager
from datetime import timedelta
from itertools import chain
from pathlib import Path
from random import Random

import pytest

from fleetrel.domain import columns, event_columns
from fleetrel.intake.formats.plain_rows import plain_rows
from fleetrel.intake.tables import grid, loading
from fleetrel.store.backends import bulk
from fleetrel.store.log import columns as log_columns
from fleetrel.store.log import reading
from fleetrel.store.projection import replaying, updating
from fleetrel.store.writing import appending, checking
from tests.helpers import Cli, column, notes, one, quickly, sql
from tests.queries.plain_replay import START, random_history


@contextmanager
def as_if_long():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "LONG", 8)
        patch.setattr(columns, "MANY", 2)
        patch.setattr(event_columns, "PAGE", 70)
        patch.setattr(reading, "_PAGE", 90)
        patch.setattr(bulk, "LARGE", 8)
        patch.setattr(appending, "SLAB", 60)
        yield patch


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    """Outside `as_if_long`, nothing is done on arrays."""
    monkeypatch.setattr(columns, "MANY", columns.LONG)
    monkeypatch.setattr(grid, "PAGE_ROWS", 20)
    monkeypatch.setattr(loading, "PAGE_ROWS", 20)
    monkeypatch.setattr(updating, "BLOCK_ROWS", 25)


TIMES = [
    ("%Y-%m-%dT%H:%M:%S", ""),
    ("%Y-%m-%d %H:%M:%S.%f", ""),
    ("%Y-%m-%dT%H:%M:%S+05:30", ""),
    ("%Y-%m-%d %H:%M", "--timezone Europe/Berlin"),
    ("%d/%m/%Y %H:%M:%S", "--timezone Australia/Lord_Howe"),
    ("%m/%d/%Y %I:%M:%S %p", ""),
    ("%d.%m.%Y %H:%S:%M", "--date-format '%d.%m.%Y %H:%S:%M'"),
    ("%d %b %Y", ""),
]
SLIPS = ["", "#N/A", "#REF!", '"', " x", "24:00", "2020-03-29 02:30", "2999-01-01 10:10", "Total"]
SLIPS += ["é" * 70, "a,b", 'say "so"', "two\nlines", "2020-02-30T10:10:10", "2020-01-05 25:61"]


def random_rows(random, repairable, form):
    """Each history comes several times, at other times of day. The clocks change in its hundred
    days."""
    rows = []
    for kind in range(14):
        history = random_history(random, "", repairable)[: random.randint(1, 4)]
        for copy in range(4):
            unit = random.choice(["u", "Pümpe ", "p#"]) + str(10 * kind + copy)
            shift, more = timedelta(days=50, seconds=random.uniform(0, 3e6)), random.randrange(9)
            for e in history:
                at = (START + timedelta(hours=e.hour) + shift).strftime(form)
                meter, found = float(e.meter + more), "x" * e.found
                ref = f"W{len(rows)}" * (e.kind == "failure" and kind % 2)
                rows.append([unit, e.kind, at, meter, e.mode, e.age, found, e.batch, ref])
    random.shuffle(rows)
    return rows


def spoilt(random, rows, header=None):
    rows = [list(row) for row in rows]
    for _ in range(random.choice([0, 2, 6])):
        random.choice(rows)[random.randrange(len(header or HEADER))] = random.choice(SLIPS)
    for extra in ([], ["Total", 3], header or HEADER, random.choice(rows), random.choice(rows)[:4]):
        if random.random() < 0.3:
            rows.insert(random.randrange(len(rows)), extra)
    return rows


HEADER = ["unit", "event", "at", "meter", "mode", "age", "found", "tag:batch", "id"]


def written(random, rows, header=HEADER):
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=random.choice(",,;\t"),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=random.choice(["\n", "\r\n"]),
    ).writerows([header, *rows])
    return text.getvalue()


def everything(cli, name, settings, steps):
    """What each import says and refuses, and all that the store then holds.

    A step is a file and its options, or else a command.
    """
    cli(f"fleet create {name} {settings}")
    said = []
    for step in steps:
        if isinstance(step, str):
            said.append(cli.run(step.format(name), "--format", "json").output.replace(name, ""))
            continue
        text, options = step
        result = cli.run(f"import {name} - --rejects out.csv --format json {options}", stdin=text)
        with open("out.csv", "a+", encoding="utf-8") as rejects:
            rejects.seek(0)
            said += [result.output.replace(name, ""), rejects.read()]
        for position in column(cli(f"history {name} --last 1"), "position"):
            cli.run(f"log retract {name} {position // 2} --reason slip")
    ((fleet,),) = sql(cli.db, f"SELECT id FROM fleets WHERE name = '{name}'")
    # A block may number its sets of tags in any order, so `db verify` compares those.
    tables = ["events WHERE", "tags WHERE", "episodes WHERE field <> 'tags' AND"]
    held = [
        [row[1:] for row in sql(cli.db, f"SELECT * FROM {table} fleet_id = {fleet}")]
        for table in tables
    ]
    return said, [sorted(rows, key=str) for rows in held]


def same_either_way(cli, seed, settings, steps):
    """Return the number of events. Each way of verifying checks the episodes that both stored."""
    careful = everything(cli, f"careful{seed}", settings, steps)
    with as_if_long():
        quick = everything(cli, f"quickly{seed}", settings, steps)
        cli("db verify")
    for one_way, other_way in zip(chain(*quick), chain(*careful), strict=True):
        assert one_way == other_way
    cli("db verify")
    return len(careful[1][0])


def both_ways(cli, seed):
    random = Random(seed)
    (form, options), repairable = TIMES[seed % len(TIMES)], random.random() < 0.5
    settings = random.choice(["", "--clock meter", "--observed-from 2020-03-20"])
    settings += " --repairable" * repairable
    rows = random_rows(random, repairable, form)
    first = [row for row in rows if row[1] == "install" or random.random() < 0.9]
    steps = [
        (written(random, spoilt(random, first[: len(first) - 20 * (seed % 2)])), options),
        (written(random, spoilt(random, rows)), options + random.choice(["", " --update"])),
    ]
    return same_either_way(cli, seed, settings, steps)


ORDERS = ["id", "unit", "date", "time", "type", "meter", "mode", "cost", "downtime", "note"]
NOTES = ["", "ok", 'the 5" hose, again', "Öl gewechselt", "a + b ", "word " * 20, "n/a", "=1+1"]
NUMBERS = ["{:.1f}", "{:,.2f}", "{:.0f}", "{!r}", "{:09.3f}"]


def work_orders(random):
    """Rows of a maintenance export, in order of date. A unit often has several on one day."""
    form, rows = random.choice(NUMBERS), []
    has_ids, has_times, has_readings = (random.choice([0, 0.5, 1, 1]) for _ in range(3))
    for day in range(1, 29):
        for unit in random.choices(range(12), k=6):
            hour = random.randrange(3) * (random.random() < has_times)
            reading = form.format(100 * day + hour + unit / 7)
            rows.append(
                [
                    f"WO-{len(rows):04}" * (random.random() < has_ids),
                    f"truck {unit}",
                    f"2021-02-{day:02}",
                    f"0{hour}:30" * bool(hour),
                    random.choice(["failure", "failure", "service", "check", "other"]),
                    reading * (random.random() < has_readings + 0.3),
                    random.choice(["seal", "Seal", "Pump", "axle", "belt", ""]),
                    random.choice(["", "$"]) + form.format(random.uniform(0, 3000)),
                    random.choice(["", "0", "1:30", "2 hrs", form.format(random.random())]),
                    random.choice(NOTES) + str(len(rows)) * random.randrange(2),
                ]
            )
    return rows


def maintenance_both_ways(cli, seed):
    random = Random(seed)
    rows = work_orders(random)
    options = random.choice(
        [
            "--map event=type --value other=skip",
            "--set event=failure --only type=failure --only type=other",
            "--set event=failure --map mode= --map meter= --map time=",
        ]
    )
    options += " --assume-install 2021-02-01"

    def export(part, more=""):
        return written(random, spoilt(random, part, ORDERS), ORDERS), f"{options} {more}"

    tags = "unit,date,site\n" + "".join(
        f"truck {unit},{random.choice(['', '2021-02-01', '2021-02-09'])},{unit % 3}\n"
        for unit in range(12)
    )
    between = ["fleet rename-mode {} axle belt", "undo {} 1", (tags, "--set event=tag --tag site")]
    steps = [
        export(rows[:100]),
        between[seed % 3],
        export(rows[:-20], random.choice(["", "--update"])),
        export(rows[-30:]),
    ]
    settings = random.choice(["", "", "--clock meter"])
    return same_either_way(cli, seed, f"--repairable {settings}", steps)


@pytest.mark.parametrize("seed", quickly(6, range(120)))
def test_a_maintenance_export_gives_the_same_either_way(cli, seed):
    assert maintenance_both_ways(cli, seed) > 12


@pytest.mark.parametrize("seed", quickly(8, range(400)))
def test_every_form_of_file_gives_the_same_either_way(cli, seed):
    both_ways(cli, seed)


@pytest.mark.parametrize("db", ["postgresql", "citus"], indirect=True)
def test_a_server_holds_the_same_either_way(each_cli):
    assert both_ways(each_cli, 0) > 50
    assert maintenance_both_ways(each_cli, 2) > 50


def test_ordinary_and_known_units_are_not_taken_one_by_one(cli):
    text = "unit,event,at\n" + "".join(
        f"u{i:04},install,2020-01-01T10:{i:02}\nu{i:04},failure,2020-01-02T10:00\n"
        for i in range(50)
    )
    with as_if_long() as patch:
        patch.delattr(checking.Checker, "_possible")
        assert one(cli.load("x", text, "--time-unit seconds"), "added") == 100
        assert one(cli("import x -", stdin=text), "added duplicates") == [0, 100]
    assert column(cli("sample x"), "age") == [86_400 - 60 * i for i in range(50)]


@pytest.mark.parametrize("index_cost", [0, 10**9], ids=["by index", "by scan"])
def test_long_histories_with_ties_are_not_taken_one_by_one(cli, index_cost):
    def rows(kind, days):
        return "".join(
            f"truck {unit},{kind},2020-01-{day:02},{10.5 * day}\n"
            for day in days
            for unit in range(5)
        )

    header = "unit,event,mode,at,meter\n"
    with as_if_long() as patch:
        patch.setattr(log_columns, "_INDEX_COST", index_cost)
        patch.delattr(checking.Checker, "_possible")
        patch.delattr(replaying, "replay")
        cli.load("x", header + rows("install,", [1]), "--repairable --clock meter")
        orders = rows("service,oil", [3, 5]) + rows("failure,seal", [3, 3, 7])
        assert one(cli("import x -", stdin=header + orders), "added") == 25
        assert one(cli("import x -", stdin=header + rows("check,", range(1, 9))), "added") == 40
        again = cli("import x -", stdin=header + rows("check,", range(1, 10)))
        assert one(again, "added duplicates") == [5, 40]
        cli("db rebuild")
        cli("db verify")
    cli("db verify")


def test_verify_names_an_impossible_history_in_a_long_log(file):
    cli = Cli(file)
    rows = (f"u{i},install,2020-01-01\nu{i},failure,2020-02-01\n" for i in range(9))
    cli.load("x", "unit,event,at\n" + "".join(rows))
    sql(file, "DROP TRIGGER events_no_update", "UPDATE events SET at = 5 WHERE position = 4")
    careful = cli.run("db verify").output
    with as_if_long():
        assert cli.run("db verify").output == careful
    assert "impossible history: u1 fails" in careful


def test_lines_are_split_as_the_csv_module_splits_them():
    random, plain = Random(1), 0
    cells = ["", "a", "é", "b c", " d", '"e"', '"f,g"', '""', '"', '"h""i"', 'j"', '"k"l', '"m\nn"']
    cells += ['"""', '""""', 'o""p', '"q"r"', '"s" ', '"t\r"', f'"{"u" * 70}"""']
    for _ in range(3000):
        usual = random.sample(cells, 3) if random.random() < 0.5 else cells[: random.randint(2, 9)]
        rows = [random.choices(usual, k=random.choice([2] * 9 + [1, 3])) for _ in range(3)]
        text = "".join(",".join(row) + random.choice(["\n", "\n", "\r\n", "\r"]) for row in rows)
        lines = list(io.StringIO(text, newline=""))
        if split := plain_rows(lines, ","):
            plain += 1
            found = [list(row) for row in zip(*map(split.column, range(split.width)), strict=True)]
            assert found == list(csv.reader(lines, skipinitialspace=True, strict=True)), text
    assert plain > 100


INSTALL = "A,install,2020-01-01,\n"
SEAL, AXLE = "A,failure,2020-02-01,seal\n", "A,failure,2020-02-01,axle\n"


@pytest.mark.parametrize(
    ("recorded", "files", "added", "note"),
    [
        (SEAL, [SEAL + SEAL], 1, ""),
        (SEAL, [SEAL + AXLE], 1, ""),
        (SEAL, [AXLE], 1, "at the very time of a recorded one"),
        ("", [SEAL + SEAL], 2, ""),
        ("", [SEAL, SEAL], 1, ""),
    ],
    ids=["second repair", "second mode", "other mode", "twice in a file", "in two files"],
)
def test_failures_at_one_time_are_matched_together(cli, recorded, files, added, note):
    header = "unit,event,at,mode\n"
    cli.load("x", header + INSTALL + recorded, "--repairable")
    paths = [Path(f"{number}.csv") for number in range(len(files))]
    for path, rows in zip(paths, files, strict=True):
        path.write_text(header + rows)
    with as_if_long() as patch:
        patch.setattr(columns, "MANY", 1)
        result = cli("import x", *paths)
    assert one(result, "added") == added
    assert note in notes(result) if note else not notes(result)


def test_an_event_that_was_retracted_by_hand_is_not_brought_back(cli):
    header = "unit,event,at,mode\n"
    cli.load("x", header + INSTALL + SEAL)
    cli("log retract x 2 --reason slip")
    with as_if_long():
        result = cli("import x -", stdin=header + SEAL + "B,install,2020-01-01,")
    assert one(result, "added duplicates") == [1, 1]
