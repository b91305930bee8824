"""`compare`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel import limits
from fleetrel.analyses._survival import steps
from fleetrel.analyses.presenting import (
    Presentation,
    age_label,
    joined_notes,
    joined_warnings,
    p_value,
    present_one,
    totals,
)
from fleetrel.analyses.study import Checked, Study, studying
from fleetrel.api import Fleet
from fleetrel.diagnostics.warnings import WITHHELD, AnalysisWarning, withholds_verdict
from fleetrel.domain.text import ALL_MODES, fold
from fleetrel.errors import EstimationError, UsageError, counted, quoted
from fleetrel.estimators import gray_test, kaplan_meier, logrank_test
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.nonparametric.comparison import Comparison
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import rounded
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result

_MOST_STRATA = 50


@dataclass(frozen=True)
class Compared:
    study: Study
    """Of the groups that have the tag."""
    untagged: int
    overall: Comparison
    logrank: dict[str, Comparison]
    """By mode."""
    gray: dict[str, Comparison]
    no_gray: EstimationError | None
    """Why Gray's test does not apply."""
    within: str | None
    checked: dict[str | None, Checked]
    confounder: tuple[str, Comparison] | None
    """Another tag, within whose values the difference goes away, or turns round."""


@takes_selection
def compare(
    fleet: Fleet,
    *,
    by: str,
    within: str | None = None,
    confidence: float = 0.95,
    **selection: Unpack[Selection],
) -> Result:
    """Whether the values of a tag differ: log-rank overall and by mode, and Gray's test by mode.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    by
        The tag whose values are compared.
    within
        Compare only lives that agree on this other tag.
    confidence
        Of the bounds: 0.9 or 90.
    **selection
        The keywords of `fleetrel.Selection`.

    Examples
    --------
    >>> from fleetrel import analyses, demo_fleet
    >>> pumps = demo_fleet("pumps")
    >>> [group["group"] for group in analyses.compare(pumps, by="batch").summary["groups"]]
    ['A', 'B']
    """
    with studying(fleet, selection, by, confidence) as study:
        return present(calculate(study, within))


def calculate(study: Study, within: str | None = None) -> Compared:
    if within is not None:
        within, values = study.scope.tag(within)
        if within == fold(study.scope.by or "") or len(values) > limits.GROUPS:
            raise UsageError(
                f"--within takes another tag than --by, with at most {limits.GROUPS:,} values."
            )
        study = replace(study, scope=replace(study.scope, covariates=(within,)))
    study.require_lives()
    study = study.assuming(per_mode=True).with_exact_ages()
    groups = [lives for lives in study.groups if lives.group is not None]
    untagged = sum(lives.sample.lives for lives in study.groups if lives.group is None)
    if len(groups) < 2:
        raise EstimationError(
            f"A comparison needs two or more values of {study.scope.by} in the selection."
        )
    overall = logrank_test([lives.sample for lives in groups], within=within)
    samples = _by_mode(study, groups)
    logrank = {mode: logrank_test(own, within=within) for mode, own in samples.items()}
    try:
        gray, no_gray = _gray(study, samples, within), None
    except EstimationError as error:
        gray, no_gray = {}, error
    checked = {lives.group: study.check(lives) for lives in groups}
    differs = within is None and overall.p_value < 1 - study.confidence
    confounder = _confounder(study, overall) if differs else None
    study = study.reading(lambda _: groups)
    return Compared(study, untagged, overall, logrank, gray, no_gray, within, checked, confounder)


def _confounder(study: Study, overall: Comparison) -> tuple[str, Comparison] | None:
    scope = study.scope
    others = [name for name in scope.source.tag_names() if name != fold(scope.by or "")]
    others = [name for name in others if 1 < len(scope.tag(name)[1]) <= _MOST_STRATA]
    if not others:
        return None
    groups = [
        g.sample
        for g in study.read(replace(scope, covariates=tuple(others)))
        if g.group is not None
    ]
    tests = {name: logrank_test(groups, within=name) for name in others}
    gone = [
        name
        for name, test in tests.items()
        if test.df == overall.df and _overturns(test, overall, 1 - study.confidence)
    ]
    name = min(gone, key=lambda name: tests[name].statistic, default=None)
    return None if name is None else (name, tests[name])


def _overturns(within: Comparison, overall: Comparison, alpha: float) -> bool:
    worst = int(_ratios(overall).argmax())
    if _ratios(within)[worst] < 1:
        return True
    return not within.p_value < alpha and within.statistic < overall.statistic / 3


def _ratios(test: Comparison) -> Floats:
    return test.observed / np.maximum(test.expected, 1e-300)


def _by_mode(study: Study, groups: list[Lives]) -> dict[str, list[Sample]]:
    struck = {mode for lives in groups for mode in lives.sample.mode_counts()}
    return {
        mode: [study.of_mode(lives, mode).sample for lives in groups]
        for mode in study.modes
        if mode in struck
    }


