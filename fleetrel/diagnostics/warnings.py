"""A warning: a reason why an answer is probably wrong, and how to fix it."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from fleetrel.domain.text import ALL_MODES

Code = Literal[
    "renewal",
    "stale-meter",
    "unseen",
    "as-of",
    "unknown-mode",
    "thin-risk-set",
    "misfit",
    "coarse-table",
    "confounded",
]

WITHHELD = "see the warning before you draw a conclusion"
"""What a sentence says in place of a verdict."""


class AnalysisWarning(NamedTuple):
    code: Code
    text: str
    modes: tuple[str, ...] = (ALL_MODES,)
    """The modes on which no verdict may be drawn."""

    def about(self, subject: str) -> "AnalysisWarning":
        return self._replace(text=f"{subject}: {self.text}")


def withholds_verdict(warnings: Iterable[AnalysisWarning], mode: str = ALL_MODES) -> bool:
    """Return whether any warning rules out a verdict on this mode, or on the modes together."""
    return any(
        warning.modes and (mode in (ALL_MODES, *warning.modes) or ALL_MODES in warning.modes)
        for warning in warnings
    )
