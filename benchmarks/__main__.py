"""python -m benchmarks [PART]... [--large] [--units N] [--trucks N] [--runs N]

The parts are memory, sqlite, postgres, trucks, regression and snapshots.
"""

import argparse
import compileall
import os
import platform
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import fleetrel
from benchmarks import in_memory, regression, snapshots, truck_commands
from benchmarks.commands import Bench, Stores
from benchmarks.fleet import write_events
from tests.servers import Server, scratch_database

PARTS = ["memory", "sqlite", "postgres", "trucks", "regression", "snapshots"]


@contextmanager
def scratch_file() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield os.path.join(folder, "store.db")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--large", action="store_true", help="also run ten times the units")
    parser.add_argument("--units", type=int, default=1_000_000)
    parser.add_argument("--trucks", type=int, default=20_000)
    parser.add_argument("--runs", type=int, default=5)
    given = parser.parse_args()
    compileall.compile_dir(Path(fleetrel.__file__).parent, quiet=1)  # as pip does on install
    print(
        f"{os.cpu_count()} cores, Python {platform.python_version()}, SQLite "
        f"{sqlite3.sqlite_version}"
    )
    if "memory" in given.parts:
        in_memory.run(given.units, given.runs)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        kinds: dict[str, Stores] = {"SQLite": scratch_file} if "sqlite" in given.parts else {}
        if "postgres" in given.parts:
            server = stack.enter_context(Server())
            server.create()
            kinds["PostgreSQL"] = partial(scratch_database, server.url)
        if given.large and kinds:
            write_events(folder / "large.csv", 10 * given.units)
        for name, stores in kinds.items():
            for timed in (True, False):
                with Bench(folder, stores, given.units, timed, given.runs) as bench:
                    bench.run(name)
                    if given.large and timed:
                        bench.grow(name, folder / "large.csv")
        if "trucks" in given.parts:
            truck_commands.run(folder, given.trucks, given.runs, given.large)
        if "snapshots" in given.parts:
            snapshots.run(folder)
    if "regression" in given.parts:
        regression.run(given.units)


main()
