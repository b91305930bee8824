"""What the analyses share: one snapshot, a part for each --by group, and one result."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fleetrel.api import Fleet
from fleetrel.domain.events import ALL_MODES, CALENDAR
from fleetrel.errors import EstimationError, counted, listing
from fleetrel.estimators.bounds import Estimate, checked_ages, level
from fleetrel.estimators.risk import gaps
from fleetrel.estimators.sample import Floats, Sample
from fleetrel.queries.samples import Lives, caveats, grouped
from fleetrel.queries.selection import Scope, Selection, resolve
from fleetrel.result import Chart, Columns, Result, Series, View, figure, length, percent

FEW_FAILURES = 10
UNTAGGED = "(untagged)"


@dataclass
class Part:
    """An analysis of one group."""

    columns: Columns
    summary: dict[str, Any] = field(default_factory=dict)
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    series: Callable[[], list[Series]] = list


@contextmanager
def studying(
    fleet: Fleet,
    analysis: str,
    selection: Selection,
    by: str | None,
    confidence: float,
    **options: Any,
) -> Iterator["Study"]:
    confidence = level(confidence)
    with fleet._database.reading() as connection:
        scope = resolve(connection, fleet._spec, selection, by)
        query = {"analysis": analysis, **scope.describe(), "confidence": confidence, **options}
        yield Study(scope, query, confidence)


class Study:
    def __init__(self, scope: Scope, query: dict[str, Any], confidence: float) -> None:
        self.scope, self.query, self.confidence = scope, query, confidence
        self.unit = scope.time_unit
        self.level = percent(confidence, 6)

    @cached_property
    def groups(self) -> list[Lives]:
        return grouped(self.scope)

    @property
    def modes(self) -> list[str]:
        return self.scope.modes or sorted(self.scope.known_modes)

    @property
    def only_mode(self) -> str | None:
        return self.scope.modes[0] if self.scope.modes and len(self.scope.modes) == 1 else None

    @property
    def subject(self) -> str:
        return listing(self.scope.modes) if self.scope.modes else "all modes"

    @cached_property
    def _own_clocks(self) -> dict[str, dict[str | None, Lives]]:
        scopes = {mode: replace(self.scope, modes=[mode]) for mode in self.modes}
        return {mode: {g.group: g for g in grouped(scope)} for mode, scope in scopes.items()}

    def of_mode(self, lives: Lives, mode: str) -> Lives:
        """The group with one mode as its failures, on that mode's own clock if it has one."""
        if self.scope.renewal == "mode" and len(self.modes) > 1:
            return self._own_clocks[mode][lives.group]
        return replace(lives, sample=lives.sample.select([mode]))

    def age(self, value: float) -> str:
        number = figure(value)
        return f"{number} {self.unit.removesuffix('s') if number == '1' else self.unit}"

    def span(self, value: Estimate, show: Callable[[Any], str] = figure) -> str:
        """Bounds as they follow an estimate in a sentence."""
        low, high = np.isfinite([value.lower, value.upper])
        if low and high:
            return f" ({self.level}: {show(value.lower)} to {show(value.upper)})"
        if low or high:
            bound = f"at least {show(value.lower)}" if low else f"at most {show(value.upper)}"
            return f" ({self.level}: {bound})"
        return ""

    def chart(self, kind: str, title: str, y_label: str, x_label: str = "", **rest: Any) -> Chart:
        x_label = x_label or f"Age ({self.unit})"
        return Chart(kind, title, x_label, y_label, list, self.scope.known_modes, **rest)

    def run(
        self, each: Callable[[Lives], Part], chart: Chart | None = None, *, empty_ok: bool = False
    ) -> Result:
        """Analyse each group. One that cannot be analysed gets a note, unless none can."""
        if not empty_ok:
            self.require_lives()
        parts: dict[str | None, Part] = {}
        errors: dict[str | None, EstimationError] = {}
        for lives in self.groups:
            try:
                part = parts[lives.group] = each(lives)
            except EstimationError as error:
                errors[lives.group] = error
                continue
            part.summary = {**totals(lives.sample), **part.summary}
            part.notes += caveats(self.scope, lives)
        if not parts:
            raise next(iter(errors.values()))
        result = self.assemble(parts, chart)
        result.notes += [f"{self.name(group)} is left out. {why}" for group, why in errors.items()]
        return result

    def require_lives(self) -> None:
        if not len(self.groups[0].sample):
            name = self.scope.fleet.name
            raise EstimationError(
                f"No unit of {name} was in service in this selection. Widen --since, --as-of or "
                "--where."
                if self.scope.position
                else f"Fleet {name} has no events yet. Add some with `fleetrel log` or `fleetrel "
                "import`."
            )

    def name(self, group: str | None) -> str:
        return f"{self.scope.by}={UNTAGGED if group is None else group}"

    def assemble(self, parts: dict[str | None, Part], chart: Chart | None = None) -> Result:
        part = next(iter(parts.values())) if self.scope.by is None else self._joined(parts, chart)
        return self.result(part, chart)

    def result(self, part: Part, chart: Chart | None = None) -> Result:
        samples = [lives.sample for lives in self.groups]
        counts = {key: sum(totals(sample)[key] for sample in samples) for key in totals(samples[0])}
        notes = [*self.scope.notes, *part.notes]
        if self.scope.renewal == "mode" and len(self.modes) > 1:
            notes.append(
                "With --renewal mode, a figure for several modes together gives them one clock."
            )
        chart = chart and replace(chart, series=part.series)
        summary = counts | part.summary
        title = self._title(counts)
        return Result(
            self.query, summary, part.columns, notes, title, part.findings, part.views, chart
        )

    def _title(self, counts: dict[str, Any]) -> str:
        scope = self.scope
        words = [
            scope.fleet.name,
            scope.modes and f"mode {listing(scope.modes)}",
            *(f"{name}={'|'.join(values)}" for name, values in scope.where.items()),
            scope.since and f"since {scope.since.as_start()}",
            scope.as_of and f"as of {scope.as_of.as_end()}",
            scope.clock != scope.fleet.clock and f"{scope.clock} clock",
            scope.fleet.repairable and self.query["renewal"] and f"renewal {scope.renewal}",
            f"{counted(counts['lives'], 'life', 'lives')}, "
            f"{counted(counts['failures'], 'failure')}",
            f"event {scope.position:,}",
        ]
        return " · ".join(word for word in words if isinstance(word, str))

    def _joined(self, parts: dict[str | None, Part], chart: Chart | None) -> Part:
        first, tag = next(iter(parts.values())), str(self.scope.by)
        column = f"tag_{tag}" if tag in first.columns else tag

        def stacked(tables: dict[str | None, Columns]) -> Columns:
            return stack([{column: [g] * length(table), **table} for g, table in tables.items()])

        def series() -> list[Series]:
            drawn = {self.name(group): part.series() for group, part in parts.items()}
            crowded = chart is not None and chart.kind in ("bars", "stack")
            crowded |= any(len({s.label for s in own}) > 1 for own in drawn.values())
            return [
                replace(s, panel=name) if crowded else replace(s, label=name, mode=None)
                for name, own in drawn.items()
                for s in own
            ]

        views = []
        for i, view in enumerate(first.views):
            own = {g: p.views[i].columns or {} for g, p in parts.items() if i < len(p.views)}
            data = stacked(own) if view.columns is not None else None
            views.append(replace(view, headings={column: tag, **view.headings}, columns=data))
        shared = [note for note in first.notes if all(note in p.notes for p in parts.values())]
        return Part(
            stacked({group: part.columns for group, part in parts.items()}),
            {"groups": [{column: group, **part.summary} for group, part in parts.items()]},
            [f"{self.name(g)}: {line}" for g, part in parts.items() for line in part.findings],
            shared
            + [
                f"{self.name(g)}: {n}" for g, p in parts.items() for n in p.notes if n not in shared
            ],
            views,
            series,
        )

    def limits(self, sample: Sample, ages: Floats | None = None, given: float = 0) -> list[str]:
        """Notes for an empirical estimate: few failures, gaps, and ages past the data."""
        notes = few_failures(sample)
        holes = [(start, end) for start, end in gaps(sample) if end > given]
        if holes and holes[0][0] == 0:
            notes.append(
                f"No life was observed below {self.age(holes[0][1])}, so the figures hold only "
                "for units that reach that age."
            )
            holes.pop(0)
        if holes:
            spans = listing((f"{figure(start)} to {figure(end)}" for start, end in holes), 3)
            notes.append(
                f"There is a gap in the risk set from {spans} {self.unit}: no unit was observed "
                "there, so later figures are not estimates from new. "
                f"`survival --given {holes[-1][1]:.15g}` gives the curve from there on."
            )
        if ages is not None and ages.max() > sample.oldest:
            notes.append(
                f"The oldest age observed is {self.age(sample.oldest)}; there is no value past it. "
                "`fit --ages` can extrapolate."
            )
        return notes

    @property
    def on_calendar(self) -> bool:
        return self.scope.clock == CALENDAR


