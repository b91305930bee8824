"""The event log, its guards, and the projection.

Every key but that of `fleets` begins with `fleet_id`, so that Citus can shard by fleet.
There is no downgrade: it would destroy the log.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
# NUMERIC lets SQLite hold whole ages as integers, which it compares faster.
AGE = sa.Double().with_variant(sa.Numeric(asdecimal=False), "sqlite")
# Each append-only table, with the test for an insert that would displace one of its rows.
GUARDED = {
    "fleets": "id = NEW.id OR name = NEW.name",
    "batches": "fleet_id = NEW.fleet_id AND batch = NEW.batch",
    "events": "fleet_id = NEW.fleet_id AND position = NEW.position",
}


def required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, autoincrement=False)


def fleet_table(name: str, key: list[str], *parts: Any) -> None:
    op.create_table(
        name,
        required("fleet_id", sa.Integer),
        *parts,
        sa.PrimaryKeyConstraint("fleet_id", *key),
        sqlite_with_rowid=False,
    )


def upgrade() -> None:
    create_log()
    create_projection()
    if op.get_bind().dialect.name == "sqlite":
        guard_sqlite()
    else:
        guard_postgresql()


def create_log() -> None:
    op.create_table(
        "fleets",
        required("id", sa.Integer),
        required("name", NAME),
        required("clock", sa.Text),
        required("time_unit", sa.Text),
        required("repairable", sa.Boolean),
        sa.Column("observed_from", sa.BigInteger),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
        sqlite_with_rowid=False,
    )
    fleet_table(
        "batches",
        ["batch"],
        required("batch", sa.BigInteger),
        required("first_position", sa.BigInteger),
        required("last_position", sa.BigInteger),
        required("action", sa.Text),
        required("recorded_at", sa.BigInteger),
        required("recorded_by", sa.Text),
        sa.Column("source", sa.Text),
    )
    fleet_table(
        "events",
        ["position"],
        required("position", sa.BigInteger),
        required("batch", sa.BigInteger),
        required("unit", NAME),
        required("kind", sa.Text),
        sa.Column("at", sa.BigInteger),
        sa.Column("meter", sa.Text),
        sa.Column("mode", sa.Text),
        sa.Column("age", sa.Text),
        sa.Column("found", sa.Boolean),
        sa.Column("tags", sa.Text),
        sa.Column("reason", sa.Text),
        sa.Column("note", sa.Text),
        sa.Column("ref", NAME),
        sa.Column("retracts", sa.BigInteger),
        sa.Column("line", sa.BigInteger),
    )
    op.create_index("events_by_unit", "events", ["fleet_id", "unit"])
    for column in ("ref", "retracts"):
        present = sa.text(f"{column} IS NOT NULL")
        op.create_index(
            f"events_by_{column}",
            "events",
            ["fleet_id", column],
            sqlite_where=present,
            postgresql_where=present,
        )


def create_projection() -> None:
    fleet_table(
        "heads",
        [],
        required("position", sa.BigInteger),
        required("batch", sa.BigInteger),
        required("recorded_at", sa.BigInteger),
        sa.Column("latest_at", sa.BigInteger),
    )
    fleet_table(
        "modes",
        ["id"],
        required("id", sa.Integer),
        required("name", sa.Text),
        required("position", sa.BigInteger),
    )
    fleet_table(
        "tags",
        ["tag_set", "name"],
        required("tag_set", sa.BigInteger),
        required("name", NAME),
        required("value", sa.Text),
        required("position", sa.BigInteger),
    )
    fleet_table(
        "lives",
        ["unit", "life"],
        required("unit", NAME),
        required("life", sa.Integer),
        required("repeat", sa.Integer),
        required("tag_set", sa.BigInteger),
        required("began_at", sa.BigInteger),
        required("last_at", sa.BigInteger),
        required("entry", AGE),
        required("age", AGE),
        required("after", AGE),
        required("outcome", sa.Integer),
        required("marked", sa.Integer),
    )
    fleet_table(
        "marks",
        ["unit", "life", "step"],
        required("unit", NAME),
        required("life", sa.Integer),
        required("step", sa.Integer),
        required("kind", sa.Text),
        required("at", sa.BigInteger),
        required("age", AGE),
        required("gain", AGE),
    )


def guard_sqlite() -> None:
    for table, displaces in GUARDED.items():
        refuse = f"BEGIN SELECT RAISE(ABORT, 'fleetrel: {table} is append-only'); END"
        op.execute(f"CREATE TRIGGER {table}_no_update BEFORE UPDATE ON {table} {refuse}")
        op.execute(f"CREATE TRIGGER {table}_no_delete BEFORE DELETE ON {table} {refuse}")
        # INSERT OR REPLACE fires neither of those. Were this one to ABORT only its statement,
        # SQLite would journal every insert in case, which doubles the time of an import.
        refuse = refuse.replace("ABORT", "ROLLBACK")
        op.execute(
            f"CREATE TRIGGER {table}_no_replace BEFORE INSERT ON {table} "
            f"WHEN EXISTS (SELECT 1 FROM {table} WHERE {displaces}) {refuse}"
        )


def guard_postgresql() -> None:
    op.execute(
        "CREATE FUNCTION fleetrel_append_only() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        "RAISE EXCEPTION USING MESSAGE = 'fleetrel: ' || TG_TABLE_NAME || ' is append-only'; "
        "END $$"
    )
    for table in GUARDED:
        for verb, each in (("update", "ROW"), ("delete", "ROW"), ("truncate", "STATEMENT")):
            op.execute(
                f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
                f"FOR EACH {each} EXECUTE FUNCTION fleetrel_append_only()"
            )
