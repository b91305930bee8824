"""A store made by release fdf2e19 opens whole, and gives the right answers where that did not.

`test_upgrades.py` checks the answers that the release gave and that were right. The figures here
are worked by hand from these events.

warranty has two Nevada charts. Model A shipped 50 in January 2024 and 40 in February, with returns
up to May. Model B shipped 30 and 20, with returns up to March: 2 and 2, and 3. Then the mode
"unknown" was renamed, which made the release join the charts.

rig counts 3 failures at 100 by "baering", since renamed "bearing", 1 at 200, and 9 running at 500,
of which one was logged as failing at 600. An import of 5 more failures was undone.

disks had snapshots on the first of January, March, April and May 2024, and then of June. A fails in
May. B moves in March. C is listed only in January. D fails in March, its mode corrected by hand.

pumps has work orders with costs, a service, a rename and a dated tag. P1's site was corrected by
hand from north to south. The register was then imported again with --update, and that was undone.

valves: V1 was tagged north and then south, and the first tag's note was corrected. V2 was tagged
north by a file, south by hand, and north by the file with --update, which was undone. Batch 10
added two failures, and batch 11 moved one. Both were undone, in that order, which brought one back.
"""

import pytest

from tests.helpers import column, notes, one
from tests.released.stores import PLACES, upgraded

INVENTORY = """date,unit,failure,site
2024-01-01,A,0,n
2024-01-01,B,0,n
2024-01-01,C,0,n
2024-01-01,D,0,s
2024-03-01,A,0,n
2024-03-01,B,0,s
2024-03-01,D,1,s
2024-04-01,A,0,n
2024-04-01,B,0,s
2024-05-01,A,1,n
2024-05-01,B,0,s
"""


@pytest.fixture(params=PLACES)
def cli(request):
    with upgraded("0005", request) as cli:
        yield cli


def test_charts_that_a_rename_joined_are_apart_again(cli):
    """Model B's units ran 30 + 28 + 20 months, less half a month for each of 7 returns."""
    assert one(cli("rate warranty --by model"), "exposure", model="B") == pytest.approx(74.5)
    cli.load("copy", cli.text("export warranty"), "--time-unit months")
    assert one(cli("rate copy --by model"), "exposure", model="B") == pytest.approx(74.5)


def test_tags_keep_their_order_through_a_correction_and_an_undo(cli):
    assert column(cli("units valves"), "site") == ["south", "south"]
    assert column(cli("units valves --known-at 10"), "site") == ["south", "north"]


def test_an_event_that_an_undo_brought_back_is_pointed_out_and_can_be_undone(cli):
    assert "fleetrel undo valves 10" in notes(cli("db verify"))
    cli("undo valves 10")
    assert cli("fleet show valves")["summary"]["modes"] == {}
    assert not notes(cli("db verify"))


def test_its_files_add_nothing_and_a_correction_by_hand_outlasts_an_undo(cli):
    lives = "age,status,mode,count,cost\n100,failed,{},3,20\n200,failed,seal,1,50\n500,running,,9,"
    for mode in ("baering", "bearing"):
        assert one(cli("import rig -", stdin=lives.format(mode)), "batch") is None
    assert one(cli("import disks - --tag site", stdin=INVENTORY), "batch") is None
    register = "unit,installed,site,lot\nP1,2024-01-01,north,L1\nP2,2024-01-01,north,L2"
    cli("import pumps - --tag site --tag lot --update", stdin=register)
    assert one(cli("units pumps"), "site lot", unit="P1") == ["south", "L1"]


def test_its_snapshots_take_a_late_day_a_reinstall_and_a_work_order(cli):
    late = cli("import disks -", stdin="date,unit,failure\n2024-02-01,A,1")
    assert "the install of A on 2024-03-01" in notes(late)
    cli("log install disks C --at 2024-06-15")
    cli("log failure disks B --at 2024-06-20")
    cli("import disks -", stdin="date,unit,failure\n2024-07-01,C,0")
    lives = [(row["unit"], row["age"], row["mode"]) for row in cli("sample disks")["rows"]]
    assert lives == [
        ("A", 31, "unknown"),
        ("A", 61, "unknown"),
        ("B", 171, "unknown"),
        ("C", 17, None),
        ("D", 60, "head"),
    ]
    cli("db verify")


def test_a_late_failure_does_not_hide_the_next_where_the_days_between_are_unknown(cli):
    late = cli("import disks -", stdin="date,unit,failure\n2024-04-15,A,1")
    assert "the install of A on 2024-04-16" in notes(late)
    assert column(cli("sample disks"), "age", unit="A") == [105, 15]


def test_undoing_a_snapshot_whose_day_was_not_recorded_restores_the_events_before_it(cli):
    cli("undo disks 2")
    assert one(cli("sample disks"), "age status", unit="B") == [122, "censored"]
    assert one(cli("units disks"), "state last_seen", unit="B") == ["in service", "2024-05-01"]
