"""A stray quote never swallows rows, and a real cell of several lines stays whole."""

import csv
import io
from random import Random

import pytest

from fleetrel.intake.formats.source import inputs
from fleetrel.intake.options import Options
from fleetrel.intake.tables import grid
from fleetrel.intake.tables.opening import open_grid
from tests.helpers import column, one, position


def table_of(path):
    return open_grid(inputs([path], Options()), Options())


HEAD = ["unit|event|at|note", "A|install|2020-01-01|new", "B|install|2020-01-01|new"]
delimiters = pytest.mark.parametrize("delimiter", "\t,;")


def file(delimiter, *lines, end="\n"):
    return end.join([*lines, ""]).replace("|", delimiter)


@delimiters
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize("third", [None, '"', "worn", '"worn, badly"'])
def test_ditto_marks_leave_each_row_its_own(cli, delimiter, end, third):
    lines = ['A|failure|2021-01-01|"', 'B|failure|2021-02-01|"']
    lines += [f"C|install|2021-03-01|{third}"] if third else []
    cli.load("x", file(delimiter, *HEAD, *lines, end=end))
    log = cli("history x")
    assert column(log, "at", event="failure") == ["2021-01-01", "2021-02-01"]
    assert column(log, "line") == list(range(2, 4 + len(lines)))
    assert column(log, "note")[2:] == ['"', '"', *([third.strip('"') or '"'] if third else [])]


@delimiters
@pytest.mark.parametrize(
    "lines",
    [
        ['A|failure|2021-01-01|"big leak', 'B|failure|2021-02-01|pipe 3"'],
        ['A|failure|2021-01-01|"', "B|failure|2021-02-01", 'C|install|2021-03-01|pipe 3"'],
        ['A|failure|2021-01-01|"leak', 'B| failure| 2021-02-01| pipe 3"'],
    ],
    ids=["inch mark", "a short row between", "spaced"],
)
def test_a_quote_that_joins_whole_rows_is_not_guessed_at(cli, delimiter, lines):
    cli("fleet create x")
    text = file(delimiter, *HEAD, *lines)
    message = cli.refused("import x - --rejects bad.csv", stdin=text)
    assert f"line 4: a quote joins this line and those up to line {3 + len(lines)}" in message
    assert position(cli) == 0
    assert one(cli("import x - --multiline --dry-run", stdin=text), "added") == 3
    assert one(cli("import x - --no-multiline", stdin=text), "added") == 2 + len(lines)
    assert column(cli("history x"), "note")[-1] == 'pipe 3"'


@pytest.mark.parametrize(
    ("note", "end"),
    [
        ("leak\nat the flange", "\n"),
        ("\nleak\n", "\n"),
        ("checked:\nseal, shaft, 2 bolts, and the guard", "\n"),
        ("overhaul\nat 12,000 h, cost $1,200", "\n"),
        ("\na,b,c,d\n", "\n"),
        ("vibration:\r\n1,2,3,4,5,6,7,8,9,10,11,12", "\r\n"),
        ("as logged:\nB,failure,2021-02-01,leak", "\r\n"),
    ],
    ids=[
        "short lines",
        "blank lines",
        "a sentence",
        "sums",
        "a list",
        "readings",
        "as a spreadsheet saves it",
    ],
)
def test_a_real_cell_of_several_lines_needs_no_option(cli, note, end):
    cli.load("x", file(",", *HEAD, f'A|failure|2021-01-01|"{note}"', end=end))
    assert one(cli("history x"), "note", event="failure") == note.strip()


@delimiters
def test_two_ditto_marks_in_a_line_do_not_shift_its_columns(cli, delimiter):
    lines = [
        "unit|site|installed|note|failed",
        "A|x|2020-01-01|new|",
        'B|"|2020-01-02|"|2021-01-01',
    ]
    cli.load("x", file(delimiter, *lines))
    assert one(cli("sample x"), "age status", unit="B") == [365, "failed"]


