"""What every command returns: one table of rows, what was asked, and what limits the answer."""

import io
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from fleetrel.output.columns import Columns, plain, tuples
from fleetrel.output.views import View
from fleetrel.python_wording import in_python

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from fleetrel.output.charts import Chart


class Sentences(NamedTuple):
    findings: list[str]
    notes: list[str]
    """With the text of each warning."""
    warnings: list[dict[str, str]]

    @property
    def warned(self) -> list[str]:
        return [warning["text"] for warning in self.warnings]

    @property
    def plain_notes(self) -> list[str]:
        warned = set(self.warned)
        return [note for note in self.notes if note not in warned]


@dataclass(repr=False)
class Result:
    """The answer of an analysis or of any other command. A notebook shows it as a table.

    Parameters
    ----------
    query
        What is needed to get the same answer again.
    summary
        Figures for the whole.
    columns
        The rows, as a list or an array for each column.
    notes
        What limits the answer.
    title
        What was asked, in a line.
    findings
        The answer in sentences.
    views, chart
        How it is shown and drawn.
    dates
        The names of the columns that hold dates.
    warnings
        Why the answer is probably wrong, each as a `code` and a `text`. The text is a note too.

    Examples
    --------
    >>> import fleetrel
    >>> result = fleetrel.analyses.survival(fleetrel.demo_fleet("vanes"))
    >>> result.summary["lives"]
    10
    >>> list(result.to_dict())
    ['query', 'summary', 'rows', 'notes', 'findings', 'warnings']
    >>> result.plot().axes[0].get_xlabel()
    'Age (hours)'
    """

    query: dict[str, Any]
    summary: dict[str, Any]
    columns: Columns
    notes: list[str] = field(default_factory=list)
    title: str = ""
    findings: list[str] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    chart: "Chart | None" = None
    dates: Sequence[str] = ()
    warnings: list[dict[str, str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.query, self.summary = plain(self.query), plain(self.summary)
        warned = [each["text"] for each in self.warnings if each["text"] not in self.notes]
        self.printed = Sentences(self.findings, [*warned, *self.notes], self.warnings)
        """As the command line and the report have them, naming options and not arguments."""
        self.findings = list(map(in_python, self.printed.findings))
        self.notes = list(map(in_python, self.printed.notes))
        self.warnings = [each | {"text": in_python(each["text"])} for each in self.warnings]

    @property
    def _in_python(self) -> Sentences:
        return Sentences(self.findings, self.notes, self.warnings)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each row, of plain Python values, with None where there is no value."""
        return [dict(zip(self.columns, row, strict=True)) for row in tuples(self.columns)]

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints as JSON, word for word."""
        parts = {"query": plain(self.query), "summary": plain(self.summary), "rows": self.rows}
        findings, notes, warnings = deepcopy(self.printed)
        return {**parts, "notes": notes, "findings": findings, "warnings": warnings}

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows as a data frame, with dates in UTC. It needs pandas."""
        from fleetrel.output.frames import to_frame

        return to_frame(self.columns, self.dates)

    def plot(self) -> "Figure":
        """A new Matplotlib figure of the result, to change or to save with `savefig`.

        A notebook shows it as a cell's last value, or with `display`. pyplot does not manage it.
        """
        from fleetrel.output.plots import figure_of

        return figure_of(self)

    def __repr__(self) -> str:
        from fleetrel.output.terminal import write_table

        text = io.StringIO()
        write_table(self, text, for_python=True)
        return text.getvalue().rstrip()

    def _repr_html_(self) -> str:
        from fleetrel.output.notebook import as_html

        return as_html(self)


def with_findings(result: Result, findings: list[str]) -> Result:
    _, notes, warnings = result.printed
    return replace(result, findings=findings, notes=notes, warnings=warnings)
