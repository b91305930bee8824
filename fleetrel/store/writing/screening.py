"""Accepting the units of a long table whose new rows need no judgement, many at a time.

Such a unit's rows are each sound, match no other row or recorded event, and give an ordinary
history. Every other unit is left to `checking`, which can say what is wrong and where.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Flags, Integers
from fleetrel.domain.columns import gathered, rows_containing
from fleetrel.domain.counts import stem_of
from fleetrel.domain.event_columns import EventColumns, pages_of_units
from fleetrel.domain.events import FAILURE, event_problems
from fleetrel.domain.grouping import group_rows
from fleetrel.domain.histories import Histories
from fleetrel.domain.packed import Numbers, Texts
from fleetrel.domain.screening import SCREENED_FIELDS, Screen
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.errors import file_of
from fleetrel.store.log.columns import ColumnReader
from fleetrel.store.log.corrections import units_corrected_by_hand
from fleetrel.store.log.reading import Log

_NEW_FIELDS = (*SCREENED_FIELDS, "ref")


class Screened(NamedTuple):
    """What became of a range of units."""

    histories: Histories
    """Those of the units that were accepted."""
    rows_accepted: int
    rows_left: list[int]
    """The table's rows for the other units, in order of unit."""


@dataclass(frozen=True)
class Screening:
    """The screening of one table against the log, which ends at `position`."""

    log: Log
    position: int
    table: EventTable
    now: int
    is_matched: bool
    """Whether rows that the log or the table already has are to be passed over."""
    stems: Collection[str | None]
    """Those that have runs, whose units are never accepted here."""

    def pages(
        self, passed_over: Collection[int], refused: Collection[int], mode_ids: Mapping[str, int]
    ) -> Iterator[Screened]:
        """Yield the outcome for every row that is not passed over, in order of unit."""
        units, rows, sizes = self._by_unit(passed_over)
        if not len(units):
            return
        held = self._held_back(units)
        is_refused = np.zeros(len(self.table), bool)
        is_refused[list(refused)] = True
        new = EventColumns.of(self.table.columns, _NEW_FIELDS)
        old, old_owners = self._recorded(units, held)
        old_rows = np.argsort(old_owners, kind="stable")
        old_sizes = np.bincount(old_owners, minlength=len(units))
        new_ends, old_ends = (np.append(0, np.cumsum(each)) for each in (sizes, old_sizes))
        for first, last in pages_of_units(sizes + old_sizes):
            own = slice(first, last)
            new_part = rows[new_ends[first] : new_ends[last]]
            old_part = old_rows[old_ends[first] : old_ends[last]]
            events, table_rows = _interleaved(
                old.take(old_part), old_sizes[own], new.take(new_part), sizes[own], new_part
            )
            totals, is_new = sizes[own] + old_sizes[own], table_rows >= 0
            screen = Screen(events, totals, self.log.fleet.repairable)
            screen.doubtful |= held[own]
            screen.doubt(is_new & is_refused[table_rows])
            screen.doubt(self._unsound(events, table_rows))
            if self.is_matched:
                screen.doubt(self._may_match(screen, events, table_rows))
            is_left, accepted = screen.doubtful[screen.owners], ~screen.doubtful
            histories = Histories.from_columns(
                units.take(own).take(accepted).unpacked(),
                totals[accepted],
                events.take(screen.order[~is_left]),
                mode_ids,
            )
            left = table_rows[is_left & is_new].tolist()
            yield Screened(histories, len(new_part) - len(left), left)

    def _by_unit(self, passed_over: Collection[int]) -> tuple[Texts, Integers, Integers]:
        """Return the units in order, their rows, and how many rows each has."""
        column = Texts(Texts.of(self.table.columns["unit"]).array)
        if not passed_over:
            groups = column.grouping
            return column.take(groups.firsts), groups.order, groups.sizes
        kept = np.delete(np.arange(len(column)), list(passed_over))
        groups = column.take(kept).grouping
        return column.take(kept[groups.firsts]), kept[groups.order], groups.sizes

    def _held_back(self, units: Texts) -> Flags:
        """Return which units are not to be accepted here, whatever their events are."""
        held = units.array == b""  # fleet-wide events are no unit's history
        if self.stems:
            numbered = Numbers.of(rows_containing(units, "#"))
            held[numbered.array] = [stem_of(unit) in self.stems for unit in units.take(numbered)]
        # A row may match a version of an event that a person has withdrawn.
        if self.is_matched and (corrected := units_corrected_by_hand(self.log)):
            held |= np.isin(units.array, Texts.of(corrected).array)
        return np.asarray(held)

    def _recorded(self, units: Texts, held: Flags) -> tuple[EventColumns, Integers]:
        """Return these units' events in force, and the number of each one's unit.

        The units that snapshots have given events are added to `held`, as those may be revised.
        """
        reader = ColumnReader(self.log, self.position)
        names = ["unit", *(_NEW_FIELDS if "ref" in self.table.columns else SCREENED_FIELDS)]
        pages, owners = [], [np.empty(0, np.int64)]
        for page in reader.covering(units, names):
            places = arrays.places_in(units.array, page["unit"].array)
            held[places[(places >= 0) & page["from_snapshot"].given]] = True
            wanted = (places >= 0) & reader.in_force(page)
            others = {name: column for name, column in page.columns.items() if name != "unit"}
            pages.append(EventColumns(others, len(page)).take(wanted))
            owners.append(places[wanted])
        return EventColumns.concatenate(pages), np.concatenate(owners)

    def _unsound(self, events: EventColumns, table_rows: Integers) -> Flags:
        """Return which new events `event_problems` may refuse.

        It is asked about one event of each form. A form is all that it looks at, except for a date
        in the future.
        """
        is_new, is_future = table_rows >= 0, events["at"].array > self.now
        traits = [
            *(is_new, is_future, events["at"].given, events["meter"].given, events["tags"].given),
            events["mode"].passes(lambda mode: mode in (None, UNKNOWN_MODE)),
        ]
        forms = events["kind"].codes.astype(np.int64)
        for trait in traits:
            forms = 2 * forms + trait
        examples = np.full(forms.max() + 1, -1)
        examples[forms] = table_rows
        is_refused = np.zeros(len(examples), bool)
        present = np.flatnonzero(examples >= 0)
        for form, event in zip(present, self.table.take(examples[present].tolist()), strict=True):
            is_refused[form] = any(event_problems([event], self.log.fleet, self.now))
        return np.asarray(is_refused[forms] | (is_new & is_future))

    def _may_match(self, screen: Screen, events: EventColumns, table_rows: Integers) -> Integers:
        """Return the events that `matching` may pair with another of their unit, time and kind."""
        if not len(rows := screen.order[screen.tied]):
            return rows
        tied, is_new = events.take(rows), table_rows[rows] >= 0
        keys = [screen.owners[rows], screen.dates[rows], screen.levels[rows], tied["kind"].codes]
        alike, has_no_id = group_rows(keys, len(rows)), ~tied["ref"].given
        with_recorded = alike.spread(alike.any(is_new) & alike.any(~is_new) & alike.any(has_no_id))
        # One file may tell of two repairs that are alike in every way, but two files may overlap.
        unnamed = is_new & has_no_id
        twins = group_rows([*keys, tied["mode"].codes, unnamed.astype(np.int8)], len(rows))
        repeats = unnamed & twins.spread(twins.sizes > 1)
        if self.log.fleet.repairable and repeats.any():
            lines = gathered(self.table.column("line"), table_rows[rows[repeats]].tolist())
            files = np.zeros(len(rows), np.int64)
            files[repeats] = list(map(file_of, lines))
            in_several = twins.spread(twins.any(files != twins.spread(files[twins.firsts])))
            repeats &= in_several | tied["kind"].passes(lambda kind: kind != FAILURE)
        return np.asarray(rows[with_recorded | repeats])


def _interleaved(
    old: EventColumns, old_sizes: Integers, new: EventColumns, new_sizes: Integers, rows: Integers
) -> tuple[EventColumns, Integers]:
    """Return each unit's recorded events and then its new ones, with each one's row in the table.

    Both are given in order of unit. The row of a recorded event is -1.
    """
    if not len(old):
        return new, rows
    old_starts = np.cumsum(old_sizes) - old_sizes
    new_starts = len(old) + np.cumsum(new_sizes) - new_sizes
    order = arrays.ranges(
        np.column_stack([old_starts, new_starts]).ravel(),
        np.column_stack([old_sizes, new_sizes]).ravel(),
    )
    table_rows = np.concatenate([np.full(len(old), -1), rows])
    return EventColumns.concatenate([old, new]).take(order), table_rows[order]
