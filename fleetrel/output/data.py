"""A result as JSON or CSV, at full precision."""

import csv
import json
from typing import TYPE_CHECKING, TextIO

from fleetrel.output.columns import tuples
from fleetrel.output.sheets import as_text

if TYPE_CHECKING:
    from fleetrel.result import Result


def write_json(result: "Result", stream: TextIO) -> None:
    """One row to a line, so that a million of them are never held as text."""
    encode = json.JSONEncoder(allow_nan=False).encode
    stream.write(
        f'{{"query": {encode(result.query)},\n "summary": {encode(result.summary)},\n "rows": ['
    )
    for i, row in enumerate(tuples(result.columns)):
        record = encode(dict(zip(result.columns, row, strict=True)))
        stream.write(f",\n  {record}" if i else f"\n  {record}")
    findings, notes, warnings = map(encode, result.printed)
    stream.write(f'],\n "notes": {notes},\n "findings": {findings},\n "warnings": {warnings}}}\n')


def write_csv(result: "Result", stream: TextIO) -> None:
    terminal = stream.isatty()

    def cell(value: object) -> object:
        if isinstance(value, bool | dict):
            value = json.dumps(value, ensure_ascii=False) if value != {} else ""
        return as_text(value, terminal) if isinstance(value, str) else value

    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(cell, result.columns))
    writer.writerows(map(cell, row) for row in tuples(result.columns))
