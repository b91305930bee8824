"""Which account of repairs the records support: what a repair makes new, mode by mode."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fleetrel.domain.arrays import changes, fill_forward, previous, take_rows
from fleetrel.estimators.arrays import Flags, Floats, Integers
from fleetrel.estimators.recurrent.evidence import Evidence, Support
from fleetrel.estimators.recurrent.frailty import fit_clock
from fleetrel.estimators.sample import Sample
from fleetrel.queries.renewal import AGE_UNKNOWN, SERVICED
from fleetrel.queries.samples import Lives, listed
from fleetrel.queries.scope import Scope

_FEWEST_FAILURES = 10
_MOST_MODES = 12
"""Rarer modes are weighed together."""
_ENOUGH = 3_000
"""Of failures, and of units with none. Past it, units are sampled."""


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
    repairs = _Repairs.of(lives)
    for mode in common:
        if mode in scope.serviced:
            (own,) = listed(replace(whole, modes=[mode], serviced=scope.serviced))
            supports += _support(_Repairs.of(own), own.sample, [mode])
        else:
            supports += _support(repairs, data, [mode])
    if rare := [mode for mode in ranked if mode not in common]:
        supports += _support(repairs, data, rare)
    spans = data.ages - data.entries
    return Evidence(supports, bool(spans[lives.having(AGE_UNKNOWN)].sum() > spans.sum() / 2))


class _Repairs(NamedTuple):
    """A repairable fleet's lives, from each repair to the next, in order of unit and time."""

    entries: Floats
    ages: Floats
    bases: Floats
    """The age since install at which the life began."""
    units: Integers
    """A number for each install."""
    is_first: Flags
    """It is the first life that is listed for its unit."""
    after_service: Flags
    after_failure: Flags
    age_known: Flags

    @classmethod
    def of(cls, lives: Lives) -> "_Repairs":
        data, units = lives.sample, lives.chains
        assert units is not None
        is_first = changes(units)
        return cls(
            data.entries,
            data.ages,
            lives.bases,
            units,
            is_first,
            previous(lives.outcomes == SERVICED, False) & ~is_first,
            previous(data.codes >= 0, False) & ~is_first,
            ~lives.having(AGE_UNKNOWN),
        )

    def age_since(self, renewed: Flags) -> Floats:
        """Return the age at which each life began, counted from the last of these renewals."""
        return np.asarray(self.bases - fill_forward(self.bases * renewed, self.is_first | renewed))


def _support(repairs: _Repairs, data: Sample, modes: list[str]) -> Iterator[Support]:
    """Every account is fitted to the same failures: those whose age is known on each clock."""
    failed = data.select(modes).failed
    # Rare modes have no clock in common, so for them `mode` stands with `unit`.
    repaired = repairs.after_failure
    if len(modes) == 1:
        repaired = previous(failed, False) & ~repairs.is_first
    renewed, known = repairs.after_service | repaired, repairs.ages > repairs.entries
    if not repairs.age_known.all():
        known &= fill_forward(repairs.age_known, repairs.is_first | renewed)

    weights = _sampling_weights(repairs.units, failed & known)
    sampled = np.flatnonzero((weights > 0)[repairs.units])
    repairs, renewed = take_rows(repairs, sampled), renewed[sampled]
    rows = np.flatnonzero(known[sampled])
    failed = failed[sampled[rows]]
    if (failures := int(failed.sum())) < _FEWEST_FAILURES:
        return

    entries, ages, units = repairs.entries[rows], repairs.ages[rows], repairs.units[rows]
    is_new = changes(units)
    units, weights = np.cumsum(is_new) - 1, weights[units[is_new]]
    fits = {"unit": fit_clock(entries, ages, failed, units, weights)}
    for account, restarts in (("mode", renewed), ("minimal", repairs.after_service)):
        offsets = repairs.age_since(restarts)[rows]
        if offsets.any():
            fits[account] = fit_clock(entries + offsets, ages + offsets, failed, units, weights)
        else:
            fits[account] = fits["unit"]
    yield Support(tuple(modes), failures, fits)


def _sampling_weights(units: Integers, failed: Flags) -> Floats:
    """Return how many units each one stands for in a sample of them, or 0 if it is left out."""
    failures = np.bincount(units[failed], minlength=units[-1] + 1)
    struck = failures > 0
    step = max(1, min(int(failures.sum()) // _ENOUGH, int(struck.sum()) // 100))
    quiet = max(1, int((~struck).sum()) // step // _ENOUGH)
    kept = np.arange(len(failures)) % np.where(struck, step, step * quiet) == 0
    return np.asarray(np.where(struck, 1.0, quiet) * kept)
