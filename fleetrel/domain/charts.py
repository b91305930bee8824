"""Telling the units of a Nevada chart, whose events are known only to the month.

The ids and the dates are the only sign, so that it holds in every store and through an export.
"""

import re
from functools import lru_cache

from fleetrel.domain.times import DAY, to_datetime

_ID = re.compile(r"(\d{4}-\d\d)(?:-[0-9a-f]{10})?#\d+$")


@lru_cache(maxsize=4096)
def month_begun_at(instant: int | None) -> str | None:
    """As in 2025-03, if this is the first instant of a month."""
    if instant is None or instant % DAY or (moment := to_datetime(instant)).day != 1:
        return None
    return f"{moment.year}-{moment.month:02}"


def series_of(cohort: str) -> str:
    """What the ids of one product's shipments have in common: all but the month."""
    named = _ID.search(f"{cohort}1")
    return cohort if named is None else cohort[: named.start(1)] + "#" + cohort[named.end(1) :]


def shipment_month(unit: str) -> str | None:
    """Return the month that a unit's id names, as in 2025-03, if the id is like a chart's."""
    named = _ID.search(unit) if "#" in unit else None
    return named[1] if named else None


def may_be_charted(unit: str) -> bool:
    return shipment_month(unit) is not None
