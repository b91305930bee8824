"""`forecast`."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel import limits
from fleetrel.analyses import backtests
from fleetrel.analyses.checks import few_failures_notes, fit_notes
from fleetrel.analyses.forecast_answers import (
    Basis,
    Forecast,
    Likeliest,
    Options,
    Outcome,
    PeriodForecast,
    calculate,
    calculate_likeliest,
)
from fleetrel.analyses.presenting import (
    Presentation,
    bound_headings,
    present_each,
)
from fleetrel.analyses.study import Answers, Length, Study, studying
from fleetrel.api import Fleet
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import TIME_UNITS, When
from fleetrel.errors import UsageError, counted, listing, quoted
from fleetrel.estimators.bounds import level
from fleetrel.inputs import span_microseconds
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_MOST_BARS = 40


@takes_selection
def forecast(
    fleet: Fleet,
    *,
    horizon: Length | str | None = None,
    periods: int = 1,
    replace: bool = False,
    service_level: float = 0.95,
    shape: float | None = None,
    units: int | None = None,
    backtest: When | None = None,
    seed: int = 0,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """The failures to expect among the running units, and the spares to hold.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    horizon
        How far ahead: a number in the time unit, a time span, or text such as "12months".
    periods
        Cut the horizon into this many equal parts.
    replace
        Put a new unit in for each failure.
    service_level
        The chance that the spares suffice.
    shape
        Fix the Weibull shape (Weibayes).
    units
        List instead this many units, the likeliest to fail first.
    backtest
        Forecast from this date, and set the forecast beside what happened.
    seed
        For the simulated bounds.
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> pumps = demo_fleet("pumps")
    >>> year = analyses.forecast(pumps, horizon="12months", replace=True).summary
    >>> year["lower"] < year["expected"] < year["spares"]
    True
    """
    _require_sense(periods, replace, units, backtest is not None, seed)
    with studying(fleet, selection, by, confidence) as study:
        length = None if horizon is None else horizon_length(study, horizon)
        later = None
        if backtest is not None:
            study, later, length = backtests.rewind(study, backtest, length)
        if length is None:
            raise UsageError("Give --horizon, such as --horizon 12months.")
        service_level = level(service_level, "--service-level")
        options = Options(length, periods, replace, service_level, shape, units, seed)
        if units is not None:
            return _present_likeliest(calculate_likeliest(study, options))
        return present(calculate(study, options, later))


def _require_sense(
    periods: int, replace: bool, units: int | None, backtest: bool, seed: int
) -> None:
    if not 1 <= periods <= limits.PERIODS:
        raise UsageError(f"--periods must be from 1 to the limit of {limits.PERIODS}.")
    if backtest and (replace or units is not None):
        raise UsageError(
            "--backtest follows the units that were running, so it takes neither --replace nor "
            "--units."
        )
    if seed < 0 or (units is not None and units < 1):
        raise UsageError("--seed may not be negative, and --units must be at least 1.")


def horizon_length(study: Study, horizon: Length | str) -> float:
    """The horizon in the unit of the output, which is also its own unless it names another."""
    if span_microseconds(horizon) is not None and not isinstance(horizon, str):
        horizon = study.length("--horizon", horizon)
    match = re.fullmatch(r"\s*([\d.]+(?:e[+-]?\d+)?)\s*([^\d\s].*)?", str(horizon).lower())
    try:
        value = float(match[1]) if match else 0
    except ValueError:
        value = 0
    if not match or not 0 < value < 1e100:
        raise UsageError(
            f"--horizon {quoted(horizon)} must be a positive length, such as 500 or 12months."
        )
    return _in_study_unit(study, value, (match[2] or "").strip(), horizon)


def _in_study_unit(study: Study, value: float, word: str, horizon: Length | str) -> float:
    if word.removesuffix("s") in ("", study.unit.lower().removesuffix("s")) and word != "s":
        return value
    sizes = TIME_UNITS | {"weeks": 7 * TIME_UNITS["days"]}
    named = [unit for unit in sizes if unit.startswith(word) and word != "m"]
    if not named or study.unit not in TIME_UNITS:
        raise UsageError(
            f"--horizon {quoted(horizon)} cannot be turned into {study.unit}, which ages are in."
        )
    return value * sizes[named[0]] / TIME_UNITS[study.unit]


def present(answers: Answers[Options, Forecast]) -> Result:
    study, options = answers.study, answers.options
    outcome = next(iter(answers.by_group.values())).outcome
    x_label = f"Mode, over {study.age(options.horizon)}"
    if options.periods > 1:
        x_label = f"Period of {study.age(options.horizon / options.periods)}"
    title = "Backtest: forecast and actual" if outcome else "Expected failures"
    backtest = {"backtest": outcome.origin} if outcome else {}
    chart = Chart("bars", title, x_label, "Failures")
    return present_each(answers, _tell, chart, "forecast", method="weibull", **backtest)


def _tell(study: Study, options: Options, answer: Forecast) -> Presentation:
    summary = _basis_summary(answer.basis) | answer.total._asdict()
    headings = {"period": "period", "mode": "mode", "expected": "expected", **bound_headings(study)}
    if outcome := answer.outcome:
        summary |= {name: value for name, value in vars(outcome).items() if name != "origin"}
        headings["actual"] = "actual"
        finding, notes = _verdict(study, options, answer, outcome), _outcome_notes(study, outcome)
    else:
        headings["spares"] = "spares"
        if options.periods > 1:
            headings["spares_to_date"] = "spares to date"
        finding, notes = headline(study, options, answer), _assumption_notes(answer)
    return Presentation(
        by_column([_row(each) for each in answer.periods]),
        summary,
        [finding],
        [*_basis_notes(study, answer.basis), *notes],
        [View(headings)],
        partial(_bars, study, options, answer),
    )


def _row(each: PeriodForecast) -> dict[str, object]:
    return {
        "period": each.period,
        "mode": each.mode,
        **each.prediction._asdict(),
        "start": each.start,
        "end": each.end,
        "spares_to_date": each.spares_to_date,
        **({} if each.actual is None else {"actual": each.actual}),
    }


def _basis_summary(basis: Basis) -> dict[str, object]:
    models = {
        mode: {
            **{name: getattr(model.fit, name) for name in ("dist", "shape", "scale", "failures")},
            "misfit": bool(model.misfit),
        }
        for mode, model in basis.models.items()
    }
    return {"models": models, "running": basis.running}


def _expectation(study: Study, answer: Forecast) -> str:
    total = answer.total
    return (
        f"{rounded(total.expected, 3)} failures ({study.level}: {total.lower:,} to "
        f"{total.upper:,}) among {counted(answer.basis.running, 'running unit')}"
    )


def headline(study: Study, options: Options, answer: Forecast) -> str:
    span = study.age(options.horizon).removeprefix("1 ")
    if not study.on_calendar:
        span += " of use each"
    text = (
        f"Expect {_expectation(study, answer)} in the next {span}. Hold "
        f"{counted(answer.total.spares, 'spare')} for a {percent(options.service_level, 6)} chance "
        "of having enough."
    )
    if poor := [mode for mode, model in answer.basis.models.items() if model.misfit]:
        text += (
            f" But the model does not follow the records of {listing(poor)}: "
            "try --backtest before you act on this."
        )
    return text


def _verdict(study: Study, options: Options, answer: Forecast, outcome: Outcome) -> str:
    verdict = "inside the bounds, so the model held on this fleet"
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
        f"{study.age(options.horizon)}. There were {outcome.actual:,}: {verdict}."
    )


def _basis_notes(study: Study, basis: Basis) -> Iterator[str]:
    if not basis.sample.failures:
        yield (
            "With no failures so far none is expected; the upper bound is from the time run "
            "without one."
        )
    for mode, model in basis.models.items():
        own = model.lives.sample
        if model.fallback and mode != ALL_MODES:
            yield (
                f"{mode} has {model.fallback} ({own.failures:,}), so it is forecast at a constant "
                "rate."
            )
        elif model.selected:
            yield from few_failures_notes(own, mode)
        yield from (f"{mode}: {note}" for note in fit_notes(study, model.fit, own, model.misfit))
    if basis.extrapolated > 0.1:
        yield (
            f"{percent(basis.extrapolated, 2)} of the units will pass "
            f"{study.age(basis.sample.oldest)}, the oldest age observed, so the forecast rests on "
            "extrapolation."
        )


def _assumption_notes(answer: Forecast) -> Iterator[str]:
    failed = "Failed units are not replaced (see --replace)"
    if answer.renewing:
        failed = "A failed unit carries on as new"
    yield (
        f"{failed}, and no other unit is installed or removed. --backtest DATE shows how the model "
        "has done on this fleet."
    )


def _outcome_notes(study: Study, outcome: Outcome) -> Iterator[str]:
    ending = "." if study.on_calendar else ", and for the use that the meters show."
    removed = counted(outcome.removed, "unit")
    yield f"The forecast allows for {removed} removed in the meantime{ending}"
    if not outcome.within_bounds or outcome.rows_outside:
        yield (
            "A mix of batches, or a hazard that one Weibull cannot follow, can cause a miss. Try "
            "--by TAG, and look at fit --plot."
        )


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


def _present_likeliest(answers: Answers[Options, Likeliest]) -> Result:
    chart = Chart("bars", "Units most likely to fail", "Unit", "Chance of failure")
    return present_each(answers, _tell_likeliest, chart, "forecast", method="weibull")


def _tell_likeliest(study: Study, options: Options, answer: Likeliest) -> Presentation:
    units, chances = answer.units, answer.chances
    finding = (
        f"The {len(units):,} of {counted(answer.basis.running, 'running unit')} most likely to "
        f"fail in the next {study.age(options.horizon)}."
    )
    headings = {"unit": "unit", "age": f"age ({study.unit})", "probability": "chance"}
    bars = Series(
        study.subject, "bars", units[:_MOST_BARS], chances[:_MOST_BARS], mode=study.only_mode
    )
    return Presentation(
        {
            "unit": np.array(units, object),
            "age": answer.ages,
            "probability": chances,
            "mode": answer.modes,
        },
        _basis_summary(answer.basis),
        [finding],
        list(_basis_notes(study, answer.basis)),
        [View(headings | {"mode": "likeliest mode"})],
        lambda: [bars],
    )
