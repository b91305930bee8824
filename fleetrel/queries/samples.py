"""The lives that a scope selects, as a `Sample`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Text, case, cast, func, literal, select

from fleetrel.domain.text import fold
from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects
from fleetrel.estimators.sample import Sample
from fleetrel.queries.selection import Scope
from fleetrel.queries.sources import Source, sources
from fleetrel.queries.window import Expression, Window
from fleetrel.store.bulk import fetch, without_collection
from fleetrel.store.schema import EXACT, REMOVED, RUNNING, lives, marks

COLUMNS = np.dtype(
    [
        ("outcome", "i8"),
        ("age", "f8"),
        ("entry", "f8"),
        ("after", "f8"),
        ("tags", "i8"),
        ("n", "i8"),
    ]
)
Records = NDArray[np.void]
"""A structured array that has those columns."""
_ALIKE = ("entry", "after", "age", "outcome")


class Dates(NamedTuple):
    """Of the events that began and ended each life. DAWN stands where there is none."""

    began_at: Integers
    ended_at: Integers


@dataclass(frozen=True)
class Lives:
    """A sample, and what else the store knows of each of its rows."""

    sample: Sample
    running: Flags
    """In service at the end of the window."""
    group: str | None = None
    """The value of the --by tag."""
    units: Objects = field(default_factory=lambda: np.empty(0, object))
    """Where the lives are listed one by one."""
    chains: Integers | None = None
    """A number for each install, shared by the lives that repairs began after it."""
    dates: Dates | None = None
    tags: dict[str, Objects] = field(default_factory=dict)

    @property
    def ages_now(self) -> tuple[Floats, Floats]:
        return self.sample.ages[self.running], self.sample.counts[self.running]


def grouped(scope: Scope, *, running_at_start: bool = False) -> list[Lives]:
    """Equal lives come as one row with a count. One result for each value of the --by tag."""
    window = Window(scope)
    parts = [np.empty(0, COLUMNS)]
    with sources(scope) as found, without_collection():
        for source in found:
            if not running_at_start:
                parts += _settled(scope, window, source)
            if running_at_start or _has_unsettled(scope, window, source):
                cut = window.running_at_start() if running_at_start else ~window.settled()
                parts.append(_counted(scope, source, window.columns(), cut & window.seen()))
    rows = recoded(scope, np.concatenate(parts))
    groups = split(scope, rows["tags"])
    if scope.covariates:
        return [_with_covariates(scope, rows[mine], group) for group, mine in groups]
    return [lives_of(scope, _merged(rows[mine], _ALIKE), group) for group, mine in groups]


def _with_covariates(scope: Scope, rows: Records, group: str | None) -> Lives:
    """Lives are equal only if they also agree on these tags."""
    sets, inverse = np.unique(rows["tags"], return_inverse=True)
    held = zip(*(values_of_tag(scope, fold(name), sets) for name in scope.covariates), strict=True)
    first_with: dict[tuple[object, ...], int] = {}
    stand_ins = [first_with.setdefault(values, s) for values, s in zip(held, sets, strict=True)]
    rows["tags"] = np.array(stand_ins, np.int64)[inverse]
    rows = _merged(rows, ("tags", *_ALIKE))
    covariates = {name: values_of_tag(scope, fold(name), rows["tags"]) for name in scope.covariates}
    return lives_of(scope, rows, group, covariates)


def values_of_tag(scope: Scope, name: str, tag_sets: Integers) -> Objects:
    """The value of a tag in each of these sets, or None."""
    sets, inverse = np.unique(tag_sets, return_inverse=True)
    values: Objects = np.array(list(map(scope.tag_values(name).get, sets.tolist())), object)
    return values[inverse]


def _has_unsettled(scope: Scope, window: Window, source: Source) -> bool:
    """Whether a second pass can find anything. Many fleets have no marks at all."""
    if window.cuts_end or (window.since and not window.calendar):
        return True
    any_mark = select(marks.c.step).where(marks.c.fleet_id == scope.fleet.id).limit(1)
    return bool(window.since) and source.connection.scalar(any_mark) is not None


def _counting(scope: Scope, source: Source, columns: list[Expression], *more: Expression) -> Any:
    tag = lives.c.tag_set if scope.needs_tags else literal(0)
    keys = [column.label(f"key{i}") for i, column in enumerate([*columns, tag])]
    query = select(*keys, func.count(), *more).where(*source.conditions)
    return query.group_by(*(key.name for key in (keys if scope.needs_tags else keys[:-1])))


def _counted(
    scope: Scope, source: Source, columns: list[Expression], condition: ColumnElement[bool]
) -> Records:
    query = _counting(scope, source, columns).where(condition)
    return np.fromiter(chain.from_iterable(fetch(source.connection, query)), COLUMNS)


def _settled(scope: Scope, window: Window, source: Source) -> list[Records]:
    """The lives whose stored ends the window leaves alone, grouped in the order of the index."""
    stored: list[Expression] = [lives.c.outcome, lives.c.age, lives.c.entry, lives.c.after]
    condition, since = window.settled() & window.not_over(), window.since
    if not (since and window.calendar):
        parts = [_counted(scope, source, stored, condition)]
    else:
        # Late entrants hardly ever share both entry and exit, so sorting them would save little.
        # Each group brings their start times instead, packed as text.
        starts = case((lives.c.began_at < since.limit, cast(lives.c.began_at, Text)))
        query = _counting(scope, source, stored, func.aggregate_strings(starts, ","))
        found = list(chain.from_iterable(fetch(source.connection, query.where(condition))))
        table = np.fromiter(found, [*COLUMNS.descr, ("starts", object)], len(found))
        groups, packed = table[list(COLUMNS.fields or ())].astype(COLUMNS), table["starts"].tolist()
        sizes = np.array([text.count(",") + 1 if text else 0 for text in packed], int)
        late = np.repeat(groups, sizes)
        began = np.fromstring(",".join(filter(None, packed)), np.int64, sep=",")
        late["entry"] += since.at - began
        late["n"] = 1
        groups["n"] -= sizes
        parts = [groups[groups["n"] > 0], late]
    if window.calendar and scope.as_of:
        for rows in parts:
            rows["age"][rows["outcome"] == RUNNING] += scope.as_of.at
    return parts


def _merged(rows: Records, alike: Sequence[str]) -> Records:
    """Rows in one canonical order, so that every sum is the same on every database."""
    if not len(rows):
        return rows
    keys = [np.ascontiguousarray(rows[name]) for name in alike]
    keys = [key for key in keys if key.min() < key.max()] or keys
    order = np.lexsort(keys)
    fresh = np.zeros(len(rows), bool)
    fresh[0] = True
    for key in keys:
        key = key[order]
        fresh[1:] |= key[1:] != key[:-1]
    starts = np.flatnonzero(fresh)
    merged = rows.take(order[starts])
    merged["n"] = np.add.reduceat(rows["n"][order], starts)
    return merged


def split(scope: Scope, tag_sets: Integers) -> Iterator[tuple[str | None, Integers | slice]]:
    """Each value of the --by tag, with the rows that have it. Untagged rows come last."""
    if scope.by is None or not len(tag_sets):
        yield None, slice(None)
        return
    values = scope.tag_values(fold(scope.by))
    sets, inverse = np.unique(tag_sets, return_inverse=True)
    held = [values.get(tag_set) for tag_set in sets.tolist()]
    order = {value: i for i, value in enumerate(sorted(set(held), key=_naturally))}
    groups = np.array([order[value] for value in held])[inverse]
    for value, index in order.items():
        yield value, np.flatnonzero(groups == index)


def _naturally(value: str | None) -> tuple[int, float, str]:
    if value is None:
        return 2, 0, ""
    return (0, float(value), value) if value.replace(".", "", 1).isdecimal() else (1, 0, value)


def recoded(scope: Scope, rows: Records) -> Records:
    """Number the modes 1, 2, ... by name. Their ids depend on how the store was written."""
    codes = np.zeros(max(scope.mode_ids.values(), default=0) + 2, int)
    codes[REMOVED] = REMOVED
    for code, name in enumerate(sorted(scope.known_modes), 1):
        codes[scope.mode_ids[name]] = code
    rows["outcome"] = codes[rows["outcome"]]
    return rows


def lives_of(
    scope: Scope, rows: Records, group: str | None, covariates: dict[str, Objects] | None = None
) -> Lives:
    after = np.where(rows["after"] == EXACT, np.nan, np.maximum(rows["after"], rows["entry"]))
    sample = Sample.coded(
        scope.scale(rows["age"]),
        np.maximum(rows["outcome"], 0) - 1,
        sorted(scope.known_modes),
        entries=scope.scale(rows["entry"]),
        counts=rows["n"],
        after=scope.scale(after),
    )
    sample.covariates.update(covariates or {})
    return Lives(sample.select(scope.modes), rows["outcome"] == RUNNING, group)
