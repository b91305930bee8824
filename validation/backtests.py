"""The default forecast on real fleets: python -m validation.backtests [--leave-one-out].

The data are those of the tests, in FLEETREL_TEST_DATA. Without them it does nothing.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np

import fleetrel
from fleetrel import analyses
from tests.helpers import DATA

REPAIRABLE = {"repairable": True}
COMPLETED = {"STATUS": "REPAIR COMPLETED"}
DISK_DATES = {"installed": "min_date", "failed": "first_fail", "removed": "max_date"}
SOURCES = {
    "GPUs": ({}, {"titan/events.csv": {"tags": ["batch", "cage"]}}),
    "Mains": (
        REPAIRABLE | {"observed_from": "1997-01-01"},
        {
            "kitchener/mains.csv": {
                "map": {"unit": "WATMAINID"},
                "tags": ["MATERIAL", "PIPE_SIZE"],
            },
            "kitchener/breaks.csv": {
                "map": {"id": "WATBREAKINCIDENTID"},
                "set": {"event": "failure"},
                "only": COMPLETED,
            },
        },
    ),
    "Disks": ({}, {"backblaze/drives_2013.csv": {"map": DISK_DATES, "tags": ["model"]}}),
    "Buses": (REPAIRABLE, {"madison/events.csv": {}}),
    "Excavators": (REPAIRABLE, {"excavators/events.csv": {}}),
    "Servers": (REPAIRABLE, {"servers/events.csv": {}}),
}
SERIES = [
    # The fleet, the horizon in months, the first origin's month, the months between, how many.
    ("GPUs", 3, "2015-12", 3, 14),
    ("GPUs", 12, "2015-12", 6, 6),
    ("Mains", 3, "2016-12", 3, 24),
    ("Mains", 12, "2002-12", 12, 20),
    ("Disks", 1, "2013-06", 1, 6),
    ("Buses", 12, "1976-12", 12, 8),
    ("Excavators", 3, "2004-12", 6, 13),
    ("Excavators", 12, "2004-12", 12, 6),
    ("Servers", 1, "2024-06", 1, 8),
]
OTHER_SETTINGS = [
    {},
    {"candidates._SMOOTH": 2},
    {"candidates._SMOOTH": 30},
    {"candidates._WORTH": 16},
    {"candidates._RISE": 10},
    {"seasons._MEMORY": 100},
    {"blending._MEMORY": 2},
    {"blending._MOST": 1.5},
    {"calibration._USUAL": 0.12},
    {"calibration._USUAL": 0.3},
    {"calibration._MEMORY": 1},
    {"calibration._MEMORY": 10},
    {"departures._FALSE_ALARMS": 0.04},
    {"departures._FALSE_ALARMS": 0.25},
]


def load(store, name, folder):
    settings, files = SOURCES[name]
    fleet = store.create_fleet(name, **settings)
    for path, options in files.items():
        analyses.import_file(fleet, DATA / path, rejects=f"{folder}/rejects.csv", **options)
    return fleet


def marks(summary) -> list[float]:
    """The error, whether the bounds held, and their width plus 20 times any miss."""
    actual, expected, lower, upper = np.log1p(
        [summary[key] for key in ("actual", "expected", "lower", "upper")]
    )
    miss = max(lower - actual, actual - upper, 0)
    return [abs(expected - actual), miss == 0, upper - lower + 20 * miss]


def one_series(path, model, settings, series) -> np.ndarray:
    name, months, first, step, count = series
    ends = (np.datetime64(first) + 1 + step * np.arange(count)).astype("datetime64[D]") - 1
    asked = {"horizon": f"{months}months", "confidence": 0.9, "model": model}
    with fleetrel.open(path) as store, ExitStack() as stack:
        for target, value in settings.items():
            stack.enter_context(patch(f"fleetrel.estimators.forecasting.adaptive.{target}", value))
        fleet = store.fleet(name)
        return np.array(
            [marks(analyses.forecast(fleet, backtest=str(e), **asked).summary) for e in ends]
        )


def shown(rows) -> str:
    error, held, score = rows.mean(0)
    return f"{error:.2f} | {held:.0%} | {score:.2f}"


def record(run) -> bool:
    auto, plain = run("auto", {}), run("weibull", {})
    print("| Fleet | Months | Dates | Error | Held | Score | Weibull's error | Held | Score |")
    print("| --- " * 9 + "|")
    for (name, months, *_), own, other in zip(SERIES, auto, plain, strict=True):
        print(f"| {name} | {months} | {len(own)} | {shown(own)} | {shown(other)} |")
    own, other = np.vstack(auto), np.vstack(plain)
    print(f"| All | | {len(own)} | {shown(own)} | {shown(other)} |")
    error, held, score = own.mean(0)
    return error <= 0.33 and 0.82 <= held <= 0.96 and score <= 2.2


def leave_one_out(run) -> None:
    """Each fleet is forecast with the settings that do best on the other five."""
    tried = np.array([np.vstack(run("auto", settings)) for settings in OTHER_SETTINGS])
    names = np.array([series[0] for series in SERIES for _ in range(series[-1])])
    for settings, rows in zip(OTHER_SETTINGS, tried, strict=True):
        print(f"| {settings or 'As released'} | {shown(rows)} |")
    left_out = []
    for name in SOURCES:
        error, _, score = tried[:, names != name].mean(1).T
        left_out.append(tried[np.argmin(error / error[0] + score / score[0]), names == name])
    print(f"| Chosen without the fleet | {shown(np.vstack(left_out))} |")


def ranking(fleet) -> bool:
    """The breaks in five years among the 5% of the mains that `--units` puts first."""
    caught = []
    for year in (2009, 2014, 2017):
        asked = {"as_of": f"{year}-12-31", "horizon": "5years"}
        size = analyses.forecast(fleet, units=1, **asked).summary["running"] // 20
        first = {row["unit"] for row in analyses.forecast(fleet, units=size, **asked).rows}
        later = analyses.sample(fleet, since=f"{year + 1}-01-01", as_of=f"{year + 5}-12-31").rows
        caught.append(sum(row["unit"] in first for row in later if row["mode"]))
    print(f"\nThe first 5% of the mains had {sum(caught)} breaks: {caught}.")
    return sum(caught) >= 594


def main() -> bool:
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        path = f"{folder}/fleets.db"
        with fleetrel.open(path, create=True) as store:
            for name in SOURCES:
                load(store, name, folder)

        def run(model, settings):
            return list(pool.map(partial(one_series, path, model, settings), SERIES))

        if "--leave-one-out" in sys.argv:
            leave_one_out(run)
            return True
        good = record(run)
        with fleetrel.open(path) as store:
            return ranking(store.fleet("Mains")) and good


if __name__ == "__main__":
    sys.exit(not main() if DATA.is_dir() else print("No public data: set FLEETREL_TEST_DATA."))
