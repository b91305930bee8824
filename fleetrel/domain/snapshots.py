"""From a unit's sightings in an inventory to its events. docs/snapshots.md states the rules.

The events stand for the sightings that they came from, so adding a day to recorded events gives
what all the days together would.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from operator import attrgetter
from typing import NamedTuple

from fleetrel.domain.events import (
    CHECK,
    FAILURE,
    INSTALL,
    METER,
    REMOVAL,
    TAG,
    Event,
    FleetSpec,
)
from fleetrel.domain.readings import span_ticks
from fleetrel.domain.text import decode_tags, encode_tags
from fleetrel.domain.times import DAWN, DAY, to_datetime

FROM_A_SNAPSHOT = "from a snapshot"
"""The note by which these events are known, in any store and through an export. Never change it."""


class Seen(NamedTuple):
    at: int
    """The start of the day."""
    meter: int | None = None
    age: int | None = None
    mode: str | None = None
    """If it failed."""
    tags: str | None = None
    line: int | None = None

    @classmethod
    def of(cls, event: Event) -> "Seen":
        return cls(day_of(event.at), event.meter, event.age, event.mode, event.tags)

    def joined(self, other: "Seen") -> "Seen":
        """With what another sighting on the same day adds."""
        tags = self.tags
        if other.tags != tags:
            tags = encode_tags(decode_tags(other.tags) | decode_tags(tags))
        meters = [each for each in (self.meter, other.meter) if each is not None]
        age = other.age if self.age is None else self.age
        line = other.line if other.mode and not self.mode else self.line or other.line
        return Seen(self.at, max(meters, default=None), age, self.mode or other.mode, tags, line)


Track = list[Seen]
"""In order of date, one to a day."""


def day_of(at: int | None) -> int:
    return DAWN if at is None else at // DAY * DAY


@lru_cache(maxsize=4096)
def _month(at: int) -> tuple[int, int]:
    return to_datetime(at).timetuple()[:2]


def place(track: Track, seen: Seen) -> None:
    index = bisect_left(track, seen.at, key=attrgetter("at"))
    if index < len(track) and track[index].at == seen.at:
        track[index] = track[index].joined(seen)
    else:
        track.insert(index, seen)


class Sightings:
    """Each unit's, without those that say nothing new, so that they do not grow with the days."""

    def __init__(self, repairable: bool) -> None:
        self.repairable = repairable
        self.tracks: dict[str, Track] = {}
        self.days: set[int] = set()
        self.fallen = Fallen()

    def add(self, unit: str, seen: Seen) -> None:
        self.days.add(seen.at)
        track = self.tracks.setdefault(unit, [])
        if not track or seen.at <= track[-1].at:
            place(track, seen)
            return
        if seen.meter is not None:
            seen = self.fallen.held(
                unit, seen, track[-1].meter or track[max(-2, -len(track))].meter
            )
        if len(track) > 1 and self._is_idle(track[-2], track[-1], seen):
            track[-1] = seen
        else:
            track.append(seen)

    def _is_idle(self, before: Seen, seen: Seen, after: Seen) -> bool:
        if before.mode or seen.mode:  # a unit may stay listed as failed
            return bool(before.mode and seen.mode) and not self.repairable
        if seen.tags != before.tags or (before.age is None and seen.age is not None):
            return False
        if seen.meter is None:
            return True
        has_others = before.meter is not None and after.meter is not None
        return has_others and _month(seen.at) == _month(after.at)


class Fallen:
    """The readings that were lower than an earlier one of their unit."""

    def __init__(self) -> None:
        self.units: dict[str, int | None] = {}
        """Each with the line of its first."""

    def held(self, unit: str, seen: Seen, highest: int | None) -> Seen:
        if seen.meter is None or seen.meter >= (highest or 0):
            return seen
        self.units.setdefault(unit, seen.line)
        return seen._replace(meter=highest)


def is_from_a_snapshot(event: Event) -> bool:
    return event.note == FROM_A_SNAPSHOT and event.at is not None


def in_service_after(events: Iterable[Event], repairable: bool, before: bool = False) -> bool:
    for event in events:
        if event.kind in (INSTALL, REMOVAL) or (event.kind == FAILURE and not repairable):
            before = event.kind == INSTALL
    return before


