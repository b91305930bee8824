"""`backtest`."""

from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel import limits
from fleetrel.analyses._forecast import as_option, calendar_option, checked_model
from fleetrel.analyses._forecast.basis import Options, basis_of
from fleetrel.analyses._forecast.findings import model_notes, record_notes, record_sentence
from fleetrel.analyses._forecast.model_choice import Choice, ModelSelector, as_chosen
from fleetrel.analyses._forecast.track_record import TrackRecord, track_record
from fleetrel.analyses.presenting import Presentation, bound_headings, present_each
from fleetrel.analyses.study import Answers, Length, Study, asking
from fleetrel.api import Fleet
from fleetrel.choices import ForecastModel
from fleetrel.diagnostics.defaults import settled
from fleetrel.errors import EstimationError, UsageError
from fleetrel.estimators.bounds import level
from fleetrel.estimators.forecasting.adaptive.origins import REPORTED
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.views import View
from fleetrel.queries.lengths import read_length
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_NAMES = {"weibull": "Weibull", "adaptive": "adaptive"}


@dataclass(frozen=True)
class Backtest:
    choice: Choice
    record: TrackRecord


@dataclass(frozen=True)
class _Query:
    horizon: float | str
    origins: int
    model: ForecastModel
    shape: float | None
    seed: int


@takes_selection
def backtest(
    fleet: Fleet,
    *,
    horizon: Length | str | None = None,
    origins: int = REPORTED,
    model: ForecastModel = "auto",
    shape: float | None = None,
    seed: int = 0,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Forecast from earlier dates, and set each forecast beside what happened.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    horizon
        How far ahead, as `forecast` takes it.
    origins
        The most dates to forecast from. They are the latest ones.
    model
        The model to test. "auto" is the one that `forecast` takes at the as-of date.
    shape
        Fix the Weibull shape (Weibayes).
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
    >>> record = analyses.backtest(demo_fleet("pumps"), horizon="12months", origins=4)
    >>> len(record.rows), record.summary["origins"]
    (4, 4)
    """
    if horizon is None:
        raise UsageError("Give --horizon, such as --horizon 12months.")
    if not 1 <= origins <= limits.PERIODS:
        raise UsageError(f"--origins must be from 1 to the limit of {limits.PERIODS}.")
    model, confidence = checked_model(model, shape, seed), level(confidence)
    with asking(fleet, selection, by) as asked:
        stretch = read_length(asked, "--horizon", horizon)
        study = Study.of(settled(asked, True, calendar_option(horizon, stretch)), confidence)
        options = Options(
            stretch.length, shape=shape, seed=seed, by_calendar=stretch.in_days, model=model
        )
        selector = ModelSelector(study, origins)
        answers = as_chosen(selector.study.calculate(partial(_backtest, selector), options))
    chart = Chart("dates", "Backtest: forecasts and what followed", "Forecast from", "Failures")
    query = _Query(as_option(stretch), origins, answers.options.model, shape, seed)
    told = Answers(answers.study, query, answers.by_group, answers.errors, answers.checked)
    return present_each(told, partial(_tell, options), chart, "backtest")


def _backtest(selector: ModelSelector, study: Study, options: Options, lives: Lives) -> Backtest:
    basis = basis_of(study, options, lives)
    choice = selector.choose(options, lives, basis)
    record = track_record(selector, choice, options, lives, basis.selected)
    if not record.trials:
        shorter = " Try a shorter --horizon." * bool(choice.ensemble)
        raise EstimationError(f"There is nothing to test, as {record.lack}.{shorter}")
    return Backtest(choice, record)


def _tell(options: Options, study: Study, _: _Query, answer: Backtest) -> Presentation:
    record = answer.record
    rows = [each._asdict() | {"origin": each.origin.as_end()} for each in record.trials]
    headings = {"origin": "from", "expected": "expected", **bound_headings(study)}
    return Presentation(
        by_column(rows),
        record.summary() | {"model": answer.choice.model},
        [record_sentence(study, record, f"The {_NAMES[answer.choice.model]} forecast")],
        [*model_notes(answer.choice), *record_notes(study, options, record)],
        [View(headings | {"actual": "actual", "naive": "last year's rate"})],
        partial(list, _series(study, record)),
        ["origin"],
    )


def _series(study: Study, record: TrackRecord) -> list[Series]:
    dates = np.array([each.origin.at for each in record.trials], "datetime64[us]")
    expected, lower, upper, actual, naive = np.array([each[1:] for each in record.trials], float).T
    return [
        Series(f"forecast, with {study.level} bounds", "line", dates, expected, lower, upper),
        Series("last year's rate", "line", dates, naive, aside=True),
        Series("actual", "points", dates, actual),
    ]
