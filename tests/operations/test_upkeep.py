"""Mending modes and tags without undoing anything."""

import io
from collections import Counter
from random import Random

import pytest

import fleetrel
from fleetrel.domain.modes import near_duplicates
from tests.helpers import SERVERS_WHEN_THOROUGH, Cli, column, notes, one, position, quickly, said

ORDERS = """unit,event,at,mode,id
A,install,2020-01-01,,
B,install,2020-01-01,,
A,failure,2020-02-01,Seal,
A,failure,2020-03-01,sael,w1
B,failure,2020-04-01,sael,
B,service,2020-05-01,sael,
B,failure,2020-06-01,motor,
"""


def modes(cli, fleet="x", more=""):
    return Counter(filter(None, column(cli(f"sample {fleet} {more}"), "mode")))


def test_a_rename_merges_follows_later_imports_and_can_be_taken_back(each_cli):
    cli = each_cli
    cli.load("x", ORDERS, "--repairable")
    assert "rename-mode x Seal sael" in notes(cli("fleet show x"))
    before, renamed = position(cli), cli("fleet rename-mode x SAEL seal")["summary"]
    assert (renamed["events"], renamed["merged"]) == (3, True)
    assert cli("fleet show x")["summary"]["modes"] == {"Seal": 3, "motor": 1}
    assert column(cli("rate x --per-mode"), "mode") == ["Seal", "motor", "all"]
    assert modes(cli, more=f"--known-at {before}") == {"Seal": 1, "sael": 2, "motor": 1}
    assert cli("rate x --mode sael")["rows"] == cli("rate x --mode seal")["rows"]
    for text in (ORDERS, ORDERS.replace("sael", "seal")):
        assert cli("import x - --update", stdin=text)["summary"]["batch"] is None
    cli("import x -", stdin=f"{ORDERS}A,failure,2020-07-01,Sael,\n")
    assert "has been renamed" in notes(cli("log failure x B --at 2020-08-01 --mode sael"))
    assert modes(cli) == {"Seal": 5, "motor": 1}
    cli(f"log retract x {renamed['position']} --reason 'they differ'")
    assert modes(cli) == {"Seal": 1, "sael": 4, "motor": 1}
    assert cli("import x -", stdin=ORDERS)["summary"]["batch"] is None
    cli("db verify")


@pytest.mark.parametrize("ending", quickly(1, ["csv", "xlsx", "jsonl", "parquet"]))
def test_every_new_event_and_field_survives_an_export_and_a_copy(cli, ending):
    cli.load("x", ORDERS, "--repairable")
    cli("fleet rename-mode x sael seel")
    cli("fleet rename-mode x seel seal")
    cli("log failure x A --at 2020-09-01T06:00 --restored 2020-09-01T07:20 --cost 0.10")
    cli("log service x A --at 2020-10-01 --mode seal --mode motor --cost 50 --downtime 3")
    for tags in ("lot=1", "lot=-", "lot=1", "site==n --at 2020-04-15"):
        cli(f"log tag x B --tag {tags}")
    cli.text(f"export x --output e.{ending}")
    cli("fleet create y --repairable")
    cli(f"import y e.{ending}")
    assert cli(f"import y e.{ending}")["summary"]["batch"] is None
    cli("db copy copy.db")
    for line in ("sample {} --by site", "rate {} --per-mode", "modes {}", "units {}"):
        expected = cli(line.format("x"))["rows"]
        assert cli(line.format("y"))["rows"] == expected == Cli("copy.db")(line.format("x"))["rows"]
    assert one(cli("log failure y A --at 2020-11-01 --mode sael"), "mode") == "Seal"
    for rename in column(cli("history y"), "position", event="rename"):
        cli(f"log retract y {rename} --reason r")
    assert modes(cli, "y")["sael"] == 3
    cli("db verify")


@SERVERS_WHEN_THOROUGH
def test_renames_in_any_order_agree_with_a_plain_table_of_names(store):
    random, fleet = Random(1), store.create_fleet("x", repairable=True)
    fleet.install("A", at="2020-01-01")
    names, given = {name: name for name in "abcde"}, []
    for number in range(25):
        now = sorted({names[mode] for mode in given})
        if number % 3 < 2:
            given.append(random.choice("abcde"))
            fleet.failure("A", at=f"2021-01-{number + 1:02}", mode=given[-1])
        elif (new := random.choice("abcde")) != (old := random.choice(now)):
            fleet.rename_mode(old, new)
            target = new if names[new] == old else names[new]
            names = {k: target if v == old else v for k, v in names.items()} | {old: target}
        assert fleet.sample().mode_counts() == Counter(map(names.get, given))


