"""Drawing series on one pair of axes."""

import re
from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from fleetrel.estimators.parametric.families import FAMILIES
from fleetrel.output.charts import Chart, Series
from fleetrel.output.labels import distinct_names
from fleetrel.output.numbers import percent, rounded
from fleetrel.output.palette import DASHES, HATCHES, NEUTRAL, Palette

_MOST_POINTS = 1_200
_PAPER = (
    *(1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.002, 0.005, 0.01, 0.02, 0.05),
    *(0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999),
)


def draw(
    axes: Axes, chart: Chart, own: list[Series], every: list[Series], palette: Palette
) -> None:
    axes.xaxis.set_major_formatter(FuncFormatter(_tick))
    axes.yaxis.set_major_formatter(FuncFormatter(_tick))
    if not own:
        axes.text(0.5, 0.5, "Nothing to draw yet", ha="center", transform=axes.transAxes)
    elif chart.kind == "bars":
        (_spans if own[0].style == "spans" else _bars)(axes, own, palette)
    elif chart.kind == "dates":
        _along_dates(axes, own, palette)
    elif chart.kind == "stack":
        _stack(axes, own, palette)
    elif chart.paper:
        _paper(axes, chart.paper, own, every, palette)
    else:
        _curves(axes, chart, own, every, palette)


def _tick(value: float, _: object) -> str:
    return re.sub(r"\.?0+e", "e", rounded(value, 6))


def _curves(
    axes: Axes, chart: Chart, own: list[Series], every: list[Series], palette: Palette
) -> None:
    for each in own:
        _curve(axes, each, palette, np.asarray)
    axes.set_xlim(left=min((each.x[0] for each in own if each.style == "step"), default=0))
    values = np.concatenate([each.y for each in every])
    bounds = [bound for s in every for bound in (s.lower, s.upper) if bound is not None]
    reach = np.concatenate([values, *bounds])
    if chart.kind == "reliability":
        drop = 1.05 * (1 - np.nanmin(reach))
        low = 1 - drop if 0 < drop < 0.7 else 0
        axes.set_ylim(low, 1 + (1 - low) * 0.02)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value, 6)))
    else:
        axes.set_ylim(0, 1.05 * min(np.nanmax(reach), 2 * np.nanmax(values)) or 1)


def _thinned(x: Any, y: Any, most: int = _MOST_POINTS) -> Any:
    """The points that are a visible step from the last, in either direction."""
    if len(x) <= most:
        return slice(None)
    travel = sum(
        np.cumsum(np.abs(np.diff(v, prepend=v[0]))) / (np.ptp(v) or 1)
        for v in map(np.nan_to_num, (x, y))
    )
    firsts = np.unique(np.floor(travel * most / 3), return_index=True)[1]
    return np.unique(np.concatenate([firsts, firsts[1:] - 1, [len(x) - 1]]))


def _curve(axes: Axes, series: Series, palette: Palette, scale: Any) -> None:
    colour, turn = palette.of(series)
    y = scale(series.y)
    where = np.log(series.x) if axes.get_xscale() == "log" else series.x
    kept = _thinned(where, y, {"ticks": 120, "points": 300}.get(series.style, _MOST_POINTS))
    x, y = series.x[kept], y[kept]
    if series.style == "ticks":
        axes.plot(x, y, "|", color=colour, markersize=6, markeredgewidth=0.7, alpha=0.7)
    elif series.style == "points":
        axes.plot(
            x,
            y,
            "o",
            color=colour,
            markersize=3 if len(x) > 50 else 5,
            markeredgewidth=0,
            alpha=0.8,
        )
    else:
        stepped = series.style == "step"
        axes.plot(
            x,
            y,
            color=colour,
            linestyle=DASHES[turn],
            drawstyle="steps-post" if stepped else "default",
        )
        if series.lower is not None and series.upper is not None:
            lower, upper = scale(series.lower[kept]), scale(series.upper[kept])
            if stepped:  # drawn as corners, so that a band reaches the step where it ends
                x, lower, upper = (
                    np.repeat(x, 2)[1:],
                    np.repeat(lower, 2)[:-1],
                    np.repeat(upper, 2)[:-1],
                )
            axes.fill_between(x, lower, upper, color=colour, alpha=0.16, linewidth=0)


