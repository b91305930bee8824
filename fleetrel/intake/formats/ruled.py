"""Lists that are laid out with rules and bars, as SAP, database shells and Markdown write them.

Quotes mean nothing in such a list. Its cells lie between bars or, where it has none, under the
dashes that underline its header.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import pairwise

from fleetrel.errors import DataError, counted, listing
from fleetrel.intake.formats.header import is_aside
from fleetrel.intake.formats.sheet import Sheet
from fleetrel.intake.values.cells import Cell, Page

_Line = tuple[int, list[Cell]]

_TOP_BYTES, _TOP_LINES = 2**16, 100
_FROM_BOXES = str.maketrans("│║┃─═━┌┬┐├┼┤└┴┘╞╪╡", "|||---++++++++++++")
_RULE = re.compile(r"(?=.*(?:---|===|:-|-:))[-=+|: ]+")
_SHORT_MARKDOWN_RULE = re.compile(r"(?=.*\|)(?=.*-)[-|\s]+")
_UNDERLINE = re.compile(r"(?=.*---) *-+(?: +-+)+ *")
_BAR = re.compile(r"(?<!\\)\|")


def ruled_sheet(data: bytes, source: str, encoding: str, notes: list[str]) -> Sheet | None:
    """Return UTF-8 text as a ruled list, or None if no line near its top is ruled like a header."""
    head = data[:_TOP_BYTES].decode(errors="ignore").translate(_FROM_BOXES)
    if "-" not in head and "===" not in head:
        return None
    for number, (above, line) in enumerate(pairwise(_lines(head)[:_TOP_LINES])):
        is_bordered = above.lstrip().startswith("|")
        is_rule = _RULE.fullmatch(line) or (number == 0 and _SHORT_MARKDOWN_RULE.fullmatch(line))
        # Bars with no border and no padding are the delimiters of an ordinary CSV file.
        if is_rule and (is_bordered or re.search(r"\s\|\s", above)) and '|"' not in above:
            split = partial(_between_bars, is_bordered=is_bordered, rule=line)
        elif _UNDERLINE.fullmatch(line) and above.strip():
            split = partial(_under_dashes, header=number + 1, rule=line)
        else:
            continue
        own_notes = list(notes)
        read = cache(partial(_read, split, data, source, own_notes))
        return Sheet(f"a ruled list, {encoding}", partial(_pages, read), "|", notes=own_notes)
    return None


def _lines(text: str) -> list[str]:
    return re.split(r"\r\n|\r|\n", text.replace("\f", ""))


def _read(
    split: Callable[..., Iterator[_Line]], data: bytes, source: str, notes: list[str]
) -> tuple[list[_Line], DataError | None]:
    """Return the rows up to any fault, and that fault, so that the header can still be judged."""
    rows: list[_Line] = []
    try:
        rows.extend(split(_lines(data.decode().translate(_FROM_BOXES)), source, notes))
    except DataError as error:
        return rows, error
    return rows, None


def _pages(read: Callable[[], tuple[list[_Line], DataError | None]], size: int) -> Iterator[Page]:
    rows, fault = read()
    for start in range(0, len(rows), size):
        page = rows[start : start + size]
        yield [line for line, _ in page], [row for _, row in page]
    if fault:
        raise fault


def _between_bars(
    lines: list[str], source: str, notes: list[str], *, is_bordered: bool, rule: str
) -> Iterator[_Line]:
    """Yield the rows of a list with bars. Text outside a border, such as a page title, is noted."""
    outside, bars = [], list[int]()
    has_right_border = is_bordered
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if not text or line == rule or _RULE.fullmatch(text):
            continue
        if is_bordered and "|" not in text:
            if not bars:  # A title above the header.
                yield number, [text]
            elif not is_aside([text]):
                outside.append(number)
            continue
        if not bars and not text.endswith("|"):
            has_right_border = False
        if is_bordered and (text[0] != "|" or (has_right_border and text[-1] != "|")):
            raise DataError(
                f"{source} line {number}: this row of the list lacks a border. It is cut short, "
                "or a cell runs over several lines. Export the list as CSV."
            )
        own = [bar.start() for bar in _BAR.finditer(line)]
        # A bar that is not in line with those above is part of a cell.
        is_aligned = len(bars) > 2 * is_bordered and set(bars) < set(own)
        if not is_aligned or (has_right_border and own[-1] != bars[-1]):
            bars = own
        edges = pairwise([-1, *bars, len(line)])
        cells: list[Cell] = [line[a + 1 : b].strip().replace("\\|", "|") for a, b in edges]
        cells = cells[is_bordered : len(cells) - has_right_border]
        if re.match(r"\|\*+ +\|", text) and "" in cells:  # SAP marks its totals with asterisks.
            cells[0] = "Total"
        yield number, cells
    if outside:
        notes.append(
            f"{source} has {counted(len(outside), 'line')} of text outside the borders of its "
            f"list, which were skipped: line {listing(outside, 5)}."
        )


def _under_dashes(
    lines: list[str], source: str, notes: list[str], *, header: int, rule: str
) -> Iterator[_Line]:
    """Yield the rows of a list whose columns are as wide as the runs of dashes in `rule`."""
    starts = [0, *(run.start() for run in re.finditer("-+", rule))][2:]
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if not text or _RULE.fullmatch(text):
            continue
        if number < header or ("  " not in text and is_aside([text])):
            yield number, [text]
        elif any(line[start - 1 : start].strip() for start in starts):
            raise DataError(
                f"{source} line {number}: this line does not fit the columns that are ruled on "
                f"line {header + 1}. Fix or remove it, or export the list as CSV."
            )
        else:
            yield number, [line[a:b].strip() for a, b in pairwise([0, *starts, len(line)])]
