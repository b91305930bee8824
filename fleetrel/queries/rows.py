"""The selected lives as the database gives them: counted together, or one row for each."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import func, literal, select

from fleetrel.domain.events import METER
from fleetrel.domain.lives import CHARTED
from fleetrel.domain.times import DAWN, DAY
from fleetrel.queries.opening import opening
from fleetrel.queries.packed import Columns, Records, stacked, stored_lives
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import Source
from fleetrel.queries.window import Window
from fleetrel.store.backends.bulk import fetch, without_collection
from fleetrel.store.schema import EXACT, RUNNING, lives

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
"""Those of counted rows, which leave out any that would hold only its usual value."""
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

_USUAL = {"entry": 0, "after": EXACT, "tags": 0, "n": 1}
_AROUND = [("before_at", "i8"), ("next_at", "i8"), ("next_age", "f8")]


def column(rows: Records, name: str) -> Any:
    """Of counted rows or of single ones."""
    held = name in (rows.dtype.names or ())
    return rows[name] if held else np.broadcast_to(_USUAL.get(name, 0), len(rows))


def counted_rows(scope: Scope, found: list[Source], running_at_start: bool) -> Records:
    """Not for `last-seen`, nor for a meter's window that has a start."""
    return stacked(_seen(scope, found, running_at_start), _USUAL)


def _seen(scope: Scope, found: list[Source], running_at_start: bool) -> Iterator[Columns]:
    window, names = Window(scope), COLUMNS.names or ()
    yield {name: np.empty(0, COLUMNS[name]) for name in names}
    for source in found:
        any_cut = False
        for stored in stored_lives(source):
            cut = window.cuts_marked(stored)
            any_cut |= bool(cut.any())
            kept = window.sees(stored, running_at_start) & ~cut
            stored = stored if kept.all() else stored.compress(kept)
            tags = stored["tag_set"] if scope.needs_tags else np.broadcast_to(0, len(stored))
            yield dict(zip(names, [*window.values(stored), tags, stored["copies"]], strict=True))
        if any_cut:
            rows = _by_their_marks(scope, window, source, running_at_start)
            yield {name: rows[name] for name in names}


def _by_their_marks(
    scope: Scope, window: Window, source: Source, running_at_start: bool
) -> Records:
    tag = lives.c.tag_set if scope.needs_tags else literal(0)
    query = select(*window.columns(), tag, lives.c.copies).where(*source.conditions)
    query = query.where(lives.c.marked == 1, window.cuts(), window.seen())
    query = query.where(window.running_at_start()) if running_at_start else query
    with without_collection():
        return np.fromiter(chain.from_iterable(fetch(source.connection, query)), COLUMNS)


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
        *place, wanted, *history, *window.columns(), lives.c.tag_set, lives.c.copies, *around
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
