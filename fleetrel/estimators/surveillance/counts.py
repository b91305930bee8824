"""Exposure and failures by month, band of age and group."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.episodes import IS_RUNNING, DatedEpisodes
from fleetrel.estimators.forecasting.adaptive.cells import bands_reached, exposure_in, period_of


class _Failures(NamedTuple):
    month: Integers
    band: Integers
    mode: Integers
    tags: Integers
    counts: Floats


@dataclass(frozen=True)
class Counts:
    """On one clock."""

    episodes: DatedEpisodes
    edges: Floats
    """Of the months. The first also holds all that came before it."""
    grain: float
    """The step in which ages are known, or 0."""

    @cached_property
    def bands(self) -> Floats:
        """Narrow at old ages, where a steep hazard would otherwise jump from one to the next."""
        oldest = float((self.episodes.age + self.episodes.gain).max()) or 1.0
        powers = np.concatenate([np.arange(-11, -3, 0.5), np.arange(-3, 0.01, 1 / 16)])
        edges = oldest * 2**powers
        if self.grain:
            edges = np.unique(np.ceil(edges / self.grain - 1e-9) * self.grain)
        return np.append(0, edges)

    def exposure(self, groups: Integers, size: int) -> Floats:
        """By month, band and group. `groups` has that of each set of tags."""
        return exposure_in(self.episodes, self.edges, self.bands, groups[self.episodes.tags], size)

    def _band(self, episodes: DatedEpisodes) -> Integers:
        return bands_reached(episodes, self.bands)[1]

    @cached_property
    def _failures(self) -> _Failures:
        failed = self.episodes.where(np.flatnonzero(self.episodes.failed))
        month = period_of(self.edges, failed.end)
        return _Failures(month, self._band(failed), failed.ended_by, failed.tags, failed.counts)

    def _of_modes(self, codes: list[int]) -> _Failures:
        rows = np.flatnonzero(np.isin(self._failures.mode, codes))
        return _Failures._make(column[rows] for column in self._failures)

    def _by_month(self, failures: _Failures, columns: Integers, size: int) -> Floats:
        months, cells = len(self.edges) - 1, failures.month * size + columns
        return sums(cells, failures.counts, months * size).reshape(months, size)

    def by_band(self, codes: list[int]) -> Floats:
        """By month and band, the failures of these modes."""
        failures = self._of_modes(codes)
        return self._by_month(failures, failures.band, len(self.bands))

    def by_group(self, codes: list[int], groups: Integers, size: int) -> Floats:
        failures = self._of_modes(codes)
        return self._by_month(failures, groups[failures.tags], size)

    def by_mode(self, modes: int) -> Floats:
        """By month and mode, from 0."""
        return self._by_month(self._failures, self._failures.mode - 1, modes)


class CountsAtChecks(Counts):
    """Where failures wait to be found. An episode's time and any failure count together: in the
    month of the check that ends it, at the age halfway."""

    def __init__(self, episodes: DatedEpisodes, edges: Floats, grain: float) -> None:
        super().__init__(episodes.where(episodes.ended_by != IS_RUNNING), edges, grain)

    def _band(self, episodes: DatedEpisodes) -> Integers:
        return super()._band(episodes._replace(gain=episodes.gain / 2))

    def exposure(self, groups: Integers, size: int) -> Floats:
        episodes, shape = self.episodes, (len(self.edges) - 1, len(self.bands), size)
        places = (period_of(self.edges, episodes.end), self._band(episodes), groups[episodes.tags])
        cells = np.ravel_multi_index(places, shape)
        return sums(cells, episodes.gain * episodes.counts, int(np.prod(shape))).reshape(shape)
