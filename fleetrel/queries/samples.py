"""The lives that a scope selects, as a `Sample`."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fleetrel.domain.arrays import (
    Array,
    changes,
    concatenate_rows,
    constant,
    is_constant,
    take_rows,
)
from fleetrel.domain.events import METER
from fleetrel.domain.text import fold
from fleetrel.domain.times import DAWN
from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects
from fleetrel.estimators.sample import Sample
from fleetrel.queries.charts import charted_rows
from fleetrel.queries.groups import split, values_of_tag
from fleetrel.queries.life_rows import (
    EXACT,
    LifeRows,
    seen_in_window,
    with_rates_of_use,
    within_max_age,
)
from fleetrel.queries.merging import count_ages, merge_equal
from fleetrel.queries.renewal import (
    AGE_UNKNOWN,
    CHARTED,
    LAPSED,
    RENEWED,
    RUNNING,
    SIMULTANEOUS,
    select_lives,
)
from fleetrel.queries.scope import Scope
from fleetrel.queries.units import expand_counts

_COMPARED: tuple[str, ...] = ("traits", "base", "rate", "wait", "cover", "visit", "entry", "after")
"""Lives are equal if they agree on these, besides their outcome, age and covariates."""


class Dates(NamedTuple):
    """Of the events that began and ended each life. DAWN stands where there is none."""

    began_at: Integers
    ended_at: Integers


@dataclass(frozen=True)
class Lives:
    """A sample, and what else the store knows of each of its rows."""

    sample: Sample
    outcomes: Array
    """RUNNING, REMOVED, SERVICED or LAPSED at the end of the window, if it had not failed."""
    traits: Integers
    bases: Floats
    """The age since install at which each life's own age was 0."""
    rates: Floats
    """The use in a day of each running unit, where the scope has that."""
    waits: Floats
    """How long ago each running unit was last seen, if it is censored there."""
    covers: Floats
    """The age at which each life's Nevada chart ends, or 0."""
    group: str | None = None
    """The value of the --by tag."""
    units: Objects = field(default_factory=lambda: np.empty(0, object))
    """Where the lives are listed one by one."""
    chains: Integers | None = None
    """A number for each install, shared by the lives that repairs began after it."""
    dates: Dates | None = None
    tags: dict[str, Objects] = field(default_factory=dict)
    placed: int = 0
    """The found failures that were placed mid-interval by default."""
    left_out: int = 0
    """The lives that were left out, as their age since repair is unknown."""

    @property
    def running(self) -> Flags:
        return np.asarray(self.outcomes == RUNNING)

    def subset(self, rows: Flags) -> "Lives":
        """Return the selected lives. Unit ids are kept; chains, dates and tags are dropped."""
        own = {
            name: getattr(self, name)[rows]
            for name in ("outcomes", "traits", "bases", "rates", "waits", "covers")
        }
        units = self.units[rows] if len(self.units) else self.units
        return replace(self, sample=self.sample.subset(rows), units=units, chains=None, **own)

    def having(self, trait: int) -> Flags:
        return np.asarray(self.traits & trait > 0)


def grouped(scope: Scope, *, running_at_start: bool = False) -> list[Lives]:
    """Return the lives for each value of the --by tag. Equal lives are one row with a count."""
    if scope.use:  # the units of one lot may be given different rates of use
        rows, _ = named_rows(scope, with_tags=scope.needs_tags)
    else:
        rows = within_max_age(scope, _rows(scope, False, scope.needs_tags, by_unit=False))
    if running_at_start:
        rows = take_rows(rows, rows.running_at_start)
    rows, visits = _merge_simultaneous(rows)
    rows = _comparable(scope, rows)
    groups = [
        (group, _merged(scope, take_rows(rows, mine))) for group, mine in split(scope, rows.tags)
    ]
    del rows  # a million of them take as much memory as all the rest
    return [as_lives(scope, own, group, visits) for group, own in groups]


def listed(
    scope: Scope,
    *,
    through_repairs: bool = False,
    running_at_start: bool = False,
    described: bool = False,
) -> list[Lives]:
    """Return the lives for each value of the --by tag, one row each, in order of unit and time.

    `described` adds each life's dates and tags. With that or with `through_repairs`, each failure
    of a visit has a row of its own.
    """
    rows, names = named_rows(scope, through_repairs, described or scope.needs_tags)
    visits = None
    if not (described or through_repairs):
        rows, visits = _merge_simultaneous(rows)
    chains = np.cumsum(changes(rows.named) | changes(rows.chain))
    rows = rows._replace(chain=chains)
    if running_at_start:
        rows = take_rows(rows, np.isin(chains, chains[rows.running_at_start]))
    groups = []
    for group, mine in split(scope, rows.tags):
        own = take_rows(rows, mine)
        lives = as_lives(scope, own, group, visits)
        lives = replace(lives, units=names[own.named], chains=own.chain)
        if described:
            ended_at = np.where(np.isin(own.outcome, (RUNNING, LAPSED)), DAWN, own.ended_at)
            lives = replace(lives, dates=Dates(own.began_at, ended_at), tags=all_tags(scope, own))
        groups.append(lives)
    return groups


def followed(scope: Scope) -> list[Lives]:
    """Return what the window saw of the units in service at its start, through any repairs."""
    if not scope.fleet.repairable or scope.renewal == "none":
        return grouped(scope.plain, running_at_start=True)
    return listed(scope, through_repairs=True, running_at_start=True)


