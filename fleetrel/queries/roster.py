"""A fleet's units, each as it stood at the as-of date."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fleetrel.domain.arrays import Array, Flags, Floats, Integers, changes, following, take_rows
from fleetrel.domain.episodes import (
    FROM_SNAPSHOT,
    INSTALLED,
    NO_DATE,
    OPEN,
    REINSTALLED,
    TAG_CHANGE,
)
from fleetrel.domain.times import DAWN, DAY
from fleetrel.estimators.arrays import Objects
from fleetrel.queries.groups import values_of_tag
from fleetrel.queries.renewal import LAPSED, REMOVED, RUNNING
from fleetrel.queries.samples import all_tags, as_lives, named_rows
from fleetrel.queries.scope import Scope

IN_SERVICE = "in service"
_STATES = {RUNNING: IN_SERVICE, REMOVED: "removed", LAPSED: "lapsed"}


class Roster(NamedTuple):
    """In order of unit."""

    units: Objects
    states: Objects
    ages: Floats
    """Since the install, through any repairs."""
    failures: Integers
    """Of the selected modes, in the window."""
    last_seen: Integers
    last_failure: Integers
    tags: dict[str, Objects]
    counts: Integers
    """The units that each row stands for."""


def roster(scope: Scope) -> Roster:
    """Return the units that the window saw. --where goes by the tags that each has by then."""
    whole = replace(scope, where={}, by=None, listed_of_a_lot=1)
    rows, names = named_rows(whole, through_repairs=True)
    data = as_lives(whole, rows, None, None).sample
    failures = np.bincount(rows.named, data.failed, len(names)).astype(int)
    last_failure = np.full(len(names), DAWN)
    np.maximum.at(last_failure, rows.named[data.failed], rows.ended_at[data.failed])

    last = np.flatnonzero(following(changes(rows.named), True))
    for name, values in scope.where.items():
        held = values_of_tag(scope, name, rows.tags[last])
        last = last[np.array([value in values for value in held], bool)]
    latest = take_rows(rows, last)
    states = np.array([_STATES.get(each, "failed") for each in latest.outcome.tolist()], object)
    return Roster(
        names[latest.named],
        states,
        data.exits[last],
        failures[latest.named],
        _last_seen(scope, latest.unit, latest.outcome == RUNNING),
        last_failure[latest.named],
        all_tags(scope, latest),
        latest.counts,
    )


def _last_seen(scope: Scope, units: Array, in_service: Flags) -> Integers:
    """Return the date of each unit's latest event, other than a tag event.

    A running unit that snapshots have listed was also in the last snapshot.
    """
    if scope.as_of is None or not len(units):
        return np.full(len(units), DAWN)
    episodes, limit = scope.source.episodes, scope.as_of.limit
    installs = (episodes.began == INSTALLED) | (episodes.began == REINSTALLED)
    others = (episodes.ended != OPEN) & (episodes.ended != TAG_CHANGE)
    dates, listed = np.full(len(episodes), DAWN), np.zeros(len(episodes), bool)
    for is_event, at, flags in (
        (installs, episodes.start, episodes.start_flags),
        (others, episodes.stop, episodes.stop_flags),
    ):
        counted = is_event & (at < limit) & (flags & NO_DATE == 0)
        np.maximum(dates, at, out=dates, where=counted)
        listed |= counted & (flags & FROM_SNAPSHOT > 0)
    seen: Integers = np.maximum.reduceat(dates, episodes.row_starts[:-1])[units]
    if not listed.any():
        return seen
    snapshot = min(scope.log.snapshot_days(scope.position).latest, (limit - 1) // DAY * DAY)
    in_snapshot = in_service & np.logical_or.reduceat(listed, episodes.row_starts[:-1])[units]
    return np.where(in_snapshot, np.maximum(seen, snapshot), seen)
