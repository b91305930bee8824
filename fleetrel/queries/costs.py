"""The downtime and cost of the failures and services that a scope selects."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fleetrel.domain.arrays import Array, Flags, Floats, Integers
from fleetrel.domain.episodes import FAILURE, SERVICE
from fleetrel.domain.times import DAWN
from fleetrel.queries.groups import split
from fleetrel.queries.life_rows import failure_ages, last_seen_working, true_dates
from fleetrel.queries.renewal import REPAIRED, LifeRanges, life_tags, select_lives
from fleetrel.queries.scope import Scope

Measure = Literal["downtime", "cost"]
MEASURES: tuple[Measure, ...] = ("downtime", "cost")


@dataclass(frozen=True)
class Charges:
    """The services, and the failures that have a downtime or a cost. NaN stands for none."""

    failed: Flags
    modes: Array
    """As ids."""
    at: Integers
    downtime: Floats
    """In hours."""
    cost: Floats
    mode_ids: Mapping[str, int]

    @classmethod
    def none(cls) -> "Charges":
        integers, floats = np.empty(0, np.int64), np.empty(0)
        return cls(np.empty(0, bool), integers, integers, floats, floats, {})

    def _take(self, rows: Array | slice) -> "Charges":
        columns: tuple[Array, ...] = (self.failed, self.modes, self.at, self.downtime, self.cost)
        failed, modes, at, downtime, cost = (column[rows] for column in columns)
        return Charges(failed, modes, at, downtime, cost, self.mode_ids)

    def _of_modes(self, rows: Flags, modes: Iterable[str] | None) -> "Charges":
        if modes is not None:
            rows = rows & np.isin(self.modes, [self.mode_ids.get(mode, 0) for mode in modes])
        return self if rows.all() else self._take(np.flatnonzero(rows))

    def failures(self, modes: Iterable[str] | None = None) -> "Charges":
        return self._of_modes(self.failed, modes)

    def services(self, modes: Iterable[str] | None = None) -> "Charges":
        return self._of_modes(~self.failed, modes)

    def by_mode(self) -> dict[str, "Charges"]:
        """Return the charges of each mode that has any, in one pass."""
        names = {code: name for name, code in self.mode_ids.items()}
        order = np.argsort(self.modes, kind="stable")
        codes, starts = np.unique(self.modes[order], return_index=True)
        groups = zip(codes.tolist(), np.split(order, starts)[1:], strict=True)
        return {names[code]: self._take(rows) for code, rows in groups}

    def known(self, measure: Measure) -> Floats:
        values: Floats = getattr(self, measure)
        return values[~np.isnan(values)]

    def mean(self, measure: Measure, otherwise: float = np.nan) -> float:
        return float(known.mean()) if len(known := self.known(measure)) else otherwise


class Ledger:
    """The charges of each --by group. They are read when they are first asked for."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope

    def of(self, group: str | None) -> Charges:
        return self._groups.get(group) or Charges.none()

    def has(self, measure: Measure) -> bool:
        """Return whether any group has the measure, so that all groups get the same columns."""
        return any(len(each.known(measure)) for each in self._groups.values())

    @cached_property
    def _groups(self) -> dict[str | None, Charges]:
        scope = self._scope
        timeline, episodes = scope.timeline, scope.source.episodes
        downtime, cost = timeline.column(episodes.downtime), timeline.column(episodes.cost)
        has_figure = ~(np.isnan(downtime) & np.isnan(cost))
        if not has_figure.any():
            return {}
        lives = select_lives(scope, through_repairs=True)
        if scope.renewal == "none":
            lives = lives.where(~lives.having(REPAIRED))
        failed = timeline.ended == FAILURE
        rows = np.flatnonzero(
            (failed & has_figure) | (timeline.ended == SERVICE) & timeline.measured
        )
        places, life = lives.holding(rows)
        rows = rows[places]
        dates = true_dates(timeline.stop[rows], timeline.stop_flags[rows])
        counts = timeline.counts[rows] * _is_selected(scope, lives, rows, life, dates)
        if (counts != 1).any():
            rows, life, dates = (np.repeat(column, counts) for column in (rows, life, dates))

        ids = scope.source.mode_ids
        every = Charges(failed[rows], timeline.mode[rows], dates, downtime[rows], cost[rows], ids)
        if scope.by is None:
            return {None: every}
        tags = life_tags(scope, lives)[life]
        return {group: every._take(mine) for group, mine in split(scope, tags)}


def _is_selected(
    scope: Scope, lives: LifeRanges, rows: Integers, life: Integers, dates: Integers
) -> Flags:
    """Return whether the event at the end of each row is inside --since and --max-age."""
    timeline, selected = lives.timeline, np.ones(len(rows), bool)
    if scope.since:
        selected &= (dates == DAWN) | (dates >= scope.since.limit)
    if scope.max_age is not None:
        ages = timeline.as_floats(timeline.stop_ages(rows))
        if_failed = failure_ages(ages, last_seen_working(lives)[life])
        selected &= (
            np.where(timeline.ended[rows] == FAILURE, if_failed, ages) <= scope.stored_max_age
        )
    return selected
