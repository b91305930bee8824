"""What every format gives: rows of cells, each with its line number."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from fleetrel.intake.values.cells import Page

PAGE_ROWS = 5_000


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
