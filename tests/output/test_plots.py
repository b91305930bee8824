"""Plots."""

from pathlib import Path
from xml.etree import ElementTree

from fleetrel.output.palette import COLOURS


def test_groups_with_one_mode_each_get_a_panel_each(cli):
    rows = "a,2020-01-01,2020-02-01,p\nb,2020-01-01,2020-03-01,q\nc,2020-01-01,2020-04-01,q"
    cli.load("x", f"unit,installed,failed,tag:batch\n{rows}")
    cli("modes x --by batch --plot plot.svg")
    assert Path("plot.svg").read_text("utf-8").count('id="axes_') == 2


def test_hostile_names_stay_text_in_plots_and_modes_keep_their_colours(hostile):
    hostile("modes x --plot all.svg")
    texts = {node.text for node in ElementTree.parse("all.svg").iter() if node.text}
    assert {"$x^$", "_a"} <= texts
    assert any(text.startswith("<script>") for text in texts)
    for line in ("survival x", "fit x", "life-table x", "rate x --per month"):
        hostile(f"{line} --mode '$x^$' --plot one.svg")
        assert [c for c in COLOURS if c.lower() in Path("one.svg").read_text("utf-8")] == [
            COLOURS[1]
        ]
    hostile("survival x --plot one.pdf")
    assert Path("one.pdf").read_bytes().startswith(b"%PDF")
