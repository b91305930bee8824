"""`calc life-table`: a life table from a file of counts."""

import os

import numpy as np

from fleetrel.analyses.tables import describe
from fleetrel.errors import DataError, counted
from fleetrel.estimators import life_tables
from fleetrel.estimators.bounds import level
from fleetrel.intake.counts import read_counts
from fleetrel.result import Result


def life_table_from_counts(
    file: str | os.PathLike[str],
    *,
    units: int | None = None,
    decimal: str | None = None,
    confidence: float = 0.95,
) -> Result:
    """`units` is the number at risk at the start, unless the file has an at_risk column."""
    counts = read_counts(file, decimal)
    failures, censored, entered = (
        np.array(c, float) for c in (counts.failures, counts.censored, counts.entered)
    )
    leaving, notes = failures + censored - entered, list(counts.notes)
    if units is None and counts.at_risk:
        units = counts.at_risk[0]
    if units is None:
        units = int(leaving.sum())
        notes.append(
            f"The counts are taken to account for all {counted(units, 'unit')}. If others were "
            "still running at the end, give the number at the start with --units."
        )
    left = units - np.cumsum(leaving)
    at_risk = left + leaving
    for line, remaining, have, said in zip(
        counts.lines, left, at_risk, counts.at_risk or at_risk, strict=True
    ):
        if remaining < 0 or said not in (None, have):
            story = (
                "more units leave than are at risk"
                if remaining < 0
                else f"at_risk is {said}, but the rows above leave {have:.0f}"
            )
            raise DataError(f"{counts.source} line {line}: {story}.")
    edges = life_tables.checked_edges(counts.edges)
    table = life_tables.from_counts(edges, at_risk, entered, failures, censored, confidence)
    complete = 0 < failures.sum() == units and not censored.any() and not entered.any()
    part = describe(table, "", level(confidence), complete)
    query = {
        "analysis": "calc life-table",
        "file": counts.source,
        "units": units,
        "confidence": level(confidence),
    }
    summary = {"lives": units + int(entered.sum()), "failures": int(failures.sum()), **part.summary}
    title = f"{counts.source} · {counted(units, 'unit')}, {counted(failures.sum(), 'failure')}"
    return Result(
        query, summary, part.columns, notes + part.notes, title, part.findings, part.views
    )
