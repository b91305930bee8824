"""How often `watch` alerts: python -m validation.alerts [FLEETS] [KIND...].

On simulated fleets with five modes and eight lots, steady or with one fault, and then at every
month's and quarter's end on the real fleets in FLEETREL_TEST_DATA.
"""

import io
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np

import fleetrel
from fleetrel import analyses
from tests.helpers import DATA
from validation import backtests
from validation.fleets import END, YEAR, Simulated

MODES = {"seal": 0.35, "bearing": 0.25, "motor": 0.2, "sensor": 0.12, "casing": 0.08}
LOTS, LOT_SIZE, RATE = 8, 75, 0.4
HALF_A_YEAR = 184


@dataclass(frozen=True)
class Recipe:
    """Units fail about 0.4 times a year. Each variance is of a factor with mean 1."""

    repairable: bool = True
    installed: str = "spread"
    """Or "together", or "by lot", one lot after another."""
    shapes: tuple[float, ...] = (1, 1, 1, 1, 1)
    season: float = 0
    months: float = 0
    quarters: float = 0
    wander: float = 0
    lots: float = 0
    units: float = 0
    lot_months: float = 0
    young: bool = False
    onset: bool = False
    fault: str | None = None


AGEING = (2.5, 1.8, 1, 0.7, 3.5)
STEADY = {
    "Constant rates": Recipe(),
    "Ageing, lots installed one after another": Recipe(installed="by lot", shapes=AGEING),
    "Ageing, all installed together": Recipe(installed="together", shapes=AGEING),
    "Ageing, not repaired": Recipe(repairable=False, shapes=AGEING),
    "Lots that have always differed": Recipe(lots=0.3),
    "Units that differ": Recipe(units=0.7),
    "Young, with the first wear-out just showing": Recipe(
        False, "together", (5, 4, 6, 3, 4), young=True
    ),
    "Wear-out setting in, in one mode": Recipe(False, "by lot", (1, 1, 1, 1, 1), onset=True),
    "A season, sevenfold from trough to peak": Recipe(season=1),
    "Months that scatter by 50%": Recipe(months=0.25),
    "Quarters that scatter by 30%": Recipe(quarters=0.09),
    "Each lot's months scatter by 50%": Recipe(lot_months=0.25),
    "A rate that wanders by 25% a year": Recipe(wander=0.25),
}
FAULTS = {
    "A lot fourfold for two quarters": (Recipe(fault="lot"), "group"),
    "The same, with ageing and a season": (Recipe(shapes=AGEING, season=0.6, fault="lot"), "group"),
    "The same, not repaired": (Recipe(repairable=False, fault="lot"), "group"),
    "A new lot, fourfold from its install": (Recipe(fault="new lot"), "group"),
    "The commonest mode threefold for a quarter": (Recipe(fault="mode"), "rise"),
    "The same, with ageing, in lots": (Recipe(True, "by lot", AGEING, fault="mode"), "rise"),
    "A new mode, with 5 failures in a quarter": (Recipe(fault="new mode"), "new-mode"),
    "A unit at 15 times the rate": (Recipe(fault="unit"), "unit"),
}


def _gamma(random, variance, size):
    return random.gamma(1 / variance, variance, size) if variance else np.ones(size)


