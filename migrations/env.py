"""Alembic's entry point, for both `fleetrel db upgrade` and `alembic upgrade head`."""

from alembic import context
from sqlalchemy import Connection

from fleetrel.errors import FleetrelError
from fleetrel.store.database import Database
from fleetrel.store.migrate import migrating
from fleetrel.store.schema import metadata


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, transactional_ddl=True)
    with context.begin_transaction():
        context.run_migrations()


if "connection" in context.config.attributes:
    run(context.config.attributes["connection"])
else:
    target = context.get_x_argument(as_dictionary=True).get("db")
    try:
        database = Database(target or context.config.get_main_option("sqlalchemy.url"), create=True)
        with database, migrating(database) as own:
            run(own)
    except FleetrelError as error:
        raise SystemExit(f"Error: {error}") from None
