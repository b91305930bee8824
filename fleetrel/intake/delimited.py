"""CSV and TSV as rows.

A quote that opens a cell takes in every line up to the next quote. That is right for a note of
several lines. But many programs write quotes as plain text, and then a ditto mark or an inch mark
would swallow whole rows. So where a cell runs over lines that each look like a row, it is read as
a ditto mark if that is all it can be, and otherwise the user is asked.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

from fleetrel import limits
from fleetrel.errors import DataError
from fleetrel.intake.words import DITTO, Cell, Page

_TOO_LONG = f"a cell is past the limit of {limits.CELL:,} characters, or a quote is not closed"


def csv_pages(
    data: bytes, skip: int, delimiter: str, source: str, multiline: bool | None, size: int
) -> Iterator[Page]:
    buffer = io.BytesIO(data)
    buffer.seek(skip)
    reader = _Reader(io.TextIOWrapper(buffer, "utf-8", newline=""), delimiter, source, multiline)
    while (page := reader.page(size))[1]:
        yield page


def part_dittos(row: list[Cell], delimiter: str, width: int) -> list[Cell]:
    """Two ditto marks in one line read as quotes round what lies between them. The row then
    falls short of `width`, and has a cell that starts and ends with the delimiter."""
    parted: list[Cell] = []
    for cell in row:
        inside = str(cell).strip(" ")
        if inside[:1] == inside[-1:] == delimiter:
            parted += [DITTO, *inside.split(delimiter)[1:-1], DITTO]
        else:
            parted.append(cell)
    return parted if len(parted) <= width else row


class _Reader:
    def __init__(
        self, text: Iterator[str], delimiter: str, source: str, multiline: bool | None
    ) -> None:
        self.text, self.delimiter, self.source, self.multiline = text, delimiter, source, multiline
        self.ahead: deque[str] = deque()
        """Lines taken from the text that are not yet part of a row."""
        self.line = 1
        self.width = 0
        """Of the last row."""
        self.ending = ""
        """Of the last row."""
        mark = re.escape(delimiter)
        self.cell = re.compile(rf' *(?:"(?! *(?:{mark}|$))((?:[^"]|"")*)"|([^{mark}]*))({mark}|$)')

    def page(self, size: int) -> Page:
        self.ahead.extend(islice(self.text, max(size - len(self.ahead), 0)))
        first = self.line
        if rows := self._one_to_a_line(self.ahead):
            self._passed(len(rows), rows[-1])
            return range(first, self.line), rows
        starts = []
        while self.ahead and len(rows) < size:
            starts.append(self.line)
            row, lines = self._next_row()
            if max(map(len, row), default=0) > limits.CELL:
                raise self._refusal(_TOO_LONG)
            rows.append(row)
            self._passed(lines, row)
        return starts, rows

    def _parsed(self, lines: Any) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)

    def _one_to_a_line(self, lines: deque[str]) -> list[Any]:
        """All of the rows at once, as nearly every page allows. Otherwise none."""
        try:
            rows = list(self._parsed(lines))
        except csv.Error:
            return []
        plain = len(rows) == len(lines) and max(map(len, lines), default=0) <= limits.CELL
        return rows if plain else []

    def _passed(self, lines: int, last_row: list[str]) -> None:
        self.line += lines
        self.width, self.ending = len(last_row), _ending(self.ahead[lines - 1])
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
            alone = self._alone(self.ahead[0])
            if self.multiline is False or (self.multiline is None and _only_dittos(alone)):
                return alone, 1
            if "field limit" in str(error):
                raise self._refusal(_TOO_LONG) from None
            raise self._refusal(
                "a quote is not closed, or has text after it. If such quotes are plain text, "
                "give --no-multiline"
            ) from None
        lines = list(islice(self.ahead, reader.line_num))
        if len(lines) == 1 or self.multiline or not self._look_like_rows(lines, len(row)):
            return row, len(lines)
        if _only_dittos(alone := self._alone(lines[0])) and DITTO in self._alone(lines[-1]):
            return alone, 1
        raise self._refusal(
            f"a quote joins this line and those up to line {self.line + len(lines) - 1} into one "
            "row, but they look like rows of their own. Give --no-multiline if they are, or "
            "--multiline if a cell does run over them"
        )

    def _alone(self, line: str) -> list[str]:
        """A line's cells, where a quote that does not enclose one of them is plain text."""
        cells = []
        for match in self.cell.finditer(line.rstrip("\r\n")):
            cell = match[2] if match[1] is None else match[1].replace('""', '"')
            cells.append(DITTO if cell.strip() == DITTO else cell)
            if not match[3]:
                break
        return cells

    def _look_like_rows(self, lines: list[str], joined: int) -> bool:
        """Whether the first of these lines and another would each pass for a whole row."""
        # Spreadsheets end a row with CR LF, and a line inside a cell with LF alone.
        inner = {_ending(line) for line in lines[:-1]}
        if self.ending and inner.isdisjoint({self.ending, _ending(lines[-1])}):
            return False
        width = max(min(self.width or joined, joined), 2)
        first = self._alone(lines[0])
        return len(first) >= width and any(
            len(cells := self._alone(line)) >= width
            and (not self._is_prose(line, lines[0]) or _share_a_figure(first, cells))
            for line in lines[1:]
        )

    def _is_prose(self, line: str, row: str) -> bool:
        """A sentence has a space after its commas. So it tells only in a file that has none."""
        spaced = f"{self.delimiter} "
        return (
            self.delimiter in ",;"
            and spaced not in row.partition('"')[0]
            and 2 * line.count(spaced) > line.count(self.delimiter)
        )

    def _refusal(self, cause: str) -> DataError:
        return DataError(f"{self.source} line {self.line}: {cause}.")


def _ending(line: str) -> str:
    return line[len(line.rstrip("\r\n")) :]


def _only_dittos(cells: list[str]) -> bool:
    """Whether the quotes that open no proper cell all stand alone in theirs."""
    return {cell for cell in cells if cell.startswith('"')} == {DITTO} and len(cells) > 1


def _share_a_figure(one: list[str], other: list[str]) -> bool:
    """Whether some column has a date or a number in both."""
    figure = re.compile(r"\d[\d\W]*")
    return any(all(map(figure.fullmatch, pair)) for pair in zip(one, other, strict=False))
