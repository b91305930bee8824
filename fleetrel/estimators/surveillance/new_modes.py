"""Whether a mode is new, or only rare."""

from collections.abc import Iterator, Sequence

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.surveillance.answers import Finding


def new_modes(failures: Floats, modes: Sequence[str], starts: Sequence[int]) -> Iterator[Finding]:
    """Each mode that first struck in one of the runs, from the failures by month and mode.

    If it had always been there, each of its k failures would fall in the run as often as any other
    mode's do. That chance is multiplied by a guess at the modes still unmet. A fleet that has many
    rare ones, or has had few failures, keeps meeting more.
    """
    totals, by_month = failures.sum(0), failures.sum(1)
    for column in np.flatnonzero(totals).tolist():
        own, count = failures[:, column], totals[column]
        first = int(np.flatnonzero(own)[0])
        if (start := max((each for each in starts if each <= first), default=None)) is None:
            continue
        inside, every, turns = by_month[start:].sum(), by_month.sum(), np.arange(min(count, 500))
        chance = float(np.prod((inside - turns) / (every - turns)))
        before = failures[:start].sum(0)
        rare = int(((before > 0) & (totals <= max(2 * count, 3))).sum())
        unmet = 0.25 + 2 * rare + 25 / max(before.sum(), 1)
        p, none = min(1.0, unmet * chance), np.zeros(len(own) - start)
        yield Finding("new-mode", modes[column], start, int(count), 0.0, p, (), own, none)