def named_rows(
    scope: Scope, through_repairs: bool = False, with_tags: bool = True
) -> tuple[LifeRows, Objects]:
    """Return a row for each life of each unit, and the ids that the rows' `named` indexes."""
    rows = _rows(scope, through_repairs, with_tags, by_unit=True)
    units = expand_counts(scope, rows.unit, rows.counts, scope.listed_of_a_lot)
    rows = take_rows(rows, units.rows)._replace(named=units.unit, counts=units.counts)
    if scope.use:
        rows = with_rates_of_use(scope, rows, units.names[rows.named])
    return within_max_age(scope, rows), units.names


def all_tags(scope: Scope, rows: LifeRows) -> dict[str, Objects]:
    return {name: values_of_tag(scope, name, rows.tags) for name in scope.source.tag_names()}


def _rows(scope: Scope, through_repairs: bool, with_tags: bool, by_unit: bool) -> LifeRows:
    """Return the lives that the window saw. Those of a Nevada chart are counted in whole months."""
    lives = select_lives(scope, through_repairs)
    rows = seen_in_window(scope, lives.where(~lives.having(CHARTED)), with_tags, by_unit)
    if scope.months is None:
        return rows
    rows = concatenate_rows([rows, charted_rows(scope, by_unit)])
    return take_rows(rows, np.argsort(rows.unit, kind="stable")) if by_unit else rows


def _merge_simultaneous(rows: LifeRows) -> tuple[LifeRows, Integers | None]:
    """Return the lives without the rows of further failures at one visit, and a table of those.

    A life's `visit` is its row in that table, which holds outcomes and is padded with 0.
    """
    further = rows.traits & SIMULTANEOUS > 0
    if not further.any():
        return rows, None
    owners = np.maximum.accumulate(np.where(further, 0, np.arange(len(further))))[further]
    by_owner: dict[int, list[int]] = {}
    for owner, outcome in zip(owners.tolist(), rows.outcome[further].tolist(), strict=True):
        by_owner.setdefault(owner, []).append(outcome)
    kinds = sorted({(), *map(tuple, by_owner.values())})
    place = {kind: i for i, kind in enumerate(kinds)}
    visit = np.zeros(len(further), np.int64)
    visit[list(by_owner)] = [place[tuple(outcomes)] for outcomes in by_owner.values()]
    width = max(map(len, kinds))
    table = np.array([[*kind, *[0] * (width - len(kind))] for kind in kinds])
    return take_rows(rows._replace(visit=visit), ~further), table


def _comparable(scope: Scope, rows: LifeRows) -> LifeRows:
    """Drop whatever no analysis of this selection uses, so that more lives are equal."""
    traits = AGE_UNKNOWN | CHARTED
    if scope.clock == METER:  # the check for stale meters tells a repair from an install
        traits |= RENEWED
    rows = rows._replace(traits=rows.traits & traits)
    if scope.max_age is None:
        return rows.keeping("age", "counts", "tags", *set(_COMPARED) - {"base"})
    rows = rows._replace(base=rows.base * (rows.outcome == RUNNING))
    return rows.keeping("age", "counts", "tags", *_COMPARED)


def _merged(scope: Scope, rows: LifeRows) -> LifeRows:
    """Return the rows with equal lives merged."""
    compared = _COMPARED
    if scope.covariates:
        levels = scope.source.tag_sets.levels([fold(name) for name in scope.covariates])
        rows, compared = rows._replace(tags=levels.take(rows.tags)), ("tags", *compared)
    if not len(rows.age):
        return rows
    columns = {name: getattr(rows, name) for name in compared}
    varying = [column for column in columns.values() if not is_constant(column)]
    if varying or (rows.counts > 1).any():
        kept, counts = merge_equal(rows.outcome, rows.age, varying, rows.counts)
        return take_rows(rows.keeping("age", *compared), kept)._replace(counts=counts)
    outcomes, ages, counts = count_ages(rows.outcome, rows.age)
    alike = {name: constant(column[0], len(ages)) for name, column in columns.items()}
    return LifeRows.of(outcomes, age=ages, counts=counts, **alike)


def as_lives(scope: Scope, rows: LifeRows, group: str | None, visits: Integers | None) -> Lives:
    """Return the rows as a sample in the scope's time unit."""
    entries = after = None
    if rows.entry.any():
        entries = scope.scale(rows.entry)
    if (found := rows.after != EXACT).any():
        after = scope.scale(np.where(found, np.maximum(rows.after, rows.entry), np.nan))
    codes: Array = np.maximum(rows.outcome, 0).astype(np.int32, copy=False) - 1
    sample = Sample.coded(
        scope.scale(rows.age),
        codes,
        scope.coded_modes,
        entries=entries,
        counts=rows.counts,
        after=after,
    )
    if visits is not None:
        sample.further = visits[rows.visit] - 1
    for name in scope.covariates:
        sample.covariates[name] = values_of_tag(scope, name, rows.tags)
    if scope.found == "midpoint":
        sample = sample.placed()
    lengths = (rows.base, rows.rate, rows.wait, rows.cover)
    bases, rates, waits, covers = (scope.scale(each) if each.any() else each for each in lengths)
    outcomes = np.minimum(rows.outcome, 1).astype(np.int8)
    return Lives(
        sample.select(scope.modes), outcomes, rows.traits, bases, rates, waits, covers, group
    )
