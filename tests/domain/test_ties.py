"""The search for a possible order, against trying every order."""

from itertools import pairwise, permutations
from random import Random

import pytest

from fleetrel.domain.events import KINDS, Event
from fleetrel.domain.history import arrange


def possible(order, repairable):
    for name in ("at", "meter"):
        values = [value for event in order if (value := getattr(event, name)) is not None]
        if any(a > b for a, b in pairwise(values)):
            return False
    state, reading = "new", None
    for event in order:
        repeats = state != "new" and reading is not None and event.meter == reading
        allowed = {
            "install": state != "running",
            "failure": state == "running",
            "service": state == "running",
            "removal": state in ("running", "failed"),
            "check": state == "running" or repeats,
        }
        if not allowed[event.kind]:
            return False
        if event.kind == "install":
            state = "running"
        elif state == "running" and event.kind not in ("check", "service"):
            state = "shelved" if event.kind == "removal" else "running" if repairable else "failed"
        reading = reading if event.meter is None else event.meter
    return True


@pytest.mark.parametrize("clock", ["calendar", "meter"])
@pytest.mark.parametrize("repairable", [False, True])
def test_a_history_is_accepted_exactly_when_some_order_is_possible(clock, repairable):
    random, accepted = Random(f"{clock}{repairable}"), 0
    for _ in range(1600):
        events = []
        for i in range(random.randint(1, 5)):
            kind = random.choice(["install", *KINDS[:5]]) if i else "install"
            at, meter = (random.randint(i // 3, i // 2 + 1) for _ in range(2))
            if clock == "calendar":
                meter = random.choice([None, meter])
            else:
                at, meter = (
                    random.choice([None, at]),
                    random.choice([None, meter]) if kind == "install" else meter,
                )
            events.append(Event("u", kind, at, meter))
        ordered, faults = arrange(events, repairable)
        exists = any(possible(order, repairable) for order in permutations(events))
        assert (not faults) == exists, [event[1:4] for event in events]
        if not faults:
            accepted += 1
            assert arrange(random.sample(events, len(events)), repairable) == (ordered, [])
    assert accepted > 300
