"""`replace`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, Unpack

import numpy as np

from fleetrel import estimators
from fleetrel.analyses._fit.answers import pattern_of
from fleetrel.analyses.costs import Lacking
from fleetrel.analyses.presenting import Presentation, entries, per, present_each
from fleetrel.analyses.study import Answers, Study, studying
from fleetrel.api import Fleet
from fleetrel.diagnostics.models import better_model, few_failures_notes, fit_notes, misfit_warnings
from fleetrel.diagnostics.warnings import WITHHELD, withholds_verdict
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import EstimationError, UsageError, counted, listing
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.forecasting.hazards import fit_each_mode, fit_mode
from fleetrel.estimators.parametric.competing import need_joint_fit
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.goodness import Misfit, worst_misfit
from fleetrel.estimators.recurrent.replacement import (
    Costs,
    Replacement,
    checked_costs,
    competing_modes,
    minimal_repair,
    one_mode,
    parts,
)
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.views import View
from fleetrel.queries.renewal import rules_for
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

Prices = tuple[float, float]
"""Of a planned replacement, and of a failure."""


class Costed(NamedTuple):
    planned: float
    failure: float
    notes: list[str]


@dataclass(frozen=True)
class Options:
    planned_cost: float | None
    failure_cost: float | None
    shape: float | None = None


@dataclass(frozen=True)
class Policy:
    sample: Sample
    prices: Costed
    model: Fit
    shape: Estimate
    misfit: Misfit | None
    costs: Costs
    basis: Literal["one mode", "competing", "minimal", "parts"]
    verdict_withheld: bool
    mode: str | None = None
    """Where each mode has a fit, the one that `model` is of: the steepest."""

    @property
    def best(self) -> Replacement:
        return self.costs.best

    @property
    def replaces(self) -> bool:
        return bool(np.isfinite(self.best.age))


@takes_selection
def replace(
    fleet: Fleet,
    *,
    planned_cost: float | None = None,
    failure_cost: float | None = None,
    shape: float | None = None,
    by: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """The replacement age with the least long-run cost, under a Weibull fit of the selected modes.

    The one row has no age where running to failure is best. Where other modes end lives too, their
    failures are in the costs. Where a repair leaves the unit as old as it was, they are repairs.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    planned_cost
        Of a planned replacement. Default: from the costs of the selected modes' services.
    failure_cost
        Of a failure, its replacement included. Default: the mean of those recorded.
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
    checked_costs(*(1 if cost is None else cost for cost in (planned_cost, failure_cost)))
    with studying(fleet, selection, by, confidence, advising=True) as study:
        require_costs(study, planned_cost, failure_cost)
        return present(calculate(study, Options(planned_cost, failure_cost, shape)))


def calculate(study: Study, options: Options) -> Answers[Options, Policy]:
    whole = {lives.group: lives for lives in study.groups}
    study = study.assuming(per_mode=study.has_own_clocks).with_known_ages()
    return study.calculate(partial(_policy, whole), options)


def _policy(whole: dict[str | None, Lives], study: Study, options: Options, lives: Lives) -> Policy:
    """`whole` has the lives of unknown age too, whose failures have costs as any do."""
    data = lives.sample
    if not data.failures:
        raise EstimationError("There are no failures, so nothing shows that replacing would pay.")
    model = estimators.fit(data, shape=options.shape, confidence=study.confidence)
    found = costed(study, whole[lives.group], options.planned_cost, options.failure_cost)
    prices, misfit = found[:2], worst_misfit(model, data)
    policy = partial(Policy, data, found, verdict_withheld=withholds_verdict(study.warnings(lives)))
    if study.has_own_clocks:
        return _of_parts(study, options, lives, prices, policy)
    if study.scope.renewal == "minimal":
        costs = minimal_repair(model, *prices)
        return policy(model, model.estimate("shape"), misfit, costs, "minimal")
    # A part that is serviced on its own is replaced on its own.
    competing = study.is_net(data) and not rules_for(study.scope).serviced
    several = len(data.mode_counts()) > 1
    if not (competing or (several and misfit)):
        return policy(model, model.estimate("shape"), misfit, one_mode(model, *prices), "one mode")
    return _of_competing(study, options, data, model, prices, policy)