class Course:
    """One unit's events, given its `others`: those from elsewhere, in order."""

    def __init__(self, unit: str, others: list[Event], fleet: FleetSpec, fallen: Fallen) -> None:
        self.unit, self.fleet, self.fallen = unit, fleet, fallen
        self.event = partial(Event, unit, note=FROM_A_SNAPSHOT)
        self.waiting = others[::-1]
        self.failed_on = {day_of(e.at) for e in others if e.kind == FAILURE}
        self.read_on = {day_of(e.at) for e in others if e.meter is not None}
        self.named = {name for event in others for name in decode_tags(event.tags)}
        self.running = self.begun = self.marked = False
        self.when, self.reading = DAWN, None if fleet.clock != METER else 0
        self.tags: dict[str, str] = {}
        self.reinstalled: int | None = None
        self.mark: Event | None = None
        """A check that would show it in the last snapshot, if it was."""

    def events(self, track: Track, latest: int) -> Iterator[Event]:
        """`latest` is the day of the fleet's last snapshot."""
        for i, seen in enumerate(track):
            self._pass(seen.at)
            seen = self.fallen.held(self.unit, seen, self.reading)
            self.when = max(self.when, seen.at)
            self.reading = self.reading if seen.meter is None else seen.meter
            yield from self._of(seen, track, i)
            if self.running and seen.at == latest:
                self.mark = self.event(CHECK, at=self.when, meter=self.reading, line=seen.line)
        self._pass(-DAWN)
        if self.running and self.when < latest:
            self.running = False
            # At the very instant of a reinstall, it would pass for the failed life's removal.
            at = self.when + (self.when == self.reinstalled)
            yield self.event(
                REMOVAL, at=at, meter=self.reading, line=track[-1].line if track else None
            )

    def _pass(self, day: int) -> None:
        while self.waiting and _comes_before(self.waiting[-1], day):
            event = self.waiting.pop()
            self.running = in_service_after([event], self.fleet.repairable, self.running)
            self.when, self.begun = max(self.when, event.at or DAWN), True
            self.reading = self.reading if event.meter is None else event.meter
            if event.kind == INSTALL:
                self.tags |= decode_tags(event.tags)

    def _of(self, seen: Seen, track: Track, index: int) -> Iterator[Event]:
        event = partial(self.event, at=self.when, meter=self.reading, line=seen.line)
        entered = not self.running
        if entered:
            unread = self.fleet.clock == METER and seen.meter is None and not seen.mode
            if unread or (seen.mode and self.begun):
                return
            rest = track[index:]
            self.tags = _first_tags(rest) | self.tags | decode_tags(seen.tags)
            age, tags = self._age(seen, rest + track[:index][::-1]), encode_tags(self.tags)
            yield event(INSTALL, meter=seen.meter, age=age, tags=tags)
            self.reinstalled = self.when if self.begun else None
            self.running = self.begun = self.marked = True
        elif seen.tags:
            yield from self._tagged(decode_tags(seen.tags), event(TAG))
        is_reading = seen.meter is not None and not entered and seen.at not in self.read_on
        if seen.mode and seen.at not in self.failed_on:
            yield event(FAILURE, mode=seen.mode)
            self.running = self.fleet.repairable
        elif is_reading or not self.marked:  # one event must show that it is in the inventory
            yield event(CHECK)
        self.marked = True

    def _tagged(self, given: dict[str, str], event: Event) -> Iterator[Event]:
        """A tag that the unit never had holds from its install."""
        if changed := {n: value for n, value in given.items() if self.tags.get(n, value) != value}:
            yield event._replace(tags=encode_tags(changed))
        if fresh := {n: given[n] for n in given.keys() - self.tags.keys() - self.named}:
            yield event._replace(at=None, meter=None, tags=encode_tags(fresh))
        self.tags |= given

    def _age(self, seen: Seen, others: Track) -> int | None:
        """Where its own is blank, counted from the next that is not, or else from the last."""
        if self.fleet.clock == METER:
            return seen.meter if seen.age is None else seen.age
        known = next((each for each in others if each.age is not None), seen)
        if known.age is None:
            return None
        gap = span_ticks(abs(known.at - seen.at), self.fleet.time_unit)
        return max(known.age - gap if known.at > seen.at else known.age + gap, 0)


def _comes_before(event: Event, day: int) -> bool:
    """A day's sighting comes after an install on that day, and before anything else."""
    return day_of(event.at) < day or (day_of(event.at) == day and event.kind == INSTALL)


def _first_tags(track: Track) -> dict[str, str]:
    texts = dict.fromkeys(seen.tags for seen in track)
    return {name: value for text in reversed(texts) for name, value in decode_tags(text).items()}
