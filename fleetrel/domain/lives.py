"""From one unit's ordered, possible history to its lives. docs/rules.md states the rules."""

from dataclasses import dataclass
from typing import NamedTuple

from fleetrel.domain.charts import is_charted, may_be_charted
from fleetrel.domain.events import (
    CHECK,
    FAILURE,
    INSTALL,
    METER,
    REMOVAL,
    SERVICE,
    TAG,
    Event,
    FleetSpec,
)
from fleetrel.domain.readings import TICKS
from fleetrel.domain.text import decode_tags, encode_tags
from fleetrel.domain.times import DAWN, TIME_UNITS

REPAIR = "repair"
"""The first mark of a life that a repair or a service began."""

# A life's traits, as bits. Stores hold them.
RENEWED = 1
"""It was begun by no install."""
REPAIRED = 2
"""The unit has failed since its install."""
AGE_UNKNOWN = 4
"""It began before the records did, so it may have had a repair that they lack."""
ALONGSIDE = 8
"""It has no length, and stands for a further failure at the visit that ended the life before."""
MOVED = 16
"""Its tags are not just those of its install."""
CHARTED = 32
"""It is from a Nevada chart."""
RARE = ALONGSIDE
"""Most fleets have no life with traits from this one up, and an index finds those that do."""

Mark = tuple[str, int, int]
"""A point on a life's way: what happened, when, and the age then."""


@dataclass(slots=True)
class Life:
    """Ages are exact: microseconds on the calendar, ticks on a meter.

    `number` counts the unit's lives before it, and `repeat` those since its age last began at an
    install.
    `marks` runs from the start of the life to the last thing known of it. `after` is the age last
    seen working before a found failure.
    """

    number: int
    repeat: int
    tags: str | None
    marks: list[Mark]
    began_by: Event
    traits: int = 0
    base: int = 0
    """The age since install at which this life's age was 0."""
    ended_by: Event | None = None
    """The failure or the service, or the removal if the unit has not been put back."""
    mode: str | None = None
    after: int | None = None
    unmeasured: Event | None = None
    """An event that lacks what this clock needs, which makes the ages meaningless."""
    services: tuple[tuple[Event, int], ...] = ()
    """Those that it ran through, each with the age then."""