def test_a_rename_of_case_and_bad_renames(cli):
    cli.load("x", ORDERS, "--repairable")
    cli("fleet rename-mode x motor Motor")
    assert one(cli("log failure x A --at 2021-01-01 --mode MOTOR"), "mode") == "Motor"
    before = position(cli)
    assert "cannot be named" in cli.refused("fleet rename-mode x seal ALL")
    assert "has no mode 'pump'" in cli.refused("fleet rename-mode x pump seal")
    assert "is empty" in cli.refused("fleet rename-mode x seal ''")
    assert "already named" in cli.refused("fleet rename-mode x seal Seal", code=2)
    assert "has no mode" in cli.refused("fleet rename-mode x sael unknown")  # of its service
    assert position(cli) == before


def test_a_file_may_not_rename_what_is_recorded(cli):
    cli.load("x", ORDERS, "--repairable")
    text = "unit,event,at,mode,renamed_from\n,rename,,seal,sael"
    assert "rename-mode x sael Seal" in cli.refused("import x -", stdin=text)


def test_an_import_can_be_undone_after_a_rename_and_new_tags(cli):
    register = "unit,installed,failed,mode,lot\nA,2020-01-01,2020-02-01,sael,1\nB,2020-01-01,,,2"
    cli.load("x", register)
    cli("fleet rename-mode x sael seal")
    cli("import x - --tag lot", stdin=register)
    cli("undo x 3")
    assert column(cli("sample x"), "lot") == [None, None]
    cli("import x - --tag lot", stdin=register)
    cli("undo x 1")
    summary = cli("fleet show x")["summary"]
    assert (summary["units"], summary["modes"], summary["tags"]) == (0, {}, {})


@SERVERS_WHEN_THOROUGH
def test_a_mode_that_is_corrected_away_stops_appearing(each_cli):
    cli = each_cli
    cli.load("x", ORDERS, "--repairable")
    before = position(cli)
    cli(f"log correct x {before} --mode seal --reason teardown")
    cli("log check x A --at 2021-01-01")
    for known_at, listed in ((before, True), (before + 2, False), (before + 3, False)):
        assert (
            "motor" in column(cli(f"rate x --per-mode --known-at {known_at}"), "mode")
        ) == listed
    assert "motor" not in cli.text("fleet show x")
    assert cli("rate x --mode motor")["summary"]["failures"] == 0


def test_near_duplicates_are_slips_and_not_codes_or_opposites():
    slips = {
        "sael": "seal",
        "Bearings": "bearing",
        "leak, oil": "oil leak",
        "over-heat": "overheat",
    }
    others = ["DBE", "SBE", "pump 1", "pump 2", "inlet valve", "outlet valve", "phase A", "phase B"]
    counts = dict.fromkeys([*slips, *others], 1) | dict.fromkeys(slips.values(), 9)
    assert dict(near_duplicates(counts)) == slips


def spells(result, tag):
    return [(r[tag], r["unit"], r["entry"], r["age"], r["mode"]) for r in result["rows"]]


@SERVERS_WHEN_THOROUGH
def test_a_tag_holds_from_its_date_or_else_from_the_install(each_cli):
    cli = each_cli
    cli.load("x", "unit,installed,failed,tag:site\nA,2020-01-01,2020-01-31,n\nB,2020-01-01,,n")
    before = position(cli)
    assert "from its install" in said(cli("log tag x B --tag lot=7 --tag site=e"))
    moved = cli("log tag x A --tag site=s --at 2020-01-11")["summary"]["position"]
    assert spells(cli("sample x --by site"), "site") == [
        ("e", "B", 0, 31, None),
        ("n", "A", 0, 10, None),
        ("s", "A", 10, 30, "unknown"),
    ]
    assert spells(cli("sample x"), "site") == [
        ("s", "A", 0, 30, "unknown"),
        ("e", "B", 0, 31, None),
    ]
    assert column(cli("sample x --as-of 2020-01-05"), "site") == ["n", "e"]
    assert column(cli("units x --where site=n"), "unit") == []
    assert column(cli(f"sample x --known-at {before}"), "site") == ["n", "n"]
    cli(f"log retract x {moved} --reason r")
    assert column(cli("sample x"), "site") == ["n", "e"]
    assert "has no install" in cli.refused("log tag x C --tag a=b")
    assert "before it was installed" in cli.refused("log tag x A --tag a=b --at 2019-01-01")
    assert "no tag" in cli.refused("log tag x A")
    cli("db verify")


