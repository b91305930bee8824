"""What analyses assume of the records, checked against the records. Every analysis passes here.

docs/warnings.md lists the thresholds.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetrel.diagnostics.defaults import MEANING
from fleetrel.diagnostics.follow_up import (
    MATERIAL,
    Silence,
    Watch,
    check_interval,
    may_check_regularly,
    silence,
    watches,
)
from fleetrel.diagnostics.repair_models import weigh
from fleetrel.diagnostics.warnings import AnalysisWarning
from fleetrel.domain import times
from fleetrel.domain.events import CALENDAR, METER
from fleetrel.domain.text import ALL_MODES, UNKNOWN_MODE
from fleetrel.domain.times import DAY, YEAR
from fleetrel.errors import counted, listing
from fleetrel.estimators.arrays import Flags
from fleetrel.estimators.recurrent.evidence import Evidence, Support
from fleetrel.output.numbers import percent, rounded
from fleetrel.queries.renewal import AGE_UNKNOWN, RENEWED
from fleetrel.queries.samples import Lives
from fleetrel.queries.scope import Scope


class Assumptions(NamedTuple):
    """What an analysis takes the records to show correctly, besides the exposure."""

    ages: bool = True
    """Ages since repair."""
    per_mode: bool = False
    """Each failure's mode."""
    last_repairs: bool = True
    """That no repair came before the records."""
    alike: bool = True
    """That units do not differ in their rates."""


