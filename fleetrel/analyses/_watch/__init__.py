"""`watch`."""

from collections.abc import Iterator
from functools import partial
from typing import Unpack, get_args

import numpy as np

from fleetrel.analyses._watch.answers import SHIPPED, Alerts, Options, calculate
from fleetrel.analyses.histories import Histories
from fleetrel.analyses.presenting import (
    Presentation,
    command_line,
    p_value,
    present_each,
    with_p_as_text,
)
from fleetrel.analyses.study import Answers, Study, studying
from fleetrel.api import Fleet
from fleetrel.choices import Period
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import format_time
from fleetrel.errors import choose, counted, listing
from fleetrel.estimators.surveillance.answers import Finding
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.python_wording import LOOK_CLOSER
from fleetrel.queries.months import start_of
from fleetrel.queries.periods import MONTHS, period_label
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_COLUMNS = ("kind", "mode", "subject", "period", "observed", "expected", "p_value", "command")
_MOST_TOLD, _MOST_DRAWN = 8, 4


@takes_selection
def watch(
    fleet: Fleet,
    *,
    per: Period = "quarter",
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Alerts on what the fleet's ages and earlier history did not predict. Each row is one.

    They are of a mode that has risen, a new mode, a tag's value that has turned bad, and in a
    repairable fleet, a unit that fails far more often than its like.

    Parameters
    ----------
    fleet
        The fleet to watch.
    per
        The period to judge: the one that holds the as-of date, with those that lead up to it.
    by
        Watch each value of this tag as a fleet of its own.
    confidence
        The least chance that a steady fleet raises no alert: 0.99 or 99.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> alerts = analyses.watch(demo_fleet("fans")).rows
    >>> [alert["subject"] for alert in alerts if alert["kind"] == "group"]
    ['lot=L6']
    """
    choose("--per", per, get_args(Period))
    with studying(fleet, selection, by, confidence, advising=True) as study:
        return present(calculate(study, Options(per), Histories()))


def present(answers: Answers[Options, Alerts]) -> Result:
    chart = Chart(
        "dates",
        "Failures beside those expected",
        "",
        f"Failures in a {answers.options.per}",
        one_scale=False,
    )
    result = present_each(answers, _tell, chart, "watch")
    result.summary["alerts"] = sum(len(each.watched.alerts) for each in answers.by_group.values())
    return result


class Wording:
    def __init__(self, study: Study, options: Options, answer: Alerts) -> None:
        self.study, self.per, self.answer, self.watched = study, options.per, answer, answer.watched
        self.now = period_label(answer.last_month, options.per)

    def period(self, found: Finding, joint: str = "/") -> str:
        first = period_label(
            self.answer.first_month + max(found.start, found.served_from), self.per
        )
        return first if first == self.now else f"{first}{joint}{self.now}"

    def when(self, found: Finding) -> str:
        period = self.period(found, " to ")
        return f"in {period}" if period == self.now else f"from {period}"

    def command(self, found: Finding) -> str:
        query, first = dict(self.study.query), self.answer.first_month
        if found.kind == "unit":
            return command_line("history", query, found.subject)
        where = {**self.study.scope.where}
        if self.study.scope.by and self.answer.group is not None:
            where[self.study.scope.by] = [self.answer.group]
        if found.kind == "group" and found.subject[0] != SHIPPED:
            where[found.subject[0]] = [found.subject[1]]
        query |= {"where": where, "per": self.per}
        if found.mode != ALL_MODES:
            query["mode"] = [found.mode]
        since = start_of(first + found.start - max(12, 4 * MONTHS[self.per]))
        if self.study.scope.since is None or self.study.scope.since.at < since:
            query["since"] = format_time(since)
        names = ["since", "per", "mode", "where"]
        names += sorted(self.study.scope.given & {"as_of", "clock", "censor", "usage", "max_age"})
        if "max_age" in names:
            names.append("time_unit")
        return command_line("rate", query, options=names)

    def alert(self, found: Finding) -> str:
        is_all = found.mode == ALL_MODES
        by = "" if is_all else f" by {found.mode}"
        count, due = counted(found.observed, "failure"), rounded(found.expected, 2)
        when, p = self.when(found), p_value(found.p_value)
        if found.kind == "new-mode":
            return f"{found.mode} is a new mode: {count} {when}, and none before ({p})."
        if found.kind == "rise":
            opening = "Failures are" if is_all else f"{found.mode} is"
            return (
                f"{opening} rising: {count} {when}, where the fleet's ages and past predicted "
                f"{due} ({p})."
            )
        if found.kind == "unit":
            return (
                f"Unit {found.subject[0]} is a bad actor: {count}{by} {when}, where a like unit "
                f"has {due} ({p})."
            )
        return (
            f"{' '.join(found.subject)} stands out: {count}{by} {when}, where its ages, its past "
            f"and the rest of the fleet predicted {due} ({p})."
        )

    def quiet(self) -> str:
        if (whole := self.watched.whole) is None:
            shorter = " Try --per month." * (self.per != "month")
            return f"No alert, but too little came before {self.now} to judge it by.{shorter}"
        text = (
            f"No alert. {self.now} has had {counted(whole.observed, 'failure')}, where the fleet's "
            f"ages and past predicted {rounded(whole.expected, 2)}."
        )
        if whole.observed > 1.3 * whole.expected + 3 * whole.expected**0.5 + 1:
            text += " That is many more, but the past is too short or too uneven to be sure by."
        return text

    def findings(self, most: int = _MOST_TOLD) -> Iterator[str]:
        alerts = self.watched.alerts
        for found in alerts[:most]:
            yield f"Alert: {self.alert(found)}{LOOK_CLOSER}{self.command(found)}"
        if len(alerts) > most:
            yield f"The table of alerts has {len(alerts) - most:,} more."
        if not alerts:
            yield self.quiet()

    def notes(self) -> Iterator[str]:
        watched = self.watched
        if watched.first_seen:
            names = listing((f"{each.mode} ({each.observed})" for each in watched.first_seen), 8)
            yield f"First seen in {self.now}, but perhaps only rare: {names}."
        rises = [each for each in watched.alerts if each.kind == "rise"]
        if rises and not any(each.by_month[: each.start].any() for each in rises):
            yield "No failure came before. If the failure records only begin here, give --since."
        if watched.tests:
            yield (
                f"The p-values allow for the {counted(watched.tests, 'test')} made, so a steady "
                f"fleet raises an alert in under {percent(1 - self.study.confidence)} of runs."
            )
        if watched.whole and watched.months < 12:
            yield "With under a year of history, a season cannot be told from a change."
        if watched.tags:
            yield "A group that has long been worse is no alert. `regress` finds those."
        if watched.crowded:
            yield f"Not watched, as they have too many values: {listing(watched.crowded)}."


def _tell(study: Study, options: Options, answer: Alerts) -> Presentation:
    told, watched = Wording(study, options, answer), answer.watched
    rows = [
        {
            "kind": found.kind,
            "mode": found.mode,
            "subject": "=".join(found.subject) or None,
            "period": told.period(found),
            **{name: getattr(found, name) for name in ("observed", "expected", "p_value")},
            "command": told.command(found),
        }
        for found in watched.alerts
    ]
    summary = {"alerts": len(rows), "period": told.now, "tests": watched.tests}
    summary |= {name: getattr(watched.whole, name, None) for name in ("observed", "expected")}
    columns, headings = by_column(rows, _COLUMNS), {name: name for name in _COLUMNS[:6]}
    return Presentation(
        columns,
        summary,
        list(told.findings()),
        list(told.notes()),
        [View(headings | {"p_value": "p"}, with_p_as_text(columns))],
        partial(_series, options, answer),
    )


def _series(options: Options, answer: Alerts) -> list[Series]:
    """A panel for each of the first alerts, or else the fleet's."""
    step, drawn = MONTHS[options.per], []
    for found in answer.watched.alerts[:_MOST_DRAWN] or filter(None, [answer.watched.whole]):
        back = max(24, 8 * step) // step * step
        months = np.arange(
            max(found.start - back, found.start % step or step), len(found.by_month), step
        )
        counts = np.add.reduceat(found.by_month, months)
        edges = np.append(months, months[-1] + step) + answer.first_month
        dates = np.array([start_of(month) for month in edges.tolist()], "datetime64[us]")
        first = int(min((counts > 0).argmax(), np.searchsorted(months, found.start - step)))
        mode = "all modes" if found.mode == ALL_MODES else found.mode
        panel = f"{' '.join(found.subject)}, {mode}" if found.subject else mode
        drawn.append(
            Series("recorded", "spans", dates[first:], counts[first:], panel=panel, aside=True)
        )
        if found.expected_by_month is not None:
            due = np.add.reduceat(
                found.expected_by_month, np.arange(0, len(found.expected_by_month), step)
            )
            drawn.append(
                Series("expected", "step", dates[-len(due) - 1 :], due, panel=panel, vivid=True)
            )
    return drawn
