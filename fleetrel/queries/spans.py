"""The time from each known point of a life to the next, which shows how closely it was watched."""

from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import and_, case, select

from fleetrel.domain.events import CALENDAR, CHECK, FAILURE, METER, REMOVAL, SERVICE
from fleetrel.domain.lives import CHARTED
from fleetrel.domain.times import DAWN, DAY
from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects
from fleetrel.queries.lots import apart
from fleetrel.queries.opening import opening
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import Source, sources
from fleetrel.queries.window import OWN_MARKS
from fleetrel.store.backends.bulk import fetch, without_collection
from fleetrel.store.schema import REMOVED, RUNNING, SERVICED, lives, marks

_BEGUN = -4
"""A point is that, or a check (RUNNING), a removal, a service or a failure (the id of its mode)."""
_POINT = np.dtype(
    [
        *(("unit", object), ("life", "i8"), ("step", "i8"), ("kind", "i8")),
        *(("at", "i8"), ("age", "f8"), ("base", "f8"), ("tags", "i8")),
        *(("traits", "i8"), ("repeat", "i8"), ("n", "i8")),
    ]
)


class Spans(NamedTuple):
    """Time in service, in order of unit. Ages are as stored, and run from the install."""

    unit: Integers
    """An index into the names that come with the spans."""
    start: Integers
    end: Integers
    age: Floats
    gain: Floats
    ended_by: Integers
    """RUNNING for a check or for nothing, REMOVED, SERVICED, or the id of a mode."""
    unseen: Flags
    """It runs from the last that is known of a running unit to the as-of date."""
    tags: Integers
    base: Floats
    """The age at which its life's own age was 0."""
    traits: Integers
    chain: Integers
    """A number for each install, shared by the lives that follow from it."""

    def where(self, rows: Any) -> "Spans":
        return Spans._make(column[rows] for column in self)

    @property
    def days(self) -> Floats:
        return np.asarray(np.where(self.start > DAWN, (self.end - self.start) / DAY, 0))

    @property
    def use_in_a_day(self) -> float:
        """On average, between dated readings. NaN if no meter has moved between two."""
        read = self.where(~self.unseen & (self.start > DAWN))
        days, gain = read.days.sum(), read.gain.sum()
        return float(gain / days) if days and gain else np.nan


def read_spans(
    scope: Scope, found: list[Source] | None = None, only_marked: bool = False
) -> tuple[Spans, Objects]:
    """From the start of each life to the as-of date, without a chart's lives.

    By default these are the lives as they are stored.
    """
    points = _points(scope, sources(scope.plain) if found is None else found, only_marked)
    names, unit = _numbered(points["unit"])
    last = np.ones(len(points), bool)
    last[:-1] = (unit[1:] != unit[:-1]) | (points["life"][1:] != points["life"][:-1])
    following = np.roll(points, -1)
    end = np.where(last, scope.as_of.at if scope.as_of else DAWN, following["at"])
    gain = np.where(last, 0, following["age"] - points["age"])
    if scope.clock == CALENDAR:
        gain = (end - points["at"]).astype(float)
    elif scope.usage == "estimated" and scope.use:
        unread = last & (points["at"] > DAWN)
        gain[unread] = scope.use.of(names)[unit[unread]] * (end - points["at"])[unread] / DAY
    ended_by = np.where(last, RUNNING, following["kind"])
    age = points["age"] + points["base"]
    installs = np.diff(unit, prepend=-1) | np.diff(points["life"] - points["repeat"], prepend=0)
    own = (points["tags"], points["base"], points["traits"], np.cumsum(installs != 0) - 1)
    spans = Spans(unit, points["at"], end, age, gain, ended_by, last, *own)
    return spans.where(np.isin(points["kind"], (RUNNING, _BEGUN))), names


def _numbered(units: Objects) -> tuple[Objects, Integers]:
    fresh = np.ones(len(units), bool)
    fresh[1:] = units[1:] != units[:-1]
    return units[fresh], np.cumsum(fresh) - 1


def _points(scope: Scope, found: list[Source], only_marked: bool) -> Any:
    with without_collection():
        parts = (_rows(scope, source.having(CHARTED, False), only_marked) for source in found)
        points = np.array(sorted(chain.from_iterable(parts)), _POINT)
    points = apart(replace(scope, listed_of_a_lot=None), points)
    # A running life with no point but its first is stored with that point twice.
    same = (points["at"] == np.roll(points["at"], 1)) & (points["age"] == np.roll(points["age"], 1))
    kept = ~(same & (points["step"] > 0) & (points["kind"] == RUNNING))
    return points[kept & (points["at"] < scope.as_of.limit) if scope.as_of else kept]


