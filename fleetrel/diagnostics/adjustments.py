"""What some methods need done to the lives first, and the notes that say what the lives are."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fleetrel.diagnostics.records import Assumptions
from fleetrel.errors import counted, listing
from fleetrel.estimators.parametric.competing import hardly_matter
from fleetrel.estimators.sample import Sample
from fleetrel.queries.renewal import AGE_UNKNOWN, CHARTED, rules_for
from fleetrel.queries.samples import Lives
from fleetrel.queries.scope import Scope


def placing(groups: list[Lives], chart_share: float) -> Callable[[Lives], Lives]:
    """What to do with found failures, judged on all of the groups together."""
    samples = [lives.sample.placed(lives.having(CHARTED)) for lives in groups]
    ages, codes, counts, after, failed = (
        np.concatenate([getattr(sample, name) for sample in samples])
        for name in ("ages", "codes", "counts", "after", "failed")
    )
    selected, every = (Sample(ages, f, counts=counts, after=after) for f in (failed, codes >= 0))
    return partial(_placed, chart_share, hardly_matter(selected), hardly_matter(every))


def _placed(chart_share: float, selected: bool, others: bool, lives: Lives) -> Lives:
    data = lives.sample.placed(lives.having(CHARTED), chart_share)
    rows = data.inexact & (data.failed | others) & selected
    return replace(lives, sample=data.placed(rows), placed=int(data.counts[rows].sum()))


def known_ages(lives: Lives) -> Lives:
    """If no failure would be left, nothing is left out, and a warning says what that assumes."""
    data, unknown = lives.sample, lives.having(AGE_UNKNOWN)
    if not unknown.any() or not data.failed[~unknown].any():
        return lives
    return replace(lives.subset(~unknown), left_out=int(data.counts[unknown].sum()))


def pooled(lives: Lives, groups: Mapping[str, Sequence[str]]) -> Lives:
    """With each group of selected modes as one, under its name."""
    data = lives.sample.subset(slice(None))
    names, selected = [*data.mode_names, *groups], [*data.mode_counts(), *groups]
    into = {mode: name for name, modes in groups.items() for mode in modes}
    code_of = {name: code for code, name in reversed(list(enumerate(names)))}
    codes = np.array([*(code_of[into.get(mode, mode)] for mode in data.mode_names), -1])
    data.mode_names, data.codes = tuple(names), codes[data.codes]
    data.further = None if data.further is None else codes[data.further]
    return replace(lives, sample=data.select(selected))


def record_notes(scope: Scope, lives: Lives, assumptions: Assumptions) -> Iterator[str]:
    data = lives.sample
    if lives.placed:
        yield (
            f"{counted(lives.placed, 'found failure')} placed mid-interval, as the intervals are "
            "too few or too narrow to matter (--found midpoint)."
        )
    if lives.left_out:
        yield (
            f"{counted(lives.left_out, 'life', 'lives')} that began before the records did, and so "
            "have an unknown age since repair, left out."
        )
    if assumptions.ages and data.further is not None and (data.further >= 0).any():
        yield "Failures at one visit are all counted, and together end one life."
    unheeded = sorted(scope.serviced.intersection(scope.modes or scope.known_modes))
    if assumptions.ages and not assumptions.per_mode and unheeded and not rules_for(scope).serviced:
        yield (
            f"A service of {listing(unheeded)} renews only that part, so it counts in that mode's "
            "own figures, and not in those for several modes together."
        )
