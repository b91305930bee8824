"""The episodes on one clock, as they stood at the as-of date."""

from functools import cached_property

import numpy as np

from fleetrel.domain.arrays import (
    Array,
    Flags,
    Floats,
    Integers,
    constant,
    is_broadcast,
    is_zero,
    previous,
    take,
    take_rising,
)
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.episodes import (
    CHECK,
    CONTINUED,
    INSTALLED,
    NO_DATE,
    NO_READING,
    OPEN,
    OUT_OF_SERVICE,
    Episodes,
)
from fleetrel.domain.events import METER
from fleetrel.domain.times import Cut


class Timeline:
    """Episodes that began after the as-of date are left out, and those that it cuts are open.

    Every array has a row for each remaining episode, and is worked out when it is first used. Ages
    run from the install. They are exact integers, which `as_floats` turns into microseconds on the
    calendar, or into the meter's own unit.
    """

    def __init__(self, episodes: Episodes, clock: str, as_of: Cut | None) -> None:
        self.episodes, self.as_of = episodes, as_of
        self.on_meter = clock == METER
        self.lacks_value = NO_READING if self.on_meter else NO_DATE
        """The flag of an event that has no value on this clock."""

        kept = episodes.began != OUT_OF_SERVICE
        if as_of:
            kept &= episodes.start < as_of.limit
        self._rows = slice(None) if kept.all() else np.flatnonzero(kept)

        self.began, self.start = self.column(episodes.began), self.column(episodes.start)
        self.ended, self.stop = self.column(episodes.ended), self.column(episodes.stop)
        if as_of and (cut := self.stop >= as_of.limit).any():
            self.ended = np.where(cut, OPEN, self.ended)
            self.stop = np.where(cut, self.start, self.stop)
        self.is_open: Flags = self.ended == OPEN

    def __len__(self) -> int:
        return len(self.began)

    def column(self, stored: Array) -> Array:
        """Return the remaining rows of a column of the stored table."""
        return take(stored, self._rows)

    @cached_property
    def unit(self) -> Array:
        """The index of each episode's unit in the stored table."""
        return self.column(self.episodes.unit)

    @cached_property
    def counts(self) -> Integers:
        copies = self.episodes.copies
        return constant(copies[0], len(self)) if is_broadcast(copies) else copies[self.unit]

    @cached_property
    def chain(self) -> Array:
        """A number for each install that set an age, shared by the episodes that follow from it."""
        return np.cumsum(self.began == INSTALLED, dtype=np.int32)

    @cached_property
    def mode(self) -> Array:
        """The mode's id. It means nothing unless the episode ended in a failure or a service."""
        return self.column(self.episodes.mode)

    @cached_property
    def start_flags(self) -> Array:
        return self.column(self.episodes.start_flags)

    @cached_property
    def stop_flags(self) -> Array:
        return np.asarray(self.column(self.episodes.stop_flags) * ~self.is_open)

    @cached_property
    def measured(self) -> Flags:
        """Whether the event that ended each episode has a value on this clock."""
        return np.asarray(self.stop_flags & self.lacks_value == 0)

    @cached_property
    def starts_at_check(self) -> Flags:
        """Whether each episode follows a check that has a value on this clock."""
        return previous((self.ended == CHECK) & self.measured, False)

    @cached_property
    def starts_observed(self) -> Flags:
        """Whether the unit was seen at the start of each episode, whatever a repair renews.

        Any reading shows a meter's age, but on the calendar only a check or an install counts.
        """
        seen = previous(self.measured, False) if self.on_meter else self.starts_at_check
        return np.asarray(seen | (self.began != CONTINUED))

    @cached_property
    def places(self) -> int:
        if not self.on_meter:
            return 0
        return max(self.episodes.start_usage.places, self.episodes.stop_usage.places)

    @cached_property
    def start_age(self) -> Array:
        stored = self.episodes.start_usage if self.on_meter else self.episodes.calendar_age
        return self.column(stored.scaled_to(self.places))

    def stop_ages(self, rows: Integers) -> Array:
        """Return the ages at the ends of some episodes, whose rows must rise.

        An open episode runs to the as-of date on the calendar, and adds nothing on a meter.
        """
        start_ages, is_open = take_rising(self.start_age, rows), take_rising(self.is_open, rows)
        if self.on_meter:
            return np.where(is_open, start_ages, take_rising(self._stop_usage, rows))
        ages = take_rising(self.stop, rows)
        ages = np.where(is_open, self.as_of.at, ages) if self.as_of else ages.copy()
        ages -= take_rising(self.start, rows)
        return ages if is_zero(start_ages) else np.asarray(ages + start_ages)

    @cached_property
    def _stop_usage(self) -> Array:
        return self.column(self.episodes.stop_usage.scaled_to(self.places))

    def as_floats(self, ages: Array, since: Array | None = None) -> Floats:
        """Return exact ages as floats, or the differences between them and earlier ones.

        The subtraction is exact, so ages that are equal stay tied.
        """
        if since is not None and not is_zero(since):
            ages = ages - since
        return Decimals(ages, self.places).as_floats()
