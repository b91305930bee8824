"""What queries read: one fleet, in one transaction, as it was known at one position."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, select

from fleetrel.domain.counts import stem_of
from fleetrel.domain.times import Cut
from fleetrel.errors import DataError
from fleetrel.store.backends.bulk import chunks, without_collection
from fleetrel.store.log.fleets import Head
from fleetrel.store.log.reading import History, Log
from fleetrel.store.projection import names
from fleetrel.store.schema import events, tags

if TYPE_CHECKING:  # they load NumPy, which commands that only show events do without
    from fleetrel.domain.episodes import Episodes
    from fleetrel.domain.tag_sets import TagSets
    from fleetrel.queries.timeline import Timeline

_TIMELINES_KEPT = 2
"""A backtest goes back and forth between its origin and the present."""


class Source:
    """Each column of the episodes is read once, however many selections use it."""

    def __init__(self, log: Log, head: Head, position: int) -> None:
        self.log, self._head, self._position = log, head, position
        self.mode_ids = names.read_modes(log.connection, log.fleet)
        self._timelines: dict[tuple[str, Cut | None], Timeline] = {}

    def close(self) -> None:
        """Free the arrays. A result keeps its scope, but has no further use for them."""
        self._timelines.clear()
        for name in ("episodes", "tag_sets"):
            vars(self).pop(name, None)

    @cached_property
    def episodes(self) -> "Episodes":
        """The stored table, with the units that later events touched derived again."""
        from fleetrel.domain.derivation import derive
        from fleetrel.store.projection.blocks import read_episodes
        from fleetrel.store.projection.replaying import replayed

        fleet = self.log.fleet
        stored = read_episodes(self.log.connection, fleet.id)
        if self._position == self._head.position:
            return stored
        stale, fresh = [], []
        with without_collection():
            for units, recorded in self._changed_later():
                histories, impossible = replayed(fleet, recorded, self.mode_ids, self._position)
                if impossible:
                    raise _splits_a_batch(self._position, impossible[0])
                stale += units
                fresh.append(derive(histories, fleet))
        return stored.replacing(stale, stored.merge(fresh))

    def _changed_later(self) -> Iterator[tuple[list[str], list[History]]]:
        """Yield ids whose stored episodes rest on later events, and the histories to use instead.

        A later event may have split a lot of counted units, so a stem's lots are taken together.
        """
        log = self.log
        later = select(events.c.unit).distinct().where(log.mine, events.c.position > self._position)
        units = set(log.connection.scalars(later))
        if run := log.runs.holding(self._position + 1):  # it may have started before the position
            units.add(run.unit)
        stems = set(map(stem_of, units)) & log.runs.by_stem.keys()
        for chunk in chunks(unit for unit in sorted(units) if stem_of(unit) not in stems):
            yield chunk, list(log.by_unit(chunk).items())
        if stems:
            yield [unit for unit, _ in log.lots(stems)], log.lots(stems, self._position)

    @cached_property
    def tag_sets(self) -> "TagSets":
        """The episodes' tags, numbered in an order that is the same in every store."""
        column = self.episodes.tags
        digests = list(map(names.tag_set, column.sets))
        return column.in_order(sorted(range(len(digests)), key=digests.__getitem__))

    def timeline(self, clock: str, as_of: Cut | None) -> "Timeline":
        from fleetrel.queries.timeline import Timeline

        if (clock, as_of) not in self._timelines:
            if len(self._timelines) == _TIMELINES_KEPT:
                del self._timelines[next(iter(self._timelines))]
            self._timelines[clock, as_of] = Timeline(self.episodes, clock, as_of)
        return self._timelines[clock, as_of]

    def tag_names(self) -> list[str]:
        return self._distinct(tags.c.name)

    def tag_values(self, name: str) -> list[str]:
        """Return every value that the tag has had, including those that were corrected away."""
        return self._distinct(tags.c.value, tags.c.name == name)

    def _distinct(self, column: ColumnElement[str], *conditions: ColumnElement[bool]) -> list[str]:
        known = (tags.c.fleet_id == self.log.fleet.id, tags.c.position <= self._position)
        query = select(column).distinct().where(*known, *conditions)
        return sorted(self.log.connection.scalars(query))


def _splits_a_batch(position: int, story: str) -> DataError:
    return DataError(
        f"Position {position} splits a batch, and up to there a history is impossible: {story} "
        "Take the last position of a batch, as `fleetrel fleet show` lists them."
    )
