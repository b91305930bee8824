"""`calc life-table`: a life table from a file of counts."""

import os

import numpy as np

from fleetrel.analyses._life_table import Moments, tell_table
from fleetrel.errors import DataError, counted
from fleetrel.estimators.arrays import Floats
from fleetrel.estimators.bounds import level
from fleetrel.estimators.nonparametric import life_tables
from fleetrel.intake.layouts.counts import Counts, read_counts
from fleetrel.output.numbers import percent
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
    at_risk = units - np.cumsum(leaving) + leaving
    _require_consistent(counts, at_risk, leaving)
    edges = life_tables.checked_edges(counts.edges)
    table = life_tables.from_counts(edges, at_risk, entered, failures, censored, confidence)
    complete = 0 < failures.sum() == units and not censored.any() and not entered.any()
    moments = Moments.of(table, level(confidence)) if complete else None
    told = tell_table(table, moments, "", percent(level(confidence), 6))
    query = {
        "analysis": "calc life-table",
        "file": counts.source,
        "units": units,
        "confidence": level(confidence),
    }
    summary = {"lives": units + int(entered.sum()), "failures": int(failures.sum()), **told.summary}
    title = f"{counts.source} · {counted(units, 'unit')}, {counted(failures.sum(), 'failure')}"
    notes += told.notes
    return Result(query, summary, told.columns, notes, title, [*told.findings], [*told.views])


def _require_consistent(counts: Counts, at_risk: Floats, leaving: Floats) -> None:
    stated = counts.at_risk or at_risk
    for line, have, leave, said in zip(counts.lines, at_risk, leaving, stated, strict=True):
        place = f"{counts.source} line {line}"
        if leave > have:
            raise DataError(f"{place}: more units leave than are at risk.")
        if said not in (None, have):
            raise DataError(f"{place}: at_risk is {said}, but the rows above leave {have:.0f}.")
