"""The log-likelihood of censored lives with late entry, and its profile in σ.

Ages are standardised first, so that no result depends on their unit. The parameters are μ and
s = ln σ on that scale.
"""

from collections.abc import Callable
from functools import cached_property
from math import exp, log
from typing import Any, NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats
from fleetrel.estimators.parametric.families import EXTREME, Family, Standard
from fleetrel.estimators.sample import Sample

S_RANGE = (-25.0, 7.0)
"""A maximum with σ outside this range, relative to the spread of the ages, is taken as none."""

NARROW = 1e-6
"""An interval this narrow, relative to its age, is an exact age: subtracting would lose digits."""


class Point(NamedTuple):
    """The log-likelihood and its derivatives in μ and s."""

    value: float
    mu: float
    s: float
    mu_mu: float
    mu_s: float
    s_s: float


class Profile(NamedTuple):
    """The best μ for a given s; the profile's value, slope and curvature; the information in μ."""

    mu: float
    value: float
    slope: float
    curvature: float
    information: float


def falling_root(
    function: Callable[[float], tuple[float, float]],
    start: float,
    low: float,
    high: float,
    stride: float = 1.0,
) -> float:
    """Where a function, given with its slope, falls through zero; `low` or `high` if it does not.

    Newton's step is taken only inside the bracket, and only while it shrinks fast enough.
    Otherwise the search strides outwards until there is a bracket, and then halves it.
    """
    x, below, above = min(max(start, low), high), -np.inf, np.inf
    tolerance, steps = 1e-11 * stride, [np.inf, np.inf]
    for _ in range(500):
        value, slope = function(x)
        if value == 0 or (value > 0 and x >= high) or (value < 0 and x <= low):
            return x
        below, above = (x, above) if value > 0 else (below, x)
        step = -value / slope if slope < 0 else np.nan
        if abs(step) <= tolerance + 4e-16 * abs(x):
            return min(max(x + step, low), high)
        quick = below < x + step < above and abs(step) <= steps[0] / 2
        if above - below < np.inf:
            if above - below <= tolerance + 4e-16 * abs(x):
                return x
            step = step if quick else (below + above) / 2 - x
        elif not (quick and abs(step) <= stride):
            step = stride if value > 0 else -stride
            stride *= 2
        x, steps = min(max(x + step, low), high), [steps[1], abs(step)]
    return np.nan


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would start threads for no gain


