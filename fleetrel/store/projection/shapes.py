"""Checking and projecting the units whose histories have a common shape, many at a time.

A shape is all of a history but its dates and readings: an install and then a failure by wear, say.
The rules run once for each, in `lockstep`. A unit that has a rare shape, or anything wrong with it,
is left to the caller, who takes it on its own and so can say what is wrong and where.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.domain.charts import may_be_charted
from fleetrel.domain.events import FIELDS, INSTALL, KINDS, TAG, Event, Holds, Role
from fleetrel.domain.history import arrange
from fleetrel.domain.lives import Rules, derive
from fleetrel.domain.lockstep import Each, Parted
from fleetrel.domain.packed import Coded, Integers, Numbers, Texts, grouping
from fleetrel.store.projection.lives import LIFE_COLUMNS, Projector, Row
from fleetrel.store.projection.names import tag_set

FEWEST = 32
"""Units of one shape. Fewer are quicker one by one."""
PAGE = 50_000
_LONGEST = 64

DECISIVE = [
    name
    for name, field in FIELDS.items()
    if field.role in (Role.IDENTITY, Role.FACT) and name != "unit"
]
"""The fields that can change an answer."""
_PLAIN_KINDS = frozenset(KINDS) - {TAG}
_ANY_UNIT, _ITS_TAGS = "unit", '{"": ""}'
"""They stand in for what the rules only hand on: the id, and the tags of a unit's one install."""
_TAG_SET = LIFE_COLUMNS.index("tag_set")

Test = Callable[[list[Event]], bool]


def pages(columns: Mapping[str, Sequence[Any]]) -> Iterator["Page"]:
    """Of events that are given by field, in order of unit."""
    units = Texts.of(columns["unit"])
    order, starts = units.grouping
    packed = {
        name: (Numbers if FIELDS[name].holds is Holds.TIME else Coded).of(columns[name])
        for name in DECISIVE
        if name in columns
    }
    firsts = np.unique(np.searchsorted(starts, [*range(0, len(order), PAGE), len(order)]))
    for first, last in pairwise(firsts):
        rows, own = order[starts[first] : starts[last]], starts[first : last + 1] - starts[first]
        fields = {name: column.take(rows) for name, column in packed.items()}
        yield Page(rows, own, units.take(rows[own[:-1]]).unpacked(), fields)


