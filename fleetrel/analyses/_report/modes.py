"""How the report shows many modes: the common ones by name, and the rare ones as one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetrel.analyses.presenting import Presentation, present_one
from fleetrel.analyses.study import Study
from fleetrel.domain.text import ALL_MODES, fold
from fleetrel.errors import counted, listing
from fleetrel.output.charts import Chart, Series
from fleetrel.output.columns import by_column
from fleetrel.output.numbers import percent
from fleetrel.output.views import View
from fleetrel.result import Result

_MOST_NAMED = 7
"""As many as there are colours."""


@dataclass(frozen=True)
class ModeCounts:
    named: dict[str, int]
    """The commonest first."""
    rare: dict[str, int]
    other: str
    """The name of the rare ones together, which is no mode's own."""

    @classmethod
    def of(cls, counts: Mapping[str, int], known: Sequence[str]) -> "ModeCounts":
        ranked = sorted(counts.items(), key=lambda pair: -pair[1])
        cut = _MOST_NAMED if len(ranked) > _MOST_NAMED + 1 else len(ranked)
        other = "other"
        while other in map(fold, known):
            other += " (rare)"
        return cls(dict(ranked[:cut]), dict(ranked[cut:]), other)

    @property
    def pooled(self) -> dict[str, list[str]]:
        return {self.other: list(self.rare)} if self.rare else {}

    @property
    def shown(self) -> dict[str, int]:
        return self.named | ({self.other: sum(self.rare.values())} if self.rare else {})


def pareto(study: Study, counts: ModeCounts) -> Result:
    shown = counts.shown
    every = np.cumsum([*counts.named.values(), *counts.rare.values()])
    few = min(int(np.searchsorted(every, 0.8 * every[-1])) + 1, len(every) - 1)
    finding = (
        f"{few:,} of {counted(len(every), 'mode')} {'accounts' if few == 1 else 'account'} for "
        f"{percent(every[few - 1] / every[-1], 2)} of the failures."
    )
    if counts.rare:
        finding += f" The {len(counts.rare):,} rarest are grouped as {counts.other}."
    rare = listing((f"{mode} ({n:,})" for mode, n in counts.rare.items()), 200)
    bars = [
        Series(mode, "rows", [mode], np.array([n], float), mode=mode) for mode, n in shown.items()
    ]
    told = Presentation(
        {},
        findings=[finding],
        notes=[f"In {counts.other}: {rare}."] if counts.rare else [],
        series=lambda: bars,
    )
    label = "Share of failures, and its running total"
    chart = Chart("pareto", "Pareto chart of failure modes", label, "")
    return present_one(study.assuming(per_mode=True), told, chart, "report", {})


def with_rare_pooled(forecast: Result, counts: ModeCounts) -> list[View]:
    """A forecast's table with one row a period for the rare modes. Their bounds do not add up."""
    rows, pooled = [], dict[str, float]()
    for row in forecast.rows:
        if row["mode"] in counts.named or (row["mode"] != ALL_MODES and not counts.rare):
            rows.append(row)
        elif row["mode"] != ALL_MODES:
            for name in row.keys() & {"expected", "expected_cost"}:
                pooled[name] = pooled.get(name, 0) + (row[name] or 0)
        else:
            rows += [{"period": row["period"], "mode": counts.other, **pooled}] if pooled else []
            rows.append(row)
            pooled = {}
    if len({row["mode"] for row in rows}) == 2:  # the total would repeat the one mode
        rows = [row for row in rows if row["mode"] == ALL_MODES]
    return [replace(view, columns=by_column(rows)) for view in forecast.views]
