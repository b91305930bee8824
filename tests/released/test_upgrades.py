"""Each released store that has recorded answers upgrades whole, and still gives them.

`answers_NNNN.json` maps a command to the rows that the release printed for it. Answers that the
release got wrong are left out. `test_schema_0005.py` describes the store of schema 0005.

Release df3bb60 wrote the store of schema 0006, which has four fleets.

trucks is repairable, with dates and readings, and work orders that have ids, costs and downtime.
T1 has a service, two failures at one visit, and a dated tag event. T2 is shelved for ten days, and
its failure was corrected by hand. T3 has a found failure, and a tag event with no date. The mode
"gearbx" was renamed "gearbox", and an import of one more failure was undone.

rig counts 2 failures at 100.5 hours and 5 units running at 300. One of those was logged as failing.

warranty is a Nevada chart of three shipments, whose warranty ends after two months.

disks has four monthly snapshots. A fails, B moves, and C goes missing and then returns.
"""

import json

import pytest

from tests.helpers import ROOT, Cli, released_store, sql
from tests.released.stores import PLACES, upgraded

POSITIONS = {
    "0005": {"warranty": 195, "rig": 54, "disks": 13, "pumps": 21, "valves": 19},
    "0006": {"trucks": 28, "rig": 15, "warranty": 65, "disks": 13},
}
"""The position of each fleet's last event, by schema."""


@pytest.fixture(params=POSITIONS)
def schema(request):
    return request.param


@pytest.fixture(params=PLACES)
def cli(schema, request):
    with upgraded(schema, request) as cli:
        yield cli


def test_the_upgrade_changes_no_value_in_the_log_and_keeps_its_guard(schema):
    released_store("old.db", schema)
    names = ", ".join(f'"{row[1]}"' for row in sql("old.db", "PRAGMA table_info(events)"))
    before = sql("old.db", f"SELECT {names} FROM events")
    Cli("old.db")("db upgrade")
    assert sql("old.db", f"SELECT {names} FROM events") == before
    with pytest.raises(Exception, match="append-only"):
        sql("old.db", "UPDATE events SET note = 'x'")


def test_it_verifies_and_gives_the_answers_that_were_right(cli, schema):
    positions = {row["fleet"]: row["position"] for row in cli("db verify")["rows"]}
    assert positions == POSITIONS[schema]
    answers = (ROOT / "tests" / "fixtures" / f"answers_{schema}.json").read_text("utf-8")
    for line, rows in json.loads(answers).items():
        now = [{name: row[name] for name in rows[0]} for row in cli(line)["rows"]]
        assert now == [pytest.approx(row) for row in rows], line
    cli("db copy copy.db")
