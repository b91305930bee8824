"""A year of daily inventories beside a month of them, for the memory that they take."""

import gzip
from pathlib import Path

import numpy as np

from benchmarks.commands import fleetrel
from benchmarks.timing import heading, row

UNITS = 20_000


def write_days(folder: Path, days: int) -> list[Path]:
    """Each day one disk in 10,000 fails and is replaced, and one in 1,000 does not report."""
    random = np.random.default_rng(0)
    serials, hours, paths = np.arange(UNITS), random.integers(0, 40_000, UNITS), []
    for number, day in enumerate(np.datetime64("2023-01-01") + np.arange(days)):
        failed, shown = random.random(UNITS) < 1e-4, random.random(UNITS) > 1e-3
        columns = (each[shown | failed].tolist() for each in (serials, failed * 1, hours))
        lines = (f"{day},Z{s:08},M{s % 7},{f},{h}\n" for s, f, h in zip(*columns, strict=True))
        text = "date,serial,model,failure,power on hours\n" + "".join(lines)
        paths.append(folder / f"{day}.csv.gz")
        paths[-1].write_bytes(gzip.compress(text.encode(), 1))
        serials, hours = serials + failed * UNITS * (number + 1), (hours + 24) * ~failed
    return paths


def run(folder: Path) -> None:
    heading(f"Snapshots of {UNITS:,} units")
    paths, costs = write_days(folder, 365), []
    for days in (30, 365):
        fleetrel(db := str(folder / f"snapshots{days}.db"), "fleet create f")
        costs.append(fleetrel(db, "import f --tag model", *paths[:days]))
    month, year = costs
    row("365 days", year, "30 days", month, megabytes=round(1.5 * month.megabytes))
