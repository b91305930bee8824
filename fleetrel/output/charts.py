"""What to draw, said without Matplotlib."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from fleetrel.estimators.arrays import Floats

ChartKind = Literal["curve", "reliability", "stack", "paper", "bars", "dates", "forest", "pareto"]
"""`reliability` is a curve that falls from 100%, `paper` is probability paper, and `dates`
has counts along the calendar. `forest` and `pareto` have a named row for each ratio or count."""

MOST_ROWS = 20
"""Of one series in a forest plot."""

Style = Literal["step", "line", "points", "ticks", "bars", "spans", "rows"]


@dataclass(frozen=True)
class Series:
    """One thing to draw."""

    label: str
    style: Style
    x: Any
    """Ages, dates, the edges of spans, or the names of bars or rows."""
    y: "Floats"
    lower: "Floats | None" = None
    upper: "Floats | None" = None
    mode: str | None = None
    """Gives it that mode's colour. Otherwise each label has a colour of its own."""
    at_risk: "Callable[[Floats], Floats] | None" = None
    panel: str = ""
    aside: bool = False
    """It is there for reference, and is drawn faintly."""
    vivid: bool = False
    """It has a colour even if no other series does."""


@dataclass(frozen=True)
class Chart:
    """`series` is called only if the chart is drawn."""

    kind: ChartKind
    title: str
    x_label: str
    y_label: str
    series: Callable[[], list[Series]] = list
    modes: Sequence[str] = ()
    paper: str | None = None
    """The distribution whose probability paper this is."""
    one_scale: bool = True
    """Whether its panels share their vertical scale."""
