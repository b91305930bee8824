"""Random histories, and a slow, plain account of their lives that shares no code with fleetrel."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction

START = datetime(2020, 1, 1)
MODES = ["seal", "bearing", "motor"]


def stamp(hours):
    return (START + timedelta(hours=hours)).isoformat() + "Z"


def day(hours):
    return stamp(hours)[:10]


@dataclass(frozen=True)
class Told:
    unit: str
    kind: str
    hour: int
    meter: Fraction
    mode: str | None = None
    age: int | None = None
    found: bool = False
    batch: str | None = None


def random_history(random, unit, repairable, entries=True):
    """One unit's events in their true order. Times are coarse, so that they tie with cuts."""
    hour, meter, running = 12 * random.randrange(100), Fraction(random.randrange(3), 10), False
    events = []
    for _ in range(random.randrange(1, 9)):
        if not running:
            age = random.choice([None, None, None, 0, 5 * entries])
            events.append(
                Told(unit, "install", hour, meter, age=age, batch=random.choice(["a", "b", None]))
            )
            running = True
        else:
            meter += Fraction(random.randrange(30), 10)
            kind = random.choice(["check", "failure", "failure", "removal"])
            mode = random.choice(MODES) if kind == "failure" else None
            events.append(
                Told(unit, kind, hour, meter, mode, found=bool(mode) and random.random() < 0.15)
            )
            running = kind == "check" or (kind == "failure" and repairable)
            if not running and mode and random.random() < 0.3:
                hour += 12
                events.append(Told(unit, "removal", hour, meter))
            if not running and random.random() < 0.3:
                continue  # back in service at the same instant
        hour += 12 * random.randrange(1, 40)
    return events


def as_csv(events):
    lines = ["unit,event,at,meter,mode,age,found,tag:batch"]
    for e in events:
        cells = (e.unit, e.kind, stamp(e.hour), float(e.meter), e.mode, e.age, e.found, e.batch)
        lines.append(",".join("" if cell is None else str(cell) for cell in cells))
    return "\n".join(lines)


@dataclass
class Life:
    batch: str | None
    age: Fraction
    seen: Fraction
    repaired: bool = False
    entry: Fraction | None = None
    """None until the window sees the life."""
    mode: str | None = None
    after: Fraction | None = None


def plain_lives(events, clock, repairable, since, until, renewal="unit", modes=None):
    """(unit, entry, age, mode, after, running, batch) of each life, in days or meter units.

    `since` and `until` are (hour, whether events at that hour come before it).
    """
    found = []
    for unit in dict.fromkeys(event.unit for event in events):
        steps = [(e.hour, 1, e) for e in events if e.unit == unit]
        steps += [
            (hour, 2 if closed else 0, name)
            for name, (hour, closed) in (("since", since), ("until", until))
        ]
        lives, running, watching, last = [], False, False, 0
        for hour, _, step in sorted(steps, key=lambda s: s[:2]):
            now = Fraction(hour, 24) if clock == "calendar" else getattr(step, "meter", last)
            if running:
                lives[-1].age += now - last
            last = now
            if step == "until":
                break
            if step == "since":
                watching = True
            elif step.kind == "install":
                if step.age is not None or not lives or lives[-1].mode:
                    lives.append(Life(step.batch, Fraction(step.age or 0), 0))
                lives[-1].seen, running = lives[-1].age, True
            elif step.kind == "check":
                lives[-1].seen = lives[-1].age
            elif step.kind == "removal":
                running = False
            elif not (repairable and renewal == "mode" and modes and step.mode not in modes):
                life = lives[-1]
                life.mode, life.after, running = (
                    step.mode,
                    life.seen if step.found else None,
                    repairable,
                )
                if repairable:
                    lives.append(Life(life.batch, Fraction(0), Fraction(0), repaired=True))
            if watching and running and lives[-1].entry is None:
                lives[-1].entry = lives[-1].age
        for life in lives:
            if life.entry is not None and not (life.repaired and renewal == "none"):
                after = None if life.after is None else max(life.after, life.entry)
                after = None if after in (None, life.age) else float(after)
                state = running and life is lives[-1]
                found.append(
                    (unit, float(life.entry), float(life.age), life.mode, after, state, life.batch)
                )
    return found
