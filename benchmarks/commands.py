"""Whole commands on a full store."""

import json
import shlex
import subprocess
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from itertools import count
from pathlib import Path

from benchmarks.fleet import write_chart, write_counts, write_events
from benchmarks.timing import Cost, beside_a_tenth, heading, medians, process, row

PEERS = Path(__file__).with_name("peers.py")
QUERIES = ("survival f --mode wear", "life-table f", "modes f", "fit f --mode wear")
IMPORT = "import f --tag batch"
VARIANTS = ("--as-of 2017-01-01", "--since 2017-01-01", "--where batch=a", "--by batch")
START_UP = "`import sqlalchemy, click`"

Stores = Callable[[], AbstractContextManager[str]]
"""Gives the address of an empty database, which lasts until its block ends."""


def fleetrel(db: str, line: str, *more: object) -> Cost:
    return process("-m", "fleetrel", "--db", db, *shlex.split(line), *more)


def ask(db: str, line: str) -> dict:
    """Return a command's result, read from its JSON."""
    command = [sys.executable, "-m", "fleetrel", "--db", db, *line.split()]
    return json.loads(subprocess.check_output([*command, "--format", "json"]))


def bare_insert(file: Path, folder: Path) -> Cost:
    """Return the cost of inserting the file's rows into a new SQLite database in the folder."""
    (raw := folder / "raw.db").unlink(missing_ok=True)
    return process(PEERS, "insert", file, raw)


def start_up() -> Cost:
    """Return the cost of starting Python with the libraries that every write needs."""
    return process("-c", "import sqlalchemy, click")


