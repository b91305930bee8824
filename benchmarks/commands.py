"""Whole commands on a full store."""

import json
import shlex
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks.fleet import write_events
from benchmarks.timing import Cost, heading, medians, process, row

PEERS = Path(__file__).with_name("peers.py")
QUERIES = ("survival f --mode wear", "life-table f", "modes f", "fit f --mode wear")
FORECAST = "forecast f --horizon 12months"
VARIANTS = ("--as-of 2017-01-01", "--since 2017-01-01", "--where batch=a", "--by batch")


def fleetrel(db: str, line: str, *more: object) -> Cost:
    return process("-m", "fleetrel", "--db", db, *shlex.split(line), *more)


class Bench:
    """`new_store` gives the address of an empty database each time that it is called."""

    def __init__(self, folder: Path, events: Path, new_store: Callable[[], str], runs: int) -> None:
        self.folder, self.events, self.new_store, self.runs = folder, events, new_store, runs
        self.db = ""

    def empty(self) -> str:
        fleetrel(db := self.new_store(), "fleet create f")
        return db

    def load(self) -> Cost:
        if self.db and "://" not in self.db:
            Path(self.db).unlink()
        self.db = self.empty()
        return fleetrel(self.db, "import f --tag batch", self.events)

    def raw_insert(self) -> Cost:
        (raw := self.folder / "raw.db").unlink(missing_ok=True)
        return process(PEERS, "insert", self.events, raw)

    def run(self, title: str, targets: bool) -> None:
        heading(title)
        costs = medians({"import": self.load, "raw": self.raw_insert}, min(self.runs, 3))
        row(
            "`import`",
            costs["import"],
            "`executemany`",
            costs["raw"],
            within=4 * targets,
            megabytes=600 * targets,
        )
        jobs = {query: partial(fleetrel, self.db, query) for query in QUERIES}
        costs |= medians(
            jobs | {"peer": partial(process, PEERS, "lifelines", self.events)}, self.runs
        )
        self.check_agreement()
        for query in QUERIES:
            goal = {"faster": 4, "megabytes": 200} if targets else {}
            row(_shown(query), costs[query], "pandas and lifelines", costs["peer"], **goal)
        for query in QUERIES:
            self.variants(query, VARIANTS)
        self.writes(targets)
        self.variants(QUERIES[0], [f"--known-at {self.position() - 1000}"], within=0)
        others = {"rate f --per month": (), "report f --output": (self.folder / "report.html",)}
        lines = {QUERIES[0]: (), FORECAST: (), **others}
        costs = medians({k: partial(fleetrel, self.db, k, *v) for k, v in lines.items()}, self.runs)
        row("`forecast`", costs[FORECAST], "`survival`", costs[QUERIES[0]], within=4 * targets)
        for line in others:
            row(_shown(line), costs[line], "`survival`", costs[QUERIES[0]])

    def variants(self, query: str, options: list[str] | tuple[str, ...], within: float = 2) -> None:
        jobs = {
            option: partial(fleetrel, self.db, f"{query} {option}") for option in ("", *options)
        }
        costs = medians(jobs, self.runs)
        for option in options:
            row(
                f"`{query.split()[0]} {option.split()[0]}`",
                costs[option],
                "plain",
                costs[""],
                within=within,
            )

    def writes(self, targets: bool) -> None:
        empty, batches = self.empty(), count()

        def add(db: str) -> Cost:
            write_events(more := self.folder / "more.csv", 670, f"U0{next(batches)}N")
            return fleetrel(db, "import f --tag batch", more)

        def fail(db: str) -> Cost:
            unit = f"U005N{next(batches)}"
            fleetrel(db, f"log install f {unit} --at 2020-01-01")
            return fleetrel(db, f"log failure f {unit} --at 2021-01-01 --mode wear")

        jobs = {"full": partial(fail, self.db), "empty": partial(fail, empty)}
        jobs |= {
            "python": partial(process, "-c", "import sqlalchemy, click"),
            "help": partial(fleetrel, empty, "--help"),
        }
        costs = medians(jobs, 3 * self.runs)
        row(
            "`log failure`",
            costs["full"],
            "`import sqlalchemy, click`",
            costs["python"],
            within=1.5 * targets,
        )
        row("`log failure`", costs["full"], "on an empty store", costs["empty"])
        if targets:
            row("`--help`", costs["help"], "`import sqlalchemy, click`", costs["python"], faster=1)
        costs = medians({"full": partial(add, self.db), "empty": partial(add, empty)}, self.runs)
        row("`import` of 1,000 more", costs["full"], "into an empty store", costs["empty"])

    def ask(self, line: str) -> dict:
        command = [
            sys.executable,
            "-m",
            "fleetrel",
            "--db",
            self.db,
            *line.split(),
            "--format",
            "json",
        ]
        return json.loads(subprocess.check_output(command))

    def position(self) -> int:
        return self.ask("fleet list")["rows"][0]["position"]

    def check_agreement(self) -> None:
        theirs = float(subprocess.check_output([sys.executable, PEERS, "lifelines", self.events]))
        ours = self.ask(f"{QUERIES[0]} --ages 3000")["rows"][0]["reliability"]
        assert abs(ours - theirs) < 1e-9, f"the answers differ: {ours} and {theirs}"

    def grow(self, title: str, events: Path) -> None:
        """The same work on a larger fleet, beside the smaller one run again in turn."""
        heading(title)
        large = Bench(self.folder, events, self.new_store, self.runs)
        first, cost, second = self.load(), large.load(), self.load()
        small = Cost((first.seconds + second.seconds) / 2, first.megabytes)
        row("`import`", cost, "a tenth", small, within=12, megabytes=4000)
        for query in QUERIES:
            costs = medians(
                {db: partial(fleetrel, db, query) for db in (large.db, self.db)}, self.runs
            )
            row(_shown(query), costs[large.db], "a tenth", costs[self.db], within=12)


def _shown(line: str) -> str:
    return f"`{line.replace(' f', '').removesuffix(' --output').removesuffix(' wear')}`"