def _gray(
    study: Study, samples: dict[str, list[Sample]], within: str | None
) -> dict[str, Comparison]:
    if not study.modes_compete or study.has_own_clocks:
        raise EstimationError(
            f"With --renewal {study.query['renewal']} the modes do not compete, so Gray's test "
            "does not apply."
        )
    return {mode: gray_test(own, within=within) for mode, own in samples.items()}


def present(answer: Compared) -> Result:
    study, by = answer.study, str(answer.study.scope.by)
    rows = [_row("logrank", ALL_MODES, answer.overall)]
    rows += [_row("logrank", mode, test) for mode, test in answer.logrank.items()]
    rows += [_row("gray", mode, answer.gray.get(mode)) for mode in answer.logrank]
    groups = [
        {"group": lives.group, **totals(lives.sample), "expected": expected}
        for lives, expected in zip(study.groups, answer.overall.expected, strict=True)
    ]
    counts = {
        "group": by,
        "lives": "lives",
        "failures": "failures",
        "expected": "expected if alike",
    }
    tests = {"test": "test", "mode": "mode", "statistic": "chi-square", "df": "df", "p_value": "p"}
    warnings = _warnings(answer)
    checks = joined_notes(study, {group: each.notes for group, each in answer.checked.items()})
    told = Presentation(
        by_column(rows),
        {"groups": groups},
        [_finding(study, answer.overall, answer.within, warnings)],
        [*_notes(answer), *checks],
        [View(counts, by_column(groups)), View(tests)],
        partial(_series, study),
        warnings=warnings,
    )
    title = f"Reliability by {by} (Kaplan-Meier)"
    chart = Chart("reliability", title, age_label(study), "Reliability")
    return present_one(
        study, told, chart, "compare", {"method": "logrank, gray", "within": answer.within}
    )


def _warnings(answer: Compared) -> list[AnalysisWarning]:
    study = answer.study
    warnings = joined_warnings(
        study, {group: each.warnings for group, each in answer.checked.items()}
    )
    if study.scope.modes:  # groups may differ only in how well their failures are coded
        warnings = [
            d._replace(modes=(ALL_MODES,)) if d.code == "unknown-mode" else d for d in warnings
        ]
    use, differs = study.scope.use, answer.overall.p_value < 1 - study.confidence
    if differs and use and study.scope.usage == "estimated" and use.unread >= use.read / 10:
        text = (
            f"The use of {counted(use.unread, 'running unit')} with no reading is estimated, and "
            "the test takes it as known. A group that is only worked harder can then seem worse. "
            "Log readings for some of each group."
        )
        warnings.append(AnalysisWarning("stale-meter", text))
    if answer.confounder:
        tag, test = answer.confounder
        change = "turns round" if test.p_value < 1 - study.confidence else "goes away"
        text = (
            f"Within each {tag} the difference by {study.scope.by} {change} (log-rank "
            f"{p_value(test.p_value)}), so it may be due to {tag}. Use --within {quoted(tag)}."
        )
        warnings.append(AnalysisWarning("confounded", text))
    return warnings


def _row(test: str, mode: str, found: Comparison | None) -> dict[str, object]:
    numbers = {name: getattr(found, name, None) for name in ("statistic", "df", "p_value")}
    return {"test": test, "mode": mode, **numbers}


def _finding(
    study: Study, found: Comparison, within: str | None, warnings: list[AnalysisWarning]
) -> str:
    if not found.df:
        return "There are no failures at ages that the groups share, so nothing can be compared."
    split = f"by {study.scope.by}" + (f" within {within}" if within else "")
    test = f"{split} (log-rank {p_value(found.p_value)})"
    if found.p_value >= 1 - study.confidence:
        return f"The data shows no clear difference {test}."
    if withholds_verdict(warnings):
        return f"The records as they stand differ {test}, but {WITHHELD}."
    ratios = _ratios(found)
    worst = int(ratios.argmax())
    return (
        f"Reliability differs {test}. {study.name(study.groups[worst].group)} does worst, with "
        f"{rounded(ratios[worst], 3)} times the failures expected."
    )


def _notes(answer: Compared) -> Iterator[str]:
    yield (
        "The log-rank test asks whether a mode strikes running units at different rates; Gray's, "
        "whether different shares fail by it. Neither is adjusted for testing several modes."
    )
    if answer.no_gray:
        yield answer.no_gray.message
    if answer.overall.df and answer.overall.expected.min() < 5:
        yield "A group has under 5 expected failures, so the p-values are rough."
    if answer.untagged:
        lives = counted(answer.untagged, "life", "lives")
        yield f"{lives} with no {answer.study.scope.by} left out."


def _series(study: Study) -> list[Series]:
    drawn = []
    for lives in study.groups:
        curve = kaplan_meier(lives.sample, confidence=study.confidence)
        drawn += steps(lives.sample, curve, study.name(lives.group), None)
    return drawn
