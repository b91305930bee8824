"""Connections to PostgreSQL, and transactions that no setting of the server can bend."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sqlalchemy import Connection, Engine, create_engine

from fleetrel.store.backends.waiting import busy_timeout

_EVERY_TRANSACTION = (
    "SET LOCAL citus.propagate_set_commands = 'local'",
    # Below 1, ages come back rounded to 15 digits.
    "SET LOCAL extra_float_digits = 3",
    # Statistics taken before an import or an undo make a nested loop over a whole fleet look
    # cheap, and it then takes hours. Every join here can be hashed instead.
    "SET LOCAL enable_nestloop = off",
    "SET LOCAL jit = off",
    # Ends the work of a client that was killed. Not every system or version has the setting.
    "SELECT set_config('client_connection_check_interval', '1s', true) "
    "WHERE current_setting('client_connection_check_interval', true) = '0' "
    "AND position('linux' IN version()) > 0",
)


def engine(settings: dict[str, str]) -> Engine:
    return create_engine(
        "postgresql+psycopg://",
        connect_args={"connect_timeout": "10", "application_name": "fleetrel"}
        | settings
        # A prepared statement's generic plan cannot use a partial index or prune shards.
        | {"client_encoding": "utf8", "prepare_threshold": None},
        pool_pre_ping=True,
        max_overflow=-1,
        hide_parameters=True,
    )


def begin_reading(connection: Connection) -> None:
    _begin(
        connection,
        "REPEATABLE READ, READ ONLY",
        # Grouping a large fleet spills to disk under the default 4 MB.
        "SELECT set_config('work_mem', '64MB', true) "
        "WHERE pg_size_bytes(current_setting('work_mem')) < pg_size_bytes('64MB')",
    )


def begin_writing(connection: Connection) -> None:
    _begin(
        connection,
        "READ COMMITTED",  # each statement must see what the writer before it committed
        f"SET LOCAL lock_timeout = {max(1, round(busy_timeout() * 1000))}",
        "SELECT set_config('synchronous_commit', 'on', true) "
        "WHERE current_setting('synchronous_commit') = 'off'",
    )


def _begin(connection: Connection, isolation: str, *own: str) -> None:
    statements = (f"SET TRANSACTION ISOLATION LEVEL {isolation}", *_EVERY_TRANSACTION, *own)
    connection.exec_driver_sql("; ".join(statements))


def canceller(connection: Connection) -> Callable[[], None]:
    """Stops the running statement, which would otherwise outlive this process with its locks."""
    driver: Any = connection.connection.driver_connection
    return partial(driver.cancel_safe, timeout=2)
