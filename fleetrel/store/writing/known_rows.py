"""Finding the units of a long file that the log has just as they are: most of next month's export.

Every row of such a unit equals a recorded event in every field, and none of the unit's events was
ever retracted. `matching` would find each to be a duplicate. Any other unit is left to it.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import select

from fleetrel.domain.columns import mapped
from fleetrel.domain.events import FIELDS, KINDS, READINGS, TAG, Holds, Role
from fleetrel.domain.packed import Coded, Numbers, Texts
from fleetrel.domain.readings import format_reading
from fleetrel.domain.table import EventTable
from fleetrel.store.log.reading import Log
from fleetrel.store.schema import events

_COMPARED = [name for name in FIELDS if name != "line"]
_ODD = 0x9E3779B97F4A7C15

Flags = NDArray[np.bool_]


def known_rows(log: Log, table: EventTable, position: int) -> Flags:
    """The table must have no runs, and must spell its modes as the log does."""
    columns = {n: _Column(n, table.columns[n]) for n in _COMPARED if n in table.columns}
    telling = [name for name in columns if FIELDS[name].role is Role.IDENTITY]
    digests = _digests(columns[name].keys for name in telling)
    order = np.argsort(digests)
    digests, equal = digests[order], np.zeros(len(table), bool)
    for page in _recorded(log, list(columns), position):
        theirs = {name: columns[name].keys_of(values) for name, values in page.items()}
        # A digest only says which row to look at. Of rows with one identity it finds the same one.
        places = np.searchsorted(digests, _digests(theirs[name] for name in telling))
        rows = order[np.minimum(places, len(order) - 1)]
        same = [column.keys[rows] == theirs[name] for name, column in columns.items()]
        equal[rows[np.all(same, axis=0)]] = True
    if "ref" in columns:  # an id that the file has twice may be a conflict
        refs = Coded.of(table.columns["ref"])
        equal &= ~refs.given | (np.bincount(refs.codes) == 1)[refs.codes]
    units = Texts.of(table.columns["unit"])
    equal &= ~np.isin(units.array, Texts.of(_retracted_units(log)).array)
    if log.runs:  # one unit's row may retract another's event
        equal &= np.strings.find(units.array, b"#") < 0
    order, starts = units.grouping
    equal[order] = np.repeat(np.logical_and.reduceat(equal[order], starts[:-1]), np.diff(starts))
    return equal


class _Column:
    """A field of the table, as an array that the log's own values can be set against."""

    def __init__(self, name: str, values: Sequence[Any]) -> None:
        self._holds = FIELDS[name].holds
        if name in READINGS:
            values = mapped(lambda t: None if t is None else format_reading(t), Coded.of(values))
        self.keys: NDArray[Any]
        if self._holds is Holds.UNIT:
            self.keys = Texts.of(values).array
        elif self._holds is Holds.TIME:
            self.keys = Numbers.of(values).array
        else:
            coded = Coded.of(values)
            self.keys, self._codes = coded.codes, {v: i for i, v in enumerate(coded.values)}

    def keys_of(self, values: Sequence[Any]) -> NDArray[Any]:
        if self._holds is Holds.UNIT:
            return Texts.of(values).array
        if self._holds is Holds.TIME:
            return Numbers.of(values).array
        return np.fromiter(map(self._codes.get, values, repeat(-1)), np.int64, len(values))


def _digests(columns: Iterable[NDArray[Any]]) -> NDArray[np.uint64]:
    total: Any = 0
    for column in columns:
        if column.dtype.kind == "S":  # from the end, so that the padding adds nothing
            letters, column = Texts(column).letters, np.zeros(len(column), np.uint64)
            for letter in letters.T[::-1]:
                column *= _ODD
                column += letter
        total = (total ^ column.astype(np.uint64)) * _ODD
        total ^= total >> 29
    return np.asarray(total)


def _recorded(log: Log, names: list[str], position: int) -> Iterator[dict[str, Sequence[Any]]]:
    """These fields, of the events that have no others."""
    plain = events.c.kind.in_([kind for kind in KINDS if kind != TAG])
    others = (events.c[name].is_(None) for name in _COMPARED if name not in names)
    return log.by_field(names, position, plain, *others)


def _retracted_units(log: Log) -> list[str]:
    query = select(events.c.unit).distinct().where(log.mine, events.c.retracts.is_not(None))
    return list(log.connection.scalars(query))
