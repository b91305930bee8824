"""Where a query finds its lives: the stored projection, or a replay of the log.

The projection holds the present lives on the fleet's own clock. Any other view is replayed
into a scratch database with the same tables, so that one set of SQL serves both.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, create_engine, select

from fleetrel.domain.events import METER, Event
from fleetrel.domain.history import moment, replay
from fleetrel.domain.lives import Life, Rules, derive
from fleetrel.domain.text import decode_tags
from fleetrel.errors import DataError
from fleetrel.queries.selection import Scope
from fleetrel.store.bulk import chunks, without_collection
from fleetrel.store.projection import Projector
from fleetrel.store.schema import lives, marks, metadata, tags


class Source(NamedTuple):
    connection: Connection
    conditions: list[ColumnElement[bool]]
    """They pick the selected lives from `lives`, whatever the window."""


def rules_for(scope: Scope, as_old: bool = False) -> Rules:
    renews = scope.modes if scope.renewal == "mode" and not as_old else None
    return Rules(scope.fleet, scope.clock, renews, as_old)


@contextmanager
def sources(scope: Scope, as_old: bool = False) -> Iterator[list[Source]]:
    rules = rules_for(scope, as_old)
    common = [lives.c.fleet_id == scope.fleet.id]
    if scope.renewal == "none" and not as_old:
        common.append(lives.c.repeat == 0)
    stored = Source(scope.connection, [*common, *_tagged(scope)])
    projected = rules == Rules.of(scope.fleet)
    if projected and scope.position == scope.head.position:
        yield [stored]
        return
    log = scope.log
    if projected:
        # Only the units that later events touch can have changed.
        later = log.units_after(scope.position)
        units = sorted(scope.connection.scalars(later.distinct()))
        pages: Any = (log.by_unit(chunk).items() for chunk in chunks(units))
        untouched = log.not_among(lives.c.unit, later)
        kept = [stored._replace(conditions=[*stored.conditions, untouched])]
    else:
        pages, kept = (log.histories(*ends) for ends in log.unit_ranges()), []
    with _scratch() as scratch:
        projector = Projector(rules, scope.mode_ids)
        with without_collection():
            for page in pages:
                for unit, history in page:
                    projector.add(unit, replayed_lives(scope, rules, history))
                projector.write(scratch)
        yield [*kept, Source(scratch, common)]


def _tagged(scope: Scope) -> Iterator[ColumnElement[bool]]:
    for name, values in scope.where.items():
        sets = select(tags.c.tag_set).where(
            tags.c.fleet_id == scope.fleet.id, tags.c.name == name, tags.c.value.in_(values)
        )
        yield lives.c.tag_set.in_(sets)


@contextmanager
def _scratch() -> Iterator[Connection]:
    engine = create_engine("sqlite://")
    tables: list[Table] = [lives, marks]
    try:
        with engine.connect() as connection:
            metadata.create_all(connection, tables)
            yield connection
    finally:
        engine.dispose()


def replayed_lives(scope: Scope, rules: Rules, history: list[Event]) -> list[Life]:
    """One unit's selected lives, from what had been recorded by the scope's position."""
    try:
        ordered = replay(history, scope.fleet, scope.position)
    except DataError as error:
        raise DataError(
            f"Position {scope.position} splits a batch, and up to there a history is impossible: "
            f"{error.message} Take the last position of a batch, as `fleetrel fleet show` lists "
            "them."
        ) from None
    if scope.as_of:
        limit = scope.as_of.limit
        ordered = list(takewhile(lambda event: event.at is None or event.at < limit, ordered))
    found = derive(ordered, rules)
    if scope.where:
        found = [life for life in found if _matches(scope, decode_tags(life.tags))]
    for life in found:
        if life.unmeasured:
            raise _unmeasured(life.unmeasured, rules)
    return found


def _unmeasured(event: Event, rules: Rules) -> DataError:
    lack = "no reading" if rules.clock == METER else "no date"
    if event.age:
        lack = f"an age on the {rules.fleet.clock} only"
    elif (event.meter if rules.clock == METER else event.at) is not None:
        lack = f"a removal with {lack} before it"
    return DataError(
        f"--clock {rules.clock} cannot be used: event {event.position}, the {event.kind} "
        f"of {event.unit}{moment(event)}, has {lack}. Correct it, or leave out --clock."
    )


def _matches(scope: Scope, held: dict[str, str]) -> bool:
    return all(held.get(name) in values for name, values in scope.where.items())
