"""The benchmark fleet: installs over 5,000 days, two Weibull modes, and random removals."""

from pathlib import Path

import numpy as np

DAYS = 5_000
START = np.datetime64("2010-01-01")
BATCHES = "abcdefghijklmnopqrst"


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


def write_events(
    path: Path, units: int, prefix: str = "U", *, timed: bool = True, share: float = 1
) -> int:
    """A CSV in order of time, so that a unit's rows lie far apart. Gives the number of events.

    Times are to the second, or else bare dates. `share` keeps only the earliest rows.
    """
    random = np.random.default_rng(1)
    step, in_a_day = ("s", 86_400) if timed else ("D", 1)
    installed = random.integers(0, DAYS * in_a_day, units)
    ages, how = draw_lives(random, units)
    ended = installed + np.ceil(ages * in_a_day).astype(int)
    over = np.flatnonzero(ended < DAYS * in_a_day)
    unit = np.concatenate([np.arange(units), over])
    when = np.concatenate([installed, ended[over]])
    kind = np.concatenate([np.full(units, 3), how[over]])
    order = np.argsort(when, kind="stable")[: round(share * len(when))]
    words = ["removal,{},,", "failure,{},wear,", "failure,{},shock,", "install,{},,{}"]
    with path.open("w") as file:
        file.write("unit,event,at,mode,batch\n")
        for rows in np.array_split(order, 1 + units // 100_000):
            times = (START + when[rows].astype(f"timedelta64[{step}]")).astype(str).tolist()
            file.writelines(
                f"{prefix}{u:08},{words[k].format(time, BATCHES[u % len(BATCHES)])}\n"
                for u, k, time in zip(unit[rows].tolist(), kind[rows].tolist(), times, strict=True)
            )
    return len(order)


def write_counts(path: Path, count: int) -> None:
    path.write_text(f"age,status,count\n150,failed,1200\n1000,censored,{count}\n")


def write_chart(path: Path, months: int, shipped: int) -> None:
    """A Nevada chart, with returns that rise with age."""
    random = np.random.default_rng(3)
    names = (np.datetime64("2020-01") + np.arange(months + 1)).astype(str).tolist()
    lines = [",".join(["month", "shipped", *names[1:]])]
    for row in range(months):
        returns = random.poisson(shipped * 4e-4 * np.arange(1, months - row + 1) ** 0.3)
        lines.append(",".join([names[row], str(shipped), *[""] * row, *map(str, returns)]))
    path.write_text("\n".join(lines))
