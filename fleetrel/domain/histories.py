"""Many units' histories as columns, from which their episodes are derived."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from fleetrel.domain.arrays import Array, Flags, Floats, Integers
from fleetrel.domain.decimals import Decimals
from fleetrel.domain.event_columns import EventColumns
from fleetrel.domain.events import KINDS, Event
from fleetrel.domain.packed import Coded, Readings
from fleetrel.domain.readings import TICKS
from fleetrel.domain.tag_sets import TagSets
from fleetrel.domain.times import DAWN

KIND_CODES = {kind: code for code, kind in enumerate(KINDS)}
NO_KIND = len(KINDS)
"""The code of any other kind, such as a retraction, which no history has."""
NO_MODE = 0


@dataclass(frozen=True)
class Histories:
    """The events in force of some units, in order of unit id and then as `history.arrange` orders
    them. Every history must be possible, and have at least one event.

    The first three columns have a row for each unit, and the others a row for each event.
    """

    units: Sequence[str]
    sizes: Integers
    """The number of events that each unit has."""
    copies: Integers
    """The number of counted units that each unit stands for, which is usually 1."""

    kinds: Array
    """As in `KIND_CODES`."""
    dates: Integers
    """DAWN where the event has no date."""
    readings: Decimals
    """0 where the event has no reading."""
    has_reading: Flags
    entry_ages: Decimals
    """The `age` of an install, in the fleet's time unit, or 0."""
    has_entry_age: Flags
    modes: Array
    """The id of the mode, or NO_MODE."""
    found: Flags
    from_snapshot: Flags
    tags: TagSets
    """The event's own tags."""
    downtime: Floats
    """NaN where there is none, and likewise the cost."""
    cost: Floats

    @classmethod
    def of(
        cls, histories: Iterable[tuple[str, Sequence[Event]]], mode_ids: Mapping[str, int]
    ) -> "Histories":
        """Build the columns from each unit's ordered events. A unit with no events is left out."""
        by_unit = sorted((each for each in histories if each[1]), key=itemgetter(0))
        events = [event for _, ordered in by_unit for event in ordered]

        def field(name: str) -> list[Any]:
            return list(map(attrgetter(name), events))

        readings, ages = field("meter"), field("age")
        return cls(
            units=[unit for unit, _ in by_unit],
            sizes=np.array([len(ordered) for _, ordered in by_unit], np.int64),
            copies=np.array([ordered[0].weight for _, ordered in by_unit], np.int64),
            kinds=np.array([KIND_CODES[kind] for kind in field("kind")], np.int8),
            dates=np.array([DAWN if at is None else at for at in field("at")], np.int64),
            readings=Decimals.from_ticks([ticks or 0 for ticks in readings]),
            has_reading=_given(readings),
            entry_ages=Decimals.from_ticks([ticks or 0 for ticks in ages]),
            has_entry_age=_given(ages),
            modes=np.array([mode_ids[m] if m else NO_MODE for m in field("mode")], np.int32),
            found=np.array(field("found"), bool),
            from_snapshot=_given(field("from_snapshot")),
            tags=TagSets.of(field("tags")),
            downtime=_floats(field("downtime")),
            cost=_floats(field("cost")),
        )

    @classmethod
    def from_columns(
        cls,
        units: Sequence[str],
        sizes: Integers,
        events: EventColumns,
        mode_ids: Mapping[str, int],
    ) -> "Histories":
        """Build the same from events that are in order already, and are not runs."""
        dates, modes, tags = events["at"], events["mode"], events["tags"]
        # A mode that no row here has may have no id.
        ids = np.array([mode_ids.get(mode, NO_MODE) for mode in modes.values], np.int32)
        return cls(
            units=units,
            sizes=sizes,
            copies=np.ones(len(units), np.int64),
            kinds=kind_codes(events["kind"]),
            dates=np.where(dates.given, dates.array, DAWN),
            readings=events["meter"].decimals,
            has_reading=events["meter"].given,
            entry_ages=events["age"].decimals,
            has_entry_age=events["age"].given,
            modes=ids[modes.codes],
            found=events["found"].given,
            from_snapshot=events["from_snapshot"].given,
            tags=TagSets(tags.codes.astype(np.int32), tags.values),
            downtime=_floats_or_nan(events["downtime"]),
            cost=_floats_or_nan(events["cost"]),
        )


def kind_codes(kinds: Coded) -> Array:
    return np.array([KIND_CODES.get(kind, NO_KIND) for kind in kinds.values], np.int8)[kinds.codes]


def _floats_or_nan(readings: Readings) -> Floats:
    return np.where(readings.given, readings.decimals.as_floats(), np.nan)


def _given(values: list[Any]) -> Flags:
    return np.array([value is not None for value in values], bool)


def _floats(ticks: list[int | None]) -> Floats:
    return np.array([np.nan if value is None else value / TICKS for value in ticks], float)