def _by_day(random, recipe, days):
    """By lot and day, the factor on every mode."""
    months = (np.datetime64(END) + days + 1).astype("datetime64[M]").astype(int)
    months -= months[0] // 3 * 3
    count = months[-1] + 1
    logs = recipe.season * np.cos(2 * np.pi * (days / YEAR + random.random()))
    logs += np.cumsum(random.normal(0, recipe.wander / YEAR**0.5, len(days)))
    common = np.exp(logs) / np.exp(logs).mean() * _gamma(random, recipe.months, count)[months]
    common *= _gamma(random, recipe.quarters, count)[months // 3]
    own = _gamma(random, recipe.lot_months, (LOTS, count))[:, months]
    return common * own * _gamma(random, recipe.lots, (LOTS, 1))


def simulate(random, recipe: Recipe) -> Simulated:
    """Over three to five years. The fault, if any, is in lot L0, the mode seal, or the unit u0."""
    span, lots = int(random.uniform(3, 5) * YEAR), np.repeat(np.arange(LOTS), LOT_SIZE)
    days, back = np.arange(-span, 0), random.uniform(0.15, 1, len(lots))
    if recipe.installed != "spread":
        back = 1 - (recipe.installed == "by lot") * (lots + random.random(len(lots))) / (LOTS + 1)
    starts = np.floor(-back * span).astype(int)
    factors, own = _by_day(random, recipe, days), _gamma(random, recipe.units, len(lots))
    if recipe.fault in ("lot", "new lot"):
        factors[0, -HALF_A_YEAR:] *= 4
    if recipe.fault == "new lot" or (recipe.fault == "lot" and not recipe.repairable):
        starts[lots == 0] = -HALF_A_YEAR - (recipe.fault == "lot") * 30
    if recipe.fault == "unit":
        starts[0], own[0] = -span, 15
    ages = np.maximum(days - starts[:, None] + 0.5, 0) / (2.5 * YEAR)
    if recipe.young:  # from none to a few dozen have failed
        ages *= random.uniform(0.2, 0.55) / ages.max()
    usual = RATE / YEAR * factors[lots] * own[:, None] * (ages > 0)
    failures = []
    for (mode, share), shape in zip(MODES.items(), recipe.shapes, strict=True):
        rates = usual * share * (shape * np.maximum(ages, 1e-4) ** (shape - 1) if shape != 1 else 1)
        if recipe.onset:  # a low constant rate, and for the first mode steep wear-out as well
            rates *= 0.1 + (mode == "seal") * 12 * (ages / ages.max()) ** 5
        rates[:, -92:] *= 3 if (recipe.fault, mode) == ("mode", "seal") else 1
        failures += [(u, days[d], mode) for u, d in np.argwhere(random.random(ages.shape) < rates)]
    if recipe.fault == "new mode":
        failures += [(u, -random.integers(1, 92), "firmware") for u in range(0, 500, 100)]
    lines = ["unit,event,at,mode,tag:lot"]
    lines += [f"u{u},install,{_date(day)},,L{lots[u]}" for u, day in enumerate(starts)]
    ended = set()
    for unit, day, mode in sorted(failures):
        if recipe.repairable or unit not in ended:
            lines.append(f"u{unit},failure,{_date(day)},{mode},")
        ended.add(unit)
    return Simulated(lines, {"repairable": recipe.repairable}, np.nan)


def _date(day):
    return END + timedelta(days=int(day) + 1)


def watch_one(recipe: Recipe, seed: int) -> list[list[dict]]:
    """The alerts by month and by quarter. A steady fleet is watched on any day of a quarter."""
    random = np.random.default_rng(seed)
    made = simulate(random, recipe)
    as_of = END - timedelta(days=0 if recipe.fault else int(random.integers(92)))
    with (
        tempfile.TemporaryDirectory() as folder,
        fleetrel.open(f"{folder}/s.db", create=True) as store,
    ):
        fleet = store.create_fleet("x", **made.settings)
        analyses.import_file(fleet, io.StringIO(made.text))
        return [analyses.watch(fleet, per=per, as_of=as_of).rows for per in ("month", "quarter")]


def finds(rows: list[dict], kind: str) -> bool:
    wanted = {"group": "lot=L0", "rise": "seal", "new-mode": "firmware", "unit": "u0"}[kind]
    return any(row["kind"] == kind and wanted in (row["subject"], row["mode"]) for row in rows)


def simulated(pool, count: int, only: list[str]) -> bool:
    failed = False
    kinds = {name: (recipe, None) for name, recipe in STEADY.items()} | FAULTS
    print("| Fleets | By month | By quarter |\n| --- | --- | --- |")
    for name, (recipe, kind) in kinds.items():
        if only and not any(word in name for word in only):
            continue
        runs = list(pool.map(partial(watch_one, recipe), range(count), chunksize=5))
        shares = np.mean([[finds(r, kind) if kind else bool(r) for r in run] for run in runs], 0)
        print(f"| {name} | {shares[0]:.1%} | {shares[1]:.1%} |", flush=True)
        failed |= (
            shares.max() > 0.05
            if kind is None
            else recipe == Recipe(fault="lot") and shares.min() < 0.9
        )
    return failed


WATCHED = {
    "GPUs": ("2014-12", "2019-06"),
    "Mains": ("2012-12", "2022-12"),
    "Disks": ("2013-06", "2013-12"),
    "Buses": ("1977-12", "1985-03"),
    "Excavators": ("2005-03", "2011-09"),
    "Servers": ("2024-06", "2025-02"),
}


def real(name: str) -> str:
    first, last = np.array(WATCHED[name], "datetime64[M]")
    with (
        tempfile.TemporaryDirectory() as folder,
        fleetrel.open(f"{folder}/s.db", create=True) as store,
    ):
        fleet, cells = backtests.load(store, name, folder), []
        for per, step in (("month", 1), ("quarter", 3)):
            ends = (np.arange(first, last + 1, step) + 1).astype("datetime64[D]") - 1
            runs = [analyses.watch(fleet, per=per, as_of=str(end)).rows for end in ends]
            cells.append(f"{sum(map(bool, runs))} of {len(runs)}")
        kinds = [kind for rows in runs for kind in {row["kind"] for row in rows}]
        counts = ", ".join(f"{kind} {kinds.count(kind)}" for kind in sorted(set(kinds)))
    return f"| {name} | {' | '.join(cells)} | {counts} |"


def main(count: int = 200, *only: str) -> int:
    with ProcessPoolExecutor() as pool:
        failed = simulated(pool, int(count), list(only))
        if DATA.is_dir() and (not only or "real" in only):
            print("\n| Fleet | Months | Quarters | Quarters, by kind |\n| --- | --- | --- | --- |")
            print("\n".join(pool.map(real, WATCHED)))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
