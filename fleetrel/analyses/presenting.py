"""From each group's answer to one result."""

import shlex
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from fleetrel.analyses.arrays import stack
from fleetrel.analyses.study import Answer, Answers, Options, Study
from fleetrel.diagnostics.warnings import AnalysisWarning
from fleetrel.domain.counts import NUMBERED_UNITS
from fleetrel.domain.text import ALL_MODES
from fleetrel.domain.times import DAWN, DAY, SECOND
from fleetrel.errors import counted, listing
from fleetrel.estimators.arrays import Floats, Integers, Objects
from fleetrel.estimators.bounds import Estimate
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import Columns, length
from fleetrel.output.numbers import rounded
from fleetrel.output.views import View
from fleetrel.result import Result

T = TypeVar("T")


@dataclass(frozen=True)
class Presentation:
    """How one answer is told."""

    columns: Columns
    summary: Mapping[str, object] = field(default_factory=dict)
    findings: Sequence[str] = ()
    notes: Sequence[str] = ()
    views: Sequence[View] = ()
    series: Callable[[], list[Series]] = list
    dates: Sequence[str] = ()
    """The columns that hold dates."""
    warnings: Sequence[AnalysisWarning] = ()


Groups = dict[str | None, Presentation]


def present_each(
    answers: Answers[Options, Answer],
    tell: Callable[[Study, Options, Answer], Presentation],
    chart: Chart,
    analysis: str,
    **settled: object,
) -> Result:
    """`settled` is what the query holds besides the selection and the options, or instead."""
    study, groups = answers.study, {}
    for lives in study.groups:
        if lives.group in answers.by_group:
            told = tell(study, answers.options, answers.by_group[lives.group])
            warnings, notes = answers.checked[lives.group]
            groups[lives.group] = replace(
                told,
                summary={**totals(lives.sample), **told.summary},
                notes=[*told.notes, *notes],
                warnings=[*warnings, *told.warnings],
            )
    joined = groups[None] if study.scope.by is None else _joined(study, groups, chart)
    left_out = [
        f"{study.name(g)} is left out. {error.message}" for g, error in answers.errors.items()
    ]
    options: Any = answers.options
    query = {
        each.name: getattr(options, each.name) for each in fields(options) if each.repr
    } | settled
    return present_one(study, joined, chart, analysis, query, left_out)


def present_one(
    study: Study,
    told: Presentation,
    chart: Chart | None,
    analysis: str,
    options: Mapping[str, object],
    last_notes: Sequence[str] = (),
) -> Result:
    """For one answer about all of the study's groups."""
    query = {"analysis": analysis, **study.query, **options}
    each = [totals(lives.sample) for lives in study.groups]
    counts = {name: sum(own[name] for own in each) for name in each[0]}
    notes = [*study.scope.notes, *told.notes]
    if study.has_own_clocks and study.assumptions.ages and not study.assumptions.per_mode:
        notes.append(
            "The modes have ages of their own, but a figure for several together gives them one "
            "clock."
        )
    return Result(
        query,
        {**counts, **told.summary},
        told.columns,
        [*notes, *last_notes],
        " · ".join(_title(study, query["renewal"], counts)),
        list(told.findings),
        list(told.views),
        chart and replace(chart, series=told.series, modes=study.scope.known_modes),
        told.dates,
        [{"code": warning.code, "text": warning.text} for warning in told.warnings],
    )


def _title(study: Study, renewal: object, counts: dict[str, float]) -> Iterator[str]:
    scope = study.scope
    yield scope.fleet.name
    if scope.modes:
        yield f"mode {listing(scope.modes)}"
    yield from (f"{name}={'|'.join(values)}" for name, values in scope.where.items())
    if scope.since:
        yield f"since {scope.since.as_start()}"
    if scope.as_of:
        yield f"as of {scope.as_of.as_end()}"
    if scope.clock != scope.fleet.clock:
        yield f"{scope.clock} clock"
    if renewal:
        yield f"renewal {renewal}"
    if scope.censor == "last-seen":
        yield "to last seen"
    if scope.usage == "estimated":
        yield "use estimated"
    if scope.max_age:
        yield f"up to {study.age(scope.max_age)}"
    yield f"{counted(counts['lives'], 'life', 'lives')}, {counted(counts['failures'], 'failure')}"
    yield f"event {scope.position:,}"


def _joined(study: Study, groups: Groups, chart: Chart) -> Presentation:
    first, tag = next(iter(groups.values())), str(study.scope.by)
    column = tag_column(tag, first.columns)
    return Presentation(
        _stacked(column, {group: told.columns for group, told in groups.items()}),
        {"groups": [{column: group, **told.summary} for group, told in groups.items()]},
        [f"{study.name(g)}: {line}" for g, told in groups.items() for line in told.findings],
        joined_notes(study, {group: told.notes for group, told in groups.items()}),
        list(_joined_views(column, tag, groups)),
        partial(_joined_series, study, groups, chart),
        first.dates,
        joined_warnings(study, {group: told.warnings for group, told in groups.items()}),
    )


def with_lots(counts: Floats | Integers, columns: Columns, headings: dict[str, str]) -> list[str]:
    """Add the number of units to a listing in which a row may be several. Gives a note if so."""
    if not (counts > 1).any():
        return []
    columns[NUMBERED_UNITS], headings[NUMBERED_UNITS] = counts.astype(int), "units"
    return [
        "There are too many units to list, so a row stands for a lot that is numbered from its id."
    ]