def _of_competing(
    study: Study,
    options: Options,
    data: Sample,
    pooled: Fit,
    prices: Prices,
    policy: Callable[..., Policy],
) -> Policy:
    own = list(data.mode_counts())
    if data.further is None:
        shapes = {} if options.shape is None else dict.fromkeys(study.modes, options.shape)
        fits = {m: fit for m, (fit, _) in fit_each_mode(data, shapes, study.confidence).items()}
        if len(own) == 1 and not need_joint_fit(data):
            fits[own[0]] = pooled
        samples = {mode: data.select([mode]) for mode in own if mode in fits}
    else:  # a visit costs once, so the rest are the visits at which no selected mode failed
        rest = data.subset(slice(None))
        rest.failed, rest.further = (data.codes >= 0) & ~data.failed, None
        fits, samples = {ALL_MODES: pooled}, {ALL_MODES: data}
        if rest.failures:
            fits[""], _ = fit_mode(rest, None, study.confidence)
    steepest = max(samples, key=lambda mode: fits[mode].shape)
    model, costs = fits[steepest], competing_modes(list(fits.values()), *prices)
    if np.isnan(one_mode(model, *prices).best.age):  # any saving would be another mode's
        running_on = costs.best.run_to_failure
        costs = costs._replace(best=Replacement(np.nan, running_on, running_on))
    named = steepest if len(samples) > 1 else None
    return policy(
        model, model.estimate("shape"), _first_misfit(fits, samples), costs, "competing", mode=named
    )


def _first_misfit(fits: dict[str, Fit], samples: dict[str, Sample]) -> Misfit | None:
    return next(filter(None, (worst_misfit(fits[mode], samples[mode]) for mode in samples)), None)


def _of_parts(
    study: Study, options: Options, lives: Lives, prices: Prices, policy: Callable[..., Policy]
) -> Policy:
    samples = {mode: study.of_mode(lives, mode).sample for mode in lives.sample.mode_counts()}
    fits = {m: fit_mode(own, options.shape, study.confidence)[0] for m, own in samples.items()}
    as_old = {mode for mode in fits if study.scope.for_mode(mode).renewal == "minimal"}
    renewed, ageing = (
        [f for m, f in fits.items() if (m in as_old) == old] for old in (False, True)
    )
    costs = parts(renewed, ageing, *prices)
    steepest = max(fits, key=lambda mode: fits[mode].shape)
    model = fits[steepest]
    return policy(
        model, model.estimate("shape"), _first_misfit(fits, samples), costs, "parts", mode=steepest
    )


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
    shape, of = entries("shape", policy.shape), f" of {policy.mode}" if policy.mode else ""
    better = None
    if policy.misfit and policy.mode is None:
        better = better_model(
            study.scope, policy.model, policy.sample, study.only_mode or ALL_MODES
        )
    return Presentation(
        by_column([row]),
        {
            **row,
            "replace": policy.replaces,
            **shape,
            "scale": policy.model.scale,
            "planned_cost": policy.prices.planned,
            "failure_cost": policy.prices.failure,
        },
        [f"{_advice(study, options, policy)} Weibull shape{of} {study.with_bounds(policy.shape)}."],
        list(_notes(study, options, policy)),
        [View(headings)],
        partial(_series, policy, study.only_mode),
        warnings=misfit_warnings(study.scope, policy.model, policy.misfit, better=better),
    )


def _advice(study: Study, options: Options, policy: Policy) -> str:
    best, verdict_withheld = policy.best, policy.verdict_withheld or policy.misfit
    cost = f"{rounded(best.run_to_failure)} {per(study.unit)}"
    whole = " the whole unit" * (policy.basis != "one mode" and not rules_for(study.scope).serviced)
    if policy.replaces:
        age = study.age(best.age)
        opening = (
            f"The fit says to replace{whole} at {age}, but {WITHHELD}."
            if verdict_withheld
            else f"Replace{whole} at {age}."
        )
        if np.isnan(best.run_to_failure):
            return (
                f"{opening} That costs {rounded(best.cost_rate)} {per(study.unit)}, repairs "
                "included. A unit that is kept longer costs more the older it gets."
            )
        every = ", with the failures of every mode in both" * (policy.basis == "competing")
        return (
            f"{opening} That costs {rounded(best.cost_rate)} against {cost} for running to "
            f"failure{every}: a saving of {percent(best.saving)}."
        )
    running = f" Running to failure costs {cost}." if np.isfinite(best.run_to_failure) else ""
    if verdict_withheld:
        return f"The fit finds no age worth replacing at, but {WITHHELD}.{running}"
    if policy.model.parameters == 1 and options.shape is None:
        why = "there are too few failures to show that the hazard rises"
    elif policy.model.shape <= 1:
        why = "the hazard does not rise"
    elif policy.prices.planned >= policy.prices.failure:
        why = "a planned replacement costs no less than a failure"
    else:
        why = "the hazard rises too slowly to pay for it"
    return f"Do not replace on age: {why}.{running}"


