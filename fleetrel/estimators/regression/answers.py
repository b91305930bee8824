"""What a regression gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.parametric.goodness import Misfit


class Test(NamedTuple):
    """A chi-square test. With nothing to test, `df` is 0 and the rest is NaN."""

    statistic: float = np.nan
    df: int = 0
    p_value: float = np.nan

    @classmethod
    def of(cls, statistic: float, df: int) -> "Test":
        from scipy.special import chdtrc

        statistic = max(float(statistic), 0.0)
        return cls(statistic, df, float(chdtrc(df, statistic))) if df else cls()


@dataclass(frozen=True)
class Effect:
    """A level beside its term's reference, or one more of a number. `lower` and `upper` bound
    `coef`. Where it has no finite estimate it is NaN, and at most one bound is finite."""

    term: str
    level: str | None
    failures: int
    coef: float = np.nan
    std_error: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    units: int | None = None
    """With errors that allow for units: the fewer of this level's and the reference's, or fewer
    still if a few make up most of its error."""
    tangled: bool = False
    """Other terms, or the strata, leave nothing to compare it with."""


class Drift(NamedTuple):
    """An effect in the earlier half of the failures, up to `age`, and in the later."""

    effect: Effect
    age: float
    early: float
    late: float


@dataclass(frozen=True)
class TermFit:
    name: str
    numeric: bool
    spread: float
    """The standard deviation of a number."""
    reference: str | None
    reference_failures: int
    effects: list[Effect]
    test: Test
    """Of the whole term, with the others allowed for."""
    alone: Test
    """The same with no other term. It is worked out only where `test` is not clear."""
    proportional: Test = field(default_factory=Test)
    """That its hazard ratios are the same at every age."""
    drift: Drift | None = None
    """Where they clearly are not."""
    bent: bool = False
    """Whether a number's effect is plainly no straight line."""


@dataclass(frozen=True)
class Regression:
    """What `estimators.regress` gives."""

    model: str
    terms: list[TermFit]
    left_out: Mapping[str, list[str]]
    """Each covariate that adds nothing, with the others that determine it. With none, it does not
    vary among the lives that are compared."""
    loglik: float
    lives: int
    failures: int
    unclear: Test
    """Of the terms that are not clear by themselves, together, if there are several."""
    sigma: float = np.nan
    """Of ln life. A Weibull's shape is its inverse."""
    set_aside: int = 0
    """Failures at age 0, which a life distribution cannot take."""
    misfit: Misfit | None = None
    """Of a life distribution, on the ages that the lives would have at the references."""

    @property
    def effects(self) -> list[Effect]:
        return [effect for term in self.terms for effect in term.effects]
