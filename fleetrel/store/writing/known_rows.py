"""Finding the rows of a long file that the log has just as they are: most of next month's export.

Such a row equals an event in force in every field, so `matching` would find it to be a duplicate.
It is taken out beforehand only where that cannot change what `matching` makes of another row.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import lt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Flags
from fleetrel.domain.columns import repeated, rows_containing, rows_where, tally
from fleetrel.domain.event_columns import EventColumns
from fleetrel.domain.events import FIELDS, TAG, Role
from fleetrel.domain.packed import Coded, Numbers, Readings, Texts
from fleetrel.domain.table import EventTable
from fleetrel.store.log.columns import ColumnReader
from fleetrel.store.log.corrections import units_corrected_by_hand
from fleetrel.store.log.reading import Log
from fleetrel.store.schema import events

_COMPARED = [name for name in FIELDS if name not in ("line", "original")]
_TELLING = [name for name, field in FIELDS.items() if field.role in (Role.IDENTITY, Role.ID)]
_ODD = 0x9E3779B97F4A7C15

Digests = NDArray[np.uint64]


def known_rows(log: Log, table: EventTable, position: int) -> Flags:
    """Return whether each row can be taken out as a duplicate.

    The table must have no runs or corrections, and must spell its modes as the log does.
    """
    rows = EventColumns.of(table.columns, _COMPARED)
    known = _equal_to_recorded(rows, ColumnReader(log, position))
    if not known.any():
        return known
    if "ref" in rows.columns and (twice := repeated(rows["ref"]) - {None}):
        known[rows_where(rows["ref"], twice.__contains__)] = False  # they may be in conflict
    if corrected := units_corrected_by_hand(log):
        known &= ~np.isin(rows["unit"].array, Texts.of(corrected).array)
    if log.runs:  # one unit's row may retract another's event
        known[Numbers.of(rows_containing(rows["unit"], "#")).array] = False
    # A row is matched along with the others of its unit and time, and refused with those of its
    # line. So they go or stay together.
    shared = ["unit", "at", "meter"] if _has_a_row_to_a_line(table) else ["unit"]
    if not known.all():
        groups = _digests(rows, shared)
        known &= arrays.places_in(np.sort(groups[~known]), groups) < 0
    return known


def _has_a_row_to_a_line(table: EventTable) -> bool:
    lines = table.column("line")
    if isinstance(lines, Numbers):
        return bool((np.diff(lines.array) > 0).all())
    return isinstance(lines, range) or (None not in lines and all(map(lt, lines, lines[1:])))


def _equal_to_recorded(rows: EventColumns, reader: ColumnReader) -> Flags:
    """Return which rows equal an event in force. Of rows that have one identity and id, at most
    one is found."""
    names, equal = list(rows.columns), np.zeros(len(rows), bool)
    conditions = [events.c[name].is_(None) for name in _COMPARED if name not in names]
    conditions.append(events.c.kind.in_(sorted(tally(rows["kind"]).keys() - {TAG})))
    wanted = [*names, "position"] if reader.has_retractions else names
    pages = reader.covering(rows["unit"], wanted, *conditions)
    if (first := next(pages, None)) is None:
        return equal
    telling = [name for name in _TELLING if name in names]
    digests = _digests(rows, telling)
    order = np.argsort(digests)
    digests.sort()
    for page in chain([first], pages):
        # A digest only says which row to look at. Searching in order is kinder to the cache.
        sought = _digests(page, telling)
        rising, places = np.argsort(sought), np.empty(len(page), np.int64)
        places[rising] = np.searchsorted(digests, sought[rising])
        candidates = order[np.minimum(places, len(order) - 1)]
        ours, same = rows.take(candidates), reader.in_force(page)
        for name in names:
            same &= _are_equal(ours[name], page[name])
        equal[candidates[same]] = True
    return equal


def _are_equal(one: Any, other: Any) -> Flags:
    """Return whether each row of one packed column equals that of another of its class."""
    both = type(one).concatenate([one, other])  # this gives them one scale, or one set of codes
    if isinstance(both, Readings):
        keys = np.where(both.given, both.decimals.scaled, -1)
    else:
        keys = both.codes if isinstance(both, Coded) else both.array
    return np.asarray(keys[: len(one)] == keys[len(one) :])


def _digests(rows: EventColumns, names: Iterable[str]) -> Digests:
    """Return a number for each row, which is the same for rows that agree on these fields."""
    total = np.zeros(len(rows), np.uint64)
    for name in names:
        total ^= _digest(rows[name])
        total *= _ODD
        total ^= total >> 29
    return total


def _digest(column: Sequence[Any]) -> Digests:
    if isinstance(column, Texts):
        digest = np.zeros(len(column), np.uint64)
        for letter in column.letters.T[::-1]:  # from the end, so that the padding adds nothing
            digest *= _ODD
            digest += letter
        return digest
    if isinstance(column, Readings):
        return np.where(column.given, column.decimals.as_floats(), -1).view(np.uint64)
    if isinstance(column, Coded):
        return np.array(list(map(hash, column.values)), np.int64).view(np.uint64)[column.codes]
    return Numbers.of(column).array.view(np.uint64)
