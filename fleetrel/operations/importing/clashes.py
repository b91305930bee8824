"""Refusing a count whose numbered ids are those of other units.

A row for three units named Rig stands for Rig#1, Rig#2 and Rig#3. If another unit has one of those
ids, the two would silently become one.
"""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from fleetrel.domain.columns import rows_where
from fleetrel.domain.counts import numbers_of, stem_of
from fleetrel.domain.events import INSTALL, RETRACTION, Event
from fleetrel.domain.history import in_force
from fleetrel.domain.table import EventTable
from fleetrel.errors import Problem, line_named
from fleetrel.intake.layouts.naming import Cohort
from fleetrel.store.log.reading import Log

_CAUSE = "one id for two units"
_ADVICE = "Give one of them another name."


class _Claim(NamedTuple):
    """The ids that one row takes."""

    stem: str
    start: int
    stop: int
    is_named: bool
    line: int


def without_clashing_ids(
    log: Log, table: EventTable, cohorts: list[Cohort]
) -> tuple[EventTable, list[Problem]]:
    """Return the table of a `lives` file without the rows whose ids clash, and their problems."""
    claims = sorted(_claims(table, cohorts))
    found = [*_among_rows(claims), *_with_the_log(log, claims)]
    if not (problems := {problem.line: problem for problem in found}):
        return table, []
    refused = rows_where(table.columns["line"], problems.__contains__)
    return table.without(refused), list(problems.values())


def _claims(table: EventTable, cohorts: list[Cohort]) -> Iterator[_Claim]:
    unnamed = {(cohort.stem, cohort.numbers) for cohort in cohorts}
    for event in table.take(rows_where(table.columns["unit"], lambda unit: "#" in unit)):
        if event.kind == INSTALL and (stem := stem_of(event.unit)) is not None:
            numbers = numbers_of(event)
            is_named = (stem, numbers) not in unnamed
            unnamed.discard((stem, numbers))
            yield _Claim(stem, numbers.start, numbers.stop, is_named, event.line or 0)


def _among_rows(claims: list[_Claim]) -> Iterator[Problem]:
    """Named rows with the very same ids tell of the same units. Any other overlap is a clash."""
    for _, own in groupby(claims, attrgetter("stem")):
        widest, *later = own
        for claim in later:
            if claim.start < widest.stop and claim._replace(line=widest.line) != widest:
                for one, other in ((claim, widest), (widest, claim)):
                    detail = (
                        f"The id {claim.stem}#{claim.start} would stand for a unit of this row and "
                        f"one of {line_named(other.line)}, as the units of a count are numbered."
                    )
                    yield Problem(one.line, _CAUSE, detail, _ADVICE)
            widest = max(widest, claim, key=attrgetter("stop"))


def _with_the_log(log: Log, claims: list[_Claim]) -> Iterator[Problem]:
    """A named count may come again, but may not take in units that were recorded by name."""
    counts = {
        claim.stem: claim for claim in claims if claim.is_named and claim.stop - claim.start > 1
    }
    recorded: dict[str | None, list[list[Event]]] = {}
    for unit, history in log.lots(counts) if counts else ():
        recorded.setdefault(stem_of(unit), []).append(history)
    for stem, claim in counts.items():
        lots = recorded.get(stem, [])
        taken = [own[0] for own in lots if in_force(own) and numbers_of(own[0]).start < claim.stop]
        if taken and not _were_counted(lots):
            detail = (
                f"The units of this count would be numbered from {stem}#1, but {taken[0].unit} is "
                "already recorded as a unit of its own."
            )
            yield Problem(claim.line, _CAUSE, detail, _ADVICE)


def _were_counted(lots: list[list[Event]]) -> bool:
    """Return whether the units numbered 1 and 2 were recorded with the same life, as by a count."""
    first, second = (
        {
            (event.kind, event.meter)
            for history in lots
            for event in history
            if number in numbers_of(event) and event.kind not in (INSTALL, RETRACTION)
        }
        for number in (1, 2)
    )
    return not first.isdisjoint(second)