class Page:
    """Some whole units."""

    def __init__(
        self, rows: Integers, starts: Integers, units: list[str], fields: dict[str, Any]
    ) -> None:
        self.rows, self.units = rows, units
        self._starts, self._sizes, self._fields = starts[:-1], np.diff(starts), fields
        self._owners = np.repeat(np.arange(len(units)), self._sizes)
        self._alone = self._any(fields["kind"].passes(lambda kind: kind not in _PLAIN_KINDS))
        if "#" in "".join(units):
            self.hold_back_units(may_be_charted)
        installs = np.bincount(self._owners, fields["kind"].passes(lambda kind: kind == INSTALL))
        self._installed_once = (installs == 1)[self._owners]

    def _any(self, rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.logical_or.reduceat(rows, self._starts)

    def hold_back_units(self, test: Callable[[str], object]) -> None:
        self._alone |= np.fromiter(map(test, self.units), bool, len(self.units))

    def hold_back_rows(self, rows: Collection[int]) -> None:
        """With the rest of their units."""
        if rows:
            held = map(rows.__contains__, self.rows.tolist())
            self._alone |= self._any(np.fromiter(held, bool, len(self.rows)))

    def project(self, rules: Rules, projector: Projector, accepts: Test | None = None) -> list[int]:
        """Add the lives of each unit that `accepts` passes and whose history is possible. Gives the
        rows of the others, and of those that were passed over, in order of unit."""
        done, waiting = np.zeros(len(self.units), bool), list(self._shapes())
        names, lives, marks = np.array(self.units, object), list[Row](), list[Row]()
        while waiting:
            if len(events := waiting.pop()) < FEWEST:
                continue
            try:
                rows = _followed(self._history(events), rules, projector.mode_ids, accepts)
            except Parted as parted:
                waiting += [events[parted.side], events[~parted.side]]
                continue
            if rows is not None:
                owners = self._owners[events[:, 0]]
                done[owners], units = True, names[owners].tolist()
                for life in rows[0]:
                    lives += _spread(units, self._with_tags(life, events))
                for mark in rows[1]:
                    marks += _spread(units, [*mark])
        projector.lives += sorted(lives)  # a table grows fastest in the order of its key
        projector.marks += sorted(marks)
        return self.rows[~done[self._owners]].tolist()  # type: ignore[no-any-return]

    def _shapes(self) -> Iterator[Integers]:
        """For each shape, a row for each unit, which holds the places of its events."""
        keys = [self._key(name, column) for name, column in self._fields.items()]
        order, starts = grouping(keys, len(self.rows))
        forms = np.empty(len(order), np.int64)
        forms[order] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        timely = np.lexsort([*self._clocks(), self._owners])  # so that few units part ways
        sizes = np.where(self._alone, 0, self._sizes)
        for size in np.flatnonzero(np.bincount(sizes)[1 : _LONGEST + 1] >= FEWEST) + 1:
            events = timely[self._starts[sizes == size, None] + np.arange(size)]
            order, starts = grouping(forms[events].T, len(events))
            for shape in np.flatnonzero(np.diff(starts) >= FEWEST):
                yield events[order[starts[shape] : starts[shape + 1]]]

    def _key(self, name: str, column: Any) -> NDArray[Any]:
        """What a field adds to an event's form."""
        if FIELDS[name].holds in (Holds.TIME, Holds.READING):
            return np.asarray(column.given, np.int8)
        if name == "tags":
            codes: Integers = column.codes.astype(np.int64)
            return np.asarray(np.where(self._installed_once, -1 - column.given, codes))
        return np.asarray(column.codes)

    def _clocks(self) -> Iterator[NDArray[Any]]:
        if "meter" in self._fields:
            yield np.array([float(ticks or 0) for ticks in self._fields["meter"]])
        if "at" in self._fields:
            yield self._fields["at"].array

    def _history(self, events: Integers) -> list[Event]:
        return [Event(_ANY_UNIT, **dict(self._values(places))) for places in events.T]

    def _values(self, places: Integers) -> Iterator[tuple[str, Any]]:
        """Of one event of each unit."""
        for name, column in self._fields.items():
            if (value := column[places[0]]) is None:
                continue
            if isinstance(column, Numbers):
                value = Each(column.array[places])
            elif FIELDS[name].holds is Holds.READING:
                value = Each(np.array(column.take(places).unpacked(), object))
            elif name == "tags" and self._installed_once[places[0]]:
                value = _ITS_TAGS
            yield name, value

    def _with_tags(self, life: Row, events: Integers) -> list[Any]:
        values = list(life)
        if life[_TAG_SET] == tag_set(_ITS_TAGS):
            tags = self._fields["tags"]
            tagged = next(places for places in events.T if tags[places[0]] is not None)
            values[_TAG_SET] = Each(np.array(list(map(tag_set, tags.take(tagged)))))
        return values


def _followed(
    events: list[Event], rules: Rules, mode_ids: dict[str, int], accepts: Test | None
) -> tuple[list[Row], list[Row]] | None:
    """The rows of lives and of marks, or None if these units must be taken one by one."""
    projector = Projector(rules, mode_ids)
    try:
        if accepts and not accepts(events):
            return None
        ordered, faults = arrange(events, rules.fleet.repairable)
        if faults:
            return None
        projector.add(_ANY_UNIT, derive(ordered, rules))
    except TypeError:  # see `lockstep`
        return None
    return projector.drain()


def _spread(units: list[str], row: list[Any]) -> Iterator[Row]:
    columns = (each.values.tolist() if isinstance(each, Each) else repeat(each) for each in row[1:])
    return zip(units, *columns, strict=False)
