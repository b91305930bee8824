"""Two kinds of unit in one fleet, and the likelihood of that."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log, log1p
from typing import Any

import numpy as np

from fleetrel.estimators.arrays import Floats, as_floats
from fleetrel.estimators.parametric.families import Distribution
from fleetrel.estimators.parametric.life_models import LifeModel
from fleetrel.estimators.parametric.likelihood import RowKinds
from fleetrel.estimators.parametric.remaining import age_at_hazard
from fleetrel.estimators.sample import Sample


@dataclass(frozen=True)
class Mixture(LifeModel):
    """R = share·R₁ + (1 − share)·R₂, of two Weibulls. With no second, R₂ is 1."""

    place: tuple[float, ...]
    """The log odds of the share, and then μ and ln σ of each Weibull."""

    @property
    def parts(self) -> list[Distribution]:
        pairs = zip(self.place[1::2], self.place[2::2], strict=True)
        return [Distribution("weibull", mu, exp(s)) for mu, s in pairs]

    @property
    def log_shares(self) -> Floats:
        return -np.logaddexp(0, [-self.place[0], self.place[0]])

    @property
    def share(self) -> float:
        return exp(self.log_shares[0])

    @property
    def shape(self) -> float:
        return self.parts[0].shape

    @property
    def scale(self) -> float:
        return self.parts[0].scale

    @property
    def shape_2(self) -> float:
        return self.parts[1].shape

    @property
    def scale_2(self) -> float:
        return self.parts[1].scale

    @property
    def parameter_sizes(self) -> Sequence[float]:
        return [1.0, *(size for part in self.parts for size in part.parameter_sizes)]

    def shifted(self, changes: Sequence[float]) -> "Mixture":
        return Mixture(tuple(a + b for a, b in zip(self.place, changes, strict=True)))

    def _log_survivors(self, ages: Any) -> list[Any]:
        own = [part.cumulative_hazard(ages) for part in self.parts]
        return [share - each for share, each in zip(self.log_shares, [*own, 0.0], strict=False)]

    def cumulative_hazard(self, ages: Any) -> Any:
        """H(t) = −ln R(t).

        Parameters
        ----------
        ages
            One age, or an array.
        """
        failed = sum(
            -exp(share) * np.expm1(-part.cumulative_hazard(ages))
            for share, part in zip(self.log_shares, self.parts, strict=False)
        )
        late = -np.logaddexp(*self._log_survivors(ages))
        return np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), late)[()]

    def hazard(self, ages: Any) -> Any:
        """h(t), the failure rate among the units that have lasted to t.

        Parameters
        ----------
        ages
            One age, or an array.
        """
        logs = self._log_survivors(ages)
        with np.errstate(invalid="ignore"):
            return sum(
                np.exp(own - np.logaddexp(*logs)) * part.hazard(ages)
                for own, part in zip(logs, self.parts, strict=False)
            )

    def quantile(self, fraction: Any) -> Any:
        """The age by which a fraction has failed, or infinity if so many never do.

        Parameters
        ----------
        fraction
            0.1 gives the B10 life.
        """
        fractions = as_floats("fraction", fraction)
        ages = [
            age_at_hazard(self.cumulative_hazard, -log1p(-p), self.scale) for p in fractions.flat
        ]
        return np.reshape(ages, fractions.shape)[()]

    @property
    def mean(self) -> float:
        """The mean life, which is infinite if some units never fail."""
        first, second, *_ = [*(part.mean for part in self.parts), np.inf]
        return self.share * first + exp(self.log_shares[1]) * second


class MixtureLikelihood:
    def __init__(self, sample: Sample) -> None:
        ages, counts = sample.exits, sample.counts
        exact, narrow, wide, lasted, late = RowKinds.of(sample)
        self.exact, self.exact_counts = np.log(ages[exact]), counts[exact]
        # A late entry divides by its reliability: a survivor with a negative count.
        self.survivors = np.log(np.concatenate([ages[lasted], sample.entries[late]]))
        self.survivor_counts = np.concatenate([counts[lasted], -counts[late]])
        self.lows = np.log(np.maximum(sample.after[wide], 1e-300))
        self.highs, self.interval_counts = np.log(ages[wide]), counts[wide]
        self.constant = float(counts[narrow] @ np.log((ages - sample.after)[narrow]))
        self.counts = np.concatenate(
            [self.exact_counts, self.interval_counts, self.survivor_counts]
        )
        self.failing = len(self.exact) + len(self.highs)
        """The failures are the first rows."""

    def _part(self, mu: float, s: float) -> Floats:
        """By row, one Weibull's log-likelihood, and its slopes in μ and in s."""
        shape = exp(-s)

        def hazards(logs: Floats) -> tuple[Floats, Floats]:
            z = (logs - mu) * shape
            return z, np.exp(z.clip(-600, 200))

        z, hazard = hazards(self.exact)
        exact = [z - hazard - s - self.exact, (hazard - 1) * shape, (hazard - 1) * z - 1]
        (a, low), (b, high) = hazards(self.lows), hazards(self.highs)
        gap = np.maximum(high - low, 1e-280)
        odds = 1 / np.expm1(np.minimum(gap, 600))
        intervals = [
            np.log(-np.expm1(-gap)) - low,
            (low - gap * odds) * shape,
            a * low - (b * high - a * low) * odds,
        ]
        z, hazard = hazards(self.survivors)
        return np.hstack([exact, intervals, [-hazard, hazard * shape, hazard * z]])

    def _terms(self, place: Floats) -> tuple[Floats, list[Floats], list[Floats]]:
        """By row: the log-likelihood, the chance of being of each kind, and each part's terms."""
        parts = [self._part(*pair) for pair in place[1:].reshape(-1, 2).tolist()]
        immune = np.where(np.arange(len(self.counts)) < self.failing, -np.inf, 0)
        shares = Mixture(tuple(place)).log_shares
        logs = [a + b for a, b in zip(shares, [*(part[0] for part in parts), immune], strict=False)]
        total = np.logaddexp(*logs)
        return total, [np.exp(each - total) for each in logs], parts

    def at(self, place: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""
        total, chances, parts = self._terms(place)
        slopes = [(chances[0] - exp(-np.logaddexp(0, -place[0]))) @ self.counts]
        for chance, part in zip(chances, parts, strict=False):
            slopes += (part[1:] @ (chance * self.counts)).tolist()
        return float(total @ self.counts) + self.constant, np.array(slopes)

    def failures_by_kind(self, place: Floats) -> list[float]:
        rows = slice(self.failing)
        return [float(chance[rows] @ self.counts[rows]) for chance in self._terms(place)[1]]

    def information(self, place: Floats) -> Floats:
        steps = 1e-5 * np.diag(Mixture(tuple(place)).parameter_sizes)
        rows = np.array(
            [(self.at(place - h)[1] - self.at(place + h)[1]) / (2 * h.sum()) for h in steps]
        )
        return np.asarray((rows + rows.T) / 2)


def place_of(share: float, *weibulls: tuple[float, float]) -> Floats:
    """Each Weibull is its shape and scale."""
    pairs = [(log(scale), -log(shape)) for shape, scale in weibulls]
    return np.array([log(share / (1 - share)), *np.ravel(pairs)])
