"""Splitting a table by the values of a tag."""

from collections.abc import Iterator

import numpy as np

from fleetrel.domain.arrays import Array, Integers
from fleetrel.domain.text import fold
from fleetrel.inputs import naturally
from fleetrel.queries.scope import Scope


def values_of_tag(scope: Scope, name: str, tag_sets: Array) -> Array:
    """Return the value of a tag in each of these sets, or None where a set lacks it."""
    return scope.source.tag_sets.values_of(fold(name)).take(tag_sets)


def split(scope: Scope, tag_sets: Array) -> Iterator[tuple[str | None, Integers | slice]]:
    """Yield each value of the --by tag, with the rows that have it. Untagged rows come last."""
    if scope.by is None or not len(tag_sets):
        yield None, slice(None)
        return
    by_set = scope.source.tag_sets.values_of(fold(scope.by)).tolist()
    present = np.flatnonzero(np.bincount(tag_sets)).tolist()
    values = sorted({by_set[code] for code in present}, key=naturally)
    places = {value: place for place, value in enumerate(values)}
    groups = np.array([places.get(value, 0) for value in by_set], np.int16).take(tag_sets)
    rows = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
    yield from zip(values, rows, strict=True)
