"""The lives that a scope selects, one row for each."""

from collections import Counter
from dataclasses import replace

import numpy as np
from sqlalchemy import func, literal, select

from fleetrel.domain.events import METER, Event
from fleetrel.domain.times import DAWN
from fleetrel.queries.samples import (
    COLUMNS,
    Dates,
    Lives,
    Records,
    grouped,
    lives_of,
    recoded,
    split,
    values_of_tag,
)
from fleetrel.queries.selection import Scope
from fleetrel.queries.sources import replayed_lives, rules_for, sources
from fleetrel.queries.window import Window
from fleetrel.store.bulk import chunks, fetch, without_collection
from fleetrel.store.schema import RUNNING, events, lives

_ROW = np.dtype(
    [
        ("unit", object),
        ("life", "i8"),
        ("first_life", "i8"),  # the one that its install began
        ("wanted", bool),
        ("began_at", "i8"),
        ("ended_at", "i8"),
        *COLUMNS.descr,
    ]
)


def listed(
    scope: Scope, *, as_old: bool = False, running_at_start: bool = False, described: bool = False
) -> list[Lives]:
    """In order of unit and then of life. `described` adds each life's dates and tags."""
    rows = recoded(scope, _rows(scope, as_old, running_at_start, described))
    units, firsts = rows["unit"], rows["first_life"]
    fresh = np.ones(len(rows), bool)
    fresh[1:] = (units[1:] != units[:-1]) | (firsts[1:] != firsts[:-1])
    chains = np.cumsum(fresh)
    if running_at_start:
        kept = np.isin(chains, chains[rows["wanted"]])
        rows, chains = rows[kept], chains[kept]
    tags = {}
    if described:
        _keep_true_dates(scope, rows)
        tags = {name: values_of_tag(scope, name, rows["tags"]) for name in scope.distinct("name")}
    groups = []
    for group, mine in split(scope, rows["tags"]):
        own = rows[mine]
        found = replace(lives_of(scope, own, group), units=own["unit"], chains=chains[mine])
        if described:
            dates = Dates(own["began_at"], own["ended_at"])
            found = replace(found, dates=dates, tags={name: tags[name][mine] for name in tags})
        groups.append(found)
    return groups


def followed(scope: Scope) -> list[Lives]:
    """What the window saw of the units in service at its start. Repaired units are followed on."""
    if not scope.fleet.repairable or scope.renewal == "none":
        return grouped(scope, running_at_start=True)
    return listed(scope, as_old=True, running_at_start=True)


def _rows(scope: Scope, as_old: bool, running_at_start: bool, dated: bool) -> Records:
    window = Window(scope)
    place = (lives.c.unit, lives.c.life, lives.c.life - lives.c.repeat)
    wanted = window.running_at_start() if running_at_start else literal(True)
    dates = (lives.c.began_at, window.last_date()) if dated else (literal(0), literal(0))
    query = select(*place, wanted, *dates, *window.columns(), lives.c.tag_set, literal(1))
    with sources(scope, as_old) as found, without_collection():
        records = sorted(
            row
            for source in found
            for rows in fetch(source.connection, query.where(window.seen(), *source.conditions))
            for row in rows
        )
        return np.array(records, _ROW)


def _keep_true_dates(scope: Scope, rows: Records) -> None:
    """In the projection an undated event has the date of the one before it, which it must not
    be shown with. The units where that can have happened are replayed."""
    rows["ended_at"][rows["outcome"] == RUNNING] = DAWN
    if scope.fleet.clock != METER:
        return
    dated = np.flatnonzero((rows["began_at"] > DAWN) | (rows["ended_at"] > DAWN))
    undated = _undated_events(scope) if len(dated) else Counter()
    # A unit's first event has none before it.
    undated.subtract(rows["unit"][(rows["life"] == 0) & (rows["began_at"] == DAWN)])
    suspect = {(rows["unit"][i], rows["life"][i]): i for i in dated if undated[rows["unit"][i]] > 0}
    rules = rules_for(scope)
    for units in chunks({unit for unit, _ in suspect}):
        for unit, history in scope.log.by_unit(units).items():
            for life in replayed_lives(scope, rules, history):
                if (i := suspect.get((unit, life.number))) is not None:
                    rows["began_at"][i] = _date_of(life.began_by)
                    rows["ended_at"][i] = _date_of(life.ended_by)


def _undated_events(scope: Scope) -> Counter[str]:
    conditions = (*scope.log.in_force_at(scope.position), events.c.at.is_(None))
    query = select(events.c.unit, func.count()).where(*conditions).group_by(events.c.unit)
    return Counter({unit: count for unit, count in scope.connection.execute(query)})


def _date_of(event: Event | None) -> int:
    return DAWN if event is None or event.at is None else event.at
