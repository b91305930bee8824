"""The defaults that depend on what the records show. An option that is given is obeyed."""

from contextlib import suppress
from dataclasses import replace

from fleetrel.diagnostics.follow_up import has_found_failures, logs_checks, watches
from fleetrel.diagnostics.repair_models import weigh
from fleetrel.domain.events import CALENDAR
from fleetrel.domain.times import Cut
from fleetrel.errors import DataError, counted, listing
from fleetrel.queries.chart_survey import has_chart, survey
from fleetrel.queries.charts import cohorts_of, shipments
from fleetrel.queries.months import MONTH, Chart, start_of
from fleetrel.queries.renewal import CHARTED, select_lives
from fleetrel.queries.samples import grouped
from fleetrel.queries.scope import Scope
from fleetrel.queries.usage import measure_use

MEANING = {
    "unit": "a repair makes the whole unit new",
    "mode": "a repair renews only the part that failed",
    "minimal": "a repair leaves the unit as old as it was",
}


def settled(scope: Scope, advising: bool = False, by_calendar: str | None = None) -> Scope:
    """An analysis that is `advising` takes what the records support, and says what it took.

    `by_calendar` names an option that is in calendar time, and so on a meter needs rates of use.
    """
    if scope.clock == CALENDAR:
        scope = _settle_censoring(_settle_charts(scope))
    else:
        scope = _settle_usage(scope, advising, by_calendar)
    to_choose = scope.renewal == "auto" or (advising and "renewal" not in scope.given)
    return _settle_renewal(scope) if scope.fleet.repairable and to_choose else scope


def _settle_charts(scope: Scope) -> Scope:
    if scope.fleet.clock != CALENDAR or not has_chart(scope):
        return scope
    months = survey(scope)
    charts = {months.charts[cohort] for cohort in cohorts_of(scope, shipments(scope))}
    lives = select_lives(replace(scope.plain, as_of=None))
    alone = bool(charts) and bool(lives.having(CHARTED).all())
    last_month = max((chart.last for chart in charts), default=months.last)
    scope = _settle_end(replace(scope, months=months), last_month, alone)
    ends = {chart.end for chart in charts}
    if alone and len(ends) == 1 and any(ends) and scope.max_age is None:
        scope = replace(scope, max_age=scope.scale(max(ends) * MONTH))
    notes = (_end_note(chart, len(charts)) for chart in sorted(charts) if chart.end)
    return scope.noting(*dict.fromkeys(notes))


def _settle_end(scope: Scope, last_month: int, only_charts: bool) -> Scope:
    end = Cut(*[start_of(last_month + 1)] * 2)
    if "as_of" not in scope.given and (only_charts or scope.latest_at == start_of(last_month)):
        scope = replace(scope, as_of=end)
    elif only_charts and scope.as_of and scope.as_of > end:
        note = f"The chart ends on {end.as_end()}, so the window does too."
        scope = replace(scope, as_of=end).noting(note)
    if scope.since and scope.as_of and scope.since > scope.as_of:
        raise DataError(f"The window is empty: the chart ends on {end.as_end()}, before --since.")
    return scope


def _end_note(chart: Chart, charts: int) -> str:
    subject, months = "The chart" if charts == 1 else "One chart", counted(chart.end, "month")
    shows = f"turns blank after {months} in service"
    if chart.due:
        shows = f"has no return after {months} in service, where some {chart.due:,.0f} were due"
    return f"{subject} {shows}, so its warranty is taken to end there, and nothing later is known."


def _settle_censoring(scope: Scope) -> Scope:
    if "censor" in scope.given or not has_found_failures(scope) or not logs_checks(scope):
        return scope
    (every,) = grouped(replace(scope.plain, by=None, covariates=(), found=None))
    data = every.sample
    if not data.failures or not data.inexact[data.failed].all() or every.having(CHARTED).any():
        return scope
    return replace(scope, censor="last-seen").noting(
        "Every failure was found at a check, so a running unit counts only to its last check "
        "(--censor last-seen)."
    )


def _settle_usage(scope: Scope, advising: bool, by_calendar: str | None) -> Scope:
    use, free = scope.use, "usage" not in scope.given
    if scope.usage == "estimated" or by_calendar:
        use = use or measure_use(scope, by_calendar or "--usage estimated")
    elif advising and free and _is_stale(scope):
        with suppress(DataError):  # then the readings stand, with a warning
            use = measure_use(scope, "--usage estimated")
    if use is None:
        return scope
    if not free and scope.usage != "estimated":
        return replace(scope, use=use)
    return replace(scope, use=use, usage="estimated").noting(_usage_note(use.read, use.unread))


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


def _settle_renewal(scope: Scope) -> Scope:
    evidence = weigh(scope, to_choose=True)
    renewal, own = evidence.choice()
    modes = scope.modes or sorted(scope.known_modes)
    accounts = {mode: own.get(mode, renewal) for mode in modes}
    if len(set(accounts.values())) == 1:
        renewal = accounts[modes[0]]
    scope = replace(scope, evidence=evidence, renewal=renewal)
    own = {mode: account for mode, account in accounts.items() if account != renewal}
    taken = f"{MEANING[renewal]} (--renewal {renewal})"
    if own:
        scope = replace(scope, accounts=accounts)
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
    return scope.noting(f"{opening} {taken}.")