def _rows(scope: Scope, source: Source, only_marked: bool) -> list[tuple[Any, ...]]:
    age: Any = lives.c.age
    if scope.clock == CALENDAR:
        age = case((lives.c.outcome == RUNNING, age + lives.c.last_at), else_=age)
    life = (lives.c.unit, lives.c.life)
    rest = (lives.c.base, lives.c.tag_set, lives.c.traits, lives.c.repeat, lives.c.copies)
    kinds = {CHECK: RUNNING, REMOVAL: REMOVED, SERVICE: SERVICED, FAILURE: lives.c.outcome}
    kind = case(kinds, value=marks.c.kind, else_=_BEGUN)
    joined = and_(marks.c.fleet_id == scope.fleet.id, *OWN_MARKS, lives.c.marked == 1)
    marked = select(*life, marks.c.step, kind, marks.c.at, marks.c.age, *rest).where(joined)
    ends = (lives.c.began_at, lives.c.entry, lives.c.outcome, lives.c.last_at, age)
    plain = select(*life, *ends, *rest).where(lives.c.marked == 0)
    rows = list(chain.from_iterable(fetch(source.connection, marked.where(*source.conditions))))
    for page in () if only_marked else fetch(source.connection, plain.where(*source.conditions)):
        for unit, number, began_at, entry, outcome, last_at, last_age, *own in page:
            rows.append((unit, number, 0, _BEGUN, began_at, entry, *own))
            rows.append((unit, number, 1, outcome, last_at, last_age, *own))
    return rows


def in_window(scope: Scope, spans: Spans) -> tuple[Spans, Flags]:
    """Cut to --since and --max-age. Also gives those whose use in the window is not known."""
    unopened = np.zeros(len(spans.start), bool)
    if since := scope.since:
        spans = spans.where((spans.end >= since.limit) | spans.unseen)
        spanning = (spans.start < since.limit) & (not scope.enters_as_seen)
        high = spans.age + spans.gain
        if scope.clock == METER:
            entry, known = opening(scope, (spans.start, spans.age), (spans.end, high))
        else:
            entry, known = spans.age + (since.at - spans.start), spanning
        age, unopened = np.where(spanning, entry, spans.age), spanning & ~known
        # An undated start stays so, as the unit may have been installed inside the window.
        start = np.where(spanning & (spans.start > DAWN), since.at, spans.start)
        spans = spans._replace(
            start=start, age=age, gain=np.where(spanning, high - age, spans.gain)
        )
    if scope.max_age is None:
        return spans, unopened
    room = scope.stored_max_age - spans.age
    over = spans.gain > room * (1 + 1e-12)
    cut = over & (room > 0) & (spans.start > DAWN)
    share = np.divide(room, spans.gain, out=np.ones(len(room)), where=cut)
    end = np.where(
        share < 1, spans.start + ((spans.end - spans.start) * share).astype(int), spans.end
    )
    ended_by = np.where(over, RUNNING, spans.ended_by)
    spans = spans._replace(end=end, gain=np.minimum(spans.gain, room), ended_by=ended_by)
    kept = (room > 0) | (spans.ended_by > RUNNING)
    return spans.where(kept), unopened[kept]


def spread(starts: Any, ends: Any, amounts: Floats, edges: Any) -> Floats:
    """What falls between each pair of edges, if each amount is even from its start to its end."""
    totals = np.zeros(len(edges) - 1)
    widths = np.maximum(ends - starts, 1)
    first = np.maximum(np.searchsorted(edges, starts, "right") - 1, 0)
    rows = np.flatnonzero(first < len(totals))
    slot = first[rows]
    while len(rows):  # each turn takes the amounts that reach one slot further
        low, high = np.maximum(edges[slot], starts[rows]), edges[slot + 1]
        inside = np.minimum(high, starts[rows] + widths[rows]) - low
        shares = np.maximum(inside, 0) / widths[rows]
        totals += np.bincount(slot, amounts[rows] * shares, len(totals))
        more = (ends[rows] > high) & (slot + 1 < len(totals))
        rows, slot = rows[more], slot[more] + 1
    return totals


def days_in_service(spans: Spans, edges: Integers | None = None) -> Floats:
    """On a meter, between each pair of edges or in all. Undated use takes the usual rate."""
    daily = spans.use_in_a_day
    if np.isnan(daily):
        return np.full(1 if edges is None else len(edges) - 1, np.nan)
    days = np.where(spans.start > DAWN, spans.days, spans.gain / daily)
    if edges is None:
        return np.array([days.sum()])
    return spread(spans.end - np.minimum(days * DAY, -DAWN).astype(int), spans.end, days, edges)
