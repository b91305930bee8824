"""`forecast`."""

from functools import partial
from itertools import chain
from typing import Unpack, get_args

import numpy as np

from fleetrel import limits
from fleetrel.analyses._forecast import backtests
from fleetrel.analyses._forecast import units as forecast_units
from fleetrel.analyses._forecast.answers import Forecast, PeriodForecast, calculate
from fleetrel.analyses._forecast.basis import Options
from fleetrel.analyses._forecast.findings import (
    assumption_notes,
    basis_notes,
    headline,
    horizon_span,
    model_warnings,
    outcome_notes,
    record_sentence,
    verdict_on,
)
from fleetrel.analyses._forecast.model_choice import ModelSelector
from fleetrel.analyses._forecast.plot import chart_of, series_of
from fleetrel.analyses._forecast.units import Likeliest
from fleetrel.analyses.presenting import (
    Presentation,
    bound_headings,
    present_each,
)
from fleetrel.analyses.study import Answers, Length, Study, asking
from fleetrel.api import Fleet
from fleetrel.choices import ForecastModel
from fleetrel.diagnostics.defaults import settled
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import When
from fleetrel.errors import UsageError, choose, counted, quoted
from fleetrel.estimators.bounds import level
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.views import View
from fleetrel.queries.lengths import Stretch, read_length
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
    model: ForecastModel = "auto",
    installs: int = 0,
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
        On a meter, days and longer are calendar time, at each unit's rate of use.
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
    model
        A "weibull" for each mode, or the "adaptive" model, which learns from the fleet's past.
        "auto" takes the Weibull unless the records depart from it.
    installs
        Add this many new units, evenly through each period.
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
    _require_sense(periods, replace, units, backtest is not None, installs)
    model = checked_model(model, shape, seed)
    confidence, service_level = level(confidence), level(service_level, "--service-level")
    with asking(fleet, selection, by) as asked:
        stretch = None if horizon is None else read_length(asked, "--horizon", horizon)
        by_calendar, later = calendar_option(horizon, stretch), None
        if backtest is not None:
            scope, later, length = backtests.rewind(asked, backtest, stretch, by_calendar)
        elif stretch is None:
            raise UsageError("Give --horizon, such as --horizon 12months.")
        else:
            scope, length = settled(asked, True, by_calendar), stretch.length
        study = Study.of(scope, confidence)
        if later:  # the question was asked of the whole window
            study = study.asked_as(as_of=later.end.as_end())
        options = Options(
            length,
            periods,
            replace,
            service_level,
            shape,
            units,
            seed,
            bool(by_calendar),
            model,
            installs,
        )
        if units is not None:
            return _present_likeliest(forecast_units.calculate(study, options))
        return present(calculate(ModelSelector(study), options, later))


def _require_sense(
    periods: int, replace: bool, units: int | None, backtest: bool, installs: int
) -> None:
    if not 1 <= periods <= limits.PERIODS:
        raise UsageError(f"--periods must be from 1 to the limit of {limits.PERIODS}.")
    if backtest and (replace or units is not None):
        raise UsageError(
            "--backtest follows the units that were running, so it takes neither --replace nor "
            "--units."
        )
    if units is not None and units < 1:
        raise UsageError("--units must be at least 1.")
    if not 0 <= installs <= limits.COUNT:
        raise UsageError(f"--installs must be from 0 to the limit of {limits.COUNT:,}.")
    if installs and (backtest or units is not None):
        raise UsageError("--backtest and --units follow the running units, so take no --installs.")


def checked_model(model: ForecastModel, shape: float | None, seed: int) -> ForecastModel:
    if seed < 0:
        raise UsageError("--seed may not be negative.")
    if choose("--model", model, get_args(ForecastModel)) == "adaptive" and shape is not None:
        raise UsageError("--shape fixes a Weibull's shape, so it cannot go with --model adaptive.")
    return model if shape is None else "weibull"


def calendar_option(horizon: object, stretch: Stretch | None) -> str | None:
    """How to name a horizon that is calendar time on a meter."""
    return (
        f"The calendar time in --horizon {quoted(horizon)}" if stretch and stretch.in_days else None
    )


