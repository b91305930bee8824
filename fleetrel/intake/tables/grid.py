"""The table in a file, or in the files of a batch."""

from collections import Counter
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fleetrel.errors import (
    LINES_IN_A_FILE,
    DataError,
    Problem,
    file_of,
    line_named,
    listing,
    quoted,
)
from fleetrel.intake.formats.header import Score, is_aside
from fleetrel.intake.formats.quotes import part_cells
from fleetrel.intake.formats.sheet import PAGE_ROWS, Columnar, Sheet
from fleetrel.intake.tables.uses import Uses, as_used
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


class Arrangement(NamedTuple):
    """Where a further file has each column of the batch's first file. None is for one it lacks."""

    header: list[str]
    places: list[int | None]

    def apply(self, page: Page) -> Page:
        """Return a page of that file with the first file's columns, and no repeated header."""
        width, lines, rows = len(self.header), [], []
        for line, row in zip(*page, strict=True):
            if row[:width] == self.header:
                continue
            lines.append(line)
            if not any(row[1:]) and is_aside(row):  # A footer stays, whatever column it is in.
                rows.append(row[:1])
            else:
                cells = ["" if i is None or i >= len(row) else row[i] for i in self.places]
                rows.append(cells + row[width:])
        return lines, rows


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
    arrangement: Arrangement | None = None
    """How its file's columns differ from those of the batch's first, if they do."""
    uses: Uses = field(default_factory=Uses)
    """What the import takes from each column, once that is planned."""
    columns_read: Callable[["Grid"], set[int]] | None = None
    """Returns the columns that the import would read from a further file, were it the first."""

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
        arranged = replace(other, header=self.header, number=number, uses=self.uses)
        mine, theirs = ([name.casefold() for name in each.header] for each in (self, other))
        if mine == theirs:
            return arranged
        ours, counts = Counter(mine), Counter(theirs)
        place_of = {name: i for i, name in enumerate(theirs) if counts[name] == ours[name] == 1}
        places = list(map(place_of.get, mine))
        extra = {i for i, name in enumerate(theirs) if name not in ours}
        self._require_same_fields(other, places, extra)
        notes = [
            f"Column {other.header[i]} is only in some files, and was ignored."
            for i in sorted(extra)
        ]
        arrangement = Arrangement(other.header, places)
        return replace(arranged, arrangement=arrangement, notes=[*other.notes, *notes[:10]])

    def _require_same_fields(
        self, other: "Grid", places: list[int | None], extra: set[int]
    ) -> None:
        """Refuse a further file that lacks a column that is read, or adds one that would be."""
        needed = self.uses.needed if self.columns_read else range(len(self.header))
        lacking = [self.header[i] for i in sorted(needed) if places[i] is None]
        if extra and self.columns_read:
            extra = extra & self.columns_read(other)
        if not lacking and not extra:
            return
        theirs = {name.casefold() for name in other.header}
        faults = {
            "lacks": [name for name in lacking if name.casefold() not in theirs],
            "repeats": [name or "a blank name" for name in lacking if name.casefold() in theirs],
            "also has": [other.header[i] for i in sorted(extra)],
        }
        story = " and ".join(f"{verb} {listing(own, 8)}" for verb, own in faults.items() if own)
        raise DataError(
            f"{other.source} line {other.header_line} has other columns than {self.source}: it "
            f"{story}. The files of one import need the same columns for the fields that are "
            "read. Import them apart."
        )

    def body(self) -> Iterator[Page]:
        """Yield the rows of its own file, with the columns of the batch's first file."""
        offset, pages = self.number * LINES_IN_A_FILE, self._own_pages()
        if self.sheet.workbook:
            pages = as_used(pages, self.sheet.workbook, self._own_uses())
        for page in pages:
            lines, rows = self.arrangement.apply(page) if self.arrangement else page
            if rows:
                yield [line + offset for line in lines] if offset else lines, rows

    def _own_uses(self) -> Uses:
        """Return the uses of the columns, numbered as its own file has them."""
        if self.arrangement is None:
            return self.uses
        places = self.arrangement.places
        columns = {
            name: [place for column in own if (place := places[column]) is not None]
            for name, own in self.uses.columns.items()
        }
        return replace(self.uses, columns=columns)

    def _own_pages(self) -> Iterator[Page]:
        width, delimiter = self.span, self.sheet.delimiter
        for lines, rows in self.sheet.pages(PAGE_ROWS):
            narrowest = rows.width if isinstance(rows, Columnar) else min(map(len, rows))
            if delimiter and narrowest < width:
                rows = [part_cells(r, delimiter, width) if len(r) < width else r for r in rows]
            if lines[0] <= self.header_line:
                skip = sum(line <= self.header_line for line in lines)
                lines, rows = lines[skip:], rows[skip:]
            yield lines, rows
