"""Competing modes whose failures were found at inspections, fitted together.

A failure by mode j in (a, b] has the chance ∫ hⱼR from a to b, where R is survival of every mode.
Fitting each mode alone would censor the others' failures at a, and so overstate them all.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import log
from typing import Any

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Flags, Floats
from fleetrel.estimators.bounds import level, log_log
from fleetrel.estimators.nonparametric.incidence import Incidence
from fleetrel.estimators.nonparametric.visits import shared_out, shares_of
from fleetrel.estimators.parametric.families import FAMILIES
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.life_models import LifeModel, hazard_of_all
from fleetrel.estimators.sample import Sample

_NODES = 24


def hardly_matter(sample: Sample) -> bool:
    """Whether the failures' intervals are too few or too narrow for their placing to matter: at
    most a twentieth are wider than a twentieth of the mean age at failure."""
    own = sample.subset(sample.failed)
    total = own.counts.sum()
    wide = own.ages - own.after > own.ages @ own.counts / max(total, 1) / 20
    return bool(own.counts[wide].sum() <= total / 20)


def need_joint_fit(sample: Sample) -> bool:
    if not sample.inexact.any() or sample.further is not None:
        return False
    every = sample.select(sample.mode_names)
    return len(every.mode_counts()) > 1 and not hardly_matter(every)


def _nodes(lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
    """Gauss-Legendre ages and weights, by interval. They crowd towards 0, where h may be steep."""
    points, weights = np.polynomial.legendre.leggauss(_NODES)
    share, power = (points + 1) / 2, np.where(lows < highs / 20, 5, 1)[:, None]
    widths = (highs - lows)[:, None]
    return lows[:, None] + widths * share**power, widths * power * share ** (
        power - 1
    ) * weights / 2


@dataclass(frozen=True)
class JointFit:
    fits: dict[Any, Fit]
    covariance: Floats
    """Of each mode's μ and ln σ in turn."""
    alone: dict[Any, float]
    """For each mode, the part of its hazard that is due to visits at which no other mode failed."""
    struck: dict[Any, float]
    """For each mode, the visits at which it failed, over its share of them. It is 1 unless modes
    have failed together."""

    def reliability(self, ages: Any, without: Any = None) -> Floats:
        """Return the reliability at these ages, with every mode or `without` one."""
        hazard = np.zeros(np.shape(ages))
        for mode, fit in self.fits.items():
            if kept := 1 - self.alone[mode] if mode == without else 1:
                hazard = hazard + kept * fit.cumulative_hazard(ages)
        return np.asarray(np.exp(-hazard))

    def incidences(self, ages: Floats, oldest: float) -> dict[Any, Incidence]:
        """Return each mode's incidence at these rising ages, with delta-method errors."""
        times, weights = _nodes(np.append(0, ages[:-1]), np.maximum(ages, 1e-300))
        lasting = np.exp(-hazard_of_all(list(self.fits.values()), times)) * weights
        cumulative_slopes = np.concatenate(
            [
                _slopes(fit, lambda model: model.cumulative_hazard(times))
                for fit in self.fits.values()
            ]
        )
        curves = {}
        for place, (mode, fit) in enumerate(self.fits.items()):
            density = np.nan_to_num(fit.hazard(times) * lasting)
            slopes = -np.nan_to_num(density * cumulative_slopes)
            own = _slopes(fit, lambda model: model.hazard(times))
            slopes[2 * place : 2 * place + 2] += np.nan_to_num(own * lasting)
            slopes = np.cumsum(slopes.sum(2), axis=1)
            value = np.clip(np.cumsum(density.sum(1)), 0, 1)
            error = np.sqrt(np.maximum((slopes * (self.covariance @ slopes)).sum(0), 0))
            least = np.maximum(value, 1e-300)
            lower, upper = log_log(np.log(least), error / least, fit.confidence)
            net = 1 - fit.reliability(ages) ** self.struck[mode]
            curves[mode] = Incidence(mode, ages, value, error, lower, upper, net, oldest)
        return curves


def _slopes(fit: Fit, quantity: Callable[[LifeModel], Floats]) -> Floats:
    """Return the derivatives of a quantity by the fit's μ and ln σ, from central differences."""
    with np.errstate(invalid="ignore"):
        return np.array(
            [
                (quantity(fit.shifted(step.tolist())) - quantity(fit.shifted((-step).tolist())))
                / 2e-5
                for step in 1e-5 * np.eye(2)
            ]
        )


