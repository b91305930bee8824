"""Whole commands on the trucks fleet, in SQLite."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.commands import PEERS, START_UP, ask, bare_insert, fleetrel, start_up
from benchmarks.timing import Cost, beside_a_tenth, heading, medians, process, row
from benchmarks.trucks import MODES, SECONDS, START, write_trucks

MODE = MODES[0]
CHECKED_AGE = 100
"""The age in days at which our curve is checked against the peer's."""


class Target(NamedTuple):
    """The most time, as a multiple of the peer's, and the most memory. Zero sets no limit."""

    within: float = 0
    megabytes: float = 0


QUERIES = {
    f"survival --mode {MODE}": Target(3, 300),
    "life-table": Target(3, 300),
    f"survival --mode {MODE} --renewal mode": Target(3, 300),
    f"fit --mode {MODE} --renewal mode": Target(3, 300),
    "modes": Target(3, 300),
    "rate --per month": Target(3, 300),
    "repairs": Target(3, 300),
    "units": Target(3, 300),
    "fit --per-mode --renewal mode": Target(6),
    "watch": Target(15, 600),
    "forecast --horizon 12months": Target(15, 600),
    "report": Target(40, 1000),
}
IMPORTS = {
    "`import` of the orders": Target(5),
    "`import` of the readings": Target(5),
    "`import` of the orders again, 99% known": Target(3),
}


class TruckBench:
    """The fleet on one clock. The targets are set for the calendar."""

    def __init__(self, folder: Path, trucks: int, clock: str) -> None:
        self.folder, self.trucks, self.clock = folder, trucks, clock
        self.files = write_trucks(folder, trucks)
        self.db = folder / f"trucks-{trucks}" / "store.db"

    def run(self, runs: int) -> None:
        heading(f"SQLite, {self.trucks:,} repairable trucks on the {self.clock}")
        raw_insert = partial(bare_insert, self.files.orders, self.folder)
        costs = medians({"peer": raw_insert} | self.imports(), min(runs, 3))
        for work, target in IMPORTS.items():
            self.row(work, costs[work], "bare SQLite", costs["peer"], target)

        peer = (PEERS, "polars-repairs", self.files.register, self.files.orders, MODE, CHECKED_AGE)
        self.check_curve(float(subprocess.check_output([sys.executable, *map(str, peer)])))
        costs = medians({"peer": partial(process, *peer)} | self.queries(), runs)
        for line, target in QUERIES.items():
            self.row(f"`{line}`", costs[f"`{line}`"], "Polars", costs["peer"], target)

        # This comes last, as a later failure moves the as-of date of every query.
        costs = medians({"peer": start_up, "log": self.failure_logger()}, 3 * runs)
        self.row("`log failure`", costs["log"], START_UP, costs["peer"], Target(1.5))

    def row(self, work: str, ours: Cost, peer: str, theirs: Cost, target: Target) -> None:
        if self.clock != "calendar":
            target = Target()
        row(work, ours, peer, theirs, within=target.within, megabytes=target.megabytes)

    def command(self, line: str, *more: object) -> Cost:
        return fleetrel(str(self.db), line, *more)

    def start_store(self, *files: Path) -> None:
        """Replace the store with a new one that holds the register and these files."""
        shutil.rmtree(self.db.parent, ignore_errors=True)
        self.db.parent.mkdir()
        self.command(f"fleet create f --repairable --clock {self.clock}")
        self.command("import f --tag model --tag depot", self.files.register)
        for file in files:
            self.command("import f", file)

    def imports(self) -> dict[str, Callable[[], Cost]]:
        """Return the import jobs. They must run in order, and leave the whole fleet stored."""

        def orders() -> Cost:
            self.start_store()
            return self.command("import f", self.files.orders)

        def orders_again() -> Cost:
            self.start_store(self.files.earlier_orders, self.files.readings)
            return self.command("import f", self.files.orders)

        readings = partial(self.command, "import f", self.files.readings)
        return dict(zip(IMPORTS, (orders, readings, orders_again), strict=True))

    def queries(self) -> dict[str, Callable[[], Cost]]:
        jobs = {}
        for line in QUERIES:
            arguments = ["f"]
            if line == "report":
                arguments += ["--output", self.folder / "report.html"]
            jobs[f"`{line}`"] = partial(self.command, line, *arguments)
        return jobs

    def check_curve(self, theirs: float) -> None:
        """Check our reliability against the peer's, which is always on the calendar."""
        options = f"--mode {MODE} --clock calendar --time-unit days --ages {CHECKED_AGE}"
        ours = ask(str(self.db), f"survival f {options}")["rows"][0]["reliability"]
        assert abs(ours - theirs) < 1e-9, f"the answers differ: {ours} and {theirs}"

    def failure_logger(self) -> Callable[[], Cost]:
        """Return a job that logs one more failure of the first truck, later than all its others."""
        hours = count()

        def log_failure() -> Cost:
            hour = next(hours)
            at, meter = START + SECONDS + np.timedelta64(hour, "h"), 100_000 + hour
            return self.command(f"log failure f T000000 --at {at} --meter {meter} --mode {MODE}")

        return log_failure

    def once(self) -> dict[str, Cost]:
        """Run each import and each query once, and return their costs."""
        return medians(self.imports() | self.queries(), 1)


def run(folder: Path, trucks: int, runs: int, large: bool) -> None:
    calendar = TruckBench(folder, trucks, "calendar")
    calendar.run(runs)
    TruckBench(folder, trucks, "meter").run(min(runs, 3))
    if large:
        heading(f"SQLite, {10 * trucks:,} repairable trucks on the calendar")
        ten_times = TruckBench(folder, 10 * trucks, "calendar")
        for work, (cost, tenth) in beside_a_tenth(ten_times.once, calendar.once).items():
            row(work, cost, "a tenth", tenth, within=12)
