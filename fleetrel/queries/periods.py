"""A fleet's exposure, installs, removals and failures in each calendar period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain

import numpy as np
from sqlalchemy import case, func, select

from fleetrel import limits
from fleetrel.domain import times
from fleetrel.domain.events import CALENDAR, CHECK, FAILURE, INSTALL, METER, REMOVAL
from fleetrel.domain.lives import RENEWED, REPAIR
from fleetrel.domain.times import DAWN, Cut
from fleetrel.errors import DataError
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.queries.charts import MONTH, Months, charted_rows, month_of
from fleetrel.queries.packed import Records, stored_lives
from fleetrel.queries.samples import split
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import require_dates
from fleetrel.queries.sources import Source, sources
from fleetrel.queries.spans import Spans, days_in_service, in_window, read_spans, spread
from fleetrel.queries.window import OWN_MARKS
from fleetrel.store.backends.bulk import fetch, without_collection
from fleetrel.store.schema import REMOVED, RUNNING, lives, marks

MONTHS = {"year": 12, "quarter": 3, "month": 1}
_EPOCH = 1970 * 12

# A move is a failure (the id of its mode), a removal, a mere reading, or one of these.
_INSTALLED, _REPAIRED = -2, -3
_MOVES = np.dtype([("at", "i8"), ("move", "i8"), ("tags", "i8"), ("n", "f8")])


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
    days: Floats | None = None
    """On a meter, the calendar time in service. NaN if readings are not dated."""


def by_period(scope: Scope, per: str) -> list[Periods]:
    if scope.fleet.clock == METER:
        require_dates(scope, "which period it lies in", "Leave out --per")
    scope = scope.plain
    parts = (part for source in sources(scope) for part in _moves(scope, source))
    moves = np.concatenate([np.empty(0, _MOVES), *parts])
    dated = moves["at"][moves["at"] > DAWN]
    if scope.as_of is None or not len(dated):
        raise DataError("These lives have no dates, so they lie in no period. Leave out --per.")
    first = int(dated.min()) // times.DAY * times.DAY
    start = max(scope.since or Cut(first, first), Cut(first, first))
    labels, edges, partial = _calendar(start, scope.as_of, per)
    periods = [
        Periods(group, labels, edges, partial, *_totals(scope, moves[mine], edges))
        for group, mine in split(scope, moves["tags"])
    ]
    if scope.clock == METER or scope.censor == "last-seen" or scope.max_age or scope.months:
        return _as_watched(scope, periods)
    return periods


def _as_watched(scope: Scope, periods: list[Periods]) -> list[Periods]:
    """With only the exposure and the failures that the selection counts."""
    every, _ = in_window(scope, read_spans(scope)[0])
    charted = charted_rows(scope, sources(scope))
    spans = {group: every.where(mine) for group, mine in split(scope, every.tags)}
    charts = {group: charted[mine] for group, mine in split(scope, charted["tags"])}
    return [
        _recounted(scope, p, spans.get(p.group, every.where([])), charts.get(p.group, charted[:0]))
        for p in periods
    ]


def _recounted(scope: Scope, periods: Periods, spans: Spans, charted: Records) -> Periods:
    edges, cuts = np.array(periods.edges).T
    size = len(edges) - 1

    def by_date(dates: Integers, weights: Floats) -> Floats:
        slot = np.searchsorted(cuts, dates, side="right")
        return np.bincount(slot, weights, size + 1)[1 : size + 1].astype(float)

    # Otherwise time or use counts in the period of the check or reading that shows it.
    evenly = scope.censor == "as-of" if scope.clock == CALENDAR else scope.usage == "estimated"
    even = (spans.start > DAWN) & evenly
    gain = spans.gain * ~(spans.unseen & (scope.censor == "last-seen"))
    even &= spans.end > spans.start
    exposure = spread(spans.start, spans.end, gain * even, edges) + by_date(spans.end, gain * ~even)
    if scope.months:
        exposure += _chart_exposure(scope, scope.months, charted, cuts)
    returns = charted[charted["after"] + MONTH / 2 <= scope.stored_max_age]
    failures = {}
    for name in periods.failures:
        code = scope.mode_ids[name]
        counts = by_date(spans.end, 1.0 * (spans.ended_by == code))
        counts += by_date(returns["ended_at"], returns["n"] * (returns["outcome"] == code))
        failures[name] = counts.astype(int)
    days = days_in_service(spans, edges) if scope.clock == METER else None
    return replace(periods, exposure=scope.scale(exposure), failures=failures, days=days)


def _chart_exposure(scope: Scope, months: Months, rows: Records, cuts: Integers) -> Floats:
    """On a calendar of equal months. A return served half of its last one."""
    first = (month_of(rows["began_at"]) + months.of(rows)[0]) * MONTH
    ages = np.minimum(rows["age"], scope.stored_max_age)
    returned = (rows["outcome"] > RUNNING) & (rows["after"] + MONTH / 2 <= ages)
    ages = np.where(returned, (rows["after"] + ages) / 2, ages)
    served = np.maximum(ages - rows["entry"], 0) * rows["n"]
    return spread(first + rows["entry"], first + ages, served, (month_of(cuts - 1) + 1) * MONTH)


def _moves(scope: Scope, source: Source) -> Iterator[Records]:
    """Beginnings, ends, and the marks between them."""
    limit, any_marked = scope.as_of.limit if scope.as_of else DAWN, False
    for stored in stored_lives(source):
        began = np.where(stored["traits"] & RENEWED, _REPAIRED, _INSTALLED)
        ended = stored["marked"] == 0
        any_marked |= not ended.all()
        if scope.clock == CALENDAR:
            ended &= stored["outcome"] != RUNNING
        for at, move, kept in (("began_at", began, True), ("last_at", stored["outcome"], ended)):
            rows = np.flatnonzero(kept & (stored[at] < limit))
            moves = np.empty(len(rows), _MOVES)
            moves["at"], moves["move"] = stored[at][rows], move[rows]
            moves["tags"], moves["n"] = stored["tag_set"][rows], stored["copies"][rows]
            yield moves
    if any_marked:
        kinds = {INSTALL: _INSTALLED, REPAIR: _REPAIRED, REMOVAL: REMOVED, CHECK: RUNNING}
        marked = case({**kinds, FAILURE: lives.c.outcome}, value=marks.c.kind).label("move")
        keys = (marks.c.at, marked, lives.c.tag_set)
        query = select(*keys, func.sum(lives.c.copies)).where(*source.conditions, *OWN_MARKS)
        query = query.where(marks.c.fleet_id == scope.fleet.id, lives.c.marked == 1)
        query = query.where(marks.c.step > 0, marks.c.at < limit)
        with without_collection():
            pages = fetch(source.connection, query.group_by(marks.c.at, "move", lives.c.tag_set))
            between = np.fromiter(chain.from_iterable(pages), _MOVES)
        yield between


def period_label(month: int, per: str) -> str:
    """Of the period that holds a month, which is counted from January 1970."""
    year, within = divmod(month + _EPOCH, 12)
    return {
        "year": f"{year}",
        "quarter": f"{year}-Q{within // 3 + 1}",
        "month": f"{year}-{within + 1:02}",
    }[per]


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
    labels = [period_label(month - _EPOCH, per) for month in months]
    edges = [start, *(Cut(opening(m), opening(m)) for m in months[1:]), end]
    partial = [start.at > opening(m) or end.at < opening(m + step) for m in months]
    return labels, edges[: len(labels) + 1], partial


def _totals(
    scope: Scope, moves: Records, edges: list[Cut]
) -> tuple[Integers, Integers, Integers, Floats, dict[str, Integers]]:
    """Exposure is time in service, which `_as_watched` replaces where that is not what counts."""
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
    # Days, seconds and microseconds add up exactly, so the order of the moves does not matter.
    days, rest = np.divmod(ends[np.minimum(slot, size)] - moves["at"], times.DAY)
    parts = zip((days, *np.divmod(rest, times.SECOND)), (times.DAY, times.SECOND, 1), strict=True)
    remaining = sum(total(change * part) * length for part, length in parts)
    exposure = in_service[:-1] * np.diff(ends) + np.asarray(remaining)[1:]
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
