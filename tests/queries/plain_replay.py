"""Random histories, and a slow, plain account of their lives that shares no code with fleetrel."""

from dataclasses import dataclass, field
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
            kind = random.choice(["check", "failure", "failure", "removal", "service"])
            if kind == "service" or (kind == "failure" and repairable and random.random() < 0.25):
                modes = sorted(random.sample(MODES, random.randint(1, 3)))
                events += [Told(unit, kind, hour, meter, mode) for mode in modes]
                hour += 12 * random.randrange(1, 40)
                continue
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
    base: Fraction = Fraction(0)
    """The age since install at which its own was 0."""
    repaired: bool = False
    alongside: bool = False
    mode: str | None = None
    after: Fraction | None = None
    points: list = field(default_factory=list)
    """The hour, the age, and whether it was then in service, wherever the age is known."""


def is_before(hour, cut):
    return hour < cut[0] or (hour == cut[0] and cut[1])


def follow(events, clock, repairable, until, renewal, modes, split):
    """One unit's lives, and whether the last is running."""
    lives, running, last, working, visit, serviced = [], False, 0, 0, None, set()

    def begin(hour, *facts, **more):
        lives.append(Life(*facts, **more))
        lives[-1].points.append((hour, lives[-1].age, True))
        return lives[-1].age

    for e in (e for e in events if is_before(e.hour, until)):
        now = Fraction(e.hour, 24) if clock == "calendar" else e.meter
        if running:
            lives[-1].age += now - last
        last, life = now, lives[-1] if lives else None
        ends = e.kind == "failure" and (renewal != "mode" or not repairable or e.mode in modes)
        if e.kind == "service":
            serviced.add((e.hour, e.mode))
        if e.kind == "install":
            running, visit = True, None
            if e.age is not None or not life or life.mode:
                working = begin(e.hour, e.batch, Fraction(e.age or 0))
            elif split and e.batch not in (None, life.batch):
                working = begin(e.hour, e.batch, life.age, life.base, life.repaired)
            else:
                life.points.append((e.hour, working := life.age, True))
        elif not running:
            continue
        elif ends and visit == e.hour:
            first = lives[-2]
            points = [(e.hour, first.age, False)]
            lives.insert(
                -1,
                Life(
                    first.batch, first.age, first.base, first.repaired, True, e.mode, None, points
                ),
            )
        elif ends:
            life.points.append((e.hour, life.age, False))
            life.mode, life.after, running = e.mode, working if e.found else None, repairable
            if repairable:
                kept, visit = life.age * (renewal == "minimal"), e.hour
                working = begin(e.hour, life.batch, kept, life.base + life.age - kept, True)
        elif e.kind == "service" and life.age and all((e.hour, m) in serviced for m in modes):
            life.points.append((e.hour, life.age, False))
            working = begin(e.hour, life.batch, Fraction(0), life.base + life.age, life.repaired)
        elif e.kind in ("check", "removal") or clock == "meter":
            running = e.kind != "removal"
            working = life.age if e.kind == "check" else working
            life.points.append((e.hour, life.age, running))
    if running and clock == "calendar":
        lives[-1].age += Fraction(until[0], 24) - last
    return lives, running


def entry_of(life, clock, since, last_seen):
    """None if the window does not see the life."""
    before = [point for point in life.points if is_before(point[0], since)]
    inside = life.points[len(before) :]
    if not before:
        return inside[0][1]
    hour, age, running = before[-1]
    if not running or last_seen:
        return age if running or inside else None
    if clock == "calendar":
        return age + Fraction(since[0] - hour, 24)
    if not inside:
        return age
    later, reading, _ = inside[0]
    if not since[1] and later < since[0] + 24:  # read on the opening day
        return reading
    if not since[1] and hour >= since[0] - 24:  # or on the day before
        return age
    return age + (reading - age) * Fraction(since[0] - hour, later - hour)


def plain_lives(
    events, clock, repairable, since, until, renewal="unit", modes=None, split=False, **watch
):
    """(unit, entry, age, mode, after, running, batch, alongside) of each life, in days or meter
    units. `since` and `until` are (hour, whether events at that hour come before it)."""
    found, last_seen = [], watch.get("censor") == "last-seen" and clock == "calendar"
    for unit in dict.fromkeys(event.unit for event in events):
        own = [event for event in events if event.unit == unit]
        lives, running = follow(own, clock, repairable, until, renewal, modes or MODES, split)
        for life in lives:
            entry = entry_of(life, clock, since, last_seen)
            if entry is None or (life.repaired and renewal == "none"):
                continue
            state, mode = running and life is lives[-1], life.mode
            age = life.points[-1][1] if last_seen else life.age
            after = None if life.after in (None, age) else life.after
            if watch.get("max_age"):
                most = Fraction(str(watch["max_age"])) - life.base
                if not (mode and (age if after is None else (after + age) / 2) <= most):
                    mode, after, state = None, None, state and age < most
                if entry > most or (entry == most and not mode):
                    continue
                age = min(age, most)
            after = None if after is None or max(after, entry) >= age else near(max(after, entry))
            found.append(
                (unit, near(entry), near(age), mode, after, state, life.batch, life.alongside)
            )
    return found


def near(number):
    return round(float(number), 9)
