"""A source's lives as arrays, read from their blocks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fleetrel.queries.sources import Source
from fleetrel.store.projection import blocks
from fleetrel.store.schema import lives

Records = NDArray[np.void]
Columns = Mapping[str, NDArray[Any]]

RECORD = np.dtype([(name, f"<{code}") for name, code in blocks.PACKED.items()])


def stored_lives(source: Source) -> Iterator[Records]:
    """Some thousands at a time and in no order, whatever the window. They cannot be changed."""
    connection, gone = source.connection, _left_out(source)
    allowed = [np.array(connection.scalars(each).all(), np.int64) for each in source.tagged]
    for page in blocks.read_blocks(connection, source.fleet_id):
        held = (
            blocks.without(own, gone[number]) if number in gone else own for number, own in page
        )
        records = np.frombuffer(b"".join(held), RECORD)
        tests = [np.isin(records["tag_set"], sets) for sets in allowed]
        tests += [(records["traits"] & trait > 0) == wanted for trait, wanted in source.by_traits]
        yield records.compress(np.all(tests, axis=0)) if tests else records


def _left_out(source: Source) -> blocks.Records:
    records: blocks.Records = defaultdict(list)
    mine, seen = lives.c.fleet_id == source.fleet_id, set[str]()
    for units in source.left_out:
        found = blocks.records_of(source.connection, mine, lives.c.unit.in_(units))
        for unit, block, record in found:
            if unit not in seen:
                records[block].append(record)
        seen.update(unit for unit, _, _ in found)
    return records


def stacked(parts: Iterable[Columns], usual: Mapping[str, float]) -> Records:
    """One table of them all. A column that has only its `usual` value is left out."""
    held: dict[str, list[NDArray[Any]]] = defaultdict(list)
    needed = set()
    for part in parts:
        for name, values in part.items():
            if name in usual and (values == usual[name]).all():
                values = np.broadcast_to(np.array(usual[name], values.dtype), len(values))
            else:
                needed.add(name)
                values = np.ascontiguousarray(values)
            held[name].append(values)
    kinds = [(name, own[0].dtype) for name, own in held.items() if name in needed]
    table = np.empty(sum(map(len, next(iter(held.values())))), kinds)
    for name, _ in kinds:
        np.concatenate(held.pop(name), out=table[name])
    return table
