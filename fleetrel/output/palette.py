"""The colour of each series, and the legend."""

from collections.abc import Container, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from fleetrel.domain.text import UNKNOWN_MODE
from fleetrel.output.charts import Series
from fleetrel.output.labels import distinct_names

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442")
NEUTRAL, _UNKNOWN, _FAINT = "#3d4852", "#8a8f94", "#c9cdd1"
DASHES: Any = ("-", "--", ":", "-.")
HATCHES = ("", "///", "...", "xxx")
_MOST_NAMED = 21


class Palette:
    """A mode's colour follows from its place in the fleet's log, and so never changes."""

    def __init__(
        self, modes: Sequence[str], series: list[Series], unwritable: Container[str] = ()
    ) -> None:
        """`unwritable` are the letters that no font has, which are spelt as escapes."""
        self.unwritable = unwritable
        self.modes = [mode for mode in modes if mode != UNKNOWN_MODE]
        if len(self.modes) > len(COLOURS) * len(DASHES):  # or two could be drawn alike
            self.modes = [m for m in dict.fromkeys(s.mode for s in series) if m in set(self.modes)]
        self.series = series
        others = [s.label for s in series if s.mode not in modes and not s.aside]
        self.others = list(dict.fromkeys(others))

    def of(self, series: Series) -> tuple[str, int]:
        """A colour, and how many times the colours have run out before it."""
        if series.mode == UNKNOWN_MODE:
            return _UNKNOWN, 0
        if series.mode in self.modes:
            index = self.modes.index(series.mode)
        elif series.aside:
            return _FAINT, 0
        elif series.vivid:
            index = 0
        elif len(self.others) == 1 or (series.label == self.others[0] and series.style == "points"):
            return NEUTRAL, 0
        else:
            index = self.others.index(series.label) - (
                self.series[0].style == "points" and self._is_alone()
            )
        return COLOURS[index % len(COLOURS)], index // len(COLOURS) % len(DASHES)

    def _is_alone(self) -> bool:
        return sum(s.label == self.series[0].label for s in self.series) == 1

    def legend(self) -> dict[str, Artist]:
        handles: dict[str, Artist] = {}
        firsts: dict[str, Series] = {}
        for each in sorted(self.series, key=lambda s: s.style in ("points", "ticks")):
            firsts.setdefault(each.label, each)
        named = list(firsts)[:_MOST_NAMED]
        for label, name in distinct_names(named, 32, self.unwritable).items():
            handles[name] = self._handle(firsts[label])
        if unnamed := len(firsts) - len(named):
            handles[f"and {unnamed:,} more, not named here"] = Patch(visible=False)
        styles = {each.style for each in self.series}
        if styles >= {"bars", "points"}:
            handles["actual"] = Line2D(
                [], [], color="black", marker="D", markerfacecolor="white", linestyle=""
            )
        if any(each.style == "ticks" and len(each.x) for each in self.series):
            handles["censored"] = Line2D([], [], color=NEUTRAL, marker="|", linestyle="")
        return handles

    def _handle(self, series: Series) -> Artist:
        colour, turn = self.of(series)
        if series.style == "points":
            return Line2D([], [], color=colour, marker="o", linestyle="")
        if turn and series.style in ("line", "step"):
            return Line2D([], [], color=colour, linestyle=DASHES[turn])
        return Patch(facecolor=colour, hatch=HATCHES[turn], edgecolor="white")