@pytest.mark.parametrize(
    "lines",
    [
        ["unit|installed|site|maker|failed|", 'B|2020-01-02|"|"|2021-01-01|'],
        ["unit|installed|site|failed|size", 'B|2020-01-02|"|2021-01-01|2"'],
        ["unit|installed|note|failed", 'A|2020-01-01|"', 'B|2020-01-02|"|2021-01-01'],
        ["unit|installed|failed|note\r", 'A|2020-01-01||"', 'B|2020-01-02|2021-01-01|"\r'],
        ["unit|installed|failed|note", 'A|1 Jan 2020||"', 'B| 2 Jan 2020| 1 Jan 2021| "'],
        ["note|unit|installed|failed", '"|A|2020-01-01|', '"|B|2020-01-02|2021-01-01'],
        ["unit|site|installed|failed|note", 'A|x|2020-01-01||"', 'B|"|2020-01-02|2021-01-01|'],
    ],
    ids=["trailing delimiter", "inch mark", "short row", "mixed ends", "spaced", "first", "apart"],
)
@delimiters
def test_a_failure_beside_a_ditto_mark_stays_with_its_unit(cli, delimiter, lines):
    cli.load("x", file(delimiter, *lines))
    assert one(cli("sample x"), "unit age", status="failed") == ["B", 365]
    assert len(cli("sample x")["rows"]) == len(lines) - 1


@pytest.mark.parametrize(
    "lines",
    [
        ["unit|installed|note|failed", 'A|2020-01-01|"big leak', 'B|2020-01-01|2"|2021-01-01'],
        ["unit|note|installed", 'A|"big|2020-01-01', 'B|pipe 2"|2020-01-01'],
        ["note|unit|installed", '"big|A|2020-01-01', 'pipe 2"|B|2020-01-01'],
        ['unit|installed|"note', 'A|2020-01-01|pipe 2"', "B|2020-01-01|"],
        ["unit|site|note|installed", 'A|"||2020-01-01', 'B||pipe 2"|2020-01-01'],
    ],
    ids=["short row", "before the date", "first column", "in the header", "a later column"],
)
@delimiters
def test_a_stray_quote_is_caught_in_any_column(cli, delimiter, lines):
    cli("fleet create x")
    assert "a quote joins" in cli.refused("import x -", stdin=file(delimiter, *lines))


def test_notes_as_people_write_them_need_no_option_in_any_column(tmp_path):
    """As pandas, R and databases save them: every line ends in LF."""
    random = Random(8)
    phrases = ["new pump", "seal", "2 bolts", "at 12,000 h", "on 2021-02-03", '3" pipe', "ok", "14"]
    for _ in range(300):
        place = random.randrange(5)
        rows = [["unit", "installed", "failed", "mode"]]
        rows += [[f"P-{i}", "2020-01-01", random.choice(["", "2021-01-01"]), ""] for i in range(3)]
        for row in rows:
            lines = (", ".join(random.sample(phrases, random.randint(1, 5))) for _ in range(3))
            row.insert(place, "note" if row is rows[0] else "Seen: " + "\nThen ".join(lines))
        with open(tmp_path / "f.csv", "w", newline="") as out:
            csv.writer(out, lineterminator="\n").writerows([["Pump register"], *rows])
        assert [row for _, page in table_of("f.csv").body() for row in page] == rows[1:]


def test_a_header_may_be_wrapped_under_a_title(cli):
    cli.load("x", 'Pump register\nunit,"Install\ndate",failed\nA,2020-01-01,2020-02-01\n')
    assert one(cli("sample x"), "age") == 31


def test_a_ditto_mark_is_not_a_mode(cli):
    cli("fleet create x --clock meter")
    message = cli.refused("import x -", stdin='age\tmode\n5\twear\n7\t"\n9\t"\n')
    assert "ditto mark: 2 rows" in message


def test_rows_and_their_lines_are_the_same_in_pages_of_any_size(monkeypatch, tmp_path):
    """Against the csv module's own writer, with cells that are awkward but lawful."""
    random = Random(3)
    for _ in range(60):
        pieces = ["a", "1", ",", '"', "\n", "é", " x"]
        rows = [
            [f"u{i}", "2020-01-01", "n" + "".join(random.choices(pieces, k=random.randrange(5)))]
            for i in range(random.randint(1, 12))
        ]
        out = io.StringIO()
        csv.writer(out).writerows([["unit", "installed", "note"], *rows])
        (tmp_path / "f.csv").write_bytes(out.getvalue().encode())
        monkeypatch.setattr(grid, "PAGE_ROWS", random.randint(1, 5))
        pages = list(table_of("f.csv").body())
        assert [row for _, page in pages for row in page] == rows
        lines = out.getvalue().split("\n")
        for numbers, page in pages:
            assert [lines[n - 1].split(",")[0] for n in numbers] == [row[0] for row in page]
