"""A result as a table that fits the terminal."""

import shutil
import textwrap
from typing import TextIO

from fleetrel.output.text import layout, visible
from fleetrel.result import Result, View

_GAP = 2


def write_table(result: Result, stream: TextIO) -> None:
    width = min(shutil.get_terminal_size().columns, 140) if stream.isatty() else 80
    width = max(width, 40)
    for line in filter(None, [result.title, *result.findings]):
        stream.write(wrapped(line, width))
    for view in result.views:
        _table(result, view, stream, width)
    if result.notes and result.views:
        stream.write("\n")
    write_notes(result, stream, width)


def wrapped(line: str, width: int) -> str:
    indent = " " * (len(line) - len(line.lstrip(" ")) + 2)
    return (
        textwrap.fill(visible(line), width, subsequent_indent=indent, break_on_hyphens=False) + "\n"
    )


def write_notes(result: Result, stream: TextIO, width: int = 1_000_000) -> None:
    for note in result.notes:
        stream.writelines(wrapped(line, width) for line in f"Note: {note}".split("\n"))


def _table(result: Result, view: View, stream: TextIO, width: int) -> None:
    headings, columns, numeric, cut = layout(result, view)
    if not columns or not columns[0]:
        return
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # Numbers are never broken. Text folds, and the last columns go if that is not enough.
    natural = [
        max(map(cell_len, [*heading.split(), *column, " "]))
        for heading, column in zip(headings, columns, strict=True)
    ]
    widths = [w if number else min(w, 20) for w, number in zip(natural, numeric, strict=True)]
    while len(widths) > 3 and sum(widths) + _GAP * (len(widths) - 1) > width:
        widths.pop()
        if list(view.headings)[len(widths) - 1] == "lower":  # never one bound without the other
            widths.pop()
    for wanted in (natural, [cell_len(heading) for heading in headings]):
        for i, held in enumerate(widths):
            spare = width - sum(widths) - _GAP * (len(widths) - 1)
            if wanted is natural or wanted[i] - held <= spare:
                widths[i] += max(min(wanted[i] - held, spare), 0)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for heading, number, size in zip(headings, numeric, widths, strict=False):
        table.add_column(
            Text(heading), justify="right" if number else "left", width=size, overflow="fold"
        )
    for row in zip(*columns[: len(widths)], strict=True):
        table.add_row(*map(Text, row))
    console = Console(file=stream, width=width, highlight=False, emoji=False, markup=False)
    with console.capture() as capture:
        console.print(table)
    stream.write("\n" + (wrapped(view.caption + ":", width) if view.caption else ""))
    stream.writelines(line.rstrip() + "\n" for line in capture.get().splitlines())
    if cut:
        stream.write(wrapped(cut, width))
