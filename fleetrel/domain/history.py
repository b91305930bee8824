"""Putting one unit's events in order, and finding what makes a history impossible."""

from operator import itemgetter
from shlex import quote
from typing import NamedTuple

from fleetrel.domain.events import CHECK, FAILURE, INSTALL, REMOVAL, Event, FleetSpec
from fleetrel.domain.readings import format_reading
from fleetrel.domain.states import IN_SERVICE, NEW, step
from fleetrel.domain.ties import untie
from fleetrel.domain.times import format_time

_AT, _METER = Event._fields.index("at"), Event._fields.index("meter")
_GET = {_AT: itemgetter(_AT), _METER: itemgetter(_METER)}

NEVER_INSTALLED = "unit never installed"
BEFORE_INSTALL = "before the unit's install"
OUT_OF_SERVICE = "unit out of service"
DOUBLE_INSTALL = "installed twice"
BACKWARDS = "reading runs backwards"
UNORDERED = "installs in no known order"


class Fault(NamedTuple):
    """`event` cannot happen, on account of `other`."""

    cause: str
    event: Event
    other: Event | None


def arrange(events: list[Event], repairable: bool) -> tuple[list[Event], list[Fault]]:
    """One unit's events in the order that they happened, and any that could not have."""
    ordered, faults = _sort(events, repairable) if len(events) > 1 else (events, [])
    state, reading = NEW, None
    changed = metered = dated = install = None
    for event in ordered:
        after = step(state, event, reading, repairable)
        at, meter = event.at, event.meter
        if after is None:
            if not faults or faults[-1].cause == UNORDERED:
                install = next((e for e in ordered if e.kind == INSTALL), None)
            faults.append(_state_fault(state, event, changed or install))
        elif meter is not None and reading is not None and meter < reading:
            faults.append(Fault(BACKWARDS, event, metered))
        elif at is not None and dated is not None and at < (dated.at or 0):
            faults.append(Fault(BACKWARDS, dated, event))
        else:
            if after != state:
                state, changed = after, event
            if meter is not None:
                reading, metered = meter, event
            if at is not None:
                dated = event
    return ordered, faults


def _sort(events: list[Event], repairable: bool) -> tuple[list[Event], list[Fault]]:
    """By date if every event has one, else by reading."""
    by, loose, faults = _AT, [], []
    keys = set(map(_GET[by], events))
    if None in keys:
        by = _METER
        loose = [event for event in events if event.meter is None]
        events = [event for event in events if event.meter is not None]
        keys = set(map(_GET[by], events))
        blank = [event for event in loose if event.at is None]
        faults = [Fault(UNORDERED, e, blank[0]) for e in blank if e.facts != blank[0].facts]
    ordered = sorted(events, key=_GET[by])
    if loose or len(keys) < len(ordered):
        ordered = untie(ordered, loose, by, repairable)
    return ordered, faults


def _state_fault(state: int, event: Event, other: Event | None) -> Fault:
    """`other` is the event that brought the unit to this state, or else its first install."""
    if other is None:
        return Fault(NEVER_INSTALLED, event, None)
    if state == NEW:
        lower = event.meter is not None and event.meter < (other.meter or 0)
        same_day = event.at is not None and event.at == other.at
        return Fault(BACKWARDS if lower and same_day else BEFORE_INSTALL, event, other)
    return Fault(DOUBLE_INSTALL if state == IN_SERVICE else OUT_OF_SERVICE, event, other)


_DOES = {INSTALL: "is installed", FAILURE: "fails", REMOVAL: "is removed", CHECK: "is checked"}
_DID = {INSTALL: "was installed", FAILURE: "failed", REMOVAL: "was removed", CHECK: "was checked"}


def moment(event: Event) -> str:
    date = "" if event.at is None else f" on {format_time(event.at)}"
    return date + ("" if event.meter is None else f" at reading {format_reading(event.meter)}")


def _cite(event: Event) -> str:
    if event.position > 0:
        return f"{moment(event)} (event {event.position})"
    return moment(event) + (f" (line {event.line})" if event.line else "")


def explain(fault: Fault, fleet: FleetSpec) -> tuple[str, str]:
    """What is impossible, and what to do about it."""
    cause, event, other = fault
    opening = f"{event.unit} {_DOES[event.kind]}"
    opening += _cite(event) if event.position > 0 else moment(event)
    if other is None:
        return (
            f"{opening}, but has no install.",
            "Check the unit's id and record its install first (for a file: --assume-install WHEN).",
        )
    earlier = f"{_DID[other.kind]}{_cite(other)}"
    story, advice = {
        BEFORE_INSTALL: (f"before it {earlier}", "Add an earlier install"),
        OUT_OF_SERVICE: (f"but {earlier}", "Add its reinstall"),
        DOUBLE_INSTALL: (f"but {earlier} and is still in service", "Add its removal or failure"),
        BACKWARDS: (f"but {earlier}: the meter runs backwards", "Check the readings and dates"),
        UNORDERED: (
            f"and also {earlier} with other tags or another age",
            "Give each install a date or a reading",
        ),
    }[cause]
    recorded = next((e for e in (other, event) if e.position > 0), None)
    if recorded:
        option = "--meter X" if cause == BACKWARDS or recorded.at is None else "--at DATE"
        advice += (
            f", or correct the {recorded.kind}: fleetrel log correct {quote(fleet.name)} "
            f"{recorded.position} {option} --reason TEXT"
        )
    else:
        advice += "."
    if cause == OUT_OF_SERVICE and other.kind == FAILURE:
        advice += "\n(If units are repaired in place, the fleet must be created with --repairable.)"
    return f"{opening}, {story}.", advice
