"""From one unit's ordered, possible history to its lives. docs/rules.md states the rules."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from fleetrel.domain.events import CHECK, FAILURE, INSTALL, METER, REMOVAL, Event, FleetSpec
from fleetrel.domain.readings import TICKS
from fleetrel.domain.times import DAWN, TIME_UNITS

REPAIR = "repair"
"""The first mark of a life that a repair began."""

Mark = tuple[str, int, int]
"""A point on a life's way: what happened, when, and the age then."""


@dataclass(slots=True)
class Life:
    """Ages are exact: microseconds on the calendar, ticks on a meter.

    `marks` runs from the start of the life to the last thing known of it. `repeat` counts the
    repairs since the install. `after` is the age last seen working before a found failure.
    `blind` is an event that lacks what this clock needs, which makes the ages meaningless.
    """

    repeat: int
    tags: str | None
    marks: list[Mark]
    mode: str | None = None
    after: int | None = None
    blind: Event | None = None


class Rules(NamedTuple):
    """How ages are measured, and what a repair does to them.

    A failure whose mode is in `renews` (any, if that is None) ends a life; others pass unseen.
    With `as_old`, the next life carries on from the same age instead of starting at 0.
    """

    fleet: FleetSpec
    clock: str
    renews: Collection[str] | None = None
    as_old: bool = False

    @classmethod
    def of(cls, fleet: FleetSpec) -> "Rules":
        return cls(fleet, fleet.clock)


def derive(ordered: list[Event], rules: Rules) -> list[Life]:
    fleet, clock, renews, as_old = rules
    metered = clock == METER
    lives: list[Life] = []
    running = stale = False
    when, last, age, seen = DAWN, 0, 0, 0
    # An undated record was made once records began, unless an earlier date follows it.
    opened = early = DAWN
    if fleet.observed_from is not None:
        opened = fleet.observed_from
        early = max((e.at for e in ordered if e.at is not None and e.at < opened), default=DAWN)
    for event in ordered:
        kind = event.kind
        if event.at is not None:
            when = event.at
        elif lives and when >= early:
            when = max(when, opened)
        value = event.meter if metered else event.at
        if value is not None:
            if running:
                age += value - last
            last = value

        if kind == INSTALL:
            if event.age is None and lives and lives[-1].mode is None:
                lives[-1].marks.append((INSTALL, when, age))
                unknown = stale
            else:
                age = _entry(event.age, rules) if event.age else 0
                lives.append(Life(0, event.tags, [(INSTALL, when, age)]))
                unknown = bool(event.age) and clock != fleet.clock
            if unknown or (value is None and (stale or not metered)):
                lives[-1].blind = event
            running, seen, stale = True, age, False
        elif not running:
            continue
        elif kind == REMOVAL:
            lives[-1].marks.append((REMOVAL, when, age))
            running, stale = False, value is None
            if stale and not metered:
                lives[-1].blind = event
        elif kind == FAILURE and (renews is None or event.mode in renews):
            life = lives[-1]
            life.marks.append((FAILURE, when, age))
            life.mode = event.mode
            if event.found and seen < age:
                life.after = seen
            running, stale = fleet.repairable, value is None
            if stale:
                life.blind = event
            if running:
                seen = age = age if as_old else 0
                blind = life.blind if stale or as_old else None
                lives.append(Life(life.repeat + 1, life.tags, [(REPAIR, when, age)], blind=blind))
        elif value is not None:
            if kind == CHECK:
                seen = age
            if metered:
                lives[-1].marks.append((CHECK, when, age))
    return lives


def _entry(ticks: int, rules: Rules) -> int:
    """An install's `age`, which is written in the fleet's time unit, on the clock in use."""
    if METER in (rules.clock, rules.fleet.clock):
        return ticks
    return (ticks * TIME_UNITS[rules.fleet.time_unit] + TICKS // 2) // TICKS
