"""Files as offices keep them, which must not be misread."""

from datetime import timedelta

import pytest
import xlsxwriter

from tests.helpers import column, notes, one, said, warned

HOURS = "--clock meter"
ROWS = "V1,2019-04-02,Y,Y,Y\nV2,2020-05-03,N,N,N\nV3,2021-06-04,Y,N,Y\n"
PLAIN = "unit,installed,buried,tested,locked\n"
CITY = "VALVE_ID,INST_DT,BURIED,TESTED,LOCKED\n"
MAPPED = "--map unit=VALVE_ID --map installed=INST_DT"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PLAIN + ROWS, ""),
        (CITY + ROWS, MAPPED),
        (CITY + ROWS.replace("Y,Y,Y", "Pump,Install,Failed"), MAPPED),
        (PLAIN + ROWS.replace("Y,N,Y", "Pump,Status,Failed"), ""),
        (f"Note: it has the date, unit, status, mode, type\n{PLAIN}{ROWS}", ""),
        (f"unit,installed,failed,mode,note\n{CITY}{ROWS}", MAPPED),
        (f"Report date,2024-01-01,,,\nUnit,All,,,\n,,,,\n{PLAIN}{ROWS}", ""),
        (f"{PLAIN}# these are valves\n{ROWS}Total,3,,,\nSource: the asset system", ""),
        (f"{PLAIN}{'Old,2001-01-01,Y,Y,Y' + chr(10)}" * 70 + PLAIN + ROWS, "--header-row 141"),
        (f"{PLAIN},(date),Y/N,Y/N,Y/N\n{ROWS}Site A total,3,,,\nAverage,2,,,", ""),
    ],
    ids=range(10),
)
def test_the_header_is_found_among_flags_words_notes_and_totals(cli, text, options):
    cli.load("x", text, options=options)
    assert column(cli("history x"), "at") == ["2019-04-02", "2020-05-03", "2021-06-04"]


def test_a_header_row_that_is_not_there_is_refused(cli):
    cli("fleet create x")
    assert "nothing on line 9" in cli.refused("import x - --header-row 9", stdin=PLAIN + ROWS)
    cli.refused("import x - --header-row 0", stdin=PLAIN + ROWS, code=2)


def test_a_total_is_left_out_with_a_note_but_a_supplier_of_that_name_is_not(cli):
    result = cli.load("x", "make,hours,status\nTotal,10,F\nShell,20,S\nTOTAL:,30,", HOURS)
    assert "a note or units (line 4)" in notes(result)
    assert column(cli("sample x"), "age") == [10, 20]


def test_cause_0_is_censored_unless_a_status_says_otherwise(cli):
    text = "time,cause\n10,1\n20,0\n30,2\n40,0\n50,0\n60,0"
    assert "0 means censored" in said(cli.load("x", text, HOURS))
    assert one(cli("survival x --ages 60"), "reliability") == pytest.approx(5 / 6 * 3 / 4)
    cli.load("y", text, HOURS, "--set status=failed")
    assert cli("fleet show y")["summary"]["modes"]["0"] == 4
    cli.load(
        "z", "unit,installed,removed,cause\nA,2020-01-01,2020-02-01,0\nB,2020-01-01,2020-02-01,3"
    )
    assert column(cli("sample z"), "mode") == [None, "3"]


def test_a_repairable_units_count_is_of_its_failures_and_nothing_was_there_before(cli):
    text = "unit,hours,count,event\nV1,100,2,failed\nV1,400,0,end\nV2,400,0,end"
    result = cli.load("x", text, f"{HOURS} --repairable")
    assert result["findings"][0] == "Added 6 events. This is batch 1."
    assert one(result, "duplicates") == 0
    assert one(cli("rate x"), "failures exposure") == [2, 800]
    assert column(cli("units x"), "unit") == ["V1", "V2"]
    assert one(cli("import x -", stdin=text), "added duplicates") == [0, 6]
    assert "counts 2" in cli.refused("import x -", stdin=text.replace("V1,400,0", "V1,400,2"))


SPELLS = """unit,installed,failed,operating hours
W1,2021-01-04,2021-06-01,3000
W2,2021-06-02,,900
W1,2021-06-02,2022-02-01,3500
W2,2021-01-04,2021-06-01,3000
"""