class Bench(ExitStack):
    """One fleet in one kind of store. The targets of time are set for SQLite and times of day."""

    def __init__(self, folder: Path, stores: Stores, units: int, timed: bool, runs: int) -> None:
        super().__init__()
        self.folder, self.stores, self.units, self.timed = folder, stores, units, timed
        self.runs, self.few_runs = runs, min(runs, 3)
        self.events = folder / "events.csv"
        self.size = write_events(self.events, units, timed=timed)
        self.db, self.targets = "", False

    def run(self, name: str) -> None:
        self.targets = name == "SQLite" and self.timed
        kind = "times of day" if self.timed else "bare dates"
        heading(f"{name}, {self.units:,} units, {self.size:,} events with {kind}")
        self.writes()
        self.analyses()
        if self.targets:
            heading(f"{name}, with a selection, and small writes")
            self.selections()
            self.small_writes()

    def row(self, work: str, ours: Cost, peer: str, theirs: Cost, **target: float) -> None:
        row(work, ours, peer, theirs, **(target if self.targets else {}))

    def load(self, file: Path, settings: str = "", line: str = "import f") -> Cost:
        """Into a new store, which takes the place of the last."""
        self.close()
        self.db = self.enter_context(self.stores())
        fleetrel(self.db, f"fleet create f {settings}")
        return fleetrel(self.db, line, file)

    def writes(self) -> None:
        """It leaves the whole fleet in the store."""
        write_events(
            earlier := self.folder / "earlier.csv", self.units, timed=self.timed, share=0.99
        )

        def again() -> Cost:
            self.load(earlier, line=IMPORT)
            return fleetrel(self.db, IMPORT, self.events)

        jobs = {
            **(self.counts() if self.timed else {}),
            "`import`": (partial(self.load, self.events, line=IMPORT), 4),
            "`import` again, 99% known": (again, 3),
            "`db verify`": (lambda: fleetrel(self.db, "db verify"), 4),
        }
        runs = self.few_runs if self.targets else 1
        raw_insert = partial(bare_insert, self.events, self.folder)
        costs = medians({"raw": raw_insert} | {k: job for k, (job, _) in jobs.items()}, runs)
        for work, (_, within) in jobs.items():
            self.row(work, costs[work], "bare SQLite", costs["raw"], within=within)

    def counts(self) -> dict[str, tuple[Callable[[], Cost], float]]:
        jobs: dict[str, tuple[Callable[[], Cost], float]] = {}
        for size in (500_000, 9_000_000):
            write_counts(file := self.folder / f"{size}.csv", size)
            jobs[f"`import` of a count of {size:,}"] = (
                partial(self.load, file, "--clock meter"),
                0.5,
            )
        write_chart(chart := self.folder / "chart.csv", 36, 500_000)
        return jobs | {
            "`import` of a chart, 36 months of 500,000": (partial(self.load, chart), 0),
            "Its `report`": (lambda: fleetrel(self.db, "report f --output", self.page), 0),
        }

    @property
    def page(self) -> Path:
        return self.folder / "report.html"

    def analyses(self) -> None:
        peer = (PEERS, "polars", self.events, "%Y-%m-%d" + "T%H:%M:%S" * self.timed)
        theirs = float(subprocess.check_output([sys.executable, *peer]))
        ours = ask(self.db, f"{QUERIES[0]} --ages 3000")["rows"][0]["reliability"]
        assert abs(ours - theirs) < 1e-9, f"the answers differ: {ours} and {theirs}"
        quick = dict.fromkeys(QUERIES, (0.8, 200))
        slow = {
            "compare f --by batch": (2.5, 300),
            f"report f --output {shlex.quote(str(self.page))}": (8, 0),
            **dict.fromkeys(["forecast f --horizon 12months", "watch f", "regress f"], (0, 0)),
        }
        rounds = (2 * self.runs - 1, self.few_runs) if self.targets else (self.few_runs, 1)
        for lines, runs in zip((quick, slow), rounds, strict=True):
            jobs = {line: partial(fleetrel, self.db, line) for line in lines}
            costs = medians(jobs | {"peer": partial(process, *peer)}, runs)
            for line, (within, most) in lines.items():
                self.row(
                    _shown(line),
                    costs[line],
                    "Polars",
                    costs["peer"],
                    within=within,
                    megabytes=most,
                )

    def selections(self) -> None:
        position = ask(self.db, "fleet list")["rows"][0]["position"]
        for query in QUERIES:
            options = [*VARIANTS, *[f"--known-at {position - 1000}"] * (query == QUERIES[0])]
            jobs = {each: partial(fleetrel, self.db, f"{query} {each}") for each in ("", *options)}
            costs = medians(jobs, self.few_runs)
            for option in options:
                work, within = f"`{query.split()[0]} {option.split()[0]}`", 2 * (option in VARIANTS)
                row(work, costs[option], "plain", costs[""], within=within)

    def small_writes(self) -> None:
        empty, batches = self.enter_context(self.stores()), count()
        fleetrel(empty, "fleet create f")

        def add(db: str) -> Cost:
            write_events(more := self.folder / "more.csv", 670, f"U0{next(batches)}N")
            return fleetrel(db, IMPORT, more)

        def fail(db: str) -> Cost:
            unit = f"U005N{next(batches)}"
            fleetrel(db, f"log install f {unit} --at 2020-01-01")
            return fleetrel(db, f"log failure f {unit} --at 2021-01-01 --mode wear")

        jobs = {"full": partial(fail, self.db), "empty": partial(fail, empty)}
        jobs |= {"python": start_up, "help": partial(fleetrel, empty, "--help")}
        costs = medians(jobs, 3 * self.runs)
        row("`log failure`", costs["full"], START_UP, costs["python"], within=1.5)
        row("`log failure`", costs["full"], "on an empty store", costs["empty"])
        row("`--help`", costs["help"], START_UP, costs["python"], faster=1)
        costs = medians({"full": partial(add, self.db), "empty": partial(add, empty)}, self.runs)
        row("`import` of 1,000 more", costs["full"], "into an empty store", costs["empty"])

    def grow(self, name: str, large: Path) -> None:
        """Ten times the units, between two more imports of these."""
        heading(f"{name}, {10 * self.units:,} units")

        def once(file: Path) -> dict[str, Cost]:
            loading = self.load(file, line=IMPORT)
            return {IMPORT: loading} | {query: fleetrel(self.db, query) for query in QUERIES}

        costs = beside_a_tenth(partial(once, large), partial(once, self.events))
        for work, (cost, tenth) in costs.items():
            row(_shown(work), cost, "a tenth", tenth, within=12, megabytes=1500 * (work == IMPORT))


def _shown(line: str) -> str:
    command, _, *options = line.split()
    return f"`{' '.join([command, *(each for each in options if each in ('--mode', '--by'))])}`"
