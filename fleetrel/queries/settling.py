"""The defaults that depend on what the records show. An option that is given is obeyed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from sqlalchemy import select

from fleetrel.domain.events import CALENDAR
from fleetrel.domain.lives import CHARTED
from fleetrel.domain.times import Cut
from fleetrel.errors import DataError, counted, listing
from fleetrel.queries.accounts import weigh
from fleetrel.queries.charts import MONTH, Months, charted_rows, cohorts, month_of, start_of
from fleetrel.queries.rows import Records
from fleetrel.queries.samples import grouped
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import sources, stored_traits
from fleetrel.queries.usage import measure_use
from fleetrel.queries.watching import has_found_failures, logs_checks, watches
from fleetrel.store.schema import RUNNING, events

MEANING = {
    "unit": "a repair makes the whole unit new",
    "mode": "a repair renews only the part that failed",
    "minimal": "a repair leaves the unit as old as it was",
}


def settled(scope: Scope, advising: bool = False, by_calendar: str | None = None) -> Scope:
    """An analysis that is `advising` takes what the records support, and says what it took.

    `by_calendar` names an option that is in calendar time, and so on a meter needs rates of use.
    """
    scope = replace(scope, notes=list(scope.notes))
    if scope.clock == CALENDAR:
        _settle_charts(scope)
        _settle_censoring(scope)
    else:
        _settle_usage(scope, advising, by_calendar)
    if scope.fleet.repairable and (
        scope.renewal == "auto" or (advising and "renewal" not in scope.given)
    ):
        _settle_renewal(scope)
    return scope


def _cohorts(scope: Scope) -> Records:
    later = (events.c.position > scope.position, events.c.unit.like("%#%"))
    past = scope.position < scope.head.position
    if stored_traits(scope) & CHARTED or (past and scope.log.any(*later)):
        return cohorts(sources(replace(scope.whole_fleet, as_of=None)))
    return cohorts([])


def has_chart(scope: Scope) -> bool:
    return scope.fleet.clock == CALENDAR and len(_cohorts(scope)) > 0


def _settle_charts(scope: Scope) -> None:
    if not len(rows := _cohorts(scope)):
        return
    at_once = (rows["outcome"] > RUNNING) & (rows["ended_at"] == rows["began_at"])
    latest = int(rows["ended_at"].max())
    scope.months = Months(0 if at_once.any() else 1, int(month_of(latest)))
    if "as_of" not in scope.given and scope.latest_at == latest:
        scope.as_of = Cut(*[start_of(scope.months.last + 1)] * 2)
    if scope.max_age is None and (end := _end_of_warranty(scope, scope.months)):
        scope.max_age = scope.scale(end * MONTH)


def _end_of_warranty(scope: Scope, months: Months) -> int | None:
    """In months of service. A chart that was imported without its end is judged by its returns."""
    every = replace(scope, since=None, as_of=None)
    rows = charted_rows(every, sources(every))
    served, failed = np.rint(rows["age"] / MONTH), rows["outcome"] > RUNNING
    oldest = int(served[failed].max(initial=0))
    query = select(events.c.chart_end).distinct().where(events.c.chart_end.is_not(None))
    stated = scope.connection.scalars(query.where(*scope.log.in_force_at(scope.position))).all()
    ends = [int(float(text)) + 1 - months.delay for text in stated if float(text)]
    if end := min((each for each in ends if each >= oldest), default=None):
        scope.notes.append(
            f"The chart turns blank after {counted(end, 'month')} in service, so nothing later is "
            "known. --max-age sets another limit."
        )
        return end
    start = max(oldest - 3, 0)
    lately = np.clip(served - start, 0, oldest - start) @ rows["n"]
    rate = rows["n"][failed & (served > start)].sum() / max(lately, 1)
    expected = rate * (np.maximum(served - oldest, 0) @ rows["n"])
    if stated or expected < 10:
        return None
    scope.notes.append(
        f"No return came after {counted(oldest, 'month')} in service, where some {expected:,.0f} "
        "were due, so the warranty is taken to end there. --max-age sets another limit."
    )
    return oldest


def _settle_censoring(scope: Scope) -> None:
    if "censor" in scope.given or not has_found_failures(scope) or not logs_checks(scope):
        return
    (lives,) = grouped(replace(scope.plain, by=None, covariates=(), found=None))
    data = lives.sample
    if data.failures and data.inexact[data.failed].all() and not lives.having(CHARTED).any():
        scope.censor = "last-seen"
        scope.notes.append(
            "Every failure was found at a check, so a running unit counts only to its last check "
            "(--censor last-seen)."
        )


def _settle_usage(scope: Scope, advising: bool, by_calendar: str | None) -> None:
    free = "usage" not in scope.given
    if scope.usage == "estimated" or by_calendar:
        scope.use = measure_use(scope, by_calendar or "--usage estimated")
    elif advising and free and _is_stale(scope):
        with suppress(DataError):  # then the readings stand, with a warning
            scope.use = measure_use(scope, "--usage estimated")
    if scope.use and free:
        scope.usage = "estimated"
    if scope.use and scope.usage == "estimated":
        scope.notes.append(_usage_note(scope.use.read, scope.use.unread))


def _is_stale(scope: Scope) -> bool:
    return scope.latest_at is not None and any(watch.is_stale for watch in watches(scope).values())


def _usage_note(read: int, unread: int) -> str:
    text = "Meters are carried to the as-of date at each unit's rate of use (--usage estimated)."
    if unread:
        text += (
            f" The fleet has {counted(unread, 'running unit')} with no reading, given the spread "
            f"of rates of the {read:,} that have one. The bounds do not allow for error in that "
            "spread."
        )
    return text


def _settle_renewal(scope: Scope) -> None:
    scope.evidence = evidence = weigh(scope)
    scope.renewal, own = evidence.choice()
    modes = scope.modes or sorted(scope.known_modes)
    accounts = {mode: own.get(mode, scope.renewal) for mode in modes}
    taken = f"{MEANING[scope.renewal]} (--renewal {scope.renewal})"
    if len(set(accounts.values())) > 1:
        scope.accounts = accounts
        taken += ", but " + " and ".join(
            f"for {listing(mode for mode in own if own[mode] == account)}, {MEANING[account]}"
            for account in sorted(set(own.values()))
        )
    clear = any(evidence.better(other) for other in MEANING)
    opening = (
        "The records show that"
        if clear
        else "The records do not settle what a repair renews. It is assumed that"
    )
    scope.notes.append(f"{opening} {taken}.")
