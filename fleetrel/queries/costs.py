"""The downtime and cost of the failures and services that a scope selects."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import select

from fleetrel.domain.counts import stem_of
from fleetrel.domain.events import FAILURE, METER, Event
from fleetrel.domain.lives import REPAIRED, Life
from fleetrel.domain.readings import TICKS
from fleetrel.domain.text import decode_tags, fold
from fleetrel.domain.times import DAWN
from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import replayed_lives, rules_for
from fleetrel.store.backends.bulk import chunks, without_collection
from fleetrel.store.log.reading import IS_SERVICE
from fleetrel.store.schema import events

Measure = Literal["downtime", "cost"]
MEASURES: tuple[Measure, ...] = ("downtime", "cost")


class Charges(NamedTuple):
    """Every service, and at least those failures that have a figure. NaN stands for none."""

    failed: Flags
    modes: Objects
    at: Integers
    downtime: Floats
    """In hours."""
    cost: Floats

    @classmethod
    def of(cls, found: list[Event]) -> "Charges":
        downtime, cost = (
            np.array([np.nan if (v := getattr(e, name)) is None else v / TICKS for e in found])
            for name in MEASURES
        )
        columns = (
            np.array([event.kind == FAILURE for event in found], bool),
            np.array([event.mode for event in found], object),
            np.array([DAWN if event.at is None else event.at for event in found], np.int64),
            downtime,
            cost,
        )
        weights = np.array([event.weight for event in found], int)
        return cls._make(np.repeat(column, weights) for column in columns)

    def _where(self, failed: bool, modes: Iterable[str] | None) -> "Charges":
        rows = self.failed == failed
        if modes is not None:
            rows &= np.fromiter(map(set(modes).__contains__, self.modes), bool, len(rows))
        return Charges._make(column[rows] for column in self)

    def failures(self, modes: Iterable[str] | None = None) -> "Charges":
        return self._where(True, modes)

    def services(self, modes: Iterable[str] | None = None) -> "Charges":
        return self._where(False, modes)

    def by_mode(self) -> dict[str, "Charges"]:
        """Return the charges of each mode, in one pass."""
        rows: dict[str, list[int]] = {}
        for row, mode in enumerate(self.modes.tolist()):
            rows.setdefault(mode, []).append(row)
        return {mode: Charges._make(column[own] for column in self) for mode, own in rows.items()}

    def known(self, measure: Measure) -> Floats:
        values: Floats = getattr(self, measure)
        return values[~np.isnan(values)]

    def mean(self, measure: Measure, otherwise: float = np.nan) -> float:
        return float(known.mean()) if len(known := self.known(measure)) else otherwise


def _histories(scope: Scope, units: set[str]) -> Iterator[list[Event]]:
    """Of these units, and of every lot that shares a stem with a run of theirs."""
    log = scope.log
    numbered = set(map(stem_of, units)) - {None}
    stems = numbered and numbered & log.runs.by_stem.keys()
    for chunk in chunks(sorted(unit for unit in units if stem_of(unit) not in stems)):
        yield from log.by_unit(chunk).values()
    yield from (history for _, history in log.lots(stems, scope.position))


class Ledger:
    """Read when it is first asked, and then only the units that have such events."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def of(self, group: str | None) -> Charges:
        return self._groups.get(group) or Charges.of([])

    def has(self, measure: Measure) -> bool:
        """Whether any group has one, so that all groups have the same columns."""
        return any(len(each.known(measure)) for each in self._groups.values())

    @cached_property
    def _groups(self) -> dict[str | None, Charges]:
        scope, log = self._scope, self._scope.log
        query = select(events.c.unit).distinct().where(log.mine)
        given = [query.where(events.c[name].is_not(None)) for name in MEASURES]
        units = {unit for each in given for unit in scope.connection.scalars(each)}
        if units:
            units.update(scope.connection.scalars(query.where(IS_SERVICE)))
        rules, found = rules_for(scope, through_repairs=True), dict[str | None, list[Event]]()
        with without_collection():
            for history in _histories(scope, units):
                for life in replayed_lives(scope, rules, history):
                    group = decode_tags(life.tags).get(fold(scope.by)) if scope.by else None
                    found.setdefault(group, []).extend(self._selected(life))
        return {group: Charges.of(own) for group, own in found.items()}

    def _selected(self, life: Life) -> Iterator[Event]:
        scope, aged = self._scope, list[tuple[Event, float]](life.services)
        if scope.renewal == "none" and life.traits & REPAIRED:
            return
        if life.ended_by and life.ended_by.kind == FAILURE:
            _, _, age = life.marks[-1]
            aged.append((life.ended_by, age if life.after is None else (age + life.after) / 2))
        for event, age_then in aged:
            inside = event.at is None or not scope.since or event.at >= scope.since.limit
            if inside and age_then / (TICKS if scope.clock == METER else 1) <= scope.stored_max_age:
                yield event
