"""Reading a field's column by what the field holds."""

import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

from fleetrel import limits
from fleetrel.domain.columns import tally
from fleetrel.domain.events import FAILURE, Field, Holds
from fleetrel.domain.text import clean_text
from fleetrel.errors import DataError, quoted
from fleetrel.inputs import FLAGS
from fleetrel.intake.fields.dates import DateFields
from fleetrel.intake.fields.modes import read_modes
from fleetrel.intake.fields.numbers import NumberFields
from fleetrel.intake.fields.tags import read_tags
from fleetrel.intake.tables.uses import refuse_rounded_id
from fleetrel.intake.values import words
from fleetrel.intake.values.cells import NOT_A_VALUE, Cell, as_code, text_of
from fleetrel.intake.values.words import key


class FieldReader(DateFields, NumberFields):
    """Each method gives a column with one value for each row, None where the cell is empty."""

    def field(self, field: Field) -> Sequence[Any]:
        """An event's field, from the column of its public name."""
        match field.holds:
            case Holds.UNIT:
                return self.units()
            case Holds.KIND:
                examples = "install, failure, removal, check, service"
                return self.words(field.public, words.EVENT_WORDS, examples)
            case Holds.MODE:
                return self.modes()
            case Holds.TIME:
                return self.dates(field.public)
            case Holds.READING:
                return self.numbers(field.public)
            case Holds.FLAG:
                return self.flags(field.public)
            case Holds.NAME:
                return self.texts(field.public, limits.NAME)
            case _:
                return self.texts(field.public)

    def statuses(self) -> Sequence[str | None]:
        return self.words("status", words.STATUS_WORDS, "failed, censored, removed, left")

    def texts(self, name: str, longest: int = limits.CELL) -> Sequence[str | None]:
        def read(cell: Cell) -> str | None:
            text = text_of(cell) if name == "note" else self._text(name, cell)
            if name == "id":
                refuse_rounded_id(text)
            return clean_text(text, name, longest)

        return self._convert_texts(name, read, f"unusable {name}", longest, empty=None)

    def units(self) -> Sequence[Any]:
        def read(cell: Cell) -> str:
            self.numeric_ids |= isinstance(cell, Decimal)
            text = clean_text(text_of(cell), "unit id", limits.NAME)
            if text is None:
                raise DataError("The unit id is empty.")
            if cell in NOT_A_VALUE:
                raise DataError(f"The unit id is {text}, a missing value.")
            refuse_rounded_id(text)
            return text

        return self._convert_texts("unit", read, "no usable unit id", limits.NAME, empty="")

    def _convert_texts(
        self,
        name: str,
        read: Callable[[Cell], str | None],
        cause: str,
        longest: int,
        empty: str | None,
    ) -> Sequence[str | None]:
        """Read a column of text, passing over the cells that `read` would leave as they are.

        In a packed column, `empty` is the value of a row that has none.
        """
        convert = partial(self.convert, name, read, cause, keeps=partial(_is_clean, longest))
        if not self.is_packed or not self.plan.has(name):
            return convert()
        from fleetrel.domain.packed import Numbers, Texts
        from fleetrel.intake.tables.packing import unusual_rows

        if not isinstance(cells := self.raw(name), Texts):
            return convert()
        texts = Texts(cells.array, empty)
        if rows := Numbers(unusual_rows(cells)):
            return texts.with_rows(rows.array, convert(cells=cells.take(rows), rows=rows))
        return texts

    def modes(self) -> Sequence[str | None]:
        return read_modes(self)

    def flags(self, name: str) -> Sequence[bool | None]:
        def read(cell: Cell) -> bool | None:
            text = as_code(self._text(name, cell)).lower()
            if text not in (*FLAGS, "", "x", name):
                raise DataError(f"{quoted(cell)} is neither yes nor no.")
            return FLAGS.get(text, bool(text)) or None

        return self.convert(name, read, f"unreadable {name}", f"To ignore it: --map {name}=")

    def words(self, name: str, vocabulary: dict[str, str], examples: str) -> Sequence[str | None]:
        """Event or status words. A column of 0 and 1 is read by what its name says."""
        polarity = self.plan.one_means_failed if name == "status" else None
        if polarity is not None:
            texts = map(text_of, tally(self.raw(name)))
            codes = {as_code(text) for text in texts if self.rename_key(text) is None}
            if any(code.lstrip("-").isdigit() and code not in FLAGS for code in codes):
                polarity = None  # with codes 1 and 2, the 1 often means censored

        def read(cell: Cell) -> str | None:
            text = as_code(self.rename(self._text(name, cell)))
            flag = FLAGS.get(text.lower())
            if flag is not None and polarity is not None:
                self.read_as[self.title(name)] = f"1 means {'failed' if polarity else 'censored'}"
                return FAILURE if flag == polarity else words.CENSORED
            if text and key(text) not in vocabulary:
                if self.plan.status_advises:
                    return None
                raise DataError(f"{quoted(text)} is not a known {name}.")
            return vocabulary[key(text)] if text else None

        advice = f"Say what it means with --value WORD=MEANING ({examples}, or skip)."
        return self.convert(name, read, f"unknown {name}", advice)

    def tags(self) -> Sequence[str | None]:
        return read_tags(self)

    def _text(self, name: str, cell: Cell) -> str:
        """Return a cell's text, or "" for a data frame's NaN that --value does not speak of."""
        if cell in NOT_A_VALUE and self.rename_key(text_of(cell)) is None:
            self.stand_ins.setdefault(name, set()).add(cell)
            return ""
        return text_of(cell)


def _is_clean(longest: int, cell: Cell) -> bool:
    """Return whether a cell is sure to be read as the text that it holds.

    No word for an empty cell has five letters, and a rounded id has a +.
    """
    return (
        type(cell) is str
        and 5 <= len(cell) <= longest
        and cell[0].isalnum()
        and cell[-1] != " "
        and "+" not in cell
        and cell.isprintable()
        and unicodedata.is_normalized("NFC", cell)
    )
