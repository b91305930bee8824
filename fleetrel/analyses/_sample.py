"""`sample`."""

from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import NDArray

from fleetrel.analyses.presenting import Presentation, age_label, present_each
from fleetrel.analyses.study import Study, studying
from fleetrel.api import Fleet
from fleetrel.estimators.sample import Floats, Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.selection import Selection
from fleetrel.result import Result


@dataclass(frozen=True)
class Options:
    """It has none."""


def sample(
    fleet: Fleet, *, by: str | None = None, confidence: float = 0.95, **selection: Unpack[Selection]
) -> Result:
    """One row for each life. One ended by a mode not selected is censored, and shows that mode."""
    with studying(fleet, selection, by, confidence) as study:
        answers = study.reading(listed).calculate(_lives, Options(), empty_ok=True)
    chart = Chart("bars", "Ages of the lives", age_label(study), "Lives")
    return present_each(answers, _tell, chart, "sample")


def _lives(study: Study, options: Options, lives: Lives) -> Lives:
    return lives


def _tell(study: Study, options: Options, lives: Lives) -> Presentation:
    data = lives.sample
    columns = {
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
    return Presentation(
        columns, views=[View(headings, shorten=True)], series=partial(_histogram, data)
    )


def _histogram(data: Sample) -> list[Series]:
    if not len(data):
        return []
    edges = np.linspace(0, data.oldest or 1, 31)

    def counts(rows: NDArray[np.bool_]) -> Floats:
        return np.histogram(data.exits[rows], edges)[0]

    failed = [
        Series(mode, "spans", edges, counts(data.failed & (data.modes == mode)), mode=mode)
        for mode in data.mode_counts()
    ]
    return [*failed, Series("(censored)", "spans", edges, counts(~data.failed), aside=True)]
