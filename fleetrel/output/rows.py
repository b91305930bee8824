"""Charts with a named row for each figure: the forest plot and the Pareto chart."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from fleetrel.output.axes import set_labels
from fleetrel.output.charts import MOST_ROWS, Series
from fleetrel.output.labels import distinct_names
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.palette import HATCHES, NEUTRAL, Palette


def height_in_rows(kind: str, own: list[Series]) -> int:
    return sum(min(len(each.x), MOST_ROWS + 1) + (kind == "forest") for each in own)


def _name_rows(axes: Axes, labels: list[str]) -> None:
    set_labels(axes.yaxis, range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="y", visible=False)


def _forest(axes: Axes, own: list[Series], palette: Palette, letters: int) -> None:
    """Each series is a heading and its rows."""
    every = [v for s in palette.series for v in (s.y, s.lower, s.upper) if v is not None]
    drawn = np.concatenate([values[:MOST_ROWS] for values in every])
    drawn = drawn[(drawn > 1e-6) & (drawn < 1e6)]
    least, most = drawn.min(initial=0.8), drawn.max(initial=1.25)
    left, right = least / (most / least) ** 0.08, most * (most / least) ** 0.08
    axes.axvline(1, color="#98a2ab", linewidth=1)
    labels, headings = list[str](), []
    for each in own:
        headings.append(len(labels))
        labels += distinct_names([each.label], letters, palette.unwritable).values()
        _ratios(axes, each, len(labels), (left, right), palette.of(each)[0])
        shown = distinct_names(each.x[:MOST_ROWS], letters, palette.unwritable)
        labels += map(shown.__getitem__, each.x[:MOST_ROWS])
        if len(each.x) > MOST_ROWS:
            labels.append(f"and {len(each.x) - MOST_ROWS:,} more")
    axes.set_xscale("log")
    axes.set_xlim(left, right)
    axes.xaxis.set_major_locator(FixedLocator(_round_ratios(left, right, letters // 3)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: rounded(value, 3)))
    axes.xaxis.set_minor_locator(NullLocator())
    _name_rows(axes, labels)
    for row in headings:
        axes.yaxis.get_major_ticks()[row].label1.set_fontweight("bold")


def _ratios(axes: Axes, each: Series, first: int, ends: tuple[float, float], colour: str) -> None:
    """A ratio with no bounds is hollow, as a reference is. An open bound ends in an arrow."""
    assert each.lower is not None and each.upper is not None
    rows, (left, right) = zip(each.y[:MOST_ROWS], each.lower, each.upper, strict=False), ends
    for row, (ratio, lower, upper) in enumerate(rows, first):
        axes.plot(np.clip([lower, upper], left, right), [row, row], color=colour)
        for end, marker, is_open in ((left, "<", lower < left), (right, ">", upper > right)):
            if is_open:
                axes.plot(end, row, marker, color=colour, clip_on=False)
        face = "white" if np.isnan(lower) else colour
        axes.plot(ratio, row, "o", color=colour, markerfacecolor=face)


def _round_ratios(left: float, right: float, most: int) -> list[float]:
    for steps, apart in (((1, 1.5, 2, 3, 5, 7), 1), ((1, 2, 5), 1), ((1,), 1), ((1,), 2)):
        ticks = [step * 10.0**power for power in range(-4, 5, apart) for step in steps]
        if len(ticks := [tick for tick in ticks if left <= tick <= right]) <= most:
            break
    return ticks


def _pareto(axes: Axes, own: list[Series], palette: Palette, letters: int) -> None:
    """Each series is one count. The bars are shares, and the line is their running total."""
    counts = np.concatenate([each.y for each in own])
    shares, rows = counts / counts.sum(), np.arange(len(own))
    for row, each in enumerate(own):
        colour, turn = palette.of(each)
        axes.barh(row, shares[row], 0.7, color=colour, hatch=HATCHES[turn], edgecolor="white")
        axes.text(1.04, row, f"{counts[row]:,.0f}", va="center", fontsize=10)
    axes.plot(np.cumsum(shares), rows, "o-", color=NEUTRAL, markersize=4, linewidth=1)
    axes.set_xlim(0, 1.02)
    axes.xaxis.set_major_locator(FixedLocator([0, 0.25, 0.5, 0.75, 1]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    names = distinct_names([each.label for each in own], letters, palette.unwritable)
    _name_rows(axes, list(names.values()))


ROW_CHARTS = {"forest": _forest, "pareto": _pareto}
