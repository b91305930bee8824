"""Calendar months, numbered from January 1970, and the months that Nevada charts speak of."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.domain.arrays import Integers
from fleetrel.domain.times import TIME_UNITS, Cut

MONTH = TIME_UNITS["months"]
"""The length of an equal month, a twelfth of a year."""


def month_of(instants: ArrayLike) -> Integers:
    return np.asarray(instants, "datetime64[us]").astype("datetime64[M]").astype(np.int64)


def start_of(month: int) -> int:
    return int(np.datetime64(month, "M").astype("datetime64[us]").astype(np.int64))


class Chart(NamedTuple):
    delay: int
    """From the month of shipment to the first month of service: 0 or 1."""
    last: int
    """The last month that it speaks of."""
    end: int = 0
    """The months of service past which nothing is known, or 0."""
    due: float = 0
    """If the end was inferred: the returns that were due past it."""


class Months(NamedTuple):
    charts: dict[str, Chart]
    """By cohort: the id of a shipment's units, without their numbers."""

    @property
    def last(self) -> int:
        return max(chart.last for chart in self.charts.values())

    def through(self, cut: Cut | None) -> int:
        """Return the last month that counts, before the cut."""
        return self.last if cut is None else min(int(month_of(cut.limit - 1)), self.last)
