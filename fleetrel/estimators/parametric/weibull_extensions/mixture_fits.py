"""Fitting two Weibulls, or one that only a share of the units can fail by."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import log
from typing import Any

import numpy as np

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, normal_score
from fleetrel.estimators.newton import Point, inverse, maximise
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.fitted_models import FittedModel, Working
from fleetrel.estimators.parametric.weibull_extensions.mixtures import (
    Mixture,
    MixtureLikelihood,
    place_of,
)
from fleetrel.estimators.parametric.weibull_extensions.shared import coarse, like
from fleetrel.estimators.sample import Sample

_FLATTEST, _STEEPEST = 0.1, 60.0
_FEWEST = 4
"""The failures that each Weibull of two must account for."""
_STEEP, _FEWEST_IF_STEEP = 12, 20
"""A few failures that happen to lie close together make a steep Weibull of their own."""
_WALD_FROM = 15
"""With less of a lead on one Weibull, the likelihood has a long ridge that Wald bounds miss."""
_ODDS = 16.0
_REACH = 12.0
"""Of a scale beyond the failures' ages, as a logarithm."""


@dataclass(frozen=True)
class MixtureFit(FittedModel, Mixture):
    """`covariance` is that of `place`. The first Weibull has the smaller scale."""

    likelihood: MixtureLikelihood = field(repr=False, compare=False)
    """For bounds. Of a large sample, it is that of its ages in bins."""

    @property
    def title(self) -> str:
        """The model's name in a sentence."""
        return "Weibull mixture" if self.dist == "mixture" else "defective Weibull"

    @property
    def parameter_names(self) -> Sequence[str]:
        """`share` is that of the units which follow `shape` and `scale`."""
        return ("share", "shape", "scale", "shape_2", "scale_2")[: self.parameters]

    def _named(self, quantity: str) -> Estimate:
        if quantity == "share":
            return self.bounded(lambda model: model.place[0], lambda odds: 1 / (1 + np.exp(-odds)))
        return super()._named(quantity)

    def _ends(self, working: Working, centre: float, spread: float) -> Sequence[float]:
        if self.bounds == "likelihood" and np.isfinite(spread) and spread:
            return [self._furthest(working, side, spread) for side in (-1, 1)]
        return super()._ends(working, centre, spread)

    def _furthest(self, working: Working, side: int, spread: float) -> float:
        """Over the likelihood region about this maximum. It is searched in standard errors."""
        from scipy.optimize import minimize

        root, place = np.linalg.cholesky(self.covariance), np.array(self.place)
        floor = (
            self.likelihood.at(place)[0] - normal_score(self.confidence, self.one_sided) ** 2 / 2
        )

        def value(moves: Floats) -> float:
            found = working(Mixture(tuple(place + root @ moves)))
            return float(np.clip(-side * found / spread, -1e6, 1e6))

        room = {
            "type": "ineq",
            "fun": lambda moves: self.likelihood.at(place + root @ moves)[0] - floor,
            "jac": lambda moves: self.likelihood.at(place + root @ moves)[1] @ root,
        }

        def within(reach: float) -> Any:
            limits, start = [(-reach, reach)] * len(place), np.zeros(len(place))
            return minimize(value, start, method="SLSQP", constraints=room, bounds=limits, tol=1e-7)

        reach = min(30, 12 / np.abs(root[2::2]).sum(1).max())
        found = within(reach)
        # The region may run on toward a share of 1 while the quantity has long since settled.
        is_far = np.abs(found.x).max() > 0.999 * reach
        if abs(found.fun) >= 1e6 or (is_far and within(reach / 2).fun - found.fun > 0.2):
            return side * np.inf
        # On a ridge the search can run out of steps while it creeps along the region's edge.
        at_edge = abs(self.likelihood.at(place + root @ found.x)[0] - floor) < 0.01
        return float(-side * found.fun * spread) if found.success or at_edge else np.nan


