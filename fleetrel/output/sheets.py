"""Rows as files that a spreadsheet opens safely and that import back as they were."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import TextIO

from fleetrel.errors import DataError, UsageError
from fleetrel.intake.values.cells import Cell, needs_quote, text_of
from fleetrel.output.text import visible

_WORKBOOK_ROWS = 1_048_576

Rows = Iterable[Sequence[Cell]]


def format_of(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix in (".xls", ".ods"):
        raise UsageError(f"{suffix} files are read, but not written. Use .xlsx or .csv.")
    kinds = {".xlsx": "xlsx", ".parquet": "parquet"}
    return (kinds | dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl")).get(suffix, "csv")


def as_text(text: str, terminal: bool = False) -> str:
    """With a leading quote if it could be taken for a formula. An import takes the quote off."""
    text = visible(text) if terminal else text
    return f"'{text}" if needs_quote(text) else text


@contextmanager
def opened(target: Path | TextIO) -> Iterator[TextIO]:
    if isinstance(target, Path):
        with target.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
            yield stream
    else:
        yield target


def write_sheet(
    target: Path | TextIO,
    kind: str,
    header: list[str],
    rows: Rows,
    delimiter: str = ",",
    dates: Sequence[str] = (),
) -> None:
    """`dates` are the columns that hold nothing but ISO dates."""
    if kind == "parquet":
        from fleetrel.output.parquet import write_parquet

        assert isinstance(target, Path)
        typed = ([_typed(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
        write_parquet(target, header, typed, dates)
        return
    if kind == "xlsx":
        _write_workbook(target, chain([header], rows))
        return
    with opened(target) as stream:
        if kind == "jsonl":
            for row in rows:
                pairs = (
                    f"{json.dumps(name)}: {_json(cell)}"
                    for name, cell in zip(header, row, strict=False)
                    if cell != ""
                )
                stream.write(f"{{{', '.join(pairs)}}}\n")
            return
        terminal = stream.isatty()
        # With CR LF as the line end, the writer quotes any cell that holds either.
        csv.writer(stream, delimiter=delimiter, lineterminator="\r\n").writerows(
            [as_text(cell, terminal) if isinstance(cell, str) else f"{cell:f}" for cell in row]
            for row in chain([header], rows)
        )


def _typed(text: str) -> str:
    """A cell that is marked as text is never a formula: quote only what an import would alter."""
    return text if text[:1] in "=+-@" and text_of(text) == text else as_text(text)


def _json(cell: Cell) -> str:
    return json.dumps(as_text(cell)) if isinstance(cell, str) else f"{cell:f}"


def _write_workbook(target: Path | TextIO, rows: Rows) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    try:
        with Workbook(target, {"constant_memory": True, "use_zip64": True}) as book:
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            sheet.set_column(0, 30, 16)
            for number, row in enumerate(rows):
                if number == _WORKBOOK_ROWS:
                    raise DataError(
                        f"A workbook holds at most {_WORKBOOK_ROWS:,} rows. Write CSV instead."
                    )
                for column, cell in enumerate(row):
                    if isinstance(cell, Decimal) and len(cell.as_tuple().digits) <= 15:
                        sheet.write_number(number, column, float(cell))
                    elif isinstance(cell, Decimal):  # a number cell would round it
                        sheet.write_string(number, column, f"{cell:f}")
                    elif cell:
                        sheet.write_string(number, column, _typed(cell))
    except FileCreateError as error:
        raise error.args[0] from None
