"""A fleet's dated episodes of service: the input of the adaptive forecast and of the alerts."""

from typing import Any, NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects

LEAVES, IS_SERVICED, IS_RUNNING = -1, -2, -3
SHORTEST = 1e-3
"""The days that an episode is taken to last at least, as a meter can move within one date."""


class DatedEpisodes(NamedTuple):
    """Stretches of service in each of which a unit, or `counts` equal ones, ages evenly.

    A unit's episodes are in order of time.
    """

    start: Floats
    end: Floats
    age: Floats
    """At the start, on the clock in use."""
    gain: Floats
    ended_by: Integers
    """A mode from 1, or 0 if it goes on; LEAVES, IS_SERVICED, or at the as-of date IS_RUNNING."""
    counts: Floats
    chain: Integers
    """Numbers the install that it follows from."""
    installed: Floats
    """The time of that install."""
    tags: Integers
    """Numbers its set of tags."""
    earlier: Integers
    """The unit's failures before it. Those of one visit count as one."""
    pace: Floats
    """The age that the unit was known to gain in a day."""
    cover: Floats
    """The age at which its failures stop counting."""
    unknown: Flags
    """Its age since repair is not known."""
    alongside: Flags
    """It stands for a further failure at one visit."""

    def where(self, rows: Any) -> "DatedEpisodes":
        return DatedEpisodes._make(column[rows] for column in self)

    def joined(self) -> "DatedEpisodes":
        """Return the same history in fewer rows, where an episode only carries on from the last.

        On one mode's calendar clock, neither a reading nor a failure of another mode changes
        anything, so most rows go. Episodes are joined only if the unit aged at the same pace.
        """
        days, end_ages = self.end - self.start, self.age + self.gain
        is_even = (days > SHORTEST) & (np.abs(days * self.pace - self.gain) <= 1e-9 * self.gain)
        goes_on = (self.ended_by[:-1] == 0) & is_even[:-1] & is_even[1:] & ~self.alongside[1:]
        if not goes_on.any():
            return self
        goes_on &= self.start[1:] == self.end[:-1]
        goes_on &= np.abs(self.age[1:] - end_ages[:-1]) <= 1e-12 * end_ages[:-1]
        for column in (self.chain, self.tags, self.earlier, self.pace, self.cover, self.unknown):
            goes_on &= column[1:] == column[:-1]
        lasts = np.flatnonzero(np.append(~goes_on, True))
        firsts = np.append(0, lasts[:-1] + 1)
        gain = self.age[lasts] - self.age[firsts] + self.gain[lasts]
        return self.where(firsts)._replace(
            end=self.end[lasts], gain=gain, ended_by=self.ended_by[lasts]
        )

    def sharing_columns_with(self, other: "DatedEpisodes") -> "DatedEpisodes":
        """Return the same episodes, holding the other's arrays wherever they are equal.

        The modes' clocks differ in few columns, so this keeps many clocks in little memory.
        """
        pairs = zip(self, other, strict=True)
        return DatedEpisodes._make(
            theirs if np.array_equal(own, theirs) else own for own, theirs in pairs
        )

    @property
    def failed(self) -> Flags:
        return np.asarray(self.ended_by > 0)


class FleetHistory(NamedTuple):
    episodes: DatedEpisodes
    tags: dict[str, Objects]
    """Each tag's value in each set of tags."""
    units: Objects
    """By chain, if the units were asked for."""
    had_times: bool = False
    """Some event had a time of day, which compacting the history may have dropped."""

    @property
    def in_whole_days(self) -> bool:
        """Whether every event came a whole number of days before the as-of date."""
        ends = self.episodes.end
        return not self.had_times and np.array_equal(ends, np.floor(ends))

    def compacted(self, other_clock: "FleetHistory | None" = None) -> "FleetHistory":
        """Return the same history in less memory, given that of the same units on another clock."""
        episodes = self.episodes.joined()
        if other_clock is not None:
            episodes = episodes.sharing_columns_with(other_clock.episodes)
        return self._replace(episodes=episodes, had_times=not self.in_whole_days)
