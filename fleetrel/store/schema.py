"""The tables as queries see them. Only the migrations create them in a store."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

from fleetrel.domain.events import FIELDS, Holds

REVISIONS = ("0001", "0002", "0003", "0004", "0005", "0006", "0007")
"""Every migration, oldest first. Listed here so that opening a store need not load Alembic."""

PROJECTION_CHANGED = "0007"
"""The last to change how episodes are derived or stored. An upgrade past it rebuilds them."""

FORMER_TABLES = ("lives", "marks", "blocks")
"""Tables that early migrations create and later ones drop. A new store needs their names free."""

UNTAGGED = 0

_STORED_AS = {Holds.TIME: BigInteger, Holds.WHOLE: BigInteger, Holds.FLAG: Boolean}
"""Any other field of an event is text. So is a reading, which no number type holds exactly."""

metadata = MetaData()


def _table(name: str, keys: int, /, **columns: Any) -> Table:
    """The first `keys` columns are the primary key."""
    made = [
        Column(column, kind, primary_key=i < keys, autoincrement=False)
        for i, (column, kind) in enumerate(columns.items())
    ]
    return Table(name, metadata, *made, sqlite_with_rowid=name == "episodes")


fleets = _table(
    "fleets",
    1,
    id=Integer,
    name=Text,
    clock=Text,
    time_unit=Text,
    repairable=Boolean,
    observed_from=BigInteger,
)

batches = _table(
    "batches",
    2,
    fleet_id=Integer,
    batch=BigInteger,
    first_position=BigInteger,
    last_position=BigInteger,
    action=Text,
    recorded_at=BigInteger,
    recorded_by=Text,
    source=Text,
)

events = _table(
    "events",
    2,
    fleet_id=Integer,
    position=BigInteger,
    batch=BigInteger,
    **{name: _STORED_AS.get(field.holds, Text) for name, field in FIELDS.items()},
)

# Everything below is derived from the three tables above, and `db rebuild` makes it again.

heads = _table(
    "heads",
    1,
    fleet_id=Integer,
    position=BigInteger,
    batch=BigInteger,
    recorded_at=BigInteger,
    latest_at=BigInteger,
)

modes = _table("modes", 2, fleet_id=Integer, id=Integer, name=Text, position=BigInteger)

tags = _table(
    "tags", 3, fleet_id=Integer, tag_set=BigInteger, name=Text, value=Text, position=BigInteger
)

# A block holds the episodes of the units from `first_unit` up to the next block's. It has a row for
# each column of `domain.episodes.Episodes`, which `field` names.
episodes = _table("episodes", 3, fleet_id=Integer, field=Text, first_unit=Text, data=LargeBinary)

GUARDED = (fleets, batches, events)
PROJECTION = (modes, tags, episodes)
