"""CSV and TSV as rows. Where a quote may be joining rows, the user is asked."""

import csv
import io
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, takewhile
from typing import Any

from fleetrel import limits
from fleetrel.domain import columns
from fleetrel.errors import DataError
from fleetrel.intake.formats import quotes
from fleetrel.intake.formats.sheet import Columnar
from fleetrel.intake.values.cells import DITTO, Page

_TOO_LONG = f"a cell is past the limit of {limits.CELL:,} characters, or a quote is not closed"


def csv_pages(
    data: bytes, skip: int, delimiter: str, source: str, multiline: bool | None, size: int
) -> Iterator[Page]:
    buffer = io.BytesIO(data)
    buffer.seek(skip)
    reader = _Reader(io.TextIOWrapper(buffer, "utf-8", newline=""), delimiter, source, multiline)
    while (page := reader.page(size))[1]:
        yield page


class _Reader:
    def __init__(
        self, text: Iterator[str], delimiter: str, source: str, multiline: bool | None
    ) -> None:
        self.text, self.delimiter, self.source, self.multiline = text, delimiter, source, multiline
        self.ahead: deque[str] = deque()
        """Lines taken from the text that are not yet part of a row."""
        self.line = 1
        self.ending = ""
        """Of the last row."""

    def page(self, size: int) -> Page:
        """Return the next `size` rows, or all that are left."""
        self._look_ahead(size)
        first = self.line
        if columnar := self._as_columns():
            self._passed(len(columnar))
            return range(first, self.line), columnar
        starts, rows = list[int](), list[Any]()
        while self.ahead and len(rows) < size:
            if run := self._one_to_a_line(size - len(rows)):
                starts += range(self.line, self.line + len(run))
                rows += run
                self._passed(len(run))
            else:
                starts.append(self.line)
                row, lines = self._next_row()
                if max(map(len, row), default=0) > limits.CELL:
                    raise self._refusal(_TOO_LONG)
                rows.append(row)
                self._passed(lines)
            self._look_ahead(size - len(rows))
        return range(first, self.line) if self.line - first == len(rows) else starts, rows

    def _look_ahead(self, lines: int) -> None:
        self.ahead.extend(islice(self.text, max(lines - len(self.ahead), 0)))

    def _parsed(self, lines: Any) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def _as_columns(self) -> Columnar | None:
        """Return the lines ahead as columns, if they are plain and the file has proved long."""
        if self.line < columns.LONG or not self.ahead:
            return None
        from fleetrel.intake.formats.plain_rows import plain_rows

        return plain_rows(list(self.ahead), self.delimiter)

    def _one_to_a_line(self, most: int) -> list[Any]:
        """Return the next rows, up to the first that is malformed or takes several lines."""
        short_lines = takewhile(lambda line: len(line) <= limits.CELL, islice(self.ahead, most))
        reader, rows = self._parsed(short_lines), list[Any]()
        with suppress(csv.Error):
            for row in reader:
                if reader.line_num > len(rows) + 1:
                    break
                rows.append(row)
        return rows

    def _passed(self, lines: int) -> None:
        self.line += lines
        self.ending = _ending(self.ahead[lines - 1])
        if lines == len(self.ahead):
            self.ahead.clear()
        else:
            for _ in range(lines):
                self.ahead.popleft()

    def _lines(self) -> Iterator[str]:
        yield from self.ahead
        for line in self.text:
            self.ahead.append(line)
            yield line

    def _next_row(self) -> tuple[list[str], int]:
        """And how many lines it takes."""
        reader = self._parsed([self.ahead[0]] if self.multiline is False else self._lines())
        try:
            row: list[str] = next(reader)
        except csv.Error as error:
            return self._malformed(error), 1
        if reader.line_num == 1 or self.multiline:
            return row, reader.line_num
        lines = list(islice(self.ahead, reader.line_num))
        alone = quotes.split_line(lines[0], self.delimiter)
        if quotes.are_dittos(alone, row, self.delimiter):
            return alone, 1
        if self._breaks_differ(lines) or not quotes.look_like_rows(
            alone, lines, row, self.delimiter
        ):
            return row, len(lines)
        if quotes.only_dittos(alone) and DITTO in quotes.split_line(lines[-1], self.delimiter)[1:]:
            return alone, 1
        raise self._refusal(
            f"a quote joins this line and those up to line {self.line + len(lines) - 1} into one "
            "row, but they look like rows of their own. Give --no-multiline if they are, or "
            "--multiline if a cell does run over them"
        )

    def _malformed(self, error: csv.Error) -> list[str]:
        """The next line as a row by itself, if its quotes can be taken for plain text."""
        alone = quotes.split_line(self.ahead[0], self.delimiter)
        if self.multiline is False or (self.multiline is None and quotes.only_dittos(alone)):
            return alone
        if "field limit" in str(error):
            raise self._refusal(_TOO_LONG) from None
        raise self._refusal(
            "a quote is not closed, or has text after it. If such quotes are plain text, "
            "give --no-multiline"
        ) from None

    def _breaks_differ(self, lines: list[str]) -> bool:
        """Spreadsheets end a row with CR LF, and a line inside a cell with LF alone."""
        inner = {_ending(line) for line in lines[:-1]}
        return bool(self.ending) and inner.isdisjoint({self.ending, _ending(lines[-1])})

    def _refusal(self, cause: str) -> DataError:
        return DataError(f"{self.source} line {self.line}: {cause}.")


def _ending(line: str) -> str:
    return line[len(line.rstrip("\r\n")) :]
