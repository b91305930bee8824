"""Sharding a PostgreSQL store by fleet, on Citus."""

from sqlalchemy import Connection, text

from fleetrel.errors import StoreError
from fleetrel.store.backends.database import Database, lock_catalogue
from fleetrel.store.backends.guards import guards
from fleetrel.store.schema import fleets, heads, metadata

TABLES = list(metadata.tables)


def _has_citus(connection: Connection) -> bool:
    query = "SELECT 1 FROM pg_extension WHERE extname = 'citus'"
    return connection.dialect.name == "postgresql" and bool(connection.scalar(text(query)))


def is_distributed(connection: Connection) -> bool:
    query = "SELECT 1 FROM pg_dist_partition WHERE logicalrelid = 'events'::regclass"
    return _has_citus(connection) and bool(connection.scalar(text(query)))


def placements(connection: Connection) -> dict[str, str]:
    """The node that holds each fleet."""
    query = text(
        "SELECT nodename || ':' || nodeport FROM pg_dist_shard_placement "
        "WHERE shardid = get_shard_id_for_distribution_column('events', CAST(:id AS integer))"
    )
    rows = connection.execute(fleets.select().order_by(fleets.c.name)).all()
    return {row.name: connection.execute(query, {"id": row.id}).scalar_one() for row in rows}


def distribute(database: Database, shards: int | None = None) -> bool:
    """Shard the store in one transaction. False if it was sharded already."""
    with database.writing() as connection:
        if not _has_citus(connection):
            raise StoreError(
                f"{database.name} is not a Citus database. Run CREATE EXTENSION citus in one, "
                "add its workers, and move the store there with: fleetrel db copy URL"
            )
        lock_catalogue(connection)
        if is_distributed(connection):
            return False
        run = connection.exec_driver_sql
        run("SET LOCAL citus.enable_unsafe_triggers = on")
        run("SET LOCAL citus.multi_shard_modify_mode = 'sequential'")
        if shards:
            run(f"SET LOCAL citus.shard_count = {shards:d}")
        run(f"LOCK TABLE {heads.name}, {', '.join(TABLES)} IN ACCESS EXCLUSIVE MODE")
        # The guards would refuse the emptying of the coordinator's own copy of the rows.
        # No one else can see them gone: they are back before the commit.
        held = guards(connection)
        for name, table, _ in held:
            run(f"DROP TRIGGER {name} ON {table}")
        run(f"SELECT create_reference_table('{fleets.name}')")
        run(f"SELECT create_distributed_table('{heads.name}', 'fleet_id', colocate_with => 'none')")
        for table in TABLES:
            if table not in (fleets.name, heads.name):
                run(
                    f"SELECT create_distributed_table('{table}', 'fleet_id', colocate_with => "
                    "'heads')"
                )
            run(f"SELECT truncate_local_data_after_distributing_table('{table}')")
        for _, _, definition in held:
            run(definition)
        return True