def _notes(study: Study, options: Options, policy: Policy) -> Iterator[str]:
    data = policy.sample
    yield from policy.prices.notes
    yield from few_failures_notes(data)
    yield from fit_notes(policy.model, data)
    if policy.replaces:
        if options.shape is None and pattern_of(policy.shape) != "wear-out":
            yield (
                "The shape's bounds include 1, so wear-out is not shown and replacing may save "
                "nothing."
            )
        if policy.best.age > data.oldest and policy.basis != "parts":
            yield f"That age is extrapolation: the oldest life is {study.age(data.oldest)}."
        if policy.best.saving < 0.01:
            yield "The saving is under 1%: running to failure is about as good."
    if policy.basis == "parts":
        yield "Each failure costs the same, and renews only its part. For one part, give --mode."
    elif len(data.mode_counts()) > 1 and policy.basis != "competing":
        yield "One Weibull stands for several modes. If only one of them wears out, try --mode."
    if policy.basis == "competing" and not policy.replaces and study.scope.modes:
        yield "The cost is that of every mode's failures. Another mode may be worth replacing for."
    elif policy.basis == "competing":
        yield (
            "A planned replacement renews every mode, and a failure by any of them costs the same."
        )
    elif len(data.mode_counts()) < len(study.scope.known_modes) and study.scope.modes:
        yield "Failures of the other modes, and their costs, are left out."


def _series(policy: Policy, mode: str | None) -> list[Series]:
    x, y, best = policy.costs
    label, shown = "replace at this age", y < 2.5 * np.fmax(best.run_to_failure, y.min())
    drawn = [
        Series(label, "line", x[shown], y[shown], mode=mode),
        Series(label, "points", np.array([best.age]), np.array([best.cost_rate]), mode=mode),
    ]
    if np.isfinite(best.run_to_failure):
        level = np.full(2, best.run_to_failure)
        drawn.append(Series("(run to failure)", "line", x[[0, -1]], level, aside=True))
    return drawn


def require_costs(study: Study, planned: float | None, failure: float | None) -> None:
    given = {"--planned-cost": planned, "--failure-cost": failure}
    missing = [option for option, cost in given.items() if cost is None]
    if missing and not study.ledger.has("cost"):
        raise UsageError(f"Give {' and '.join(missing)}: no event in this selection has a cost.")


def costed(study: Study, lives: Lives, planned: float | None, failure: float | None) -> Costed:
    """A failure costs the mean of the selected modes'. A planned replacement renews the part
    behind each of them, and so costs the sum of their mean services."""
    if planned is not None and failure is not None:
        return Costed(planned, failure, [])
    charges, modes = study.ledger.of(lives.group), list(lives.sample.mode_counts())
    failed, serviced = charges.failures(study.modes), charges.services(study.modes)
    counts, told = lives.sample.failures, list[str]()
    lacking = Lacking.of(
        "cost", failed, counts if failure is None else 0, serviced if planned is None else None
    )
    if failure is None:
        failure, size = failed.mean("cost"), len(failed.known("cost"))
        if not size:
            raise EstimationError(f"No failure of {study.subject} has a cost. Give --failure-cost.")
        told.append(f"a failure costs {rounded(failure)} (the mean of {size:,})")
    if planned is None:
        means = {mode: serviced.services([mode]).mean("cost") for mode in {*modes, *serviced.modes}}
        if unknown := sorted(mode for mode in modes if np.isnan(means[mode])):
            narrower = " Or take one part, with --mode." * (len(unknown) < len(modes))
            raise EstimationError(
                f"No service of {listing(unknown)} has a cost, so that of a planned replacement "
                f"is not known. Give --planned-cost.{narrower}"
            )
        planned, size = float(np.nansum(sorted(means.values()))), len(serviced.known("cost"))
        services = counted(size, "service")
        told.append(f"a planned replacement costs {rounded(planned)} (from {services})")
    if not (planned and failure):
        raise EstimationError("The recorded costs are 0. Give --planned-cost and --failure-cost.")
    checked_costs(planned, failure)
    notes = [f"By the records, {', and '.join(told)}.", *lacking.notes("They are left out.")]
    return Costed(planned, failure, notes)