def test_a_tag_lasts_through_shelf_and_new_life_until_an_install_names_it(cli):
    rows = ["A,2020-01-01,,2020-01-11,", "A,2020-02-01,2020-02-06,,", "A,2020-03-01,2020-03-03,,"]
    cli.load("x", "\n".join(["unit,installed,failed,removed,tag:site", *rows, "A,2020-04-01,,,w"]))
    assert "gives site=w" in notes(cli("log tag x A --tag site=n"))
    cli("log tag x A --tag site=s --at 2020-01-20")
    assert spells(cli("sample x --by site"), "site") == [
        ("n", "A", 0, 10, None),
        ("s", "A", 10, 15, "unknown"),
        ("s", "A", 0, 2, "unknown"),
        ("w", "A", 0, 1, None),
    ]


def test_on_a_meter_a_tag_holds_from_its_reading(cli):
    cli.load("x", "unit,event,meter\nA,install,0\nA,failure,900", "--clock meter --repairable")
    assert "no reading" in cli.refused("log tag x A --tag site=s --at 2020-01-01")
    cli("log tag x A --tag site=n")
    cli("log tag x A --tag site=s --meter 400")
    exposures = [
        (g["site"], g["exposure"], g["failures"])
        for g in cli("rate x --by site")["summary"]["groups"]
    ]
    assert exposures == [("n", 400, 0), ("s", 500, 1)]


REGISTER = "unit,installed,lot,site\nA,2020-01-01,1,n\nB,2020-01-01,2,n\nC,2020-01-01,3,n\n"


@SERVERS_WHEN_THOROUGH
def test_a_register_imported_again_adds_tags_and_with_update_corrects_them(each_cli):
    cli = each_cli
    cli.load("x", REGISTER, options="--tag lot")
    cli("log failure x A --at 2020-06-01")
    cli("log correct x 3 --at 2020-01-02 --tag lot=9 --reason 'the plate'")
    moved = REGISTER.replace("2,n", "5,s")
    result = cli("import x - --tag lot --tag site", stdin=moved)
    assert one(result, "added updated changed") == [0, 3, 1]
    assert "B (line 3, event 2)" in notes(result)
    assert [(r["lot"], r["site"]) for r in cli("sample x")["rows"]] == [
        ("1", "n"),
        ("2", "s"),
        ("9", "n"),
    ]
    assert one(cli("import x - --tag lot --update", stdin=moved), "updated") == 1
    assert [(r["lot"], r["site"]) for r in cli("sample x")["rows"]] == [
        ("1", "n"),
        ("5", "s"),
        ("9", "n"),
    ]
    assert cli("import x - --tag lot --tag site --update", stdin=moved)["summary"]["batch"] is None
    assert cli("fleet show x")["summary"]["tags"]["lot"] == ["1", "5", "9"]
    assert column(cli("sample x"), "mode") == ["unknown", None, None]
    cli("db verify")


def test_tags_come_from_a_plain_list_or_for_assumed_installs(cli):
    orders = "unit,date,site\nA,2020-06-01,n"
    asked = "--set event=failure --assume-install 2020-01-01"
    cli.load("x", orders, options=asked)
    cli(f"import x - {asked} --tag site", stdin=orders)
    assert "--set event=tag" in cli.refused("import x - --tag lot", stdin="unit,lot\nA,7")
    for added in (1, 0):
        assert (
            one(cli("import x - --tag lot --set event=tag", stdin="unit,lot\nA,7"), "added")
            == added
        )
    assert one(cli("sample x"), "site lot") == ["n", "7"]


LIVES = "hours,status,lot\n10,F,x\n10,F,y\n20,S,y\n30,F,x\n"


