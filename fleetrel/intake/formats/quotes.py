"""Telling a stray quote from one that encloses a cell.

A quote that opens a cell takes in everything up to the next quote. That is right for a note of
several lines. But many programs write quotes as plain text, and then a ditto mark or an inch mark
would swallow cells, or whole rows.
"""

import re
from functools import cache

from fleetrel.intake.values.cells import DITTO, Cell, text_of

_WORDS, _NUMBER, _DATE = "words", "number", "date"
_NUMBER_FORM = re.compile(r"[-+]?\d[\d., ]*\+?")
_DATE_FORM = re.compile(
    r"(?i)((mon|tue|wed|thu|fri|sat|sun)\w*,? )?"
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+\w{1,9}[-/., ]+\d{1,4}([T ]\d.*)?"
)


@cache
def _cell_form(delimiter: str) -> re.Pattern[str]:
    """A quoted cell or a bare one, and then what ends it. A lone quote opens nothing."""
    mark = re.escape(delimiter)
    return re.compile(rf' *(?:"(?! *(?:{mark}|$))((?:[^"]|"")*)"|([^{mark}]*))({mark}|$)')


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells, where a quote that does not enclose one of them is plain text."""
    cells = []
    for match in _cell_form(delimiter).finditer(line.rstrip("\r\n")):
        cell = match[2] if match[1] is None else match[1].replace('""', '"')
        cells.append(DITTO if cell.strip() == DITTO else cell)
        if not match[3]:
            break
    return cells


def only_dittos(cells: list[str]) -> bool:
    """Whether the quotes that open no proper cell all stand alone in theirs."""
    return {cell for cell in cells if cell.startswith('"')} == {DITTO} and len(cells) > 1


def part_cells(row: list[Cell], delimiter: str, width: int) -> list[Cell]:
    """Two stray quotes in one line join the cells between them, and leave the row short of
    `width`. No real cell of such a row starts or ends with the delimiter, or holds a tab."""
    parted: list[Cell] = []
    for cell in row:
        inside = str(cell).strip(" ")
        if delimiter in (inside[:1], inside[-1:]) or (delimiter == "\t" and delimiter in inside):
            parted += f'"{inside}"'.split(delimiter)
        else:
            parted.append(cell)
    return parted if len(parted) <= width else row


def are_dittos(first: list[str], row: list[str], delimiter: str) -> bool:
    """Whether the two quotes that join lines into `row` each stand alone in a cell.

    `first` is the first of those lines, split by itself.
    """
    column, joined = _long_cell(row)
    # At the start of a line, a quote more often closes a cell that ends with a line break.
    closers = (delimiter, "\n", "\r") if column == 0 else delimiter
    return (
        len(first) > 1
        and first[column : column + 1] == [DITTO]
        and joined.rstrip(" ").endswith(closers)
    )


def look_like_rows(first: list[str], lines: list[str], row: list[str], delimiter: str) -> bool:
    """Whether a later one of the `lines` that were joined into `row` resembles the first."""
    column, joined = _long_cell(row)
    later = [split_line(text, delimiter) for text in re.split(r"\r\n|\r|\n", joined)[1:]]
    if _is_prose(joined, lines[0], delimiter):
        # Only a row typed with spaces can hide here. Its cells up to the quote match the first's.
        counts = (_figures(first[:column], cells) for cells in later if len(cells) == column + 1)
        return any(alike and not unlike for alike, unlike in counts)
    if len(later[-1]) > column:  # or what follows the closing quote is not in its own columns
        later[-1] = split_line(lines[len(later)], delimiter)
    return any(_resemble(first, cells, len(row)) for cells in later)


def _long_cell(row: list[str]) -> tuple[int, str]:
    return next((i, cell) for i, cell in enumerate(row) if "\n" in cell or "\r" in cell)


def _is_prose(text: str, line: str, delimiter: str) -> bool:
    """A sentence has a space after its commas. That tells only in a `line` that has none."""
    spaced, text = f"{delimiter} ", re.sub(r"\d,\d{3} ", "", text)
    return (
        delimiter in ",;"
        and spaced not in line.partition('"')[0]
        and 2 * text.count(spaced) > text.count(delimiter)
    )


def _resemble(first: list[str], other: list[str], width: int) -> bool:
    """By having dates or numbers in the same columns, or else by having all of a row's cells."""
    if min(len(first), len(other)) < 2:
        return False
    alike, unlike = _figures(first, other)
    if alike:
        return alike >= unlike
    has_figures = any(_kind(cell) in (_NUMBER, _DATE) for cell in first)
    return min(len(first), len(other)) >= width and not (unlike and has_figures)


def _figures(one: list[str], other: list[str]) -> tuple[int, int]:
    """How many columns have a date in both or a number in both, and how many differ in kind."""
    kinds = [pair for pair in zip(map(_kind, one), map(_kind, other), strict=False) if all(pair)]
    return sum(a == b != _WORDS for a, b in kinds), sum(a != b for a, b in kinds)


def _kind(cell: str) -> str | None:
    text = text_of(cell)
    if not text or '"' in text:
        return None
    if _DATE_FORM.fullmatch(text):
        return _DATE
    return _NUMBER if _NUMBER_FORM.fullmatch(text) else _WORDS
