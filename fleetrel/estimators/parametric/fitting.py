"""Fitting a life distribution, or saying why it cannot be done."""

from dataclasses import replace
from functools import partial
from math import exp, log
from typing import Any, TypedDict, Unpack, get_args, overload

import numpy as np

from fleetrel.choices import Bounds, Dist, ExtendedDist, FitMethod, Ranks
from fleetrel.errors import EstimationError, UsageError, choose
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import level
from fleetrel.estimators.nonparametric.ranks import plotting_positions
from fleetrel.estimators.parametric.families import FAMILIES, Family
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.fitted_models import FittedModel
from fleetrel.estimators.parametric.likelihood import S_RANGE, Likelihood, falling_root
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import checked

_FIX_SHAPE = "Give a Weibull shape from experience with --shape B, or use --dist exponential."
_NO_COVARIANCE = np.full((2, 2), np.nan)


class _Options(TypedDict, total=False):
    method: FitMethod
    shape: float | None
    bounds: Bounds
    confidence: float
    one_sided: bool
    ranks: Ranks


@overload
def fit(sample: Sample, dist: Dist = ..., **options: Unpack[_Options]) -> Fit: ...
@overload
def fit(sample: Sample, dist: ExtendedDist, **options: Unpack[_Options]) -> FittedModel: ...
@checked
def fit(
    sample: Sample,
    dist: Dist | ExtendedDist = "weibull",
    *,
    method: FitMethod = "mle",
    shape: float | None = None,
    bounds: Bounds = "wald",
    confidence: float = 0.95,
    one_sided: bool = False,
    ranks: Ranks = "benard",
) -> FittedModel:
    """Fit a life distribution. Raises `EstimationError` where no estimate exists.

    For the Weibull, R(t) = exp(−(t/scale)^shape). Failures at age 0 are set aside where the family
    gives them no density.

    Parameters
    ----------
    sample
        The lives.
    dist
        The distribution. "weibull3" has a `threshold` before which nothing fails. In a "mixture", a
        `share` of the units follow one Weibull and the rest a second; in a "defective" one, the
        rest never fail.
    method
        Maximum likelihood takes exact, right-, left- and interval-censored lives with late entry.
        "rank-x" regresses age on median rank, and "rank-y" the reverse.
    shape
        Fix the Weibull shape (Weibayes).
    bounds
        Likelihood bounds are better than Wald's with few failures.
    confidence
        Of the bounds: 0.9 or 90.
    one_sided
        Give one-sided bounds.
    ranks
        For rank regression: Benard's formula, or the exact median.

    Examples
    --------
    >>> from fleetrel import Sample
    >>> from fleetrel.estimators import fit
    >>> round(fit(Sample([10, 20, 30], failed=[1, 1, 0]), "exponential").scale, 6)
    30.0
    """
    choose("--dist", dist, [*FAMILIES, *get_args(ExtendedDist)])
    choose("--method", method, get_args(FitMethod))
    choose("--bounds", bounds, get_args(Bounds))
    sigma = fixed_sigma(dist, shape)
    sample.require_lives()
    if dist not in FAMILIES:
        if method != "mle":
            raise UsageError(f"--dist {dist} is fitted by maximum likelihood. Leave out --method.")
        return _fit_extension(sample, dist, bounds, confidence, one_sided)
    family, set_aside = FAMILIES[dist], 0
    if family.logged and (dist, method) != ("exponential", "mle"):
        sample, set_aside = without_dead_on_arrival(sample)
    result = partial(
        Fit,
        dist,
        method=method,
        parameters=1 if sigma else 2,
        lives=sample.lives,
        failures=sample.failures,
        set_aside=set_aside,
        confidence=level(confidence),
        bounds=bounds,
        one_sided=one_sided or not sample.failed.any(),
    )
    if not sample.failed.any():
        if sigma is None or method != "mle" or not sample.exposure:
            raise EstimationError(
                f"There are no failures{' after age 0' if set_aside else ''} to fit. For a lower "
                "bound on life, give --shape B, or use rate --one-sided."
            )
        least = _least_mu(sample, sigma, level(confidence))
        return result(np.nan, sigma, covariance=_NO_COVARIANCE, loglik=np.nan, least_mu=least)

    likelihood = Likelihood(sample, family)
    top, unit = likelihood.top, likelihood.unit
    if method == "mle":
        mu, s, covariance = _maximise(likelihood, sigma)
        loglik = likelihood.at(mu, s).value
        mu, sigma = top + unit * mu, sigma or unit * exp(s)
    else:
        (mu, sigma), covariance = _regress(sample, family, method, sigma, ranks), _NO_COVARIANCE
        loglik = likelihood.at((mu - top) / unit, log(sigma / unit)).value
    return result(mu, sigma, covariance=covariance, loglik=loglik, likelihood=likelihood)