class RecordChecks:
    """Checks a selection's records. The store is read only where a check could fail, and once."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def warnings(self, lives: Lives, assumptions: Assumptions) -> list[AnalysisWarning]:
        scope = self.scope
        found = [*self._meters(lives)] if scope.clock == METER else [*self._unseen(lives)]
        if assumptions.ages and scope.fleet.repairable:
            unknown = self._unknown_repairs(lives) if assumptions.last_repairs else []
            found[:0] = [*self._renewal(assumptions)] or unknown
        found += self._as_of(lives)
        if assumptions.per_mode or scope.modes:
            found += _unknown_modes(scope, lives)
        return found

    def notes(self, lives: Lives) -> Iterator[str]:
        """What informs, and does not make the answer wrong."""
        if (quiet := self._silence(lives)) and "as_of" in self.scope.given:
            yield f"{_quiet(quiet)} The time up to --as-of counts as free of failures."
        watch, data = self.watch(lives), lives.sample
        ending = data.counts[_unmoved(lives) & lives.having(RENEWED)].sum()
        undated = self.scope.clock == METER and not watch
        if undated and ending and ending >= MATERIAL * data.counts[lives.running].sum():
            yield (
                f"{counted(ending, 'running unit')} had no reading after the last repair, so each "
                "record is taken to end there. If they ran on, the result is pessimistic."
            )
        exact = data.counts[data.failed & ~data.inexact].sum() - lives.placed
        if (
            self.scope.censor == "last-seen"
            and not self.scope.found
            and exact > MATERIAL * data.failures
        ):
            yield (
                f"{counted(exact, 'failure')} came to light without a check, and count even after "
                "the last one, while the time that other units ran since then does not. So this is "
                "a pessimistic bound on them."
            )
        if watch and watch.unopened and not watch.is_stale:
            yield (
                "A unit with no reading near the window's opening enters at its first reading "
                f"inside. That leaves out {percent(watch.unopened, 2)} of the time in service."
            )

    @cached_property
    def _watches(self) -> dict[str | None, Watch]:
        return watches(self.scope)

    def watch(self, lives: Lives) -> Watch | None:
        """Of a dated meter."""
        dated = self.scope.clock == METER and self.scope.latest_at is not None
        return self._watches.get(lives.group) if dated else None

    # Repairs

    @cached_property
    def _evidence(self) -> Evidence:
        return (self.scope.evidence or weigh(self.scope)).of(self.scope.modes)

    def _renewal(self, assumptions: Assumptions) -> Iterator[AnalysisWarning]:
        scope = self.scope
        if scope.renewal == "none":
            return
        evidence = self._evidence
        total = sum(each.failures for each in evidence.supports)

        def matter(supports: list[Support]) -> bool:
            failures = sum(each.failures for each in supports)
            return bool(supports) and (assumptions.per_mode or failures >= MATERIAL * total)

        if scope.evidence is None:  # or it was chosen by this very evidence
            wrong = [each for each in evidence.supports if evidence.better(scope.renewal, [each])]
            if evidence.better(scope.renewal):
                wrong = evidence.supports
            if matter(wrong):
                yield self._other_account(wrong)
                return
        misled = [
            each
            for each in evidence.supports
            if each.is_misled(scope.accounts.get(each.modes[0], scope.renewal))
        ]
        if assumptions.alike and matter(misled):
            yield self._units_differ(misled)

    def _modes_of(self, supports: list[Support]) -> tuple[tuple[str, ...], str]:
        """The modes, and the words that name them in a sentence."""
        if supports == self._evidence.supports:
            return (ALL_MODES,), ""
        modes = tuple(mode for each in supports for mode in each.modes)
        return modes, f" of {listing(modes, 4)}"

    def _other_account(self, wrong: list[Support]) -> AnalysisWarning:
        evidence, renewal = self._evidence, self.scope.renewal
        better, lead = evidence.better(renewal, wrong) or max(
            filter(None, (evidence.better(renewal, [each]) for each in wrong)), key=lambda b: b[1]
        )
        modes, named = self._modes_of(wrong)
        mend = f"--renewal {better}"
        if better == "mode" and len(self.scope.modes or self.scope.known_modes) > 1:
            mend += " and take one mode at a time"
        return AnalysisWarning(
            "renewal",
            f"This assumes that {MEANING[renewal]}, but the failures{named} fit far better if "
            f"{MEANING[better]} (by {rounded(lead, 2)} in log-likelihood). Use {mend}, or "
            "--renewal auto.",
            modes,
        )

    def _units_differ(self, misled: list[Support]) -> AnalysisWarning:
        modes, named = self._modes_of(misled)
        return AnalysisWarning(
            "renewal",
            f"Some units have far more failures{named} than others, which distorts any trend with "
            "age, as the units that were just repaired are mostly the bad ones. Split the fleet "
            "with --by TAG, or keep first failures with --renewal none.",
            modes,
        )

    def _unknown_repairs(self, lives: Lives) -> list[AnalysisWarning]:
        data, unknown = lives.sample, lives.having(AGE_UNKNOWN)
        if not unknown.any() or data.subset(unknown).exposure < MATERIAL * data.exposure:
            return []
        text = (
            f"{counted(data.counts[unknown].sum(), 'life', 'lives')} began before the records did, "
            "and may have had repairs that they lack. Here their ages count from the install. "
            "`fit` leaves them out where it can, and --renewal minimal needs no last repair."
        )
        return [AnalysisWarning("renewal", text)]

    # How far units were watched

    def _meters(self, lives: Lives) -> Iterator[AnalysisWarning]:
        data, watch = lives.sample, self.watch(lives)
        running = data.counts[lives.running].sum()
        unread = data.counts[_unmoved(lives) & ~lives.having(RENEWED)].sum()
        if watch and watch.opens_unread:
            yield AnalysisWarning("stale-meter", _unopened(watch))
        elif watch and watch.unseen >= MATERIAL:
            if self.scope.usage == "recorded":
                yield AnalysisWarning("stale-meter", _stale(watch))
        elif (not watch or not watch.wait) and unread and unread >= MATERIAL * running:
            start = "in the window" if self.scope.since else "since install"
            yield AnalysisWarning(
                "stale-meter",
                f"{unread:,.0f} of {counted(running, 'running unit')} have no meter reading "
                f"{start}, so their use is not counted and the result is pessimistic. Log checks "
                "for them.",
            )

    def _unseen(self, lives: Lives) -> Iterator[AnalysisWarning]:
        scope, data = self.scope, lives.sample
        if scope.censor == "last-seen" or scope.months or not lives.running.any():
            return
        found = data.counts[data.failed & data.inexact].sum() + lives.placed
        hidden = found and found >= 2 * MATERIAL * data.failures
        watch = self._watches.get(lives.group) if hidden or self._checks_regularly else None
        if watch and hidden and watch.unseen >= MATERIAL:
            alone = " on the modes that are found" * bool(found < data.failures)
            yield AnalysisWarning(
                "unseen",
                f"{percent(found / data.failures, 2)} of the failures were found at a check, yet "
                f"running units count as working for {rounded(watch.wait, 3)} days, on average, "
                "after they were last seen. Some will have failed unseen, so the result is "
                f"optimistic. Log their checks, and use --censor last-seen{alone}.",
            )
        elif watch and watch.overdue_share >= MATERIAL / 2:
            yield AnalysisWarning(
                "unseen",
                f"Checks come about every {rounded(watch.usual_gap, 3)} days, but "
                f"{watch.overdue:,} of {counted(watch.running, 'running unit')} have missed "
                f"several, and still count as working: {percent(watch.overdue_share, 2)} of the "
                "exposure. If they are gone, log their removals. --censor last-seen gives the "
                "other extreme.",
            )

    @cached_property
    def check_interval(self) -> float:
        """In the time unit, where units count only to their last checks and those are regular."""
        if self.scope.censor != "last-seen":
            return np.nan
        return float(self.scope.scale(check_interval(self.scope) * DAY))

    @cached_property
    def _checks_regularly(self) -> bool:
        return may_check_regularly(self.scope)

    @cached_property
    def _fleet_silence(self) -> Silence | None:
        return silence(self.scope)

    def _silence(self, lives: Lives) -> Silence | None:
        """Unless a unit could not have failed unrecorded, as most were seen working since."""
        scope = self.scope
        if scope.months or not lives.running.any() or not (quiet := self._fleet_silence):
            return None
        watch = None if scope.fleet.repairable else self._watches.get(lives.group)
        return None if watch and watch.wait < quiet.days / 2 else quiet

    def is_silent(self, lives: Lives) -> bool:
        return self._silence(lives) is not None

    def silent_share(self, lives: Lives) -> float:
        """Of the exposure, what came after the failure records seem to end. 1 on a meter."""
        if not (quiet := self._silence(lives)) or self.scope.clock == METER:
            return float(bool(quiet))
        silent = self.scope.scale(quiet.days * DAY) * lives.sample.counts[lives.running].sum()
        return float(silent / max(lives.sample.exposure, silent))

    def _as_of(self, lives: Lives) -> Iterator[AnalysisWarning]:
        scope = self.scope
        if "as_of" in scope.given or scope.as_of is None or not lives.running.any():
            return
        if quiet := self._silence(lives):
            yield AnalysisWarning(
                "as-of",
                f"{_quiet(quiet)} A later event set the as-of date, {scope.as_of.as_end()}, and "
                "the time between counts as free of failures. If the failure records end there, "
                f"give --as-of {times.format_time(quiet.last_failure)}.",
            )
        runs_on = scope.censor == "as-of" if scope.clock == CALENDAR else bool(scope.use)
        if runs_on and not quiet and (age := times.now() - scope.as_of.at) > YEAR + DAY:
            mend = (
                "If nothing has failed since, give --as-of today; otherwise import the later "
                "records."
            )
            yield AnalysisWarning(
                "as-of",
                f"The records end on {scope.as_of.as_end()}, over {counted(age // YEAR, 'year')} "
                "ago, and this is the fleet as it was then. "
                f"{'Import a later chart.' if scope.months else mend}",
                modes=(),
            )


def _unmoved(lives: Lives) -> Flags:
    return np.asarray(lives.running & (lives.sample.ages == lives.sample.entries))


def _quiet(quiet: Silence) -> str:
    gap = rounded(quiet.usual_gap, 2)
    return (
        f"No failure is recorded in the {quiet.days:,.0f} days after "
        f"{times.format_time(quiet.last_failure)}, though they had been coming "
        f"{'daily' if gap == '1' else f'every {gap} days'}."
    )


def _stale(watch: Watch) -> str:
    mend = "Log readings for them" + (", or use --usage estimated" * bool(np.isfinite(watch.days)))
    return (
        f"Running units' meters are stale: they were last read {rounded(watch.wait, 3)} days "
        f"before the as-of date, on average, so the use in {percent(watch.unseen, 2)} of the time "
        f"in service is not counted, and the result is pessimistic. {mend}."
    )


def _unopened(watch: Watch) -> str:
    text = (
        "Meters were not read near the window's opening, so the use before each unit's first "
        "reading inside it is unknown, and is not counted."
    )
    if watch.unopened_failures:
        text += (
            f" That use led to {watch.unopened_failures:,} of "
            f"{counted(watch.failures, 'failure')}, so the result is pessimistic."
        )
    mend = ", or use --usage estimated" * bool(np.isfinite(watch.days))
    return f"{text} Log readings for the opening day{mend}."


def unknown_share(scope: Scope, lives: Lives) -> float:
    """Of the failures, if enough have no mode to understate a named one. Otherwise 0."""
    data = lives.sample
    counts = data.select(data.mode_names).mode_counts()
    unknown, total = counts.get(UNKNOWN_MODE, 0), sum(counts.values())
    named = total > unknown and UNKNOWN_MODE not in (scope.modes or ())
    return unknown / total if named and unknown >= max(2, MATERIAL * total) else 0


def _unknown_modes(scope: Scope, lives: Lives) -> Iterator[AnalysisWarning]:
    if share := unknown_share(scope, lives):
        yield AnalysisWarning(
            "unknown-mode",
            f"{percent(share, 2)} of the failures have no mode, so each named mode is understated. "
            f"If they divide like the rest, its true count is {rounded(1 / (1 - share), 2)} times "
            "that shown. Give them modes with `fleetrel log correct`, or import with --update.",
            modes=(),
        )
