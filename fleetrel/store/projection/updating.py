"""Keeping the stored episodes in step with a write. Only the blocks of its units are rewritten."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from fleetrel.domain.derivation import derive
from fleetrel.domain.episodes import Episodes
from fleetrel.domain.events import FleetSpec
from fleetrel.domain.histories import Histories
from fleetrel.store.projection.blocks import keys_between, read_blocks, write_blocks

BLOCK_ROWS = 1_000
"""A block that grows past twice this is split into blocks of about this size. Larger blocks are
quicker to read, and smaller ones quicker to rewrite."""

_PENDING_ROWS = 100_000
_BLOCKS_AT_ONCE = 100


class Projection:
    """Gathers the new episodes of a write's units, and stores them a batch at a time."""

    def __init__(self, connection: Connection, fleet: FleetSpec) -> None:
        self._connection, self._fleet = connection, fleet
        self._units: list[str] = []
        self._pending: list[Episodes] = []

    def replace(self, units: Iterable[str], histories: Histories) -> Episodes:
        """Replace these units' episodes by those of their histories, and return the new ones.

        A unit that has no history is removed. Each unit may be given only once.
        """
        derived = derive(histories, self._fleet)
        self._units += units
        self._pending.append(derived)
        if sum(map(len, self._pending)) >= _PENDING_ROWS:
            self.flush()
        return derived

    def flush(self) -> None:
        units, pending = sorted(self._units), self._pending
        self._units, self._pending = [], []
        if not units:
            return
        fresh = Episodes.merge(pending)
        keys = keys_between(self._connection, self._fleet.id, units[0], units[-1])
        touched = _touched(keys, units)
        for start in range(0, len(touched), _BLOCKS_AT_ONCE):
            batch = touched[start : start + _BLOCKS_AT_ONCE]
            own = units[bisect_left(units, batch[0]) :]
            stop = len(fresh.units)
            if later := touched[start + _BLOCKS_AT_ONCE :]:
                own, stop = own[: bisect_left(own, later[0])], fresh.index_of(later[0])
            self._rewrite(batch, own, fresh.of_units(slice(fresh.index_of(batch[0]), stop)))

    def _rewrite(self, keys: list[str], units: list[str], fresh: Episodes) -> None:
        table = read_blocks(self._connection, self._fleet.id, keys).replacing(units, fresh)
        edges = [*map(table.index_of, keys), len(table.units)]
        blocks = {}
        for key, (first, last) in zip(keys, pairwise(edges), strict=True):
            for start, stop in pairwise(_split(table, first, last)):
                own_key = key if start == first else table.units[start]
                blocks[own_key] = table.of_units(slice(start, stop))
        write_blocks(self._connection, self._fleet.id, keys, blocks)


def _touched(keys: list[str], units: list[str]) -> list[str]:
    """Return the keys of the blocks that any of these sorted units belongs in."""
    touched, place = [], 0
    while place < len(units):
        after = bisect_right(keys, units[place])
        touched.append(keys[after - 1])
        place = bisect_left(units, keys[after]) if after < len(keys) else len(units)
    return touched


def _split(table: Episodes, first: int, last: int) -> list[int]:
    """Return the edges of the blocks for a range of units. An empty range gives no block."""
    top, bottom = table.row_starts[[first, last]]
    if bottom - top <= 2 * BLOCK_ROWS:
        return sorted({first, last})
    targets = np.linspace(top, bottom, (bottom - top) // BLOCK_ROWS + 1)
    return sorted(set(np.searchsorted(table.row_starts, targets).tolist()))


@contextmanager
def projecting(connection: Connection, fleet: FleetSpec) -> Iterator[Projection]:
    """Every change that is made inside the block is stored by its end."""
    projection = Projection(connection, fleet)
    yield projection
    projection.flush()
