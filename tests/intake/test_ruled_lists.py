"""What database shells, SAP and Markdown print around a table is no part of it."""

import pytest

from tests.helpers import column, notes, position

LISTS = {
    "SAP": """\
13.03.2025      Dynamic List Display      1
------------------------------------------
|Equipment|Installed |Failed    |Mode    |
|----------------------------------------|
|A        |14.01.2020|24.01.2020|"2 a|b  |
------------------------------------------
\f13.03.2025      Dynamic List Display      2
------------------------------------------
|Equipment|Installed |Failed    |Mode    |
|----------------------------------------|
|B        |14.01.2020|03.02.2020|seal    |
|*        |          |          |2       |
------------------------------------------
""",
    "psql": """\
 unit | installed  |   failed   |  mode
------+------------+------------+--------
 A    | 2020-01-14 | 2020-01-24 | "2 a|b
 B    | 2020-01-14 | 2020-02-03 | seal
(2 rows)
""",
    "MySQL": """\
+------+------------+------------+--------+
| unit | installed  | failed     | mode   |
+------+------------+------------+--------+
| A    | 2020-01-14 | 2020-01-24 | "2 a|b |
| B    | 2020-01-14 | 2020-02-03 | seal   |
+------+------------+------------+--------+
2 rows in set (0.00 sec)
""",
    "Markdown": """\
# Pumps

| unit | installed | failed | mode |
|:--|--:|:-:|---|
| A | 2020-01-14 | 2020-01-24 | "2 a\\|b |
| B | 2020-01-14 | 2020-02-03 | seal |
""",
    "box": """\
┌──────┬────────────┬────────────┬────────┐
│ unit │ installed  │ failed     │ mode   │
│ int8 │ date       │ timestamp  │ varchar│
├──────┼────────────┼────────────┼────────┤
│ A    │ 2020-01-14 │ 2020-01-24 │ "2 a|b │
│ B    │ 2020-01-14 │ 2020-02-03 │ seal   │
└──────┴────────────┴────────────┴────────┘
""",
    "sqlcmd": """\
Changed database context to 'plant'.
unit installed  failed     mode
---- ---------- ---------- ----------
A    2020-01-14 2020-01-24 "2 a|b
B    2020-01-14 2020-02-03 seal

(2 rows affected)
""",
}


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize("form", LISTS)
def test_a_ruled_list_gives_its_rows(cli, form, ending):
    cli.load("x", LISTS[form].replace("\n", ending).encode())
    lives = [(row["unit"], row["age"], row["mode"]) for row in cli("sample x")["rows"]]
    assert lives == [("A", 10, '"2 a|b'), ("B", 20, "seal")]


def test_text_outside_the_border_is_named_and_rows_keep_their_lines(cli):
    assert "skipped: line 7" in notes(cli.load("x", LISTS["SAP"]))
    assert column(cli("history x"), "line", event="install") == [5, 11]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LISTS["MySQL"].partition("02-03")[0], "line 5: this row of the list lacks a border"),
        (LISTS["sqlcmd"].replace("B    ", "B12345 "), "line 5: this line does not fit"),
    ],
    ids=["cut short", "out of line"],
)
def test_a_broken_list_is_refused_by_its_line(cli, text, message):
    cli("fleet create x")
    assert message in cli.refused("import x -", stdin=text)
    assert position(cli) == 0


@pytest.mark.parametrize(
    "text",
    [
        "unit,site\n----,----\nA,North\nB,South\n\n(2 rows affected)\n",
        "unit|site\n----|----\nA|North\n\n(1 row affected)\nunit|site\n----|----\nB|South\n",
        "unit\tsite\n====\t====\nA\tN\nB\tS\n(2 Zeilen betroffen)\nCompletion time: 2024-01-02\n",
        "```csv\nunit,price\n,$\nA,1\nB,2\n```\n",
        " unit\n------\n A\n B\n(2 rows)\n",
    ],
    ids=range(5),
)
def test_a_rule_or_a_footer_is_no_unit(cli, text):
    cli.load("x", text, options="--layout units --assume-install 2020-01-01")
    assert column(cli("units x"), "unit") == ["A", "B"]


def test_a_rule_in_the_middle_of_a_long_file_is_no_unit(cli, monkeypatch):
    for module in ("grid", "loading"):
        monkeypatch.setattr(f"fleetrel.intake.tables.{module}.PAGE_ROWS", 4)
    rows = [f"PUMP-{number},North" for number in range(12)]
    text = "\n".join(["unit,site", *rows[:5], "------,-----", *rows[5:]])
    cli.load("x", text, options="--layout units --assume-install 2020-01-01")
    assert len(cli("units x")["rows"]) == 12


def test_a_table_inside_a_note_does_not_make_a_csv_file_a_list(cli):
    note = "| part | kg |\n|---|---|\n| seal | 2 |"
    cli.load("x", f'unit,installed,note\r\nA,2020-01-01,"Parts\n{note}"\r\n'.encode())
    assert column(cli("history x"), "note") == [f"Parts\n{note}"]
