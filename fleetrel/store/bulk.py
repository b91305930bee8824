"""Moving many rows at the driver's own speed."""

import gc
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, TypeVar

from sqlalchemy import Connection, Executable, Table

T = TypeVar("T")

CHUNK = 2_000
"""Keys in one IN list, well under SQLite's limit on bound variables."""

_VARIABLES = 4_000


def chunks(items: Iterable[T], size: int = CHUNK) -> Iterator[list[T]]:
    iterator = iter(items)
    while chunk := list(islice(iterator, size)):
        yield chunk


def insert_rows(
    connection: Connection,
    table: Table,
    fixed: dict[str, int],
    names: Sequence[str],
    rows: Iterable[Sequence[Any]],
) -> None:
    """Insert `rows` of the columns `names`, each also taking the `fixed` values.

    The caller's transaction must have begun, or PostgreSQL's COPY would be lost.
    """
    columns = ", ".join(f'"{name}"' for name in (*fixed, *names))
    cursor: Any = connection.connection.cursor()
    if connection.dialect.name == "postgresql":
        lead = tuple(fixed.values())
        with cursor.copy(f"COPY {table.name} ({columns}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row((*lead, *row))
    else:
        values = f"({', '.join([*(f'{value:d}' for value in fixed.values()), *'?' * len(names)])})"
        for chunk in chunks(rows, _VARIABLES // len(names)):
            # OR FAIL spares SQLite a journal for each statement; a failure undoes the whole
            # transaction in any case.
            cursor.execute(
                f"INSERT OR FAIL INTO {table.name} ({columns}) "
                f"VALUES {','.join([values] * len(chunk))}",
                list(chain.from_iterable(chunk)),
            )
    cursor.close()


def fetch(connection: Connection, query: Executable) -> Iterator[list[tuple[Any, ...]]]:
    """The driver's own tuples, in chunks. Booleans may come as 0 and 1."""
    with connection.execute(query) as result:
        while rows := result.cursor.fetchmany(20_000):
            yield rows  # type: ignore[misc]


def make_room(connection: Connection, events: int) -> None:
    """Let SQLite keep the indexes that a large write touches in memory."""
    if connection.dialect.name == "sqlite":
        kibibytes = min(max(2_000, events // 10), 1_000_000)
        connection.exec_driver_sql(f"PRAGMA cache_size = -{kibibytes}")


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the cycle collector, which would walk millions of tuples again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
