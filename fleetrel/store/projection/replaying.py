"""Reading histories back from the log, to derive their episodes afresh."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from fleetrel.domain import columns
from fleetrel.domain.arrays import Flags, Integers, places_in
from fleetrel.domain.counts import stem_of
from fleetrel.domain.derivation import derive
from fleetrel.domain.episodes import Episodes
from fleetrel.domain.event_columns import EventColumns, pages_of_units
from fleetrel.domain.events import FleetSpec
from fleetrel.domain.histories import Histories
from fleetrel.domain.history import replay
from fleetrel.domain.packed import Texts
from fleetrel.domain.screening import SCREENED_FIELDS, Screen
from fleetrel.errors import DataError
from fleetrel.store.log.columns import ColumnReader
from fleetrel.store.log.reading import History, Log
from fleetrel.store.schema import events

_FIELDS = ("unit", *SCREENED_FIELDS)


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
) -> tuple[Histories, list[str]]:
    """Return the possible histories, and a sentence for each that is impossible."""
    ordered, impossible = [], []
    for unit, history in recorded:
        try:
            ordered.append((unit, replay(history, fleet)))
        except DataError as error:
            impossible.append(error.message)
    return Histories.of(ordered, mode_ids), impossible


def replay_fleet(log: Log, mode_ids: Mapping[str, int]) -> Iterator[Page]:
    """Yield every unit's history, in pages that between them cover every possible id."""
    position = log.last_position()
    if position >= columns.MANY and not log.runs:
        # Reading the log in order of unit would be far slower.
        reader = ColumnReader(log, position)
        pages = (page.take(reader.in_force(page)) for page in reader.every_unit(_FIELDS))
        yield from _screened_pages(log, position, pages, mode_ids)
        return
    for low, high in log.unit_ranges():
        yield Page(low, high, *replayed(log.fleet, log.histories(low, high), mode_ids))


def episodes_known_at(
    log: Log, position: int, mode_ids: Mapping[str, int]
) -> tuple[list[str], Episodes]:
    """Return the ids whose stored episodes rest on later events, and their episodes as they were.

    A later event may have split a lot of counted units, so a stem's lots are taken together.
    """
    later = select(events.c.unit).distinct().where(log.mine, events.c.position > position)
    touched = set(log.connection.scalars(later))
    if run := log.runs.holding(position + 1):  # it may have started before the position
        touched.add(run.unit)
    stems = set(map(stem_of, touched)) & log.runs.by_stem.keys()
    units = sorted(unit for unit in touched if stem_of(unit) not in stems)

    tables = []
    lots = replayed(log.fleet, log.lots(stems, position), mode_ids)
    pages = _replay_units(log, units, position, mode_ids) if units else ()
    for histories, impossible in chain([lots], ((p.histories, p.impossible) for p in pages)):
        if impossible:
            raise DataError(
                f"Position {position} splits a batch, and up to there a history is impossible: "
                f"{impossible[0]} Take the last position of a batch, as `fleetrel fleet show` "
                "lists them."
            )
        tables.append(derive(histories, log.fleet))
    return units + [unit for unit, _ in log.lots(stems)], Episodes.merge(tables)


def _replay_units(
    log: Log, units: list[str], known_at: int, mode_ids: Mapping[str, int]
) -> Iterator[Page]:
    """Yield the histories that some units had at a position. The ids must be in order."""
    reader, wanted = ColumnReader(log, known_at), Texts.of(units)
    pages = (
        page.take(reader.in_force(page) & (places_in(wanted.array, page["unit"].array) >= 0))
        for page in reader.covering(wanted, _FIELDS)
    )
    return _screened_pages(log, known_at, pages, mode_ids)


def _screened_pages(
    log: Log, known_at: int, in_force: Iterable[EventColumns], mode_ids: Mapping[str, int]
) -> Iterator[Page]:
    recorded = EventColumns.concatenate(list(in_force))
    groups, low = recorded["unit"].grouping, ""
    sizes = groups.sizes
    for first, last in pages_of_units(sizes):
        page = recorded.take(groups.order[groups.starts[first] : groups.starts[last]])
        units = page["unit"].take(groups.starts[first:last] - groups.starts[first])
        order, possible, impossible = _in_order(log, known_at, page, units, sizes[first:last])
        histories = Histories.from_columns(
            units.take(possible).unpacked(),
            sizes[first:last][possible],
            page.take(order),
            mode_ids,
        )
        yield Page(low, units[-1], histories, impossible)
        low = units[-1]
    yield Page(low, None, Histories.of([], mode_ids), [])


def _in_order(
    log: Log, known_at: int, page: EventColumns, units: Texts, sizes: Integers
) -> tuple[Integers, Flags, list[str]]:
    """Return the rows of the possible histories in order, which units have those, and a sentence
    for each of the others."""
    screen = Screen(page, sizes, log.fleet.repairable)
    order, starts = screen.order, np.cumsum(sizes) - sizes
    possible, impossible = np.ones(len(sizes), bool), []
    doubtful = np.flatnonzero(screen.doubtful)
    stored = log.by_unit(units.take(doubtful))
    for number, unit in zip(doubtful.tolist(), units.take(doubtful), strict=True):
        rows = range(starts[number], starts[number] + sizes[number])
        row_at = dict(zip(page["position"][rows.start : rows.stop], rows, strict=True))
        try:
            ordered = replay(stored[unit], log.fleet, known_at)
            order[rows] = [row_at[event.position] for event in ordered]
        except DataError as error:
            possible[number] = False
            impossible.append(error.message)
    return order[possible[screen.owners]], possible, impossible
