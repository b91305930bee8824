"""A file with a row of counts for each interval of age."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from fleetrel.domain.readings import TICKS
from fleetrel.errors import DataError, quoted, refusal
from fleetrel.intake.fields.plan import Plan, one_of
from fleetrel.intake.fields.reader import FieldReader
from fleetrel.intake.formats.source import inputs
from fleetrel.intake.notes import asides, spreadsheet_errors
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.tables.members import without_other_files
from fleetrel.intake.tables.opening import open_grid
from fleetrel.intake.values.words import bare_key

_HEADERS = {
    "start": "start from lower",
    "end": "end to upper year month age time interval period",
    "failures": "failures failed failure",
    "censored": "censored removals removed suspended suspensions withdrawn running stillrunning",
    "entered": "entered",
    "at_risk": "atrisk",
}
_COUNTS = ("failures", "censored", "entered", "at_risk")


@dataclass(frozen=True)
class Counts:
    source: str
    lines: list[int]
    edges: list[float]
    failures: list[int]
    censored: list[int]
    entered: list[int]
    at_risk: list[int] | None
    notes: list[str]


def read_counts(file: str | os.PathLike[str], decimal: str | None) -> Counts:
    options = Options(tags=["failures", "at_risk", "removals"], decimal=decimal)
    grid = open_grid(without_other_files(inputs([file], options), options), options)
    plan = _plan(grid)
    fields = FieldReader(grid, plan, options)
    starts, ends = fields.numbers("start"), fields.numbers("end")
    counts = {name: fields.numbers(name, whole=True) for name in _COUNTS}
    edges = _edges(fields, starts, ends)
    failures, censored, entered = (
        [value or 0 for value in counts[name]] for name in ("failures", "censored", "entered")
    )
    return Counts(
        grid.source,
        list(fields.lines),
        [edge / TICKS for edge in edges],
        failures,
        censored,
        entered,
        at_risk=list(counts["at_risk"]) if plan.has("at_risk") else None,
        notes=[*asides(fields), *spreadsheet_errors(fields)],
    )


def _plan(grid: Grid) -> Plan:
    plan = Plan("counts")
    keys = [bare_key(name) for name in grid.header]
    for name, known in _HEADERS.items():
        wanted = [name] if name == "end" and name in keys else known.split()
        if found := [i for i, each in enumerate(keys) if each in wanted]:
            plan.columns[name] = one_of(grid, name, found, "Rename or delete one.")
    if not plan.has("failures") or not plan.has("end"):
        raise DataError(
            f"{grid.source} needs the columns end (or year) and failures; start, censored, entered "
            f"and at_risk are optional. {grid.describe()}"
        )
    _require_no_other_counts(grid, plan)
    return plan


def _require_no_other_counts(grid: Grid, plan: Plan) -> None:
    for column in plan.ignored(grid):
        if any(text.isdigit() for text in grid.examples(column)):
            raise DataError(
                f"{grid.source}: the column {quoted(grid.header[column])} holds counts of no known "
                "kind. Delete it, or name it failures, censored, entered or at_risk."
            )


def _edges(fields: FieldReader, starts: Sequence[int | None], ends: Sequence[int]) -> list[int]:
    """Raises for any row that is refused."""
    source = fields.grid.source
    edges = [next(iter(starts), None) or 0, *ends]
    _refuse_gaps(fields, starts, edges)
    if fields.problems or not ends:
        raise DataError(refusal(fields.problems, source) or f"{source} has no rows.")
    if not fields.plan.has("start") and len(ends) > 1 and ends[0] > 100 * (ends[1] - ends[0]):
        raise DataError(
            f"{source}: the first interval would run from 0 to {ends[0] / TICKS:g}. Give ages, or "
            "add a start column."
        )
    return edges


def _refuse_gaps(
    fields: FieldReader, starts: Sequence[int | None], edges: Sequence[int | None]
) -> None:
    for row, start in enumerate(starts):
        previous, end = edges[row] or 0, edges[row + 1]
        if end is None or end <= previous or start not in (None, previous):
            detail = "Each interval must start where the last ended, and end later."
            fields.refuse(row, "intervals do not follow on", detail)
