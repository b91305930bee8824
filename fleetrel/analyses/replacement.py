"""`replace`."""

from functools import partial
from typing import Unpack

import numpy as np

from fleetrel.analyses.fits import fit_notes, pattern
from fleetrel.analyses.study import Part, Study, few_failures, named, studying
from fleetrel.analyses.tables import per
from fleetrel.api import Fleet
from fleetrel.errors import EstimationError
from fleetrel.estimators import fit
from fleetrel.estimators.replacement import best_replacement, cost_rate
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, Series, View, figure, percent


def replace(
    fleet: Fleet,
    *,
    planned_cost: float,
    failure_cost: float,
    shape: float | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """The replacement age with the least long-run cost, under a Weibull fit of the selected modes.

    The one row has no age where running to failure is best.
    """
    options = {"planned_cost": planned_cost, "failure_cost": failure_cost, "shape": shape}
    with studying(
        fleet, "replace", selection, by, confidence, method="weibull", **options
    ) as study:
        chart = study.chart(
            "curve",
            "Long-run cost by replacement age",
            f"Cost {per(study.unit)}",
            f"Replacement age ({study.unit})",
        )
        return study.run(partial(_replace, study, planned_cost, failure_cost, shape), chart)


def _replace(
    study: Study, planned: float, failure: float, shape: float | None, lives: Lives
) -> Part:
    data = lives.sample
    if not data.failures:
        raise EstimationError("There are no failures, so nothing shows that replacing would pay.")
    life = fit(data, shape=shape, confidence=study.confidence)
    best, shapes = best_replacement(life, planned, failure), life.estimate("shape")
    told = f"Weibull shape {figure(life.shape, 3)}{study.span(shapes, partial(figure, digits=3))}"
    cost = f"{figure(best.run_to_failure)} {per(study.unit)}"
    notes = [*few_failures(data), *fit_notes(study, life, data)]
    if np.isfinite(best.age):
        finding = (
            f"Replace at {study.age(best.age)}. That costs {figure(best.cost_rate)} against {cost} "
            f"for running to failure, a saving of {percent(best.saving)}. {told}."
        )
        if shape is None and pattern(life) != "wear-out":
            notes.append(
                "The shape's bounds include 1, so wear-out is not shown and replacing may save "
                "nothing."
            )
        if best.age > data.oldest:
            notes.append(f"That age is extrapolation: the oldest life is {study.age(data.oldest)}.")
        if best.saving < 0.01:
            notes.append("The saving is under 1%: running to failure is about as good.")
    else:
        why = (
            "the hazard does not rise" if life.shape <= 1
            else "a planned replacement costs no less than a failure" if planned >= failure
            else "the hazard rises too slowly to pay for it"
        )  # fmt: skip
        finding = f"Do not replace on age: {why}. Running to failure costs {cost}. {told}."
    if len(data.mode_counts()) > 1:
        notes.append(
            "One Weibull stands for several modes. If only one of them wears out, try --mode."
        )
    if ((data.codes >= 0) & ~data.failed).any():
        notes.append("Failures of the other modes, and their costs, are left out.")

    def series() -> list[Series]:
        reach = float(np.fmax(life.quantile(0.95), best.age * 1.5))
        x = np.linspace(reach / 400, reach, 400)
        y = cost_rate(life, x, planned, failure)
        label, shown = "replace at this age", y < 2.5 * max(best.run_to_failure, y.min())
        return [
            Series(label, "line", x[shown], y[shown], mode=study.only_mode),
            Series(
                label,
                "points",
                np.array([best.age]),
                np.array([best.cost_rate]),
                mode=study.only_mode,
            ),
            Series("(run to failure)", "line", x[[0, -1]], np.full(2, best.run_to_failure)),
        ]

    row = {
        "age": best.age,
        "cost_rate": best.cost_rate,
        "run_to_failure": best.run_to_failure,
        "saving": best.saving,
    }
    headings = [
        f"age ({study.unit})",
        f"cost {per(study.unit)}",
        "if run to failure",
        "share saved",
    ]
    summary = {
        **row,
        "replace": np.isfinite(best.age),
        **named("shape", shapes),
        "scale": life.scale,
    }
    columns = {name: [value] for name, value in row.items()}
    return Part(
        columns, summary, [finding], notes, [View(dict(zip(row, headings, strict=True)))], series
    )
