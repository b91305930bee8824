"""Each layout as spreadsheets and people save it gives the clean file's sample."""

import csv
import io
import json
import zipfile
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from random import Random

import pytest
import xlsxwriter
import xlwt

from fleetrel import limits
from fleetrel.domain.readings import TICKS
from fleetrel.intake.values.dates import DateReader
from fleetrel.intake.values.numbers import read_number, settle_mark
from tests.helpers import column, one, quickly

A, B, C = date(2023, 1, 25), date(2023, 3, 4), date(2023, 12, 13)
TABLES = {
    "events": [
        ["unit", "event", "at", "meter", "mode"],
        ["00417", "install", A, 0, None],
        ["00417", "failure", B, 12345.5, "Défaut"],
        [417, "install", B, 1000, None],
        [417, "removal", C, 2500.25, None],
    ],
    "units": [
        ["unit", "installed", "failed", "removed", "mode"],
        ["00417", A, B, None, "Défaut"],
        [417, B, None, C, None],
    ],
    "lives": [
        ["age", "status", "mode", "count"],
        [12345.5, "failed", "Défaut", 1],
        [1500.25, "censored", None, 1],
    ],
    "nevada": [["month", "shipped", B, C], [A, 2, 1, None]],
}
EXPECTED = {
    "events": [("00417", 12345.5, "défaut"), ("417", 1500.25, None)],
    "units": [("00417", 38, "défaut"), ("417", 284, None)],
    "lives": [(None, 12345.5, "défaut"), (None, 1500.25, None)],
    "nevada": [(None, 60.875, "unknown"), (None, 60.875, None)],
}


def text(
    rows, delimiter=",", dates=str, numbers=str, words=str, empty="", end="\n", above="", pad=0
):
    def cell(value):
        if isinstance(value, float) or value in (1000,):
            return numbers(value)
        return (
            empty
            if value is None
            else dates(value)
            if isinstance(value, date)
            else words(str(value))
        )

    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end).writerows(
        [*map(cell, row), *[""] * pad] for row in rows
    )
    return above + out.getvalue()


def dated(pattern):
    return lambda rows: text(rows, dates=lambda day: day.strftime(pattern)).encode()


def workbook(rows, date_cells=True, more=None):
    out = io.BytesIO()
    with xlsxwriter.Workbook(
        out, {"default_date_format": "dd/mm/yyyy" if date_cells else None}
    ) as book:
        book.add_worksheet("About").write(0, 0, "Exported from the plant system")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 0, "Pump records")
        for number, row in enumerate(rows, 2):
            sheet.write_row(number, 1, row)
        if more:
            more(book, sheet)
    return out.getvalue()


