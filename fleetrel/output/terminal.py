"""A result as a table that fits the terminal."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, TextIO

from fleetrel.output.text import visible
from fleetrel.output.views import MOST_IN_PYTHON, Table, tabulate
from fleetrel.python_wording import LOOK_CLOSER, in_python

if TYPE_CHECKING:
    from fleetrel.result import Result

_GAP = 2


def write_table(result: "Result", stream: TextIO, *, for_python: bool = False) -> None:
    width = min(shutil.get_terminal_size().columns, 140) if stream.isatty() else 80
    width = max(width, 40)
    told = result._in_python if for_python else result.printed
    for line in filter(None, [result.title, *told.findings]):
        text, cue, command = line.partition(LOOK_CLOSER)
        stream.write(wrapped(text, width) + (f" {cue}{visible(command)}\n" if cue else ""))
    _write_asides("Warning", told.warned, stream, width)
    for view in result.views:
        table = tabulate(view, result.columns, MOST_IN_PYTHON if for_python else None)
        if for_python:
            table = table._replace(left_out=in_python(table.left_out))
        _table(table, list(view.headings), stream, width)
    if told.plain_notes and result.views:
        stream.write("\n")
    _write_asides("Note", told.plain_notes, stream, width)


def wrapped(line: str, width: int) -> str:
    indent = " " * (len(line) - len(line.lstrip(" ")) + 2)
    return (
        textwrap.fill(visible(line), width, subsequent_indent=indent, break_on_hyphens=False) + "\n"
    )


def write_notes(result: "Result", stream: TextIO) -> None:
    """For a format that has no place for them."""
    _write_asides("Warning", result.printed.warned, stream, 1_000_000)
    _write_asides("Note", result.printed.plain_notes, stream, 1_000_000)


def _write_asides(kind: str, texts: list[str], stream: TextIO, width: int) -> None:
    for text in texts:
        stream.writelines(wrapped(line, width) for line in f"{kind}: {text}".split("\n"))


def _table(table: Table, names: list[str], stream: TextIO, width: int) -> None:
    if not any(table.columns):
        return
    lines = _lines(table, _widths(table, names, width), stream, width)
    stream.write("\n" + (wrapped(table.caption + ":", width) if table.caption else ""))
    stream.writelines(line.rstrip() + "\n" for line in lines)
    if table.left_out:
        stream.write(wrapped(table.left_out, width))


def _lines(table: Table, widths: list[int], stream: TextIO, width: int) -> Iterator[str]:
    """Yield the table's lines.

    Rich draws the headings, and any rows whose text must be folded. It takes about a second for
    every 3,000 rows, so the rows that only need padding are joined here.
    """
    import rich.table
    from rich import box
    from rich.console import Console
    from rich.text import Text

    console = Console(
        file=stream, width=width, highlight=False, emoji=False, markup=False, force_jupyter=False
    )

    def drawn_by_rich(rows: Iterable[tuple[str, ...]], headed: bool) -> list[str]:
        drawn = rich.table.Table(
            box=box.SIMPLE_HEAD,
            show_header=headed,
            show_edge=False,
            padding=(0, 1, 0, 0),
            pad_edge=False,
        )
        for heading, number, size in zip(table.headings, table.numeric, widths, strict=False):
            drawn.add_column(
                Text(heading), justify="right" if number else "left", width=size, overflow="fold"
            )
        for row in rows:
            drawn.add_row(*map(Text, row[: len(widths)]))
        with console.capture() as capture:
            console.print(drawn)
        return capture.get().splitlines()

    if sum(widths) + _GAP * (len(widths) - 1) > width:  # then Rich narrows the columns further
        yield from drawn_by_rich(table.rows, headed=True)
        return
    yield from drawn_by_rich([], headed=True)
    gap = " " + box.SIMPLE_HEAD.substitute(console.options).mid_vertical
    padded = zip(*map(_padded, table.columns, widths, table.numeric), strict=True)
    pairs = zip(table.rows, padded, strict=True)
    for must_fold, run in groupby(pairs, lambda pair: None in pair[1]):
        if must_fold:
            yield from drawn_by_rich((row for row, _ in run), headed=False)
        else:
            yield from (gap.join(cells) for _, cells in run)


def _padded(column: list[str], width: int, is_numeric: bool) -> list[str | None]:
    """Return each cell padded to this width, or None if it is wider."""
    pad = str.rjust if is_numeric else str.ljust
    return [
        pad(text, len(text) + width - size) if size <= width else None
        for text, size in zip(column, map(_width_of, column), strict=True)
    ]


def _width_of(text: str) -> int:
    """Return the number of the terminal's cells that the text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _widths(table: Table, names: list[str], width: int) -> list[int]:
    """Numbers are never broken. Text folds, and the last columns go if that is not enough."""
    natural = [
        max(map(_width_of, [*heading.split(), *column, " "]))
        for heading, column in zip(table.headings, table.columns, strict=True)
    ]
    widths = [w if number else min(w, 20) for w, number in zip(natural, table.numeric, strict=True)]

    def spare() -> int:
        return width - sum(widths) - _GAP * (len(widths) - 1)

    while len(widths) > 3 and spare() < 0:
        widths.pop()
        if names[len(widths) - 1] == "lower":  # never one bound without the other
            widths.pop()
    for i, held in enumerate(widths):
        widths[i] += max(min(natural[i] - held, spare()), 0)
    for i, held in enumerate(widths):
        if 0 < _width_of(table.headings[i]) - held <= spare():
            widths[i] = _width_of(table.headings[i])
    return widths
