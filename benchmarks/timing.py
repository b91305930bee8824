"""Medians of interleaved runs, and the table that shows them."""

import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from statistics import mean, median
from typing import NamedTuple

# A child's peak memory starts from its parent's, so a small launcher stands between.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e6)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s" + (f", {self.megabytes:,.0f} MB" if self.megabytes else "")


def process(*arguments: object) -> Cost:
    command = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, arguments)]
    return Cost(*map(float, subprocess.check_output(command, text=True).split()))


def call(work: Callable[[], object]) -> Cost:
    start = time.perf_counter()
    work()
    return Cost(time.perf_counter() - start)


def medians(jobs: Mapping[str, Callable[[], Cost]], runs: int) -> dict[str, Cost]:
    """The jobs take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[job() for job in jobs.values()] for _ in range(runs)]
    return {
        name: Cost(median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))
        for name, costs in zip(jobs, zip(*rounds, strict=True), strict=True)
    }


def beside_a_tenth(
    large: Callable[[], dict[str, Cost]], tenth: Callable[[], dict[str, Cost]]
) -> dict[str, tuple[Cost, Cost]]:
    """Return each job's cost on a large fleet, and its mean cost on a tenth of that fleet.

    The tenth runs before and after the large fleet, to allow for drift in the machine's speed.
    """
    before, costs, after = tenth(), large(), tenth()
    pairs = {}
    for name, cost in costs.items():
        seconds = mean([before[name].seconds, after[name].seconds])
        pairs[name] = cost, Cost(seconds, before[name].megabytes)
    return pairs


def heading(title: str) -> None:
    print(
        f"\n### {title}\n\n| Work | fleetrel | Beside | Ratio | Target |\n| --- | --- | --- | --- "
        "| --- |"
    )


def row(
    work: str,
    ours: Cost,
    peer: str,
    theirs: Cost,
    *,
    faster: float = 0,
    within: float = 0,
    megabytes: float = 0,
) -> None:
    """A ratio, against a target of so many times `faster`, or `within` so many times the time."""
    ratio = ours.seconds / theirs.seconds
    told = f"{1 / ratio:.2f}× faster" if faster else f"{ratio:.2f}× the time"
    target = f"{faster:g}× faster" if faster else f"at most {within:g}×" if within else ""
    met = ratio <= (1 / faster if faster else within or ratio) and ours.megabytes <= (
        megabytes or ours.megabytes
    )
    target += f", {megabytes:,.0f} MB" * bool(megabytes) + ": **missed**" * (not met)
    print(f"| {work} | {ours} | {peer}: {theirs} | {told} | {target.lstrip(', ')} |", flush=True)
