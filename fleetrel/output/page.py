"""The report as one HTML page that needs nothing else."""

import os
import re
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from fleetrel import __version__
from fleetrel.files import replacing
from fleetrel.output.plots import render
from fleetrel.output.text import visible
from fleetrel.output.views import tabulate
from fleetrel.python_wording import LOOK_CLOSER

if TYPE_CHECKING:
    from fleetrel.result import Result

_LONGEST = 12
"""Rows. A longer table is folded away."""
_NAMESPACE = re.compile(r' xmlns(:\w+)?="[^"]*"')
_FURTHER_DECIMALS = re.compile(r"\d(?<=\d\.\d\d)\d{2,}")


@dataclass(frozen=True)
class Report:
    """Findings first, then a section for each result, or the reason why there is none."""

    result: "Result"
    alerts: list[str]
    """The first of its findings."""
    sections: dict[str, "Result | str"]
    quality: list[str]
    command: str


def write_page(report: Report, path: str | os.PathLike[str]) -> None:
    environment = Environment(
        loader=PackageLoader("fleetrel.output", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    with replacing(path) as draft:  # first, as the plots take seconds
        sections = [_section(i, *pair) for i, pair in enumerate(report.sections.items())]
        page = environment.get_template("report.html.j2").render(
            report=report, sections=sections, version=__version__, cue=LOOK_CLOSER, longest=_LONGEST
        )
        draft.write_text(page, encoding="utf-8")


def _section(number: int, heading: str, result: "Result | str") -> dict[str, object]:
    if isinstance(result, str):
        return {"heading": heading, "reason": result}
    tables = [tabulate(view, result.columns) for view in result.views]
    # Text in a wide plot would be too small on a phone, which gets a narrow one.
    plots = {}
    if result.chart:
        chart = replace(result.chart, series=cache(result.chart.series))
        for name, width in {"wide": 8, "narrow": 4.4}.items():
            plots[name] = _inline(render(chart, "svg", width=width), f"{name}{number}-")
    return {"heading": heading, "reason": None, "result": result, "tables": tables, "plots": plots}


def _inline(svg: bytes, prefix: str) -> Markup:
    """Matplotlib has escaped the text. Ids get a prefix, as the page holds several plots."""
    text = svg.decode()
    text = re.sub(r"(?s)<(metadata|style)\b.*?</\1>", "", text[text.index("<svg") :])

    def rename(tag: re.Match[str]) -> str:
        bare = _NAMESPACE.sub("", tag[0])
        if bare.startswith(("<path", "<use")):  # a tenth of a point is fine enough
            bare = _FURTHER_DECIMALS.sub("", " ".join(bare.split()))
        for reference in (' id="', "url(#", 'href="#'):
            bare = bare.replace(reference, reference + prefix)
        return bare

    return Markup(re.sub(r"<[^>]*>", rename, text))
