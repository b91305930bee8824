"""The triggers that keep the log append-only."""

from sqlalchemy import Connection

from fleetrel.store.schema import GUARDED

_POSTGRESQL = """
SELECT tgname, relname, pg_get_triggerdef(t.oid)
FROM pg_trigger t JOIN pg_class c ON c.oid = tgrelid JOIN pg_proc p ON p.oid = tgfoid
WHERE proname = 'fleetrel_append_only' AND position('RAISE EXCEPTION' IN prosrc) > 0
  AND tgenabled IN ('O', 'A') AND pg_table_is_visible(c.oid)
"""
_SQLITE = """
SELECT name, tbl_name, sql FROM sqlite_master WHERE type = 'trigger' AND instr(sql, 'RAISE(')
"""


def guards(connection: Connection) -> list[tuple[str, str, str]]:
    """The name, table and definition of each guard that is in force."""
    query = _SQLITE if connection.dialect.name == "sqlite" else _POSTGRESQL
    return [(name, table, sql) for name, table, sql in connection.exec_driver_sql(query)]


def missing_guards(connection: Connection) -> list[str]:
    third = "replace" if connection.dialect.name == "sqlite" else "truncate"
    present = {(name, table) for name, table, _ in guards(connection)}
    return [
        f"{table.name}_no_{verb}"
        for table in GUARDED
        for verb in ("update", "delete", third)
        if (f"{table.name}_no_{verb}", table.name) not in present
    ]
