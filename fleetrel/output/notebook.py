"""A result as a notebook shows it."""

from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING

from fleetrel.output.text import visible
from fleetrel.output.views import MOST_IN_PYTHON, Table, tabulate
from fleetrel.python_wording import in_python

if TYPE_CHECKING:
    from fleetrel.result import Result

_ASIDE = "opacity: 0.7; font-size: 0.9em"
_WARNING = "border-left: 4px solid #d55e00; padding-left: 0.6em"


def as_html(result: "Result") -> str:
    parts = [_paragraph(result.title, _ASIDE)] if result.title else []
    parts += [_paragraph(finding) for finding in result.findings]
    parts += [_paragraph(f"Warning: {text}", _WARNING) for text in result._in_python.warned]
    for view in result.views:
        parts += _table(tabulate(view, result.columns, MOST_IN_PYTHON))
    parts += [_paragraph(f"Note: {note}", _ASIDE) for note in result._in_python.plain_notes]
    # Or a notebook would typeset a mode named $x^$.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def _paragraph(text: str, style: str = "") -> str:
    lines = "<br>".join(escape(visible(line)) for line in text.split("\n"))
    return f'<p style="{style}">{lines}</p>' if style else f"<p>{lines}</p>"


def _table(table: Table) -> Iterator[str]:
    def row(tag: str, cells: tuple[str, ...] | list[str]) -> str:
        sides = ("right" if number else "left" for number in table.numeric)
        return "<tr>{}</tr>".format(
            "".join(
                f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
        )

    if not table.rows:
        return
    if table.caption:
        yield _paragraph(f"{table.caption}:", _ASIDE)
    yield f"<table><thead>{row('th', table.headings)}</thead><tbody>"
    yield from (row("td", cells) for cells in table.rows)
    yield "</tbody></table>"
    if table.left_out:
        yield _paragraph(in_python(table.left_out), _ASIDE)
