"""Putting many units' events in order at once, and telling which of the histories are ordinary.

`history.arrange` is the definition of a unit's order and of what is possible. It searches among the
orders of tied events, trying the most natural one first. The screen only sorts the events into that
first order and checks it. Where it is possible, `arrange` would give the very same. Any other unit
is doubtful, and the caller must give it to `arrange`, which may find another order or name a fault.
"""

from functools import cached_property

import numpy as np

from fleetrel.domain import arrays
from fleetrel.domain.arrays import Array, Flags, Integers
from fleetrel.domain.columns import mapped
from fleetrel.domain.event_columns import EventColumns
from fleetrel.domain.events import INSTALL, KINDS, REMOVAL, TAG, Event
from fleetrel.domain.histories import KIND_CODES, NO_KIND, kind_codes
from fleetrel.domain.packed import NO_NUMBER, Coded, Readings
from fleetrel.domain.states import IN_SERVICE, NEW, step
from fleetrel.domain.ties import NATURAL_ORDER

SCREENED_FIELDS = (
    *("kind", "at", "meter", "mode", "renamed_from", "age", "found", "tags", "downtime", "cost"),
    *("from_snapshot", "original", "position"),
)
"""The fields that settle a history's order, or that `Histories` holds."""

_INSTALL, _REMOVAL, _TAG = (KIND_CODES[kind] for kind in (INSTALL, REMOVAL, TAG))
_NATURAL_RANKS = np.array([(*NATURAL_ORDER, TAG).index(kind) for kind in KINDS] + [0])
_FIRST_INSTALL, _TIMELESS_TAG, _OTHER_EVENT, _DATED_TAG = range(4)
"""The stages of one moment, in their order."""
_LAST = np.iinfo(np.int64).max


