"""Inserting a write's accepted events, each at its position."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from fleetrel.domain.columns import taken
from fleetrel.domain.digits import format_readings
from fleetrel.domain.events import READINGS
from fleetrel.domain.packed import Numbers, Texts
from fleetrel.store.backends.bulk import appending_events, insert_rows
from fleetrel.store.schema import events
from fleetrel.store.writing.checking import Decision

_STRIDE = 50_000
SLAB = 2_500_000
"""Rows whose part of the index on units fits a server's default cache."""

Page = tuple[Sequence[int], dict[str, Sequence[Any]]]
"""Positions, and the columns of the rows that take them."""


class Appended(NamedTuple):
    latest_at: int | None
    first_modes: dict[str, int]
    """The position at which each first appears."""
    first_tags: dict[str, int]


def append_events(
    connection: Connection,
    fixed: dict[str, int],
    decision: Decision,
    after: int,
    progress: Callable[[int], None],
) -> Appended:
    """From the position `after` on. `progress` is told how many rows are in."""
    on_server = connection.dialect.name != "sqlite"
    by_unit = on_server and decision.rows > SLAB and "copies" not in decision.table.columns
    modes, tags, latest, done = dict[str, int](), dict[str, int](), list[int](), 0
    with appending_events(connection, decision.rows):
        for positions, page in (_by_unit if by_unit else _in_order)(decision, after):
            _note_firsts(modes, page.get("mode"), positions)
            _note_firsts(tags, page.get("tags"), positions)
            if dates := [at for at in page.get("at", ()) if at is not None]:
                latest.append(max(dates))
            rows = zip(positions, *page.values(), strict=True)
            insert_rows(connection, events, fixed, ["position", *page], rows)
            progress(done := done + len(positions))
    return Appended(max(latest, default=None), modes, tags)


def _in_order(decision: Decision, after: int) -> Iterator[Page]:
    columns, size = decision.table.columns, len(decision.table)
    for start in range(0, size, _STRIDE):
        rows = range(start, min(start + _STRIDE, size))
        if decision.left_out.isdisjoint(rows):
            page = _as_stored(columns, slice(rows.start, rows.stop))
        elif kept := [row for row in rows if row not in decision.left_out]:
            page = _as_stored(columns, kept)
        else:
            continue
        positions: Sequence[int] = range(after + 1, after + 2 + len(page["unit"]))
        if "copies" in page:
            positions = [*accumulate((copies or 1 for copies in page["copies"]), initial=after + 1)]
        after = positions[-1] - 1
        yield positions[:-1], page


def _by_unit(decision: Decision, after: int) -> Iterator[Page]:
    """A slab of units at a time, each in order of position.

    A server keeps its index on units as rows arrive, and they reach it at random. Once it outgrew
    the cache, each row would cost a page. This way only one slab's part of it is in use at a time.
    """
    columns, is_kept = decision.table.columns, np.ones(len(decision.table), bool)
    is_kept[[*decision.left_out]] = False
    kept = np.flatnonzero(is_kept)
    order = Texts.of(columns["unit"]).take(kept).grouping.order
    for slab in np.array_split(order, -(-len(order) // SLAB)):
        slab.sort()
        for first in range(0, len(slab), _STRIDE):
            rows = Numbers(kept[places := slab[first : first + _STRIDE]])
            yield (places + after + 1).tolist(), _as_stored(columns, rows)


def _as_stored(
    columns: Mapping[str, Sequence[Any]], rows: Sequence[int] | slice
) -> dict[str, Sequence[Any]]:
    """Return some rows of a table's columns, with the readings written as text."""
    page: dict[str, Sequence[Any]] = {}
    for name, column in columns.items():
        values = taken(column, rows)
        page[name] = format_readings(values) if name in READINGS else values[:]
    return page


def _note_firsts(
    firsts: dict[str, int], values: Sequence[str] | None, positions: Sequence[int]
) -> None:
    """Keep the position at which each value first appears. The positions rise."""
    if values is not None:
        # Reversed, so that the earliest position is the one left.
        earliest = dict(zip(reversed(values), reversed(positions), strict=True))
        for value in earliest.keys() - {None}:
            firsts[value] = min(earliest[value], firsts.get(value, earliest[value]))
