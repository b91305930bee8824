"""Hazards fitted to the cells, at every origin at once."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.forecasting.adaptive.cells import Cells
from fleetrel.estimators.forecasting.adaptive.scatter import shrunk
from fleetrel.estimators.forecasting.hazards import FEWEST_FAILURES

_WORTH = 4
"""A prior level is worth this many failures."""
_SMOOTH, _RIGID = 7.5, 1e5
"""The precision of ln hazard's walk over one doubling of age."""
_RISE = 3
_ROUNDS = 4


class Candidate(NamedTuple):
    ageing: str
    """Past the ages seen, the hazard goes on as a "weibull", or is "level". Or it has "none"."""
    half_life: float
    """In days."""
    records: bool = False
    """Whether a unit's earlier failures count."""


CANDIDATES = (
    Candidate("weibull", np.inf),
    Candidate("weibull", 182),
    Candidate("weibull", 45),
    Candidate("level", 730, records=True),
    Candidate("level", 182),
    Candidate("none", 182),
    Candidate("none", 45),
)
STEADY = 0
"""The one that suits a fleet that does not drift."""


@dataclass(frozen=True)
class Fitted:
    """A hazard is its band's, times the factor of each of its profile's levels."""

    by_band: Floats
    """By origin, cause and band."""
    by_profile: Floats
    """By origin, cause and profile."""
    factors: tuple[Floats, ...]
    """For each term of the profiles: by origin, cause and level."""


class Remembered(NamedTuple):
    """The cells before each origin, summed with weights that fade. Origin is the first axis."""

    exposure: Floats
    by_band: Floats
    by_profile: Floats
    season: Floats
    """By origin and cause: the season's mean factor in that exposure."""


def remember(
    cells: Cells, ago: Floats, half_life: float = np.inf, months: Floats | None = None
) -> Remembered:
    """`ago` is as `Timeline` has it, and `months` are the season's factors."""
    weights = np.where(ago > 0, 0.5 ** (np.abs(ago) / half_life), 0)
    season = np.ones((len(ago), cells.by_band.shape[1]))
    if months is not None:
        totals = (weights * cells.exposure.sum((1, 2)) + 1e-300)[:, None]
        season = (months[..., np.arange(ago.shape[1]) % 12] * totals).sum(2) / totals.sum(2)
    tables = (cells.exposure, cells.by_band, cells.by_profile)
    exposure, by_band, by_profile = (np.tensordot(weights, each, 1) for each in tables)
    return Remembered(exposure, by_band, by_profile, season)


class Weibulls(NamedTuple):
    """The three arrays are by origin and cause."""

    fitted: Fitted
    failures: Floats
    centre: Floats
    """The mean of ln age among the failures that it expects."""
    variance: Floats
    """Of its shape."""


def weibulls(cells: Cells, past: Remembered, shapes: Floats) -> Weibulls:
    """By Newton's method. `shapes` has NaN for each cause whose shape is free. Unknown ages have a
    constant rate."""
    exposure = past.exposure.sum(2)[:, None] * past.season[..., None]
    failures, known, logs = past.by_band[..., 1:], exposure[..., 1:] + 1e-200, cells.logs
    count, logs = failures.sum(2), logs - logs[-1]
    free = np.isnan(shapes) & (count >= FEWEST_FAILURES)
    slope = np.nan_to_num(np.minimum(shapes, 16) - 1) + np.zeros(count.shape)
    target = failures @ logs / np.maximum(count, 1)
    for _ in range(20):
        powers = np.exp(slope[..., None] * logs)
        total = (known * powers).sum(2, keepdims=True)
        centre = known * powers / total @ logs
        spread = (known * powers / total * (logs - centre[..., None]) ** 2).sum(2) + 1e-3
        step = ((target - centre) / spread).clip(-1, 1)
        slope = np.where(free, (slope + step).clip(-0.95, 15), slope)
    overall = _rate(past)
    unknown = (past.by_band[..., 0] + 1) * overall / (exposure[..., 0] * overall + 1)
    few = (count < FEWEST_FAILURES) & (past.by_band[..., 0] > 0)
    hazards = np.where(few[..., None], overall[..., None], powers * count[..., None] / total)
    fitted = _alike(cells, np.concatenate([unknown[..., None], hazards], axis=2))
    variance = free / np.maximum(count * spread, 1e-9)
    return Weibulls(fitted, past.by_band.sum(2), centre + cells.logs[-1], variance)


def _rate(past: Remembered) -> Floats:
    exposure = past.exposure.sum((1, 2))[:, None] * past.season
    return np.asarray(past.by_band.sum(2) / np.where(exposure > 0, exposure, np.inf))


def _alike(cells: Cells, by_band: Floats) -> Fitted:
    lead = by_band.shape[:2]
    factors = tuple(np.ones((*lead, term.shape[1])) for term in cells.profiles.terms)
    return Fitted(by_band, np.ones((*lead, len(cells.profiles))), factors)


