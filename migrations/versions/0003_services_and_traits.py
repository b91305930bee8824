"""Services, a Nevada chart's end, and what a life's history says of it.

Lives are derived differently from here on. `store.migrate` rebuilds them after the last script.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

AGE = sa.Double().with_variant(sa.Numeric(asdecimal=False), "sqlite")
# Each finds at once that a fleet has none of these rows, as most have not.
PARTIAL = [
    ("events_serviced", "events", "mode", "kind = 'service'"),
    ("events_found", "events", "position", "found IS NOT NULL"),
    ("lives_rare", "lives", "traits", "traits >= 8"),
]
GROUPED = ["fleet_id", "outcome", "age", "entry", "after", "tag_set"]
FILTERED = ["last_at", "began_at", "traits", "marked"]
STATISTICS = [
    *((table, index, "1000 1000 1") for index, table, _, _ in PARTIAL),
    ("lives", "lives_by_age", "1000000 1000000 250000 50 50 50 25 1 1 1 1"),
]


def upgrade() -> None:
    connection = op.get_bind()
    if connection.dialect.name != "sqlite":
        # Citus must use one connection to each node for all that follows. Others ignore this.
        op.execute("SET LOCAL citus.multi_shard_modify_mode = 'sequential'")
    op.add_column("events", sa.Column("chart_end", sa.Text))
    op.add_column("lives", sa.Column("traits", sa.Integer, nullable=False, server_default="0"))
    op.add_column("lives", sa.Column("base", AGE, nullable=False, server_default="0"))
    for index, table, column, condition in PARTIAL:
        where = sa.text(condition)
        op.create_index(
            index, table, ["fleet_id", column], sqlite_where=where, postgresql_where=where
        )
    if connection.dialect.name != "sqlite":
        return
    op.drop_index("lives_by_age", "lives")
    op.create_index("lives_by_age", "lives", GROUPED + FILTERED)
    connection.execute(
        sa.text("INSERT INTO sqlite_stat1 VALUES (:table, :index, :stat)"),
        [dict(zip(("table", "index", "stat"), row, strict=True)) for row in STATISTICS],
    )
    op.execute("ANALYZE sqlite_master")  # reloads them
