"""Charts drawn with Matplotlib, with no display and no global state.

Style is set on each artist. rcParams belong to the whole process, so even inside `rc_context` a
change to them would show in the caller's other threads.
"""

import io
import os
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from fleetrel.errors import UsageError
from fleetrel.files import replacing
from fleetrel.output.axes import draw, numbers_at_risk
from fleetrel.output.charts import Chart, Series
from fleetrel.output.labels import distinct_names, fonts_for
from fleetrel.output.palette import Palette
from fleetrel.output.rows import ROW_CHARTS, height_in_rows
from fleetrel.output.svg import svg_of
from fleetrel.output.text import visible

if TYPE_CHECKING:
    from fleetrel.result import Result

FORMATS = ("png", "svg", "pdf")
_MOST_PANELS = 12
_FONT_SIZE = 10
_WIDTH = 8
_one_at_a_time = threading.Lock()  # Matplotlib's own caches are not made for threads
_UNDATED: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}}

Panels = dict[str, list[Series]]


def plot_format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in FORMATS:
        raise UsageError(f"--plot {path} must end in .png, .svg or .pdf.")
    return kind


class NotebookFigure(Figure):
    """A figure that pyplot does not manage is shown in a notebook only if it can show itself."""

    def _repr_png_(self) -> bytes:
        return _image(self, "png", dpi=100)


def figure_of(result: "Result") -> Figure:
    with _drawing():
        return _figure(_chart_of(result), result.title, _WIDTH)


def write_plot(result: "Result", path: str | os.PathLike[str]) -> None:
    image = render(_chart_of(result), plot_format(path), result.title)
    with replacing(path) as draft:
        draft.write_bytes(image)


def render(chart: Chart, kind: str, subtitle: str = "", width: float = _WIDTH) -> bytes:
    with _drawing():
        figure = _figure(chart, subtitle, width, keeps_text=kind == "svg")
    return _image(figure, kind, dpi=130)


def _chart_of(result: "Result") -> Chart:
    if result.chart is None:
        raise UsageError("This result has no plot.")
    return result.chart


@contextmanager
def _drawing() -> Iterator[None]:
    # Only for this package's own calls. `catch_warnings` would swap the whole process's filters.
    warnings.filterwarnings("ignore", "Glyph .* missing", module=r"fleetrel\.output\.")
    with _one_at_a_time, np.errstate(all="ignore"):
        yield


def _image(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    with _drawing():
        if kind == "svg":
            return svg_of(figure)
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return buffer.getvalue()


def _styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(True, color="#e4e4e4")
    axes.tick_params(labelsize=_FONT_SIZE)
    return axes


def _figure(chart: Chart, subtitle: str, width: float, keeps_text: bool = False) -> Figure:
    """With `keeps_text`, whatever shows the file finds the fonts."""
    series = chart.series()
    panels = _panels(series)
    if len(panels) > _MOST_PANELS:
        subtitle += f" · the first {_MOST_PANELS} of {len(panels)} groups"
    fonts, unwritable = fonts_for([] if keeps_text else [subtitle, *_names(series)])
    palette = Palette(chart.modes, series, unwritable)
    handles = palette.legend()
    columns = max(1, min(len(handles), int(width * 11 / (max(map(len, handles), default=0) + 7))))
    legend_height = 0.22 * (len(handles) // columns)
    if chart.kind in ROW_CHARTS and series:
        figure, handles = _in_rows(chart, panels, palette, width), {}
    elif len(panels) == 1:
        figure = _one_panel(chart, panels, palette, width, legend_height)
    else:
        figure = _many_panels(chart, panels, palette, width, legend_height)
    if len(handles) > 1:
        figure.legend(
            handles.values(),
            handles,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=_FONT_SIZE,
        )
    heading = [visible(chart.title), *textwrap.wrap(visible(subtitle), int(width * 12))]
    if subtitle:
        figure.suptitle("\n".join(heading), x=0.01, ha="left", fontsize=_FONT_SIZE)
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a mode named $x^$ is text
        text.set_usetex(False)
        text.set_fontfamily(fonts)
    return figure


def _names(series: list[Series]) -> Iterator[str]:
    for each in series:
        yield from (each.label, each.panel, *(each.x if each.style in ("bars", "rows") else ()))


def _panels(series: list[Series]) -> Panels:
    panels: Panels = {}
    for each in series:
        panels.setdefault(each.panel, []).append(each)
    return panels or {"": []}


def _one_panel(
    chart: Chart, panels: Panels, palette: Palette, width: float, below: float
) -> Figure:
    """With the numbers at risk under it, if its curves have them."""
    ((name, own),) = panels.items()
    curves = [each for each in own if each.at_risk]
    counted = curves[:8]
    heights = [0.5 * width + 0.5]
    if counted:
        heights.append(0.24 * len(counted))
        below += 0.3 + 0.2 * len(counted)
    figure = NotebookFigure((width, heights[0] + below), layout="constrained")
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    axes = figure.add_subplot(grid[0, 0])
    _panel(axes, chart, visible(name), own, palette, leftmost=True)
    if counted:
        table = figure.add_subplot(grid[1, 0], sharex=axes)
        numbers_at_risk(table, axes, counted, len(curves), palette)
    return figure


def _many_panels(
    chart: Chart, panels: Panels, palette: Palette, width: float, below: float
) -> Figure:
    names = distinct_names(list(panels)[:_MOST_PANELS], 32, palette.unwritable)
    shown = [(title, panels[name]) for name, title in names.items()]
    across = 1 if width < 6 else 2
    down = -(-len(shown) // across)
    height = 1 + 2.6 * down
    figure = NotebookFigure((width, height + below), layout="constrained")
    grid = figure.add_gridspec(down, across, height_ratios=[height] * down)
    first = None
    for i, (name, own) in enumerate(shown):
        axes = figure.add_subplot(
            grid[divmod(i, across)], sharey=first if chart.one_scale else None
        )
        first = first or axes
        _panel(axes, chart, name, own, palette, leftmost=i % across == 0)
    return figure


def _in_rows(chart: Chart, panels: Panels, palette: Palette, width: float) -> Figure:
    """One under another, each as tall as its rows need."""
    names = distinct_names(list(panels)[:_MOST_PANELS], 40, palette.unwritable)
    heights = [height_in_rows(chart.kind, panels[name]) for name in names]
    figure = NotebookFigure(
        (width, 1.1 + 0.26 * sum(heights) + 0.35 * len(names)), layout="constrained"
    )
    grid, first = figure.add_gridspec(len(names), 1, height_ratios=heights), None
    for i, (name, title) in enumerate(names.items()):
        axes = _styled(figure.add_subplot(grid[i, 0], sharex=first))
        first = first or axes
        ROW_CHARTS[chart.kind](axes, panels[name], palette, int(width * 2.5) + 10)
        axes.set_title(title, loc="left", fontsize=_FONT_SIZE, fontweight="bold")
    axes.set_xlabel(visible(chart.x_label), fontsize=_FONT_SIZE)
    return figure


def _panel(
    axes: Axes, chart: Chart, name: str, own: list[Series], palette: Palette, leftmost: bool
) -> None:
    draw(_styled(axes), chart, own, palette.series, palette)
    axes.set_xlabel(visible(chart.x_label), fontsize=_FONT_SIZE)
    if leftmost:
        axes.set_ylabel(visible(chart.y_label), fontsize=_FONT_SIZE)
    if name:
        axes.set_title(name, fontsize=_FONT_SIZE)
