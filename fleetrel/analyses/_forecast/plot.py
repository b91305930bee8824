"""A forecast's plot: past periods and the band ahead, or without dates, bars."""

import numpy as np

from fleetrel.analyses._forecast.answers import Forecast, PeriodForecast
from fleetrel.analyses._forecast.basis import Options
from fleetrel.analyses.study import Answers, Study
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAY
from fleetrel.output.charts import Chart, Series


def chart_of(answers: Answers[Options, Forecast], period: str) -> Chart:
    first = next(iter(answers.by_group.values()))
    title = "Backtest: forecast and actual" if first.outcome else "Expected failures"
    if _is_dated(answers.study, answers.options):
        return Chart("dates", title, "", f"Failures in {period}")
    x_label = f"Period of {period}" if answers.options.periods > 1 else f"Mode, over {period}"
    return Chart("bars", title, x_label, "Failures")


def _is_dated(study: Study, options: Options) -> bool:
    """Whether the horizon is calendar time, and ends on a date that can be drawn."""
    return (study.on_calendar or options.by_calendar) and _days(study, options) < 365_000


def _days(study: Study, options: Options) -> float:
    return options.horizon if options.by_calendar else options.horizon / study.scope.scale(DAY)


def series_of(study: Study, options: Options, answer: Forecast) -> list[Series]:
    return (_in_time if _is_dated(study, options) else _bars)(study, options, answer)


def _in_time(study: Study, options: Options, answer: Forecast) -> list[Series]:
    assert study.scope.as_of is not None
    past, own = len(answer.before), [each for each in answer.periods if each.mode == ALL_MODES]
    steps = np.arange(-past, options.periods + 1) * _days(study, options) / options.periods
    edges = (study.scope.as_of.at + steps * DAY).astype(np.int64).astype("datetime64[us]")
    expected, lower, upper, _ = np.array([each.prediction for each in own]).T
    label, ahead = f"forecast, with {study.level} bounds", edges[past:]
    drawn = [Series(label, "step", ahead, expected, lower, upper, vivid=True)]
    if past:
        drawn.insert(0, Series("recorded", "spans", edges[: past + 1], answer.before, aside=True))
    if answer.outcome:
        actual = np.array([each.actual for each in own], float)
        drawn.append(Series("actual", "points", ahead[:-1] + np.diff(ahead) / 2, actual))
    return drawn


def _bars(study: Study, options: Options, answer: Forecast) -> list[Series]:
    by_mode: dict[str, list[PeriodForecast]] = {}
    for each in answer.periods:
        by_mode.setdefault(each.mode, []).append(each)
    if len(by_mode) == 2:  # the total would repeat the one mode
        by_mode.popitem()
    drawn = []
    for mode, own in by_mode.items():
        x = [str(each.period) for each in own] if options.periods > 1 else [mode]
        label = study.subject if mode == ALL_MODES else mode
        expected, lower, upper, _ = np.array([each.prediction for each in own]).T
        drawn.append(Series(label, "bars", x, expected, lower, upper, mode))
        if answer.outcome:
            drawn.append(Series(label, "points", x, np.array([e.actual for e in own]), mode=mode))
    return drawn
