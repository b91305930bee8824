"""What the report says first, and what it says of the data."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fleetrel.analyses import _rate, _repairs, _watch
from fleetrel.analyses._forecast.findings import headline, record_sentence
from fleetrel.analyses._regress import findings as regress_findings
from fleetrel.analyses._report.answers import Review, Tags
from fleetrel.analyses.study import Answers
from fleetrel.choices import Period
from fleetrel.diagnostics.models import risk_set_notes
from fleetrel.diagnostics.warnings import WITHHELD, withholds_verdict
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.errors import counted, listing
from fleetrel.estimators.parametric.rates import same_rate_p_value
from fleetrel.output.numbers import percent, rounded
from fleetrel.queries.renewal import CHARTED

_MOST_ALERTS = _MOST_TAGS = 3
_AGES = {
    "none": ("age", "young units most"),
    "unit": ("age since the last repair", "most often soon after a repair"),
    "mode": ("the part's age", "new parts most"),
    "minimal": ("the unit's age, whatever is repaired", "young units most"),
}
"""By renewal: what a risk rises with, or what it strikes if it falls."""


def alerts(review: Review) -> Iterator[str]:
    if isinstance(review.alerts, Answers) and review.alerts.only.watched.alerts:
        told = _watch.Wording(review.study, review.alerts.options, review.alerts.only)
        yield from told.findings(_MOST_ALERTS)


def findings(review: Review, per: Period) -> Iterator[str]:
    """Those that follow the alerts."""
    study, data = review.study, review.study.groups[0].sample
    if not len(data):
        yield "No unit was in service in this selection, so there is nothing to review yet."
        return
    if counts := data.mode_counts():
        named = {mode: n for mode, n in counts.items() if mode != UNKNOWN_MODE}
        leader = min(named, key=lambda mode: (-counts[mode], mode), default=UNKNOWN_MODE)
        yield _leader(counts, leader)
        yield _wear(review, leader)
    else:
        yield f"No failures so far, in {rounded(data.exposure)} unit-{study.unit}."
    if isinstance(review.repairs, Answers):
        answer = review.repairs.only
        if (trend := answer.trends[ALL_MODES]).direction and not answer.verdict_withheld:
            yield f"Repairs: {_repairs.trend_finding(study, trend, answer.verdict_withheld)}"
    if isinstance(review.tags, Answers):
        yield from _tags(review.tags)
    if isinstance(review.forecast, Answers):
        forecast = review.forecast.only
        expected = headline(study, review.forecast.options, forecast)
        yield f"{expected} {record_sentence(study, forecast.record)}"
    else:
        yield f"There is no forecast. {review.forecast.message}"
    if isinstance(review.rates, Answers):
        yield _trend(review, review.rates.only, per)


def _quiet(review: Review, has_risen: bool) -> str:
    watched = review.alerts.only.watched if isinstance(review.alerts, Answers) else None
    if watched is None or watched.alerts or not watched.whole:
        return ""
    if has_risen:
        return (
            " There is no alert, as ageing, the season or the fleet's usual swings can explain it."
        )
    return " There is no alert."


class _TagFinding(NamedTuple):
    statistic: float
    sentence: str
    verdict_withheld: bool = False


def _tags(answers: Tags) -> list[str]:
    if found := _tag_findings(answers):
        return [each.sentence for each in found]
    names = listing(answers.options.on, 6)
    return [f"Over the whole record, failures do not clearly differ by {names}."]


def withholds_tag_verdict(review: Review) -> bool:
    """Return whether any of the report's findings on tags refers the reader to a warning."""
    if not isinstance(review.tags, Answers):
        return False
    return any(each.verdict_withheld for each in _tag_findings(review.tags))


def _tag_findings(answers: Tags) -> list[_TagFinding]:
    """Return the tags that matter most, each for the commonest mode that it matters to."""
    every, told = answers.only, dict[str, _TagFinding]()
    for mode, each in every.by_mode.items():
        wording = regress_findings.Wording(answers.study, answers.options, mode, every)
        for term in each.fit.terms:
            if term.test.p_value < wording.alpha and term.name not in told:
                sentence, withheld = next(wording.of_term(term, 1)), wording.withholds_verdict(term)
                told[term.name] = _TagFinding(term.test.statistic, sentence, withheld)
        if each.fit.unclear.p_value < wording.alpha:
            told.setdefault("", _TagFinding(each.fit.unclear.statistic, wording.tangle()))
    return sorted(told.values(), reverse=True)[:_MOST_TAGS]


