"""The entry point of `alembic upgrade head`. `fleetrel db upgrade` runs the same scripts."""

from alembic import context

from fleetrel.errors import FleetrelError
from fleetrel.store.admin.migrate import migrating
from fleetrel.store.backends.database import Database
from fleetrel.store.schema import metadata

target = context.get_x_argument(as_dictionary=True).get("db")
try:
    database = Database(target or context.config.get_main_option("sqlalchemy.url"), create=True)
    with database, migrating(database) as connection:
        context.configure(connection=connection, target_metadata=metadata, transactional_ddl=True)
        with context.begin_transaction():
            context.run_migrations()
except FleetrelError as error:
    raise SystemExit(f"Error: {error.message}") from None
