"""The scratch databases that one analysis replays lives into."""

from collections.abc import Hashable
from typing import Any

from sqlalchemy import Connection, Table, create_engine

from fleetrel.store.schema import blocks, lives, marks, metadata

_FEWEST, _MOST = 4, 64
_EVENTS = 1_000_000
"""More than the fewest are kept while together they hold no more than this."""


class Scratches:
    """The last few are kept until `close`, as an analysis reads the same lives in several ways."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Connection, int]] = {}
        self.tag_sets: dict[int, dict[str, str]] = {}
        """Those that reinstalls have made by merging, which no one event holds."""
        self.stored_traits: int | None = None
        self.spans: dict[Hashable, Any] = {}
        """The last that `stints` read in bulk, which a report needs twice."""

    def get(self, key: Hashable) -> tuple[Connection, int] | None:
        """A database, and the traits that occur in it."""
        if key in self._kept:
            self._kept[key] = self._kept.pop(key)
        return self._kept.get(key)

    def keep(self, key: Hashable, connection: Connection, traits: int, events: int) -> None:
        self._kept[key] = connection, traits
        if len(self._kept) > min(max(_EVENTS // max(events, 1), _FEWEST), _MOST):
            discard(self._kept.pop(next(iter(self._kept)))[0])

    def close(self) -> None:
        self.spans = {}
        while self._kept:
            discard(self._kept.popitem()[1][0])


def new_scratch() -> Connection:
    tables: list[Table] = [lives, marks, blocks]
    connection = create_engine("sqlite://").connect()
    metadata.create_all(connection, tables, checkfirst=False)
    return connection


def discard(connection: Connection) -> None:
    connection.close()
    connection.engine.dispose()
