"""The states of a unit, and which event may follow in each."""

from fleetrel.domain.events import CHECK, FAILURE, INSTALL, REMOVAL, SERVICE, TAG, Event

NEW, IN_SERVICE, SHELVED, FAILED = range(4)


def _transitions(after_failure: int) -> tuple[dict[str, int], ...]:
    return (
        {INSTALL: IN_SERVICE},
        {CHECK: IN_SERVICE, SERVICE: IN_SERVICE, FAILURE: after_failure, REMOVAL: SHELVED},
        {INSTALL: IN_SERVICE, CHECK: SHELVED},
        {INSTALL: IN_SERVICE, CHECK: FAILED, REMOVAL: FAILED},
    )


_NEXT = (_transitions(FAILED), _transitions(IN_SERVICE))


def step(state: int, event: Event, reading: int | None, repairable: bool) -> int | None:
    """The state after `event`, or None if it cannot happen. `reading` is the last one seen.

    Out of service, a check may only repeat the last reading: anything else means that the
    unit ran, and an install is missing.
    """
    if event.kind == CHECK and state != IN_SERVICE and (reading is None or event.meter != reading):
        return None
    if event.kind == TAG:
        return None if state == NEW else state
    return _NEXT[repairable][state].get(event.kind)
