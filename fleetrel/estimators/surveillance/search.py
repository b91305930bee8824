"""Every test that `watch` makes, and how the chance of a false alert is shared among them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetrel import limits
from fleetrel.estimators.arrays import Floats, Integers
from fleetrel.estimators.episodes import FleetHistory
from fleetrel.estimators.regression.design import Term
from fleetrel.estimators.surveillance.answers import Finding
from fleetrel.estimators.surveillance.bad_actors import Actors
from fleetrel.estimators.surveillance.counts import Counts, CountsAtChecks
from fleetrel.estimators.surveillance.rises import FEWEST, MATERIAL, Grouping, Run

_SHARES = {"rise": 0.3, "group": 0.5, "unit": 0.2}
"""Of the chance of a false alert. A new mode's test brings its own allowance."""


@dataclass(frozen=True)
class Calendar:
    edges: Floats
    """Of the months. The first also holds all that came before it."""
    last: float
    """The share of the last one that has passed."""
    starts: Sequence[int]
    """The first month of each run, the shortest first."""
    long_starts: Sequence[int]
    """The same for single units, whose failures are few."""
    grain: float
    """The step in which ages are known, or 0."""
    at_checks: bool
    """Whether failures wait for a check to be found."""


class Clock:
    """The fleet's past with its ages on one clock."""

    def __init__(self, past: FleetHistory, calendar: Calendar) -> None:
        counts = CountsAtChecks if calendar.at_checks else Counts
        self.past, self.counts = past, counts(past.episodes, calendar.edges, calendar.grain)
        terms = [Term.of(name, values) for name, values in past.tags.items()]
        self.tags = [term for term in terms if 1 < term.width <= limits.GROUPS]
        self.crowded = [term.name for term in terms if term.width > limits.GROUPS]

    @cached_property
    def groupings(self) -> list[tuple[Grouping, Integers]]:
        return [
            (Grouping(tag.name, tag.levels, self.counts.exposure(tag.codes, tag.width)), tag.codes)
            for tag in self.tags
        ]

    @cached_property
    def exposure(self) -> Floats:
        """By month and band."""
        if self.groupings:
            return np.asarray(self.groupings[0][0].exposure.sum(2))
        one = np.zeros(self.past.episodes.tags.max() + 1, np.int64)
        return self.counts.exposure(one, 1)[..., 0]


@dataclass(frozen=True)
class Modes:
    names: Sequence[str]
    """Of every mode, in the order of their codes."""
    selected: Sequence[str]
    together: str
    """The name for all of those."""
    unknown: str


@dataclass(frozen=True)
class Watched:
    alerts: list[Finding]
    """The surest first."""
    whole: Finding | None
    """The selected modes in the last period, if enough history precedes it."""
    first_seen: list[Finding]
    """Modes that are new in the last period, but could be merely rare."""
    tests: int
    months: int
    """With some service, before the last period."""
    tags: list[str]
    crowded: list[str]
    """The tags with too many values to be watched."""


