"""One row for the equal events of counted units, and lives packed in blocks for reading.

`store.migrate` fills the blocks after the last script.
"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

# Whoever owns or may use `lives` needs the same of `blocks`.
LIKE_LIVES = """
SELECT format('ALTER TABLE blocks OWNER TO %s', relowner::regrole), 0
FROM pg_class WHERE oid = 'lives'::regclass
UNION ALL
SELECT format('GRANT %s ON blocks TO %s', privilege_type,
              CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END), 1
FROM pg_class, aclexplode(relacl) WHERE oid = 'lives'::regclass AND grantee <> relowner
ORDER BY 2
"""


def upgrade() -> None:
    connection = op.get_bind()
    on_sqlite = connection.dialect.name == "sqlite"
    if not on_sqlite:
        # Citus must use one connection to each node for all that follows. Others ignore this.
        op.execute("SET LOCAL citus.multi_shard_modify_mode = 'sequential'")
    op.add_column("events", sa.Column("copies", sa.BigInteger))
    op.add_column("lives", sa.Column("copies", sa.Integer, nullable=False, server_default="1"))
    op.add_column("lives", sa.Column("block", sa.Integer, nullable=False, server_default="0"))
    counted = sa.text("copies IS NOT NULL")
    op.create_index(
        "events_counted",
        "events",
        ["fleet_id", "position"],
        sqlite_where=counted,
        postgresql_where=counted,
    )
    # With a rowid, or SQLite would read a whole block to compare its key.
    op.create_table(
        "blocks",
        sa.Column("fleet_id", sa.Integer, nullable=False),
        sa.Column("block", sa.Integer, nullable=False),
        sa.Column("records", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("fleet_id", "block"),
    )
    if on_sqlite:
        op.drop_index("lives_by_age", "lives")
        op.execute("INSERT INTO sqlite_stat1 VALUES ('events', 'events_counted', '1000 1000 1')")
        op.execute("ANALYZE sqlite_master")  # reloads them
    else:
        place_on_server(connection)


def place_on_server(connection: sa.Connection) -> None:
    op.execute("ALTER TABLE blocks ALTER COLUMN records SET STORAGE EXTERNAL")  # not compressed
    for statement in connection.scalars(sa.text(LIKE_LIVES)).all():
        connection.connection.cursor().execute(statement)
    has_citus = sa.text("SELECT 1 FROM pg_extension WHERE extname = 'citus'")
    sharded = sa.text("SELECT 1 FROM pg_dist_partition WHERE logicalrelid = 'lives'::regclass")
    if connection.scalar(has_citus) and connection.scalar(sharded):
        op.execute(
            "SELECT create_distributed_table('blocks', 'fleet_id', colocate_with => 'lives')"
        )
