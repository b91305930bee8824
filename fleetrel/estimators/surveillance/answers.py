"""What a search for alerts gives."""

from dataclasses import dataclass
from typing import Literal

from fleetrel.estimators.arrays import Floats

Kind = Literal["rise", "new-mode", "group", "unit"]


@dataclass(frozen=True)
class Finding:
    """One count beside what was expected of it."""

    kind: Kind
    mode: str
    start: int
    """The first month of its run."""
    observed: int
    expected: float
    p_value: float
    """Of so many or more, times the number of things that were tested."""
    subject: tuple[str, ...]
    """A tag and its value, or a unit."""
    by_month: Floats
    """The failures in each month of the record."""
    expected_by_month: Floats | None = None
    """In the run."""
    served_from: int = 0
    """The month in which its subject came into service, if that was inside the run."""

    @property
    def rank(self) -> tuple[float, float]:
        """The surest first, and of those past all doubt, the furthest out."""
        return max(self.p_value, 1e-30), self.expected / max(self.observed, 1)
