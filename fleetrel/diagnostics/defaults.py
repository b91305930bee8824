"""The defaults that depend on what the records show. An option that is given is obeyed."""

from contextlib import suppress
from dataclasses import replace

from sqlalchemy import select

from fleetrel.diagnostics.follow_up import has_found_failures, logs_checks, watches
from fleetrel.diagnostics.repair_models import weigh
from fleetrel.domain.events import CALENDAR
from fleetrel.domain.lives import CHARTED
from fleetrel.domain.times import Cut
from fleetrel.errors import DataError, counted, listing
from fleetrel.queries.chart_survey import has_chart, survey
from fleetrel.queries.charts import MONTH, Chart, cohorts, start_of
from fleetrel.queries.samples import grouped
from fleetrel.queries.scope import Scope
from fleetrel.queries.sources import Source, sources
from fleetrel.queries.usage import measure_use
from fleetrel.store.schema import lives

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


def _settle_charts(scope: Scope) -> None:
    if not has_chart(scope):
        return
    scope.months = months = survey(scope)
    found = sources(replace(scope.plain, as_of=None))
    charts = {months.charts[cohort] for cohort in cohorts(found)["unit"]}
    alone = bool(charts) and not any(map(_has_other_lives, found))
    _settle_end(scope, max((chart.last for chart in charts), default=months.last), alone)
    ends = {chart.end for chart in charts}
    if alone and len(ends) == 1 and any(ends) and scope.max_age is None:
        scope.max_age = scope.scale(max(ends) * MONTH)
    scope.notes += dict.fromkeys(
        _end_note(chart, len(charts)) for chart in sorted(charts) if chart.end
    )


def _settle_end(scope: Scope, last_month: int, only_charts: bool) -> None:
    end = Cut(*[start_of(last_month + 1)] * 2)
    if "as_of" not in scope.given and (only_charts or scope.latest_at == start_of(last_month)):
        scope.as_of = end
    elif only_charts and scope.as_of and scope.as_of > end:
        scope.as_of = end
        scope.notes.append(f"The chart ends on {end.as_end()}, so the window does too.")
    if scope.since and scope.as_of and scope.since > scope.as_of:
        raise DataError(f"The window is empty: the chart ends on {end.as_end()}, before --since.")


def _has_other_lives(source: Source) -> bool:
    query = select(lives.c.life).where(*source.having(CHARTED, False).conditions)
    return source.connection.scalar(query.limit(1)) is not None


def _end_note(chart: Chart, charts: int) -> str:
    subject, months = "The chart" if charts == 1 else "One chart", counted(chart.end, "month")
    shows = f"turns blank after {months} in service"
    if chart.due:
        shows = f"has no return after {months} in service, where some {chart.due:,.0f} were due"
    return f"{subject} {shows}, so its warranty is taken to end there, and nothing later is known."


def _settle_censoring(scope: Scope) -> None:
    if "censor" in scope.given or not has_found_failures(scope) or not logs_checks(scope):
        return
    (every,) = grouped(replace(scope.plain, by=None, covariates=(), found=None))
    data = every.sample
    if data.failures and data.inexact[data.failed].all() and not every.having(CHARTED).any():
        scope.censor = "last-seen"
        scope.notes.append(
            "Every failure was found at a check, so a running unit counts only to its last check "
            "(--censor last-seen)."
        )


def _settle_usage(scope: Scope, advising: bool, by_calendar: str | None) -> None:
    free = "usage" not in scope.given
    if scope.usage == "estimated" or by_calendar:
        scope.use = scope.use or measure_use(scope, by_calendar or "--usage estimated")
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
    scope.evidence = evidence = weigh(scope, to_choose=True)
    scope.renewal, own = evidence.choice()
    modes = scope.modes or sorted(scope.known_modes)
    accounts = {mode: own.get(mode, scope.renewal) for mode in modes}
    if len(set(accounts.values())) == 1:
        scope.renewal = accounts[modes[0]]
    own = {mode: account for mode, account in accounts.items() if account != scope.renewal}
    taken = f"{MEANING[scope.renewal]} (--renewal {scope.renewal})"
    if own:
        scope.accounts = accounts
        taken += ", but " + " and ".join(
            f"for {listing(mode for mode in own if own[mode] == account)}, {MEANING[account]}"
            for account in sorted(set(own.values()))
        )
    clear = any(each.better(other) for each in (evidence, evidence.of(modes)) for other in MEANING)
    opening = (
        "The records show that"
        if clear
        else "The records do not settle what a repair renews. It is assumed that"
    )
    scope.notes.append(f"{opening} {taken}.")
