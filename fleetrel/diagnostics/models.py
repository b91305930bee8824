"""The checks of a curve or a fitted model against its sample, as notes and warnings."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, get_args

import numpy as np

from fleetrel.choices import Dist, ExtendedDist
from fleetrel.diagnostics.warnings import AnalysisWarning
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import EstimationError, counted, listing
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.nonparametric.curves import Curve
from fleetrel.estimators.nonparametric.risk import RiskSet, gaps
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.fitting import fit, without_dead_on_arrival
from fleetrel.estimators.parametric.goodness import Misfit, worst_misfit
from fleetrel.estimators.parametric.weibull_extensions.shared import coarse
from fleetrel.estimators.sample import Sample
from fleetrel.output.numbers import percent, rounded, with_unit
from fleetrel.queries.scope import Scope

FEW_FAILURES = 10


def hidden_notes(sample: Sample) -> Iterator[str]:
    if hidden := sample.counts[~sample.failed & sample.inexact].sum():
        yield (
            f"{counted(hidden, 'life', 'lives')} ended in a found failure of another mode, "
            "and are censored at the age last seen working. If they are many, that overstates "
            "this mode; `modes` allows for it."
        )


def few_failures_notes(sample: Sample, mode: str = ALL_MODES) -> list[str]:
    if not 0 < sample.failures < FEW_FAILURES:
        return []
    subject = "" if mode == ALL_MODES else f" of {mode}"
    return [
        f"Only {counted(sample.failures, 'failure')}{subject}: the figures are rough, so go by "
        "the bounds."
    ]


def risk_set_notes(
    scope: Scope, sample: Sample, ages: Floats | None = None, given: float = 0
) -> Iterator[str]:
    """For an empirical estimate: few failures, gaps, and ages past the data."""
    yield from few_failures_notes(sample)
    yield from hidden_notes(sample)
    holes = [(start, end) for start, end in gaps(sample) if end > given]
    if holes and holes[0][0] == 0:
        _, first_entry = holes.pop(0)
        yield (
            f"No life was observed below {with_unit(first_entry, scope.time_unit)}, so the "
            "figures hold only for units that reach that age."
        )
    if holes:
        spans = listing((f"{rounded(start)} to {rounded(end)}" for start, end in holes), 3)
        _, last_entry = holes[-1]
        yield (
            f"There is a gap in the risk set from {spans} {scope.time_unit}: no unit was observed "
            "there, so later figures are not estimates from new. "
            f"`survival --given {last_entry:.15g}` gives the curve from there on."
        )
    if ages is not None and ages.max() > sample.oldest:
        yield (
            f"The oldest age observed is {with_unit(sample.oldest, scope.time_unit)}; there is no "
            "value past it. `fit --ages` can extrapolate."
        )


def thin_risk_warnings(
    scope: Scope, sample: Sample, curve: Curve, reach: float = np.inf
) -> list[AnalysisWarning]:
    """Where a few early entrants decide a curve that is read up to the age `reach`."""
    n, after = curve.at_risk, curve.reliability
    if not sample.has_late_entry or not len(n):
        return []
    before, entries = np.append(1, after[:-1]), np.unique(sample.entries)
    counts = RiskSet(sample).at(np.nextafter(entries, np.inf))
    peak = np.append(np.maximum.accumulate(counts[::-1])[::-1], 0)
    later = peak[np.searchsorted(entries, curve.extras.get("after", curve.ages), "right")]
    # Turnbull's curve can fall to nothing while many are at risk, if few are known to work.
    # Under minimal repair, the lives that enter then are only the repaired ones.
    collapsed = (after == 0) & (later > 0) & (scope.renewal != "minimal")
    thin = collapsed | ((after <= 0.9 * before) & (n < 10) & (later >= 5 * n))
    if not len(steps := np.flatnonzero(thin & (before > 0) & (curve.ages <= reach))):
        return []
    age, left = float(curve.ages[steps[-1]]), after[steps[-1]]
    text = (
        f"The curve falls to {percent(left)} by {with_unit(age, scope.time_unit)}, on the "
        "evidence of only the few lives that had entered by then, and all later figures rest on "
        f"that. `survival --given {age:.15g}` gives the curve from there on."
    )
    return [AnalysisWarning("thin-risk-set", text)]


def thin_tail_warnings(
    scope: Scope, sample: Sample, curve: Curve, ages: Floats | None
) -> list[AnalysisWarning]:
    """Where the last life or two decide the median, or the figure at an age that is asked for."""
    n, after = curve.at_risk, curve.reliability
    before = np.append(1, after)[:-1]
    read = before >= 0.8
    if ages is not None:
        read |= curve.ages <= ages[ages <= curve.oldest].max(initial=-1)
    if sample.lives < 30 or not (thin := read & (n <= 2) & (before - after >= 0.3)).any():
        return []
    step = int(thin.argmax())
    text = (
        f"The curve falls from {percent(before[step])} to {percent(after[step])} at "
        f"{with_unit(curve.ages[step], scope.time_unit)}, where only "
        f"{counted(n[step], 'life', 'lives')} remained. Read it at younger --ages, or use `fit`."
    )
    return [AnalysisWarning("thin-risk-set", text)]


def fit_notes(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """What anything built on this fit should say of it."""
    if fitted.set_aside:
        yield (
            f"{counted(fitted.set_aside, 'failure')} at age 0 (dead on arrival) set aside, "
            f"{percent(fitted.set_aside / sample.lives)} of the lives. "
            "The fit is of units that start working."
        )


class BetterModel(NamedTuple):
    dist: str
    lead: float
    """How much lower its AIC is."""
    follows: bool
    """It has no misfit of its own."""


def better_model(scope: Scope, poor: FittedModel, sample: Sample, mode: str) -> BetterModel | None:
    """Return the model with the least AIC, if that is clearly less than the poor fit's.

    Each parameter counts double in the choice. Under minimal repair a life is not a unit, so the
    models with two kinds of unit are not tried.
    """
    sample, models = coarse(without_dead_on_arrival(sample)[0]), list[FittedModel]()
    extensions = ("weibull3",) if is_as_old(scope, mode) else get_args(ExtendedDist)
    for dist in (*get_args(Dist), *extensions):
        with suppress(EstimationError):
            models.append(fit(sample, dist))
    own = next((model for model in models if model.dist == poor.dist), None)
    best = min(models, key=lambda model: model.aic + 2 * model.parameters, default=None)
    if own is None or best is None or (lead := own.aic - best.aic) < 6:
        return None
    return BetterModel(best.dist, lead, not worst_misfit(best, sample))


def is_as_old(scope: Scope, mode: str) -> bool:
    return scope.accounts.get(mode, scope.renewal) == "minimal"


def misfit_warnings(
    scope: Scope,
    fitted: FittedModel,
    misfit: Misfit | None,
    mode: str = ALL_MODES,
    better: BetterModel | None = None,
) -> list[AnalysisWarning]:
    if not misfit:
        return []
    mend = "See fit --plot, and try --by TAG or one --mode."
    if better:
        still = "" if better.follows else ", though it misses too"
        lead = f"by {rounded(better.lead, 2)} in AIC{still}"
        mend = f"fit --dist {better.dist} does better, {lead}. {mend}"
    warning = AnalysisWarning(
        "misfit",
        f"The {fitted.title} fit does not follow the data: from {rounded(misfit.start)} "
        f"to {with_unit(misfit.end, scope.time_unit)} it expects "
        f"{rounded(misfit.expected, 3)} failures, and there were {misfit.observed:,.0f}. The "
        f"bounds do not allow for that. {mend}",
        (mode,),
    )
    return [warning if mode == ALL_MODES or len(scope.known_modes) == 1 else warning.about(mode)]


def has_own_clocks(scope: Scope) -> bool:
    """Return whether several modes are selected, and each has an age of its own."""
    several = len(scope.modes or scope.known_modes) > 1
    return several and (scope.renewal == "mode" or bool(scope.accounts))


def one_clock_warnings(scope: Scope, per_mode: bool) -> list[AnalysisWarning]:
    if per_mode or not has_own_clocks(scope):
        return []
    text = (
        "Each mode has an age of its own, and one fit to them all is on the age since any repair, "
        "which is none of theirs. Use --per-mode, or one --mode."
    )
    return [AnalysisWarning("renewal", text)]
