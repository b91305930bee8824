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

LARGE = 100_000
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
    rows: Iterable[Sequence[object]],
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


def fetch(
    connection: Connection, query: Executable, size: int = 20_000
) -> Iterator[list[tuple[Any, ...]]]:
    """The driver's own tuples, in chunks. Booleans may come as 0 and 1."""
    with connection.execute(query) as result:
        while rows := result.cursor.fetchmany(size):
            yield rows  # type: ignore[misc]


@contextmanager
def appending_events(connection: Connection, rows: int) -> Iterator[None]:
    """For a write that dwarfs a SQLite store, do without the index on units and the guard against
    INSERT OR REPLACE until the end.

    Sorting once is far quicker than millions of inserts at random places, and the guard takes
    longer than the inserts do. It all happens inside the caller's transaction, so nobody ever sees
    the store without them.
    """
    run = connection.exec_driver_sql
    if (
        connection.dialect.name != "sqlite"
        or rows < LARGE
        or rows < run("SELECT total(position) FROM heads").scalar_one() / 2
    ):
        yield
        return
    named = "name IN ('events_by_unit', 'events_no_replace')"
    parts = run(f"SELECT type, name, sql FROM sqlite_master WHERE {named}").all()
    statistics = run("SELECT tbl, idx, stat FROM sqlite_stat1 WHERE idx = 'events_by_unit'").all()
    for kind, name, _ in parts:
        run(f"DROP {kind} {name}")
    yield
    run("PRAGMA threads = 2")
    for _, _, definition in parts:
        run(definition)
    for row in statistics:
        run("INSERT INTO sqlite_stat1 VALUES (?, ?, ?)", tuple(row))
    run("ANALYZE sqlite_master")  # reloads them


def make_room(connection: Connection, rows: int) -> None:
    """Let SQLite keep the pages that a large write or check touches, up to 200 MB."""
    if connection.dialect.name == "sqlite":
        kilobytes = max(2_000, min(rows, 64_000), min(rows // 8, 200_000))
        connection.exec_driver_sql(f"PRAGMA cache_size = -{kilobytes}")


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the cycle collector, which would walk millions of tuples again and again."""
    enabled = gc.isenabled()
    if enabled:  # or another thread's pause could end just before, and this one be left for good
        gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
