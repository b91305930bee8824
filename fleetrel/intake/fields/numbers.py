"""Reading a column of numbers, by the file's decimal mark and in the unit that its header names."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from fleetrel import limits
from fleetrel.domain.columns import is_long
from fleetrel.domain.readings import format_reading, parse_reading
from fleetrel.errors import DataError, quoted
from fleetrel.intake.fields.scales import Scale, scale_of
from fleetrel.intake.fields.typed import TypedFields, remaining
from fleetrel.intake.values.cells import Cell, text_of
from fleetrel.intake.values.dates import Unsettled
from fleetrel.intake.values.measures import split_unit
from fleetrel.intake.values.numbers import (
    CURRENCY,
    MARKS,
    is_ambiguous,
    marks_that_fit,
    read_number,
    settle_mark,
    unambiguous,
    whole_number,
)

if TYPE_CHECKING:
    from fleetrel.domain.packed import Texts

_NO_WORD = re.compile(r"[^A-Za-z]*\d[^A-Za-z]*")
_NUMBER_FIELDS = (
    *("meter", "age", "entry", "after", "installed_meter", "failed_meter", "removed_meter"),
    *("usage", "downtime", "cost"),
)


class NumberFields(TypedFields):
    def numbers(self, name: str, *, whole: bool = False, plus: bool = False) -> Sequence[Any]:
        """Return ticks of the field's unit, or with `whole` plain integers.

        With `plus`, a trailing + is passed over.
        """
        mark = self.chosen_mark
        scale = Scale(None) if whole else scale_of(self, name)
        bare = without_currency if name == "cost" else str
        given = {new.strip() for new in self.renamed.values()}
        conversions: set[str] = set()

        def from_text(text: str) -> int:
            is_option = name in self.plan.constants or text in given
            text = text.rstrip("+ ") if plus else bare(text)
            return _read_option(text, mark) if is_option else read_number(text, mark)

        from_cell = self.typed(name, from_text)

        def as_written(cell: Cell) -> int | None:
            return parse_reading(cell) if isinstance(cell, Decimal) else from_cell(cell)

        def read(cell: Cell) -> int | None:
            if (span := scale.span(cell)) is not None:
                conversions.add(scale.how_spans_are_read(cell))
                return span
            may_name_a_unit = isinstance(cell, str) and not cell.isdigit()
            if may_name_a_unit and (own := scale.in_unit_of(text_of(cell))):
                conversions.add(f"units in the cells, converted to {scale.unit}")
                return round(read_number(own[0], mark) * own[1])
            if (ticks := as_written(cell)) is None:
                return None
            if scale.note and scale.note not in self.notes:
                self.notes.append(scale.note)
            return _count(ticks, cell) if whole else scale.converted(ticks, cell)

        def plain(cell: Cell) -> Cell:
            if scale.in_unit_of(text_of(cell)):
                number = split_unit(text_of(cell))[0]
                return text_of(cell).replace(number, unambiguous(number, mark or "."))
            if scale.is_in_header and scale.span(cell) is not None:
                return cell
            value = as_written(cell) if scale.is_in_header and not whole else read(cell)
            if value is None or whole:
                return cell if value is None else str(value)
            # Exactly three decimals could pass for thousands.
            text = re.sub(r"(\.\d{3})$", r"\g<1>0", format_reading(value)).replace(".", mark or ".")
            return f"{text}+" if text_of(cell).endswith("+") else text

        try:
            values = self._convert_numbers(name, read, whole)
        except Unsettled:
            mark = self._settle_mark(name, whole)
            values = self._convert_numbers(name, read, whole)
        if conversions:
            self.read_as[self.title(name)] = " and ".join(sorted(conversions))
        if name in self.plan.columns:
            if mark or not scale.is_in_header:
                self.plain_forms[self.plan.columns[name]] = plain
            self.decimal_comma |= mark == ","
            self._say_how_read(name, MARKS.get(mark or ""), scale.account)
        return values

    def telling_numbers(self, name: str) -> Sequence[Cell]:
        """Return the cells that can show how the field's numbers are written, in their order."""
        if (texts := self._varied_numbers(name)) is None:
            return self.raw(name)
        from fleetrel.intake.values import number_forms

        return texts.take(number_forms.unlike_rows(texts))

    def _varied_numbers(self, name: str) -> "Texts | None":
        """Return a long column as text, if it has many values and --value speaks of no number."""
        if name not in self.plan.columns or not is_long(cells := self.raw(name)):
            return None
        if any(map(_NO_WORD.fullmatch, [*self.renamed, *self.renamed.values()])):
            return None
        from fleetrel.intake.tables.packing import varied_texts

        return varied_texts(cells)

    def _convert_numbers(
        self, name: str, read: Callable[[Cell], int | None], whole: bool
    ) -> Sequence[int | None]:
        advice = f"To ignore it: --map {name}=" if name in ("downtime", "cost") else ""
        convert = partial(self.convert, name, read, "unreadable number", advice)
        if whole or (texts := self._varied_numbers(name)) is None:
            return convert()
        from fleetrel.domain.packed import Numbers
        from fleetrel.intake.values import number_forms

        found = number_forms.readings(texts, read)
        if left := Numbers((~found.given).nonzero()[0]):
            found = found.with_rows(left.array, convert(texts.take(left), left))
        return found if self.is_packed else found.unpacked()

    def marks_of_the_file(self, *names: str) -> list[str]:
        """Return the decimal marks that these fields, and all fields of numbers, leave possible."""
        return remaining(settle_mark(self._distinct_numbers([*names, *_NUMBER_FIELDS])))

    def _say_how_read(self, name: str, mark: str | None, account: str | None) -> None:
        title = self.title(name)
        if parts := list(filter(None, [mark, self.read_as.get(title) or account])):
            self.read_as[title] = ", ".join(parts)

    def _distinct_numbers(self, names: Sequence[str], whole: bool = False) -> Iterator[str]:
        """A number that --set gives says nothing of how the file writes its own."""
        cells_of = self.raw if whole else self.telling_numbers
        columns = [cells_of(name) for name in names if name in self.plan.columns]
        texts = (split_unit(text)[0] for text in self.distinct_texts(*columns))
        return map(without_currency, texts) if "cost" in names else texts

    def _settle_mark(self, name: str, whole: bool) -> str:
        own = list(self._distinct_numbers([name], whole)) or [self.plan.constants[name]]
        against = settle_mark(own, whole)
        left = remaining(against)
        if len(left) > 1:
            left = self.marks_of_the_file(name) or left
        marked = next(text for text in own if "." in text or "," in text)
        if len(left) > 1 and "," not in marked and self.plain_points:
            return "."
        if len(left) == 1:
            self.habits["decimal"].add(left[0])
            return left[0]
        if left:
            example = self.cite(name, marked, without_currency)
            story = f"in {example} the mark could be for decimals or for thousands"
        else:
            point, comma = (self.cite(name, against[mark], without_currency) for mark in ",.")
            story = f"{point} has a decimal point, but {comma} a decimal comma"
        raise DataError(
            f"{self.grid.source}, {self.title(name)}: {story}. Give --decimal point or --decimal "
            "comma."
        )


def without_currency(text: str) -> str:
    return CURRENCY.sub("", text).strip()


def _count(ticks: int, cell: Cell) -> int:
    count = whole_number(ticks, text_of(cell))
    if count > limits.COUNT:
        raise DataError(f"{count:,} is past the limit of {limits.COUNT:,} in one row.")
    return count


def _read_option(text: str, mark: str | None) -> int:
    """Return the ticks of a number from --set or --value, which need not have the file's mark."""
    if not is_ambiguous(text):
        return read_number(text, next(iter(marks_that_fit(text)), "."))
    if "," in text:
        return read_number(text, mark)
    if mark == ",":
        raise DataError(
            f"In {quoted(text)} the point could be for decimals, as in other options, or for "
            f"thousands, as in the file. Write {text}0 or {text.replace('.', '')}."
        )
    return read_number(text, ".")
