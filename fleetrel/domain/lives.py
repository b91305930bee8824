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

    `number` counts the unit's lives before it, and `repeat` the repairs since the install.
    `marks` runs from the start of the life to the last thing known of it. `after` is the age last
    seen working before a found failure.
    """

    number: int
    repeat: int
    tags: str | None
    marks: list[Mark]
    began_by: Event
    ended_by: Event | None = None
    """The failure, or the removal if the unit has not been put back."""
    mode: str | None = None
    after: int | None = None
    unmeasured: Event | None = None
    """An event that lacks what this clock needs, which makes the ages meaningless."""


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

    def ends_life(self, mode: str | None) -> bool:
        return self.renews is None or mode in self.renews


def derive(ordered: list[Event], rules: Rules) -> list[Life]:
    unit = _Unit(rules)
    # An undated record was made once records began, unless an earlier date follows it.
    opened = early = DAWN
    if rules.fleet.observed_from is not None:
        opened = rules.fleet.observed_from
        early = max((e.at for e in ordered if e.at is not None and e.at < opened), default=DAWN)
    for event in ordered:
        if event.at is not None:
            unit.when = event.at
        elif unit.lives and unit.when >= early:
            unit.when = max(unit.when, opened)
        unit.follow(event)
    return unit.lives


class _Unit:
    """One unit, followed from event to event."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.metered = rules.clock == METER
        self.lives: list[Life] = []
        self.when = DAWN
        self.running = False
        self.age = 0
        self.clock_shows = 0  # the last date or reading
        self.seen_working = 0  # the age at which it last was
        self.stopped_unmeasured = False  # its last removal or failure has no value on this clock

    def follow(self, event: Event) -> None:
        value = event.meter if self.metered else event.at
        measured = value is not None
        if value is not None:
            if self.running:
                self.age += value - self.clock_shows
            self.clock_shows = value
        kind = event.kind
        if kind == INSTALL:
            self._install(event, measured)
        elif not self.running:
            return
        elif kind == REMOVAL:
            self._remove(event, measured)
        elif kind == FAILURE and self.rules.ends_life(event.mode):
            self._fail(event, measured)
        elif measured:
            self._observe(event)

    def _install(self, event: Event, measured: bool) -> None:
        """A shelved unit resumes its life, unless the install gives an age."""
        lives = self.lives
        if lives and event.age is None and lives[-1].mode is None:
            lives[-1].marks.append((INSTALL, self.when, self.age))
            lives[-1].ended_by = None
            age_unknown = self.stopped_unmeasured
        else:
            self.age = _entry(event.age, self.rules) if event.age else 0
            lives.append(Life(len(lives), 0, event.tags, [(INSTALL, self.when, self.age)], event))
            age_unknown = bool(event.age) and self.rules.clock != self.rules.fleet.clock
        # A meter stands still on the shelf, so there an install can do without a reading.
        start_known = measured or (self.metered and not self.stopped_unmeasured)
        if age_unknown or not start_known:
            lives[-1].unmeasured = event
        self.running, self.seen_working, self.stopped_unmeasured = True, self.age, False

    def _remove(self, event: Event, measured: bool) -> None:
        life = self.lives[-1]
        life.marks.append((REMOVAL, self.when, self.age))
        life.ended_by = event
        if not measured and not self.metered:
            life.unmeasured = event
        self.running, self.stopped_unmeasured = False, not measured

    def _fail(self, event: Event, measured: bool) -> None:
        life = self.lives[-1]
        life.marks.append((FAILURE, self.when, self.age))
        life.ended_by, life.mode = event, event.mode
        if event.found and self.seen_working < self.age:
            life.after = self.seen_working
        if not measured:
            life.unmeasured = event
        self.running, self.stopped_unmeasured = self.rules.fleet.repairable, not measured
        if self.running:
            self._repair(life, event)

    def _repair(self, failed: Life, event: Event) -> None:
        if not self.rules.as_old:
            self.age = 0
        self.seen_working = self.age
        start = (REPAIR, self.when, self.age)
        life = Life(failed.number + 1, failed.repeat + 1, failed.tags, [start], event)
        if self.stopped_unmeasured or self.rules.as_old:
            life.unmeasured = failed.unmeasured
        self.lives.append(life)

    def _observe(self, event: Event) -> None:
        """A check, or a failure that this analysis passes over."""
        if event.kind == CHECK:
            self.seen_working = self.age
        if self.metered:
            self.lives[-1].marks.append((CHECK, self.when, self.age))


def _entry(ticks: int, rules: Rules) -> int:
    """An install's `age`, which is written in the fleet's time unit, on the clock in use."""
    if METER in (rules.clock, rules.fleet.clock):
        return ticks
    return (ticks * TIME_UNITS[rules.fleet.time_unit] + TICKS // 2) // TICKS
