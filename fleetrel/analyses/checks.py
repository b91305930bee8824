"""The notes on what limits an answer. Each is written once, for every analysis."""

from collections.abc import Iterator

from fleetrel.analyses.study import Study
from fleetrel.domain.events import CALENDAR, METER
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import counted, listing
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.fitted_models import FittedModel
from fleetrel.estimators.goodness import Misfit
from fleetrel.estimators.risk import gaps
from fleetrel.estimators.sample import Sample
from fleetrel.output.numbers import percent, rounded
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Scope

FEW_FAILURES = 10


def record_notes(scope: Scope, lives: Lives) -> Iterator[str]:
    """What the records leave in doubt, whatever the method."""
    sample = lives.sample
    running = sample.counts[lives.running].sum()
    unread = sample.counts[lives.running & (sample.ages == sample.entries)].sum()
    if scope.clock == METER and unread and unread >= 0.1 * running:
        start = "in the window" if scope.since else "since install"
        start += " or repair" if scope.fleet.repairable and not scope.since else ""
        yield (
            f"{unread:,.0f} of {counted(running, 'running unit')} have no meter reading {start}, "
            "so their use is not counted and the result is pessimistic. Log checks for them."
        )
    if hidden := sample.counts[~sample.failed & sample.inexact].sum():
        yield (
            f"{counted(hidden, 'life', 'lives')} ended in a found failure of another mode, "
            "and are censored at the age last seen working."
        )
    if scope.fleet.repairable and scope.fleet.observed_from and scope.clock == CALENDAR:
        yield "Repairs from before the records began are unknown: such ages count from install."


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


def fit_notes(
    study: Study, fitted: FittedModel, sample: Sample, misfit: Misfit | None
) -> Iterator[str]:
    """What anything built on this fit should say of it."""
    if fitted.set_aside:
        yield (
            f"{counted(fitted.set_aside, 'failure')} at age 0 (dead on arrival) set aside, "
            f"{percent(fitted.set_aside / sample.lives)} of the lives. "
            "The fit is of units that start working."
        )
    if misfit:
        yield (
            f"The {fitted.title} fit does not follow the data: from {rounded(misfit.start)} "
            f"to {study.age(misfit.end)} it expects {rounded(misfit.expected, 3)} failures, and "
            f"there were {misfit.observed:,.0f}. The bounds do not allow for that; see fit --plot."
        )
