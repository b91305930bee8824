"""The likelihood of ln life = Xβ + σz, with z the standard of a Weibull or a lognormal."""

from math import exp, log

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, sums
from fleetrel.estimators.newton import Point
from fleetrel.estimators.parametric.fitted import Fit
from fleetrel.estimators.parametric.likelihood import RowKinds, interval_terms
from fleetrel.estimators.regression.design import Design
from fleetrel.estimators.sample import Sample


class Lifetimes:
    """The parameters are β and then ln σ. The design's first term has the intercepts."""

    def __init__(self, sample: Sample, plain: Fit) -> None:
        """`plain` is the fit with no covariates."""
        self.plain, self.counts, ages = plain, np.asarray(sample.counts), sample.exits
        exact, _, wide, lasted, late = RowKinds.of(sample)
        self.exact, self.wide, self.lasted, self.late = map(
            np.flatnonzero, (exact, wide, lasted, late)
        )
        self.left = sample.after[wide] == 0
        with np.errstate(divide="ignore"):
            self.ends, self.entries = np.log(ages), np.log(sample.entries[self.late])
        self.lows = np.log(np.where(self.left, ages[wide], sample.after[wide]))

    def start(self, design: Design) -> Floats:
        place = np.append(np.zeros(design.width), log(self.plain.sigma))
        place[: design.terms[0].width] = self.plain.mu
        return place

    def _by_row(self, design: Design, place: Floats) -> Floats:
        """The log-likelihood; its slopes in μ and s; its curvatures in μ, in both, and in s."""
        mu, s, standard = design.predictor(place), place[-1], self.plain.family.standard
        sigma, terms = exp(s), np.zeros((6, design.size))
        for rows, logs, sign, function in (
            (self.exact, self.ends[self.exact], 1, standard.log_density),
            (self.lasted, self.ends[self.lasted], 1, standard.log_survival),
            (self.late, self.entries, -1, standard.log_survival),
        ):
            z = (logs - mu[rows]) / sigma
            g, first, second = function(z)
            terms[:, rows] += sign * np.array(
                [g, first, z * first, second, z * second, z * z * second]
            )
        if len(wide := self.wide):
            low, high = ((logs - mu[wide]) / sigma for logs in (self.lows, self.ends[wide]))
            with np.errstate(all="ignore"):
                terms[:, wide] += np.array(interval_terms(standard, low, high, self.left))
        g, first, z_first, second, z_second, zz_second = terms
        g[self.exact] -= s + self.ends[self.exact]
        by_s = -z_first
        by_s[self.exact] -= 1
        curvatures = (second / sigma**2, (first + z_second) / sigma, z_first + zz_second)
        return np.array([g, -first / sigma, by_s, *curvatures]) * self.counts

    def at(self, design: Design, place: Floats) -> Point:
        value, by_mu, by_s, mu_mu, mu_s, s_s = self._by_row(design, place)
        across = design.totals(mu_s)[:, None]
        hessian = np.block([[design.squares(mu_mu), across], [across.T, s_s.sum()]])
        return Point(
            place, float(value.sum()), np.append(design.totals(by_mu), by_s.sum()), -hessian
        )

    def scores(self, design: Design, place: Floats, units: Integers) -> Floats:
        """By parameter and unit, what each adds to the gradient."""
        _, by_mu, by_s, *_ = self._by_row(design, place) / self.counts**0.5
        size = int(units.max()) + 1
        return np.vstack([design.totals_by(units, size, by_mu), sums(units, by_s, size)])
