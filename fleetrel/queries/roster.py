"""A fleet's units, each as it stood at the as-of date."""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sqlalchemy import case, func, select

from fleetrel.domain.counts import number_of, numbered_lots, stem_of
from fleetrel.domain.events import TAG
from fleetrel.domain.history import in_force
from fleetrel.domain.times import DAWN, DAY
from fleetrel.estimators.arrays import Floats, Integers, Objects
from fleetrel.queries.listing import listed
from fleetrel.queries.rows import LAPSED
from fleetrel.queries.scope import Scope
from fleetrel.store.backends.bulk import fetch
from fleetrel.store.schema import REMOVED, RUNNING, events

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
    """Of the units that the window saw. --where goes by the tags that each has by then."""
    whole = replace(scope, where={}, by=None, listed_of_a_lot=1)
    (lives,) = listed(whole, through_repairs=True, described=True)
    assert lives.dates is not None
    fresh = np.ones(len(lives.units), bool)
    fresh[1:] = lives.units[1:] != lives.units[:-1]
    number, last = np.cumsum(fresh) - 1, np.flatnonzero(np.roll(fresh, -1))
    for name, values in scope.where.items():
        last = last[np.fromiter(map(values.__contains__, lives.tags[name][last]), bool, len(last))]
    data, latest = lives.sample, np.full(fresh.sum(), DAWN)
    np.maximum.at(latest, number[data.failed], lives.dates.ended_at[data.failed])
    states = np.array(
        [_STATES.get(each, "failed") for each in lives.outcomes[last].tolist()], object
    )
    return Roster(
        lives.units[last],
        states,
        data.exits[last],
        np.bincount(number, data.failed, len(latest)).astype(int)[number[last]],
        _last_seen(scope, lives.units[last], states),
        latest[number[last]],
        {name: values[last] for name, values in lives.tags.items()},
        data.counts[last].astype(int),
    )


def _last_seen(scope: Scope, units: Objects, states: Objects) -> Integers:
    """The date of its latest event. A running unit of an inventory was in the last snapshot."""
    listed_at = case((events.c.from_snapshot.is_not(None), events.c.at))
    query = select(events.c.unit, func.max(events.c.at), func.max(listed_at)).group_by(
        events.c.unit
    )
    query = query.where(*scope.log.in_force_at(scope.position), events.c.kind != TAG)
    query = query.where(events.c.at < (scope.as_of.limit if scope.as_of else DAWN))
    found = {unit: dates for rows in fetch(scope.connection, query) for unit, *dates in rows}
    if stems := scope.log.runs.by_stem.keys():
        found |= _of_lots(scope, stems, units)
    snapshot = DAWN
    if scope.as_of and any(at is not None for _, at in found.values()):
        latest = scope.log.snapshot_days(scope.position).latest
        snapshot = min(latest, (scope.as_of.limit - 1) // DAY * DAY)
    dates = (found.get(unit, (DAWN, None)) for unit in units.tolist())
    seen = [
        max(at, snapshot) if listed is not None and state == IN_SERVICE else at
        for (at, listed), state in zip(dates, states.tolist(), strict=True)
    ]
    return np.array(seen, np.int64)


def _of_lots(
    scope: Scope, stems: Collection[str | None], units: Objects
) -> dict[str, list[int | None]]:
    """The same two dates for those of the units that have runs, which are under other ids."""
    limit = scope.as_of.limit if scope.as_of else DAWN
    starts, dates = list[tuple[str, int]](), list[list[int | None]]()
    for lot in numbered_lots(scope.log.lots(stems, scope.position)):
        seen = [e for e in in_force(lot.events) if e.kind != TAG]
        times = [(e.at, e.from_snapshot) for e in seen if e.at is not None and e.at < limit]
        latest = max((at for at, _ in times), default=DAWN)
        starts.append((lot.stem, lot.numbers.start))
        dates.append([latest, max((at for at, listed in times if listed), default=None)])
    return {
        unit: dates[bisect_right(starts, (stem, number_of(unit))) - 1]
        for unit in units.tolist()
        if (stem := stem_of(unit)) in stems
    }
