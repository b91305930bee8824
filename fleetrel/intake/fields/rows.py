"""The rows of an import as they are read, with those that are refused."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from fleetrel.domain.columns import Packed, gathered, mapped, rows_where
from fleetrel.domain.events import Event, FleetSpec
from fleetrel.errors import DataError, Problem, quoted
from fleetrel.intake.fields.plan import Plan
from fleetrel.intake.options import Options
from fleetrel.intake.tables.grid import Grid
from fleetrel.intake.tables.loading import load
from fleetrel.intake.values import words
from fleetrel.intake.values.cells import Cell, Unclear, as_code, is_valueless, text_of
from fleetrel.intake.values.numbers import chosen_mark

STRIDE = 50_000
Row = TypeVar("Row")
Value = TypeVar("Value")
Refusal = Callable[[int], Problem]
"""Of a row, given its line."""


class BadRow(Exception):
    """Its arguments are the cause, the detail and, if there is any, advice."""


class _CellValues(dict[Cell, Any]):
    """What each cell was read as. One that cannot be read is None, and has an error."""

    def __init__(
        self,
        read: Callable[[Cell], tuple[Any, Refusal | None]],
        keeps: Callable[[Cell], bool] | None,
    ) -> None:
        self.read, self._keeps = read, keeps
        self.errors: dict[Cell, Refusal] = {}

    def __missing__(self, cell: Cell) -> Any:
        if self._keeps and self._keeps(cell):
            return self.setdefault(cell, cell)
        self[cell], error = self.read(cell)
        if error:
            self.errors[cell] = error
        return self[cell]


class Rows:
    """The cells of the columns that the plan uses, and what has been learnt of them."""

    def __init__(
        self, grid: Grid, plan: Plan, options: Options, fleet: FleetSpec | None = None
    ) -> None:
        self.grid, self.plan, self.options, self.fleet = grid, plan, options, fleet
        loaded = load(grid, plan.read, plan.only, may_pack=plan.layout == "events")
        self.cells, self.lines, self.problems = loaded.cells, loaded.lines, loaded.problems
        self.filtered, self.short = loaded.filtered + len(loaded.asides), loaded.short
        self.asides, self.plain_points = loaded.asides, loaded.plain_points
        self.failed_lookups, self.under_headers = loaded.failed_lookups, loaded.under_headers
        self.refused: set[int] = set()
        self.notes = [*loaded.notes, *plan.notes]
        self.read_as: dict[str, str] = {}
        self.habits: dict[str, set[str]] = {"date_format": set(), "decimal": set()}
        """For these options, what the file's own values settled."""
        self.plain_forms: dict[int, Callable[[Cell], Cell]] = {}
        """For a column, how to rewrite a cell so that it reads the same in any company."""
        self.warnings: list[tuple[str, str]] = []
        """Each with its code."""
        self.stand_ins: dict[str, set[Cell]] = {}
        """For a field, the cells such as NaN and 9999-12-31 that were read as empty."""
        self.numeric_ids = False
        self.decimal_comma = False
        self.stray_modes = 0
        self.unit_tags: dict[str, str | None] = {}
        """For an assumed install: the tags on which all of the unit's rows agree."""
        self.further_modes: dict[int, list[str]] = {}
        """By line, where --mode-columns finds several."""
        self.failing: Sequence[bool | None] = ()
        """Of each row: that it has a failure, that its unit survived, or None for neither."""
        self.first_day: int | None = None
        """Of a file of snapshots."""
        self.renamed = {old.strip().casefold(): new for old, new in options.values.items()}
        self.renames_used: set[str] = set()
        self._renamed_codes = {as_code(old): old for old in self.renamed}
        self.chosen_mark = chosen_mark(options.decimal)

    def __len__(self) -> int:
        return len(self.lines)

    def absorb(self, other: "Rows") -> None:
        """Take in what another file of the batch had to say."""
        self.problems += other.problems
        self.notes += other.notes
        codes = {code for code, _ in self.warnings}  # one file's warning stands for the others'
        self.warnings += [warning for warning in other.warnings if warning[0] not in codes]
        self.asides += other.asides
        self.filtered += other.filtered
        self.numeric_ids |= other.numeric_ids
        self.renames_used |= other.renames_used
        self.read_as |= other.read_as
        self.habits = {name: own | other.habits[name] for name, own in self.habits.items()}

    @property
    def repairable(self) -> bool:
        return bool(self.fleet and self.fleet.repairable)

    @property
    def is_packed(self) -> bool:
        return any(isinstance(column, Packed) for column in self.cells.values())

    def title(self, name: str) -> str:
        column = self.plan.columns.get(name)
        if name == "mode" and self.plan.mode_columns:
            return "--mode-columns"
        return (
            f"--set {name}"
            if column is None
            else f"column {self.grid.header[column] or column + 1}"
        )

    def raw(self, name: str) -> Sequence[Cell]:
        if name in self.plan.joined:
            return self._joined(name)
        if name in self.plan.columns:
            return self.cells[self.plan.columns[name]]
        return self.filled(self.plan.constants.get(name, ""))

    def filled(self, value: Value) -> Sequence[Value]:
        """A column with this in every row, packed if the others are."""
        if not self.is_packed:
            return [value] * len(self)
        from fleetrel.domain.packed import Coded

        return Coded.repeating(value, len(self))

    def _joined(self, name: str) -> list[Cell]:
        """An id needs every part, and must not come of other parts too. A cell with no value
        stands for the whole, which is then refused."""
        rows = list(zip(*map(self.cells.__getitem__, self.plan.joined[name]), strict=True))
        joined: dict[tuple[Cell, ...], Cell] = {}
        parts_of: dict[str, list[str]] = {}
        bad: dict[tuple[Cell, ...], str] = {}
        for cells in dict.fromkeys(rows):
            parts = list(map(text_of, cells))
            text = "/".join(filter(None, parts))
            unusable = (cell for cell in cells if is_valueless(cell) or isinstance(cell, Unclear))
            joined[cells] = next(unusable, text)
            if name in ("unit", "id") and any(parts) and not all(parts):
                bad[cells] = f"A part of the {name} {quoted(text)} is empty."
            elif name in ("unit", "id") and parts_of.setdefault(text, parts) != parts:
                bad[cells] = f"The {name} {quoted(text)} is also made of other parts."
        for row, cells in enumerate(rows) if bad else ():
            if cells in bad:
                self.refuse(row, f"no usable {name}", bad[cells])
        return list(map(joined.__getitem__, rows))

    def refuse(self, row: int, cause: str, detail: str, advice: str = "") -> None:
        if row not in self.refused:
            self.refused.add(row)
            self.problems.append(Problem(self.lines[row], cause, detail, advice))

    def skip(self, kinds: Sequence[str | None]) -> set[int]:
        """Leave out the rows that --value WORD=skip marks, whatever else is wrong with them."""
        rows = set(rows_where(kinds, lambda kind: kind == words.SKIP))
        lines = set(gathered(self.lines, [*rows]))
        self.problems[:] = [problem for problem in self.problems if problem.line not in lines]
        self.filtered += len(rows)
        return rows

    def expand(
        self,
        rows: Iterable[Row],
        statuses: Sequence[str | None],
        events: Callable[[Row, int], Iterable[Event]],
    ) -> Iterator[Event]:
        """The events of each readable row, given its line. A `BadRow` refuses the row."""
        left_out = self.skip(statuses) | self.refused
        for index, row in enumerate(rows):
            if index not in left_out:
                try:
                    yield from events(row, self.lines[index])
                except BadRow as error:
                    self.refuse(index, *error.args)

    def convert(
        self,
        name: str,
        read: Callable[[Cell], Value],
        cause: str,
        advice: str = "",
        cells: Sequence[Cell] | None = None,
        rows: Sequence[int] | None = None,
        keeps: Callable[[Cell], bool] | None = None,
    ) -> Sequence[Value | None]:
        """Read each distinct cell once. A `DataError` refuses the rows that hold it.

        `rows` are those of the `cells`, if they are not a whole column. `keeps` is a quick test for
        cells that would be read as they stand.
        """
        if cells is None and not self.plan.has(name):
            return self.filled(None)
        cells = self.raw(name) if cells is None else cells
        known = _CellValues(partial(self._read, name, read, cause, advice), keeps)
        rows = range(len(cells)) if rows is None else rows
        if isinstance(cells, Packed):
            from fleetrel.intake.tables.packing import coded_if_repetitive

            if (coded := coded_if_repetitive(cells)) is not None:
                converted: Sequence[Value | None] = mapped(coded, known.__getitem__)
                self._refuse_each(coded, rows, known.errors)
                return converted
        values: list[Any] = []
        for start in range(0, len(cells), STRIDE):
            page = cells[start : start + STRIDE]
            if len(known) > 4 * STRIDE:
                known = _CellValues(known.read, keeps)
            values += map(known.__getitem__, page)
            self._refuse_each(page, rows[start : start + STRIDE], known.errors)
        return values

    def _read(
        self, name: str, read: Callable[[Cell], Any], cause: str, advice: str, cell: Cell
    ) -> tuple[Any, Refusal | None]:
        column = None if name == "note" else self.plan.columns.get(name)  # a note may say anything
        try:
            if isinstance(cell, Unclear):
                raise DataError(cell.reason or f"A {cell.strip('<>')} is not one value.")
            if column is None or not is_valueless(cell):
                return read(cell), None
            if text_of(cell).casefold() in self.renamed:
                return read(self.rename(text_of(cell))), None
            return None, partial(self.grid.valueless, column, cell)
        except DataError as error:
            detail = f"{self.title(name)}: {error.message}"
            return None, partial(Problem, cause=cause, detail=detail, advice=advice)

    def _refuse_each(
        self, cells: Sequence[Cell], rows: Sequence[int], errors: dict[Cell, Refusal]
    ) -> None:
        places = rows_where(cells, errors.__contains__) if errors else ()
        for row, cell in zip(gathered(rows, places), gathered(cells, places), strict=True):
            problem = errors[cell](self.lines[row])
            self.refuse(row, problem.cause, problem.detail, problem.advice)

    def rename_key(self, text: str) -> str | None:
        """Return the key of `renamed` that matches the text, if any. 17.0 matches 17."""
        folded = text.casefold()
        return folded if folded in self.renamed else self._renamed_codes.get(as_code(folded))

    def rename(self, text: str) -> str:
        """Return the text as --value translates it."""
        if (old := self.rename_key(text)) is None:
            return text
        self.renames_used.add(old)
        return self.renamed[old].strip()
