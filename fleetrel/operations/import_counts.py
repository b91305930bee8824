"""Knowing again the units that a file only counts, when it comes with other tags.

Such a unit's id is made from its life and its tags, so a tag that was forgotten gives a new id.
"""

import re
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain

from sqlalchemy import select

from fleetrel.domain.counts import Lot, cut, numbered_lots, size_of, stem_of, take
from fleetrel.domain.events import INSTALL, Event
from fleetrel.domain.history import in_force
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import decode_tags
from fleetrel.errors import counted
from fleetrel.intake.layouts.naming import Cohort, name_of
from fleetrel.queries.charts import cohort_of
from fleetrel.store.log import Log
from fleetrel.store.schema import events

Tagged = dict[str | None, deque[Lot]]
"""Units, by their tags."""
Pair = tuple[Lot, Lot]
"""Some of the file's units, and as many recorded ones."""


def known_units(
    log: Log, position: int, cohorts: list[Cohort], correctable: frozenset[str]
) -> tuple[list[Pair], list[str]]:
    """The recorded units that the file's are, where those have other ids; and any notes.

    Equal lives with equal tags are the same units. So are those whose tags do not contradict
    each other, if the file is mostly the recorded one. `correctable` tags may contradict.
    """
    stems, found = _stems(log), list[Pair]()
    if not stems or (not any(c.tags for c in cohorts) and not any(map(any, stems.values()))):
        return found, []
    families = list(_families(log, position, cohorts, stems))
    for wanted, held in families:
        found += _paired(wanted, held, lambda one, other: one == other)
    left = [(wanted, held) for wanted, held in families if any(wanted.values())]
    if correctable and 2 * len(left) > len(families) > 0:  # or it is not the recorded file
        correctable = frozenset()

    def agree(one: str | None, other: str | None) -> bool:
        mine, theirs = decode_tags(one), decode_tags(other)
        return all(
            theirs.get(n, value) == value for n, value in mine.items() if n not in correctable
        )

    paired: list[Pair] = []
    whole = 0
    for wanted, held in left:
        paired += _paired(wanted, held, agree)
        rest = [tags for tags, units in held.items() if units]
        whole += not any(wanted.values()) and not any(agree(a, b) for a in wanted for b in rest)
    if not paired:
        return found, []
    same = 2 * whole > len(left)
    ending = (
        "those. If they are other units, undo this import and give --unit-prefix."
        if same
        else "others, as most of the file is new. If they are the same, undo this import, and "
        "first import the earlier file again with these tags."
    )
    size = size_of(lot for lot, _ in paired)
    subject = f"{counted(size, 'unit')} with no id equal recorded ones but for their tags"
    return found + paired if same else found, [f"{subject}, and are taken to be {ending}"]


def renumbered(table: EventTable, pairs: list[Pair]) -> EventTable:
    """With the recorded units' ids."""
    if not pairs:
        return table
    edges: dict[str, set[int]] = {}
    for lot, _ in pairs:
        edges.setdefault(lot.stem, set()).update((lot.numbers.start, lot.numbers.stop))
    cuts = {stem: sorted(own) for stem, own in edges.items()}
    moves = {(lot.stem, lot.numbers.start): other for lot, other in pairs}

    def moved(event: Event) -> Event:
        own, number = cuts.get(stem := stem_of(event.unit) or ""), event.unit.rpartition("#")[2]
        start = own[bisect_right(own, int(number)) - 1] if own else 0
        if not (other := moves.get((stem, start))) or start > int(number):
            return event
        return event._replace(unit=f"{other.stem}#{other.numbers[int(number) - start]}")

    return EventTable.streamed(map(moved, cut(table, cuts)))


def _stems(log: Log) -> dict[str, set[str | None]]:
    """The part of each id before its number, with the tags that it may have been made from."""
    query = select(cohort_of(events.c.unit), events.c.tags).distinct()
    query = query.where(log.mine, events.c.kind == INSTALL, events.c.unit.like("%#%"))
    stems: dict[str, set[str | None]] = {}
    for cohort, tags in log.connection.execute(query):
        stems.setdefault(cohort.removesuffix("#"), {None}).add(tags)
    return stems


def _families(
    log: Log, position: int, cohorts: list[Cohort], stems: dict[str, set[str | None]]
) -> Iterator[tuple[Tagged, Tagged]]:
    """For each kind of life: the file's units and the recorded ones, less those with equal ids."""
    by_label: dict[str, list[str]] = {}
    for stem in stems:
        by_label.setdefault(re.sub("-[0-9a-f]{10}$", "", stem), []).append(stem)
    recorded: dict[str, list[Lot]] = {}
    for lot in numbered_lots(log.lots(stems, position)):
        if installs := [event for event in in_force(lot.events) if event.kind == INSTALL]:
            recorded.setdefault(lot.stem, []).append(lot._replace(events=installs[-1:]))
    kinds: dict[tuple[str, tuple[object, ...]], list[Cohort]] = {}
    for cohort in cohorts:
        kinds.setdefault((cohort.label, cohort.details), []).append(cohort)
    for (label, details), own in kinds.items():
        alike = [
            s
            for s in by_label.get(label, ())
            if any(name_of(label, details, t) == s for t in stems[s])
        ]
        lots = {stem: deque(recorded.get(stem, ())) for stem in sorted(alike)}
        wanted: Tagged = {}
        held: Tagged = {}
        spare: list[Lot] = []
        for cohort in own:
            fresh = _unrecorded(cohort, lots.get(cohort.stem, deque()), spare)
            wanted.setdefault(cohort.tags, deque()).extend(fresh)
        for lot in chain(spare, *lots.values()):
            held.setdefault(lot.events[0].tags, deque()).append(lot)
        yield wanted, held


def _unrecorded(cohort: Cohort, lots: deque[Lot], spare: list[Lot]) -> Iterator[Lot]:
    """The cohort's units whose ids are not among the lots, which are in order. Those that it has
    leave them, and any with lower numbers go to `spare`."""
    number, stop = cohort.numbers.start, cohort.numbers.stop
    while lots and (first := lots[0].numbers.start) < stop:
        if first < number:
            spare += take(lots, min(number - first, len(lots[0].numbers)))
            continue
        if number < first:
            yield Lot(cohort.stem, range(number, first))
        (same,) = take(lots, min(stop - first, len(lots[0].numbers)))
        number = same.numbers.stop
    if number < stop:
        yield Lot(cohort.stem, range(number, stop))


def _paired(
    wanted: Tagged, held: Tagged, agree: Callable[[str | None, str | None], bool]
) -> list[Pair]:
    """Those that are paired leave both."""
    pairs: list[Pair] = []
    for tags, units in wanted.items():
        for others in (own for theirs, own in held.items() if own and agree(tags, theirs)):
            while units and others:
                size = min(len(units[0].numbers), len(others[0].numbers))
                pairs += zip(take(units, size), take(others, size), strict=True)
    return pairs
