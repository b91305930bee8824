"""Making and upgrading the schema, through Alembic alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection

from fleetrel.files import shipped
from fleetrel.store.admin.backup import copy_file
from fleetrel.store.backends.bulk import without_collection
from fleetrel.store.backends.database import Database, lock_catalogue
from fleetrel.store.log.fleets import all_fleets
from fleetrel.store.schema import PROJECTION_CHANGED, REVISIONS


def current_revision(database: Database) -> str | None:
    with database.reading(current=False) as connection:
        return database.revision(connection)


def initialise(database: Database) -> bool:
    """Make the schema if there is none, and say whether there was none."""
    if current_revision(database) is None:
        upgrade(database)
        return True
    with database.reading():  # refuses a store that is behind
        return False


def upgrade(database: Database) -> tuple[str | None, Path | None]:
    """Bring the schema to the head. Gives the revision before, and the backup if one was made."""
    before = current_revision(database)
    if before == REVISIONS[-1]:
        return before, None
    with migrating(database) as connection:
        run_migrations(connection)
        return before, connection.info.pop("backup", None)


def run_migrations(connection: Connection) -> None:
    """Alembic's own runner keeps `op` in one global, shared by every thread and by the caller's
    own migrations. Here each script is loaded afresh and given an `op` of its own."""
    from alembic.migration import MigrationContext
    from alembic.operations import Operations
    from alembic.script import ScriptDirectory

    context = MigrationContext.configure(connection)
    scripts = ScriptDirectory(str(shipped("migrations")))
    done = context.get_current_revision()
    for revision in REVISIONS[REVISIONS.index(done) + 1 if done else 0 :]:
        script = scripts.get_revision(revision).module
        vars(script)["op"] = Operations(context)
        script.upgrade()
        context.stamp(scripts, revision)


@contextmanager
def migrating(database: Database) -> Iterator[Connection]:
    """One transaction for all migrations, with a SQLite store backed up first."""
    if database.path and current_revision(database) is None:
        with database.translating(), database.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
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
        # After the last script, since only today's tables suit today's rules.
        if revision is not None and revision < PROJECTION_CHANGED <= (
            database.revision(connection) or ""
        ):
            _rebuild(connection)


def _rebuild(connection: Connection) -> None:
    from fleetrel.store.admin.verify import rebuild_fleet  # it loads NumPy

    with without_collection():
        for fleet in all_fleets(connection):
            rebuild_fleet(connection, fleet)