class Rules(NamedTuple):
    """How ages are measured, and what a repair does to them.

    A failure whose mode is in `renews` (any, if that is None) ends a life; others pass unseen.
    With `as_old`, the next life carries on from the same age instead of starting at 0.
    A visit that services every mode in `serviced` starts a life at 0. An event that changes a
    tag in `follows` starts one at the same age.
    """

    fleet: FleetSpec
    clock: str
    renews: frozenset[str] | None = None
    as_old: bool = False
    serviced: frozenset[str] = frozenset()
    follows: frozenset[str] = frozenset()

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
        if all(event.at is None for event in ordered):
            unit.when = opened
    for event in ordered:
        if event.at is not None:
            unit.when = event.at
        elif unit.lives and unit.when >= early:
            unit.when = max(unit.when, opened)
        unit.follow(event)
    if ordered and may_be_charted(ordered[0].unit) and is_charted(ordered, rules.fleet):
        unit.lives[0].traits |= CHARTED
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
        self.serviced_at: dict[str | None, tuple[int, int]] = {}
        self.tagged: dict[str, str] = {}  # by tag events, and by no install since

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
        elif kind == TAG:
            self._tag(event, measured)
        elif not self.running:
            return
        elif kind == REMOVAL:
            self._remove(event, measured)
        elif kind == FAILURE and self.rules.ends_life(event.mode):
            self._fail(event, measured)
        elif kind == SERVICE and self._renews_every_part(event):
            self._service(event, measured)
        elif measured:
            self._observe(event)

    def _install(self, event: Event, measured: bool) -> None:
        """A shelved unit resumes its life, unless the install gives an age."""
        lives, tags = self.lives, event.tags
        if self.tagged:
            given = decode_tags(tags)
            self.tagged = {name: value for name, value in self.tagged.items() if name not in given}
            tags = encode_tags(self.tagged | given)
        if lives and event.age is None and lives[-1].mode is None:
            self._resume(event, tags)
            age_unknown = self.stopped_unmeasured
        else:
            self.age = _entry(event.age, self.rules) if event.age else 0
            start = [(INSTALL, self.when, self.age)]
            traits = self._before_records() | (MOVED if self.tagged else 0)
            lives.append(Life(len(lives), 0, tags, start, event, traits))
            age_unknown = bool(event.age) and self.rules.clock != self.rules.fleet.clock
        # A meter stands still on the shelf, so there an install can do without a reading.
        start_known = measured or (self.metered and not self.stopped_unmeasured)
        if age_unknown or not start_known:
            lives[-1].unmeasured = event
        self.running, self.seen_working, self.stopped_unmeasured = True, self.age, False

    def _before_records(self) -> int:
        fleet = self.rules.fleet
        opened = fleet.observed_from if fleet.repairable and not self.rules.as_old else None
        return AGE_UNKNOWN if opened is not None and self.when < opened else 0

    def _resume(self, event: Event, tags: str | None) -> None:
        """These tags join the life's, in place of any with the same names."""
        life = self.lives[-1]
        if tags not in (None, life.tags):
            if self._changes(tags) & self.rules.follows:
                life.traits |= MOVED
                life = self._follow_on(life, [], event, life.traits & ~RENEWED, life.base)
                life.unmeasured = self.lives[-2].unmeasured
            self._retag(tags)
        life.marks.append((INSTALL, self.when, self.age))
        life.ended_by = None

    def _changes(self, tags: str | None) -> set[str]:
        held = decode_tags(self.lives[-1].tags)
        return {name for name, value in decode_tags(tags).items() if held.get(name) != value}

    def _retag(self, tags: str | None) -> None:
        life = self.lives[-1]
        if self._changes(tags):
            life.tags = encode_tags(decode_tags(life.tags) | decode_tags(tags))
            life.traits |= MOVED

    def _tag(self, event: Event, measured: bool) -> None:
        """A life that changes group leaves the old one as if removed. A unit that is out of
        service takes the tags when it goes back."""
        self.tagged |= decode_tags(event.tags)
        if not self.running:
            return
        marks = self.lives[-1].marks
        is_new = event.timeless or (len(marks) == 1 and marks[0][2] == self.age and measured)
        if not is_new and self._changes(event.tags) & self.rules.follows:
            self._remove(event, measured)
            if not measured:
                self.lives[-1].unmeasured = event
            self._resume(event, event.tags)
            self.running, self.stopped_unmeasured = True, False
            return
        self._retag(event.tags)
        if measured:
            self._observe(event)

    def _follow_on(self, last: Life, marks: list[Mark], by: Event, traits: int, base: int) -> Life:
        self.lives.append(
            Life(last.number + 1, last.repeat + 1, last.tags, marks, by, traits, base)
        )
        return self.lives[-1]

    def _remove(self, event: Event, measured: bool) -> None:
        life = self.lives[-1]
        life.marks.append((REMOVAL, self.when, self.age))
        life.ended_by = event
        if not measured and not self.metered:
            life.unmeasured = event
        self.running, self.stopped_unmeasured = False, not measured

    def _fail(self, event: Event, measured: bool) -> None:
        life = self.lives[-1]
        if life.repeat and measured and self._just_repaired(life):
            first = self.lives[-2]
            _, _, self.age = first.marks[-1]
            self.seen_working, life.marks = self.age, [(REPAIR, self.when, self.age)]
            life.traits, life.base = first.traits | RENEWED | ALONGSIDE, first.base
        life.marks.append((FAILURE, self.when, self.age))
        life.ended_by, life.mode = event, event.mode
        if event.found and self.seen_working < self.age:
            life.after = self.seen_working
        if not measured:
            life.unmeasured = event
        self.running, self.stopped_unmeasured = self.rules.fleet.repairable, not measured
        if self.running:
            self._renew(life, event, REPAIRED, self.rules.as_old)

    def _just_repaired(self, life: Life) -> bool:
        return (
            life.began_by.kind == FAILURE
            and life.marks[0] == (REPAIR, self.when, self.age)
            and all(kind != REMOVAL for kind, _, _ in life.marks)
        )

    def _renew(self, ended: Life, event: Event, trait: int, as_old: bool) -> None:
        base = ended.base
        if not as_old:
            base, self.age = base + self.age, 0
        self.seen_working = self.age
        traits = ended.traits & (REPAIRED | MOVED) | RENEWED | trait | self._before_records()
        life = self._follow_on(ended, [(REPAIR, self.when, self.age)], event, traits, base)
        if self.stopped_unmeasured or as_old:
            life.unmeasured = ended.unmeasured

    def _renews_every_part(self, event: Event) -> bool:
        """With the other services of this visit."""
        if event.mode not in self.rules.serviced:
            return False
        visit = self.serviced_at[event.mode] = (self.when, self.clock_shows)
        return all(self.serviced_at.get(mode) == visit for mode in self.rules.serviced)

    def _service(self, event: Event, measured: bool) -> None:
        life = self.lives[-1]
        if not measured:
            life.unmeasured = event
        if not self.age:  # the part is new already
            return
        life.marks.append((SERVICE, self.when, self.age))
        life.ended_by, self.stopped_unmeasured = event, not measured
        self._renew(life, event, 0, as_old=False)

    def _observe(self, event: Event) -> None:
        """A check, or another event that this analysis passes over."""
        if event.kind == CHECK:
            self.seen_working = self.age
        elif event.kind == SERVICE:
            self.lives[-1].services += ((event, self.age),)
        if self.metered or event.kind == CHECK:
            self.lives[-1].marks.append((CHECK, self.when, self.age))


def _entry(ticks: int, rules: Rules) -> int:
    """An install's `age`, which is written in the fleet's time unit, on the clock in use."""
    if METER in (rules.clock, rules.fleet.clock):
        return ticks
    return (ticks * TIME_UNITS[rules.fleet.time_unit] + TICKS // 2) // TICKS
