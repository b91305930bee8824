"""Dividing a timeline into lives, by what a repair, a service or a change of tag does to the age.

docs/rules.md states the rules.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetrel.domain.arrays import (
    Array,
    Flags,
    Integers,
    changes,
    constant,
    fill_forward,
    following,
    previous,
    ranges,
    take,
    take_rising,
    total_since,
)
from fleetrel.domain.episodes import (
    CONTINUED,
    FAILURE,
    FOUND,
    INSTALLED,
    ON_CHART,
    OPEN,
    REINSTALLED,
    SERVICE,
    TAG_CHANGE,
)
from fleetrel.domain.events import FleetSpec
from fleetrel.queries.other_clock import require_measured
from fleetrel.queries.scope import Scope
from fleetrel.queries.timeline import Timeline

# How a life ended, unless it failed. A failure's outcome is the number of its mode, from 1.
RUNNING, REMOVED, SERVICED = 0, -1, -2
LAPSED = -3
"""It reached --max-age, or the end of its Nevada chart."""

# A life's traits, as bits.
RENEWED = 1
"""A repair or a service began it."""
REPAIRED = 2
"""The unit had failed since its install."""
AGE_UNKNOWN = 4
"""It began before the records did, so it may have had a repair that they lack."""
SIMULTANEOUS = 8
"""It has no length, and stands for a further failure at the visit that ended the life before."""
CHARTED = 16
"""It is from a Nevada chart."""


class Rules(NamedTuple):
    """How episodes are joined into lives. Selections with equal rules have the same lives."""

    fleet: FleetSpec
    clock: str
    renews: frozenset[str] | None = None
    """The modes whose failures end a life, or None for all. Other failures are passed over."""
    as_old: bool = False
    """After a failure, the next life carries on from the same age instead of starting at 0."""
    serviced: frozenset[str] = frozenset()
    """A visit that services every one of these modes starts a life at age 0."""
    follows: frozenset[str] = frozenset()
    """A change in one of these tags starts a life at the same age."""


def rules_for(scope: Scope, through_repairs: bool = False) -> Rules:
    """With `through_repairs`, age runs from the install whatever is repaired or serviced."""
    follows = scope.tags_in_use
    if through_repairs:
        return Rules(scope.fleet, scope.clock, as_old=True, follows=follows)
    modes = frozenset(scope.modes or scope.known_modes)
    renews = None
    if scope.renewal == "mode" and len(modes) < len(scope.known_modes):
        renews = modes
    serviced = modes if modes <= scope.serviced else frozenset()
    return Rules(scope.fleet, scope.clock, renews, scope.renewal == "minimal", serviced, follows)


@dataclass(frozen=True)
class LifeRanges:
    """Lives as ranges of a timeline's rows. `opens` has a row for each episode, and the other
    arrays have one for each life."""

    timeline: Timeline
    opens: Flags
    """Whether each episode is the first of a life, including lives that have been left out."""
    first: Integers
    last: Integers
    base: Array
    """The exact age since install at which the life's own age was 0."""
    traits: Array

    def where(self, kept: Flags) -> "LifeRanges":
        if kept.all():
            return self
        lives = np.flatnonzero(kept)
        columns = (take(each, lives) for each in (self.first, self.last, self.base, self.traits))
        return LifeRanges(self.timeline, self.opens, *columns)

    def having(self, trait: int) -> Flags:
        return np.asarray(self.traits & trait > 0)

    def at_first(self, column: Array) -> Array:
        return take_rising(column, self.first)

    def at_last(self, column: Array) -> Array:
        return take_rising(column, self.last)

    def holding(self, rows: Integers) -> tuple[Integers, Integers]:
        """Of some rising rows, return the places of those in these lives, and the life of each."""
        is_given = np.zeros(len(self.opens) + 1, np.int32)
        is_given[1:][rows] = 1
        given_before = np.cumsum(is_given, dtype=np.int32)
        start = given_before[self.first]
        sizes = given_before[1:][self.last] - start
        places = np.arange(len(rows)) if sizes.sum() == len(rows) else ranges(start, sizes)
        return places, np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def observed(self) -> Integers:
        """The rows that start at a known point of a life: its beginning, a check or a reading."""
        return np.flatnonzero(self.opens | self.timeline.starts_observed)

    def last_observed(self, rows: Integers) -> Integers:
        """Return for each row the latest one, up to it, that starts at a known point."""
        return self.observed[np.searchsorted(self.observed, rows, "right") - 1]

    def found_failures(self) -> tuple[Integers, Array]:
        """Return the lives that ended in a found failure, and the exact age since install at which
        each was last seen working. One that had not aged since then counts as exact."""
        timeline = self.timeline
        lives = np.flatnonzero(self.at_last(timeline.stop_flags) & FOUND)
        if not len(lives):
            return lives, np.empty(0, np.int64)
        renewed = self.opens & (previous(timeline.ended, OPEN) != TAG_CHANGE)
        working = np.flatnonzero(renewed | timeline.starts_at_check | (timeline.began != CONTINUED))
        last = self.last[lives]
        ages = timeline.start_age[working[np.searchsorted(working, last, "right") - 1]]
        aged = ages < timeline.stop_ages(last)
        return lives[aged], ages[aged]


