"""`replace`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel import estimators
from fleetrel.analyses.checks import few_failures_notes, fit_notes
from fleetrel.analyses.fit_answers import pattern_of
from fleetrel.analyses.presenting import Presentation, entries, per, present_each
from fleetrel.analyses.study import Answers, Study, studying
from fleetrel.api import Fleet
from fleetrel.errors import EstimationError
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.fitted import Fit
from fleetrel.estimators.goodness import Misfit, worst_misfit
from fleetrel.estimators.replacement import Replacement, best_replacement, cost_rate
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result


@dataclass(frozen=True)
class Options:
    planned_cost: float
    failure_cost: float
    shape: float | None = None


@dataclass(frozen=True)
class Policy:
    sample: Sample
    model: Fit
    shape: Estimate
    misfit: Misfit | None
    best: Replacement

    @property
    def replaces(self) -> bool:
        return bool(np.isfinite(self.best.age))


@takes_selection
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

    Parameters
    ----------
    fleet
        The fleet to analyse.
    planned_cost
        Of a planned replacement.
    failure_cost
        Of a failure, its replacement included.
    shape
        Fix the Weibull shape (Weibayes).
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
    >>> analyses.replace(pumps, mode="seal", planned_cost=1, failure_cost=8).summary["replace"]
    True
    """
    with studying(fleet, selection, by, confidence) as study:
        return present(calculate(study, Options(planned_cost, failure_cost, shape)))


def calculate(study: Study, options: Options) -> Answers[Options, Policy]:
    return study.calculate(_policy, options)


def _policy(study: Study, options: Options, lives: Lives) -> Policy:
    data = lives.sample
    if not data.failures:
        raise EstimationError("There are no failures, so nothing shows that replacing would pay.")
    model = estimators.fit(data, shape=options.shape, confidence=study.confidence)
    best = best_replacement(model, options.planned_cost, options.failure_cost)
    return Policy(data, model, model.estimate("shape"), worst_misfit(model, data), best)


def present(answers: Answers[Options, Policy]) -> Result:
    unit, title = answers.study.unit, "Long-run cost by replacement age"
    chart = Chart("curve", title, f"Replacement age ({unit})", f"Cost {per(unit)}")
    return present_each(answers, _tell, chart, "replace", method="weibull")


def _tell(study: Study, options: Options, policy: Policy) -> Presentation:
    headings = {
        "age": f"age ({study.unit})",
        "cost_rate": f"cost {per(study.unit)}",
        "run_to_failure": "if run to failure",
        "saving": "share saved",
    }
    row = {name: getattr(policy.best, name) for name in headings}
    shape = entries("shape", policy.shape)
    return Presentation(
        by_column([row]),
        {**row, "replace": policy.replaces, **shape, "scale": policy.model.scale},
        [f"{_advice(study, options, policy)} Weibull shape {study.with_bounds(policy.shape)}."],
        list(_notes(study, options, policy)),
        [View(headings)],
        partial(_series, options, policy, study.only_mode),
    )


def _advice(study: Study, options: Options, policy: Policy) -> str:
    best = policy.best
    cost = f"{rounded(best.run_to_failure)} {per(study.unit)}"
    if policy.replaces:
        return (
            f"Replace at {study.age(best.age)}. That costs {rounded(best.cost_rate)} against "
            f"{cost} for running to failure, a saving of {percent(best.saving)}."
        )
    if policy.model.shape <= 1:
        why = "the hazard does not rise"
    elif options.planned_cost >= options.failure_cost:
        why = "a planned replacement costs no less than a failure"
    else:
        why = "the hazard rises too slowly to pay for it"
    return f"Do not replace on age: {why}. Running to failure costs {cost}."


def _notes(study: Study, options: Options, policy: Policy) -> Iterator[str]:
    data = policy.sample
    yield from few_failures_notes(data)
    yield from fit_notes(study, policy.model, data, policy.misfit)
    if policy.replaces:
        if options.shape is None and pattern_of(policy.shape) != "wear-out":
            yield (
                "The shape's bounds include 1, so wear-out is not shown and replacing may save "
                "nothing."
            )
        if policy.best.age > data.oldest:
            yield f"That age is extrapolation: the oldest life is {study.age(data.oldest)}."
        if policy.best.saving < 0.01:
            yield "The saving is under 1%: running to failure is about as good."
    if len(data.mode_counts()) > 1:
        yield "One Weibull stands for several modes. If only one of them wears out, try --mode."
    if ((data.codes >= 0) & ~data.failed).any():
        yield "Failures of the other modes, and their costs, are left out."


def _series(options: Options, policy: Policy, mode: str | None) -> list[Series]:
    best = policy.best
    reach = float(np.fmax(policy.model.quantile(0.95), best.age * 1.5))
    x = np.linspace(reach / 400, reach, 400)
    y = cost_rate(policy.model, x, options.planned_cost, options.failure_cost)
    label, shown = "replace at this age", y < 2.5 * max(best.run_to_failure, y.min())
    return [
        Series(label, "line", x[shown], y[shown], mode=mode),
        Series(label, "points", np.array([best.age]), np.array([best.cost_rate]), mode=mode),
        Series("(run to failure)", "line", x[[0, -1]], np.full(2, best.run_to_failure), aside=True),
    ]
