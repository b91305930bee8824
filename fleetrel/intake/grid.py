"""The table in a file, or in the files of a batch."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field, replace

from fleetrel.errors import (
    LINES_IN_A_FILE,
    DataError,
    Problem,
    file_of,
    line_named,
    listing,
    quoted,
)
from fleetrel.intake.formats.quotes import part_cells
from fleetrel.intake.formats.sheet import PAGE_ROWS, Columnar, Sheet
from fleetrel.intake.header import Score
from fleetrel.intake.values.cells import (
    Cell,
    Page,
    cell_name,
    is_sheet_error,
    is_valueless,
    text_of,
)
from fleetrel.intake.values.words import TAG_PREFIX, bare_key, key

REASON = "reject_reason"
"""The column that marks a file of rejects."""


@dataclass
class Grid:
    source: str
    sheet: Sheet
    header: list[str]
    header_line: int
    top: list[list[Cell]]
    """The first rows under the header, for telling what a column holds."""
    score: Score
    above: int
    span: int
    """The header's number of cells, with any empty ones at its end."""
    notes: list[str] = field(default_factory=list)
    others: Sequence[Callable[[], "Grid"]] = ()
    """Each opens a further file of the batch."""
    number: int = 0
    """Of its file in the batch."""
    order: list[int] | None = None
    """Where its file has each column, if not where the batch's first has it."""

    def search(self, name: str) -> int | None:
        for same in (str.strip, key, bare_key, lambda n: key(n.removeprefix(TAG_PREFIX))):
            found = [i for i, head in enumerate(self.header) if same(head) == same(name) != ""]
            if len(found) > 1:
                raise DataError(
                    f"{self.source} has {len(found)} columns named {quoted(name)}. Rename one."
                )
            if found:
                return found[0]
        return None

    def find(self, name: str) -> int:
        """The column that a user names."""
        if (column := self.search(name)) is None:
            raise DataError(f"{self.source} has no column {quoted(name)}. {self.describe()}")
        return column

    def describe(self) -> str:
        text = f"Its columns: {listing(filter(None, self.header), 40)}."
        if self.above:
            text += f" If line {self.header_line} is not its header, give --header-row N."
        return text

    def examples(self, column: int) -> list[str]:
        """A column's first values. A stray error says nothing of what the others are."""
        texts = [text for row in self.top if column < len(row) and (text := text_of(row[column]))]
        return [text for text in texts if not is_valueless(text)] or texts

    def place(self, line: int, column: int) -> str:
        in_sheet = self.sheet.name and not file_of(line)
        return f"cell {cell_name(line - 1, column)}" if in_sheet else line_named(line)

    def valueless(self, column: int, cell: Cell, line: int) -> Problem:
        """The refusal of a row for a cell that holds an error or a ditto mark."""
        start = f"column {self.header[column] or column + 1}: {quoted(cell)}"
        if self.sheet.name and not file_of(line):
            start += f" in {self.place(line, column)}"
        if not is_sheet_error(cell):
            return Problem(line, "ditto mark", f"{start} is a ditto mark.", "Write the value out.")
        return Problem(
            line,
            "spreadsheet error",
            f"{start} is a spreadsheet error, not a value.",
            "Mend the formula, or have the spreadsheet calculate it, and save the file again.",
        )

    def files(self, wanted: Container[int] | None = None) -> Iterator["Grid"]:
        """Each on its own and with this one's columns, opened only as it is reached."""
        for number in range(1 + len(self.others)):
            if wanted is None or number in wanted:
                yield self.file(number)

    def file(self, number: int) -> "Grid":
        if not number:
            return replace(self, others=())
        other = self.others[number - 1]()
        mine, theirs = ([name.casefold() for name in each.header] for each in (self, other))
        if sorted(mine) != sorted(theirs) or (mine != theirs and len(set(mine)) < len(mine)):
            lacks = [name for name in self.header if name.casefold() not in theirs]
            more = [name for name in other.header if name.casefold() not in mine]
            parts = [f"lacks {listing(lacks, 8)}"] * bool(lacks)
            parts += [f"also has {listing(more, 8)}"] * bool(more)
            raise DataError(
                f"{other.source} line {other.header_line} has other columns than {self.source}: "
                f"it {' and '.join(parts) or 'repeats a name'}. The files of one import need the "
                "same columns. Import them apart."
            )
        order = None if mine == theirs else list(map(theirs.index, mine))
        return replace(other, header=self.header, number=number, order=order)

    def body(self) -> Iterator[Page]:
        """Of its own file."""
        width, delimiter, offset = self.span, self.sheet.delimiter, self.number * LINES_IN_A_FILE
        for lines, rows in self.sheet.pages(PAGE_ROWS):
            narrowest = rows.width if isinstance(rows, Columnar) else min(map(len, rows))
            if delimiter and narrowest < width:
                rows = [part_cells(r, delimiter, width) if len(r) < width else r for r in rows]
            if lines[0] <= self.header_line:
                skip = sum(line <= self.header_line for line in lines)
                lines, rows = lines[skip:], rows[skip:]
            if order := self.order:
                size = len(order)
                rows = [[r[i] if i < len(r) else "" for i in order] + r[size:] for r in rows]
            if rows:
                yield [line + offset for line in lines] if offset else lines, rows
