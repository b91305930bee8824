"""Replace the three tables of lives by one table of episodes. The log is not changed.

`store.admin.migrate` derives the episodes after the last script.
"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

# Whoever owns or may use `lives` needs the same of `episodes`.
LIKE_LIVES = """
SELECT format('ALTER TABLE episodes OWNER TO %s', relowner::regrole), 0
FROM pg_class WHERE oid = 'lives'::regclass
UNION ALL
SELECT format('GRANT %s ON episodes TO %s%s', privilege_type,
              CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END,
              CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), 1
FROM pg_class, aclexplode(relacl) WHERE oid = 'lives'::regclass AND grantee <> relowner
ORDER BY 2
"""


def upgrade() -> None:
    connection = op.get_bind()
    on_sqlite = connection.dialect.name == "sqlite"
    if not on_sqlite:
        # Citus must use one connection to each node for all that follows. Others ignore this.
        op.execute("SET LOCAL citus.multi_shard_modify_mode = 'sequential'")
    # With a rowid, or SQLite would read a whole block to compare its key.
    op.create_table(
        "episodes",
        sa.Column("fleet_id", sa.Integer, nullable=False),
        sa.Column("field", NAME, nullable=False),
        sa.Column("first_unit", NAME, nullable=False),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("fleet_id", "field", "first_unit"),
    )
    if not on_sqlite:
        place_on_server(connection)
    for table in ("marks", "blocks", "lives"):
        op.drop_table(table)
    # The episodes now answer what these indexes did, and each one slows an import.
    for index in ("events_found", "events_with_downtime", "events_with_cost"):
        op.drop_index(index, "events")


def place_on_server(connection: sa.Connection) -> None:
    op.execute("ALTER TABLE episodes ALTER COLUMN data SET STORAGE EXTERNAL")  # not compressed
    for statement in connection.scalars(sa.text(LIKE_LIVES)).all():
        connection.connection.cursor().execute(statement)
    has_citus = sa.text("SELECT 1 FROM pg_extension WHERE extname = 'citus'")
    sharded = sa.text("SELECT 1 FROM pg_dist_partition WHERE logicalrelid = 'lives'::regclass")
    if connection.scalar(has_citus) and connection.scalar(sharded):
        op.execute(
            "SELECT create_distributed_table('episodes', 'fleet_id', colocate_with => 'heads')"
        )
