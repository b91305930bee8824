"""From a maximum to each term's effects and tests."""

from collections.abc import Mapping
from dataclasses import replace
from math import log

import numpy as np

from fleetrel.estimators.arrays import Floats, Integers, distinct, sums
from fleetrel.estimators.bounds import tail
from fleetrel.estimators.newton import inverse
from fleetrel.estimators.regression.answers import Effect, TermFit, Test
from fleetrel.estimators.regression.design import Term
from fleetrel.estimators.regression.maximum import Maximum
from fleetrel.estimators.regression.proportional import Proportionality

FEW_UNITS = 10
_WEIGHTY = 6
_WIDEST = 4.0
"""A standard error past this, on the scale of ln hazard, is that of no estimate."""


class Effects:
    def __init__(
        self,
        maximum: Maximum,
        failures: Floats,
        references: Mapping[str, int],
        confidence: float,
        units: tuple[Integers, Floats] | None,
        sigma: float,
    ) -> None:
        """`failures` are by row, and `units` has each row's unit and count, where lives share
        units. A coefficient over `sigma` is about a logarithm of hazard."""
        self.maximum, self.failures, self.references = maximum, failures, references
        self.tail, self.units, self.sigma = tail(confidence), units, sigma

    def _contrasts(self, term: Term) -> dict[int, Floats]:
        reference = self.references[term.name]
        levels = [i for i in range(term.width) if i != reference or term.numbers is not None]
        return {level: self.maximum.contrast(term, level, reference) for level in levels}

    def _is_finite(self, contrast: Floats) -> bool:
        variance = contrast @ self.maximum.plain_covariance @ contrast
        return bool(variance < (_WIDEST * self.sigma) ** 2) and self.maximum.can_tell(contrast)

    def _inflation(self, terms: list[Term]) -> float:
        every = (contrast for term in terms for contrast in self._contrasts(term).values())
        return self.maximum.inflation(list(filter(self._is_finite, every)))

    def _test(self, terms: list[Term], others: list[Term]) -> Test:
        return self.maximum.test(terms, others, self._inflation(terms))

    def _units(self, term: Term) -> Floats | None:
        """Of each level."""
        if self.units is None:
            return None
        units, counts = self.units
        rows, _ = distinct([units, term.codes])
        return sums(term.codes[rows], counts[rows], term.width)

    def of(self, term: Term, check: Proportionality | None) -> TermFit:
        maximum, reference, units = self.maximum, self.references[term.name], self._units(term)
        failures = sums(term.codes, self.failures, term.width).astype(int).tolist()
        found, inflation = [], self._inflation([term])
        for level, contrast in self._contrasts(term).items():
            fewer = None if units is None else int(min(units[level], units[reference]))
            effect = Effect(term.name, term.levels[level], failures[level], units=fewer)
            if not maximum.can_tell(contrast):
                effect = replace(effect, tangled=True)
            elif self._is_finite(contrast):
                effect = self._estimated(effect, contrast / term.spread)
            elif (failures[level] or failures[reference]) and fewer != 1:
                effect = self._bounded(effect, contrast, term.spread, inflation)
            found.append((effect, contrast))
        effects = [effect for effect, _ in found]
        others = [each for each in maximum.terms if each is not term]
        least = self._least_p_value(term, effects, units)
        test = self._test([term], others)
        test = test._replace(p_value=float(np.maximum(test.p_value, least)))
        is_clear = test.p_value < 2 * self.tail
        fit = TermFit(
            term.name,
            term.numbers is not None,
            term.spread,
            term.levels[reference],
            failures[reference],
            effects,
            test,
            self._test([term], []) if others and not is_clear and least == 0 else Test(),
        )
        return fit if check is None else self._checked(fit, term, found, check)

    def _least_p_value(self, term: Term, effects: list[Effect], units: Floats | None) -> float:
        """Levels with few units make a term no surer than they are, or than the rest make it."""
        if units is None or min(effect.units or 0 for effect in effects) >= FEW_UNITS:
            return 0
        failures = sums(term.codes, self.failures, term.width)
        thin = [term.levels.index(e.level) for e in effects if (e.units or 0) < FEW_UNITS]
        if units[self.references[term.name]] < FEW_UNITS:  # which makes every effect look thin
            thin = []
        solid = [
            i for i in np.argsort(-failures).tolist() if units[i] >= FEW_UNITS and i not in thin
        ]
        contrasts = (self.maximum.contrast(term, level, solid[0]) for level in solid[1:])
        p_values = [effect.p_value for effect in effects]
        if len(rows := np.array(list(filter(self._is_finite, contrasts)))):
            coefs, wide = rows @ self.maximum.point.place, rows @ self.maximum.covariance @ rows.T
            p_values.append(Test.of(float(coefs @ inverse(wide) @ coefs), len(rows)).p_value)
        return float(np.fmin.reduce(p_values))

    def _estimated(self, effect: Effect, contrast: Floats) -> Effect:
        from scipy.special import stdtr, stdtrit

        coef = float(contrast @ self.maximum.point.place)
        if effect.units == 1:  # the level cannot be told from the unit
            return replace(effect, coef=coef)
        error = spread = float(np.sqrt(contrast @ self.maximum.covariance @ contrast))
        df, plain = np.inf, float(contrast @ self.maximum.plain_covariance @ contrast)
        if effect.units and error**2 > 2 * plain:  # a few units may make up most of the error
            squares = (contrast @ self.maximum.moves) ** 2
            weighty = int(squares.sum() ** 2 / (squares**2).sum()) + 1
            effect = (
                replace(effect, units=min(effect.units, weighty)) if weighty < _WEIGHTY else effect
            )
        if effect.units and effect.units < FEW_UNITS:  # the sandwich is then too small, and rough
            df = effect.units - 1
            spread = float(np.sqrt(max(error**2 * effect.units / df, plain)))
        half, p = -stdtrit(df, self.tail) * spread, 2 * stdtr(df, -abs(coef) / max(spread, 1e-300))
        return replace(
            effect, coef=coef, std_error=error, lower=coef - half, upper=coef + half, p_value=p
        )

    def _bounded(self, effect: Effect, contrast: Floats, spread: float, inflation: float) -> Effect:
        """A drop of −ln(tail) makes the bound for a level with no failures the exact one."""
        profile, drop = self.maximum.profile(contrast), -log(self.tail) * inflation
        lower, upper = (profile.bound(side, drop) / spread for side in (-1, 1))
        p = min(1.0, 2 * np.exp(-profile.statistic / 2 / inflation))
        return replace(effect, lower=lower, upper=upper, p_value=p)

    def _checked(
        self, fit: TermFit, term: Term, found: list[tuple[Effect, Floats]], check: Proportionality
    ) -> TermFit:
        own = self.maximum.design.columns(term)
        test = check.test([c for c in self.maximum.free if own.start <= c < own.stop])
        if not test.p_value < 0.01 / len(self.maximum.terms):
            return replace(fit, proportional=test)
        finite = [(effect, contrast) for effect, contrast in found if np.isfinite(effect.coef)]
        return replace(fit, proportional=test, drift=check.drift(finite, term.spread))

    def together(self, fits: list[TermFit]) -> Test:
        """Of the terms that each lose a clear difference to the others."""
        masked = {fit.name for fit in fits if fit.alone.p_value < 2 * self.tail}
        if len(masked) < 2:
            return Test()
        terms = self.maximum.terms
        return self._test(
            [t for t in terms if t.name in masked], [t for t in terms if t.name not in masked]
        )