def _netted(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Return the distinct ages in order with their total counts, less those that total 0."""
    order = np.argsort(ages)
    ages = ages[order]
    firsts = np.flatnonzero(np.append(True, ages[1:] != ages[:-1])[: len(ages)])
    totals = np.add.reduceat(counts[order], firsts)
    kept = np.flatnonzero(totals)
    return ages[firsts[kept]], totals[kept]


def interval_terms(standard: Standard, a: Floats, b: Floats, left: Flags) -> tuple[Floats, ...]:
    """For g, the log-chance of (a, b]: g, g′, zg′, g″, zg″ and z²g″. `left` has no lower end."""
    # Subtract in whichever tail is the smaller, where the digits are.
    upper = (a > 0) & ~left
    big = np.where(upper, standard.log_survival(a)[0], standard.log_cdf(b))
    small = np.where(upper, standard.log_survival(b)[0], standard.log_cdf(a))
    g = big + np.where(left, 0, np.log(-np.expm1(small - big)))
    (density_a, slope_a, _), (density_b, slope_b, _) = map(standard.log_density, (a, b))
    ga, gb = np.where(left, 0, -np.exp(density_a - g)), np.exp(density_b - g)
    gaa, gbb, gab = ga * (slope_a - ga), gb * (slope_b - gb), -ga * gb
    return (
        g,
        ga + gb,
        a * ga + b * gb,
        gaa + 2 * gab + gbb,
        a * gaa + (a + b) * gab + b * gbb,
        a * a * gaa + 2 * a * b * gab + b * b * gbb,
    )


class RowKinds(NamedTuple):
    """The term that each row of a sample adds to a likelihood."""

    exact: Flags
    """A failure at a known age, which adds a density."""
    narrow: Flags
    """A failure in an interval so narrow that it counts as exact. It is also marked in `exact`."""
    wide: Flags
    """A failure in an interval."""
    lasted: Flags
    """A suspension that was observed for some time."""
    late: Flags
    """A failure or suspension with late entry. Its term is divided by its reliability at entry."""

    @classmethod
    def of(cls, sample: Sample) -> "RowKinds":
        ages, failed = sample.exits, sample.failed
        wide = found = failed & sample.inexact
        if found.any():
            wide = found & (sample.after < ages * (1 - NARROW))
        lasted = ~failed & (ages > sample.entries)
        late = (failed | lasted) & (sample.entries > 0)
        return cls(failed & ~wide, found & ~wide, wide, lasted, late)


class Likelihood:
    def __init__(self, sample: Sample, family: Family) -> None:
        self.family = family
        ages, counts, failed = sample.exits, sample.counts, sample.failed
        kinds = RowKinds.of(sample)
        wide, narrow = kinds.wide, kinds.narrow
        self.constant = 0.0
        if narrow.any():
            self.constant += _dot(counts[narrow], np.log((ages - sample.after)[narrow]))
            ages = np.where(narrow, (ages + sample.after) / 2, ages)
        # Only an exponential is fitted to failures at age 0, where its density is 1/scale.
        dead = failed & (ages == 0) & family.logged
        self.dead = float(counts[dead].sum())
        exact = np.flatnonzero(kinds.exact & ~dead)
        lasted, late = np.flatnonzero(kinds.lasted), np.flatnonzero(kinds.late)
        place: Callable[[Floats], Floats] = np.log if family.logged else np.asarray
        self.left = sample.after[wide] == 0
        lows = place(np.where(self.left, ages[wide], sample.after[wide]))
        parts = [place(ages[exact]), place(ages[lasted]), place(ages[wide]), lows]
        self.exact_counts, self.interval_counts = counts[exact], counts[wide]
        self.exact_total = float(self.exact_counts.sum())
        self.failures = self.dead + self.exact_total + float(self.interval_counts.sum())
        if family.logged:
            self.constant -= _dot(self.exact_counts, parts[0])

        self.top = max((float(part.max()) for part in parts if len(part)), default=0.0)
        bottom = min((float(part.min()) for part in parts if len(part)), default=0.0)
        self.unit = 1.0 if family.logged else (self.top - bottom) or self.top or 1.0
        self.constant -= self.exact_total * log(self.unit) + self.dead * self.top
        self.exact, lasting, self.highs, self.lows = ((p - self.top) / self.unit for p in parts)
        self.spread = (self.top - bottom) / self.unit
        # A late entry divides by its reliability: a survivor with a negative count.
        entries = (place(sample.entries[late]) - self.top) / self.unit
        self.survivors = np.concatenate([lasting, entries])
        self.survivor_counts = np.concatenate([counts[lasted], -counts[late]])
        self.truncated = bool(len(late))
        if self.truncated and len(lasting) > len(exact):
            # Under minimal repair most of these cancel: a life enters where the last was censored.
            self.survivors, self.survivor_counts = _netted(self.survivors, self.survivor_counts)

        known_working = np.concatenate([self.exact, lasting, self.lows[~self.left]])
        self.oldest_working = float(known_working.max(initial=-np.inf))
        self.youngest_failed = float(min(self.exact.min(initial=1), self.highs.min(initial=1)))
        self.closed_form = family.standard is EXTREME and not wide.any()
        self._last: tuple[tuple[float, float], Point] | None = None

    @cached_property
    def _pooled(self) -> tuple[Floats, Floats]:
        """Ages and signed counts whose cumulative hazards add up to the expected failures."""
        ages = np.concatenate([self.exact, self.highs, self.survivors])
        counts = np.concatenate([self.exact_counts, self.interval_counts, self.survivor_counts])
        return _netted(ages, counts) if self.truncated else (ages, counts)

    @property
    def has_exposure(self) -> bool:
        return bool(len(self._pooled[0])) and self.oldest_working > -np.inf

    def at(self, mu: float, s: float) -> Point:
        if self._last is None or self._last[0] != (mu, s):
            self._last = (mu, s), self._evaluate(mu, s)
        return self._last[1]

    def _evaluate(self, mu: float, s: float) -> Point:
        sigma, standard = exp(s), self.family.standard
        # Over all terms g(z): Σg, Σg′, Σzg′, Σg″, Σzg″, Σz²g″.
        sums = np.zeros(6)
        with np.errstate(all="ignore"):
            for ages, counts, terms in (
                (self.exact, self.exact_counts, standard.log_density),
                (self.survivors, self.survivor_counts, standard.log_survival),
            ):
                z = (ages - mu) / sigma
                g, first, second = terms(z)
                zw = z * counts
                pairs = ((counts, g), (counts, first), (zw, first), (counts, second), (zw, second))
                sums += [*(_dot(a, b) for a, b in pairs), _dot(zw * z, second)]
            if len(self.highs):
                sums += self._intervals((self.lows - mu) / sigma, (self.highs - mu) / sigma)
        g, first, z_first, second, z_second, zz_second = sums.tolist()
        return Point(
            g - self.exact_total * s - self.dead * mu + self.constant,
            -first / sigma - self.dead,
            -z_first - self.exact_total,
            second / sigma**2,
            (first + z_second) / sigma,
            z_first + zz_second,
        )

    def _intervals(self, a: Floats, b: Floats) -> Any:
        terms = interval_terms(self.family.standard, a, b, self.left)
        return np.array([_dot(self.interval_counts, term) for term in terms])

    def mu_range(self, s: float) -> tuple[float, float]:
        return -self.spread - 1e4 * exp(s), 1e4 * exp(s)

    def profile(self, s: float) -> Profile:
        if self.closed_form:
            return self._weibull_profile(s)

        def score(mu: float) -> tuple[float, float]:
            point = self.at(mu, s)
            # Only hazards too large to hold give NaN, and then μ is too small.
            return (point.mu, point.mu_mu) if np.isfinite(point.mu) else (1.0, 0.0)

        start = self._weibull_profile(s).mu if len(self._pooled[0]) else 0.0
        mu = falling_root(score, start, *self.mu_range(s), exp(s))
        point = self.at(mu, s)
        bend = point.mu_s**2 / point.mu_mu if point.mu_mu < 0 else 0.0
        return Profile(mu, point.value, point.s, point.s_s - bend, -point.mu_mu)

    def profiles(self, grid: Floats) -> Floats:
        """By field of `Profile` and by point of a rising grid.

        Tens of thousands of failures leave s so narrow a range that a polynomial through a few
        points follows each field to its last digits.
        """
        middle, reach = (grid[-1] + grid[0]) / 2, (grid[-1] - grid[0]) / 2
        if not 0 < reach < 0.03:
            return np.array([self.profile(s) for s in grid.tolist()]).T
        nodes = np.cos(np.linspace(0, np.pi, 9))
        known = np.array([self.profile(s) for s in (middle + reach * nodes).tolist()])
        coefs = np.linalg.solve(np.vander(nodes), known)
        return np.asarray(np.vander((grid - middle) / reach, len(nodes)) @ coefs).T

    def _weibull_profile(self, s: float) -> Profile:
        """With exact ages scale^β = Σ t^β / d, which leaves one equation in the shape β."""
        ages, counts = self._pooled
        shape, d, top = exp(-s), self.failures, float(ages[-1] if self.truncated else 0)
        weights = np.exp((ages - top) * shape if top else ages * shape)
        weights *= counts
        total = max(float(weights.sum()), 1e-300)
        weights *= ages
        mean = float(weights.sum()) / total
        variance = _dot(weights, ages) / total - mean * mean
        mu = top + log(total / d) / shape
        failed = _dot(self.exact, self.exact_counts) / d
        value = d * (shape * (failed - mu) - s - 1) + self.constant
        pull = d * shape * (mean - failed)
        return Profile(mu, value, pull - d, -pull - d * shape**2 * variance, d * shape**2)
