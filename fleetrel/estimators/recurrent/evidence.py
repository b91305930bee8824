"""Comparing the fits of the three models of repair, mode by mode."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import log

from fleetrel.estimators.recurrent.frailty import ClockFit

ACCOUNTS = ("unit", "mode", "minimal")


@dataclass(frozen=True)
class Support:
    """Each account's fit to the failures of one mode, or of the rare ones together."""

    modes: tuple[str, ...]
    failures: int
    fits: dict[str, ClockFit]

    def is_misled(self, account: str) -> bool:
        """Whether units differ so much that taking them as alike distorts the shape."""
        fit = self.fits[account]
        return _differ(fit) and abs(log(fit.shape / fit.plain_shape)) > 0.15


@dataclass(frozen=True)
class Evidence:
    supports: list[Support]
    mostly_unknown: bool
    """Most of the exposure has an unknown age since repair."""

    def of(self, modes: list[str] | None) -> "Evidence":
        kept = [each for each in self.supports if modes is None or set(modes) & set(each.modes)]
        return replace(self, supports=kept)

    def better(
        self, account: str, among: Iterable[Support] | None = None
    ) -> tuple[str, float] | None:
        """The account that fits clearly better, and its lead in log-likelihood.

        A lead is clear if chance cannot explain it, and it is not small for so many failures.
        """
        supports = self.supports if among is None else list(among)
        totals = _totals(supports)
        best = max(ACCOUNTS, key=lambda each: round(totals[each], 6))
        failures, lead = sum(each.failures for each in supports), totals[best] - totals[account]
        chance = 4 + log(max(len(self.supports), 1))
        return (best, lead) if lead > max(chance, 0.015 * failures) else None

    def choice(self) -> tuple[str, dict[str, str]]:
        """The account for the modes together, and each mode's own where that is clearly better.

        If the records cannot tell, it is `unit`; or `minimal`, which rests on every failure, where
        units differ widely or few ages since repair are known.
        """
        totals = _totals(self.supports)
        differ = sum(s.failures for s in self.supports if s.is_misled("unit"))
        safer = self.mostly_unknown or 2 * differ > sum(s.failures for s in self.supports)
        totals["minimal" if safer else "unit"] += 2
        common = max(ACCOUNTS, key=lambda each: round(totals[each], 6))
        own = {
            mode: better[0]
            for support in self.supports
            if (better := self.better(common, [support]))
            for mode in support.modes
        }
        return common, own


def _differ(fit: ClockFit) -> bool:
    return fit.variance > 0.1 and fit.loglik - fit.plain_loglik > 6


def _totals(supports: list[Support]) -> dict[str, float]:
    return {account: sum(each.fits[account].loglik for each in supports) for account in ACCOUNTS}