class Search:
    def __init__(
        self,
        common: Clock,
        own: Mapping[str, Clock],
        modes: Modes,
        calendar: Calendar,
        repairable: bool,
    ) -> None:
        """`own` has the modes whose ages are not on the `common` clock."""
        self.common, self.own, self.modes, self.calendar = common, own, modes, calendar
        self.repairable, self.failures = repairable, common.counts.by_mode(len(modes.names))
        self.struck = [m for m in modes.selected if self.failures[:, modes.names.index(m)].any()]
        is_one = len(self.struck) == 1 and self.struck[0] != modes.unknown
        self.together = self.struck[0] if is_one else modes.together

    def _codes(self, mode: str) -> list[int]:
        return [
            self.modes.names.index(m) + 1
            for m in (self.struck if mode == self.together else [mode])
        ]

    def _clock(self, mode: str) -> Clock:
        return self.own.get(mode, self.common)

    def _coded(self, mode: str) -> Floats:
        """A named mode would seem to rise as fewer failures go without one."""
        every, columns = self.failures.sum(1), np.array(self._codes(mode)) - 1
        is_unknown = np.array([name == self.modes.unknown for name in self.modes.names])
        own, unknown = self.failures[:, columns].sum(1), self.failures @ is_unknown
        if is_unknown[columns].any() or unknown.sum() < 0.1 * every.sum():
            return np.ones(len(every))
        # The other modes show the practice best, as they have no part in this one's rise.
        counted = every - own if (every - own - unknown).sum() >= own.sum() / 4 else every
        usual = 1 - unknown.sum() / counted.sum()
        return np.asarray((counted - unknown + 5 * usual) / (counted + 5))

    @cached_property
    def runs(self) -> list[Run]:
        """A mode with too few failures to raise an alert is no test."""
        recent = self.failures[min(self.calendar.starts) :].sum(0)
        each = [m for m in self.struck if recent[self.modes.names.index(m)] >= FEWEST]
        found = []
        for mode in [self.together, *each * (len(self.struck) > 1)] if self.struck else []:
            clock, coded = self._clock(mode), self._coded(mode)
            figures = (clock.counts.bands, clock.exposure, clock.counts.by_band(self._codes(mode)))
            groups = [
                (grouping, clock.counts.by_group(self._codes(mode), codes, len(grouping.values)))
                for grouping, codes in clock.groupings
            ]
            found += [
                Run(mode, start, *figures, coded, self.calendar.last, groups)
                for start in self.calendar.starts
            ]
        # One mode with no failure before the run is a new one, and has its own test.
        return [
            r for r in found if r.can_be_judged and (r.has_precedent or r.mode == self.together)
        ]

    def _weight(self, run: Run) -> float:
        """The tests that a run counts as. The modes together get half of the allowance."""
        together = sum(each.mode == self.together for each in self.runs)
        if together in (0, len(self.runs)):
            return len(self.runs)
        return 2 * (together if run.mode == self.together else len(self.runs) - together)

    def _rises(self, alpha: float, times: float) -> Iterator[Finding]:
        for run in self.runs:
            tests = times * self._weight(run) / _SHARES["rise"]
            if run.may_have_risen(alpha / tests):
                yield run.rise(tests)

    @cached_property
    def _values(self) -> int:
        """Of all tags, those in service lately."""
        recent = slice(min(self.calendar.starts), None)
        return int(sum(g.exposure[recent].any((0, 1)).sum() for g, _ in self.common.groupings))

    def _groups(self, alpha: float, times: float) -> Iterator[Finding]:
        for run in self.runs:
            tests = times * max(self._values, 1) * self._weight(run) / _SHARES["group"]
            for grouping, own in run.groupings:
                yield from run.groups(grouping, own, tests, alpha)

    def _goes_on(self, found: Finding) -> bool:
        """Whether failures still exceed those expected, in the last period or three months."""
        assert found.expected_by_month is not None
        months = len(found.by_month)
        lately = -min(max(months - self.calendar.starts[0], 3), months - found.start)
        return bool(found.by_month[lately:].sum() > found.expected_by_month[lately:].sum())

    def _new_modes(self, times: float) -> list[Finding]:
        named = np.array([name != self.modes.unknown for name in self.modes.names])
        found = new_modes(self.failures * named, self.modes.names, self.calendar.starts[:4])
        return [
            replace(f, p_value=min(f.p_value * times, 1)) for f in found if f.mode in self.struck
        ]

    def watched(self, alpha: float, times: float = 1) -> Watched:
        """`times` is the number of such searches that share `alpha`."""
        found = [*self._rises(alpha, times), *self._groups(alpha, times)]
        found = [
            f
            for f in found
            if f.observed >= max(FEWEST, MATERIAL * f.expected) and self._goes_on(f)
        ]
        tests, first = len(self.runs) * (1 + self._values), self.calendar.starts[0]
        if self.repairable and self.struck:
            past, starts = self.common.past, self.calendar.long_starts
            struck = np.isin(past.episodes.ended_by, self._codes(self.together))
            actors = Actors(past, struck, self.calendar.edges, self.common.exposure.sum(1))
            found += actors.search(self.together, starts, times / _SHARES["unit"], alpha)
            tests += int(actors.running.sum()) * len(starts)
        new = list(filter(self._goes_on, self._new_modes(times))) if self.struck else []
        whole = next((r for r in self.runs if (r.mode, r.start) == (self.together, first)), None)
        is_known = bool(self.failures[:first].any())
        return Watched(
            self._distinct([each for each in (*found, *new) if each.p_value < alpha]),
            whole.rise(times * self._weight(whole) / _SHARES["rise"]) if whole else None,
            [each for each in new if each.p_value >= alpha and each.start == first and is_known],
            tests + len(new),
            int(self.common.exposure[:first].any(1).sum()),
            [tag.name for tag in self.common.tags],
            self.common.crowded,
        )

    def _distinct(self, found: list[Finding]) -> list[Finding]:
        """Each in its surest run. The modes together are left out where single ones account for
        them, and in a group, single ones are where the modes together are surer."""
        best: dict[tuple[object, ...], Finding] = {}
        for each in sorted(found, key=lambda each: each.rank):
            best.setdefault((each.kind, each.subject, each.mode), each)

        def is_told(each: Finding) -> bool:
            whole = best.get((each.kind, each.subject, self.together))
            kinds = (each.kind, "new-mode") if each.kind == "rise" else (each.kind,)
            parts = [
                f
                for f in best.values()
                if f.kind in kinds and f.subject == each.subject and f.mode != self.together
            ]
            if whole is None or not parts:
                return True
            excess = sum(part.observed - part.expected for part in parts)
            explained = excess >= 0.7 * (whole.observed - whole.expected)
            if each.kind == "rise":
                return each is not whole or not explained
            by_mode = (explained and len(parts) == 1) or parts[0].rank < whole.rank
            return each is not whole if by_mode else each is whole

        return list(filter(is_told, best.values()))


def new_modes(failures: Floats, modes: Sequence[str], starts: Sequence[int]) -> Iterator[Finding]:
    """Each mode that first struck in one of the runs, from the failures by month and mode.

    If it had always been there, each of its k failures would fall in the run as often as any other
    mode's do. That chance is multiplied by a guess at the modes still unmet. A fleet that has many
    rare ones, or has had few failures, keeps meeting more.
    """
    totals, by_month = failures.sum(0), failures.sum(1)
    for column in np.flatnonzero(totals).tolist():
        own, count = failures[:, column], totals[column]
        first = int(np.flatnonzero(own)[0])
        if (start := max((each for each in starts if each <= first), default=None)) is None:
            continue
        inside, every, turns = by_month[start:].sum(), by_month.sum(), np.arange(min(count, 500))
        chance = float(np.prod((inside - turns) / (every - turns)))
        before = failures[:start].sum(0)
        rare = int(((before > 0) & (totals <= max(2 * count, 3))).sum())
        unmet = 0.25 + 2 * rare + 25 / max(before.sum(), 1)
        p, none = min(1.0, unmet * chance), np.zeros(len(own) - start)
        yield Finding("new-mode", modes[column], start, int(count), 0.0, p, (), own, none)
