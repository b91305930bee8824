"""Reading the columns of tags. A tag is text, but `regress --numeric` reads it as a number."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import cache
from typing import cast

from fleetrel.domain.columns import mapped, tally
from fleetrel.domain.text import clean_text, encode_tags
from fleetrel.errors import quoted
from fleetrel.intake.fields.numbers import NumberFields
from fleetrel.intake.fields.typed import remaining
from fleetrel.intake.values.cells import Cell, text_of
from fleetrel.intake.values.numbers import (
    MARKS,
    is_ambiguous,
    marks_that_fit,
    settle_mark,
    unambiguous,
)
from fleetrel.intake.values.words import TAG_PREFIX, names_a_label

_NEAR_A_MARK = re.compile(r"[.,]\d{3}")


def read_tags(fields: NumberFields) -> Sequence[str | None]:
    """Return each row's tags, encoded as the store keeps them."""
    names = fields.plan.tags
    if not names:
        return fields.filled(None)
    labels = [name.removeprefix(TAG_PREFIX) for name in names]
    encoded = cache(lambda *values: encode_tags(dict(zip(labels, values, strict=True))))
    first, *others = (_values(fields, name) for name in names)
    return cast(Sequence[str | None], mapped(first, encoded, *others))


def _values(fields: NumberFields, name: str) -> Sequence[str | None]:
    is_foreign = name in fields.plan.columns and not fields.plan.is_export
    rewritten = _rewritten(fields, name) if is_foreign else {}

    def plain(cell: Cell) -> Cell:
        return cell if isinstance(cell, Decimal) else rewritten.get(text_of(cell), cell)

    if rewritten:
        fields.plain_forms[fields.plan.columns[name]] = plain
    return fields.convert(
        name, lambda cell: clean_text(text_of(plain(cell)), name), f"unusable {name}"
    )


def _rewritten(fields: NumberFields, name: str) -> dict[str, str]:
    """Return a plain form for each measurement, such as 1.500, whose value rests on the mark.

    The store does not keep a file's decimal mark, so the value itself must show it. Labels stay as
    they are, and so do the values of a tag that the fleet already holds in the file's form.
    """
    label = name.removeprefix(TAG_PREFIX)
    header = fields.grid.header[fields.plan.columns[name]]
    texts = [text_of(cell) for cell in tally(fields.raw(name)) if isinstance(cell, str)]
    unclear = [text for text in texts if _NEAR_A_MARK.search(text) and is_ambiguous(text)]
    if not unclear or names_a_label(header) or names_a_label(label) or not _are_numbers(texts):
        return {}
    own = remaining(settle_mark(texts))
    mark = _mark(fields, own, unclear)
    if mark is None and own:
        fields.warnings.append(("decimal-mark", _unsettled(fields, name, unclear[0])))
    if mark is None or mark not in own:
        return {}
    # `regress` takes a lone point for a decimal point, so such a value needs no other form.
    forms = {text: unambiguous(text, mark) for text in unclear if mark == "," or "," in text}
    if not forms:
        return {}
    if not fields.plan.recorded(name).isdisjoint(forms):
        word = MARKS[mark].removeprefix("decimal ")
        fields.notes.append(
            f"The fleet already has values of the tag {label} such as {quoted(min(forms))}, so "
            f"they are kept as they are written. Give `regress` --decimal {word} to read them."
        )
        return {}
    example = min(forms)
    fields.read_as[fields.title(name)] = f"{MARKS[mark]}, so {example} is {forms[example]}"
    return forms


def _are_numbers(texts: list[str]) -> bool:
    """A few words, such as "unknown", may stand among measurements. A leading zero marks a code."""
    numbers = list(filter(marks_that_fit, texts))
    is_padded = any(re.match(r"0\d", text) for text in numbers)
    return 2 * len(numbers) >= sum(map(bool, texts)) and not is_padded


def _mark(fields: NumberFields, own: list[str], unclear: list[str]) -> str | None:
    """Settle the mark as for any column of numbers. `own` are those that the column allows."""
    if fields.chosen_mark:
        return fields.chosen_mark
    possible = own
    if len(own) > 1:
        possible = fields.marks_of_the_file()
    if len(possible) > 1:
        measured = (name for name in fields.plan.tags if not names_a_label(name))
        possible = fields.marks_of_the_file(*measured)
    if len(possible) == 1:
        fields.habits["decimal"].add(possible[0])
        return possible[0]
    return "." if fields.plain_points and not any("," in text for text in unclear) else None


def _unsettled(fields: NumberFields, name: str, example: str) -> str:
    return (
        f"In {fields.title(name)}, the mark in {fields.cite(name, example)} could be for decimals "
        "or for thousands, so the tag is kept as it is written. If it is a measurement, give "
        "`regress` --decimal point or --decimal comma along with --numeric."
    )