class _Likelihood:
    def __init__(self, sample: Sample, dist: str, codes: list[int]) -> None:
        self.family = FAMILIES[dist]
        found, exact = sample.inexact, sample.failed & ~sample.inexact
        times, weights = _nodes(sample.after[found], sample.ages[found])
        own = [sample.codes == code for code in codes]
        # Found failures have many nodes each, and exact ones a single node.
        self.blocks = [
            (self._placed(times), np.log(weights), sample.counts[found], [m[found] for m in own]),
            (
                self._placed(sample.ages[exact, None]),
                0,
                sample.counts[exact],
                [m[exact] for m in own],
            ),
        ]
        lasted, late = ~sample.failed & (sample.ages > 0), sample.entries > 0
        self.survivors = self._placed(np.concatenate([sample.ages[lasted], sample.entries[late]]))
        self.signed = np.concatenate([sample.counts[lasted], -sample.counts[late]])

    def _placed(self, ages: Floats) -> Floats:
        return np.log(ages) if self.family.logged else ages

    def at(self, parameters: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient, from a row of μ and ln σ for each mode."""
        from scipy.special import logsumexp

        standard, total, gradient = self.family.standard, 0.0, np.zeros_like(parameters)
        for j, (mu, s) in enumerate(parameters):
            z = (self.survivors - mu) / np.exp(s)
            value, slope, _ = standard.log_survival(z)
            total += value @ self.signed
            gradient[j] -= [slope @ self.signed / np.exp(s), (slope * z) @ self.signed]
        for places, weights, counts, owns in self.blocks:
            terms, slopes = weights - places * self.family.logged, []
            for (mu, s), own in zip(parameters, owns, strict=True):
                z = (places - mu) / np.exp(s)
                value, slope, _ = map(np.array, standard.log_survival(z))
                density, slope[own], _ = standard.log_density(z[own])
                value[own] = density - s
                terms = terms + value
                slopes.append((slope / np.exp(s), slope * z + own[:, None]))
            rows = logsumexp(terms, axis=1)
            total += rows @ counts
            shares = np.exp(terms - rows[:, None]) * counts[:, None]
            gradient -= [[(each * shares).sum() for each in pair] for pair in slopes]
        return float(total), gradient


def fit_together(
    sample: Sample,
    dist: str,
    sigmas: Mapping[Any, float],
    confidence: float,
    one_sided: bool = False,
) -> JointFit:
    """Fit every mode that has failed, selected or not, by maximum likelihood.

    `sigmas` are those that are fixed. Modes that failed at one visit share its life equally.
    """
    every = sample.select(sample.mode_names)
    dead = every.failed & (every.ages == 0)
    set_aside = every.subset(dead).mode_counts()
    every = every.subset(~dead)
    counts = every.mode_counts()
    codes = {mode: code for code, mode in enumerate(every.mode_names) if mode in counts}
    likelihood = _Likelihood(shared_out(every), dist, list(codes.values()))
    exposure, logged = every.placed().exposure, likelihood.family.logged
    usual = 1.0 if logged else every.oldest
    start = np.array(
        [
            (log(exposure / n) if logged else usual, log(sigmas.get(mode, usual)))
            for mode, n in counts.items()
        ]
    )
    free = np.array([(True, mode not in sigmas) for mode in counts])
    best, loglik, covariance = _maximise(likelihood, start, free, np.array([usual, 1]))
    fits = {
        mode: Fit(
            dist,
            float(best[j, 0]),
            float(np.exp(best[j, 1])),
            method="mle",
            covariance=covariance[2 * j : 2 * j + 2, 2 * j : 2 * j + 2],
            loglik=loglik,
            parameters=int(free[j].sum()),
            lives=every.lives,
            failures=n,
            set_aside=set_aside.get(mode, 0),
            confidence=level(confidence),
            bounds="wald",
            one_sided=one_sided,
        )
        for j, (mode, n) in enumerate(counts.items())
    }
    visits, alone, struck = shares_of(every), {}, {}
    for mode, code in codes.items():
        lives, shares = every.counts[visits.rows[visits.of(code)]], visits.shares[visits.of(code)]
        alone[mode] = float(lives[shares == 1].sum() / (lives * shares).sum())
        struck[mode] = float(lives.sum() / (lives * shares).sum())
    return JointFit(fits, covariance, alone, struck)


def _maximise(
    likelihood: _Likelihood, start: Floats, free: Flags, sizes: Floats
) -> tuple[Floats, float, Floats]:
    from scipy.optimize import minimize

    units = np.broadcast_to(sizes, start.shape)[free]
    failures = sum(counts.sum() for _, _, counts, _ in likelihood.blocks)

    def moved(x: Floats) -> Floats:
        parameters = start.copy()
        parameters[free] += x * units
        return parameters

    def cost(x: Floats) -> tuple[float, Floats]:
        with np.errstate(all="ignore"):
            value, gradient = likelihood.at(moved(x))
        if not np.isfinite(value) or not np.isfinite(gradient).all():
            return 1e100, np.zeros(len(x))
        return -value / failures, -gradient[free] * units / failures

    x = minimize(cost, np.zeros(len(units)), jac=True, options={"gtol": 1e-8}).x
    bends = np.array([cost(x + step)[1] - cost(x - step)[1] for step in 1e-5 * np.eye(len(x))])
    information, slope = (bends + bends.T) * failures / 4e-5, cost(x)[1] * failures
    if (
        np.linalg.eigvalsh(information)[0] < 1e-3
        or slope @ np.linalg.solve(information, slope) > 1e-4
    ):
        raise EstimationError(
            f"No {likelihood.family.title} maximum exists for the modes together: the inspections "
            "leave the spread of lives unknown. Give --shape B, or --found midpoint."
        )
    covariance = np.zeros((start.size, start.size))
    covariance[np.ix_(free.ravel(), free.ravel())] = np.linalg.inv(information) * np.outer(
        units, units
    )
    return moved(x), -cost(x)[0] * failures, covariance
