"""Knowing again the units that a file only counts, when it comes with other tags.

Such a unit's id is made from its life and its tags, so a tag that was forgotten gives a new id.
"""

import re
from collections.abc import Callable, Iterator

from sqlalchemy import select

from fleetrel.domain.events import INSTALL
from fleetrel.domain.text import decode_tags
from fleetrel.errors import counted
from fleetrel.intake.layouts.naming import Cohort, stem_of
from fleetrel.queries.charts import cohort_of
from fleetrel.store.log import Log
from fleetrel.store.schema import events

Tagged = dict[str | None, list[str]]
"""Units, by their tags."""


def known_units(
    log: Log, position: int, cohorts: list[Cohort], correctable: frozenset[str]
) -> tuple[dict[str, str], list[str]]:
    """The recorded unit that each of the file's is, where that has another id; and any notes.

    Equal lives with equal tags are the same units. So are those whose tags do not contradict
    each other, if the file is mostly the recorded one. `correctable` tags may contradict.
    """
    stems, found = _stems(log), dict[str, str]()
    if not stems or (not any(c.tags for c in cohorts) and not any(map(any, stems.values()))):
        return found, []
    families = list(_families(log, position, cohorts, stems))
    for wanted, held in families:
        found |= _paired(wanted, held, lambda one, other: one == other)
    left = [(wanted, held) for wanted, held in families if any(wanted.values())]
    if correctable and 2 * len(left) > len(families) > 0:  # or it is not the recorded file
        correctable = frozenset()

    def agree(one: str | None, other: str | None) -> bool:
        mine, theirs = decode_tags(one), decode_tags(other)
        return all(
            theirs.get(n, value) == value for n, value in mine.items() if n not in correctable
        )

    paired: dict[str, str] = {}
    whole = 0
    for wanted, held in left:
        paired |= _paired(wanted, held, agree)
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
    subject = f"{counted(len(paired), 'unit')} with no id equal recorded ones but for their tags"
    return found | paired if same else found, [f"{subject}, and are taken to be {ending}"]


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
    recorded: dict[str, dict[str, str | None]] = {}
    query = select(events.c.unit, events.c.tags).where(*log.in_force_at(position))
    query = query.where(events.c.kind == INSTALL, events.c.unit.like("%#%"))
    for unit, tags in log.connection.execute(query):
        recorded.setdefault(unit.rpartition("#")[0], {})[unit] = tags
    kinds: dict[tuple[str, tuple[object, ...]], list[Cohort]] = {}
    for cohort in cohorts:
        kinds.setdefault((cohort.label, cohort.details), []).append(cohort)
    for (label, details), own in kinds.items():
        alike = [
            s
            for s in by_label.get(label, ())
            if any(stem_of(label, details, t) == s for t in stems[s])
        ]
        units = {unit: tags for stem in alike for unit, tags in recorded.get(stem, {}).items()}
        wanted: Tagged = {}
        held: Tagged = {}
        for cohort in own:
            fresh = [unit for unit in cohort.units if units.pop(unit, unit) is unit]
            wanted.setdefault(cohort.tags, []).extend(fresh)
        for unit in sorted(units, key=lambda unit: (len(unit), unit)):
            held.setdefault(units[unit], []).append(unit)
        yield wanted, held


def _paired(
    wanted: Tagged, held: Tagged, agree: Callable[[str | None, str | None], bool]
) -> dict[str, str]:
    """Those that are paired leave both."""
    pairs: dict[str, str] = {}
    for tags, units in wanted.items():
        for others in (own for theirs, own in held.items() if own and agree(tags, theirs)):
            size = min(len(units), len(others))
            pairs.update(zip(units[:size], others[:size], strict=True))
            del units[:size], others[:size]
    return pairs
