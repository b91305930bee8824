"""Units that a file only counts, whose ids are a stem and a number: 2024-01#1, 2024-01#2, ...

An event with `copies` is a run. It stands for that many equal events: one for its own unit, and one
for each unit that is numbered next. They take consecutive positions, and if they retract or replace
events, those are consecutive too. So a run means just what its events would mean one by one.

Once a stem's runs are cut wherever any of its events starts or stops, the units between two cuts
are a lot. They have equal histories, and the rules need only be applied to the first.
"""

import re
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from fleetrel.domain.events import Event

NUMBERED_UNITS = "numbered_units"
"""The column that gives a run's length, in files and results."""
MOST_LISTED = 1_000_000
"""Up to so many counted events or lives are listed one by one. Past it, each lot has one row."""

_NUMBERED = re.compile(r"(.*)#([1-9][0-9]{0,17})", re.DOTALL)

Cuts = Mapping[str, Sequence[int]]
"""By stem, the rising numbers at which a lot starts."""


def stem_of(unit: str) -> str | None:
    """None if the id is not a numbered one."""
    numbered = _NUMBERED.fullmatch(unit) if "#" in unit else None
    return numbered[1] if numbered else None


def number_of(unit: str) -> int:
    return int(unit.rpartition("#")[2])


def numbers_of(event: Event) -> range:
    first = number_of(event.unit)
    return range(first, first + event.weight)


def part_of(run: Event, start: int, stop: int) -> Event:
    """Some of its events, counted from 0."""
    if start == 0 and stop >= run.weight:
        return run
    (part,) = Lot(run.unit.rpartition("#")[0], numbers_of(run)[start:stop]).having(run)
    return part._replace(
        position=run.position and run.position + start,
        retracts=run.retracts and run.retracts + start,
        original=run.original and run.original + start,
    )


def singly(events: Iterable[Event]) -> Iterator[Event]:
    return (part_of(event, i, i + 1) for event in events for i in range(event.weight))


def up_to(events: Iterable[Event], position: int) -> list[Event]:
    """What had been recorded by then."""
    return [part_of(e, 0, position - e.position + 1) for e in events if e.position <= position]


def cuts_of(events: Iterable[Event], stems: Container[str | None]) -> dict[str, list[int]]:
    """Return the cuts that these events call for in these stems."""
    return cuts_around(
        (stem, numbers_of(event))
        for event in events
        if (stem := stem_of(event.unit)) is not None and stem in stems
    )


def cuts_around(spans: Iterable[tuple[str, range]]) -> dict[str, list[int]]:
    """Return cuts at both ends of each range of numbers, which is given with its stem."""
    edges: dict[str, set[int]] = {}
    for stem, numbers in spans:
        edges.setdefault(stem, set()).update((numbers.start, numbers.stop))
    return {stem: sorted(own) for stem, own in edges.items()}


def cut(events: Iterable[Event], cuts: Cuts) -> Iterator[Event]:
    """In their order, with each run as a part for each lot."""
    for event in events:
        if not event.copies:
            yield event
            continue
        edges, numbers = cuts.get(stem_of(event.unit) or "", ()), numbers_of(event)
        inside = edges[bisect_right(edges, numbers.start) : bisect_left(edges, numbers.stop)]
        offsets = [0, *(edge - numbers.start for edge in inside), event.copies]
        yield from (part_of(event, start, stop) for start, stop in pairwise(offsets))


class Runs:
    """A log's runs, in which single events are looked up."""

    def __init__(self, runs: Iterable[Event]) -> None:
        self._runs = sorted(runs, key=lambda run: run.position)
        self._positions = [run.position for run in self._runs]
        self.by_stem: dict[str | None, list[tuple[range, Event]]] = {}
        for run in self._runs:
            self.by_stem.setdefault(stem_of(run.unit), []).append((numbers_of(run), run))

    def __bool__(self) -> bool:
        return bool(self._runs)

    @property
    def size(self) -> int:
        return sum(run.weight for run in self._runs)

    def holding(self, position: int) -> Event | None:
        place = bisect_right(self._positions, position)
        run = self._runs[place - 1] if place else None
        return run if run and position < run.position + run.weight else None

    def at(self, positions: Iterable[int]) -> Iterator[Event]:
        for position in positions:
            if run := self.holding(position):
                yield _one(run, position - run.position)

    def of_units(self, units: Iterable[str]) -> Iterator[Event]:
        wanted: dict[str | None, list[int]] = {}
        for unit in units:
            if (stem := stem_of(unit)) in self.by_stem:
                wanted.setdefault(stem, []).append(number_of(unit))
        for stem, numbers in wanted.items():
            yield from _covering(((own.start, run) for own, run in self.by_stem[stem]), numbers)

    def pointing_at(self, field: str, positions: Iterable[int]) -> Iterator[Event]:
        """Yield the single events whose `retracts` or `original` is one of these positions."""
        starts = ((getattr(run, field), run) for run in self._runs)
        return _covering(((start, run) for start, run in starts if start), positions)


def _covering(runs: Iterable[tuple[int, Event]], values: Iterable[int]) -> Iterator[Event]:
    """Yield a run's event for each value that the run covers, given the first value of each run."""
    rising = sorted(values)
    for start, run in runs:
        for value in rising[bisect_left(rising, start) : bisect_left(rising, start + run.weight)]:
            yield _one(run, value - start)


def _one(run: Event, offset: int) -> Event:
    return part_of(run, offset, offset + 1)


class Lot(NamedTuple):
    """Units with equal histories, and those of their events that the holder cares for."""

    stem: str
    numbers: range
    events: Sequence[Event] = ()

    def having(self, *events: Event) -> list[Event]:
        """These events, as runs for all of its units. There are none if it has no units."""
        unit, size = f"{self.stem}#{self.numbers.start}", len(self.numbers)
        return [e._replace(unit=unit, copies=size if size > 1 else None) for e in events if size]

    def part(self, start: int, stop: int) -> "Lot":
        events = [part_of(event, start, stop) for event in self.events]
        return Lot(self.stem, self.numbers[start:stop], events)


def numbered_lots(histories: Iterable[tuple[str, list[Event]]]) -> list[Lot]:
    """In order of their numbers. Each history must be that of a lot."""
    lots = (Lot(unit.rpartition("#")[0], numbers_of(own[0]), own) for unit, own in histories)
    return sorted(lots, key=lambda lot: (lot.stem, lot.numbers.start))


def size_of(lots: Iterable[Lot]) -> int:
    return sum(len(lot.numbers) for lot in lots)


def take(lots: deque[Lot], units: int) -> list[Lot]:
    """Remove so many units from the front, or all that there are."""
    taken = []
    while lots and units > 0:
        lot = lots.popleft()
        if len(lot.numbers) > units:
            lots.appendleft(lot.part(units, len(lot.numbers)))
            lot = lot.part(0, units)
        taken.append(lot)
        units -= len(lot.numbers)
    return taken
