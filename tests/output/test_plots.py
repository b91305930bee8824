"""Plots."""

from pathlib import Path
from xml.etree import ElementTree

from matplotlib.text import Text

import fleetrel
from fleetrel import analyses
from fleetrel.output.labels import distinct_names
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


def texts_of(result):
    figure = result.plot()
    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def load(cli, modes):
    cli.load(
        "x", "age,mode\n" + "\n".join(f"{10 + i},{m}" for i, m in enumerate(modes)), "--clock meter"
    )
    return fleetrel.open(cli.db)


def test_long_names_that_differ_late_are_each_named(cli):
    stem = "Hydraulic pump shaft seal leaking at"
    with load(cli, [f"{stem} drive end", f"{stem} free end", "軸受", "摩耗"]) as store:
        legend = analyses.modes(store.fleet("x")).plot().legends[0]
        bars = texts_of(analyses.rate(store.fleet("x"), per_mode=True))
    names = [text.get_text() for text in legend.get_texts()]
    assert len(set(names)) == 4
    assert [sum(end in name for name in names) for end in ("drive end", "free end")] == [1, 1]
    assert sum("drive end" in text for text in bars) == 2  # the bar, and the legend


def test_a_legend_says_how_many_it_leaves_out(cli):
    with load(cli, [f"m{i}" for i in range(30)]) as store:
        assert "and 9 more, not named here" in texts_of(analyses.modes(store.fleet("x")))


def test_letters_that_no_font_has_are_spelt_out():
    assert distinct_names(["a軸", "a受"], 32, "軸受") == {"a軸": r"a\u8ef8", "a受": r"a\u53d7"}
