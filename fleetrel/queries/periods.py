"""A fleet's exposure, installs, removals and failures in each calendar period."""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain

import numpy as np
from sqlalchemy import Executable, and_, case, func, literal, select

from fleetrel import limits
from fleetrel.domain import times
from fleetrel.domain.events import CALENDAR, CHECK, FAILURE, INSTALL, METER, REMOVAL
from fleetrel.domain.lives import REPAIR
from fleetrel.domain.times import DAWN, Cut
from fleetrel.errors import DataError
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.queries.samples import Records, split
from fleetrel.queries.selection import Scope, require_dates
from fleetrel.queries.sources import Source, sources
from fleetrel.queries.window import OWN_MARKS, Expression
from fleetrel.store.bulk import fetch, without_collection
from fleetrel.store.schema import REMOVED, RUNNING, lives, marks

MONTHS = {"year": 12, "quarter": 3, "month": 1}

# A move is a failure (the id of its mode), a removal, a mere reading, or one of these.
_INSTALLED, _REPAIRED = -2, -3
_MOVES = np.dtype([("at", "i8"), ("move", "i8"), ("tags", "i8"), ("n", "f8"), ("gain", "f8")])


@dataclass(frozen=True)
class Periods:
    group: str | None
    labels: list[str]
    edges: list[Cut]
    partial: list[bool]
    """The window covers only part of the period."""
    in_service: Integers
    """At the end of each period."""
    installs: Integers
    removals: Integers
    exposure: Floats
    failures: dict[str, Integers]


def by_period(scope: Scope, per: str) -> list[Periods]:
    if scope.fleet.clock == METER:
        require_dates(scope, "which period it lies in", "Leave out --per")
    with sources(scope) as found, without_collection():
        rows = (
            chunk
            for source in found
            for query in _queries(scope, source)
            for chunk in fetch(source.connection, query)
        )
        moves = np.sort(np.fromiter(chain.from_iterable(rows), _MOVES), order=["at", "n", "gain"])
    dated = moves["at"][moves["at"] > DAWN]
    if scope.as_of is None or not len(dated):
        raise DataError("These lives have no dates, so they lie in no period. Leave out --per.")
    first = int(dated[0]) // times.DAY * times.DAY
    start = max(scope.since or Cut(first, first), Cut(first, first))
    labels, edges, partial = _calendar(start, scope.as_of, per)
    return [
        Periods(group, labels, edges, partial, *_totals(scope, moves[mine], edges))
        for group, mine in split(scope, moves["tags"])
    ]


def _queries(scope: Scope, source: Source) -> list[Executable]:
    """Beginnings, ends, and the marks between them, each grouped by time."""
    metered = scope.clock == METER

    def moves(
        at: Expression, move: Expression, gain: Expression, *conditions: Expression
    ) -> Executable:
        tag = lives.c.tag_set if scope.by else literal(0)
        keys = [at.label("time"), move.label("move"), tag.label("tag")]
        query = select(*keys, func.count(), func.sum(gain * 1.0) if metered else literal(0))
        if scope.as_of:
            query = query.where(at < scope.as_of.limit)
        query = query.where(*source.conditions, *conditions)
        return query.group_by(*(key.name for key in (keys if scope.by else keys[:-1])))

    began = case((lives.c.repeat == 0, _INSTALLED), else_=_REPAIRED)
    ended = lives.c.marked == 0
    if not metered:
        ended &= lives.c.outcome != RUNNING
    kinds = {INSTALL: _INSTALLED, REPAIR: _REPAIRED, REMOVAL: REMOVED, CHECK: RUNNING}
    marked = case({**kinds, FAILURE: lives.c.outcome}, value=marks.c.kind)
    joined = and_(marks.c.fleet_id == scope.fleet.id, *OWN_MARKS, marks.c.step > 0)
    return [
        moves(lives.c.began_at, began, literal(0)),
        moves(lives.c.last_at, lives.c.outcome, lives.c.age - lives.c.entry, ended),
        moves(marks.c.at, marked, marks.c.gain, joined, lives.c.marked == 1),
    ]


def _calendar(start: Cut, end: Cut, per: str) -> tuple[list[str], list[Cut], list[bool]]:
    def opening(month: int) -> int:
        return times.to_instant(datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC))

    step = MONTHS[per]
    first, last = (times.to_datetime(instant) for instant in (start.at, end.limit - 1))
    months = range(
        (first.year * 12 + first.month - 1) // step * step, last.year * 12 + last.month, step
    )
    if len(months) > limits.INTERVALS:
        raise DataError(f"That is over {limits.INTERVALS:,} periods. Narrow the window.")
    suffix = {"year": "", "quarter": "-Q{quarter}", "month": "-{month:02}"}[per]
    labels = [
        f"{m // 12}{suffix.format(month=m % 12 + 1, quarter=m % 12 // 3 + 1)}" for m in months
    ]
    edges = [start, *(Cut(opening(m), opening(m)) for m in months[1:]), end]
    partial = [start.at > opening(m) or end.at < opening(m + step) for m in months]
    return labels, edges[: len(labels) + 1], partial


def _totals(
    scope: Scope, moves: Records, edges: list[Cut]
) -> tuple[Integers, Integers, Integers, Floats, dict[str, Integers]]:
    size = len(edges) - 1
    ends = np.array([edge.at for edge in edges])
    # Slot 0 is everything before the window; slot k is period k.
    slot = np.searchsorted([edge.limit for edge in edges], moves["at"], side="right")

    def total(weights: Floats) -> Floats:
        return np.bincount(slot, weights, size + 1)[: size + 1].astype(float)

    def count(move: int) -> Integers:
        return total(moves["n"] * (moves["move"] == move))[1:].astype(int)

    move = moves["move"]
    change = moves["n"] * np.select([move <= _INSTALLED, move == RUNNING], [1, 0], -1)
    in_service = np.cumsum(total(change))
    if scope.clock == CALENDAR:
        remaining = ends[np.minimum(slot, size)] - moves["at"]
        exposure = in_service[:-1] * np.diff(ends) + total(change * remaining)[1:]
    else:
        exposure = total(moves["gain"])[1:]
    failures = {
        name: count(scope.mode_ids[name]) for name in scope.modes or sorted(scope.known_modes)
    }
    return (
        in_service[1:].astype(int),
        count(_INSTALLED),
        count(REMOVED),
        scope.scale(exposure),
        failures,
    )
