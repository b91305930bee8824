"""The selected lives as the database gives them: counted together, or one row for each."""

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Text, case, cast, func, literal, select

from fleetrel.domain.events import METER
from fleetrel.domain.lives import CHARTED
from fleetrel.domain.times import DAWN, DAY
from fleetrel.queries.opening import opening
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import Source
from fleetrel.queries.window import Expression, Window
from fleetrel.store.bulk import fetch, without_collection
from fleetrel.store.schema import RUNNING, lives, marks

LAPSED = -3
"""The outcome of a life that reached --max-age, or its chart's end."""

COLUMNS = np.dtype(
    [
        ("outcome", "i8"),
        ("age", "f8"),
        ("entry", "f8"),
        ("after", "f8"),
        ("tags", "i8"),
        ("n", "i8"),
    ]
)
ONE_LIFE = np.dtype(
    [
        ("unit", object),
        ("life", "i8"),
        ("first_life", "i8"),  # the one that its install began
        ("wanted", bool),
        ("began_at", "i8"),
        ("ended_at", "i8"),
        ("traits", "i8"),
        ("base", "f8"),
        ("rate", "f8"),  # of use in a day, while it runs
        ("wait", "f8"),  # since it was last seen, if it is censored there
        ("cover", "f8"),  # the age at which its chart ends, or 0
        ("visit", "i8"),  # see `visits`
        *COLUMNS.descr,
    ]
)
Records = NDArray[np.void]
"""A structured array that has the first of those sets of columns, or the second."""

_AROUND = [("before_at", "i8"), ("next_at", "i8"), ("next_age", "f8")]


def counted_rows(scope: Scope, found: list[Source], running_at_start: bool) -> Records:
    """Not for `last-seen`, nor for a meter's window that has a start."""
    window = Window(scope)
    parts = [np.empty(0, COLUMNS)]
    with without_collection():
        for source in found:
            if not running_at_start:
                parts += _settled(scope, window, source)
            if running_at_start or _has_unsettled(scope, window, source):
                cut = window.running_at_start() if running_at_start else ~window.settled()
                parts.append(_counted(scope, source, window.columns(), cut & window.seen()))
    return np.concatenate(parts)


def _has_unsettled(scope: Scope, window: Window, source: Source) -> bool:
    """Whether a second pass can find anything. Many fleets have no marks at all."""
    if window.cuts_end:
        return True
    any_mark = select(marks.c.step).where(marks.c.fleet_id == scope.fleet.id).limit(1)
    return bool(window.since) and source.connection.scalar(any_mark) is not None


def _counting(scope: Scope, source: Source, columns: list[Expression], *more: Expression) -> Any:
    tag = lives.c.tag_set if scope.needs_tags else literal(0)
    keys = [column.label(f"key{i}") for i, column in enumerate([*columns, tag])]
    query = select(*keys, func.count(), *more).where(*source.conditions)
    return query.group_by(*(key.name for key in (keys if scope.needs_tags else keys[:-1])))


def _counted(
    scope: Scope, source: Source, columns: list[Expression], condition: ColumnElement[bool]
) -> Records:
    query = _counting(scope, source, columns).where(condition)
    return np.fromiter(chain.from_iterable(fetch(source.connection, query)), COLUMNS)


def _settled(scope: Scope, window: Window, source: Source) -> list[Records]:
    """The lives whose stored ends the window leaves alone, grouped in the order of the index."""
    stored: list[Expression] = [lives.c.outcome, lives.c.age, lives.c.entry, lives.c.after]
    condition, since = window.settled() & window.not_over(), window.since
    if not since:
        parts = [_counted(scope, source, stored, condition)]
    else:
        # Late entrants hardly ever share both entry and exit, so sorting them would save little.
        # Each group brings their start times instead, packed as text.
        starts = case((lives.c.began_at < since.limit, cast(lives.c.began_at, Text)))
        query = _counting(scope, source, stored, func.aggregate_strings(starts, ","))
        found = list(chain.from_iterable(fetch(source.connection, query.where(condition))))
        table = np.fromiter(found, [*COLUMNS.descr, ("starts", object)], len(found))
        groups, packed = table[list(COLUMNS.fields or ())].astype(COLUMNS), table["starts"].tolist()
        sizes = np.array([text.count(",") + 1 if text else 0 for text in packed], int)
        late = np.repeat(groups, sizes)
        began = np.fromstring(",".join(filter(None, packed)), np.int64, sep=",")
        late["entry"] += since.at - began
        late["n"] = 1
        groups["n"] -= sizes
        parts = [groups[groups["n"] > 0], late]
    if window.calendar and scope.as_of:
        for rows in parts:
            rows["age"][rows["outcome"] == RUNNING] += scope.as_of.at
    return parts


def single_rows(scope: Scope, found: list[Source], running_at_start: bool, dated: bool) -> Records:
    """In order of unit and then of life, without a chart's."""
    window = Window(scope)
    opens = scope.since if scope.clock == METER else None
    place = (lives.c.unit, lives.c.life, lives.c.life - lives.c.repeat)
    wanted = window.running_at_start() if running_at_start else literal(True)
    last = window.last_date(scope.as_of) if dated or scope.use or window.last_seen else literal(0)
    history = (lives.c.began_at, last, lives.c.traits, lives.c.base, *[literal(0)] * 4)
    around = [func.coalesce(window.last_date(opens), 0), *window.next_point(opens)] if opens else []
    query = select(
        *place, wanted, *history, *window.columns(), lives.c.tag_set, literal(1), *around
    )
    with without_collection():
        records = sorted(
            row
            for source in (each.having(CHARTED, False) for each in found)
            for rows in fetch(source.connection, query.where(window.seen(), *source.conditions))
            for row in rows
        )
        rows = np.array(records, [*ONE_LIFE.descr, *(_AROUND if opens else ())])
    if opens:
        _open(scope, rows)
    if window.last_seen and scope.as_of:
        rows["wait"] = (scope.as_of.at - rows["ended_at"]) * (rows["outcome"] == RUNNING)
    if scope.use:
        _carry(scope, rows)
    return rows[list(ONE_LIFE.fields or ())].astype(ONE_LIFE) if opens else rows


def _open(scope: Scope, rows: Records) -> None:
    assert scope.since is not None
    inside = rows["next_at"] >= scope.since.limit
    if scope.as_of:
        inside &= rows["next_at"] < scope.as_of.limit
    spanning = inside & (rows["began_at"] < scope.since.limit)
    own = rows[spanning]
    before, after = (own["before_at"], own["entry"]), (own["next_at"], own["next_age"])
    rows["entry"][spanning], _ = opening(scope, before, after)


def _carry(scope: Scope, rows: Records) -> None:
    """Give each running unit its rate of use, and with --usage estimated its use since reading."""
    assert scope.use is not None and scope.as_of is not None
    running = rows["outcome"] == RUNNING
    rows["rate"][running] = scope.use.of(rows["unit"][running])
    if scope.usage == "estimated":
        read_at = rows["ended_at"]
        daily = np.where(read_at > DAWN, rows["rate"], 0) / DAY
        rows["age"] += daily * (scope.as_of.at - read_at)
        if scope.since:
            rows["entry"] += daily * np.maximum(scope.since.at - read_at, 0)
