"""Reading histories back from the log, to derive their episodes afresh."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fleetrel.domain import columns
from fleetrel.domain.arrays import Flags, Integers
from fleetrel.domain.event_columns import EventColumns, pages_of_units
from fleetrel.domain.events import FleetSpec
from fleetrel.domain.histories import Histories
from fleetrel.domain.history import replay
from fleetrel.domain.packed import Texts
from fleetrel.domain.screening import SCREENED_FIELDS, Screen
from fleetrel.errors import DataError
from fleetrel.store.log.columns import ColumnReader
from fleetrel.store.log.reading import History, Log


class Page(NamedTuple):
    """The histories of the units after `low`, up to and including `high` if there is one."""

    low: str
    high: str | None
    histories: Histories
    impossible: list[str]


def replayed(
    fleet: FleetSpec,
    recorded: Iterable[History],
    mode_ids: Mapping[str, int],
    known_at: int | None = None,
) -> tuple[Histories, list[str]]:
    """Return the possible histories, and a sentence for each that is impossible."""
    ordered, impossible = [], []
    for unit, events in recorded:
        try:
            ordered.append((unit, replay(events, fleet, known_at)))
        except DataError as error:
            impossible.append(error.message)
    return Histories.of(ordered, mode_ids), impossible


def replay_fleet(log: Log, mode_ids: Mapping[str, int]) -> Iterator[Page]:
    """Yield every unit's history, in pages that between them cover every possible id."""
    position = log.last_position()
    if position >= columns.MANY and not log.runs:
        yield from _screened_pages(log, position, mode_ids)
        return
    for low, high in log.unit_ranges():
        yield Page(low, high, *replayed(log.fleet, log.histories(low, high), mode_ids))


def _screened_pages(log: Log, position: int, mode_ids: Mapping[str, int]) -> Iterator[Page]:
    """Read the whole log as columns, since reading it in order of unit would be far slower."""
    reader = ColumnReader(log, position)
    pages = reader.every_unit(["unit", *SCREENED_FIELDS])
    recorded = EventColumns.concatenate([page.take(reader.in_force(page)) for page in pages])
    groups, low = recorded["unit"].grouping, ""
    sizes = groups.sizes
    for first, last in pages_of_units(sizes):
        events = recorded.take(groups.order[groups.starts[first] : groups.starts[last]])
        units = events["unit"].take(groups.starts[first:last] - groups.starts[first])
        order, possible, impossible = _in_order(log, events, units, sizes[first:last])
        histories = Histories.from_columns(
            units.take(possible).unpacked(),
            sizes[first:last][possible],
            events.take(order),
            mode_ids,
        )
        yield Page(low, units[-1], histories, impossible)
        low = units[-1]
    yield Page(low, None, Histories.of([], mode_ids), [])


def _in_order(
    log: Log, events: EventColumns, units: Texts, sizes: Integers
) -> tuple[Integers, Flags, list[str]]:
    """Return the rows of the possible histories in order, which units have those, and a sentence
    for each of the others."""
    screen = Screen(events, sizes, log.fleet.repairable)
    order, starts = screen.order, np.cumsum(sizes) - sizes
    possible, impossible = np.ones(len(sizes), bool), []
    doubtful = np.flatnonzero(screen.doubtful)
    stored = log.by_unit(units.take(doubtful))
    for number, unit in zip(doubtful.tolist(), units.take(doubtful), strict=True):
        rows = range(starts[number], starts[number] + sizes[number])
        row_at = dict(zip(events["position"][rows.start : rows.stop], rows, strict=True))
        try:
            order[rows] = [row_at[event.position] for event in replay(stored[unit], log.fleet)]
        except DataError as error:
            possible[number] = False
            impossible.append(error.message)
    return order[possible[screen.owners]], possible, impossible
