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

    @property
    def failed(self) -> Flags:
        return np.asarray(self.ended_by > 0)


class FleetHistory(NamedTuple):
    episodes: DatedEpisodes
    tags: dict[str, Objects]
    """Each tag's value in each set of tags."""
    units: Objects
    """By chain, if the units were asked for."""

    def sharing_columns_with(self, other: "FleetHistory | None") -> "FleetHistory":
        """Return the same history, holding the other's arrays wherever they are equal.

        On a meter every reading ends an episode, so the modes' clocks have the same rows and differ
        in few columns. This keeps many clocks in little memory.
        """
        if other is None:
            return self
        pairs = zip(self.episodes, other.episodes, strict=True)
        shared = (theirs if np.array_equal(own, theirs) else own for own, theirs in pairs)
        return self._replace(episodes=DatedEpisodes._make(shared))
