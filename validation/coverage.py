"""How often 90% bounds hold the truth: python -m validation.coverage [bounds|forecast] [FLEETS]."""

import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from fleetrel import FleetrelError, Sample, estimators
from fleetrel.analyses._forecast.basis import DRAWS
from fleetrel.estimators.forecasting import competing_risks as forecasting
from fleetrel.estimators.forecasting import hazards
from fleetrel.estimators.recurrent.recurrence import mean_cumulative

LEVEL = 0.9
SHAPE, AGE = 2.0, 0.5
"""Lives are Weibull with scale 1, watched for up to 1.5; curves are read at AGE."""


def one_sample(random: np.random.Generator, size: int) -> dict[str, tuple]:
    """For each method: its lower bound, the truth, its upper bound."""
    life, watched = random.weibull(SHAPE, size), random.uniform(0, 1.5, size)
    ages, failed = np.minimum(life, watched), life <= watched
    sample, truth = Sample(ages, failed, modes=random.integers(1, 3, size)), np.exp(-(AGE**SHAPE))
    entry = random.uniform(0, 0.4, size) * (random.random(size) < 0.5)
    aged = (entry**SHAPE + random.standard_exponential(size)) ** (1 / SHAPE)
    late = Sample(np.minimum(aged, entry + watched), aged <= entry + watched, entries=entry)
    due, last = np.ceil(life * 4) / 4, np.ceil(watched * 4) / 4
    inspected = Sample(np.minimum(due, last), due <= last, after=due - 0.25)
    curves = {
        "Kaplan-Meier": estimators.kaplan_meier(sample, confidence=LEVEL),
        "Kaplan-Meier, late entry": estimators.kaplan_meier(late, confidence=LEVEL),
        "Nelson-Aalen": estimators.nelson_aalen(sample, confidence=LEVEL),
        "Rank bounds": estimators.rank_adjust(sample, confidence=LEVEL),
        "Turnbull": estimators.turnbull(inspected, confidence=LEVEL),
    }
    found = {name: (c.at(AGE).lower[0], truth, c.at(AGE).upper[0]) for name, c in curves.items()}
    table = estimators.life_table(sample, [0, 0.25, AGE], confidence=LEVEL)
    found["Life table"] = (table.lower[-1], truth, table.upper[-1])
    if first := estimators.cumulative_incidence(sample, confidence=LEVEL).get(1):
        found["Incidence"] = (first.at(AGE).lower[0], (1 - truth) / 2, first.at(AGE).upper[0])
    for bounds in ("wald", "likelihood"):
        try:
            fit = estimators.fit(sample, bounds=bounds, confidence=LEVEL)
        except FleetrelError:
            continue
        for name, value in (("shape", SHAPE), ("b10", (-np.log(0.9)) ** (1 / SHAPE))):
            _, _, lower, upper = fit.estimate(name)
            found[f"Weibull {name.replace('b10', 'B10')}, {bounds.title()}"] = (
                lower,
                value,
                np.nan_to_num(upper, nan=np.inf),
            )
    steady = random.standard_exponential(size)
    rate = estimators.constant_rate(
        (steady <= watched).sum(), np.minimum(steady, watched).sum(), confidence=LEVEL
    )
    found["Constant rate"] = (rate.lower, 1, rate.upper)
    found["Mean cumulative failures"] = _repairs(random, watched)
    return found


def _repairs(random: np.random.Generator, watched: np.ndarray) -> tuple:
    """Units differ in their rates, which average 2."""
    rows = []
    for unit, end in enumerate(watched):
        times = np.sort(random.uniform(0, end, random.poisson(random.gamma(2) * end))).tolist()
        rows += [(unit, a, b, b < end) for a, b in zip([0, *times], [*times, end], strict=True)]
    units, entries, ages, failed = zip(*rows, strict=True)
    curve = mean_cumulative(Sample(ages, failed, entries=entries), units, confidence=LEVEL).at(AGE)
    return curve.lower[0], 2 * AGE, curve.upper[0]


def bounds(runs: int) -> None:
    sizes, held = (30, 300), defaultdict(lambda: defaultdict(list))
    for size in sizes:
        random = np.random.default_rng(size)
        for _ in range(runs):
            for name, (lower, truth, upper) in one_sample(random, size).items():
                if not np.isnan(lower):
                    held[name][size].append(lower <= truth <= upper)
    print("| Bounds | 30 lives | 300 lives |\n| --- | --- | --- |")
    for name, by_size in held.items():
        print(f"| {name} | " + " | ".join(f"{np.mean(by_size[size]):.1%}" for size in sizes) + " |")


class Drawn(NamedTuple):
    life: np.ndarray
    watched: np.ndarray
    horizon: float
    actual: int
    """The failures that follow."""


def draw_fleet(random: np.random.Generator, replace: bool) -> Drawn:
    """A Weibull fleet with 10 to 200 failures."""
    while True:
        shape, size = random.uniform(0.7, 4), int(10 ** random.uniform(1.5, 3.5))
        life = random.weibull(shape, size)
        watched = (
            random.uniform(0.05, 1, size) * (random.uniform(10, 300) / size) ** (1 / shape) * 1.5
        )
        failed = life <= watched
        if 10 <= failed.sum() <= min(200, size - 5):
            break
    horizon, ages = random.uniform(0.05, 0.6) * watched.max(), watched[~failed]
    due, actual = life[~failed] - ages, 0
    while len(due := due[due <= horizon]):
        actual += len(due)
        due = due + (random.weibull(shape, len(due)) if replace else np.inf)
    return Drawn(life, watched, horizon, actual)


def one_fleet(random: np.random.Generator, replace: bool) -> tuple[float, bool]:
    """The failures expected of such a fleet, and whether the bounds held those that came."""
    life, watched, horizon, actual = draw_fleet(random, replace)
    failed, ages = life <= watched, watched[life > watched]
    fit, _ = hazards.fit_mode(Sample(np.minimum(life, watched), failed), None, LEVEL)
    best, outlook = (
        [fit],
        forecasting.Outlook(ages, np.ones(len(ages)), horizon, 1, replace),
    )
    expected = forecasting.expected_failures(best, outlook)
    counts = forecasting.simulate(
        best, hazards.Hazards.drawn([fit], DRAWS, random), outlook, expected, random
    )
    lower, upper = forecasting.prediction_bounds(expected.sum(), counts.ravel(), LEVEL)
    return expected.sum(), lower <= actual <= upper


def forecast(runs: int) -> bool:
    print("| Fleets | Held, all | Held, 20 or more expected |\n| --- | --- | --- |")
    good = True
    for replace in (False, True):
        random = np.random.default_rng(int(replace))
        expected, held = np.array([one_fleet(random, replace) for _ in range(runs)]).T
        large = held[expected >= 20]
        kind = "with `--replace`" if replace else "not replaced"
        print(f"| {runs:,}, {kind} | {held.mean():.1%} | {large.mean():.1%} of {len(large)} |")
        good &= held.mean() >= 0.87 and 0.87 <= large.mean() <= 0.96
    return good


if __name__ == "__main__":
    runs = int(sys.argv[2]) if len(sys.argv) > 2 else 1000
    if sys.argv[1:2] != ["forecast"]:
        bounds(runs)
    if sys.argv[1:2] != ["bounds"]:
        sys.exit(not forecast(runs))
