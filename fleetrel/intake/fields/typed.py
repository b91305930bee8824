"""What columns of dates and columns of numbers have in common."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from fleetrel.errors import line_named, quoted
from fleetrel.intake.fields.rows import Rows
from fleetrel.intake.values.cells import Cell, as_code, says_empty, text_of

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class TypedFields(Rows):
    """The steps that every cell takes before it is read as a date or a number."""

    def typed_text(self, cell: Cell) -> str:
        """Return a cell's text after --value, unless that option is meant for a code.

        So `--value 1=failed` and `--value 101=seal` leave an age of 1 or of 101 alone.
        """
        text = text_of(cell).translate(_FULL_WIDTH)
        if not self.renamed or (old := self.rename_key(text)) is None:
            return text
        new = self.renamed[old].strip()
        is_small_code = len(old) <= 2 and old.isdigit()
        names_a_code = as_code(old).isdigit() and new[:1].isalpha() and not says_empty(new)
        return text if is_small_code or names_a_code else self.rename(text)

    def typed(self, name: str, read: Callable[[str], int | None]) -> Callable[[Cell], int | None]:
        """Return a reader of cells that gives `read` only the text of those that are not empty."""
        stand_ins = self.stand_ins.setdefault(name, set())

        def read_cell(cell: Cell) -> int | None:
            text = self.typed_text(cell)
            value = None if says_empty(text) else read(text)
            if value is None and text not in ("", "NA"):
                stand_ins.add(cell)
            return value

        return read_cell

    def distinct_texts(self, *columns: Sequence[Cell]) -> Iterator[str]:
        """Yield each text once. A cell that the file marks as a number shows no way of writing."""
        cells = dict.fromkeys(chain.from_iterable(columns))
        return (self.typed_text(cell) for cell in cells if isinstance(cell, str))

    def cite(self, name: str, text: str | None, bare: Callable[[str], str] = str) -> str:
        """Return the text in quotes, with the first line on which the field has it."""
        rows = zip(self.lines, self.raw(name), strict=True)
        line = next((line for line, cell in rows if bare(self.typed_text(cell)) == text), None)
        return quoted(text) + (f" ({line_named(line)})" if line else "")


def remaining(against: dict[str, str | None]) -> list[str]:
    """Return the orders of a date, or the decimal marks, that no value rules out."""
    return [choice for choice, value in against.items() if value is None]
