"""Rates of use, which are taken to be lognormal across a fleet.

A unit that reports only when it fails is more likely to be hard-worked than one that has not
reported. So the rates are fitted together with a Weibull hazard in use: an unread unit adds the
chance of lasting its days in service, averaged over the rates that it may have (Lawless, Crowder
and Lee, 2009). Its own rate is then drawn from what that leaves likely.
"""

from typing import Any, NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats, Integers, Objects, fixed_draws, in_bins

_SCORES = np.linspace(-5, 5, 101)
_DENSITY = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_USUAL_SPREAD = 0.5
"""Of ln rate between units, until the readings say otherwise."""
_USUAL_SCATTER = 1.0
"""A unit's rate over d days has relative variance this / d, until the readings say otherwise."""


class Use(NamedTuple):
    """The rates of use of a fleet's units."""

    rates: dict[str, float]
    """By unit id: the meter's own units in a day."""
    read: int
    """The number of units whose readings give them a rate of their own."""
    unread: int
    """The number of running units that have none."""

    def of(self, units: Objects) -> Floats:
        return np.array([self.rates.get(unit, 0) for unit in units.tolist()], float)


class Readings(NamedTuple):
    days: Floats
    """By unit, between its dated readings."""
    gain: Floats
    scatter: float
    """Σ (gain/rate − days)²/days over single intervals, on `freedom` degrees."""
    freedom: int


class Unread(NamedTuple):
    """Running units with no rate. Neighbours are given unlike rates, so like ones go together."""

    unit: Integers
    age: Floats
    days_before: Floats
    """Of their `days`, those before failures were recorded."""
    days: Floats


class Exposure(NamedTuple):
    """Stretches of use. A unit that has a rate has run `waits` days more."""

    unit: Integers
    age: Floats
    gain: Floats
    waits: Floats
    failed: Flags


class _Model(NamedTuple):
    mu: float
    sigma: float
    shape: float
    log_hazard: float
    """ln H at the age `scale`."""
    scale: float
    limit: float

    def hazard(self, ages: Any) -> Any:
        """Cumulative. No failure is recorded past the limit."""
        return np.exp(self.log_hazard) * (np.minimum(ages, self.limit) / self.scale) ** self.shape

    def chances(self, age: Floats, days_before: Floats, days: Floats) -> Floats:
        """By unit and score: the chance of that rate, and of lasting at it."""
        rates = np.exp(self.mu + self.sigma * _SCORES)
        start, end = (age[:, None] + np.outer(each, rates) for each in (days_before, days))
        return np.asarray(_DENSITY * np.exp(self.hazard(start) - self.hazard(end)) + 1e-300)


def rates_of_use(readings: Readings, unread: Unread, exposure: Exposure, limit: float) -> Floats:
    """By unit. One whose meter stood still between its readings has the rate 0."""
    moved = (readings.days > 0) & (readings.gain > 0)
    logs = np.log(readings.gain[moved] / readings.days[moved])
    scatter = (readings.scatter + 2 * _USUAL_SCATTER) / (readings.freedom + 2)
    noise = np.log1p(scatter / readings.days[moved])
    rates = np.zeros(len(moved))
    rates[moved] = np.exp(logs)
    ends = exposure.age + exposure.gain + exposure.waits * rates[exposure.unit]
    kinds, counts, kind_of = in_bins([unread.age, unread.days_before, unread.days])
    model = _fit(logs + noise / 2, noise, exposure, ends, kinds, counts, limit)
    trust = model.sigma**2 / (model.sigma**2 + noise)
    rates[moved] = np.exp(trust * logs + (1 - trust) * (model.mu + model.sigma**2 / 2))
    rates[readings.days == 0] = np.exp(model.mu + model.sigma**2 / 2)
    scores = fixed_draws(_SCORES, model.chances(*kinds), kind_of)
    rates[unread.unit] = np.exp(model.mu + model.sigma * scores)
    return rates


def same_rates_p_value(logs: Floats, levels: Integers) -> float:
    """By analysis of variance. It is 1 unless the levels explain a twentieth of the spread."""
    from scipy.special import fdtrc

    _, where, counts = np.unique(levels, return_inverse=True, return_counts=True)
    total = ((logs - logs.mean()) ** 2).sum()
    within = ((logs - (np.bincount(where, logs) / counts)[where]) ** 2).sum()
    between, spare = len(counts) - 1, len(logs) - len(counts)
    if not between or spare < len(counts) or within >= 0.95 * total:
        return 1.0
    return float(fdtrc(between, spare, (total - within) / between / max(within / spare, 1e-300)))


def _fit(
    logs: Floats,
    noise: Floats,
    exposure: Exposure,
    ends: Floats,
    unread: list[Floats],
    counts: Floats,
    limit: float,
) -> _Model:
    from scipy.optimize import minimize

    failed = ends[exposure.failed & (ends > 0) & (ends <= limit)]
    scale = float(np.exp(np.log(failed).mean())) if len(failed) else 1.0
    (entries,), entered, _ = in_bins([exposure.age], 400)
    (exits,), left, _ = in_bins([ends], 400)
    tells = bool(len(failed) and len(counts))

    def model(x: Floats) -> _Model:
        return _Model(x[0], np.exp(x[1]), np.exp(x[2]), x[3] if tells else -np.inf, scale, limit)

    def cost(x: Floats) -> float:
        trial = model(x)
        variance = trial.sigma**2 + noise
        total = ((logs - trial.mu) ** 2 / variance + np.log(variance)).sum() / 2
        total += ((x[1] - np.log(_USUAL_SPREAD)) ** 2 + x[2] ** 2) / 2  # weak priors
        if tells:
            total += trial.hazard(exits) @ left - trial.hazard(entries) @ entered
            total -= len(failed) * (x[2] + x[3]) + np.log(trial.chances(*unread).sum(1)) @ counts
        return float(total) / len(logs)

    hazard = np.log(max(len(failed), 1) / (counts.sum() + len(logs)))
    start = [logs.mean(), np.log(max(logs.std(), 0.1)), 0, hazard]
    limits = [(start[0] - 5, start[0] + 5), (-5, 1.5), (-1.5, 2.5), (-30, 10)]
    found = minimize(cost, start, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-12})
    return model(found.x)