def _leader(counts: dict[str, int], leader: str) -> str:
    total, own = sum(counts.values()), counts[leader]
    if leader == UNKNOWN_MODE:
        return f"{counted(total, 'failure')} so far, with no mode recorded."
    tied = " (level with another)" * any(
        n == own for m, n in counts.items() if m not in (leader, UNKNOWN_MODE)
    )
    text = (
        f"The leading mode is {leader}{tied}, with {own:,} of {counted(total, 'failure')} "
        f"({percent(own / total, 2)})."
    )
    if (unknown := counts.get(UNKNOWN_MODE, 0)) >= total / 10:
        text += f" Another {unknown:,} have no mode."
    return text


def _wear(review: Review, mode: str) -> str:
    fits = review.fits.only.by_mode if isinstance(review.fits, Answers) else {}
    fit = fits.get(mode) or fits.get(ALL_MODES)
    subject = "this" if mode == UNKNOWN_MODE else mode
    if fit is None or fit.shape is None:
        return f"There are too few failures to tell whether {subject} is wear-out."
    shape, _, lower, upper = (rounded(value, 3) for value in fit.shape)
    figures = f"Weibull shape {shape}, {review.study.level}: {lower} to {upper}"
    if fit.verdict_withheld or fit.misfit:
        of = "" if mode == UNKNOWN_MODE else f" of {mode}"
        return f"The trend with age{of} is in doubt ({figures}): see the warning."
    scope = review.study.scope
    age, early = _AGES[scope.for_mode(mode).renewal if scope.fleet.repairable else "none"]
    name, its = ("This", "the") if mode == UNKNOWN_MODE else (mode, "its")
    meaning = {
        "wear-out": f"{name} is wear-out: {its} risk rises with {age}",
        "early failures": f"{name} is not wear-out: it strikes {early}",
        "random": f"{name} is not wear-out: it strikes at random, whatever the age",
        None: f"The data cannot yet tell whether {subject} is wear-out",
    }[fit.pattern]
    return f"{meaning} ({figures})."


def _trend(review: Review, rates: _rate.Rates, per: Period) -> str:
    """The last period beside the one before."""
    assert rates.periods is not None
    study, labels, found = review.study, rates.periods.labels, rates.by_mode[ALL_MODES]
    failures, exposure, rate = found.failures, found.exposure, found.estimate.rate
    now, before = -1, -2
    # Unread meters cannot distort a rate by the calendar.
    stale = any(warning.code == "stale-meter" for warning in review.checked.warnings)
    if by_calendar := stale and rates.periods.days is not None and np.isfinite(found.afr[now]):
        exposure, rate = np.asarray(rates.periods.days), found.afr

    def told(period: int) -> str:
        if not exposure[period] > 0:
            return counted(failures[period], "failure")
        speed = (
            f"one in {study.age(1 / rate[period])}"
            if rate[period]
            else f"in {study.age(exposure[period])}"
        )
        if study.on_calendar or by_calendar:
            afr = found.afr[period]
            speed = (
                f"{percent(afr)} a year" if afr < 3 else f"{rounded(afr, 3)} a year for each unit"
            )
        return f"{counted(failures[period], 'failure')} ({speed})"

    opening = f"{labels[now]}{' so far' if rates.periods.partial[now] else ''} had {told(now)}"
    if len(labels) < 2 or not (exposure[now] and exposure[before]):
        quiet = _quiet(review, False)
        return f"{opening}; there is no earlier {per} of service to compare it with.{quiet}"
    p = same_rate_p_value(failures[now], exposure[now], failures[before], exposure[before])
    warnings = [
        d
        for d in review.checked.warnings
        if d.code == "unseen" or (d.code == "stale-meter" and not by_calendar)
    ]
    change = "a real rise" if rate[now] > rate[before] else "a real fall"
    verdict = change if p < 1 - study.confidence else "within what chance explains"
    if review.silent:
        verdict = "the failure records seem to end early, so these may not compare"
    elif withholds_verdict(warnings):
        verdict = WITHHELD
    quiet = _quiet(review, verdict == "a real rise")
    return f"{opening}, against {told(before)} in {labels[before]}: {verdict}.{quiet}"


def quality(review: Review) -> Iterator[str]:
    study = review.study
    lives = study.groups[0]
    data = lives.sample.select(lives.sample.mode_names)
    if 0 < (unknown := data.mode_counts().get(UNKNOWN_MODE, 0)) < data.failures:
        yield (
            f"{unknown:,} of {counted(data.failures, 'failure')} are of unknown mode, so the "
            "named modes are understated."
        )
    if found := data.counts[data.inexact & ~lives.having(CHARTED)].sum():
        yield (
            f"{counted(found, 'failure')} found at a check, at an age known only to lie in an "
            "interval."
        )
    if dead := data.counts[data.failed & (data.ages == 0)].sum():
        yield (
            f"{counted(dead, 'failure')} at age 0: dead on arrival, or logged twice, or with a "
            "wrong install date."
        )
    yield from review.checked.notes
    yield from risk_set_notes(study.scope, lives.sample)
