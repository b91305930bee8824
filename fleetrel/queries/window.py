"""Where a window that starts at --since takes up a unit that is already in service."""

import numpy as np

from fleetrel.domain.arrays import Flags, Floats, Integers
from fleetrel.domain.events import CALENDAR
from fleetrel.domain.times import DAWN, DAY
from fleetrel.queries.scope import Scope

CLOSE = 370 * DAY
"""Readings this near each other, as yearly ones are, say enough of the time between them."""


def reaches_window(scope: Scope, stop: Integers, is_open: Flags) -> Flags:
    """Return whether each stretch of service was still going on when the window opened."""
    assert scope.since is not None
    return np.asarray(is_open | (stop >= scope.since.limit))


def spans_opening(scope: Scope, start: Integers) -> Flags:
    """Of stretches that reach the window, return those that it takes up part of the way through.

    With --censor last-seen there are none, as a unit enters at its last check before the window.
    """
    assert scope.since is not None
    return np.asarray((start < scope.since.limit) & (not scope.enters_as_seen))


def age_at_opening(
    scope: Scope, before: tuple[Integers, Floats], after: tuple[Integers, Floats]
) -> tuple[Floats, Flags]:
    """Return the age at entry, from the date and age at the known points on either side.

    Also return whether that is the age when the window opened. On a meter it may only be the first
    reading inside, as a window never counts use from before it.
    """
    assert scope.since is not None
    (start, low), (end, high), at = before, after, scope.since.at
    if scope.clock == CALENDAR:
        return low + (at - start), np.ones(len(low), bool)
    whole_days = scope.since.at_midnight
    on_the_day = whole_days & (end < at + DAY)
    the_day_before = whole_days & (start >= at - DAY)
    close = (start > DAWN) & ((end - start <= CLOSE) | (scope.usage == "estimated"))
    between = low + (high - low) * np.clip((at - start) / np.maximum(end - start, 1), 0, 1)
    ages = np.select([on_the_day, the_day_before, close], [high, low, between], high)
    return np.minimum(ages, high), on_the_day | the_day_before | close | (low == high)