def _capped(power: Weibulls, past: Remembered, steadiness: float) -> Fitted:
    """A burst among units of one age passes for steep wear-out, which would run away past the
    oldest age seen. So there the hazard may rise only as far as the records vouch for."""
    seen = past.exposure.sum(2)[:, 1:] > 0
    oldest = seen.shape[1] - np.argmax(seen[:, ::-1], axis=1)[:, None, None]
    hazards, most = power.fitted.by_band, _RISE + steadiness * power.failures[..., None] / 2
    ceiling = np.take_along_axis(hazards, oldest, 2) * most
    beyond = np.arange(hazards.shape[2]) > oldest
    return replace(power.fitted, by_band=np.where(beyond, np.minimum(hazards, ceiling), hazards))


def fit_candidates(cells: Cells, ago: Floats, months: Floats, steadiness: float) -> list[Fitted]:
    """Each is fitted to the whole past, and then moved toward the recent past."""
    half_lives = {np.inf, *(each.half_life for each in CANDIDATES)}
    pasts = {days: remember(cells, ago, days, months) for days in half_lives}
    whole = pasts[np.inf]
    free = np.full(whole.season.shape[1], np.nan)
    power = _capped(weibulls(cells, whole, free), whole, steadiness)
    level = _alike(cells, np.repeat(_rate(whole)[..., None], len(cells.bands), 2))
    lasting, found = {}, []
    for each in CANDIDATES:
        if (kind := (each.ageing, each.records)) not in lasting:
            # On a steady fleet the Weibull is known to suit, and a bend in it would be noise.
            prior, stiff = (power, steadiness) if each.ageing == "weibull" else (level, 0)
            lasting[kind] = _refit(cells, whole, prior, each, stiff)
        fitted = lasting[kind]
        fades = np.isfinite(each.half_life)
        found.append(_refit(cells, pasts[each.half_life], fitted, each) if fades else fitted)
    return found


def _refit(
    cells: Cells, past: Remembered, prior: Fitted, candidate: Candidate, stiff: float = 0
) -> Fitted:
    """The prior, moved as far as these cells support: in level, by band and by each term. It
    cannot bend with age if `stiff` is 1."""
    terms = cells.profiles.terms if candidate.records else cells.profiles.terms[:-1]
    start, by_profile = prior.by_band * past.season[..., None], prior.by_profile
    moves = [np.ones(each.shape) for each in prior.factors]
    across = past.exposure.transpose(0, 2, 1)
    expected = (start * (by_profile @ across)).sum(2, keepdims=True)
    level = (past.by_band.sum(2, keepdims=True) + _WORTH) / (expected + _WORTH)
    bend = np.log(level) + np.zeros(start.shape)
    stiff = 1 if candidate.ageing == "none" else stiff
    ties = _ties(cells, _SMOOTH * (_RIGID / _SMOOTH) ** stiff)
    for _ in range(_ROUNDS):
        served = (start * np.exp(bend)) @ past.exposure
        for i, term in enumerate(terms):
            by_profile = by_profile / (moves[i] @ term.T)
            moves[i] = shrunk(past.by_profile @ term, (served * by_profile) @ term)
            by_profile = by_profile * (moves[i] @ term.T)
        bend = _bent(past.by_band, start * (by_profile @ across), bend, ties)
    factors = tuple(old * move for old, move in zip(prior.factors, moves, strict=True))
    return Fitted(prior.by_band * np.exp(bend), by_profile, factors)


def _ties(cells: Cells, precision: float) -> Floats:
    """Return the precision of the step in ln hazard from each band to the next.

    Unknown ages are tied to the rest only loosely.
    """
    return np.asarray(np.append(0.4, np.log(2) / np.diff(cells.logs)) * precision)


def _bent(observed: Floats, expected: Floats, bend: Floats, ties: Floats) -> Floats:
    """One Newton step for ln of each band's factor, which walks at random from band to band."""
    shares = (expected + 1e-12) / (expected + 1e-12).sum(-1, keepdims=True)
    observed, means = observed + _WORTH * shares, (expected + _WORTH * shares) * np.exp(bend)
    damped = np.maximum(means, (means + observed) / 2)  # or a band far above its mean overshoots
    pulls = np.diff(ties * np.diff(bend), prepend=0, append=0)
    return np.asarray(bend + _solve_chain(damped, ties, observed - means + pulls).clip(-2, 2))


def _solve_chain(own: Floats, ties: Floats, right: Floats) -> Floats:
    """Solve (diag(own) + Dᵀ diag(ties) D) x = right along the last axis, D being the differences.

    The matrix is tridiagonal, so this is Thomas's algorithm, run for all of the systems at once.
    """
    own, x = (np.moveaxis(each, -1, 0).copy() for each in (own, right))
    shares = np.empty(own.shape)
    for band, tie in enumerate(ties.tolist()):
        shares[band] = tie / (own[band] + tie)
        own[band + 1] += shares[band] * own[band]
        x[band + 1] += shares[band] * x[band]
    x[-1] /= own[-1]
    for band in reversed(range(len(ties))):
        x[band] = shares[band] * (x[band] / ties[band] + x[band + 1])
    return np.moveaxis(x, 0, -1)
