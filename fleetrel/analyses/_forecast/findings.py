"""A forecast's findings, in sentences."""

from math import comb

import numpy as np

from fleetrel.analyses._forecast.answers import Forecast, Outcome
from fleetrel.analyses._forecast.basis import Options
from fleetrel.analyses._forecast.notes import calendar_span, model_doubts
from fleetrel.analyses._forecast.track_record import TrackRecord
from fleetrel.analyses.study import Study
from fleetrel.diagnostics.warnings import WITHHELD
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import counted, listing
from fleetrel.output.numbers import percent, rounded


def horizon_span(study: Study, options: Options, parts: int = 1) -> str:
    length = options.horizon / parts
    if study.on_calendar and study.unit == "years" and (length * 12).is_integer() and length < 1:
        return counted(round(length * 12), "month")
    in_days = options.by_calendar or (study.on_calendar and study.unit == "days")
    return calendar_span(length) if in_days else study.age(length)


def _expectation(study: Study, answer: Forecast) -> str:
    total = answer.total
    return (
        f"{rounded(total.expected, 3)} failures ({study.level}: {total.lower:,} to "
        f"{total.upper:,}) among {counted(answer.basis.running, 'running unit')}"
    )


def headline(study: Study, options: Options, answer: Forecast) -> str:
    span = horizon_span(study, options).removeprefix("1 ")
    if not study.on_calendar and not options.by_calendar:
        span += " of use each"
    new = counted(options.installs * options.periods, "new one")
    text = (
        f"Expect {_expectation(study, answer)}{f' and {new}' * bool(options.installs)} in the next "
        f"{span}."
    )
    if answer.prices and np.isfinite(cost := answer.costs[0, ALL_MODES]):
        text += f" At the recorded costs, they come to about {rounded(cost, 3)}."
    for more, story in (
        (answer.with_spares, "If each is replaced, the spares can fail too"),
        (answer.with_unknown, "With its share of the failures that have no mode"),
    ):
        if more:
            text += f" {story}: {rounded(more.expected, 3)} ({more.lower:,} to {more.upper:,})."
    spares = answer.total.spares
    for more in filter(None, (answer.with_spares, answer.with_unknown)):
        spares = round(spares * more.spares / max(answer.total.spares, 1)) or more.spares
    text += (
        f" Hold {counted(spares, 'spare')} for a {percent(options.service_level, 6)} chance of "
        "having enough."
    )
    doubts = model_doubts(study, answer.basis, answer.choice)
    if answer.doubted or any(doubt.code != "misfit" for doubt in doubts):
        return f"{text} But see the warning before you act on this."
    if poor := [mode for doubt in doubts for mode in doubt.modes]:
        text += (
            f" But the model does not follow the records of {listing(poor)}: "
            "see its track record before you act on this."
        )
    return text


def verdict_on(study: Study, options: Options, answer: Forecast, outcome: Outcome) -> str:
    verdict = "inside the bounds, so the model held on this fleet"
    if answer.doubted or model_doubts(study, answer.basis, answer.choice):
        verdict = f"inside the bounds, but {WITHHELD}"
    elif max(answer.total.expected, outcome.actual) < 2:
        verdict = "inside the bounds, but too few to test the model"
    if not outcome.within_bounds:
        side = "low" if outcome.actual > answer.total.upper else "high"
        verdict = (
            f"outside the bounds. The forecast was too {side}: do not rely on this model for this "
            "fleet"
        )
    elif outcome.rows_outside:
        verdict = (
            f"inside the bounds in all, but far outside them in {outcome.rows_outside} of the "
            f"{len(answer.periods)} rows. Do not rely on this model for this fleet"
        )
    return (
        f"The records to {outcome.origin} forecast {_expectation(study, answer)} over "
        f"{horizon_span(study, options)}. There were {outcome.actual:,}: {verdict}."
    )


def record_sentence(study: Study, record: TrackRecord, subject: str = "This model") -> str:
    if not (size := len(record.trials)):
        return f"This forecast has no track record, as {record.lack}."
    misses = record.misses()
    own, naive = (_off_by(np.median(np.abs(each))) for each in (misses, record.misses("naive")))
    text = (
        f"{subject}, tried for {calendar_span(record.days)} from {counted(size, 'earlier date')}, "
        f"was {'typically ' * (size > 1)}off by {own} (a guess from last year's rate: off by "
        f"{naive})"
    )
    if abs(worst := misses[np.abs(misses).argmax()]) > np.log(2) and size > 1:
        text += (
            f", and at worst {rounded(np.exp(abs(worst)), 2)} times too "
            f"{'high' if worst > 0 else 'low'}"
        )
    text += f". Its {study.level} bounds held {record.held} of {counted(size, 'time')}"
    return text + (": too seldom to rely on." if _is_poor(study, record) else ".")


def _off_by(miss: float) -> str:
    if miss > np.log(2):
        return f"a factor of {rounded(np.exp(miss), 2)}"
    return percent(np.expm1(miss), 2)


def _is_poor(study: Study, record: TrackRecord) -> bool:
    """Whether sound bounds would hold so seldom under 1% of the time."""
    size, level = len(record.trials), study.confidence
    chances = (comb(size, k) * level**k * (1 - level) ** (size - k) for k in range(record.held + 1))
    return sum(chances) < 0.01 / (1 + 9 * record.overlaps)
