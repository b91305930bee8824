"""Exposure and failures in cells of period, band of age and profile."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, distinct, sums
from fleetrel.estimators.episodes import SHORTEST, DatedEpisodes
from fleetrel.estimators.forecasting.adaptive.profiles import Profiles

_BANDS_IN_A_DOUBLING = 4
_DOUBLINGS = 11


@dataclass(frozen=True)
class Cells:
    edges: Floats
    """Of the periods. The first also holds all that came before it."""
    bands: Floats
    """Their edges, from 0. Band 0 is for unknown ages, and band b ends at `bands[b]`."""
    profiles: Profiles
    exposure: Floats
    """By period, band and profile."""
    by_band: Floats
    """Failures by period, cause and band."""
    by_profile: Floats
    """Failures by period, cause and profile."""

    @property
    def logs(self) -> Floats:
        """Of the bands of known ages."""
        return mean_logs(self.bands)


def mean_logs(edges: Floats) -> Floats:
    """The mean of ln age between each pair of edges."""
    areas = edges * (np.log(np.maximum(edges, 1e-300)) - 1)
    return np.asarray(np.diff(areas) / np.diff(edges))


def bands_for(oldest: float, reach: float, grain: float) -> Floats:
    """Edges in a fixed ratio, on whole numbers of `grain`, the step in which ages are known."""
    top = np.log2(oldest)
    ends = np.array([np.floor(top) - _DOUBLINGS, min(np.log2(reach), top + 5) + 0.5])
    edges = 2 ** (np.arange(*np.rint(ends * _BANDS_IN_A_DOUBLING)) / _BANDS_IN_A_DOUBLING)
    return np.append(0, np.unique(np.ceil(edges / grain) * grain) if grain else edges)


def tabulate(
    episodes: DatedEpisodes,
    causes: Integers,
    kinds: int,
    edges: Floats,
    bands: Floats,
    profiles: Profiles,
) -> Cells:
    """`causes` has each episode's, or -1, and `kinds` is how many there are."""
    profile = profiles.of(episodes.tags, episodes.earlier)
    struck = np.flatnonzero(causes >= 0)
    _, last = bands_reached(episodes.where(struck), bands)
    slots = period_of(edges, episodes.end[struck]) * kinds + causes[struck]

    def failures(levels: Integers, size: int) -> Floats:
        shape = (len(edges) - 1, kinds, size)
        found = sums(slots * size + levels, episodes.counts[struck], int(np.prod(shape)))
        return found.reshape(shape)

    exposure = exposure_in(episodes, edges, bands, profile, len(profiles))
    by_band, by_profile = failures(last, len(bands)), failures(profile[struck], len(profiles))
    return Cells(edges, bands, profiles, exposure, by_band, by_profile)


def bands_reached(episodes: DatedEpisodes, bands: Floats) -> tuple[Integers, Integers]:
    """The band in which each episode starts, and that in which it ends."""
    known = ~episodes.unknown
    first = np.searchsorted(bands, episodes.age, "right").clip(1, len(bands) - 1) * known
    last = np.searchsorted(bands * (1 + 1e-9), episodes.age + episodes.gain).clip(1, len(bands) - 1)
    return first, np.maximum(last * known, first)


def exposure_in(
    episodes: DatedEpisodes, edges: Floats, bands: Floats, kinds: Integers, size: int
) -> Floats:
    """By period, band and kind. `kinds` has each episode's, and `size` is how many there are."""
    moves = _moves(episodes, bands, kinds, *bands_reached(episodes, bands))
    return _exposure(moves, edges, len(bands), size)


def period_of(edges: Floats, times: Floats) -> Integers:
    inner = edges[1:-1]
    step = np.diff(inner).min() / 4 if len(inner) > 1 else 0
    if not step or np.ptp(inner) / step > len(times) / 10:
        return np.searchsorted(inner, times, "right")
    # For many times, a table by step is quicker. It is at most one period short.
    steps = np.arange(np.ptp(inner) // step + 3)
    table = np.searchsorted(inner, inner[0] + (steps - 1) * step, "right")
    period = table[np.clip((times - inner[0]) / step, 0, steps[-1]).astype(np.int64)]
    return np.asarray(period + (times >= np.append(inner, np.inf)[period]))


class _Moves(NamedTuple):
    """Changes in the flow of exposure, in age a day, into a band and profile."""

    time: Floats
    flow: Floats
    band: Integers | int
    profile: Integers
    crossing: bool = False
    """The flow also leaves the band before."""


def _moves(
    episodes: DatedEpisodes, bands: Floats, profile: Integers, first: Integers, last: Integers
) -> Iterator[_Moves]:
    """As episodes start in their `first` band, cross each edge, and end in their `last`."""
    start = np.minimum(episodes.start, episodes.end - SHORTEST)
    speed = episodes.gain / (episodes.end - start)
    flow = speed * episodes.counts
    yield _Moves(start, flow, first, profile)
    yield _Moves(episodes.end, -flow, last, profile)
    rows = np.flatnonzero(last > first)
    speed, profile, flow = speed[rows], profile[rows], flow[rows]
    born = start[rows] - episodes.age[rows] / speed
    # Units that reach each age together are one track, and cross each edge together.
    one, track = distinct([np.rint(born * 4), np.rint(np.log(speed) * 1e6), profile])
    speed, profile, least_flow = speed[one], profile[one], 1e-6 * speed[one]
    entering, leaving = (_rows_by_band(each[rows], len(bands)) for each in (first, last))
    flows, births = np.zeros((2, len(one)))
    for band in range(1, len(bands) - 1):
        for sign, own in ((1, entering[band]), (-1, leaving[band])):
            tracks, change = track[own], sign * flow[own]
            np.add.at(flows, tracks, change)
            np.add.at(births, tracks, change * born[own])
        live = np.flatnonzero(flows > least_flow)
        crossing = flows[live]
        times = births[live] / crossing + bands[band] / speed[live]
        yield _Moves(times, crossing, band + 1, profile[live], crossing=True)


def _rows_by_band(band: Integers, bands: int) -> list[Integers]:
    order = np.argsort(band.astype(np.int8), kind="stable")
    return np.split(order, np.cumsum(np.bincount(band, minlength=bands))[:-1])


def _exposure(moves: Iterable[_Moves], edges: Floats, bands: int, profiles: int) -> Floats:
    flows, exposure = np.zeros((2, len(edges) - 1, bands, profiles))
    for time, flow, band, profile, crossing in moves:
        period = period_of(edges, time)
        cells = (
            period * profiles + profile
            if crossing
            else (period * bands + band) * profiles + profile
        )
        for table, amounts in ((flows, flow), (exposure, flow * (edges[1:][period] - time))):
            if crossing:
                moved = sums(cells, amounts, len(table) * profiles).reshape(-1, profiles)
                table[:, band] += moved
                table[:, band - 1] -= moved
            else:
                np.add.at(table.ravel(), cells, amounts)
    so_far = np.zeros((bands, profiles))
    for k, days in enumerate(np.diff(edges)):
        exposure[k] += so_far * days
        so_far += flows[k]
    exposure[exposure < 1e-11 * exposure.max()] = 0  # what rounding leaves of equal changes
    return np.asarray(exposure)
