"""Deriving episodes from ordered histories. docs/rules.md states the rules."""

from functools import cache

import numpy as np

from fleetrel.domain import episodes, events
from fleetrel.domain.arrays import (
    Array,
    Flags,
    Integers,
    constant,
    fill_forward,
    following,
    previous,
    take,
    total_since,
)
from fleetrel.domain.charts import month_begun_at, shipment_month
from fleetrel.domain.decimals import Decimals, narrowed
from fleetrel.domain.episodes import CHECK, FAILURE, OPEN, REMOVAL, TAG_CHANGE, Episodes
from fleetrel.domain.events import CALENDAR, METER, FleetSpec
from fleetrel.domain.histories import KIND_CODES, NO_MODE, Histories
from fleetrel.domain.tag_sets import TagSets
from fleetrel.domain.text import decode_tags, encode_tags
from fleetrel.domain.times import DAWN, DAY, TIME_UNITS


def derive(histories: Histories, fleet: FleetSpec) -> Episodes:
    """Return the units' episodes. Each event that leaves its unit in service opens one."""
    states = _States(histories, fleet)
    dates, flags = _dates(states), _flags(states)
    usage = _usage(states)

    # A tag with no time holds from the install, so it parts no episodes.
    timed = np.flatnonzero(~states.timeless)
    has_row = states.running[timed] | ~states.was_running[timed]
    opening = timed[has_row]
    next_event = following(timed, len(dates))[has_row]
    in_service = states.running[opening]
    is_open = in_service & np.append(states.first, True)[next_event]
    closing = np.where(in_service & ~is_open, next_event, opening)

    def at_end(column: Array, while_open: object) -> Array:
        return np.where(is_open, np.array(while_open, column.dtype), column[closing])

    columns = {
        "units": np.array(histories.units, object),
        "sizes": np.bincount(states.unit[opening], minlength=len(histories.units)),
        "copies": histories.copies,
        "began": states.beginnings()[opening],
        "ended": at_end(histories.kinds, OPEN),
        "start": dates[opening],
        "stop": dates[closing],
        "start_flags": flags[opening],
        "stop_flags": at_end(flags, 0),
        "calendar_age": _calendar_ages(states, dates)[opening],
        "start_usage": usage[opening],
        "stop_usage": usage[closing],
        "mode": at_end(histories.modes, NO_MODE),
        "tags": _tags_held(states)[next_event - 1],
        "downtime": at_end(histories.downtime, np.nan),
        "cost": at_end(histories.cost, np.nan),
    }
    return Episodes(columns.__getitem__)


class _States:
    """What each event does to its unit's state. Every array has a row for each event."""

    def __init__(self, histories: Histories, fleet: FleetSpec) -> None:
        self.histories, self.fleet = histories, fleet
        kinds = histories.kinds
        self.starts = np.cumsum(histories.sizes) - histories.sizes
        self.unit = np.repeat(np.arange(len(histories.sizes)), histories.sizes)
        self.first = np.zeros(len(kinds), bool)
        self.first[self.starts] = True
        self.dated = histories.dates > DAWN
        self.timeless = (kinds == TAG_CHANGE) & ~self.dated & ~histories.has_reading

        self.installs = kinds == KIND_CODES[events.INSTALL]
        fatal = (kinds == FAILURE) & (not fleet.repairable)
        self.running = fill_forward(self.installs, self.installs | fatal | (kinds == REMOVAL))
        self.was_running = previous(self.running, False) & ~self.first

        # A unit that was only removed resumes its life, unless the install gives an age.
        had_failed = previous(fill_forward(fatal, fatal | self.installs), False)
        self.sets_age = self.installs & (self.first | histories.has_entry_age | had_failed)

    def beginnings(self) -> Array:
        """Return how the row that each event opens begins."""
        cases = [self.sets_age, self.installs, ~self.running]
        codes = [episodes.INSTALLED, episodes.REINSTALLED, episodes.OUT_OF_SERVICE]
        return np.select(cases, codes, episodes.CONTINUED).astype(np.int8)

    def ages(self, clock: Array, entry_ages: Array) -> Array:
        """Return the age at each event, given what a clock showed then. Shelf time adds none."""
        gains = (clock - previous(clock, 0)) * self.was_running
        return narrowed(total_since(gains + entry_ages, self.sets_age))


def _dates(states: _States) -> Integers:
    """Return each event's date. One that has none takes the date of the event before it.

    Where the records begin on a known date, an undated event is taken to be no earlier than that,
    unless a date before it follows. A unit's first install is left as it is, unless the unit has
    no date at all.
    """
    given, opened = states.histories.dates, states.fleet.observed_from
    dates = fill_forward(given, states.dated | states.first)
    if opened is None or states.dated.all():
        return dates
    last_before_records = np.maximum.reduceat(np.where(given < opened, given, DAWN), states.starts)
    since_records = ~states.dated & ~states.first & (dates >= last_before_records[states.unit])
    never_dated = ~np.logical_or.reduceat(states.dated, states.starts)[states.unit]
    return np.where(since_records | never_dated, np.maximum(dates, opened), dates)