def tag_column(tag: str, taken: Container[str]) -> str:
    """A column is named after its tag, or else tag_NAME."""
    return tag_column(f"tag_{tag}", taken) if tag in taken else tag


def _stacked(column: str, tables: dict[str | None, Columns]) -> Columns:
    return stack([{column: [group] * length(table), **table} for group, table in tables.items()])


def _once(said: Mapping[str | None, Sequence[T]], of: Callable[[str | None, T], T]) -> list[T]:
    """What every group says is said once."""
    first, *others = said.values()
    shared = [each for each in first if all(each in own for own in others)]
    return shared + [
        of(group, each) for group, own in said.items() for each in own if each not in shared
    ]


def joined_notes(study: Study, notes: Mapping[str | None, Sequence[str]]) -> list[str]:
    return _once(notes, lambda group, note: f"{study.name(group)}: {note}")


def joined_warnings(
    study: Study, warnings: Mapping[str | None, Sequence[AnalysisWarning]]
) -> list[AnalysisWarning]:
    return _once(warnings, lambda group, warning: warning.about(study.name(group)))


def _joined_views(column: str, tag: str, groups: Groups) -> Iterator[View]:
    for views in zip(*(told.views for told in groups.values()), strict=True):
        first, data = views[0], None
        if first.columns is not None:
            data = _stacked(
                column, {g: v.columns or {} for g, v in zip(groups, views, strict=True)}
            )
        yield replace(first, headings={column: tag, **first.headings}, columns=data)


def _joined_series(study: Study, groups: Groups, chart: Chart) -> list[Series]:
    """Groups share the axes if each is one line, and otherwise get a panel each."""
    drawn = {study.name(group): told.series() for group, told in groups.items()}
    several = any(len({each.label for each in own}) > 1 for own in drawn.values())
    if several or chart.kind in ("bars", "stack", "dates", "forest"):
        return [
            replace(each, panel=f"{name}: {each.panel}" if each.panel else name)
            for name, own in drawn.items()
            for each in own
        ]
    return [replace(each, label=name, mode=None) for name, own in drawn.items() for each in own]


def dates_as_text(instants: Integers) -> Objects:
    """`times.format_time` for an array, with None for no date."""
    texts = np.full(len(instants), None, object)
    left = instants > DAWN
    for unit, size, zone in (("D", DAY, ""), ("s", SECOND, "Z"), ("us", 1, "Z")):
        rows = left & (instants % size == 0)
        distinct, where = np.unique(instants[rows] // size, return_inverse=True)
        written = distinct.astype(f"datetime64[{unit}]").astype(str).astype(object) + zone
        texts[rows], left = written[where], left & ~rows
    return texts


def totals(sample: Sample) -> dict[str, float]:
    lives, failures = sample.lives, sample.failures
    return {
        "lives": lives,
        "failures": failures,
        "censored": int(sample.counts[~sample.failed].sum()),
        "exposure": sample.exposure,
    }


def entries(name: str, value: Estimate) -> dict[str, float]:
    """An estimate as three entries of a summary."""
    return {name: value.estimate, f"{name}_lower": value.lower, f"{name}_upper": value.upper}


def bound_headings(study: Study) -> dict[str, str]:
    return {"lower": f"{study.level} lower", "upper": "upper"}


def age_label(study: Study) -> str:
    return f"Age ({study.unit})"


def per(unit: str) -> str:
    return f"per {unit.removesuffix('s')}"


def lead(mode: str) -> str:
    """What starts a sentence about one mode."""
    return "" if mode == ALL_MODES else f"{mode}: "


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def p_value(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {rounded(p, 2)}"


def with_p_as_text(columns: Columns) -> Columns:
    """For a table, in which no p-value is shown as 0 or with a long exponent."""
    return {
        name: ["< 0.0001" if p < 1e-4 else rounded(p, 2) for p in own]
        if name.endswith("p_value")
        else own
        for name, own in columns.items()
    }


def command_line(
    command: str,
    query: Mapping[str, Any],
    arguments: Iterable[str] = (),
    options: Iterable[str] = (),
) -> str:
    """With each of `options` that has a value in the query."""
    words = []
    for name in options:
        values = query[name]
        if name == "where":
            pairs = ((tag, [own] if isinstance(own, str) else own) for tag, own in values.items())
            values = [f"{tag}={value}" for tag, own in pairs for value in own]
        for value in values if isinstance(values, list) else [values] * (values is not None):
            words += [f"--{name.replace('_', '-')}", str(value)]
    places = [query["fleet"], *arguments]
    if any(each.startswith("-") for each in places):
        return shlex.join(["fleetrel", command, *words, "--", *places])
    return shlex.join(["fleetrel", command, *places, *words])


def frame(study: Study, sample: Sample, start: float) -> str:
    """Return the opening of a sentence about a curve, which says what the curve supposes."""
    parts = [f"of units that reach {study.age(start)}"] * bool(start)
    parts += ["if no other mode existed"] * study.is_net(sample)
    if study.scope.renewal in ("minimal", "none"):
        parts.append("for the first failure")
    elif study.has_own_clocks:
        parts.append("from one repair to the next")
    return f"{sentence(', and '.join(parts))}: " if parts else ""
