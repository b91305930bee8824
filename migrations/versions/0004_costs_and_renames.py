"""Downtime, cost, and the name that a renamed mode had."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    connection = op.get_bind()
    if connection.dialect.name != "sqlite":
        # Citus must use one connection to each node for all that follows. Others ignore this.
        op.execute("SET LOCAL citus.multi_shard_modify_mode = 'sequential'")
    for column in ("downtime", "cost", "renamed_from"):
        op.add_column("events", sa.Column(column, sa.Text))
    for column in ("downtime", "cost"):  # each finds at once that a fleet records none
        index, where = f"events_with_{column}", sa.text(f"{column} IS NOT NULL")
        op.create_index(
            index, "events", ["fleet_id", "unit"], sqlite_where=where, postgresql_where=where
        )
        if connection.dialect.name == "sqlite":
            op.execute(f"INSERT INTO sqlite_stat1 VALUES ('events', '{index}', '1000 1000 1')")
    if connection.dialect.name == "sqlite":
        op.execute("ANALYZE sqlite_master")  # reloads them
