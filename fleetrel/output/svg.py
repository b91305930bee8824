"""SVG whose text is text, and whose ids are the same in every run.

Matplotlib offers both only as rcParams. These two overrides stand in for `svg.fonttype` and
`svg.hashsalt`. Should a later Matplotlib stop calling them, it still draws the same picture.
"""

import io
from hashlib import sha256
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure


class _Renderer(RendererSVG):
    def _draw_text_as_path(self, *arguments: Any, **options: Any) -> None:
        self._draw_text_as_text(*arguments, **options)  # type: ignore[no-untyped-call]

    def _make_id(self, kind: str, content: object) -> str:
        return kind + sha256(f"fleetrel{content}".encode()).hexdigest()[:10]


class _Canvas(FigureCanvasSVG):
    """It keeps one renderer, so that text is measured once for both the layout and the drawing."""

    def __init__(self, figure: Figure, renderer: RendererSVG) -> None:
        super().__init__(figure)
        self._renderer = renderer

    def get_renderer(self) -> RendererSVG:
        return self._renderer


def svg_of(figure: Figure) -> bytes:
    """Lay the figure out and draw it. `savefig` would draw it twice to do the same."""
    figure.set_dpi(72)  # SVG is drawn in points
    width, height = figure.get_size_inches() * 72
    text = io.StringIO()
    renderer = _Renderer(width, height, text, metadata={"Date": None})  # type: ignore[no-untyped-call]
    _Canvas(figure, renderer)
    figure.draw(renderer)
    renderer.finalize()  # type: ignore[no-untyped-call]
    return text.getvalue().encode()
