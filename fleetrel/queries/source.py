"""What queries read: one fleet, in one transaction, as it was known at one position."""

from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import ColumnElement, select

from fleetrel.domain.times import Cut
from fleetrel.store.backends.bulk import without_collection
from fleetrel.store.log.fleets import Head
from fleetrel.store.log.reading import Log
from fleetrel.store.projection import names
from fleetrel.store.schema import tags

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
        from fleetrel.store.projection.blocks import read_episodes
        from fleetrel.store.projection.replaying import episodes_known_at

        stored = read_episodes(self.log.connection, self.log.fleet.id)
        if self._position == self._head.position:
            return stored
        with without_collection():
            return stored.replacing(*episodes_known_at(self.log, self._position, self.mode_ids))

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
