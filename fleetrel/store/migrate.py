"""Making and upgrading the schema, through Alembic alone."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from fleetrel.files import shipped
from fleetrel.store import engines
from fleetrel.store.backup import copy_file
from fleetrel.store.database import Database, lock_catalogue
from fleetrel.store.schema import REVISIONS


def current_revision(database: Database) -> str | None:
    with database.reading(current=False) as connection:
        return database.revision(connection)


def initialise(database: Database) -> bool:
    """Make the schema if there is none, and say whether there was none."""
    fresh = current_revision(database) is None
    if fresh:
        upgrade(database)
    with database.reading():
        return fresh


def upgrade(database: Database) -> tuple[str | None, Path | None]:
    """Bring the schema to the head. Gives the revision before, and the backup if one was made."""
    before = current_revision(database)
    if before == REVISIONS[-1]:
        return before, None
    with migrating(database) as connection:
        run_migrations(connection)
        return before, connection.info.pop("backup", None)


def run_migrations(connection: Connection, revision: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)


@contextmanager
def migrating(database: Database) -> Iterator[Connection]:
    """One transaction for all migrations, with a SQLite store backed up first."""
    if database.path and current_revision(database) is None:
        _use_wal(database)
    with database.writing(current=False) as connection:
        lock_catalogue(connection)
        revision = database.revision(connection)
        if database.path and revision not in (None, REVISIONS[-1]):
            backup = Path(f"{database.path}.{revision}.bak")
            attempt = 1
            while backup.exists():
                attempt += 1
                backup = Path(f"{database.path}.{revision}-{attempt}.bak")
            copy_file(database, backup)
            connection.info["backup"] = backup
        yield connection


def _use_wal(database: Database) -> None:
    """Changing the journal mode ignores the busy timeout, so the waiting is done here."""
    deadline = time.monotonic() + engines.patience()
    with database.translating():
        while True:
            try:
                with database.engine.connect() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except OperationalError as error:
                busy = getattr(error.orig, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY
                if not busy or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
