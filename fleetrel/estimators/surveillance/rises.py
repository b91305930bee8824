"""Whether a mode has risen: in the fleet, or in one group beside the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetrel.estimators.arrays import Flags, Floats
from fleetrel.estimators.forecasting.adaptive.scatter import shrunk
from fleetrel.estimators.surveillance.ageing import Ageing, fit_ageing
from fleetrel.estimators.surveillance.answers import Finding
from fleetrel.estimators.surveillance.tracking import Errors, Tracks, tail_chance

FEWEST = 3
"""The failures that a rise needs."""
MATERIAL = 1.3
"""The least ratio of observed to expected that is worth an alert."""
_ALIKE = 0.015
"""The variance of a group's level, where its history does not show it to differ."""
_PEERS = 12


class Grouping(NamedTuple):
    tag: str
    values: Sequence[str | None]
    exposure: Floats
    """By month, band and value."""


@dataclass(frozen=True)
class Run:
    """One mode's months from `start` on, beside those before."""

    mode: str
    start: int
    bands: Floats
    exposure: Floats
    failures: Floats
    """Both by month and band."""
    coded: Floats
    """By month, the share of the failures that were given a mode, where that bears on this one."""
    last: float
    """The share of the last month that has passed."""
    groupings: Sequence[tuple[Grouping, Floats]]
    """Each with the failures by month and value."""

    @property
    def can_be_judged(self) -> bool:
        served = self.exposure.sum(1) > 0
        return bool(served[: self.start].sum() >= 2 and served[self.start :].any())

    @property
    def has_precedent(self) -> bool:
        return bool(self.failures[: self.start].any())

    @cached_property
    def ageing(self) -> Ageing:
        exposure = self.exposure * self.coded[:, None]
        return fit_ageing(self.bands, exposure[: self.start], self.failures[: self.start])

    @cached_property
    def observed(self) -> Floats:
        return np.asarray(self.failures.sum(1))

    @cached_property
    def expected(self) -> Floats:
        """By month, from the ages alone."""
        return np.asarray(self.exposure @ self.ageing.hazards * self.coded)

    def _by_value(self, grouping: Grouping) -> Floats:
        """The same, by month and value."""
        return np.asarray(self.ageing.hazards @ grouping.exposure * self.coded[:, None])

    def _with_mix(self) -> Floats:
        """The same, raised where more of the fleet is now in groups that have long been worse."""
        found, before = [self.expected], slice(self.start)
        for grouping, own in self.groupings:
            aged = self._by_value(grouping)
            found.append(aged @ shrunk(own[before].sum(0), aged[before].sum(0)))
        return max(found, key=lambda each: each[self.start :].sum() / each[before].sum())

    def _aged(self, exposure: Floats, before: Floats | None = None) -> Floats:
        """How the ages in the run differ from those before it, in the age model's terms."""
        before = exposure[: self.start].sum(0) if before is None else before
        return self.ageing.centre(exposure[self.start :].sum(0)) - self.ageing.centre(before)

    def _ratios(self, observed: Floats, expected: Floats) -> Floats:
        """Of observed to expected: in all the months before, in the last twelve, and in the run's
        own months a year earlier."""
        start, size = self.start, min(len(observed) - self.start, 12)
        spans = (
            slice(start),
            slice(max(start - 12, 0), start),
            slice(max(start - 12, 0), max(start - 12 + size, 0)),
        )
        whole = (observed[:start].sum(0) + 1) / (expected[:start].sum(0) + 1)
        return np.array([(observed[s].sum(0) + whole) / (expected[s].sum(0) + 1) for s in spans])

    def rise(self, tests: float) -> Finding:
        """`tests` multiplies the p-value."""
        expected = self._with_mix()
        seen, due = (each[1 : self.start, None] for each in (self.observed, expected))
        errors = Errors(self.ageing.variance(self._aged(self.exposure)))
        count, ahead = self.observed[self.start :].sum(), expected[self.start :]
        p, due = Tracks(seen, due, 0 * due).judge(0, count, ahead, errors, self.last)
        return self._finding((), self.observed, due, p * tests)

    def _finding(self, subject: tuple[str, ...], seen: Floats, due: Floats, p: float) -> Finding:
        figures = (int(seen[self.start :].sum()), due.sum(), min(p, 1))
        return Finding(
            "group" if subject else "rise",
            self.mode,
            self.start,
            *figures,
            subject,
            seen,
            due,
            self.start + int((due > 0).argmax()),
        )

    def may_have_risen(self, alpha: float) -> bool:
        """A quick test, more lenient than the true one."""
        least = self._ratios(self.observed, self.expected).min() * self.expected[self.start :].sum()
        return bool(_stands_out(self.observed[self.start :].sum(), least, alpha))

    def groups(
        self, grouping: Grouping, own: Floats, tests: float, alpha: float
    ) -> Iterator[Finding]:
        """`own` are the failures by month and value. What the rest of the fleet does in a month
        sets what is due in it, so weather that is common to all cancels out."""
        start, aged = self.start, self._by_value(grouping)
        rest, rest_aged = self.observed[:, None] - own, (self.expected[:, None] - aged).clip(0)
        usual = self._ratios(rest, rest_aged)
        due = aged * (rest + 1) / (rest_aged + 1 / usual[0])
        others, others_aged = rest[start:].sum(0) + 1, rest_aged[start:].sum(0)
        comparable = (others_aged > 1e-6 * self.expected[start:].sum()) & aged[start:].any(0)
        # A fall in the rest is no rise in the group.
        pace = np.maximum(others / np.maximum(others_aged, 1e-300), usual[1:].min(0))
        ahead, count = aged[start:] * pace * comparable, own[start:].sum(0)
        least = self._ratios(own, due).min(0).clip(max=1) * ahead.sum(0)
        named = np.array([value is not None for value in grouping.values])
        suspects = np.flatnonzero(_stands_out(count, least, alpha / tests) & comparable & named)
        if not len(suspects):
            return
        followed = np.union1d(suspects, np.argsort(-due[:start].sum(0))[:_PEERS])
        tracks = Tracks(*(each[1:start, followed] for each in (own, due, 1 / (rest + 1))))
        tracks.take_as_alike(_ALIKE)
        for value in suspects.tolist():
            errors = Errors(self._age_variance(grouping.exposure[..., value]), 1 / others[value])
            place = int(np.searchsorted(followed, value))
            p, each = tracks.judge(place, count[value], ahead[:, value], errors, self.last)
            subject = (grouping.tag, str(grouping.values[value]))
            yield self._finding(subject, own[:, value], each, p * tests)

    def _age_variance(self, exposure: Floats) -> float:
        """The variance of ln(failures due) in a group, beside the rest, from the age model. A group
        with little history is set against the fleet's."""
        fleet = self.exposure[: self.start].sum(0)
        before = exposure[: self.start].sum(0) + fleet * 5 / max(fleet @ self.ageing.hazards, 5)
        return self.ageing.variance(
            self._aged(exposure, before) - self._aged((self.exposure - exposure).clip(0))
        )


def _stands_out(observed: Floats, expected: Floats, alpha: float) -> Flags:
    return (observed >= FEWEST) & (tail_chance(observed, expected, 1e-6) < 10 * alpha)