def old_workbook(rows, error_at=None):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet, dates = book.add_sheet("Data"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            if (i, j) == error_at:
                sheet.row(i).set_cell_error(j, "#REF!")
            else:
                sheet.write(i, j, value, *[dates] * isinstance(value, date))
    book.save(out)
    return out.getvalue()


def open_document(rows):
    def cell(value):
        kind = {str: "string", date: "date"}.get(type(value), "float")
        held = {
            "string": "",
            "date": f'office:date-value="{value}"',
            "float": f'office:value="{value}"',
        }[kind]
        inner = f"<text:p>{value}</text:p>"
        filled = f'<table:table-cell office:value-type="{kind}" {held}>{inner}</table:table-cell>'
        return "<table:table-cell/>" if value is None else filled

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            '<table:table table:name="S">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return out.getvalue()


def json_lines(rows):
    return "\n".join(
        json.dumps(dict(zip(map(str, rows[0]), row, strict=True)), default=str) for row in rows[1:]
    ).encode()


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


FORMS = {
    "clean": lambda rows: text(rows).encode(),
    **{
        name: lambda rows, name=name: text(rows).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "tabs": lambda rows: text(rows, "\t").encode(),
    "decimal commas": lambda rows: text(rows, ";", numbers=continental).encode(),
    "thousands": lambda rows: text(rows, numbers="{:,}".format).encode(),
    "thin spaces": lambda rows: text(
        rows, ";", numbers=lambda n: continental(n).replace(".", "\u202f")
    ).encode(),
    "CR LF": lambda rows: text(rows, end="\r\n").encode(),
    "CR": lambda rows: text(rows, end="\r").encode(),
    "titles": lambda rows: text(rows, above="Pump records, north\nDate,2024-01-05\n\n").encode(),
    "sep line": lambda rows: text(rows, "|", above="sep=|\n").encode(),
    "empty rows and columns": lambda rows: text(
        [rows[0], [], [None] * 9, *rows[1:], []], pad=2
    ).encode(),
    "shouting": lambda rows: text(rows, words=lambda word: f"  {word.upper()} ").encode(),
    "N/A": lambda rows: text(rows, empty="N/A").encode(),
    "dashes": lambda rows: text(rows, empty="-").encode(),
    **{
        p: dated(p)
        for p in (
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%d-%b-%y",
            "%B %d, %Y",
            "%Y%m%d",
            "%Y/%m/%d 00:00:00+00",
            "%m/%d/%Y 12:00 AM",
            "%a, %d %b %Y 02:00 +0200",
        )
    },
    "serials": lambda rows: text(rows, dates=lambda day: (day - date(1899, 12, 30)).days).encode(),
    "xlsx": workbook,
    "xlsx serials": lambda rows: workbook(rows, date_cells=False),
    "xls": old_workbook,
    "ods": open_document,
    "jsonl": json_lines,
}


@pytest.mark.parametrize("layout", quickly(2, TABLES))
def test_every_form_gives_the_clean_sample(cli, layout):
    for i, (form, write) in enumerate(FORMS.items()):
        settings = "--clock meter" * (layout in ("events", "lives"))
        assert cli.load(f"x{i}", write(TABLES[layout]), settings)["summary"]["layout"] == layout
        rows = cli(f"sample x{i}")["rows"]
        found = [
            (
                r["unit"] if layout in ("events", "units") else None,
                r["age"],
                r["mode"] and r["mode"].lower(),
            )
            for r in rows
        ]
        assert found == EXPECTED[layout], form


@pytest.mark.parametrize(
    ("age", "mode", "encoding"), [("12", "Износ", "cp1251"), ("１２", "磨损故障", "gbk")]
)
def test_another_code_page_is_not_taken_for_windows_1252(cli, age, mode, encoding):
    cli("fleet create x --clock meter")
    data = f"hours,mode\n{age},{mode}".encode(encoding)
    assert "--encoding" in cli.refused("import x -", stdin=data)
    cli(f"import x - --encoding {encoding}", stdin=data)
    assert one(cli("sample x"), "age mode") == [12, mode]


@pytest.mark.parametrize(("age", "options"), [("１５０．５", ""), ("long", "--value long=150.5")])
def test_the_decimal_mark_is_settled_on_numbers_as_they_are_read(cli, age, options):
    cli.load("x", f"hours,mode\n{age},wear", "--clock meter", options)
    assert one(cli("sample x"), "age") == 150.5


def test_a_serial_number_is_its_date(cli):
    cli.load("x", "unit,installed\na,45292\nb,45292.75")
    assert column(cli("history x"), "at") == ["2024-01-01", "2024-01-01T18:00:00Z"]


@pytest.mark.parametrize(
    ("order", "day"),
    [("dmy", "2024-04-03"), ("%m/%d/%Y", "2024-03-04"), ("DD/MM/YYYY", "2024-04-03")],
)
def test_date_format_settles_what_the_column_cannot(cli, order, day):
    cli.load("x", "unit,installed\na,03/04/2024", "", f"--date-format {order}")
    assert one(cli("history x"), "at") == day


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            lambda book, sheet: sheet.write_formula(4, 3, "=1/0", None, "#DIV/0!"),
            "line 5: column failed: '#DIV/0!'",
        ),
        (lambda book, sheet: sheet.write(1_000_000, 1_500, "stray"), "limit"),
        (lambda book, sheet: book.add_worksheet().write_row(0, 0, TABLES["units"][0]), "--sheet"),
    ],
)
def test_a_workbook_that_hides_something_is_refused(cli, more, message):
    cli("fleet create x")
    assert message in cli.refused("import x -", stdin=workbook(TABLES["units"], more=more))