def test_lives_with_no_ids_take_a_forgotten_tag_and_stay_the_same_units(cli):
    def lots():
        return sorted((row["age"], row["lot"]) for row in cli("sample x")["rows"])

    cli.load("x", LIVES, "--clock meter")
    assert one(cli("import x - --tag lot", stdin=LIVES), "added updated") == [0, 4]
    assert lots() == [(10, "x"), (10, "y"), (20, "y"), (30, "x")]
    header, *rows = LIVES.splitlines()
    later = "\n".join([header, "40,F,z", *reversed(rows)])
    assert one(cli("import x - --tag lot", stdin=later), "added updated changed") == [2, 0, 0]
    assert one(cli("import x -", stdin=later), "added") == 0
    cli("import x - --tag lot --update", stdin=later.replace("30,F,x", "30,F,w"))
    assert lots() == [(10, "x"), (10, "y"), (20, "y"), (30, "w"), (40, "z")]


def test_equal_lives_of_another_file_or_another_site_are_other_units(cli):
    cli.load("x", LIVES, "--clock meter")
    other = "hours,status,lot\n30,F,z\n50,F,z\n60,S,z\n"
    assert "taken to be others" in notes(cli("import x - --tag lot", stdin=other))
    cli.load("y", LIVES, "--clock meter", "--set tag:site=a")
    cli("import y - --set tag:site=b --update", stdin=LIVES)
    assert [cli(f"fleet show {name}")["summary"]["units"] for name in "xy"] == [7, 8]


def chart(rows):
    months = [f"2024-{month:02}" for month in range(1, len(rows) + 2)]
    lines = [[months[i], size, *[""] * i, *returns] for i, (size, returns) in enumerate(rows)]
    return "\n".join(
        ",".join(map(str, line)) for line in [["month", "shipped", *months[1:]], *lines]
    )


def test_a_chart_that_revises_an_earlier_month_needs_update_and_can_be_undone(each_cli):
    cli = each_cli
    cli.load("x", chart([(10, [2, 1]), (8, [1])]))
    first, revised = cli("life-table x")["rows"], chart([(10, [1, 1, 2]), (7, [1, 0]), (5, [1])])
    refusal = cli.refused("import x -", stdin=revised)
    assert "line 2: Its returns in 2024-02" in refusal
    assert "7 shipped, where 8" in refusal
    assert "--update" in refusal
    assert one(cli("import x - --update", stdin=revised), "added retracted") == [8, 2]
    assert cli("import x -", stdin=revised)["summary"]["batch"] is None
    cli("undo x 2")
    assert cli("life-table x")["rows"] == first
    assert "Nothing of batch 2" in cli.refused("undo x 2")


def test_imports_that_are_undone_in_reverse_give_each_earlier_state(cli):
    cli("fleet create x")
    counts = [1, 3, 2, 4]
    for count in counts:
        cli("import x - --update", stdin=chart([(10, [1, count]), (5, [0])]))
    for batch in (4, 3, 2):
        cli(f"undo x {batch}")
        assert cli("fleet show x")["summary"]["modes"] == {"unknown": 1 + counts[batch - 2]}
    cli("undo x 1")
    assert cli("fleet show x")["summary"]["units"] == 0


def test_a_list_of_tags_goes_back_to_an_earlier_value_with_update(cli):
    cli.load("x", "unit,installed\nA,2020-01-01")
    for site in "xyx":
        result = cli("import x - --set event=tag --tag site", stdin=f"unit,site\nA,{site}")
    assert (one(result, "changed"), one(cli("units x"), "site")) == (1, "y")
    cli("import x - --set event=tag --tag site --update", stdin="unit,site\nA,x")
    assert one(cli("units x"), "site") == "x"


def test_any_run_of_revised_charts_ends_as_the_last_one_alone(file):
    random = Random(2)
    with fleetrel.open(file) as store:
        kept = store.create_fleet("kept")
        for number, size in enumerate([2, 2, 3, 3, 3, 4, 4, 4, 4, 5]):
            returns = [[random.randrange(3) for _ in range(size - i)] for i in range(size)]
            text = chart([(sum(own) + random.randint(1, 2), own) for own in returns])
            fresh = store.create_fleet(f"fresh{number}")
            for fleet in (kept, fresh):
                fleetrel.analyses.import_file(fleet, io.StringIO(text), update=True)
            ours, theirs = (
                fleetrel.analyses.rate(each, per="month").rows for each in (kept, fresh)
            )
            assert ours == [pytest.approx(row) for row in theirs]
