"""Reliability as a step function of age: Kaplan-Meier and Nelson-Aalen."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.errors import EstimationError
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import Estimate, checked_ages, level, log_log, normal_score
from fleetrel.estimators.nonparametric.risk import RiskSet, step_values
from fleetrel.estimators.sample import Sample
from fleetrel.inputs import checked

FOR_INTERVALS = "survival --method turnbull, or fit, or --found midpoint"


class FailureTable(NamedTuple):
    """Each failure age past `given`, with the numbers at risk and failing there."""

    ages: Floats
    at_risk: Floats
    failures: Floats
    risk: RiskSet
    oldest: float
    given: float


@dataclass(frozen=True)
class Curve:
    """One entry for each age at which reliability drops. NaN stands for no value.

    `extras` holds the columns that only some methods give. The curve starts at 1 at `given`.
    """

    method: str
    ages: Floats
    at_risk: Floats
    failures: Floats
    reliability: Floats
    std_error: Floats
    lower: Floats
    upper: Floats
    confidence: float
    oldest: float
    risk: RiskSet = field(repr=False, compare=False)
    given: float = 0.0
    extras: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        method: str,
        table: FailureTable,
        reliability: Estimate,
        confidence: float,
        **extras: Floats,
    ) -> "Curve":
        return cls(
            method,
            table.ages,
            table.at_risk,
            table.failures,
            reliability.estimate,
            reliability.std_error,
            reliability.lower,
            reliability.upper,
            level(confidence),
            table.oldest,
            table.risk,
            table.given,
            extras,
        )

    def at(self, ages: ArrayLike) -> "Curve":
        """The curve read at these ages. `failures` counts those since the age before.

        Parameters
        ----------
        ages
            Past the oldest age observed there is no value.
        """
        at = checked_ages(ages)

        def read(values: Floats, start: float) -> Floats:
            return step_values(self.ages, values, at, start, self.oldest)

        unknown = np.zeros(len(at))
        extras = {}
        for name, values in self.extras.items():
            # These describe the span of age that ends at each step.
            spanning = np.append(values, np.nan)[np.searchsorted(self.ages, at)]
            if name == "after":
                unknown[(at > spanning) & ~np.isin(at, self.ages)] = np.nan
            else:
                extras[name] = spanning if name in ("density", "hazard") else read(values, 0)
        distinct, where = np.unique(at, return_inverse=True)
        so_far = step_values(self.ages, np.cumsum(self.failures), distinct, 0, np.inf)
        return replace(
            self,
            ages=at,
            at_risk=self.risk.at(at),
            failures=np.diff(so_far, prepend=0)[where],
            reliability=read(self.reliability, 1) + unknown,
            std_error=read(self.std_error, 0) + unknown,
            lower=read(self.lower, np.nan) + unknown,
            upper=read(self.upper, np.nan) + unknown,
            extras=extras,
        )

    def quantile(self, fraction: float) -> Estimate:
        """The first age by which `fraction` have failed; bounded where the band gets there.

        Parameters
        ----------
        fraction
            0.1 gives the B10 life.
        """

        def first(values: Floats, ages: Floats = self.ages) -> float:
            reached = ages[values <= 1 - fraction + 1e-12]
            return float(reached[0]) if len(reached) else np.nan

        lower = first(self.lower, self.extras.get("after", self.ages))  # a span may drop at once
        return Estimate(first(self.reliability), np.nan, lower, first(self.upper))

    def restricted_mean(self) -> Estimate:
        """The area under the curve from `given` to the oldest age, with Greenwood's error."""
        widths = np.diff(np.concatenate([[self.given], self.ages, [self.oldest]]))
        strips = widths * np.append(1, self.reliability)
        beyond = np.cumsum(strips[::-1])[::-1]
        mean = float(beyond[0])
        if not len(self.ages) or self.method not in ("km", "nelson-aalen"):
            return Estimate(mean)
        n, d = self.at_risk, self.failures
        weights = d / (n * (np.maximum(n - d, 1) if self.method == "km" else n))
        error = float(np.sqrt(beyond[1:] ** 2 @ weights))
        half = normal_score(self.confidence) * error
        return Estimate(
            mean, error, max(mean - half, 0), min(mean + half, self.oldest - self.given)
        )


def failure_table(sample: Sample, method: str, given: float | None) -> FailureTable:
    sample.require_lives()
    sample.require_exact(method, FOR_INTERVALS)
    check_given(sample, given)
    risk = RiskSet(sample)
    ages, at_risk, failures = risk.failures()
    past = slice(None if given is None else np.searchsorted(ages, given, "right"), None)
    return FailureTable(
        ages[past], at_risk[past], failures[past], risk, sample.oldest, given or 0.0
    )


def check_given(sample: Sample, given: float | None) -> None:
    if given is not None and checked_ages(given, "--given")[0] >= sample.oldest:
        raise EstimationError(f"No life was observed past --given {given:g}.")


@checked
def kaplan_meier(sample: Sample, *, confidence: float = 0.95, given: float | None = None) -> Curve:
    """R(t) = ∏(1 − d/n) over failure ages up to t; at a tie, failures precede censorings.

    Errors are Greenwood's, Var(ln R) = Σ d/(n(n − d)), and bounds are log-log.

    Parameters
    ----------
    sample
        The lives.
    confidence
        Of the bounds: 0.9 or 90.
    given
        Make the curve conditional on surviving this age.

    Examples
    --------
    >>> from fleetrel import Sample
    >>> from fleetrel.estimators import kaplan_meier
    >>> kaplan_meier(Sample([1, 2, 3, 4], failed=[1, 0, 1, 0])).reliability
    array([0.75 , 0.375])
    """
    table = failure_table(sample, "Kaplan-Meier", given)
    n, d = table.at_risk, table.failures
    left = n - d
    reliability = np.cumprod(left / n)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_error = np.sqrt(np.cumsum(d / (n * left)))
        error, log_value = reliability * log_error, np.log(reliability)
    band = log_log(log_value, log_error, confidence)
    return Curve.of("km", table, Estimate(reliability, error, *band), confidence)


@checked
def nelson_aalen(sample: Sample, *, confidence: float = 0.95, given: float | None = None) -> Curve:
    """H(t) = Σ d/n and R = exp(−H), with Var(H) = Σ d/n² and bounds symmetric in ln H.

    Parameters
    ----------
    sample
        The lives.
    confidence
        Of the bounds: 0.9 or 90.
    given
        Make the curve conditional on surviving this age.
    """
    table = failure_table(sample, "Nelson-Aalen", given)
    n, d = table.at_risk, table.failures
    hazard, error = np.cumsum(d / n), np.sqrt(np.cumsum(d / n**2))
    reliability = np.exp(-hazard)
    band = log_log(-hazard, error, confidence)
    estimate = Estimate(reliability, reliability * error, *band)
    return Curve.of("nelson-aalen", table, estimate, confidence, cumulative_hazard=hazard)
