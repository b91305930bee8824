"""SVG whose text is text, and whose ids are the same in every run.

Matplotlib offers both only as rcParams. These two overrides stand in for `svg.fonttype` and
`svg.hashsalt`. Should a later Matplotlib stop calling them, it still draws the same picture.
"""

import codecs
from hashlib import sha256
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG


class _Renderer(RendererSVG):
    def _draw_text_as_path(self, *arguments: Any, **options: Any) -> None:
        self._draw_text_as_text(*arguments, **options)  # type: ignore[no-untyped-call]

    def _make_id(self, kind: str, content: object) -> str:
        return kind + sha256(f"fleetrel{content}".encode()).hexdigest()[:10]


class SvgCanvas(FigureCanvasSVG):
    def print_svg(self, filename: Any, *, metadata: Any = None, **_: Any) -> None:
        figure = self.figure
        figure.set_dpi(72)  # SVG is drawn in points
        width, height = figure.get_size_inches() * 72
        writer = codecs.getwriter("utf-8")(filename)
        renderer = _Renderer(width, height, writer, metadata=metadata)  # type: ignore[no-untyped-call]
        figure.draw(renderer)
        renderer.finalize()  # type: ignore[no-untyped-call]