def _paper(axes: Axes, dist: str, own: list[Series], every: list[Series], palette: Palette) -> None:
    """Scales on which the distribution is a straight line."""
    family = FAMILIES[dist]

    def scale(share: Any) -> Any:
        return family.standard.score(np.clip(share, 1e-15, 1 - 1e-15))

    if family.logged:
        axes.set_xscale("log")
    for each in own:
        _curve(axes, each, palette, scale)
    least, most = _shares_shown(every)
    high = scale(most) + 0.3
    low = min(scale(least) - 0.5, high - 3)
    ticks: list[float] = []
    for share in _PAPER:
        apart = not ticks or scale(share) - scale(ticks[-1]) > (high - low) / 14
        if low <= scale(share) <= high and apart:
            ticks.append(share)
    labels = [f"{100 * share:.6f}".rstrip("0").rstrip(".") + "%" for share in ticks]
    set_labels(axes.yaxis, scale(np.array(ticks)).tolist(), labels)
    axes.set_ylim(low, high)
    if family.logged:
        _log_ticks(axes)


def _shares_shown(every: list[Series]) -> tuple[float, float]:
    points = [each.y for each in every if each.style == "points" and len(each.y)]
    ends = [each.y[-1] for each in every if each.style == "line"]
    least = min((y.min() for y in points), default=min(ends) / 10)
    return least, min(max([*ends, *(y.max() for y in points)]), 0.999)


def _log_ticks(axes: Axes) -> None:
    decades = np.ptp(np.log10(axes.get_xlim()))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.6 else (1,), numticks=9))
    if decades < 0.8:
        axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: rounded(value, 3)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="minor", color="#f3f3f3")


def _stack(axes: Axes, own: list[Series], palette: Palette) -> None:
    kept = _thinned(own[0].x, sum(each.y for each in own), 300)
    x, base = own[0].x[kept], 0.0
    if len(x) == 1 or any(each.y[-1] != each.y[-2] for each in own):
        x = np.append(x, x[-1] * 1.01 or 1)  # gives a failure at the oldest age some width
    for each in own:
        colour, turn = palette.of(each)
        top = base + np.pad(each.y[kept], (0, len(x) - len(each.y[kept])), "edge")
        axes.fill_between(
            x,
            base,
            top,
            step="post",
            facecolor=colour,
            hatch=HATCHES[turn],
            edgecolor="white",
            linewidth=0,
        )
        base = top
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0, auto=None)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value, 6)))


def _spans(axes: Axes, own: list[Series], palette: Palette) -> None:
    base: Any = np.zeros(len(own[0].y))
    for each in own:
        colour, turn = palette.of(each)
        top = base + np.nan_to_num(each.y)
        if len(top) > 200:
            axes.stairs(top, each.x, baseline=base, fill=True, color=colour)
        else:
            style: dict[str, Any] = {
                "color": colour,
                "hatch": HATCHES[turn],
                "edgecolor": "white",
                "linewidth": 0.6,
            }
            axes.bar(each.x[:-1], top - base, np.diff(each.x), base, align="edge", **style)
        base = top
    axes.grid(axis="x", visible=False)
    if not base.any():
        axes.set_ylim(0, 1)


def _along_dates(axes: Axes, own: list[Series], palette: Palette) -> None:
    """Spans and steps lie between their dates, and lines and points on them."""
    calendar: Any = dates  # it has no annotations
    for each in own:
        (colour, _), x = palette.of(each), calendar.date2num(each.x)
        if each.style == "spans":
            axes.bar(x[:-1], each.y, np.diff(x), align="edge", color=colour, edgecolor="white")
        elif each.style == "points":
            axes.plot(x, each.y, "o", color=colour, clip_on=False, zorder=4)
        else:
            copies, x = (2, np.repeat(x, 2)[1:-1]) if each.style == "step" else (1, x)
            marker = "_" if len(x) == 1 else ""
            axes.plot(x, np.repeat(each.y, copies), color=colour, marker=marker, markersize=20)
            if each.lower is not None and each.upper is not None:
                band = np.repeat([each.lower, each.upper], copies, axis=1)
                axes.fill_between(x, *band, color=colour, alpha=0.2, linewidth=8 * len(marker))
    locator = calendar.AutoDateLocator(UTC, minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator, UTC, usetex=False))
    axes.grid(axis="x", visible=False)
    axes.set_ylim(bottom=0, auto=None)