def _fit_extension(
    sample: Sample, dist: str, bounds: Bounds, confidence: float, one_sided: bool
) -> FittedModel:
    """Fit a Weibull with a threshold, a second population or a share that never fails."""
    # These are imported on first use, as few commands need them and they are slow to load.
    from fleetrel.estimators.parametric.weibull_extensions.mixture_fits import fit_mixture
    from fleetrel.estimators.parametric.weibull_extensions.thresholds import fit_threshold

    sample, set_aside = without_dead_on_arrival(sample)
    if sample.failures < 3:
        raise EstimationError(
            f"--dist {dist} needs three or more failures after age 0. Use --dist weibull."
        )
    weibull = partial(fit, bounds=bounds, confidence=confidence, one_sided=one_sided)
    try:
        plain = replace(weibull(sample), set_aside=set_aside)
    except EstimationError as error:
        raise EstimationError(f"--dist {dist} builds on a Weibull. {error.message}") from None
    if dist == "weibull3":
        return fit_threshold(sample, plain, weibull)
    return fit_mixture(sample, plain, dist)


def fixed_sigma(dist: str, shape: float | None) -> float | None:
    if shape is None:
        return 1.0 if dist == "exponential" else None
    if dist != "weibull" or not 1e-3 <= shape <= 1e3:
        raise UsageError("--shape takes a number from 0.001 to 1000, and goes with --dist weibull.")
    return 1 / shape


def without_dead_on_arrival(sample: Sample) -> tuple[Sample, int]:
    dead = sample.failed & (sample.ages == 0)
    return (sample.subset(~dead), int(sample.counts[dead].sum())) if dead.any() else (sample, 0)


def _least_mu(sample: Sample, sigma: float, confidence: float) -> float:
    """With no failure, scale^β ≥ Σ t^β / −ln(1 − C)."""
    seen = sample.subset(sample.exits > sample.entries)
    powers = (seen.exits / seen.oldest) ** (1 / sigma) - (seen.entries / seen.oldest) ** (1 / sigma)
    return log(seen.oldest) + sigma * log(powers @ seen.counts / -log(1 - confidence))


def _maximise(likelihood: Likelihood, sigma: float | None) -> tuple[float, float, Floats]:
    """μ and s on the likelihood's own scale, and their covariance on the scale of the ages."""
    title = likelihood.family.title
    if not likelihood.has_exposure:
        raise EstimationError(
            f"No {title} maximum exists: no unit is known to have run for any time before it "
            "failed. Record the survivors too, or when the failed units were last seen working."
        )
    s = log(sigma) if sigma else _best_s(likelihood)
    mu = likelihood.profile(s).mu
    point = likelihood.at(mu, s)
    information = -np.array([[point.mu_mu, point.mu_s], [point.mu_s, point.s_s]])
    # Worked in units of σ, in which the two parameters are of like size.
    scaling = np.array([exp(s), 1])
    information *= np.outer(scaling, scaling)
    free = slice(1 if sigma else 2)
    covariance = np.zeros((2, 2))
    curved = np.isfinite(information).all() and np.linalg.eigvalsh(information[free, free])[0] > 0
    if curved:
        covariance[free, free] = np.linalg.inv(information[free, free])
    # A point that is flat to rounding error is a slope running out, not a maximum.
    slope = (np.array([point.mu, point.s]) * scaling)[free]
    if (
        not curved
        or s in S_RANGE
        or (np.diag(covariance) > (1e6, 1e3)).any()
        or not slope @ covariance[free, free] @ slope < 1e-8
    ):
        raise EstimationError(
            f"No {title} maximum exists: the likelihood keeps rising, or stays flat, as the "
            "parameters run to their limits. Late entry and inspection data can leave the spread "
            f"of lives unknown. {'Use survival --method turnbull.' if sigma else _FIX_SHAPE}"
        )
    scaling[0] *= likelihood.unit
    return mu, s, covariance * np.outer(scaling, scaling)


def _best_s(likelihood: Likelihood) -> float:
    if likelihood.oldest_working <= likelihood.youngest_failed:
        raise EstimationError(
            f"No {likelihood.family.title} maximum exists: every failure could be at one age that "
            f"no unit outlived, so the fit steepens without end. {_FIX_SHAPE}"
        )
    start = min(0.0, log(likelihood.spread))
    if likelihood.truncated and not likelihood.closed_form:
        # With late entry the profile need not have a single peak, so look around first.
        trials = np.clip(log(likelihood.spread) + np.arange(-5.0, 4.0), *S_RANGE).tolist()
        start = max(trials, key=lambda s: np.nan_to_num(likelihood.profile(s).value, nan=-np.inf))

    def slope(s: float) -> tuple[float, float]:
        profile = likelihood.profile(s)
        return (profile.slope, profile.curvature) if np.isfinite(profile.slope) else (1.0, 0.0)

    return falling_root(slope, start, *S_RANGE)


def _regress(
    sample: Sample, family: Family, method: str, sigma: float | None, ranks: str
) -> tuple[float, float]:
    ages, fractions = plotting_positions(sample, ranks)
    x: Any = np.log(ages) if family.logged else ages
    z = family.standard.score(fractions)
    if sigma is None:
        if ages[0] == ages[-1]:
            raise EstimationError(
                "Rank regression needs failures at two or more different ages. Use --method mle."
            )
        (xx, xz), (_, zz) = np.cov(x, z)
        sigma = float(xz / zz if method == "rank-x" else xx / xz)
    return float(x.mean() - sigma * z.mean()), sigma
