"""Reading histories back from the log, to derive their episodes afresh."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from fleetrel.domain.events import FleetSpec
from fleetrel.domain.histories import Histories
from fleetrel.domain.history import replay
from fleetrel.errors import DataError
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
    for low, high in log.unit_ranges():
        yield Page(low, high, *replayed(log.fleet, log.histories(low, high), mode_ids))