def _bars(axes: Axes, own: list[Series], palette: Palette) -> None:
    names = list(dict.fromkeys(name for each in own for name in each.x))
    place = {name: i for i, name in enumerate(names)}
    bars = [each for each in own if each.style == "bars"]
    side_by_side = len(bars) > 1 and len(bars[0].x) == len(names)
    width = 0.8 / (len(bars) if side_by_side else 1)
    for each in own:
        index = [bar.label for bar in bars].index(each.label)
        x = np.array([place[name] for name in each.x]) + side_by_side * (
            width * (index + 0.5) - 0.4
        )
        if each.style == "points":
            style: dict[str, Any] = {"color": "black", "markerfacecolor": "white", "zorder": 4}
            axes.plot(x, each.y, "D", clip_on=False, **style)
        else:
            _bar_set(axes, each, x, width, palette)
    _scale_bars(axes, own, bars)
    # Names thin out along a run of periods, but each mode or unit keeps its own.
    every = 1 if len(bars) == len(names) or own[0].lower is None else -(-len(names) // 12)
    _name_bars(axes, names, every, palette)


def _bar_set(axes: Axes, bars: Series, x: Any, width: float, palette: Palette) -> None:
    colour, turn = palette.of(bars)
    heights = np.nan_to_num(bars.y)
    axes.bar(x, heights, width, color=colour, hatch=HATCHES[turn], edgecolor="white", linewidth=0)
    if bars.lower is not None and bars.upper is not None:
        ink = "#98a2ab" if colour == NEUTRAL else "#111111"
        axes.vlines(x, bars.lower, bars.upper, color=ink, linewidth=1.2 if len(x) < 40 else 0.5)


def _scale_bars(axes: Axes, own: list[Series], bars: list[Series]) -> None:
    """A period with little exposure has huge bounds, which would flatten the rest."""
    tallest = max(np.nan_to_num(np.asarray(each.y, float)).max() for each in own)
    uppers = np.nan_to_num([np.median(np.nan_to_num(b.upper)) for b in bars if b.upper is not None])
    if (usual := max(tallest, uppers.max(initial=0))) and axes.get_ylim()[1] > 4 * usual:
        axes.set_ylim(top=2 * usual)
    axes.set_ylim(bottom=0, auto=None)


def _name_bars(axes: Axes, names: list[str], every: int, palette: Palette) -> None:
    if len(names) < 4:
        axes.set_xlim((len(names) - 1) / 2 - 2, (len(names) - 1) / 2 + 2)
    labels = list(distinct_names(names[::every], 18, palette.unwritable).values())
    tilt: dict[str, Any] = (
        {"rotation": 45, "ha": "right"} if sum(len(label) + 2 for label in labels) > 60 else {}
    )
    set_labels(axes.xaxis, range(0, len(names), every), labels, **tilt)
    axes.grid(axis="x", visible=False)


def set_labels(axis: Axis, places: Sequence[float], labels: list[str], **style: Any) -> None:
    """Matplotlib's own way to label ticks swaps the warning filters of every thread."""
    texts = dict(zip(places, labels, strict=True))
    axis.set_ticks(places)
    axis.set_major_formatter(FuncFormatter(lambda place, _: texts.get(place, "")))
    for tick in axis.get_major_ticks():
        tick.label1.set(**style)


def numbers_at_risk(
    table: Axes, axes: Axes, series: list[Series], curves: int, palette: Palette
) -> None:
    left, right = axes.get_xlim()
    ages = np.array([age for age in axes.get_xticks() if left <= age <= right])
    for row, each in enumerate(series):
        assert each.at_risk is not None
        for age, count in zip(ages, each.at_risk(ages), strict=True):
            table.text(
                age,
                row,
                f"{count:,.0f}",
                ha="center",
                va="center",
                fontsize=8.5,
                color=palette.of(each)[0],
            )
    table.set_ylim(len(series) - 0.5, -0.5)
    names = distinct_names([each.label for each in series], 16, palette.unwritable)
    set_labels(
        table.yaxis, range(len(series)), [names[each.label] for each in series], fontsize=8.5
    )
    left_out = f" (the first {len(series)} of {curves} curves)" * (curves > len(series))
    table.set_title(f"Number at risk{left_out}", loc="left", fontsize=8.5, pad=2)
    table.tick_params(length=0, labelbottom=False, pad=24)
    table.xaxis.set_minor_locator(NullLocator())
    table.spines[:].set_visible(False)
    table.grid(visible=False)
