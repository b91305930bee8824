"""python -m benchmarks [PART]... [--large] [--units N] [--runs N]

The parts are memory, sqlite, postgres, regression and snapshots.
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
from benchmarks import in_memory, regression, snapshots
from benchmarks.commands import Bench, Stores
from benchmarks.fleet import write_events
from tests.servers import Server, scratch_database


@contextmanager
def scratch_file() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield os.path.join(folder, "store.db")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["memory", "sqlite", "postgres", "regression", "snapshots"]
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
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if given.large:
            write_events(folder / "large.csv", 10 * given.units)
        kinds: dict[str, Stores] = {"SQLite": scratch_file} if "sqlite" in given.parts else {}
        if "postgres" in given.parts:
            server = stack.enter_context(Server())
            server.create()
            kinds["PostgreSQL"] = partial(scratch_database, server.url)
        for name, stores in kinds.items():
            for timed in (True, False):
                with Bench(folder, stores, given.units, timed, given.runs) as bench:
                    bench.run(name)
                    if given.large and timed:
                        bench.grow(name, folder / "large.csv")
        if "snapshots" in given.parts:
            snapshots.run(folder)
    if "regression" in given.parts:
        regression.run(given.units)


main()
