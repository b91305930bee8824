"""The `blocks` table: every row of `lives` again, packed so that a million are read at once.

A block holds the records of a few hundred lives in no order, and each life's row names its block.
A unit keeps its block, so that a write changes only the blocks of the units that it touches.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from struct import Struct, iter_unpack
from typing import Any

from sqlalchemy import ColumnElement, Connection, delete, func, select

from fleetrel.errors import StoreError
from fleetrel.store.backends.bulk import chunks, fetch, insert_rows
from fleetrel.store.schema import blocks, lives

PACKED = {
    **{"outcome": "i", "age": "d", "entry": "d", "after": "d", "tag_set": "q"},
    **{"began_at": "q", "last_at": "q", "traits": "B", "marked": "B", "copies": "i"},
}
"""The columns in a record, each with its code for `struct` and for NumPy. Stores hold them so."""
RECORD = Struct("<" + "".join(PACKED.values()))

BLOCK_LIVES = 500
_AT_ONCE = 32
"""Blocks in one statement."""

Records = dict[int, list[bytes]]
"""By block."""


def records_of(connection: Connection, *conditions: ColumnElement[bool]) -> list[tuple[Any, ...]]:
    """The unit, block and record of each of these rows of `lives`."""
    query = select(lives.c.unit, lives.c.block, *lives.c[tuple(PACKED)]).where(*conditions)
    return [
        (unit, block, RECORD.pack(*values))
        for rows in fetch(connection, query)
        for unit, block, *values in rows
    ]


def read_blocks(
    connection: Connection, fleet_id: int, *conditions: ColumnElement[bool]
) -> Iterator[list[tuple[int, bytes]]]:
    """Each block's number and records, some at a time."""
    query = select(blocks.c.block, blocks.c.records).where(blocks.c.fleet_id == fleet_id)
    query = query.where(*conditions)
    if connection.dialect.name == "sqlite":
        yield from fetch(connection, query, _AT_ONCE)
        return
    # A page at a time and in binary, or all would be held at once, and as hexadecimal text.
    driver: Any = connection.connection.driver_connection
    page = query = query.order_by(blocks.c.block).limit(size := 4 * _AT_ONCE)
    while True:
        sql = page.compile(connection, compile_kwargs={"literal_binds": True})
        if rows := driver.execute(str(sql), binary=True).fetchall():
            yield rows
        if len(rows) < size:
            return
        page = query.where(blocks.c.block > rows[-1][0])


def each_record(block: bytes) -> list[bytes]:
    return [record for (record,) in iter_unpack(f"{RECORD.size}s", block)]


def without(block: bytes, gone: list[bytes]) -> bytes:
    if len(gone) > 20:
        left = Counter(each_record(block))
        left.subtract(gone)
        if min(left.values()) < 0:
            raise _out_of_step()
        return b"".join(left.elements())
    for record in gone:
        place = block.find(record)
        while place > 0 and place % RECORD.size:
            place = block.find(record, place + 1)
        if place < 0:
            raise _out_of_step()
        block = block[:place] + block[place + RECORD.size :]
    return block


def _out_of_step() -> StoreError:
    return StoreError("The store's lives differ from their packed copy. Run: fleetrel db rebuild")


class Changes:
    """What one transaction does to a fleet's blocks. They are gathered until `write`."""

    def __init__(self, connection: Connection, fleet_id: int) -> None:
        self._connection, self._fleet_id = connection, fleet_id
        self._removed: Records = defaultdict(list)
        self._added: Records = defaultdict(list)
        self._next: int | None = None

    def places(self, lives: int) -> range:
        """For so many lives of new units. A life's block is its place over `BLOCK_LIVES`."""
        if self._next is None:
            query = select(blocks.c.block, func.length(blocks.c.records))
            query = query.where(blocks.c.fleet_id == self._fleet_id)
            last = self._connection.execute(query.order_by(blocks.c.block.desc()).limit(1)).first()
            block, size = last or (0, 0)
            self._next = block * BLOCK_LIVES + min(size // RECORD.size, BLOCK_LIVES)
        self._next += lives
        return range(self._next - lives, self._next)

    def remove(self, block: int, record: bytes) -> None:
        self._removed[block].append(record)

    def add(self, numbers: Iterable[int], records: Iterator[bytes]) -> None:
        for block, same in groupby(numbers):
            self._added[block] += islice(records, len(list(same)))

    @property
    def size(self) -> int:
        return sum(map(len, self._added.values())) + sum(map(len, self._removed.values()))

    def write(self) -> None:
        connection, fleet_id = self._connection, self._fleet_id
        for numbers in chunks(sorted({*self._added, *self._removed}), _AT_ONCE):
            these = blocks.c.block.in_(numbers)
            held = dict(row for rows in read_blocks(connection, fleet_id, these) for row in rows)
            rows = []
            for number in numbers:
                whole = held.get(number, b"") + b"".join(self._added.pop(number, ()))
                if records := without(whole, self._removed.pop(number, [])):
                    rows.append((number, records))
            if held:
                connection.execute(delete(blocks).where(blocks.c.fleet_id == fleet_id, these))
            insert_rows(connection, blocks, {"fleet_id": fleet_id}, ("block", "records"), rows)
