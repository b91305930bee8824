"""The screen may doubt any history, but must order one that it accepts as `arrange` does."""

from collections import Counter
from random import Random

import numpy as np
import pytest

from fleetrel.domain.event_columns import EventColumns
from fleetrel.domain.events import Event
from fleetrel.domain.history import arrange
from fleetrel.domain.readings import TICKS
from fleetrel.domain.screening import SCREENED_FIELDS, Screen
from tests.helpers import quickly

KINDS = ["check", "failure", "failure", "service", "check", "tag", "removal", "install"]


def crowded_history(random, unit, tick):
    """A few events on a few days and readings, so that most tie. Many lack one or the other."""
    dated, metered = random.choice([(1, 1), (1, 0), (0, 1), (1, 0.6), (0.6, 1), (0.8, 0.8)])
    events, day, reading = [], 0, 0
    for number in range(random.randint(1, 7)):
        kind = random.choice(KINDS) if number or random.random() < 0.05 else "install"
        day += random.choice([0, 0, 1])
        reading = max(reading + random.choice([0] * 8 + [1] * 6 + [-1]), 0)
        event = Event(
            unit,
            kind,
            at=day if random.random() < dated else None,
            meter=reading * tick if random.random() < metered else None,
        )
        if kind in ("failure", "service"):
            mode, old_name = random.choice("aBc"), random.choice([None, None, "A", "d"])
            event = event._replace(mode=mode, renamed_from=old_name)
        if kind == "failure" and random.random() < 0.3:
            event = event._replace(found=True)
        if kind == "install":
            event = event._replace(age=random.choice([None, 0, TICKS]))
        if kind == "tag":
            timeless = {"at": None, "meter": None} if random.random() < 0.5 else {}
            event = event._replace(original=random.choice([None, None, 1, 9]), **timeless)
        events.append(event)
    random.shuffle(events)
    recorded = random.randint(0, len(events))
    return [e._replace(position=(2 + i) * (i < recorded)) for i, e in enumerate(events)]


def screened(events, sizes, repairable):
    columns = {name: [getattr(e, name) for e in events] for name in ("unit", *SCREENED_FIELDS)}
    columns["position"] = [position or None for position in columns["position"]]
    return Screen(EventColumns.of(columns, SCREENED_FIELDS), np.array(sizes), repairable)


@pytest.mark.parametrize("seed", quickly(4, range(20)))
def test_an_accepted_history_is_in_the_order_that_arrange_gives(seed):
    random, repairable = Random(seed), bool(seed % 2)
    tick = TICKS if seed % 4 < 2 else TICKS + 1  # the second needs more than 64 bits
    histories = [crowded_history(random, str(unit), tick) for unit in range(2500)]
    events = [event for history in histories for event in history]
    sizes = np.array(list(map(len, histories)))
    screen = screened(events, sizes, repairable)

    outcomes = Counter()
    orders = np.split(screen.order, np.cumsum(sizes))
    for history, order, doubtful in zip(histories, orders, screen.doubtful, strict=False):
        ordered, faults = arrange(history, repairable)
        outcomes[bool(faults), doubtful] += 1
        if not doubtful:
            assert not faults, history
            assert [id(events[row]) for row in order] == list(map(id, ordered)), history
    assert outcomes[False, False] > 2 * outcomes[False, True]
    assert outcomes[True, True] > 100


def test_a_removal_and_an_install_at_one_time_after_a_failure_are_doubtful():
    """Either order is possible, and `arrange` chooses by whether the meter has moved."""
    told = [("install", 0, 0), ("failure", 1, 5), ("removal", 2, 9), ("install", 2, 9)]
    events = [Event("A", kind, at=day, meter=reading) for kind, day, reading in told]
    assert [event.kind for event in arrange(events, False)[0][2:]] == ["install", "removal"]
    assert screened(events, [4], repairable=False).doubtful.all()
