"""`sample`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from fleetrel.analyses.presenting import (
    Presentation,
    age_label,
    dates_as_text,
    present_each,
    tag_column,
    with_lots,
)
from fleetrel.analyses.study import Study, studying
from fleetrel.api import Fleet
from fleetrel.diagnostics.models import hidden_notes
from fleetrel.domain.text import fold
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import Columns
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.scope import Scope
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result


@dataclass(frozen=True)
class Options:
    """It has none."""


@takes_selection
def sample(
    fleet: Fleet, *, by: str | None = None, confidence: float = 0.95, **selection: Unpack[Selection]
) -> Result:
    """One row for each life, with its dates and tags.

    A life ended by a mode that is not selected is censored, and shows that mode.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    by
        Split the result by the values of this tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> engines = demo_fleet("engines")
    >>> first = analyses.sample(engines).rows[0]
    >>> first["began_at"], first["entry"]
    ('1981-01-01', 0.0)
    """
    with studying(fleet, selection, by, confidence) as study:
        answers = study.reading(_listed).calculate(_lives, Options(), empty_ok=True)
    chart = Chart("bars", "Ages of the lives", age_label(study), "Lives")
    return present_each(answers, _tell, chart, "sample")


def _listed(scope: Scope) -> list[Lives]:
    return listed(replace(scope, listed_of_a_lot=1), described=True)


def _lives(study: Study, options: Options, lives: Lives) -> Lives:
    return lives


def _tell(study: Study, options: Options, lives: Lives) -> Presentation:
    data = lives.sample
    columns: Columns = {
        "unit": lives.units,
        "entry": data.entries,
        "age": data.exits,
        "status": np.array(["censored", "failed"], object)[data.failed.astype(int)],
        "mode": data.modes,
        "after": np.where(data.failed, data.after, np.nan),
        "running": lives.running,
    }
    headings = {name: name for name in columns if name != "after" or data.inexact.any()}
    headings |= {name: f"{name} ({study.unit})" for name in ("entry", "age")}
    assert lives.dates is not None
    dates = {name: dates_as_text(instants) for name, instants in lives.dates._asdict().items()}
    columns |= dates
    columns |= _tag_columns(lives, columns, study.scope.by)
    notes = with_lots(data.counts, columns, headings)
    return Presentation(
        columns,
        notes=[*notes, *hidden_notes(data)],
        views=[View(headings, shorten=True)],
        series=partial(_histogram, data),
        dates=list(dates),
    )


def _tag_columns(lives: Lives, others: Columns, by: str | None) -> Columns:
    """Without the tag that the result is split by, which leads each row."""
    taken = {*others, tag_column(by, others)} if by else set(others)
    columns = {}
    for name, values in lives.tags.items():
        if by is None or name != fold(by):
            columns[column := tag_column(name, taken)] = values
            taken.add(column)
    return columns


def _histogram(data: Sample) -> list[Series]:
    if not len(data):
        return []
    edges = np.linspace(0, data.oldest or 1, 31)

    def counts(rows: NDArray[np.bool_]) -> Floats:
        return np.histogram(data.exits[rows], edges, weights=data.counts[rows])[0]

    failed = [
        Series(mode, "spans", edges, counts(data.failed & (data.modes == mode)), mode=mode)
        for mode in data.mode_counts()
    ]
    return [*failed, Series("(censored)", "spans", edges, counts(~data.failed), aside=True)]
