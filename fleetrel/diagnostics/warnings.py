"""A warning: a reason why an answer is probably wrong, and what mends it."""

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


class Doubt(NamedTuple):
    code: Code
    text: str
    modes: tuple[str, ...] = (ALL_MODES,)
    """Those on which it forbids a verdict."""

    def about(self, subject: str) -> "Doubt":
        return self._replace(text=f"{subject}: {self.text}")


def forbid(doubts: Iterable[Doubt], mode: str = ALL_MODES) -> bool:
    """Whether a verdict on this mode, or on the modes together, would rest on one of them."""
    return any(
        doubt.modes and (mode in (ALL_MODES, *doubt.modes) or ALL_MODES in doubt.modes)
        for doubt in doubts
    )