def select_lives(scope: Scope, through_repairs: bool = False) -> LifeRanges:
    """Return the lives that have the scope's tags, up to its as-of date."""
    rules, timeline = rules_for(scope, through_repairs), scope.timeline
    renewing_failures = timeline.ended == FAILURE
    if rules.renews is not None:
        renewing_failures &= _has_mode(scope, timeline, rules.renews)
    renewing_services = _renewing_services(scope, timeline, rules.serviced)

    # Each of these says what happens at the start of an episode.
    installed = timeline.began == INSTALLED
    repaired = previous(renewing_failures, False) & ~installed
    serviced = after_service = previous(renewing_services, False)
    restarts = installed | after_service | (repaired & (not rules.as_old))
    if after_service.any():
        serviced = after_service & _has_aged(timeline, installed, restarts)
    opens = installed | repaired | serviced
    regrouped = _regrouped(scope, rules.follows, opens, after_service)

    lives = _as_lives(timeline, rules, opens | regrouped, repaired, serviced)
    if scope.where:
        lives = lives.where(_has_tags(scope)[life_tags(scope, lives)])
    if scope.clock != scope.fleet.clock:
        needed = renewing_failures | renewing_services | following(regrouped, False)
        require_measured(scope, lives.last, needed, restarts)
    if scope.renewal == "none" and not through_repairs:
        lives = lives.where(~lives.having(REPAIRED))
    return lives


def life_tags(scope: Scope, lives: LifeRanges) -> Array:
    """Return the code of each life's set of tags. A life has the last tags that it was given."""
    return lives.at_last(lives.timeline.column(scope.source.tag_sets.codes))


def outcomes(scope: Scope, ended: Array, mode_ids: Array) -> Array:
    """Return the outcomes of lives from how their last episodes ended."""
    numbers = np.zeros(max(scope.source.mode_ids.values(), default=0) + 1, np.int32)
    for number, name in enumerate(scope.coded_modes, 1):
        numbers[scope.source.mode_ids[name]] = number
    unfailed = np.full(len(ended), REMOVED, np.int8)
    unfailed += ended == OPEN
    unfailed -= ended == SERVICE
    return np.where(ended == FAILURE, numbers.take(mode_ids), unfailed)


def _has_mode(scope: Scope, timeline: Timeline, modes: frozenset[str]) -> Flags:
    ids = [scope.source.mode_ids[mode] for mode in modes]
    return np.asarray(timeline.mode == ids[0] if len(ids) == 1 else np.isin(timeline.mode, ids))


def _has_tags(scope: Scope) -> Flags:
    """Return whether each set of tags passes --where."""
    tag_sets = scope.source.tag_sets
    passes = np.ones(len(tag_sets.sets), bool)
    for name, wanted in scope.where.items():
        passes &= np.array([value in wanted for value in tag_sets.values_of(name)], bool)
    return passes


def _renewing_services(scope: Scope, timeline: Timeline, modes: frozenset[str]) -> Flags:
    """Return the episodes that end in the service by which one visit has serviced all the modes."""
    renewing = np.zeros(len(timeline), bool)
    if not modes:
        return renewing
    rows = np.flatnonzero((timeline.ended == SERVICE) & _has_mode(scope, timeline, modes))
    same_visit = (timeline.chain[rows], timeline.stop[rows], timeline.stop_ages(rows))
    new_visit = np.logical_or.reduce([changes(column) for column in same_visit])
    pairs = np.cumsum(new_visit) * (max(scope.source.mode_ids.values()) + 1) + timeline.mode[rows]
    new_mode = np.zeros(len(rows), np.int64)
    new_mode[np.unique(pairs, return_index=True)[1]] = 1
    renewing[rows] = total_since(new_mode, new_visit) == len(modes)
    return renewing


