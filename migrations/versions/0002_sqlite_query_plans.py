"""Let SQLite group lives without sorting them. PostgreSQL hashes, and needs none of this."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

GROUPED = ["fleet_id", "outcome", "age", "entry", "after", "tag_set"]
FILTERED = ["last_at", "began_at", "repeat", "marked"]

# Without statistics SQLite takes `fleet_id = ?` to leave ten rows, and then scans a whole fleet
# to find a few units. These describe a large fleet, and suit a small one as well.
STATISTICS = [
    ("events", "events", "1000000 1000000 1"),
    ("events", "events_by_unit", "1000000 1000000 2"),
    ("events", "events_by_ref", "100000 100000 1"),
    ("events", "events_by_retracts", "1000 1000 1"),
    ("lives", "lives", "1000000 1000000 1 1"),
    ("lives", "lives_by_age", "1000000 1000000 250000 50 50 50 25 1 1 1 1"),
    ("marks", "marks", "1000000 1000000 4 4 1"),
]


def upgrade() -> None:
    connection = op.get_bind()
    if connection.dialect.name != "sqlite":
        return
    op.create_index("lives_by_age", "lives", GROUPED + FILTERED)
    op.execute("ANALYZE sqlite_master")  # makes sqlite_stat1 without measuring anything
    op.execute("DELETE FROM sqlite_stat1")
    connection.execute(
        sa.text("INSERT INTO sqlite_stat1 VALUES (:table, :index, :stat)"),
        [dict(zip(("table", "index", "stat"), row, strict=True)) for row in STATISTICS],
    )
    op.execute("ANALYZE sqlite_master")  # reloads them