def test_a_damaged_or_swollen_workbook_is_refused(cli, monkeypatch):
    cli("fleet create x")
    data = workbook(TABLES["units"])
    assert "cannot be read" in cli.refused("import x -", stdin=data[:500])
    assert "Its sheets: About, Data" in cli.refused("import x - --sheet nope", stdin=data)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "unpacks" in cli.refused("import x -", stdin=data)


def test_dates_read_back_whatever_their_form():
    random = Random(4)
    days = {
        "%d/%m/%Y": "dmy",
        "%m/%d/%Y": "mdy",
        "%d.%m.%Y": "dmy",
        "%Y-%m-%d": None,
        "%d %B %Y": None,
        "%b %d %Y": None,
    }
    for _ in range(300):
        (pattern, order), clock = (
            random.choice(list(days.items())),
            random.choice([" %H:%M:%S%z", " %I:%M:%S %p %z"]),
        )
        zone = timezone(timedelta(minutes=30 * random.randint(-24, 24)))
        moments = [
            datetime.fromtimestamp(random.randint(-2 * 10**9, 17 * 10**8), zone)
            for _ in range(random.randint(1, 4))
        ]
        texts, reader = [moment.strftime(pattern + clock) for moment in moments], DateReader()
        left = [name for name, against in reader.settle(texts).items() if against is None]
        if len(left) > 1:
            assert order in left
            assert all(moment.day <= 12 for moment in moments)
        else:
            reader.order = left[0]
            assert [reader.read(t) for t in texts] == [
                m.astimezone(UTC).timestamp() * 10**6 for m in moments
            ]


def test_numbers_read_back_or_are_left_unsettled_but_never_misread():
    random, settled = Random(5), 0
    for _ in range(1000):
        mark, group = random.choice([".,", ",.", ", ", ".'"])
        group = random.choice([group, ""])
        values = [
            Decimal(random.randrange(10 ** random.randint(1, 9))).scaleb(-random.randint(0, 4))
            for _ in range(2)
        ]
        texts = [f"{value:,f}".translate({ord(","): group, ord("."): mark}) for value in values]
        left = [name for name, against in settle_mark(texts).items() if against is None]
        assert mark in left
        if left == [mark]:
            settled += 1
            assert [Decimal(read_number(t, mark)) / TICKS for t in texts] == values
    assert settled > 700


@pytest.mark.parametrize("ending", ["csv", "xlsx", "jsonl"])
def test_awkward_text_stays_text_and_survives_the_round_trip(cli, ending):
    texts = [
        "=1+1",
        "+1",
        "-2",
        "@a",
        "'=b",
        "-",
        "N/A",
        "NA",
        '="07"',
        "007",
        "a\rb",
        'q"\n,;',
        "\x1b[2J",
        "[red]é",
        "#REF!",
        '"',
        "<r>a&b</r>",
    ]
    cli("fleet create x")
    for value in texts:
        assert (
            cli.run(
                "log install x --at 2020-01-01 --meter 1.234",
                f"--note={value}",
                f"--tag=t={value}",
                f"--id={value}",
                "--",
                value,
            ).exit_code
            == 0
        )
        assert (
            cli.run(
                "log failure x --at 2020-01-02 --meter 12345678.1234567891",
                f"--mode={value}",
                "--",
                value,
            ).exit_code
            == 0
        )
    cli.text(f"export x --output out.{ending}")
    if ending == "csv":
        with open("out.csv", newline="", encoding="utf-8") as file:
            assert not any(
                cell.startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row
            )
    if ending == "xlsx":
        assert b"<f>" not in zipfile.ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")
    cli("fleet create y")
    cli(f"import y out.{ending}")
    assert cli.text("export y") == cli.text("export x")
    assert sorted(column(cli("sample y"), "unit")) == sorted(texts)


def test_the_whole_log_exports_with_its_retractions_and_is_not_importable(cli):
    cli.load("x", text(TABLES["units"]))
    cli("log retract x 2 --reason wrong")
    cli.text("export x --log --output log.jsonl")
    log = [json.loads(line) for line in Path("log.jsonl").read_text("utf-8").splitlines()]
    assert [
        (e["position"], e["retracts"], e["retracted_by"]) for e in log if e["unit"] == "00417"
    ] == [(1, None, None), (2, None, 5), (5, 2, None)]
    assert "whole log" in cli.refused("import x log.jsonl --rejects bad.csv")
