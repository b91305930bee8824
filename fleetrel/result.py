"""What every command returns: one table of rows, what was asked, and what limits the answer."""

from dataclasses import dataclass, field
from typing import Any

from fleetrel.output.charts import Chart
from fleetrel.output.columns import Columns, plain, tuples
from fleetrel.output.views import View


@dataclass
class Result:
    query: dict[str, Any]
    summary: dict[str, Any]
    columns: Columns
    notes: list[str] = field(default_factory=list)
    title: str = ""
    findings: list[str] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    chart: Chart | None = None

    def __post_init__(self) -> None:
        self.query, self.summary = plain(self.query), plain(self.summary)

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in tuples(self.columns)]
