"""`compare`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Unpack

import numpy as np

from fleetrel.analyses._survival import steps
from fleetrel.analyses.presenting import Presentation, age_label, p_value, present_one, totals
from fleetrel.analyses.study import Study, studying
from fleetrel.api import Fleet
from fleetrel.domain.text import ALL_MODES
from fleetrel.errors import EstimationError, counted
from fleetrel.estimators import gray_test, kaplan_meier, logrank_test
from fleetrel.estimators.comparison import Comparison
from fleetrel.estimators.sample import Sample
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import rounded
from fleetrel.output.views import View
from fleetrel.queries.samples import Lives
from fleetrel.queries.selection import Selection, takes_selection
from fleetrel.result import Result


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


@takes_selection
def compare(
    fleet: Fleet, *, by: str, confidence: float = 0.95, **selection: Unpack[Selection]
) -> Result:
    """Whether the values of a tag differ: log-rank overall and by mode, and Gray's test by mode.

    Parameters
    ----------
    fleet
        The fleet to analyse.
    by
        The tag whose values are compared.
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
        return present(calculate(study))


def calculate(study: Study) -> Compared:
    study.require_lives()
    groups = [lives for lives in study.groups if lives.group is not None]
    untagged = sum(lives.sample.lives for lives in study.groups if lives.group is None)
    if len(groups) < 2:
        raise EstimationError(
            f"A comparison needs two or more values of {study.scope.by} in the selection."
        )
    overall = logrank_test([lives.sample for lives in groups])
    samples = _by_mode(study, groups)
    logrank = {mode: logrank_test(own) for mode, own in samples.items()}
    try:
        gray, no_gray = _gray(study, samples), None
    except EstimationError as error:
        gray, no_gray = {}, error
    return Compared(study.reading(lambda _: groups), untagged, overall, logrank, gray, no_gray)


def _by_mode(study: Study, groups: list[Lives]) -> dict[str, list[Sample]]:
    struck = {mode for lives in groups for mode in lives.sample.mode_counts()}
    return {
        mode: [study.of_mode(lives, mode).sample for lives in groups]
        for mode in study.modes
        if mode in struck
    }


def _gray(study: Study, samples: dict[str, list[Sample]]) -> dict[str, Comparison]:
    if study.scope.renewal == "mode":
        raise EstimationError(
            "With --renewal mode the modes do not compete, so Gray's test does not apply."
        )
    return {mode: gray_test(own) for mode, own in samples.items()}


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
    told = Presentation(
        by_column(rows),
        {"groups": groups},
        [_finding(study, answer.overall)],
        list(_notes(answer)),
        [View(counts, by_column(groups)), View(tests)],
        partial(_series, study),
    )
    title = f"Reliability by {by} (Kaplan-Meier)"
    chart = Chart("reliability", title, age_label(study), "Reliability")
    return present_one(study, told, chart, "compare", {"method": "logrank, gray"})


def _row(test: str, mode: str, found: Comparison | None) -> dict[str, object]:
    numbers = {name: getattr(found, name, None) for name in ("statistic", "df", "p_value")}
    return {"test": test, "mode": mode, **numbers}


def _finding(study: Study, found: Comparison) -> str:
    if not found.df:
        return "There are no failures at ages that the groups share, so nothing can be compared."
    test = f"by {study.scope.by} (log-rank {p_value(found.p_value)})"
    if found.p_value >= 1 - study.confidence:
        return f"The data shows no clear difference {test}."
    ratios = found.observed / np.maximum(found.expected, 1e-300)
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
