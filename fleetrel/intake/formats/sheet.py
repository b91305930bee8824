"""What every format gives: rows of cells, each with its line number."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from fleetrel.intake.values.cells import Cell, Page

PAGE_ROWS = 5_000


class Columnar(Sequence[list[Cell]]):
    """A page's rows, all of one width, whose columns can be had without making the rows."""

    width: int
    text: bytes

    @abstractmethod
    def column(self, number: int) -> Sequence[Cell]: ...

    @abstractmethod
    def take(self, rows: Sequence[int]) -> "Columnar":
        """Return a page with only these rows."""

    @abstractmethod
    def notable(self, header: str, words: Sequence[str]) -> set[Cell]:
        """Of the first column: at least the cells that are short, start with no plain letter, equal
        the header, or hold one of the words."""


@dataclass(frozen=True)
class WorkbookTraits:
    """What a workbook says about a sheet, beyond the values of its cells."""

    copies: Callable[[], Mapping[int, set[int]]]
    """Returns, by line, the columns whose cell is a copy of a merged cell in the row above."""
    serial_offset: int
    """The days to add to the workbook's date serial numbers, so that they count from 1900."""


@dataclass(frozen=True)
class Sheet:
    """One way to read a file. `pages(rows)` starts from the top each time that it is called."""

    format: str
    pages: Callable[[int], Iterator[Page]]
    delimiter: str | None = None
    name: str | None = None
    notes: list[str] = field(default_factory=list)
    may_hold_errors: bool = True
    """False spares the search for spreadsheet errors."""
    workbook: WorkbookTraits | None = None