def fit_mixture(sample: Sample, plain: Fit, dist: str) -> MixtureFit:
    """The best sound maximum from many starts. `plain` is the one Weibull that it must beat."""
    rough, failed = MixtureLikelihood(coarse(sample)), sample.subset(sample.failed).placed()
    order = np.argsort(failed.ages)
    below = np.cumsum(failed.counts[order])
    ages = failed.ages[order][np.searchsorted(below, below[-1] * np.arange(21) / 20)]
    starts = _defective_starts(plain, ages) if dist == "defective" else _mixture_starts(plain, ages)
    peaks = sorted(_peaks(rough, list(starts), ages), key=lambda peak: -peak[0])
    likelihood = MixtureLikelihood(sample)
    for _, place in peaks[:3]:
        point = _polished(likelihood, place)
        if point is None or not _is_sound(likelihood, point.place, ages):
            continue
        # Two Weibulls always fit a little better than one, so they must earn their parameters.
        if point.value - plain.loglik > (3 if dist == "mixture" else 1e-4):
            fields = like(plain, dist, point.value, inverse(point.information))
            if point.value - plain.loglik < _WALD_FROM:
                fields["bounds"] = "likelihood"
            return MixtureFit(place=tuple(point.place.tolist()), likelihood=rough, **fields)
    if dist == "defective":
        raise EstimationError(
            "No defective Weibull can be fitted: the failures do not level off with age, so "
            "nothing shows that some units cannot fail. Use --dist weibull."
        )
    raise EstimationError(
        "No mixture of two Weibulls can be fitted: none that rests on more than a few failures "
        "does better than one Weibull. Use --dist weibull, or if failures level off with age, "
        "--dist defective."
    )


def _shares(plain: Fit, ages: Floats) -> Floats:
    return np.asarray(1 - plain.reliability(ages)).clip(1e-6, 0.95)


def _defective_starts(plain: Fit, ages: Floats) -> Iterator[Floats]:
    last = float(_shares(plain, ages)[-1])
    for share, scale in ((last, ages[13]), (last**0.5, ages[-1]), (0.9, plain.scale)):
        yield place_of(share, (max(plain.shape, 1), scale))


def _mixture_starts(plain: Fit, ages: Floats) -> Iterator[Floats]:
    """The failures are split at several ages, each way with steep and flat Weibulls."""
    shares = _shares(plain, ages)
    for split in (2, 6, 10, 15):
        late = max(ages[(split + 22) // 2], min(plain.scale, 1.5 * ages[-1]))
        for first, second in ((1, 4), (3, 1), (4, 4)):
            yield place_of(shares[split], (first, ages[split * 2 // 3]), (second, late))
    for middle in (5, 10, 17):  # or a narrow one lies inside a broad one
        share = max(shares[-1] / 3, 1e-6)
        yield place_of(share, (6, ages[middle]), (min(plain.shape, 1.5), plain.scale))


def _limits(size: int, ages: Floats) -> Floats:
    weibull = [(log(ages[0]) - _REACH, log(ages[-1]) + _REACH), (-log(_STEEPEST), -log(_FLATTEST))]
    return np.array([(-_ODDS, _ODDS), *weibull * (size // 2)])


def _peaks(
    likelihood: MixtureLikelihood, starts: list[Floats], ages: Floats
) -> Iterator[tuple[float, Floats]]:
    from scipy.optimize import minimize

    failures, seen = likelihood.counts[: likelihood.failing].sum(), list[float]()

    def cost(place: Floats) -> tuple[float, Floats]:
        value, slopes = likelihood.at(place)
        return -value / failures, -slopes / failures

    for start in starts:
        limits, options = _limits(len(start), ages), {"ftol": 1e-11, "gtol": 1e-7, "maxiter": 200}
        with np.errstate(all="ignore"):
            found = minimize(
                cost, start, jac=True, method="L-BFGS-B", bounds=limits, options=options
            )
        value, place = -found.fun * failures, found.x
        if len(place) > 3 and place[1] > place[3]:
            place = np.array([-place[0], *place[3:], *place[1:3]])
        if _is_sound(likelihood, place, ages) and all(abs(value - v) > 1e-3 for v in seen):
            seen.append(value)
            yield value, place


def _is_sound(likelihood: MixtureLikelihood, place: Floats, ages: Floats) -> bool:
    low, high = _limits(len(place), ages).T
    if not ((low + 1e-3 < place) & (place < high - 1e-3)).all():
        return False
    kinds = zip(Mixture(tuple(place)).parts, likelihood.failures_by_kind(place), strict=False)
    return len(place) == 3 or all(
        failures >= (_FEWEST_IF_STEEP if part.shape > _STEEP else _FEWEST)
        for part, failures in kinds
    )


def _polished(likelihood: MixtureLikelihood, place: Floats) -> Point | None:
    """None unless it is a true peak, and not a ridge or a slope that runs out."""

    def objective(place: Floats) -> Point:
        if np.abs(place[2::2]).max() > 20:
            return Point(place, -np.inf, place, np.eye(len(place)))
        return Point(place, *likelihood.at(place), likelihood.information(place))

    try:
        with np.errstate(all="ignore"):
            point = maximise(objective, objective(place), np.eye(len(place)))
    except EstimationError:
        return None
    sizes = Mixture(tuple(point.place)).parameter_sizes
    return (
        point if np.linalg.eigvalsh(point.information * np.outer(sizes, sizes))[0] > 1e-3 else None
    )
