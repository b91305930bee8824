"""A long file is read and checked as arrays. That must change nothing: not an event, a life, a
count, a note or a line number. Here short files take that way, beside the row-by-row one."""

import csv
import io
from contextlib import contextmanager
from datetime import timedelta
from random import Random

import pytest

from fleetrel.domain import columns
from fleetrel.intake.formats.plain_rows import plain_rows
from fleetrel.intake.tables import grid
from fleetrel.store.backends import bulk
from fleetrel.store.projection import updating
from fleetrel.store.writing import appending, checking
from tests.helpers import column, one, quickly, sql
from tests.queries.plain_replay import START, random_history


@contextmanager
def as_if_long():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "LONG", 8)
        patch.setattr(bulk, "LARGE", 8)
        patch.setattr(appending, "SLAB", 60)
        yield patch


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr(grid, "PAGE_ROWS", 20)
    monkeypatch.setattr("fleetrel.intake.tables.loading.PAGE_ROWS", 20)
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
    """Each history comes several times, at other times of day, so that shapes are common. The
    clocks change in its hundred days."""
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


def spoilt(random, rows):
    rows = [list(row) for row in rows]
    for _ in range(random.choice([0, 2, 6])):
        random.choice(rows)[random.randrange(9)] = random.choice(SLIPS)
    for extra in ([], ["Total", 3], HEADER, random.choice(rows), random.choice(rows)[:4]):
        if random.random() < 0.3:
            rows.insert(random.randrange(len(rows)), extra)
    return rows


HEADER = ["unit", "event", "at", "meter", "mode", "age", "found", "tag:batch", "id"]


def written(random, rows):
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=random.choice(",,;\t"),
        quoting=random.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=random.choice(["\n", "\r\n"]),
    ).writerows([HEADER, *rows])
    return text.getvalue()


def everything(cli, name, settings, steps):
    """What each import says and refuses, and all that the store then holds."""
    cli(f"fleet create {name} {settings}")
    said = []
    for text, options in steps:
        result = cli.run(f"import {name} - --rejects out.csv --format json {options}", stdin=text)
        with open("out.csv", "a+", encoding="utf-8") as rejects:
            rejects.seek(0)
            said.append([result.output.replace(name, ""), rejects.read()])
        for position in column(cli(f"history {name} --last 1"), "position"):
            cli.run(f"log retract {name} {position // 2} --reason slip")
    ((fleet,),) = sql(cli.db, f"SELECT id FROM fleets WHERE name = '{name}'")
    held = [
        [row[1:end] for row in sql(cli.db, f"SELECT * FROM {table} WHERE fleet_id = {fleet}")]
        for table, end in (("events", 99), ("episodes", 99), ("tags", 99))
    ]
    return said, [sorted(rows, key=str) for rows in held]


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
    careful = everything(cli, f"careful{seed}", settings, steps)
    with as_if_long():
        assert everything(cli, f"quickly{seed}", settings, steps) == careful
        cli("db verify")
    return len(careful[1][0])


@pytest.mark.parametrize("seed", quickly(8, range(400)))
def test_every_form_of_file_gives_the_same_either_way(cli, seed):
    both_ways(cli, seed)


@pytest.mark.parametrize("db", ["postgresql", "citus"], indirect=True)
def test_a_server_holds_the_same_either_way(each_cli):
    assert both_ways(each_cli, 0) > 50


def test_common_shapes_and_known_units_are_not_taken_one_by_one(cli):
    text = "unit,event,at\n" + "".join(
        f"u{i:04},install,2020-01-01T10:{i:02}\nu{i:04},failure,2020-01-02T10:00\n"
        for i in range(50)
    )
    with as_if_long() as patch:
        patch.delattr(checking.Checker, "_possible")
        assert one(cli.load("x", text, "--time-unit seconds"), "added") == 100
        assert one(cli("import x -", stdin=text), "added duplicates") == [0, 100]
    assert column(cli("sample x"), "age") == [86_400 - 60 * i for i in range(50)]


def test_lines_are_split_as_the_csv_module_splits_them():
    random, plain = Random(1), 0
    cells = ["", "a", "é", "b c", " d", '"e"', '"f,g"', '""', '"', '"h""i"', 'j"', '"k"l', '"m\nn"']
    for _ in range(1500):
        usual = cells[: random.randint(2, len(cells))]
        rows = [random.choices(usual, k=random.choice([2] * 9 + [1, 3])) for _ in range(3)]
        text = "".join(",".join(row) + random.choice(["\n", "\n", "\r\n", "\r"]) for row in rows)
        lines = list(io.StringIO(text, newline=""))
        if split := plain_rows(lines, ",", list):
            plain += 1
            found = [list(row) for row in zip(*map(split.column, range(split.width)), strict=True)]
            assert found == list(csv.reader(lines, skipinitialspace=True, strict=True)), text
    assert plain > 100
