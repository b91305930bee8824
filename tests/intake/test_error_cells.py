"""A cell that holds an error never passes for an empty one: a failure would be lost."""

import io
import re
import struct
import zipfile
from datetime import date

import pytest
import xlsxwriter

from tests.helpers import column, notes, one, position
from tests.intake.test_formats import old_workbook, open_document

DAY = date(2020, 1, 1)
ROWS = [["unit", "installed", "failed"], ["a", DAY, date(2022, 1, 1)], ["b", DAY, None]]
SHEET = "xl/worksheets/sheet1.xml"
BROKEN = '<c r="C3" t="e"><f>DATEVALUE("x")</f><v>#VALUE!</v></c>'


def workbook(more=None):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet("Data")
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row[:2] if row[2] is None else row)
        if more:
            more(book, sheet)
        sheet.write_formula("C3", '=DATEVALUE("x")', None, "#VALUE!")
    return out.getvalue()


def rewritten(data, change, rename=str):
    """The zip with `change(name, text)` made to every part."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(rename(name), change(name, old.read(name).decode()))
    return out.getvalue()


def with_sheet(change):
    return rewritten(workbook(), lambda name, text: change(text) if name == SHEET else text)


def with_cell(cell):
    def change(text):
        assert BROKEN in text
        return text.replace(BROKEN, cell)

    return with_sheet(change)


def chart_sheet(book, sheet):
    """Its part is named sheet1.xml too, in another folder."""
    chart = book.add_chart({"type": "line"})
    chart.add_series({"values": "=Data!$B$2:$B$3"})
    book.add_chartsheet().set_chart(chart)


def prefixed(text):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", text).replace("xmlns=", "xmlns:x=")


def open_document_with(cell):
    """The first run of empty cells is one element, as spreadsheets write it."""
    rows = [[None, None, *row] for row in ROWS]

    def change(name, text):
        text = text.replace("<table:table-cell/>" * 2, EMPTY_PAIR)
        text = text.replace("<table:table-row>", EMPTY_ROWS + "<table:table-row>", 1)
        text = text.replace(" xmlns:text", ' xmlns:calcext="urn:calcext" xmlns:text')
        return text.replace("<table:table-cell/>", cell)

    return rewritten(open_document(rows), change)


EMPTY_PAIR = '<table:table-cell table:number-columns-repeated="2"/>'
EMPTY_ROWS = f'<table:table-row table:number-rows-repeated="2">{EMPTY_PAIR}</table:table-row>'


def binary_workbook(last_cell):
    """The least that is an xlsb, by the record types of [MS-XLSB]."""

    def record(kind, body=b""):
        head = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return head + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    sheet = record(0x94, struct.pack("<4I", 0, 2, 0, 2)) + record(0x91)
    for number, row in enumerate(ROWS):
        sheet += record(0, struct.pack("<I", number) + bytes(13))
        for place, value in enumerate(row):
            kind, body = (6, wide(str(value))) if value else last_cell
            sheet += record(kind, struct.pack("<2I", place, 0) + body)
    book = record(0x9C, bytes(8) + wide("rId1") + wide("Data")) + record(0x90) + record(0x84)
    links = '<Relationships><Relationship Id="rId1" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("xl/workbook.bin", book)
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(0x92))
        archive.writestr(
            "xl/_rels/workbook.bin.rels",
            links.format(f"{kinds}/worksheet", "worksheets/sheet1.bin"),
        )
    return out.getvalue()


FORMS = {
    "plain": (workbook, "'#VALUE!' in cell C3"),
    "beside a chart sheet": (lambda: workbook(chart_sheet), "'#VALUE!' in cell C3"),
    "prefixed tags": (lambda: with_sheet(prefixed), "'#VALUE!' in cell C3"),
    "no references": (
        lambda: with_sheet(lambda text: re.sub(r' r="\w+"', "", text)),
        "'#VALUE!' in cell C3",
    ),
    "other quotes, order and spacing": (
        lambda: with_cell("<c\n t='e' r='C3'>\n <v>#REF!</v>\n</c>"),
        "'#REF!' in cell C3",
    ),
    "another part name": (
        lambda: rewritten(
            workbook(),
            lambda name, text: text.replace('"worksheets/sheet1', '"/xl/worksheets/data'),
            lambda name: name.replace("sheet1", "Data"),
        ),
        "'#VALUE!' in cell C3",
    ),
    "an error with no text": (lambda: with_cell('<c r="C3" t="e"/>'), "'#ERROR!' in cell C3"),
    "a new kind of error": (
        lambda: with_cell('<c r="C3" t="e"><v>#SPILL!</v></c>'),
        "C3",
    ),
    "a shared formula, not calculated": (
        lambda: with_cell('<c r="C3"><f t="shared" si="0"/></c>'),
        "'#UNCALCULATED!' in cell C3",
    ),
    "a formula for text, not calculated": (
        lambda: with_cell('<c r="C3" t="str"><f>A1</f></c>'),
        "'#UNCALCULATED!' in cell C3",
    ),
    "xls": (lambda: old_workbook(ROWS, error_at=(2, 2)), "'#REF!' in cell C3"),
    "xlsb": (lambda: binary_workbook((11, b"\x07" + bytes(10))), "'#DIV/0!' in cell C3"),
    "ods": (
        lambda: open_document_with(
            '<table:table-cell office:value-type="string" office:string-value="" '
            'calcext:value-type="error"><text:p>Err:502</text:p></table:table-cell>'
        ),
        "'#ERROR!' in cell E5",
    ),
    "ods that does not mark its errors": (
        lambda: open_document_with(
            '<table:table-cell table:formula="of:=1/0" office:value-type="float" '
            'office:value="0"><text:p>#DIV/0!</text:p></table:table-cell>'
        ),
        "'#DIV/0!' in cell E5",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_error_under_failed_is_refused_by_its_cell(cli, form):
    write, message = FORMS[form]
    cli("fleet create x")
    assert message in cli.refused("import x -", stdin=write())
    assert position(cli) == 0


def test_a_formula_that_gives_no_text_is_an_empty_cell(cli):
    result = cli.load("x", with_cell('<c r="C3" t="str"><f>""</f><v></v></c>'))
    assert (one(result, "added"), result["notes"]) == (3, [])


def test_an_ods_formula_that_gives_the_word_error_is_text(cli):
    cell = (
        '<table:table-cell table:formula="of:=A1" office:value-type="string" '
        'office:string-value="error"><text:p>error</text:p></table:table-cell>'
    )
    cli.load("x", open_document_with(cell), options="--value error=")
    assert one(cli("sample x"), "running", unit="b")


def test_an_xls_that_cannot_be_searched_for_errors_says_so(cli, monkeypatch):
    def malformed(**_):
        raise AssertionError  # as xlrd does for a wrong count of shared strings

    assert not cli.load("x", old_workbook(ROWS))["notes"]
    monkeypatch.setattr("xlrd.open_workbook", malformed)
    assert "could not be searched" in notes(cli.load("y", old_workbook(ROWS)))


def test_an_error_in_a_merged_cell_is_in_each_of_its_rows(cli):
    def merge(book, sheet):
        sheet.write_row(3, 0, ["c", DAY])
        sheet.merge_range("C3:C4", "", book.add_format())

    result = cli.load("x", workbook(merge), options="--rejects bad.csv")
    assert one(result, "added rejected") == [2, 2]


def test_the_limit_on_a_sheets_span_holds_however_its_xml_is_written(cli):
    cli("fleet create x")
    data = with_cell("<c r='XFD3'><v>1</v></c>")
    assert "16,384 columns" in cli.refused("import x -", stdin=data)


def test_failed_lookups_are_empty_and_are_counted(cli):
    rows = "unit,installed,failed,note\na,2020-01-01,#N/A,#N/A\nb,2020-01-01, #n/a ,\n"
    result = cli.load("x", rows + "c,2020-01-01,N/A,")
    assert "Column failed has #N/A in 2 cells (line 2, line 3)" in notes(result)
    assert len(result["notes"]) == 1
    assert column(cli("sample x"), "running") == [True] * 3
    result = cli.load("y", with_cell('<c r="C3" t="e"><v>#N/A</v></c>'))
    assert "#N/A in 1 cell (cell C3)" in notes(result)


def test_failed_lookups_in_a_file_of_counts_are_counted(cli):
    result = cli("calc life-table - --units 9", stdin="end,failures\n1,2\n2,#N/A")
    assert "#N/A in 1 cell (line 3)" in notes(result)


@pytest.mark.parametrize("error", ["#CALC!", "#WERT!", "#¡VALOR!", "#ИМЯ?", "#NV", "########"])
def test_an_error_is_no_mode_in_any_language(cli, error):
    cli("fleet create x --clock meter")
    message = cli.refused("import x -", stdin=f"age,mode\n5,wear\n7,{error}")
    assert f"line 3: column mode: '{error}' is a spreadsheet error" in message


def test_text_that_only_starts_with_a_hash_is_text(cli):
    cli.load("x", "age,mode\n5,#2 bearing\n7,#12!\n9,#A", "--clock meter")
    assert sorted(column(cli("sample x"), "mode")) == ["#12!", "#2 bearing", "#A"]


def test_only_does_not_leave_a_row_out_for_an_error(cli):
    rows = "unit,installed,site,kind\n" + "\n".join(
        f"{unit},2020-01-01,{cells}"
        for unit, cells in enumerate(["A,pump", "#REF!,pump", "#REF!,fan", "#N/A,pump"])
    )
    result = cli.load("x", rows, options="--only site=A --only kind=pump --rejects bad.csv")
    assert one(result, "added rejected filtered") == [1, 1, 2]
    assert "Column site has #N/A in 1 cell (line 5)" in notes(result)


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        ("unit,installed,failed\na,0,45000\nb,0,#REF!", "--clock meter"),
        ("unit,installed,removed,failed\na,2020-01-01,2143-03-17,1\nb,2020-01-01,,#REF!", ""),
    ],
    ids=["readings", "flags"],
)
def test_one_error_does_not_change_how_the_rest_of_its_column_reads(cli, rows, settings):
    rows = rows.replace("2020", "1900").replace("2143", "2023")
    assert one(cli.load("x", rows, settings, "--rejects bad.csv"), "rejected") == 1
    assert one(cli("sample x"), "unit age status") == ["a", 45000, "failed"]


def test_value_can_say_what_an_error_means(cli):
    cli.load("x", workbook(), options="--value '#VALUE!='")
    assert one(cli("sample x"), "running", unit="b")


def test_an_error_under_a_column_that_is_not_read_makes_no_row(cli):
    assert one(cli.load("x", "unit,installed,price\na,2020-01-01,5\n,,#REF!"), "added") == 1


def test_an_error_in_the_header_is_pointed_out(cli):
    result = cli.load("x", "unit,installed,#REF!\na,2020-01-01,2021-01-01")
    assert "Column 3 was ignored" in notes(result)
