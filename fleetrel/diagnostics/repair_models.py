"""Which account of repairs the records support: what a repair makes new, mode by mode."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import log

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.recurrent.frailty import ClockFit, fit_clock
from fleetrel.queries.renewal import AGE_UNKNOWN, SERVICED
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.scope import Scope

ACCOUNTS = ("unit", "mode", "minimal")

_FEWEST_FAILURES = 10
_MOST_MODES = 12
"""Rarer modes are weighed together."""
_ENOUGH = 3_000
"""Of failures, and of units with none. Past it, units are sampled."""


@dataclass(frozen=True)
class Support:
    """Each account's fit to the failures of one mode, or of the rare ones together."""

    modes: tuple[str, ...]
    failures: int
    fits: dict[str, ClockFit]

    def is_misled(self, account: str) -> bool:
        """Whether units differ so much that taking them as alike distorts the shape."""
        fit = self.fits[account]
        return _differ(fit) and abs(log(fit.shape / fit.plain_shape)) > 0.15


@dataclass(frozen=True)
class Evidence:
    supports: list[Support]
    mostly_unknown: bool
    """Most of the exposure has an unknown age since repair."""

    def of(self, modes: list[str] | None) -> "Evidence":
        kept = [each for each in self.supports if modes is None or set(modes) & set(each.modes)]
        return replace(self, supports=kept)

    def better(
        self, account: str, among: Iterable[Support] | None = None
    ) -> tuple[str, float] | None:
        """The account that fits clearly better, and its lead in log-likelihood.

        A lead is clear if chance cannot explain it, and it is not small for so many failures.
        """
        supports = self.supports if among is None else list(among)
        totals = _totals(supports)
        best = max(ACCOUNTS, key=lambda each: round(totals[each], 6))
        failures, lead = sum(each.failures for each in supports), totals[best] - totals[account]
        chance = 4 + log(max(len(self.supports), 1))
        return (best, lead) if lead > max(chance, 0.015 * failures) else None

    def choice(self) -> tuple[str, dict[str, str]]:
        """The account for the modes together, and each mode's own where that is clearly better.

        If the records cannot tell, it is `unit`; or `minimal`, which rests on every failure, where
        units differ widely or few ages since repair are known.
        """
        totals = _totals(self.supports)
        differ = sum(s.failures for s in self.supports if s.is_misled("unit"))
        safer = self.mostly_unknown or 2 * differ > sum(s.failures for s in self.supports)
        totals["minimal" if safer else "unit"] += 2
        common = max(ACCOUNTS, key=lambda each: round(totals[each], 6))
        own = {
            mode: better[0]
            for support in self.supports
            if (better := self.better(common, [support]))
            for mode in support.modes
        }
        return common, own


def _differ(fit: ClockFit) -> bool:
    return fit.variance > 0.1 and fit.loglik - fit.plain_loglik > 6


def _totals(supports: list[Support]) -> dict[str, float]:
    return {account: sum(each.fits[account].loglik for each in supports) for account in ACCOUNTS}


def weigh(scope: Scope, to_choose: bool = False) -> Evidence:
    """On the selected units, from the start of the records. To choose by, it has every mode, as
    the selected ones may say little on their own."""
    modes = None if to_choose else scope.modes
    whole = replace(scope.whole_fleet, where=scope.where, found="midpoint", modes=modes)
    (lives,) = listed(whole)
    data = lives.sample
    counts = data.mode_counts()
    ranked = sorted(counts, key=lambda mode: (mode not in (scope.modes or ()), -counts[mode]))
    common = [mode for mode in ranked[:_MOST_MODES] if counts[mode] >= _FEWEST_FAILURES]
    supports: list[Support] = []
    for mode in common:
        own = lives
        if mode in scope.serviced:
            (own,) = listed(replace(whole, modes=[mode], serviced=scope.serviced))
        supports += _support(own, [mode])
    if rare := [mode for mode in ranked if mode not in common]:
        supports += _support(lives, rare)
    spans = data.ages - data.entries
    return Evidence(supports, bool(spans[lives.having(AGE_UNKNOWN)].sum() > spans.sum() / 2))


def _support(lives: Lives, modes: list[str]) -> Iterator[Support]:
    """Every account is fitted to the same failures: those whose age is known on each clock."""
    data, chains = lives.sample.select(modes), lives.chains
    assert chains is not None
    first = np.diff(chains, prepend=-1) != 0
    serviced = np.roll(lives.outcomes == SERVICED, 1) & ~first
    # Rare modes have no clock in common, so for them `mode` stands with `unit`.
    struck = data.failed if len(modes) == 1 else data.codes >= 0
    renewed = serviced | (np.roll(struck, 1) & ~first)
    offsets = {
        "unit": np.zeros(len(data)),
        "mode": lives.bases - _latest(lives.bases * renewed, first | renewed),
        "minimal": lives.bases - _latest(lives.bases * serviced, first | serviced),
    }
    known = _latest(~(lives.having(AGE_UNKNOWN)), first | renewed) > 0
    known &= data.ages > data.entries
    kept, weights = _thinned(chains, data.failed & known)
    rows = known & kept
    labels, units = np.unique(chains[rows], return_inverse=True)
    if (failures := int((data.failed & rows).sum())) < _FEWEST_FAILURES:
        return
    fits: dict[str, ClockFit] = {}
    for account, offset in offsets.items():
        if account == "mode" and not offset[rows].any():
            fits[account] = fits["unit"]
        else:
            entries, ages = ((each + offset)[rows] for each in (data.entries, data.ages))
            fits[account] = fit_clock(entries, ages, data.failed[rows], units, weights[labels])
    yield Support(tuple(modes), failures, fits)


def _latest(values: Floats | Flags, set_at: Flags) -> Floats:
    """Each row's value, carried down from the last row where it was set."""
    return np.asarray(values, float)[np.maximum.accumulate(np.arange(len(values)) * set_at)]


def _thinned(chains: Integers, failed: Flags) -> tuple[Flags, Floats]:
    """The rows of a sample of units, and by unit how many each stands for within the sample."""
    failures = np.bincount(chains, failed)
    number = np.arange(len(failures))
    struck = failures > 0
    step = max(1, min(int(failures.sum()) // _ENOUGH, int(struck.sum()) // 100))
    quiet = max(1, int((~struck).sum()) // step // _ENOUGH)
    kept = number % np.where(struck, step, step * quiet) == 0
    return kept[chains], np.where(struck, 1.0, quiet)
