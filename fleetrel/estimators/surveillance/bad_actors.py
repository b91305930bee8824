"""Repaired units that fail far more often than their like, beyond the usual spread of units."""

from collections.abc import Iterator, Sequence

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, distinct, sums
from fleetrel.estimators.episodes import IS_RUNNING, SHORTEST, FleetHistory
from fleetrel.estimators.forecasting.adaptive.cells import period_of
from fleetrel.estimators.forecasting.adaptive.profiles import levels_of
from fleetrel.estimators.forecasting.adaptive.scatter import shrunk
from fleetrel.estimators.surveillance.answers import Finding
from fleetrel.estimators.surveillance.rises import FEWEST
from fleetrel.estimators.surveillance.tracking import log_chance, normalised, tail_chance

_SPREADS = np.geomspace(0.004, 8, 23)
"""Variances of the factor by which units differ, each as likely as the next."""
_STRAYS, _STRAY_RATE, _STRAY_SPREAD = 0.005, 8, 0.5
"""A few units are taken to be bad, so that they do not hide one another."""
_MATERIAL = 2


class Actors:
    def __init__(self, past: FleetHistory, struck: Flags, edges: Floats, exposure: Floats) -> None:
        """`struck` are the episodes that the selected modes ended, and `exposure` is by month."""
        self.episodes = episodes = past.episodes
        self.names, numbers = np.unique(past.units.astype(str), return_inverse=True)
        self.unit, self.edges, self.size = numbers[episodes.chain], edges, len(self.names)
        self.month = period_of(edges, episodes.end)
        self.visits = struck & ~(episodes.alongside & np.roll(struck, 1))
        months = sums(self.month, self.visits * episodes.counts, len(exposure))
        self.rates = (months + 1) / (exposure + exposure.sum() / max(months.sum(), 1))
        latest = np.zeros(self.size, np.int64)
        latest[self.unit] = np.arange(len(self.unit))
        # A chart's row is many units, none of which has a name.
        self.running = (episodes.ended_by[latest] == IS_RUNNING) & (episodes.counts[latest] == 1)
        since = episodes.installed[latest]
        ages = np.searchsorted(np.quantile(since, np.arange(1, 8) / 8), since)
        self.traits = [
            ages,
            *(levels_of(each)[episodes.tags[latest]] for each in past.tags.values()),
        ]

    def _counts(self, start: int) -> tuple[Floats, Floats]:
        """By unit: the visits for a failure, and those due at the fleet's rate in each month."""
        episodes, edges = self.episodes, self.edges
        so_far = np.append(
            0, np.cumsum(self.rates * np.diff(edges) * (np.arange(len(self.rates)) >= start))
        )
        begun = np.minimum(episodes.start, episodes.end - SHORTEST)
        rates = (np.interp(episodes.end, edges, so_far) - np.interp(begun, edges, so_far)) / (
            episodes.end - begun
        )
        visits = self.visits & (self.month >= start)
        observed = sums(self.unit, visits * episodes.counts, self.size)
        return observed, sums(self.unit, rates * episodes.gain * episodes.counts, self.size)

    def _beside_like(self, observed: Floats, due: Floats) -> Floats:
        """With the effects of age and of tags, in which no one unit has much say."""
        for levels in self.traits * 2:
            if np.bincount(levels).max() >= 5:
                capped = np.minimum(observed, 3 * due + 2)
                factors = shrunk(sums(levels, capped), sums(levels, due), least=1e-3)
                due = due * np.where(np.bincount(levels) >= 5, factors, 1)[levels]
                due *= observed.sum() / due.sum()
        return due

    def search(
        self, mode: str, starts: Sequence[int], tests: float, alpha: float
    ) -> Iterator[Finding]:
        """Those still in service, and still above their like in the last twelve months."""
        lately, usual = self._counts(max(len(self.rates) - 12, 0))
        if not self.running.any():
            return
        tests *= self.running.sum() * len(starts)
        for start in starts:
            observed, due = self._counts(start)
            if observed.sum() < 2 * FEWEST or (due > 0).sum() < 3:
                continue
            plain, due = due, self._beside_like(observed, due * observed.sum() / due.sum())
            others = (observed.sum() - observed + 1) / np.maximum(due.sum() - due, 1e-300)
            suspect = self.running & (observed >= FEWEST) & (lately * plain > usual * due)
            suspect &= (observed > _MATERIAL * due * others) & (due > 0)
            suspect &= tail_chance(observed, due * others, 1e-6) < alpha / tests
            if not suspect.any():
                continue
            scores = _scores(observed[due > 0], due[due > 0])
            for unit in np.flatnonzero(suspect):
                weights = normalised(scores - _scores(observed[[unit]], due[[unit]]))
                spreads = _SPREADS * (1 + 1 / (due > 0).sum()) + 1 / (
                    observed.sum() - observed[unit] + 1
                )
                expected = due[unit] * others[unit]
                p = float(weights @ tail_chance(observed[unit], expected, spreads)) * tests
                own = sums(self.month, self.visits & (self.unit == unit), len(self.rates))
                figures = (int(observed[unit]), expected, min(p, 1))
                first = int(period_of(self.edges, self.episodes.start[self.unit == unit]).min())
                yield Finding(
                    "unit", mode, start, *figures, (str(self.names[unit]),), own, None, first
                )


def _scores(observed: Floats, expected: Floats) -> Floats:
    """The log-likelihood of each spread. Units with like figures are worked out once."""
    one, where = distinct([observed, np.rint(np.log(expected) * 50)])
    counts: Integers = np.bincount(where)
    observed, expected = observed[one, None], (sums(where, expected) / counts)[:, None]
    usual = log_chance(observed, expected, _SPREADS)
    stray = log_chance(observed, _STRAY_RATE * expected, np.array(_STRAY_SPREAD))
    return np.asarray(counts @ np.logaddexp(usual, np.log(_STRAYS) + stray))
