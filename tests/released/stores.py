"""Putting a store that a release wrote on each kind of database, and upgrading it there."""

import os
from contextlib import ExitStack, contextmanager

import pytest

from fleetrel.operations import db
from fleetrel.store.admin import citus, migrate
from fleetrel.store.backends import database
from fleetrel.store.schema import REVISIONS
from tests.helpers import Cli, released_store, sql
from tests.servers import connect, scratch_cluster

PLACES = [
    "as it is",
    "on postgresql",
    pytest.param("distributed on citus", marks=pytest.mark.citus),
]
TABLES = ("fleets", "batches", "events", "heads", "modes", "tags", "lives", "marks", "blocks")


def move_to_server(path, url, schema, distributed):
    """Its tables at that schema, with the very rows of the file, the projection's too."""
    tables = [name for name in TABLES if name != "blocks" or schema >= "0005"]
    with pytest.MonkeyPatch.context() as patch, connect(url) as server:
        for module in (migrate, database):
            patch.setattr(module, "REVISIONS", REVISIONS[: REVISIONS.index(schema) + 1])
        patch.setattr(citus, "TABLES", tables)
        db.init(url)
        for table in tables:
            with server.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in sql(path, f"SELECT * FROM {table}"):
                    copy.write_row(row)
        if distributed:
            with database.Database(url) as store:
                citus.distribute(store, 4)


@contextmanager
def upgraded(schema, request):
    """The command line on the upgraded store, in the place that `request.param` names."""
    released_store("old.db", schema)
    with ExitStack() as stack:
        target, distributed = "old.db", "citus" in request.param
        if distributed:
            target = stack.enter_context(scratch_cluster(os.environ["FLEETREL_TEST_CITUS_URL"]))
        elif request.param != "as it is":
            target = request.getfixturevalue("bare_postgres")
        if target != "old.db":
            move_to_server("old.db", target, schema, distributed)
        assert Cli(target)("db upgrade")["summary"]["before"] == schema
        yield Cli(target)
