"""Simulated fleets whose truth is known, as the files that their owners would have.

Time is in days up to END, and each fleet is run on for a year past it.
"""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

END = date(2025, 12, 31)
YEAR = 365.25
HEADER = "unit,event,at,meter,mode,found"
METER = {"clock": "meter", "time_unit": "km"}


@dataclass
class Simulated:
    lines: list[str]
    settings: dict
    shape: float
    """Of the mode `wear`."""
    next_year: int = 0
    """The failures that the records will show."""
    selection: dict = field(default_factory=dict)
    """What its owner would say of it, such as the warranty's end."""
    twin: "Simulated | None" = None
    """The same fleet with its meters read."""

    @property
    def text(self) -> str:
        return "\n".join(self.lines)


def line(unit, event, day, meter="", mode="", found=""):
    meter = meter if meter == "" else f"{meter:.1f}"
    return f"u{unit},{event},{END + timedelta(days=int(np.floor(day)) + 1)},{meter},{mode},{found}"


def _next_age(random, shape, scale, age=0.0):
    return scale * ((age / scale) ** shape + random.standard_exponential()) ** (1 / shape)


def repaired(random, account, units=None) -> Simulated:
    """Two modes, of which `wear` wears out. `account` is what a repair renews."""
    shape, span = random.uniform(2, 3.5), random.uniform(5, 9) * YEAR
    modes = {
        "wear": (shape, random.uniform(2, 3.5) * YEAR),
        "trip": (1, random.uniform(1.5, 4) * YEAR),
    }
    made = Simulated([HEADER], {"repairable": True}, shape)
    for unit in range(units or random.integers(50, 150)):
        now = np.floor(-random.uniform(0.2, 1) * span)
        made.lines.append(line(unit, "install", now))
        new_at = dict.fromkeys(modes, now)
        while True:
            due = {m: new_at[m] + _next_age(random, *modes[m], now - new_at[m]) for m in modes}
            mode = min(due, key=due.get)
            if (now := due[mode]) > YEAR:
                break
            new_at |= dict.fromkeys({"unit": modes, "mode": [mode], "minimal": []}[account], now)
            if now < 0:
                made.lines.append(line(unit, "failure", now, mode=mode))
            made.next_year += now >= 0
    return made


def metered(random, warranty=False, units=None) -> Simulated:
    """Vehicles at unlike rates of use. Their meters stopped being read a year or so ago; or under
    a warranty, they are read only at a claim."""
    shape, spread = random.uniform(1, 2.5), random.uniform(0.3, 0.7)
    limit, scale = (60_000, 60_000 * 6 ** (1 / shape)) if warranty else (np.inf, 130_000)
    made = Simulated([HEADER], METER, shape, selection={"max_age": limit} if warranty else {})
    last_read = -np.inf if warranty else -random.uniform(0.8, 1.5) * YEAR
    unread = []
    for unit in range(units or random.integers(*((700, 1500) if warranty else (200, 400)))):
        start, rate = np.floor(-random.uniform(0.1, 4) * YEAR), 50 * random.lognormal(0, spread)
        life = _next_age(random, shape, scale)
        fails = start + life / rate if life <= limit else np.inf
        made.lines.append(line(unit, "install", start, 0))
        for day in (-1,) if warranty else np.arange(-1, start, -182):
            if day < np.floor(fails):
                reading = line(unit, "check", day, rate * (day - start))
                (made.lines if day <= last_read else unread).append(reading)
        if fails < 0:
            made.lines.append(line(unit, "failure", fails, life, "wear"))
        made.next_year += 0 <= fails < YEAR
    return replace(made, twin=replace(made, lines=made.lines + unread))


def proof_tested(random, hidden=True, lapsed=0.0, units=None) -> Simulated:
    """Valves tested every year, with two modes. The share `lapsed` vanish after two tests."""
    shape = random.uniform(1.5, 3)
    modes = {"wear": (shape, random.uniform(4, 6) * YEAR), "leak": (1, 25 * YEAR)}
    made = Simulated([HEADER], {}, shape)
    for unit in range(units or random.integers(300, 600)):
        start = np.floor(-random.uniform(0.1, 5 if hidden else 9) * YEAR)
        lives = {mode: _next_age(random, *modes[mode]) for mode in modes}
        mode = min(lives, key=lives.get)
        made.lines.append(line(unit, "install", start))
        tests, fails = np.arange(start + 365, 365, 365), start + lives[mode]
        if random.random() < lapsed and fails > start + 730:
            tests, fails = tests[:2], np.inf
        made.lines += [line(unit, "check", day) for day in tests if day < min(np.floor(fails), 0)]
        known = min(tests[tests >= fails], default=np.inf) if hidden else fails
        if known < 0:
            made.lines.append(line(unit, "failure", known, "", mode, "yes" if hidden else ""))
        made.next_year += 0 <= known < YEAR
    return made


