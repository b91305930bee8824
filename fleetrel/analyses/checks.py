"""The notes and warnings on what a method makes of a sample. Each is written once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fleetrel.analyses.presenting import sentence
from fleetrel.analyses.study import Study
from fleetrel.diagnostics.warnings import Doubt
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import counted, listing
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.nonparametric.curves import Curve
from fleetrel.estimators.nonparametric.risk import RiskSet, gaps
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.goodness import Misfit
from fleetrel.estimators.sample import Sample
from fleetrel.output.numbers import percent, rounded

if TYPE_CHECKING:
    from fleetrel.estimators.parametric.weibull_extensions.fitting import Better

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
    study: Study, sample: Sample, ages: Floats | None = None, given: float = 0
) -> Iterator[str]:
    """For an empirical estimate: few failures, gaps, and ages past the data."""
    yield from few_failures_notes(sample)
    yield from hidden_notes(sample)
    holes = [(start, end) for start, end in gaps(sample) if end > given]
    if holes and holes[0][0] == 0:
        _, first_entry = holes.pop(0)
        yield (
            f"No life was observed below {study.age(first_entry)}, so the figures hold only for "
            "units that reach that age."
        )
    if holes:
        spans = listing((f"{rounded(start)} to {rounded(end)}" for start, end in holes), 3)
        _, last_entry = holes[-1]
        yield (
            f"There is a gap in the risk set from {spans} {study.unit}: no unit was observed "
            "there, so later figures are not estimates from new. "
            f"`survival --given {last_entry:.15g}` gives the curve from there on."
        )
    if ages is not None and ages.max() > sample.oldest:
        yield (
            f"The oldest age observed is {study.age(sample.oldest)}; there is no value past it. "
            "`fit --ages` can extrapolate."
        )


def thin_risk_doubts(
    study: Study, sample: Sample, curve: Curve, reach: float = np.inf
) -> list[Doubt]:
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
    collapsed = (after == 0) & (later > 0) & (study.scope.renewal != "minimal")
    thin = collapsed | ((after <= 0.9 * before) & (n < 10) & (later >= 5 * n))
    if not len(steps := np.flatnonzero(thin & (before > 0) & (curve.ages <= reach))):
        return []
    age, left = float(curve.ages[steps[-1]]), after[steps[-1]]
    text = (
        f"The curve falls to {percent(left)} by {study.age(age)}, on the evidence of only the few "
        "lives that had entered by then, and all later figures rest on that. "
        f"`survival --given {age:.15g}` gives the curve from there on."
    )
    return [Doubt("thin-risk-set", text)]


def thin_tail_doubts(
    study: Study, sample: Sample, curve: Curve, ages: Floats | None
) -> list[Doubt]:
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
        f"{study.age(curve.ages[step])}, where only {counted(n[step], 'life', 'lives')} remained. "
        "Read it at younger --ages, or use `fit`."
    )
    return [Doubt("thin-risk-set", text)]


def fit_notes(fitted: FittedModel, sample: Sample) -> Iterator[str]:
    """What anything built on this fit should say of it."""
    if fitted.set_aside:
        yield (
            f"{counted(fitted.set_aside, 'failure')} at age 0 (dead on arrival) set aside, "
            f"{percent(fitted.set_aside / sample.lives)} of the lives. "
            "The fit is of units that start working."
        )


def does_better(study: Study, fitted: FittedModel, sample: Sample, mode: str) -> "Better | None":
    """For a fit that misfits."""
    from fleetrel.estimators.parametric.weibull_extensions.fitting import better_model

    return better_model(fitted, sample, not is_as_old(study, mode))


def is_as_old(study: Study, mode: str) -> bool:
    return study.scope.accounts.get(mode, study.scope.renewal) == "minimal"


def misfit_doubts(
    study: Study,
    fitted: FittedModel,
    misfit: Misfit | None,
    mode: str = ALL_MODES,
    better: "Better | None" = None,
) -> list[Doubt]:
    if not misfit:
        return []
    mend = "See fit --plot, and try --by TAG or one --mode."
    if better:
        still = "" if better.follows else ", though it misses too"
        lead = f"by {rounded(better.lead, 2)} in AIC{still}"
        mend = f"fit --dist {better.dist} does better, {lead}. {mend}"
    doubt = Doubt(
        "misfit",
        f"The {fitted.title} fit does not follow the data: from {rounded(misfit.start)} "
        f"to {study.age(misfit.end)} it expects {rounded(misfit.expected, 3)} failures, and "
        f"there were {misfit.observed:,.0f}. The bounds do not allow for that. {mend}",
        (mode,),
    )
    return [doubt if mode == ALL_MODES or len(study.scope.known_modes) == 1 else doubt.about(mode)]


def one_clock_doubts(study: Study, per_mode: bool) -> list[Doubt]:
    if per_mode or not study.has_own_clocks:
        return []
    text = (
        "Each mode has an age of its own, and one fit to them all is on the age since any repair, "
        "which is none of theirs. Use --per-mode, or one --mode."
    )
    return [Doubt("renewal", text)]


def frame(study: Study, sample: Sample, start: float) -> str:
    """What starts a sentence on a curve: all that it supposes."""
    parts = [f"of units that reach {study.age(start)}"] * bool(start)
    parts += ["if no other mode existed"] * is_net(study, sample)
    if study.scope.renewal in ("minimal", "none"):
        parts.append("for the first failure")
    elif study.has_own_clocks:
        parts.append("from one repair to the next")
    return f"{sentence(', and '.join(parts))}: " if parts else ""


def is_net(study: Study, sample: Sample) -> bool:
    """Whether a figure for these lives supposes that other modes, which end them too, do not."""
    return study.modes_compete and bool(((sample.codes >= 0) & ~sample.failed).any())
