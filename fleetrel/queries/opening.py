"""What a meter showed when a window opened. The window never counts use from before it."""

import numpy as np

from fleetrel.domain.times import DAWN, DAY
from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.queries.scope import Scope

CLOSE = 370 * DAY
"""Readings this near each other, as yearly ones are, say enough of the time between them."""


def opening(
    scope: Scope, before: tuple[Integers, Floats], after: tuple[Integers, Floats]
) -> tuple[Floats, Flags]:
    """From the date and age on either side: the age at entry, and whether that is the age at the
    opening, and not just the first one known."""
    assert scope.since is not None
    (start, low), (end, high), at = before, after, scope.since.at
    days = scope.since.at_midnight
    on_the_day = days & (end < at + DAY)
    the_day_before = days & (start >= at - DAY)
    close = (start > DAWN) & ((end - start <= CLOSE) | (scope.usage == "estimated"))
    between = low + (high - low) * np.clip((at - start) / np.maximum(end - start, 1), 0, 1)
    ages = np.select([on_the_day, the_day_before, close], [high, low, between], high)
    return np.minimum(ages, high), on_the_day | the_day_before | close | (low == high)