def totals(sample: Sample) -> dict[str, Any]:
    lives, failures = sample.lives, sample.failures
    return {
        "lives": lives,
        "failures": failures,
        "censored": lives - failures,
        "exposure": sample.exposure,
    }


def few_failures(sample: Sample, mode: str = ALL_MODES) -> list[str]:
    if not 0 < sample.failures < FEW_FAILURES:
        return []
    subject = "" if mode == ALL_MODES else f" of {mode}"
    return [
        f"Only {counted(sample.failures, 'failure')}{subject}: the figures are rough, so go by "
        "the bounds."
    ]


def age_list(ages: ArrayLike | None) -> Floats | None:
    """Each age once, rising."""
    return None if ages is None or not np.size(ages) else np.unique(checked_ages(ages))


def whole(counts: Any) -> Any:
    return np.rint(counts).astype(int) if np.all(counts == np.rint(counts)) else counts


def stack(tables: Sequence[Columns], names: Iterable[str] = ()) -> Columns:
    """Tables end to end. A column that one lacks is empty there."""
    joined: Columns = {}
    for name in dict.fromkeys([*names, *(name for table in tables for name in table)]):
        pieces = [table.get(name, [None] * length(table)) for table in tables]
        if pieces and all(isinstance(piece, np.ndarray) for piece in pieces):
            joined[name] = np.concatenate(pieces)
        else:
            joined[name] = [value for piece in pieces for value in piece]
    return joined


def named(name: str, value: Estimate) -> dict[str, Any]:
    """An estimate as three entries of a summary."""
    return {name: value.estimate, f"{name}_lower": value.lower, f"{name}_upper": value.upper}
