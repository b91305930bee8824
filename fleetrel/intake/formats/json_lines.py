"""JSON objects as rows."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from fleetrel import limits
from fleetrel.errors import DataError
from fleetrel.intake.values.cells import Cell, Page
from fleetrel.intake.values.python_values import inexact_number
from fleetrel.intake.values.words import TAG_PREFIX


def json_pages(data: bytes, source: str, size: int) -> Iterator[Page]:
    names = {name: None for _, record in _records(data, source) for name in record}
    yield [0], [list(names)]
    if len(names) <= limits.COLUMNS:
        records = _records(data, source)
        while page := list(islice(records, size)):
            yield [line for line, _ in page], [[r.get(n, "") for n in names] for _, r in page]


def _float(text: str) -> Cell:
    """Return a number with a fraction or an exponent, which its writer held as a double."""
    number = Decimal(text)
    return inexact_number(number) if 2**53 <= abs(number) < 10**99 else number


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("a key appears twice")
    return record


def _records(data: bytes, source: str) -> Iterator[tuple[int, dict[str, Cell]]]:
    """Objects, whether one to a line or in an array, with the line on which each starts."""
    decoder = json.JSONDecoder(
        parse_float=_float, parse_int=Decimal, parse_constant=str, object_pairs_hook=_unique
    )
    text = data.decode()
    between = re.compile(r"[\s,\[\]]*" if text.lstrip().startswith("[") else r"\s*")
    newline = "\n" if "\n" in text else "\r"
    start, end, line = 0, 0, 1
    while (gap := between.match(text, end)) and gap.end() < len(text):
        line += text.count(newline, start, gap.end())
        start = gap.end()
        try:
            record, end = decoder.raw_decode(text, start)
        except (ValueError, ArithmeticError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            raise DataError(f"{source} line {line}: this is not valid JSON ({cause}).") from None
        if not isinstance(record, dict):
            raise DataError(f"{source} line {line}: each line must be a JSON object.")
        if isinstance(record.get("tags"), dict):
            record |= {TAG_PREFIX + name: value for name, value in record.pop("tags").items()}
        yield line, {name: _json_cell(value) for name, value in record.items()}


def _json_cell(value: Any) -> Cell:
    if isinstance(value, str | Decimal):
        return value
    return "" if value is None else json.dumps(value, default=str)
