"""A regression's likelihood at its maximum, and the tests and bounds that come from it."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import log
from typing import Protocol

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.newton import Point, covariance, maximise
from fleetrel.estimators.parametric.likelihood import falling_root
from fleetrel.estimators.regression.answers import Test
from fleetrel.estimators.regression.design import Design, Term, independent, is_estimable

_FURTHEST = 18.0
"""A coefficient past this has run off."""


class Model(Protocol):
    """Its parameters are the design's columns, and then any of its own."""

    def start(self, design: Design) -> Floats: ...

    def at(self, design: Design, place: Floats, /) -> Point: ...

    def scores(self, design: Design, place: Floats, units: Integers, /) -> Floats: ...


class Space:
    """The columns of a design that the lives can tell apart."""

    def __init__(self, design: Design, gram: Floats, failures: Floats, fixed: int) -> None:
        """`gram` is singular just where the information is, and `failures` are by row. The first
        `fixed` terms are not under study."""
        self.design, self.gram, self.fixed = design, gram, list(design.terms[:fixed])
        self.least = 1e-10 * max(failures.sum(), gram.max(initial=0))
        self.failures = design.totals(failures)

    def free(self, terms: Sequence[Term]) -> list[int]:
        """Each term's level with the most failures is held at 0, which keeps the sums tame."""
        columns = [c for term in self.fixed for c in self._own(term)]
        for term in terms:
            own = sorted(self._own(term), key=lambda column: -self.failures[column])
            columns += own[term.numbers is None :]
        return independent(self.gram, columns, self.least)

    def _own(self, term: Term) -> range:
        return range(self.design.width)[self.design.columns(term)]

    def rank(self, terms: Sequence[Term]) -> int:
        return len(self.free(terms))

    def adds(self, term: Term, others: Sequence[Term]) -> bool:
        return self.rank([*others, term]) > self.rank(others)

    def pruned(self) -> tuple[list[Term], dict[str, list[str]]]:
        """Without each term that others determine, the last first; and what determines each."""
        kept, spare = list(self.design.terms[len(self.fixed) :]), list[Term]()
        for term in kept[::-1]:
            if not self.adds(term, others := [each for each in kept if each is not term]):
                kept, spare = others, [term, *spare]
        causes = {}
        for term in spare:
            needed = kept
            for other in kept:
                if not self.adds(term, fewer := [each for each in needed if each is not other]):
                    needed = fewer
            causes[term.name] = [each.name for each in needed]
        return kept, causes


class Maximum:
    def __init__(
        self, model: Model, space: Space, terms: list[Term], start: Point, units: Integers | None
    ) -> None:
        """With `units`, the errors are the sandwich's, over those."""
        self.model, self.space, self.design = model, space, space.design
        self.terms, self.start, self.units = terms, start, units
        self.objective = partial(model.at, self.design)
        self.free, self.basis = space.free(terms), self.basis_of(terms)
        self.point = maximise(self.objective, start, self.basis)
        self.plain_covariance = covariance(self.point, self.basis)
        self._bests: dict[frozenset[str], float] = {}

    def basis_of(self, terms: Sequence[Term]) -> Floats:
        size = len(self.start.place)
        return np.eye(size)[:, [*self.space.free(terms), *range(self.design.width, size)]]

    @cached_property
    def moves(self) -> Floats:
        """By parameter and unit, how far each moves the estimate."""
        assert self.units is not None
        scores = self.model.scores(self.design, self.point.place, self.units)
        return np.asarray(self.plain_covariance @ scores)

    @cached_property
    def covariance(self) -> Floats:
        return self.plain_covariance if self.units is None else self.moves @ self.moves.T

    def contrast(self, term: Term, level: int, reference: int) -> Floats:
        weights, first = np.zeros(len(self.point.place)), self.design.columns(term).start
        weights[first + reference] = -1
        weights[first + level] = 1  # a number's one column is both
        return weights

    def can_tell(self, contrast: Floats) -> bool:
        return is_estimable(self.space.gram, self.free, contrast[: self.design.width])

    def _best(self, terms: Sequence[Term]) -> float:
        """Return the highest log-likelihood with only these terms. Several tests share each."""
        if len(terms) == len(self.terms):
            return self.point.value
        key = frozenset(term.name for term in terms)
        if key not in self._bests:
            self._bests[key] = self._refit(terms)
        return self._bests[key]

    def _refit(self, terms: Sequence[Term]) -> float:
        """A step costs in proportion to the design's width, so the other terms are dropped."""
        kept = [*self.space.fixed, *terms]
        if not kept:
            return self.start.value
        every = np.arange(len(self.start.place))
        own = np.concatenate(
            [*(every[self.design.columns(term)] for term in kept), every[self.design.width :]]
        )
        place, value, gradient, information = self.start
        start = Point(place[own], value, gradient[own], information[np.ix_(own, own)])
        objective = partial(self.model.at, Design(kept, self.design.size))
        return maximise(objective, start, self.basis_of(terms)[own], 1e-7).value

    def test(self, terms: Sequence[Term], others: Sequence[Term], inflation: float) -> Test:
        """The likelihood ratio of these terms, with the others allowed for."""
        df = self.space.rank([*others, *terms]) - self.space.rank(others)
        return Test.of(2 * (self._best([*others, *terms]) - self._best(others)) / inflation, df)

    def inflation(self, contrasts: Sequence[Floats]) -> float:
        """How many times the sandwich's variance is the plain one, on average, and at least 1."""
        if self.units is None or not contrasts:
            return 1.0
        rows = np.array(contrasts)
        plain, wide = (rows @ each @ rows.T for each in (self.plain_covariance, self.covariance))
        return max(1.0, float(np.trace(np.linalg.pinv(plain) @ wide)) / len(rows))

    def profile(self, contrast: Floats) -> "Profile":
        return Profile(self, contrast)


class Profile:
    """The best likelihood at each value of one contrast."""

    def __init__(self, maximum: Maximum, contrast: Floats) -> None:
        self.maximum, self.contrast = maximum, contrast
        along = maximum.basis.T @ contrast
        self.across = maximum.basis @ np.linalg.svd(along[None])[2][1:].T
        self.direction = maximum.basis @ along / (along @ along)
        self.best = float(contrast @ maximum.point.place)
        self.at_zero = self._last = maximise(maximum.objective, maximum.start, self.across, 1e-7)

    def _at(self, value: float) -> Point:
        place = self._last.place + self.direction * (value - self.contrast @ self._last.place)
        objective = self.maximum.objective
        self._last = maximise(objective, objective(place), self.across, 1e-7)
        return self._last

    @property
    def statistic(self) -> float:
        return 2 * (self.maximum.point.value - self.at_zero.value)

    def bound(self, side: int, drop: float) -> float:
        """Where the log-likelihood is `drop` below its best, on the side 1 or −1; or infinity."""
        self._last = self.at_zero

        def room(distance: float) -> tuple[float, float]:
            point = self._at(side * distance)
            lost = max(self.maximum.point.value - point.value, 1e-12)
            left = log(drop / lost)  # nearly straight, where a level has no failures
            return left * (abs(left) > 1e-4), side * float(point.gradient @ self.direction) / lost

        near = max(side * self.best, -_FURTHEST)
        if near > _FURTHEST / 2:
            return side * np.inf
        distance = falling_root(room, max(0.0, near + 1), near, _FURTHEST / 2)
        return side * (distance if distance < _FURTHEST / 2 else np.inf)