class Screen:
    """The order of some units' events in force.

    A moment is the events of a unit that share a date, if all of its events have dates, and
    otherwise those that share a reading. The other of the two is the second key.
    """

    def __init__(self, events: EventColumns, sizes: Integers, repairable: bool) -> None:
        """`events` are grouped by unit, and `sizes` says how many each has, which may not be 0.

        Events with no position are new, and must be in the order in which they will be recorded.
        """
        self._events, self._repairable = events, repairable
        self._starts = np.cumsum(sizes) - sizes
        self.owners = np.repeat(np.arange(len(sizes)), sizes)
        """The number of each event's unit. It is the same before and after ordering."""
        self.doubtful = np.zeros(len(sizes), bool)
        """For each unit, whether it must be left to `arrange`."""
        self._kinds = kind_codes(events["kind"])
        self.dates: Integers = events["at"].array
        self.levels = _levels(events["meter"])
        """Integers that compare as the readings do, or NO_NUMBER."""
        self.doubt(self._kinds == NO_KIND)
        self.order, self.moments = self._sorted()
        """The rows in order, and the number of the moment that each place in it belongs to."""
        self._break_ties()
        self._check_states()
        self._check_rising(self.dates)
        self._check_rising(self.levels)

    def doubt(self, rows: Array) -> None:
        """Leave the units of these rows to `arrange`. The rows are indexes or a mask."""
        self.doubtful[self.owners[rows]] = True

    @cached_property
    def tied(self) -> Integers:
        """The places in `order` of the events that share their moment with another."""
        return np.flatnonzero(np.bincount(self.moments)[self.moments] > 1)

    @cached_property
    def _is_timeless(self) -> Flags:
        has_neither = (self.dates == NO_NUMBER) & (self.levels == NO_NUMBER)
        return np.asarray(has_neither & (self._kinds == _TAG))

    @cached_property
    def _by_reading(self) -> Flags:
        """For each event, whether its unit is ordered by readings."""
        undated = (self.dates == NO_NUMBER) & (self._kinds != _TAG)
        return np.logical_or.reduceat(undated, self._starts)[self.owners]

    def _sorted(self) -> tuple[Integers, Integers]:
        keys = np.where(self._by_reading, self.levels, self.dates)
        timed_tags = (self._kinds == _TAG) & ~self._is_timeless
        self.doubt(timed_tags & (self._by_reading | (self.levels != NO_NUMBER)))
        self.doubt((keys == NO_NUMBER) & (self._kinds != _INSTALL) & ~self._is_timeless)
        if self._is_timeless.any():
            earliest = np.minimum.reduceat(np.where(self._is_timeless, _LAST, keys), self._starts)
            keys = np.where(self._is_timeless, earliest[self.owners], keys)
        opens_unit = arrays.changes(self.owners)
        if (opens_unit[1:] | (keys[1:] >= keys[:-1])).all():
            order = np.arange(len(keys))
        else:
            order = np.lexsort((keys, self.owners))
        return order, np.cumsum(opens_unit | arrays.changes(keys[order])) - 1

    def _break_ties(self) -> None:
        """Put the events of each moment in the order that `ties.untie` tries first."""
        if not len(self.tied):
            return
        rows, moments = self.order[self.tied], self.moments[self.tied]
        events, kinds = self._events.take(rows), self._kinds[rows]
        is_first = moments == self.moments[self._starts[self.owners[rows]]]
        stages = np.select(
            [(kinds == _INSTALL) & is_first, self._is_timeless[rows], kinds == _TAG],
            [_FIRST_INSTALL, _TIMELESS_TAG, _DATED_TAG],
            _OTHER_EVENT,
        )

        def in_a_moment_with(flags: Flags) -> Flags:
            return np.asarray(np.bincount(moments, flags & (stages == _OTHER_EVENT))[moments] > 0)

        if not self._repairable:  # after a failure, either of these may come first
            self.doubt(rows[in_a_moment_with(kinds == _INSTALL) & (kinds == _REMOVAL)])
        second_keys = np.where(self._by_reading[rows], self.dates[rows], self.levels[rows])
        # Where some events lack the second key, the kinds lead. If that key then falls, the unit
        # fails the later checks.
        leading_keys = np.where(in_a_moment_with(second_keys == NO_NUMBER), 0, second_keys)
        keys = (
            *(moments, stages, leading_keys, _NATURAL_RANKS[kinds], second_keys),
            *(~events["found"].given, _mode_ranks(events), _arrivals(events, kinds)),
        )
        self.order[self.tied] = rows[np.lexsort(keys[::-1])]

    def _check_states(self) -> None:
        """Doubt each unit with an event that cannot follow the one before it.

        The state after an event is taken to be the one that it leads to from service. That is wrong
        only for the removal of a failed unit, and then it allows less.
        """
        allowed, leads_to = _transitions(self._repairable)
        kinds = self._kinds[self.order]
        sets_state = kinds != _TAG
        sets_state[self._starts] = True
        before = arrays.previous(arrays.fill_forward(leads_to[kinds], sets_state), NEW)
        before[self._starts] = NEW
        self.doubt(~allowed[before, kinds])

    def _check_rising(self, values: Integers) -> None:
        """Doubt each unit that has a value below an earlier one."""
        ordered = values[self.order]
        given = ordered != NO_NUMBER
        ordered, owners = ordered[given], self.owners[given]
        falls = (ordered[1:] < ordered[:-1]) & (owners[1:] == owners[:-1])
        self.doubtful[owners[1:][falls]] = True


def _levels(readings: Readings) -> Integers:
    scaled = readings.decimals.scaled
    if scaled.dtype == object:
        scaled = np.unique(scaled, return_inverse=True)[1]
    return np.where(readings.given, scaled, NO_NUMBER)


def _mode_ranks(events: EventColumns) -> Integers:
    """Return integers that sort as the modes do, as they were given and whatever their case."""
    names: Coded = mapped(
        events["mode"], lambda mode, old: (old or mode or "").casefold(), events["renamed_from"]
    )
    rank_of = {name: rank for rank, name in enumerate(sorted(names.values))}
    return np.array([rank_of[name] for name in names.values])[names.codes]


def _arrivals(events: EventColumns, kinds: Array) -> Integers:
    """Return when each event was recorded, or for a tag event when its first version was."""
    positions, originals = events["position"], events["original"]
    arrivals = np.where(positions.given, positions.array, _LAST)
    return np.where(originals.given & (kinds == _TAG), originals.array, arrivals)


def _transitions(repairable: bool) -> tuple[Flags, Array]:
    """Return whether each kind may come in each state, and the state that each kind leads to.

    With no reading to repeat, a check is allowed only in service.
    """
    allowed, leads_to = np.zeros((4, NO_KIND + 1), bool), np.full(NO_KIND + 1, NEW, np.int8)
    for kind, code in KIND_CODES.items():
        after = [step(state, Event("", kind), None, repairable) for state in range(len(allowed))]
        allowed[:, code] = [state is not None for state in after]
        leads_to[code] = after[NEW if kind == INSTALL else IN_SERVICE] or NEW
    return allowed, leads_to
