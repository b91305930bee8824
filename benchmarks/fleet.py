"""The benchmark fleet: installs over 5,000 days, two Weibull modes, and random removals."""

from pathlib import Path

import numpy as np

DAYS = 5_000
START = np.datetime64("2010-01-01")


def draw_lives(random: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Ages in days, and how each life would end: 0 removed, 1 wear, 2 shock."""
    ends = np.stack(
        [
            random.exponential(12_000, size),
            random.weibull(2.5, size) * 4_100,
            random.weibull(0.9, size) * 13_000,
        ]
    )
    return ends.min(0), ends.argmin(0)


def write_events(path: Path, units: int, prefix: str = "U", seed: int = 1) -> int:
    """A CSV in order of date, so that a unit's rows lie far apart. Gives the number of events."""
    random = np.random.default_rng(seed)
    installed = random.integers(0, DAYS, units)
    ages, how = draw_lives(random, units)
    ended = installed + np.ceil(ages).astype(int)
    over = np.flatnonzero(ended < DAYS)
    unit = np.concatenate([np.arange(units), over])
    day = np.concatenate([installed, ended[over]])
    kind = np.concatenate([np.full(units, 3), how[over]])
    dates = (START + np.arange(DAYS)).astype(str).tolist()
    words = ["removal,{},,", "failure,{},wear,", "failure,{},shock,", "install,{},,{}"]
    with path.open("w") as file:
        file.write("unit,event,at,mode,batch\n")
        for rows in np.array_split(np.argsort(day, kind="stable"), 1 + units // 100_000):
            file.writelines(
                f"{prefix}{u:08},{words[k].format(dates[d], 'abcd'[u % 4])}\n"
                for u, k, d in zip(
                    unit[rows].tolist(), kind[rows].tolist(), day[rows].tolist(), strict=True
                )
            )
    return len(unit)
