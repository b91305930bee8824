"""Refusing ages on the clock that is not the fleet's own, where an event lacks a value on it."""

import numpy as np

from fleetrel.domain.arrays import Flags, Integers, fill_forward, previous
from fleetrel.domain.episodes import (
    CONTINUED,
    INSTALLED,
    NO_DATE,
    REINSTALLED,
    REMOVAL,
    USED,
)
from fleetrel.domain.events import INSTALL, KINDS, METER, Event
from fleetrel.domain.history import moment, replay
from fleetrel.errors import DataError
from fleetrel.queries.scope import Scope


def require_measured(scope: Scope, last_rows: Integers, needed: Flags, restarts: Flags) -> None:
    """Raise an error if the age at any of the timeline's `last_rows` rests on a missing value.

    `needed` marks the episodes that end in an event whose value the analysis uses. `restarts`
    marks those at whose start the age is set afresh.
    """
    timeline = scope.timeline
    if not timeline.on_meter:  # a meter stands still on the shelf, but the calendar does not
        needed = needed | (timeline.ended == REMOVAL)
    bad_stop, bad_start = needed & ~timeline.measured, _unmeasured_installs(scope)
    bad = bad_stop | bad_start
    if not bad.any():
        return
    restarts = restarts & ((timeline.began == INSTALLED) | previous(timeline.measured, True))
    rows = np.arange(len(timeline))
    causes = fill_forward(np.where(bad, rows, -1), bad | restarts)[last_rows]
    if (causes >= 0).any():
        row = int(causes[causes >= 0][0])
        raise _error(scope, _event_at(scope, row, at_stop=bool(bad_stop[row])))


def _unmeasured_installs(scope: Scope) -> Flags:
    """Return the episodes that begin with an install at which the age is not known."""
    timeline = scope.timeline
    same_unit = timeline.unit == previous(timeline.unit, -1)
    stopped_unmeasured = same_unit & ~previous(timeline.measured, True)
    no_value = timeline.start_flags & timeline.lacks_value > 0
    if timeline.on_meter:  # an install with no reading takes the one before
        no_value &= stopped_unmeasured
    age_unknown = np.where(
        timeline.began == REINSTALLED, stopped_unmeasured, timeline.start_flags & USED > 0
    )
    return np.asarray((timeline.began != CONTINUED) & (no_value | age_unknown))


def _event_at(scope: Scope, row: int, at_stop: bool) -> Event:
    """Return the event in the log that is at one end of an episode, or an equally faulty one."""
    timeline = scope.timeline
    unit = timeline.episodes.units[timeline.unit[row]]
    ordered = replay(scope.log.by_unit([unit])[unit], scope.fleet, scope.position)
    if not at_stop:
        earlier = (timeline.unit[:row] == timeline.unit[row]) & (timeline.began[:row] != CONTINUED)
        return [event for event in ordered if event.kind == INSTALL][int(earlier.sum())]
    at = None if timeline.stop_flags[row] & NO_DATE else timeline.stop[row]
    return next(
        event
        for event in ordered
        if (event.kind, event.at) == (KINDS[timeline.ended[row]], at)
        and scope.source.mode_ids.get(event.mode or "", 0) == timeline.mode[row]
        and _value(scope, event) is None
        and not event.timeless
    )


def _value(scope: Scope, event: Event) -> int | None:
    return event.meter if scope.clock == METER else event.at


def _error(scope: Scope, event: Event) -> DataError:
    lack = "no reading" if scope.clock == METER else "no date"
    if event.age:
        lack = f"an age on the {scope.fleet.clock} only"
    elif _value(scope, event) is not None:
        lack = f"a removal with {lack} before it"
    return DataError(
        f"--clock {scope.clock} cannot be used: event {event.position}, the {event.kind} "
        f"of {event.unit}{moment(event)}, has {lack}. Correct it, or leave out --clock."
    )
