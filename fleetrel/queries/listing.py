"""The lives that a scope selects, one row for each."""

from collections import Counter
from dataclasses import replace

import numpy as np
from sqlalchemy import func, select

from fleetrel.domain.counts import stem_of
from fleetrel.domain.events import METER, Event
from fleetrel.domain.times import DAWN
from fleetrel.queries.charts import charted_rows
from fleetrel.queries.lots import apart
from fleetrel.queries.packed import Records
from fleetrel.queries.rows import LAPSED, single_rows
from fleetrel.queries.samples import (
    Dates,
    Lives,
    finished,
    grouped,
    lives_of,
    split,
    values_of_tag,
)
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import replayed_lives, rules_for, sources
from fleetrel.queries.visits import folded
from fleetrel.store.backends.bulk import chunks
from fleetrel.store.schema import RUNNING, events


def listed(
    scope: Scope,
    *,
    through_repairs: bool = False,
    running_at_start: bool = False,
    described: bool = False,
) -> list[Lives]:
    """In order of unit and then of life. `described` adds each life's dates and tags.

    With that or with `through_repairs`, each failure of a visit has a row of its own.
    """
    found = sources(scope, through_repairs, all_tags=described)
    rows, visits = single_rows(scope, found, running_at_start, described), None
    if len(charted := charted_rows(scope, found, True, running_at_start)):
        rows = np.concatenate([rows, charted])
        rows = rows[np.argsort(rows["unit"], kind="stable")]
    rows = apart(scope, finished(scope, rows))
    if not (described or through_repairs):
        rows, visits = folded(rows)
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
        lives = replace(lives_of(scope, own, group, visits), units=own["unit"], chains=chains[mine])
        if described:
            dates = Dates(own["began_at"], own["ended_at"])
            lives = replace(lives, dates=dates, tags={name: tags[name][mine] for name in tags})
        groups.append(lives)
    return groups


def followed(scope: Scope) -> list[Lives]:
    """What the window saw of the units in service at its start. Repaired units are followed on."""
    if not scope.fleet.repairable or scope.renewal == "none":
        return grouped(scope.plain, running_at_start=True)
    return listed(scope, through_repairs=True, running_at_start=True)


def _keep_true_dates(scope: Scope, rows: Records) -> None:
    """In the projection an undated event has the date of the one before it, which it must not
    be shown with. The units where that can have happened are replayed."""
    rows["ended_at"][np.isin(rows["outcome"], (RUNNING, LAPSED))] = DAWN
    if scope.fleet.clock != METER:
        return
    dated = np.flatnonzero((rows["began_at"] > DAWN) | (rows["ended_at"] > DAWN)).tolist()
    undated = _undated_events(scope) if len(dated) else Counter()
    # A unit's first event has none before it.
    undated.subtract(rows["unit"][(rows["life"] == 0) & (rows["began_at"] == DAWN)])
    rules, log = rules_for(scope), scope.log
    units, in_runs = rows["unit"], log.runs.by_stem  # a run is under its first unit's id
    dated = [i for i in dated if undated[units[i]] > 0 or stem_of(units[i]) in in_runs]
    suspect = {(units[i], rows["life"][i]): i for i in dated}
    for chunk in chunks({unit for unit, _ in suspect}):
        for unit, history in log.by_unit(chunk).items():
            for life in replayed_lives(scope, rules, history):
                if (i := suspect.get((unit, life.number))) is not None:
                    rows["began_at"][i] = _date_of(life.began_by)
                    if rows["outcome"][i] != LAPSED:
                        rows["ended_at"][i] = _date_of(life.ended_by)


def _undated_events(scope: Scope) -> Counter[str]:
    conditions = (*scope.log.in_force_at(scope.position), events.c.at.is_(None))
    query = select(events.c.unit, func.count()).where(*conditions).group_by(events.c.unit)
    return Counter({unit: count for unit, count in scope.connection.execute(query)})


def _date_of(event: Event | None) -> int:
    return DAWN if event is None or event.at is None else event.at
