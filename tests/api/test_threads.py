"""Threads do not disturb each other, nor what the caller has set for the whole process."""

import csv
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Barrier

import matplotlib
import pytest
from alembic import op
from alembic.migration import MigrationContext
from alembic.operations import Operations

import fleetrel
from fleetrel import analyses
from fleetrel.output.plots import render
from tests.helpers import SEED, Cli


def at_once(work, items, meanwhile=lambda: None):
    """`meanwhile` is called again and again in this thread until the others are done."""
    barrier, usual = Barrier(len(items)), sys.getswitchinterval()

    def run(item):
        barrier.wait()
        return work(item)

    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(len(items)) as pool:
            futures = [pool.submit(run, item) for item in items]
            while wait(futures, timeout=0.001).not_done:
                meanwhile()
            return [future.result() for future in futures]
    finally:
        sys.setswitchinterval(usual)


def test_threads_create_stores_at_once(bare_postgres):
    targets = [*(f"{n}.db" for n in range(4)), "same.db", "same.db", bare_postgres, bare_postgres]
    at_once(lambda target: fleetrel.open(target, create=True).close(), targets)
    for target in targets:
        assert Cli(target)("db verify")["summary"]["ok"]


def test_making_a_store_leaves_the_callers_own_migration_alone():
    mine = MigrationContext.configure(dialect_name="sqlite")
    with Operations.context(mine):
        fleetrel.open("new.db", create=True).close()
        assert op.get_context() is mine


@pytest.fixture
def pumps(cli):
    cli.load("x", (SEED / "pumps.csv").read_bytes(), options="--value seal=$x^$磨")
    with fleetrel.open(cli.db) as store:
        yield store.fleet("x")


@pytest.mark.filterwarnings("error::UserWarning")
def test_plots_drawn_at_once_are_the_same_and_leave_the_settings_alone(pumps, monkeypatch):
    charts = [analyses.modes(pumps).chart, analyses.survival(pumps).chart]
    alone = [render(chart, "svg") for chart in charts]
    assert ">$x^$磨</text>" in alone[0].decode()
    settings, changed, catch = dict.copy(matplotlib.rcParams), set(), warnings.catch_warnings
    # It swaps the filters of every thread, for too short a time to be seen by watching.
    monkeypatch.setattr(
        warnings, "catch_warnings", lambda **how: changed.add("warnings") or catch(**how)
    )

    def watch():
        changed.update(k for k, v in dict.items(matplotlib.rcParams) if v != settings[k])

    assert at_once(lambda chart: render(chart, "svg"), charts * 2, watch) == alone * 2
    watch()
    assert not changed


def test_imports_leave_the_csv_modules_limit_alone(file):
    usual, seen = csv.field_size_limit(), set()
    with fleetrel.open(file) as store:
        fleets = [store.create_fleet(name) for name in "ab"]
        at_once(
            lambda fleet: analyses.import_file(fleet, SEED / "pumps.csv"),
            fleets,
            lambda: seen.add(csv.field_size_limit()),
        )
    assert seen | {csv.field_size_limit()} == {usual}
