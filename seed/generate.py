"""Write the simulated fleets and the dated engine events: python seed/generate.py [FOLDER]."""

import csv
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from random import Random

END = date(2025, 12, 31)
YEAR = 365.25
# Weibull shape and scale in years. Batch B has the better seal.
PUMP_MODES = {
    "A": {"seal": (2.8, 5.5), "bearing": (1.7, 12.0), "motor": (0.6, 160.0)},
    "B": {"seal": (2.8, 8.0), "bearing": (1.7, 12.0), "motor": (0.6, 160.0)},
}
# Power-law shape and scale in hours: a repair leaves the compressor as old as it was.
COMPRESSOR_MODES = {"valve": (1.6, 14_000.0), "controller": (1.0, 45_000.0)}
# Bearings fail sooner in the desert, where most of supplier B's fans are.
# From July 2025, lot L6's bearings fail nine times as often.
FAN_MODES = {"bearing": (2.2, 7.5), "motor": (1.0, 28.0), "blade": (1.3, 40.0)}
FAN_SITES = {"coast": 1.0, "desert": 2.2, "hills": 1.0}
BAD_LOT, BAD_FROM, BAD_TIMES = "L6", date(2025, 7, 1), 9

Row = tuple[object, ...]


def pump(random: Random, number: int) -> Iterator[Row]:
    """One pump: it may rest on the shelf, and half of the failed ones are rebuilt as new."""
    unit, site = f"P-{number:03}", random.choice(["north", "south", "harbour"])
    day = date(2017, 1, 9) + timedelta(days=random.randrange(2900))
    batch = "A" if day < date(2021, 1, 1) else "B"
    while day <= END:
        days, mode = min(
            (round(random.weibullvariate(scale, shape) * YEAR) + 1, mode)
            for mode, (shape, scale) in PUMP_MODES[batch].items()
        )
        yield unit, "install", day, "", "", batch, site
        while (spell := round(random.expovariate(1 / (14 * YEAR))) + 1) < days:
            day, days = day + timedelta(days=spell), days - spell
            retired = random.random() < 0.35
            yield unit, "removal", day, "", "line closed" if retired else "standby", "", ""
            if retired:
                return
            day += timedelta(days=random.randrange(20, 240))
            yield unit, "install", day, "", "", "", ""
        day += timedelta(days=days)
        yield unit, "failure", day, "" if random.random() < 0.02 else mode, "", "", ""
        if random.random() < 0.5:
            return
        day += timedelta(days=random.randrange(30, 120))


def compressor(random: Random, number: int) -> Iterator[Row]:
    unit, hours_a_day = f"C-{number:02}", random.uniform(9, 20)
    start = date(2019, 1, 7) + timedelta(days=random.randrange(1500))
    yield unit, "install", start, 0, ""
    for mode, (shape, scale) in COMPRESSOR_MODES.items():
        hazard = 0.0
        while hazard < 50:
            hazard += random.expovariate(1)
            days = int(scale * hazard ** (1 / shape) / hours_a_day) + 1
            yield (
                unit,
                "failure",
                start + timedelta(days=min(days, 9000)),
                round(days * hours_a_day),
                mode,
            )
    for year in range(start.year, END.year + 1):
        day = date(year, 12, 31)
        yield unit, "check", day, round((day - start).days * hours_a_day), ""


def fan(random: Random, number: int) -> Row:
    """A row of an asset register. The supplier makes no difference."""
    site, lot = random.choice(list(FAN_SITES)), f"L{random.randrange(1, 9)}"
    supplier = "B" if random.random() < (0.8 if site == "desert" else 0.2) else "A"
    start = date(2019, 1, 7) + timedelta(days=random.randrange(2400))
    lives = []
    for mode, (shape, scale) in FAN_MODES.items():
        hazard = random.expovariate(FAN_SITES[site] if mode == "bearing" else 1)
        sound = (max((BAD_FROM - start).days, 0) / YEAR / scale) ** shape
        if (lot, mode) == (BAD_LOT, "bearing") and hazard > sound:
            hazard = sound + (hazard - sound) / BAD_TIMES
        lives.append((int(scale * hazard ** (1 / shape) * YEAR) + 1, mode))
    days, mode = min(lives)
    ending = (start + timedelta(days=days), mode) if days <= (END - start).days else ("", "")
    return f"F-{number:04}", site, start, *ending, supplier, lot


def engines(counts: Path) -> Iterator[Row]:
    """Only the year of each event is known, so it is dated mid-year."""
    units = (f"E-{number:03}" for number in range(1, 201))
    yield from ((f"E-{number:03}", "install", date(1981, 1, 1)) for number in range(1, 201))
    with counts.open() as file:
        for row in csv.DictReader(file):
            for kind in ("failure", "removal"):
                for _ in range(int(row[f"{kind}s"])):
                    yield next(units), kind, date(1980 + int(row["year"]), 7, 2)
    yield from ((unit, "check", date(1990, 12, 31)) for unit in units)


def write(path: Path, header: str, rows: list[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header.split())
        writer.writerows(
            sorted((row for row in rows if str(row[2]) <= str(END)), key=lambda row: str(row[2]))
        )


def main(folder: Path) -> None:
    random = Random(2025)
    pumps = [row for number in range(1, 481) for row in pump(random, number)]
    states = {row[0]: row[1] for row in pumps if str(row[2]) <= str(END)}
    running = next(unit for unit, kind in reversed(states.items()) if kind == "install")
    pumps.append((running, "check", END, "", "", "", ""))
    write(folder / "pumps.csv", "unit event at mode reason batch site", pumps)
    compressors = [row for number in range(1, 41) for row in compressor(random, number)]
    write(folder / "compressors.csv", "unit event at meter mode", compressors)
    fans = [fan(random, number) for number in range(1, 1501)]
    write(folder / "fans.csv", "unit site installed failed mode supplier lot", fans)
    write(
        folder / "engines.csv",
        "unit event at",
        list(engines(Path(__file__).with_name("engine_counts.csv"))),
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
