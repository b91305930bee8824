"""How closely the selected units were watched, and when the failure records end."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from fleetrel.domain.events import CHECK, FAILURE, METER
from fleetrel.domain.times import DAWN, DAY
from fleetrel.estimators.arrays import Flags
from fleetrel.queries.samples import split
from fleetrel.queries.scope import Scope
from fleetrel.queries.spans import Spans, days_in_service, in_window, read_spans
from fleetrel.store.schema import REMOVED, RUNNING, events, marks

MATERIAL = 0.1
"""A share of the exposure, or of the failures, that changes an answer."""

_SHORTEST_SILENCE = 28 * DAY
_RECENT_DAYS = 30


class Watch(NamedTuple):
    """Of one group, in the window. Shares are of its time in service."""

    days: float
    """On a meter: in service, or NaN if readings are not dated."""
    running: int
    unseen: float
    """The share that came after running units were last seen, or last read."""
    wait: float
    """The days since then, on average."""
    usual_gap: float
    """The days between a unit's checks, where they are regular. Otherwise NaN."""
    overdue: int
    """Running units that have missed two such checks or more."""
    overdue_share: float
    unopened: float
    """The share that lies before a first reading in the window, with none near its opening."""
    unopened_failures: int
    """Failures that gave such a first reading."""
    failures: int

    @property
    def opens_unread(self) -> bool:
        """Whether the window opens too far from the readings for its use to be known."""
        return self.unopened_failures > MATERIAL / 2 * self.failures or self.unopened >= 0.5

    @property
    def is_stale(self) -> bool:
        return self.opens_unread or self.unseen >= MATERIAL


def watches(scope: Scope) -> dict[str | None, Watch]:
    spans, unopened = in_window(scope, read_spans(scope)[0])
    gap = _usual_gap(spans)
    return {
        group: _watch(scope, spans.where(mine), unopened[mine], gap)
        for group, mine in split(scope, spans.tags)
    }


def _usual_gap(spans: Spans) -> float:
    """Checks are regular if most of the time seen ends in one, and comes in like lengths."""
    seen = spans.where(~spans.unseen)
    gaps = seen.days[(seen.ended_by == RUNNING) & (seen.days > 0)]
    units = np.unique(seen.unit[seen.ended_by == RUNNING])
    if len(gaps) < max(10, 1.5 * len(units)) or gaps.sum() < seen.days.sum() / 2:
        return np.nan
    usual, long = np.quantile(gaps, [0.5, 0.9])
    return float(usual) if long <= 2.2 * usual else np.nan


def check_interval(scope: Scope) -> float:
    """The days from one inspection of a unit to the next, if they hardly vary. Otherwise NaN."""
    spans, _ = in_window(scope.whole_fleet, read_spans(scope)[0])
    gaps = spans.days[~spans.unseen & (spans.ended_by != REMOVED) & (spans.days > 0)]
    if len(gaps) < 5:
        return np.nan
    short, usual, long = np.quantile(gaps, [0.2, 0.5, 0.8])
    return float(usual) if long <= 1.5 * short else np.nan


def _watch(scope: Scope, spans: Spans, unopened: Flags, gap: float) -> Watch:
    days = spans.days
    if scope.since:
        days = np.where(unopened, (spans.end - scope.since.at) / DAY, days)
    total, waits = max(days.sum(), 1e-9), days[spans.unseen]
    overdue = waits[waits > 3 * gap + 7]
    codes = [scope.mode_ids[mode] for mode in scope.modes or scope.known_modes]
    failed = np.isin(spans.ended_by, codes)
    in_service = days_in_service(spans)[0] if scope.clock == METER else total
    if np.isfinite(in_service):
        total = max(total, in_service)
    return Watch(
        in_service,
        len(waits),
        waits[waits > 1].sum() / total,  # a unit that was seen on the as-of day is up to date
        waits.mean() if len(waits) else 0,
        gap,
        len(overdue),
        overdue.sum() / total,
        days[unopened].sum() / total,
        int((failed & unopened).sum()),
        int(failed.sum()),
    )


def has_found_failures(scope: Scope) -> bool:
    """Retracted and later ones too. It only spares most fleets a closer look."""
    return scope.log.any(events.c.found.is_not(None))


def logs_checks(scope: Scope) -> bool:
    before = [events.c.at < scope.as_of.limit] if scope.as_of else []
    return scope.log.any(*scope.log.in_force_at(scope.position), events.c.kind == CHECK, *before)


def may_check_regularly(scope: Scope) -> bool:
    """Whether any life has had two checks. A past position is given the benefit of the doubt."""
    if scope.position < scope.head.position or scope.clock != scope.fleet.clock:
        return logs_checks(scope)
    query = select(marks.c.step).where(marks.c.fleet_id == scope.fleet.id, marks.c.kind == CHECK)
    return scope.connection.scalar(query.limit(1)) is not None


class Silence(NamedTuple):
    """The fleet's failures stop before the as-of date, for far longer than they ever paused."""

    last_failure: int
    days: float
    usual_gap: float


def silence(scope: Scope) -> Silence | None:
    if scope.as_of is None:
        return None
    end = scope.as_of.limit
    failures = [*scope.log.in_force_at(scope.position), events.c.kind == FAILURE, events.c.at < end]
    recent = select(events.c.at).where(*failures, events.c.at >= end - _SHORTEST_SILENCE)
    if scope.connection.scalar(recent.order_by(events.c.position.desc()).limit(1)) is not None:
        return None
    day = ((events.c.at - DAWN // DAY * DAY) // DAY).label("day")
    query = select(day).distinct().where(*failures).order_by(day.desc()).limit(_RECENT_DAYS)
    days = np.array(scope.connection.scalars(query).all()[::-1], np.int64) + DAWN // DAY
    if len(days) < 8:
        return None
    gaps, quiet = np.diff(days), end // DAY - 1 - days[-1]
    if quiet <= max(2 * gaps.max(), 7 * gaps.mean()):
        return None
    return Silence(int(days[-1]) * DAY, float(quiet), float(gaps.mean()))