def _has_aged(timeline: Timeline, installed: Flags, restarts: Flags) -> Flags:
    """Return whether the age is above 0 at each episode's start, before any renewal there.

    A service of a part that is already new changes nothing.
    """
    base = fill_forward(timeline.start_age * ~installed, restarts)
    return np.asarray(timeline.start_age > previous(base, 0))


def _regrouped(scope: Scope, names: frozenset[str], opens: Flags, after_service: Flags) -> Flags:
    """Return the episodes that start a life because one of these tags changed.

    A life that is tagged as soon as it begins takes the tags from its start instead. That holds
    even if the part, already new, was serviced in between.
    """
    timeline = scope.timeline
    regrouped = np.zeros(len(timeline), bool)
    tagged = previous(timeline.ended == TAG_CHANGE, False)
    rows = np.flatnonzero(tagged | (timeline.began == REINSTALLED)) if names else ()
    if not len(rows):
        return regrouped
    codes = timeline.column(scope.source.tag_sets.codes)
    levels = scope.source.tag_sets.levels(sorted(names))
    regrouped[rows] = levels[codes[rows]] != levels[codes[np.subtract(rows, 1)]]

    began = opens | regrouped
    known = np.flatnonzero(began | (timeline.starts_observed & ~after_service))
    rows = np.flatnonzero(regrouped & tagged)
    before = known[np.searchsorted(known, rows) - 1]
    at_once = began[before] & (timeline.start_age[before] == timeline.start_age[rows])
    regrouped[rows[at_once & timeline.measured[rows - 1]]] = False
    return regrouped


def _as_lives(
    timeline: Timeline, rules: Rules, opens: Flags, repaired: Flags, serviced: Flags
) -> LifeRanges:
    """Return the lives that begin at the rows which `opens` marks, with their bases and traits."""
    first = np.flatnonzero(opens)
    last = first if len(first) == len(opens) else following(first, len(opens)) - 1
    installed = take_rising(timeline.began, first) == INSTALLED
    repaired, serviced = take_rising(repaired, first), take_rising(serviced, first)
    simultaneous = _simultaneous(timeline, first, last, repaired)
    repaired = repaired & ~simultaneous  # such a life shares all else with the one before

    base = constant(0, len(first))
    if (restarts := serviced | (repaired & (not rules.as_old))).any():
        base = fill_forward(take_rising(timeline.start_age, first) * restarts, installed | restarts)

    traits = {
        RENEWED: repaired | serviced | simultaneous,
        REPAIRED: fill_forward(repaired, installed | repaired),
        SIMULTANEOUS: simultaneous,
        CHARTED: take_rising(timeline.start_flags, first) & ON_CHART > 0,
    }
    fleet = rules.fleet
    if fleet.repairable and fleet.observed_from is not None and not rules.as_old:
        before_records = take_rising(timeline.start, first) < fleet.observed_from
        traits[AGE_UNKNOWN] = fill_forward(before_records, installed | repaired | serviced)
    bits = constant(np.uint8(0), len(first))
    for trait, has_it in traits.items():
        if has_it.any():
            bits = bits | np.uint8(trait) * has_it
    return LifeRanges(timeline, opens, first, last, base, bits)


def _simultaneous(timeline: Timeline, first: Integers, last: Integers, repaired: Flags) -> Flags:
    """Return the lives that a repair began and a failure ended at once, with no removal between."""
    simultaneous = np.zeros(len(first), bool)
    if not repaired.any():
        return simultaneous
    lives = np.flatnonzero(repaired & (timeline.stop[last] == timeline.start[first]))
    first, last = first[lives], last[lives]
    reinstalls = np.flatnonzero(timeline.began == REINSTALLED)
    simultaneous[lives] = (
        (timeline.ended[last] == FAILURE)
        & timeline.measured[last]
        & (timeline.stop_ages(last) == timeline.start_age[first])
        & (np.searchsorted(reinstalls, first) == np.searchsorted(reinstalls, last, "right"))
    )
    return simultaneous