def as_option(horizon: Stretch) -> float | str:
    """As --horizon takes it."""
    return f"{horizon.length!r}days" if horizon.in_days else horizon.length


def _settled(options: Options) -> dict[str, object]:
    horizon = as_option(options.stretch)
    return {"method": options.model, "horizon": horizon}


def present(answers: Answers[Options, Forecast]) -> Result:
    study, options = answers.study, answers.options
    outcome = next(iter(answers.by_group.values())).outcome
    backtest = {"backtest": outcome.origin} if outcome else {}
    chart = chart_of(answers, horizon_span(study, options, options.periods))
    return present_each(answers, _tell, chart, "forecast", **_settled(options), **backtest)


def _tell(study: Study, options: Options, answer: Forecast) -> Presentation:
    summary = _basis_summary(study, answer) | answer.total._asdict()
    for name, more in (("with_replace", answer.with_spares), ("with_unknown", answer.with_unknown)):
        if more:
            summary[name] = more._asdict()
    headings = {"period": "period", "mode": "mode", "expected": "expected", **bound_headings(study)}
    if outcome := answer.outcome:
        summary |= {name: value for name, value in vars(outcome).items() if name != "origin"}
        headings["actual"] = "actual"
        finding, notes = (
            verdict_on(study, options, answer, outcome),
            outcome_notes(study, options, answer.choice, outcome),
        )
    else:
        headings["spares"] = "spares"
        if options.periods > 1:
            headings["spares_to_date"] = "spares to date"
        finding, notes = headline(study, options, answer), assumption_notes(study, options, answer)
    rows = [_row(each) for each in answer.periods]
    if answer.prices:
        for row, each in zip(rows, answer.periods, strict=True):
            row["expected_cost"] = answer.costs[each.period, each.mode]
        summary |= {"expected_cost": answer.costs[0, ALL_MODES], **answer.prices.lacking.summary}
        headings["expected_cost"] = "expected cost"
        notes = chain(notes, answer.prices.lacking.notes("The rest give each mode's mean cost."))
    return Presentation(
        by_column(rows),
        summary,
        [finding, record_sentence(study, answer.record)],
        [*basis_notes(study, answer.basis, answer.choice), *notes],
        [View(headings)],
        partial(list, series_of(study, options, answer)),
        warnings=model_warnings(study, answer.basis, answer.choice),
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


def _basis_summary(study: Study, answer: Forecast | Likeliest) -> dict[str, object]:
    basis, record = answer.basis, answer.record
    models = {
        mode: {
            **{name: getattr(model.fit, name) for name in ("dist", "shape", "scale", "failures")},
            "misfit": bool(model.misfit),
        }
        for mode, model in basis.models.items()
    }
    return {
        "models": models,
        "running": basis.running,
        "renewal": study.query["renewal"],
        "model": answer.choice.model,
        "track_record": record.summary() if record.trials else None,
    }


def _present_likeliest(answers: Answers[Options, Likeliest]) -> Result:
    chart = Chart("bars", "Units most likely to fail", "Unit", "Chance of failure")
    return present_each(answers, _tell_likeliest, chart, "forecast", **_settled(answers.options))


def _tell_likeliest(study: Study, options: Options, answer: Likeliest) -> Presentation:
    units, chances = answer.units, answer.chances
    finding = (
        f"The {len(units):,} of {counted(answer.basis.running, 'running unit')} most likely to "
        f"fail in the next {horizon_span(study, options).removeprefix('1 ')}."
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
            "why": answer.reasons,
        },
        _basis_summary(study, answer),
        [finding],
        [
            "`why` has what most raises a unit's risk, and how many times, beside the average "
            "running unit.",
            *basis_notes(study, answer.basis, answer.choice),
            record_sentence(study, answer.record, "For the fleet's total, this model"),
        ],
        [View(headings | {"mode": "likeliest mode", "why": "why"})],
        partial(list, [bars]),
        warnings=model_warnings(study, answer.basis, answer.choice),
    )
