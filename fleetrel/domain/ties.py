"""Ordering events that share an instant or a reading, so that the history is possible."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from fleetrel.domain.events import CHECK, FAILURE, INSTALL, REMOVAL, SERVICE, Event
from fleetrel.domain.states import IN_SERVICE, NEW, step
from fleetrel.domain.times import DAWN

NATURAL_ORDER = (CHECK, FAILURE, SERVICE, REMOVAL, INSTALL)
"""The order of the kinds of tied events that is tried first."""

# Within a tie, events that have the other of date and reading keep that order among their
# kind. Those that lack it may stand anywhere among them, so they queue apart.
_QUEUES = [(kind, bare) for kind in NATURAL_ORDER for bare in (True, False)]
_LOOSE = len(_QUEUES)
"""Two more queues, shared by all ties, hold the installs with no reading: dated, then undated."""
_NATURAL = [*range(_LOOSE - 2), _LOOSE, _LOOSE + 1, _LOOSE - 2, _LOOSE - 1]

Key = Callable[[Event], int | None]
"""An event's date, or its reading."""


class _Node(NamedTuple):
    """A partial order: the groups before `group`, and `taken` events from each queue."""

    group: int
    taken: tuple[int, ...]
    state: int
    reading: int | None
    date: int
    depth: int = 0
    parent: "_Node | None" = None
    event: Event | None = None

    @property
    def situation(self) -> object:
        """Nodes that agree on this can go on in the same ways."""
        return self.group, self.taken, self.state, self.reading, self.date


def untie(
    events: list[Event], loose: list[Event], by: Key, other: Key, repairable: bool
) -> list[Event]:
    """Order `events`, already sorted `by` one key, and fit in the `loose` installs that lack it.

    A depth-first search tries the natural order first: checks, failures, services, removals,
    installs. It can back up, because the right order within a day may show only in a later event.
    Where no order works, the event in the way is left in place for the caller to report.
    """
    search = _Search(events, loose, by, other, repairable)
    deepest = _Node(0, (0,) * (_LOOSE + 2), NEW, None, DAWN)
    stack = [deepest]
    seen: set[object] = set()
    while deepest.depth < len(events) + len(loose):
        if not stack:
            queue, event = min(search.heads(deepest).items(), key=search.blame)
            deepest = search.advance(deepest, queue, event, None)
            stack, seen = [deepest], set()
            continue
        node = stack.pop()
        if node.situation not in seen:
            seen.add(node.situation)
            if node.depth > deepest.depth:
                deepest = node
            stack += reversed(search.moves(node))
    order = []
    while deepest.parent and deepest.event:
        order.append(deepest.event)
        deepest = deepest.parent
    return order[::-1]


def _canonical(event: Event) -> tuple[object, ...]:
    """Return a key on content alone, so that neither arrival nor a rename changes the order.

    A found failure comes before an exact one, since it happened earlier. `screening` sorts by the
    same key.
    """
    return (
        -1 if event.meter is None else event.meter,
        DAWN if event.at is None else event.at,
        not event.found,
        (event.given_mode or "").casefold(),
        -1 if event.age is None else event.age,
        event.tags or "",
        not event.recorded,
    )


class _Search:
    def __init__(
        self, events: list[Event], loose: list[Event], by: Key, other: Key, repairable: bool
    ) -> None:
        self.repairable = repairable
        self.other = other
        loose = sorted(loose, key=_canonical)
        shared = [[e for e in loose if (e.at is None) == undated] for undated in (False, True)]
        self.groups = []
        for _, tied in groupby(events, by):
            group = sorted(tied, key=_canonical)
            queues: list[list[Event]] = [[] for _ in _QUEUES]
            for event in group:
                queues[_QUEUES.index((event.kind, self.other(event) is None))].append(event)
            self.groups.append(queues + shared)
        self.groups.append([*[[]] * _LOOSE, *shared])

    def heads(self, node: _Node) -> dict[int, Event]:
        queues = zip(self.groups[node.group], node.taken, strict=True)
        return {i: queue[taken] for i, (queue, taken) in enumerate(queues) if taken < len(queue)}

    @staticmethod
    def blame(head: tuple[int, Event]) -> tuple[bool, bool, int]:
        queue, event = head
        return queue >= _LOOSE, event.recorded, queue

    def moves(self, node: _Node) -> list[_Node]:
        heads = self.heads(node)
        values = [self.other(event) for event in heads.values()]
        first = min((value for value in values if value is not None), default=None)

        def ran_first(queue: int) -> bool:
            """The meter moved before this removal, so an install is likely to precede it."""
            event = heads[queue]
            return event.kind == REMOVAL and (event.meter or 0) > (node.reading or 0)

        moves = []
        for queue in sorted((queue for queue in _NATURAL if queue in heads), key=ran_first):
            event = heads[queue]
            if self.other(event) not in (None, first):
                continue
            if event.at is not None and event.at < node.date:
                continue
            if event.meter is not None and event.meter < (node.reading or 0):
                continue
            state = step(node.state, event, node.reading, self.repairable)
            if state is not None:
                moves.append(self.advance(node, queue, event, state))
                if state == node.state == IN_SERVICE:
                    break  # it changes no state, so nothing is gained by holding it back
        return moves

    def advance(self, node: _Node, queue: int, event: Event, state: int | None) -> _Node:
        """The node after `event`; with no `state` the event is passed over."""
        taken = list(node.taken)
        taken[queue] += 1
        group = node.group
        if queue < _LOOSE and sum(taken[:_LOOSE]) == sum(map(len, self.groups[group][:_LOOSE])):
            group, taken = group + 1, [0] * _LOOSE + taken[_LOOSE:]
        reading, date = node.reading, node.date
        if state is None:
            state = node.state
        else:
            reading = reading if event.meter is None else event.meter
            date = date if event.at is None else event.at
        return _Node(group, tuple(taken), state, reading, date, node.depth + 1, node, event)
