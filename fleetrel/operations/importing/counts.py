"""Knowing again the units that a file only counts, when it comes with other tags or modes.

Such a unit's id is made from its life, its mode and its tags. So a tag that was forgotten, or a
mode that has been renamed, gives a new id, and units are matched by their recorded events instead.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain

from sqlalchemy import select

from fleetrel.domain.counts import Lot, cut, cuts_around, numbered_lots, size_of, stem_of, take
from fleetrel.domain.events import CHECK, FAILURE, INSTALL, Event
from fleetrel.domain.history import in_force
from fleetrel.domain.modes import Spelling
from fleetrel.domain.table import EventTable
from fleetrel.domain.text import UNKNOWN_MODE, decode_tags, fold
from fleetrel.domain.versions import by_first_position
from fleetrel.errors import counted
from fleetrel.intake.layouts.naming import CENSORED_ENDINGS, Cohort, Life, label_of
from fleetrel.queries.charts import cohort_of
from fleetrel.store.log.corrections import retracted_by_hand
from fleetrel.store.log.reading import Log
from fleetrel.store.schema import events

Tagged = dict[str | None, deque[Lot]]
"""Units, by their tags."""
Pair = tuple[Lot, Lot]
"""Some of the file's units, and as many recorded ones."""


def known_units(
    log: Log, position: int, cohorts: list[Cohort], spelling: Spelling, correctable: frozenset[str]
) -> tuple[list[Pair], list[str]]:
    """The recorded units that the file's are, where those have other ids; and any notes.

    Equal lives with equal tags are the same units. So are those whose tags do not contradict
    each other, if the file is mostly the recorded one. `correctable` tags may contradict.
    """
    found: list[Pair] = []
    if not _may_have_other_ids(log, cohorts):
        return found, []
    families = _families(log, position, cohorts, spelling)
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
    """Return the table with the ids of the recorded units that its lots are paired with."""
    if not pairs:
        return table
    cuts = cuts_around((lot.stem, lot.numbers) for lot, _ in pairs)
    moves = {(lot.stem, lot.numbers.start): other for lot, other in pairs}

    def moved(event: Event) -> Event:
        own, number = cuts.get(stem := stem_of(event.unit) or ""), event.unit.rpartition("#")[2]
        start = own[bisect_right(own, int(number)) - 1] if own else 0
        if not (other := moves.get((stem, start))) or start > int(number):
            return event
        return event._replace(unit=f"{other.stem}#{other.numbers[int(number) - start]}")

    return EventTable.streamed(map(moved, cut(table, cuts)))


def _may_have_other_ids(log: Log, cohorts: list[Cohort]) -> bool:
    """Return whether equal lives can differ in the tags or the mode that their ids were made of."""
    if any(cohort.tags for cohort in cohorts) or log.has_retractions() or log.has_renames():
        return True
    return log.any(events.c.tags.is_not(None), events.c.unit.like("%#%"))


def _families(
    log: Log, position: int, cohorts: list[Cohort], spelling: Spelling
) -> list[tuple[Tagged, Tagged]]:
    """For each kind of life: the file's units and the recorded ones, less those with equal ids."""
    recorded = _recorded(log, position, {cohort.label for cohort in cohorts})
    families: dict[object, tuple[Tagged, Tagged]] = {}
    spare: list[Lot] = []
    for cohort in cohorts:
        wanted, _ = families.setdefault(_kind(cohort.label, cohort.life, spelling), ({}, {}))
        fresh = _unrecorded(cohort, recorded.get(cohort.stem, deque()), spare)
        wanted.setdefault(cohort.tags, deque()).extend(fresh)
    is_a_chart = cohorts[0].life is None
    for lot in chain(spare, *recorded.values()):
        label = label_of(lot.stem)
        # The file may still have the life as it first came, or as it has been corrected since.
        versions = [
            (families.get(_kind(label, None if is_a_chart else life, spelling)), tags)
            for life, tags in _first_and_last(lot, label)
        ]
        awaited = (each for each in versions if each[0] and each[0][0].get(each[1]))
        family, tags = next(awaited, versions[-1] if versions[-1][0] else versions[0])
        if family:
            family[1].setdefault(tags, deque()).append(lot._replace(events=()))
    return list(families.values())


def _recorded(log: Log, position: int, labels: set[str]) -> dict[str, deque[Lot]]:
    """Return the units whose ids have these labels, by stem and in order.

    One that a person retracted is among them, so that it does not come back under another id.
    """
    query = select(cohort_of(events.c.unit)).distinct()
    query = query.where(log.mine, events.c.kind == INSTALL, events.c.unit.like("%#%"))
    stems = {cohort.removesuffix("#") for cohort in log.connection.scalars(query)}
    lots = numbered_lots(log.lots({s for s in stems if label_of(s) in labels}, position))
    by_hand = retracted_by_hand(log, (event for lot in lots for event in lot.events))
    recorded: dict[str, deque[Lot]] = {}
    for lot in lots:
        installs = [event for event in lot.events if event.kind == INSTALL]
        if installs and (installs[-1].position in by_hand or installs[-1] in in_force(lot.events)):
            recorded.setdefault(lot.stem, deque()).append(lot)
    return recorded


def _first_and_last(lot: Lot, label: str) -> Iterator[tuple[Life, str | None]]:
    """Yield a recorded life and its tags as a row would give them, at first and now."""
    chains = list(by_first_position(lot.events).values())
    installs = [own for own in chains if own[0].kind == INSTALL] or chains
    # Only an imported event has a line.
    failures = [own for own in chains if own[0].kind == FAILURE and own[0].line]
    checks = [own[0].meter for own in chains if own[0].kind == CHECK and own[0].line]
    for version in (0, -1):
        install = installs[-1][version]
        if failures and not label.endswith(CENSORED_ENDINGS):
            failure = failures[-1][version]
            after = min(filter(None, checks), default=0) if failure.found else None
            yield Life(install.age, after, failure.given_mode), install.tags
        else:
            yield Life(install.age, None, None), install.tags


def _kind(label: str, life: Life | None, spelling: Spelling) -> object:
    """Return what equal lives share, whatever their modes were called when they were imported."""
    if life is None:
        return label
    entry = life.entry or 0
    after = None if life.after is None else max(life.after, entry)
    return label, entry, after, fold(spelling.name(life.mode or UNKNOWN_MODE))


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
