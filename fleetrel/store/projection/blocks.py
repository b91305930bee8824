"""Reading and writing the blocks in which a fleet's episodes are stored.

A block holds the episodes of a range of unit ids, and its key is the start of that range. The
first block's key is "". So the blocks, in order, give the units in order.
"""

import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, func, select

from fleetrel.domain.episodes import COLUMNS, UNIT_COLUMNS, Episodes
from fleetrel.errors import StoreError
from fleetrel.store.backends.bulk import insert_rows
from fleetrel.store.projection.encoding import decode, encode
from fleetrel.store.schema import episodes

_block_key = episodes.c.first_unit


class DamagedBlock(StoreError):
    pass


def read_episodes(
    connection: Connection, fleet_id: int, *conditions: ColumnElement[bool]
) -> Episodes:
    """Return a fleet's episodes. Each column is fetched on first use, inside the transaction."""

    def fetch_column(name: str) -> list[bytes]:
        wanted = (episodes.c.field == name, *conditions)
        return [data for _, data in _fetch(connection, fleet_id, *wanted)]

    return _decoded(fetch_column)


def read_range(connection: Connection, fleet_id: int, low: str, high: str | None) -> Episodes:
    """Return the episodes of the units after `low`, up to and including `high`."""
    conditions = [_block_key >= _key_of(connection, fleet_id, low)]
    if high is not None:
        conditions.append(_block_key <= high)
    table = read_episodes(connection, fleet_id, *conditions)
    first = table.units.searchsorted(low, "right")
    last = len(table.units) if high is None else table.units.searchsorted(high, "right")
    return table.of_units(slice(first, last))


def read_blocks(connection: Connection, fleet_id: int, keys: Sequence[str]) -> Episodes:
    """Return the episodes in these blocks, with every column fetched at once."""
    blocks: dict[str, list[bytes]] = {name: [] for name in COLUMNS}
    for name, data in _fetch(connection, fleet_id, *_in_blocks(keys)):
        blocks[name].append(data)
    return _decoded(blocks.__getitem__)


def write_blocks(
    connection: Connection, fleet_id: int, old_keys: Sequence[str], blocks: Mapping[str, Episodes]
) -> None:
    """Store some blocks in place of those with the old keys."""
    rows = [
        (name, key, encode(name, getattr(block, name)))
        for name in COLUMNS
        for key, block in blocks.items()
    ]
    old = (episodes.c.fleet_id == fleet_id, *_in_blocks(old_keys))
    connection.execute(delete(episodes).where(*old))
    insert_rows(connection, episodes, {"fleet_id": fleet_id}, episodes.c.keys()[1:], rows)


def keys_between(connection: Connection, fleet_id: int, first: str, last: str) -> list[str]:
    """Return the keys of the blocks from the one for the `first` unit to that for the `last`."""
    later = select(_block_key).where(_block_key > first, _block_key <= last)
    later = later.where(*_one_row_a_block(fleet_id)).order_by(_block_key)
    return [_key_of(connection, fleet_id, first), *connection.scalars(later)]


def misplaced_units(connection: Connection, fleet_id: int) -> Iterator[str]:
    """Yield each unit that is stored in a block other than the one for its id."""
    keys = select(_block_key).distinct().where(episodes.c.fleet_id == fleet_id).order_by(_block_key)
    key_list = connection.scalars(keys).all()
    blocks = _fetch(connection, fleet_id, episodes.c.field == "units")
    if len(blocks) != len(key_list):
        raise _damaged()
    for (key, next_key), (_, data) in zip(pairwise([*key_list, None]), blocks, strict=True):
        units = decode("units", [data])
        yield from units[: units.searchsorted(key)]
        if next_key is not None:
            yield from units[units.searchsorted(next_key) :]


def _key_of(connection: Connection, fleet_id: int, unit: str) -> str:
    query = select(func.max(_block_key)).where(*_one_row_a_block(fleet_id), _block_key <= unit)
    return connection.scalar(query) or ""


def _one_row_a_block(fleet_id: int) -> list[ColumnElement[bool]]:
    return [episodes.c.fleet_id == fleet_id, episodes.c.field == "units"]


def _in_blocks(keys: Sequence[str]) -> list[ColumnElement[bool]]:
    """Naming every field lets the database find the rows by their primary key."""
    return [episodes.c.field.in_(COLUMNS), _block_key.in_(keys)]


def _fetch(
    connection: Connection, fleet_id: int, *conditions: ColumnElement[bool]
) -> list[tuple[str, bytes]]:
    """Return the field and the data of some rows, in order of field and then of key."""
    query = select(episodes.c.field, episodes.c.data).order_by(episodes.c.field, _block_key)
    query = query.where(episodes.c.fleet_id == fleet_id, *conditions)
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "sqlite":
        with connection.execute(query) as result:
            return result.cursor.fetchall()  # type: ignore[return-value]
    # In binary, or the server would send the data as hexadecimal text.
    sql = query.compile(connection, compile_kwargs={"render_postcompile": True})
    return driver.execute(str(sql), sql.params, binary=True).fetchall()  # type: ignore[no-any-return]


def _decoded(fetch_column: Callable[[str], list[bytes]]) -> Episodes:
    """Return a table that decodes each column, and refuses one that is cut short or missing."""

    def decoded(name: str) -> Any:
        try:
            return decode(name, fetch_column(name))
        except (ValueError, LookupError, struct.error):
            raise _damaged() from None

    # This may not refer to the table. A write pauses the cycle collector, so none would be freed.
    sizes = cache(lambda: decoded("sizes"))

    def read_column(name: str) -> Any:
        if name == "sizes":
            return sizes()
        column = decoded(name)
        if len(column) != (len(sizes()) if name in UNIT_COLUMNS else sizes().sum()):
            raise _damaged()
        return column

    return Episodes(read_column)


def _damaged() -> DamagedBlock:
    return DamagedBlock(
        "The store's table of episodes is damaged. To derive it again from the log, run: "
        "fleetrel db rebuild"
    )
