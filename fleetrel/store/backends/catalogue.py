"""Finding a store among a database's tables, and telling its revision."""

import re
from typing import NamedTuple

from sqlalchemy import Connection, text

from fleetrel.errors import StoreError, listing, quoted
from fleetrel.store.schema import FORMER_TABLES, GUARDED, REVISIONS, metadata

_VERSIONS = "alembic_version"
_SIGNATURE = {_VERSIONS, *(table.name for table in GUARDED)}
_SCHEMAS = text(
    "SELECT nspname, array_position(current_schemas(false), nspname), "
    "has_schema_privilege(n.oid, 'USAGE'), array_agg(relname::text) "
    "FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace "
    "WHERE relname = ANY(CAST(:names AS name[])) AND relpersistence <> 't' "
    "GROUP BY n.oid, nspname ORDER BY 2, 1"
).bindparams(names=[_VERSIONS, *metadata.tables, *FORMER_TABLES])


class _Schema(NamedTuple):
    name: str
    rank: int | None
    """Its place on the search path, from 1."""
    usable: bool
    tables: list[str]

    @property
    def is_store(self) -> bool:
        return _SIGNATURE.issubset(self.tables)


def _schemas(connection: Connection) -> list[_Schema]:
    """Those that have a table by one of a store's names."""
    return [_Schema(*row) for row in connection.execute(_SCHEMAS)]


def revision(connection: Connection, name: str) -> str | None:
    """The store's schema revision, or None where a store could be made.

    On PostgreSQL the rest of the transaction then sees only the store's own schema.
    """
    if connection.dialect.name == "sqlite":
        query = "SELECT name FROM sqlite_master WHERE type = 'table'"
        tables = set(connection.exec_driver_sql(query).scalars())
        if tables and not _SIGNATURE.issubset(tables):
            raise StoreError(f"{name} is not a fleetrel store: it holds other tables.")
        found = bool(tables)
    else:
        found = _enter_schema(connection, name)
    return _recorded_revision(connection, name) if found else None


def _enter_schema(connection: Connection, name: str) -> bool:
    """Take the first store on the search path, or else the schema where one would be made."""
    schemas = _schemas(connection)
    store = next((schema for schema in schemas if schema.rank and schema.is_store), None)
    first = next((schema for schema in schemas if schema.rank == 1), None)
    if first and not store:
        raise StoreError(
            _out_of_reach(connection, name)
            or f"{name} is not a fleetrel store: its schema {first.name} holds other tables by "
            f"the same names ({listing(sorted(first.tables))}). Give the store a schema of its "
            "own: CREATE SCHEMA fleetrel, and add options=-csearch_path%3Dfleetrel to the URL."
        )
    connection.execute(
        text(
            "SELECT set_config('search_path', quote_ident(place), true) "
            "FROM coalesce(CAST(:store AS name), current_schema()) place WHERE place IS NOT NULL"
        ),
        {"store": store and store.name},
    )
    return store is not None


def _stores_elsewhere(connection: Connection) -> list[_Schema]:
    """The schemas that hold a store, but that this connection does not look in."""
    if connection.dialect.name == "sqlite":
        return []
    return [schema for schema in _schemas(connection) if schema.is_store and not schema.rank]


def other_stores_notes(connection: Connection) -> list[str]:
    """For one who may have started a second store in the belief that it was the first."""
    return [
        f"This database has another store, in schema {schema.name}. The search path chooses."
        for schema in _stores_elsewhere(connection)[:3]
    ]


def _out_of_reach(connection: Connection, name: str) -> str | None:
    elsewhere = _stores_elsewhere(connection)
    if not elsewhere:
        return None
    place = elsewhere[0].name if len(elsewhere) == 1 else "SCHEMA"
    message = (
        f"{name} has a store in schema {listing(schema.name for schema in elsewhere)}, which this "
        f"connection does not look in. Add options=-csearch_path%3D{place} to the URL, or set "
        "the role's search_path."
    )
    if not any(schema.usable for schema in elsewhere):
        message += f" The role also needs: GRANT USAGE ON SCHEMA {place} TO ROLE."
    return message


def no_store(connection: Connection, name: str) -> StoreError:
    return StoreError(
        _out_of_reach(connection, name)
        or f"{name} is empty, not a fleetrel store. Make it one with: fleetrel db init"
    )


def _recorded_revision(connection: Connection, name: str) -> str:
    held = list(connection.exec_driver_sql(f"SELECT version_num FROM {_VERSIONS}").scalars())
    if known := [version for version in held if version in REVISIONS]:
        return str(max(known))
    if later := [version for version in held if re.match(r"\d{4}(?![\da-f])", version)]:
        raise StoreError(
            f"The store {name} is from a newer version of fleetrel (schema {max(later)}; this one "
            f"knows up to {REVISIONS[-1]}). Upgrade fleetrel."
        )
    raise StoreError(
        f"The table {_VERSIONS} in {name} holds no revision of fleetrel's, but "
        f"{listing(map(quoted, held))}. Another application's migrations may have written to it. "
        f"Put the store's own revision back, which is {REVISIONS[-1]} if it was up to date."
    )
