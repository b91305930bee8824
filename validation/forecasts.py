"""The default forecast beside the Weibull, on simulated fleets: python -m validation.forecasts [N].

Each fleet has dates, and goes through an import.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from fleetrel import analyses
from validation import fleets
from validation.assumptions import loaded
from validation.coverage import LEVEL, draw_fleet
from validation.fleets import YEAR


def as_in_coverage(random, replace):
    """A fleet of `validation.coverage`, whose oldest unit is from 3 to 10 years old."""
    life, watched, horizon, actual = draw_fleet(random, replace)
    days = random.uniform(3, 10) * YEAR / watched.max()
    made = fleets.dated(-watched * days, life * days)
    made.next_year, made.selection = actual, {"horizon": horizon * days, "replace": replace}
    return made


TRUE = {
    "Not replaced": partial(as_in_coverage, replace=False),
    "With `--replace`": partial(as_in_coverage, replace=True),
    "Young, with wear-out ahead": fleets.young,
    "A repair renews the part": partial(fleets.repaired, account="mode"),
    "Stale meters": fleets.metered,
    "Nevada charts": fleets.nevada,
}
UNTRUE = {
    "Young, with two batches": partial(fleets.young, ratio=4),
    "Rate wanders": partial(fleets.unsteady, wander=0.3),
    "Season": partial(fleets.unsteady, season=0.8, horizon=YEAR / 4),
    "Bad actors": partial(fleets.unsteady, unlike=2),
}
KINDS = TRUE | UNTRUE


def one_fleet(kind: str, seed: int) -> list[float]:
    """For each model its error and whether its bounds held; and whether `auto` was adaptive."""
    made, marks = KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)])), []
    asked = {"horizon": "12months", "as_of": fleets.END, "confidence": LEVEL} | made.selection
    with loaded(made) as fleet:
        auto = analyses.forecast(fleet, **asked).summary
        chose = auto["model"] == "adaptive"
        plain = analyses.forecast(fleet, model="weibull", **asked).summary if chose else auto
    for each in (auto, plain):
        marks.append(abs(np.log((1 + each["expected"]) / (1 + made.next_year))))
        marks.append(each["lower"] <= made.next_year <= each["upper"])
    return [*marks, chose]


def main(runs: int) -> bool:
    print("| Fleets | Error | Held | Weibull's error | Held | Adaptive |\n" + "| --- " * 6 + "|")
    good = True
    with ProcessPoolExecutor() as pool:
        for kind in KINDS:
            marks = list(pool.map(partial(one_fleet, kind), range(runs)))
            error, held, plain_error, plain_held, chose = np.mean(marks, axis=0)
            print(
                f"| {kind} | {error:.3f} | {held:.1%} | {plain_error:.3f} | {plain_held:.1%} | "
                f"{chose:.0%} |",
                flush=True,
            )
            good &= error <= 1.1 * plain_error and held >= (0.87 if kind in TRUE else 0.82)
    return good


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if len(sys.argv) > 1 else 400))
