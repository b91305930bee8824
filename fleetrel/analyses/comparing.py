"""`compare`."""

from typing import Any, Unpack

import numpy as np

from fleetrel.analyses.curves import steps
from fleetrel.analyses.study import Part, Study, studying, totals
from fleetrel.api import Fleet
from fleetrel.domain.events import ALL_MODES
from fleetrel.errors import EstimationError, counted
from fleetrel.estimators import gray_test, kaplan_meier, logrank_test
from fleetrel.estimators.comparison import Comparison
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection
from fleetrel.result import Result, Series, View, by_column, figure


def compare(
    fleet: Fleet, *, by: str, confidence: float = 0.95, **selection: Unpack[Selection]
) -> Result:
    """Whether the values of a tag differ: log-rank overall and by mode, and Gray's test by mode."""
    with studying(fleet, "compare", selection, by, confidence, method="logrank, gray") as study:
        study.require_lives()
        untagged = sum(lives.sample.lives for lives in study.groups if lives.group is None)
        groups = [lives for lives in study.groups if lives.group is not None]
        if len(groups) < 2:
            raise EstimationError(
                f"A comparison needs two or more values of {by} in the selection."
            )
        study.groups = groups
        part = _tests(study, groups)
        if untagged:
            part.notes.append(f"{counted(untagged, 'life', 'lives')} with no {by} left out.")
        return study.result(
            part, study.chart("curve", f"Reliability by {by} (Kaplan-Meier)", "Reliability")
        )


def _row(test: str, mode: str, found: Comparison | None) -> dict[str, Any]:
    numbers = {name: getattr(found, name, None) for name in ("statistic", "df", "p_value")}
    return {"test": test, "mode": mode, **numbers}


def _tests(study: Study, groups: list[Lives]) -> Part:
    overall = logrank_test([lives.sample for lives in groups])
    modes = [m for m in study.modes if any(m in lives.sample.mode_counts() for lives in groups)]
    samples = {mode: [study.of_mode(lives, mode).sample for lives in groups] for mode in modes}
    rows = [_row("logrank", ALL_MODES, overall)]
    rows += [_row("logrank", mode, logrank_test(samples[mode])) for mode in modes]
    notes = [
        "The log-rank test asks whether a mode strikes running units at different rates; Gray's, "
        "whether different shares fail by it. Neither is adjusted for testing several modes."
    ]
    try:
        if study.scope.renewal == "mode":
            raise EstimationError(
                "With --renewal mode the modes do not compete, so Gray's test does not apply."
            )
        rows += [_row("gray", mode, gray_test(samples[mode])) for mode in modes]
    except EstimationError as error:
        rows += [_row("gray", mode, None) for mode in modes]
        notes.append(str(error))
    if overall.df and overall.expected.min() < 5:
        notes.append("A group has under 5 expected failures, so the p-values are rough.")
    table = [
        {"group": lives.group, **totals(lives.sample), "expected": expected}
        for lives, expected in zip(groups, overall.expected, strict=True)
    ]
    counts = {"group": str(study.scope.by), "lives": "lives", "failures": "failures"}
    views = [
        View(counts | {"expected": "expected if alike"}, by_column(table)),
        View(
            {"test": "test", "mode": "mode", "statistic": "chi-square", "df": "df", "p_value": "p"}
        ),
    ]

    def series() -> list[Series]:
        curves = {
            study.name(g.group): (g.sample, kaplan_meier(g.sample, confidence=study.confidence))
            for g in groups
        }
        return [drawn for name, pair in curves.items() for drawn in steps(*pair, name, None)]

    return Part(
        by_column(rows), {"groups": table}, [_finding(study, groups, overall)], notes, views, series
    )


def _finding(study: Study, groups: list[Lives], found: Comparison) -> str:
    if not found.df:
        return "There are no failures at ages that the groups share, so nothing can be compared."
    p = "p < 0.0001" if found.p_value < 1e-4 else f"p = {figure(found.p_value, 2)}"
    if found.p_value >= 1 - study.confidence:
        return f"The data shows no clear difference by {study.scope.by} (log-rank {p})."
    ratios = found.observed / np.maximum(found.expected, 1e-300)
    worst = int(ratios.argmax())
    return (
        f"Reliability differs by {study.scope.by} (log-rank {p}). "
        f"{study.name(groups[worst].group)} "
        f"does worst, with {figure(ratios[worst], 3)} times the failures expected."
    )