def test_hours_that_run_backwards_between_spells_raise_a_question(cli):
    cli(f"fleet create x {HOURS}")
    refusal = cli.refused("import x - --rejects r.csv", stdin=SPELLS)
    assert "line 3: the reading 900 comes after 3000 on line 5" in refusal
    assert "--map usage=COLUMN" in refusal
    assert "line 3" in cli.refused("import x - --map 'meter=operating hours'", stdin=SPELLS)
    cli("import x - --map 'usage=operating hours'", stdin=SPELLS)
    assert column(cli("sample x"), "age") == [3000, 3500, 3000, 900]
    assert "one meter that runs on" in notes(cli.load("y", SPELLS.replace(",900", ",3900"), HOURS))


@pytest.mark.parametrize("settings", ["", "--repairable"])
def test_a_last_reading_below_the_rows_own_failure_is_refused(cli, settings):
    cli(f"fleet create x {HOURS} {settings}")
    text = "unit,install meter,failure meter,current meter\nA,0,3000,900"
    assert "900 comes after 3000" in cli.refused("import x -", stdin=text)


NODES = """site,node,in service,fault date,power,disk,cost
A,1,2020-01-01,2021-02-03,PSU,OK,10
A,1,2020-01-01,2021-09-03,0,head,20
B,1,2020-06-01,2022-03-04,,media,30
"""
JOINED = "--map unit=site+node --mode-columns power,disk"


def test_an_id_from_two_columns_and_a_mode_from_whichever_is_filled(cli):
    cli.load("x", NODES, "--repairable", JOINED)
    assert column(cli("units x"), "unit") == ["A/1", "B/1"]
    assert cli("fleet show x")["summary"]["modes"] == {"disk": 2, "power": 1}
    both = NODES.replace(",,media", ",x,media")
    cli.load("y", both, "--repairable", JOINED)
    assert column(cli("history y B/1"), "cost", event="failure") == [15, 15]
    cli("fleet create z")
    assert "the modes power, disk" in cli.refused(f"import z - {JOINED}", stdin=both)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (",1,2020-01-01", "is empty"),
        ("a/b,c,2020-01-01\na,b/c,2020-01-01", "other parts"),
        ("#REF!,1,2020-01-01", "spreadsheet error"),
    ],
)
def test_a_joined_id_needs_every_part_and_names_one_unit(cli, rows, fault):
    cli("fleet create x")
    assert fault in cli.refused(
        "import x - --map unit=site+node", stdin=f"site,node,installed\n{rows}"
    )


@pytest.mark.parametrize(
    ("bad", "told"),
    [("C,,\nD,,", "look worse"), ("C,,2021-01-01", "look better"), ("C,,\nD,,2021-01-01", "")],
)
def test_rejects_that_are_all_survivors_or_all_failures_are_warned_of(cli, bad, told):
    text = f"unit,installed,failed\nA,2020-01-01,2021-01-01\nB,2020-01-01,\n{bad}"
    result = cli.load("x", text, options="--rejects r.csv")
    assert warned(result) == ["rejects"] * bool(told)
    assert told in notes(result)


def test_a_year_that_lost_its_zero_and_a_year_of_the_last_century(cli):
    cli.load("x", "unit,installed\nA,7-Feb\nB,12-Mar\nC,60-Jan", options="--date-format %y-%b")
    assert column(cli("history x"), "at") == ["2007-02-01", "2012-03-01", "1960-01-01"]


def test_durations_are_hours_in_a_workbook_and_in_text(cli):
    with xlsxwriter.Workbook("f.xlsx") as book:
        sheet, span = book.add_worksheet(), book.add_format({"num_format": "[h]:mm"})
        sheet.write_row(0, 0, ["life", "status"])
        for row, hours in enumerate([1250.5, 7.25, 0.1], 1):
            sheet.write_datetime(row, 0, timedelta(hours=hours), span)
            sheet.write(row, 1, "F")
    cli(f"fleet create x {HOURS}")
    cli("import x f.xlsx")
    cli.load("y", "life,status\n1250:30,F\n7:15:00,F\n0:06,F", HOURS)
    for fleet in "xy":
        assert sorted(column(cli(f"sample {fleet}"), "age")) == [0.1, 7.25, 1250.5]