def _calendar_ages(states: _States, dates: Integers) -> Decimals:
    fleet, given = states.fleet, states.histories.entry_ages
    entry_ages = constant(0, len(dates))
    if fleet.clock == CALENDAR and given.scaled.any():
        microseconds = given.scaled.astype(object) * TIME_UNITS[fleet.time_unit]
        entry_ages = narrowed((microseconds + 10**given.places // 2) // 10**given.places)
    return Decimals(states.ages(np.where(dates > DAWN, dates, 0), entry_ages))


def _usage(states: _States) -> Decimals:
    """Return the age on the meter. An install with no reading takes the unit's last one, or 0."""
    histories = states.histories
    given = histories.entry_ages
    if states.fleet.clock != METER:
        given = Decimals(constant(0, len(given)))
    places = max(histories.readings.places, given.places)
    readings = fill_forward(
        histories.readings.scaled_to(places), histories.has_reading | states.first
    )
    return Decimals(states.ages(readings, given.scaled_to(places)), places)


def _flags(states: _States) -> Array:
    histories = states.histories
    bits = {
        episodes.NO_DATE: ~states.dated,
        episodes.NO_READING: ~histories.has_reading,
        episodes.FOUND: histories.found,
        episodes.USED: histories.entry_ages.scaled > 0,
        episodes.FROM_SNAPSHOT: histories.from_snapshot,
        episodes.ON_CHART: _on_chart(states)[states.unit],
    }
    return np.asarray(sum(np.uint8(bit) * is_set for bit, is_set in bits.items()))


def _on_chart(states: _States) -> Flags:
    """Return whether each unit is from a Nevada chart.

    Such a unit's id names the month in which it was installed new. All that follows are checks and
    a failure, and every event is dated on the first of a month.
    """
    histories, fleet = states.histories, states.fleet
    dates, kinds = histories.dates, histories.kinds
    if fleet.clock != CALENDAR or fleet.repairable or "#" not in "".join(histories.units):
        return np.zeros(len(histories.units), bool)
    months = dates.astype("datetime64[us]").astype("datetime64[M]")
    fits = dates == months.astype("datetime64[D]").astype(np.int64) * DAY
    fits &= np.where(states.first, ~histories.has_entry_age, (kinds == FAILURE) | (kinds == CHECK))
    on_chart: Flags = np.logical_and.reduceat(fits | states.timeless, states.starts)
    for index in np.flatnonzero(on_chart).tolist():
        installed = month_begun_at(int(dates[states.starts[index]]))
        on_chart[index] = shipment_month(histories.units[index]) == installed
    return on_chart


def _tags_held(states: _States) -> TagSets:
    """Return the tags that the unit has after each event.

    A new life has the tags of its install. A reinstall's tags, or a tag event's, replace those with
    the same names. A tag event also holds for later lives, until an install gives that tag.
    """
    own, is_tag = states.histories.tags, states.histories.kinds == TAG_CHANGE
    has_tags = take(np.array([tags is not None for tags in own.sets], bool), own.codes)
    retagging = is_tag | (states.installs & ~states.sets_age & has_tags)
    if not retagging.any():
        return TagSets(fill_forward(own.codes, states.sets_age), own.sets)

    followed = np.isin(states.unit, states.unit[retagging]) & (states.installs | is_tag)
    overlaid, without = cache(_overlaid), cache(_without)
    held: list[str | None] = []
    current = lasting = None
    columns = (own.codes, states.first, states.sets_age, is_tag)
    for code, first, sets_age, by_tag in zip(*(c[followed].tolist() for c in columns), strict=True):
        given = own.sets[code]
        if first:
            lasting = None
        lasting = overlaid(lasting, given) if by_tag else without(lasting, given)
        current = overlaid(None if sets_age else current, overlaid(lasting, given))
        held.append(current)

    every = TagSets.concatenate([own, TagSets.of(held)])
    codes = every.codes[: len(own)].copy()
    codes[followed] = every.codes[len(own) :]
    return TagSets(fill_forward(codes, followed | states.sets_age), every.sets)


def _overlaid(tags: str | None, newer: str | None) -> str | None:
    if tags is None or newer is None:
        return tags or newer
    return encode_tags(decode_tags(tags) | decode_tags(newer))


def _without(tags: str | None, others: str | None) -> str | None:
    taken = decode_tags(others)
    return encode_tags({name: v for name, v in decode_tags(tags).items() if name not in taken})
