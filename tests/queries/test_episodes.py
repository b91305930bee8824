"""What queries read from the table of episodes, and small histories worked by hand."""

from collections import Counter

import pytest

from fleetrel.store.projection import blocks, replaying
from tests.helpers import SEED, column, one

HEADER = "unit,event,at,meter,mode,tag:site\n"
LOT = "unit,event,at,numbered_units\nlot#1,install,2020-01-01,500"


@pytest.mark.parametrize(
    "line",
    ["fit x --per-mode --renewal mode", "forecast x --horizon 90", "report x --output r.html"],
)
def test_an_analysis_reads_each_column_once(cli, monkeypatch, line):
    cli.load("x", (SEED / "compressors.csv").read_text(), "--clock meter --repairable")
    reads, decode = Counter(), blocks.decode
    monkeypatch.setattr(
        blocks, "decode", lambda name, data: reads.update([name]) or decode(name, data)
    )
    cli(line)
    assert set(reads.values()) == {1}, reads


def test_a_curve_reads_neither_ids_nor_tags_nor_costs(cli, monkeypatch):
    cli.load("x", (SEED / "pumps.csv").read_text(), options="--tag batch")
    reads, decode = set(), blocks.decode
    monkeypatch.setattr(blocks, "decode", lambda name, data: reads.add(name) or decode(name, data))
    cli("survival x")
    assert "stop" in reads
    assert reads.isdisjoint({"units", "tags", "cost", "downtime", "start_usage", "stop_usage"})


def test_known_at_derives_again_only_the_units_that_later_events_touched(cli, monkeypatch):
    cli.load("x", LOT)
    cli("import x -", stdin="unit,installed,failed\na,2020-01-01,2020-01-11\nb,2020-01-01,")
    before, position = cli("sample x")["rows"], one(cli("fleet list"), "position")
    cli("log failure x b --at 2020-01-05")
    cli("log install x c --at 2020-01-02")
    derived, derive = [], replaying.derive
    monkeypatch.setattr(
        replaying, "derive", lambda own, fleet: derived.extend(own.units) or derive(own, fleet)
    )
    assert cli(f"sample x --known-at {position}")["rows"] == before
    assert derived == ["b"]


def test_known_at_may_fall_inside_the_last_count(cli):
    cli.load("x", LOT)
    assert cli("units x --known-at 120")["summary"]["units"] == 120


def test_last_failure_is_the_last_whichever_mode_is_selected(cli):
    events = """\
a,install,,0,,
a,failure,2020-02-01,10,seal,
a,failure,2020-03-01,20,pump,
a,failure,2020-04-01,30,seal,
a,check,,40,,
"""
    cli.load("x", HEADER + events, "--clock meter --repairable")
    assert one(cli("units x --mode seal --renewal mode"), "last_failure") == "2020-04-01"


def test_a_service_of_a_new_part_still_gives_a_reading(cli):
    """The meter stood at 0 from January to March, so the window opens at 0."""
    events = "a,install,2020-01-01,0,,\na,service,2020-03-01,0,seal,\na,failure,2020-04-01,90,seal,"
    cli.load("x", HEADER + events, "--clock meter")
    assert one(cli("sample x --since 2020-02-01"), "entry age") == [0, 90]


def test_tagging_a_new_part_splits_no_life(cli):
    events = """\
a,install,2020-01-01,0,,north
a,failure,2020-02-01,10,seal,
a,service,2020-02-01,10,seal,
a,tag,2020-02-01,10,,south
a,check,2020-03-01,25,,
"""
    cli.load("x", HEADER + events, "--clock meter --repairable")
    lives = cli("sample x --by site")["rows"]
    assert [(life["site"], life["age"]) for life in lives] == [("north", 10), ("south", 15)]


def failing_fleet(units=60):
    """Units are installed on one day, and one fails each month."""
    rows = [f"u{i:02},install,2018-01-01,0,,north" for i in range(units)]
    for i in range(36):
        rows.append(f"u{i:02},failure,{2018 + i // 12}-{i % 12 + 1:02}-15,{(i + 1) * 97},seal,")
    return HEADER + "\n".join(rows)


def test_a_backtest_does_not_take_a_change_of_tag_for_a_removal(cli):
    moves = "".join(f"\nu{i},tag,2020-03-01,,,south" for i in range(45, 60))
    cli.load("stay", failing_fleet())
    cli.load("move", failing_fleet() + moves)
    staying, moving = (
        column(cli(f"backtest {name} --horizon 12months --origins 1"), "naive")
        for name in ("stay", "move")
    )
    assert moving == pytest.approx(staying)


def test_estimated_use_does_not_depend_on_tags_that_came_later(cli):
    moves = "".join(f"\nu{i},tag,2020-12-01,5000,,south" for i in range(45, 60, 2))
    cli.load("stay", failing_fleet(), "--clock meter")
    cli.load("move", failing_fleet() + moves, "--clock meter")
    staying, moving = (
        cli(f"sample {name} --usage estimated --as-of 2020-06-30")["rows"]
        for name in ("stay", "move")
    )
    assert moving == staying


def test_counted_units_get_the_same_rates_of_use_as_listed_ones(cli):
    cli.load("counted", failing_fleet(36), "--clock meter")
    cli("import counted -", stdin=LOT)
    lot = column(cli("units counted --state in-service"), "unit")
    cli.load("listed", failing_fleet(36), "--clock meter")
    cli("import listed -", stdin="unit,installed\n" + "".join(f"{u},2020-01-01\n" for u in lot))
    counted, listed = (
        cli(f"rate {name} --usage estimated")["summary"]["exposure"]
        for name in ("counted", "listed")
    )
    assert len(lot) == 500
    assert counted == pytest.approx(listed)