def nevada(random, months=None) -> Simulated:
    """A chart of monthly shipments. Half of them have a warranty that ends inside it."""
    shape, months = random.uniform(0.8, 2), months or int(random.integers(10, 19))
    cover, scale = random.choice([6, 10**6]), 12 * 12 ** (1 / shape)
    names = [f"{2025 + m // 12}-{m % 12 + 1:02}" for m in range(11 - months, 12)]
    made = Simulated([f"month,shipped,mode,{','.join(names[1:])}"], {}, shape)
    for row in range(months):
        shipped, served = int(random.integers(200, 400)), months - row
        failing = np.ceil(scale * random.weibull(shape, shipped))
        cells = [(failing == k).sum() if k <= cover else "" for k in range(1, served + 1)]
        made.lines.append(",".join(map(str, [names[row], shipped, "wear", *[""] * row, *cells])))
        made.next_year += ((failing > served) & (failing <= min(served + 12, cover))).sum()
    return made


def plain(random, fault=None, units=None) -> Simulated:
    """Units that are not repaired. `fault` is the code of a warning that they are to deserve."""
    shape, size = random.uniform(1, 3), units or int(random.integers(600, 1200))
    starts = np.floor(-random.uniform(0.1, random.uniform(4, 7), size) * YEAR)
    lives, made = 6 * YEAR * random.weibull(shape, size), Simulated([HEADER], {}, shape)
    if fault == "misfit":  # a weak batch dies in its first months
        weak = random.random(size) < 0.15
        lives = np.where(weak, random.uniform(20, 120, size), 5 * YEAR * random.weibull(4, size))
    elif fault == "coarse-table":  # one cohort, watched for a year that ends just past its birthday
        starts, lives = np.full(size, np.floor(-random.uniform(3.15, 3.3) * YEAR)), lives * 0.6
        made.selection = {"since": "2025-01-01"}
    elif fault == "thin-risk-set":  # three young units among old ones, and one of the three fails
        starts = np.append(starts[3:] - 3 * YEAR, [-300] * 3)
        lives[-3:], made.selection = [100, 9999, 9999], {"since": "2025-01-01"}
    silent = random.uniform(90, 240) if fault == "as-of" else 0
    for unit, (start, end) in enumerate(zip(starts, starts + lives, strict=True)):
        made.lines.append(line(unit, "install", start))
        uncoded = random.random() < (0.3 if fault == "unknown-mode" else 0.03)
        if end < -silent:
            made.lines.append(line(unit, "failure", end, mode="" if uncoded else "wear"))
        made.next_year += 0 <= end < YEAR
    made.lines.append(line(size, "install", -1))
    return made


def dated(starts, lives, batches=None) -> Simulated:
    """Units that are not repaired, from their installs and lives."""
    made = Simulated([f"{HEADER},tag:batch"], {}, np.nan)
    for unit, (start, end) in enumerate(zip(starts, starts + lives, strict=True)):
        made.lines.append(
            f"{line(unit, 'install', start)},{'' if batches is None else batches[unit]}"
        )
        if end < 0:
            made.lines.append(line(unit, "failure", end, mode="wear") + ",")
        made.next_year += 0 <= end < YEAR
    return made


def young(random, ratio=1, units=None) -> Simulated:
    """Of a few thousand units, 30 to 150 have worn out, and several times as many will in the
    next year. With a `ratio`, one batch has that many times the hazard of the other."""
    shape, size = random.uniform(2.5, 5), units or int(random.integers(1500, 3000))
    starts = np.floor(
        -random.uniform(random.choice([0.1, 0.9]), 1, size) * random.uniform(2, 4) * YEAR
    )
    batches = random.choice(["a", "b"], size)
    weights = np.where(batches == "a", ratio, 1)
    rate = random.uniform(30, 150) / (weights * (-starts) ** shape).sum()
    lives = (random.standard_exponential(size) / rate / weights) ** (1 / shape)
    return dated(starts, lives, batches)


def unsteady(random, wander=0.0, season=0.0, unlike=0.0, horizon=YEAR, units=200) -> Simulated:
    """Repaired units with no ageing, over eight years, at about 0.5 failures a year. Ln of the
    rate has this `wander` in a year, a yearly wave has the height `season`, and the units'
    own rates have the variance `unlike`."""
    days = np.arange(-2922, round(horizon))
    logs = np.cumsum(random.normal(0, wander / YEAR**0.5, len(days)))
    phase = random.uniform(0, 2 * np.pi) if horizon < YEAR else 0
    rates = (
        0.5 / YEAR * np.exp(logs - logs.mean() + season * np.cos(2 * np.pi * days / YEAR + phase))
    )
    own = random.gamma(1 / unlike, unlike, units) if unlike else np.ones(units)
    made = Simulated([HEADER], {"repairable": True}, 1, selection={"horizon": horizon})
    for unit in range(units):
        failing = days[random.random(len(days)) < own[unit] * rates]
        made.lines.append(line(unit, "install", days[0] - 1))
        made.lines += [line(unit, "failure", day, mode="wear") for day in failing[failing < 0]]
        made.next_year += int((failing >= 0).sum())
    return made
