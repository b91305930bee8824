"""A store on a server that has other schemas, other applications and other settings."""

from uuid import uuid4

import pytest
from sqlalchemy import make_url

from tests.helpers import Cli, column, notes, one, sql
from tests.servers import in_schema, with_parts

ROWS = "unit,installed,failed\na,2020-01-01,2020-02-01"
OTHER_APPLICATION = (
    "CREATE TABLE alembic_version (version_num text)",
    "INSERT INTO alembic_version VALUES ('1975ea83b712')",
    *(f"CREATE TABLE {name} (id int)" for name in ("fleets", "events", "tags")),
)


def test_a_store_off_the_search_path_is_found_and_not_called_empty(bare_postgres):
    sql(bare_postgres, "CREATE SCHEMA rel")
    Cli(in_schema(bare_postgres, "rel")).load("x", ROWS)
    lost = Cli(bare_postgres)
    for line in ("fleet list", "db status", "log install x b --at today"):
        assert "has a store in schema rel" in lost.refused(line)
    assert "another store, in schema rel" in notes(lost("fleet create y"))
    assert column(Cli(in_schema(bare_postgres, "rel,public"))("fleet list"), "name") == ["x"]
    assert column(Cli(in_schema(bare_postgres, "public,rel"))("fleet list"), "name") == ["y"]


def test_a_role_that_may_not_use_the_schema_is_told_so(bare_postgres):
    role, url = f"role_{uuid4().hex[:8]}", in_schema(bare_postgres, "rel")
    sql(bare_postgres, "CREATE SCHEMA rel", f"CREATE ROLE {role} LOGIN PASSWORD 'test'")
    try:
        Cli(url)("db init")
        barred = Cli(with_parts(url, username=role, password="test"))
        assert "GRANT USAGE ON SCHEMA rel" in barred.refused("fleet list")
        assert "No schema on the search path" in barred.refused("db init")
    finally:
        sql(bare_postgres, f"DROP ROLE {role}")


def test_a_store_works_beside_another_applications_tables_of_the_same_names(bare_postgres):
    sql(bare_postgres, *OTHER_APPLICATION, 'CREATE SCHEMA "Rel"')
    for line in ("db init", "fleet list"):
        message = Cli(bare_postgres).refused(line)
        assert "other tables by the same names (alembic_version, events, fleets, tags)" in message
    Cli(in_schema(bare_postgres, '"Rel",public'))("fleet create x")
    behind = Cli(in_schema(bare_postgres, 'public,"Rel"'))
    behind("import x - --set tag:site=A", stdin=ROWS)
    assert one(behind("sample x --where site=A"), "age") == 31
    for line in ("db verify", "db upgrade", "db rebuild", "db backup b.db"):
        behind(line)
    assert sql(bare_postgres, "SELECT * FROM alembic_version") == [("1975ea83b712",)]


def test_another_applications_revision_is_not_taken_for_a_newer_version(each_cli):
    each_cli.load("x", ROWS)
    sql(each_cli.db, "INSERT INTO alembic_version VALUES ('1975ea83b712')")
    assert column(each_cli("fleet list"), "name") == ["x"]
    sql(each_cli.db, "DELETE FROM alembic_version WHERE version_num < '1'")
    assert "Another application's migrations" in each_cli.refused("fleet list")


def test_another_applications_file_is_not_taken_for_a_newer_store():
    sql("other.db", *OTHER_APPLICATION)
    assert "not a fleetrel store" in Cli("other.db").refused("fleet list")


@pytest.mark.parametrize("digits", [0, -10])
def test_ages_are_exact_whatever_extra_float_digits_is(bare_postgres, digits):
    name = make_url(bare_postgres).database
    sql(bare_postgres, f"ALTER DATABASE {name} SET extra_float_digits = {digits}")
    cli = Cli(bare_postgres)
    cli.load("x", "age,status\n0.30000000000000004,failed\n0.3,censored", "--clock meter")
    cli("db verify")
    assert sorted(column(cli("sample x"), "age")) == [0.3, 0.1 + 0.2]
