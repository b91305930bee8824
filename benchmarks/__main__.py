"""python -m benchmarks [PART]... [--large] [--units N] [--runs N]

The parts are memory, regression, sqlite, postgres and snapshots.
"""

import argparse
import compileall
import os
import platform
import sqlite3
import tempfile
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import fleetrel
from benchmarks import in_memory, regression, snapshots
from benchmarks.commands import Bench
from benchmarks.fleet import write_events
from tests.servers import Server, scratch_database


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["memory", "regression", "sqlite", "postgres", "snapshots"]
    )
    parser.add_argument("--large", action="store_true", help="also run ten times the units")
    parser.add_argument("--units", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    compileall.compile_dir(Path(fleetrel.__file__).parent, quiet=1)  # as pip does on install
    print(
        f"{os.cpu_count()} cores, Python {platform.python_version()}, SQLite "
        f"{sqlite3.sqlite_version}"
    )
    if "memory" in given.parts:
        in_memory.run(given.units, given.runs)
    if "regression" in given.parts:
        regression.run(given.units)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if "snapshots" in given.parts:
            snapshots.run(folder)
        events = write_events(small := folder / "events.csv", given.units)
        if given.large:
            write_events(folder / "large.csv", 10 * given.units)
        stores, numbers = {}, count()
        if "sqlite" in given.parts:
            stores["SQLite"] = lambda: str(folder / f"{next(numbers)}.db")
        if "postgres" in given.parts:
            server = stack.enter_context(Server())
            server.create()
            stores["PostgreSQL"] = lambda: stack.enter_context(scratch_database(server.url))
        for name, new_store in stores.items():
            bench = Bench(folder, small, new_store, given.runs)
            bench.run(f"{name}, {given.units:,} units, {events:,} events", targets=name == "SQLite")
            if given.large:
                bench.grow(f"{name}, {10 * given.units:,} units", folder / "large.csv")


main()
