"""Several files at once, archives, Parquet and recipes."""

import bz2
import gzip
import io
import lzma
import sys
import tomllib
import zipfile
from datetime import UTC, date, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fleetrel
from fleetrel import analyses, limits
from fleetrel.intake.formats import archives
from tests.helpers import SERVERS_WHEN_THOROUGH, column, notes, one, position

TEXT = b"unit,installed,failed\nA,2020-01-01,2020-01-11\nB,2020-01-01,2020-01-21\n"


def zipped(data, name="pumps.csv", **more):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in {name: data, **more}.items():
            archive.writestr(member, content)
    return out.getvalue()


PACKERS = {"gz": gzip.compress, "xz": lzma.compress, "bz2": bz2.compress, "zip": zipped}
each_packer = pytest.mark.parametrize("ending", PACKERS)


@pytest.fixture
def empty(cli):
    cli("fleet create x")
    return cli


@each_packer
def test_an_archive_is_read_by_what_it_holds_and_a_damaged_one_is_named(empty, ending, monkeypatch):
    packed = PACKERS[ending](TEXT)
    middle = len(packed) // 3
    for damaged in (packed[:-9], packed[:middle] + b"\xff" * 9 + packed[middle + 9 :]):
        Path(f"bad.{ending}").write_bytes(damaged)
        assert f"bad.{ending}" in (refusal := empty.refused(f"import x bad.{ending}"))
        assert "cannot be unpacked" in refusal
    assert position(empty) == 0
    monkeypatch.setattr(archives, "_HELD", 10)  # so that it is measured first
    empty("import x -", stdin=packed)
    assert column(empty("sample x"), "age") == [10, 20]


@each_packer
@pytest.mark.parametrize(
    ("limit", "filler"), [("FILE_BYTES", b"a,b\n"), ("ROWS", b"\n"), (None, b"a")]
)
def test_the_limits_apply_to_what_is_unpacked(empty, ending, limit, filler, monkeypatch):
    monkeypatch.setattr(archives, "_PIECE", 2_000)
    if limit:
        monkeypatch.setattr(limits, limit, 5_000)
    Path("big").write_bytes(PACKERS[ending](TEXT + filler * 20_000))
    assert "limit of" in empty.refused("import x big")


def test_a_zip_gives_its_tables_and_says_what_else_it_held(empty):
    more = {"b/more.csv.gz": gzip.compress(TEXT.replace(b"A,", b"C,")), "README.txt": "Hello"}
    Path("all.zip").write_bytes(zipped(TEXT, **more, **{"__MACOSX/._pumps.csv": b"\0\5"}))
    assert "not README.txt." in notes(empty("import x all.zip"))
    assert column(empty("sample x"), "unit") == ["A", "B", "C"]


@SERVERS_WHEN_THOROUGH
def test_files_are_one_batch_and_each_row_keeps_its_own_file_and_line(each_cli):
    cli = each_cli
    cli("fleet create x")
    Path("a.csv").write_bytes(TEXT)
    Path("b.csv").write_text("Title\nFailed;Unit;Installed\n;C;2020-01-01\n2019-01-01;D;2020-01-01")
    assert "b.csv line 4: D fails" in cli.refused("import x a.csv b.csv")
    assert position(cli) == 0
    assert one(cli("import x *.csv a.csv --rejects bad.txt"), "added rejected batch") == [5, 1, 1]
    assert one(cli("history x C"), "source line") == ["b.csv", 3]
    assert Path("bad.txt").read_text().splitlines()[1].startswith('D,2020-01-01,2019-01-01,"b.csv')
    assert "would overwrite" in cli.refused("import x a.csv b.csv --rejects b.csv")
    assert "a.csv and 1 more file" in " ".join(cli.text("fleet show x").split())


def test_files_with_other_columns_are_refused_by_name(empty):
    Path("a.csv").write_bytes(TEXT)
    Path("b.csv").write_text("unit,installed,removed\nC,2020-01-01,")
    refusal = empty.refused("import x a.csv b.csv")
    assert (
        "b.csv line 1 has other columns than a.csv: it lacks failed and also has removed" in refusal
    )


def test_exports_that_overlap_count_a_repair_once_and_settle_each_others_dates(cli):
    cli("fleet create x --repairable")
    january = "unit,date\nA,02/01/2020\nA,02/01/2020\n"
    files = [io.StringIO(january), io.StringIO(f"{january}A,14/02/2020")]
    with fleetrel.open(cli.db) as store:
        analyses.import_file(
            store.fleet("x"), files, set={"event": "failure"}, assume_install="2020-01-01"
        )
    assert column(cli("history x"), "at", event="failure") == [*["2020-01-02"] * 2, "2020-02-14"]


def test_parquet_keeps_its_types(empty):
    failed = pa.array(
        [datetime(2020, 1, 11, 12, tzinfo=UTC), None], pa.timestamp("ns", "Asia/Tokyo")
    )
    table = {"unit": ["007", "8"], "installed": [date(2020, 1, 1)] * 2, "failed": failed}
    more = {
        "entry": pa.array([0.1, None], pa.float32()),
        "lot": pa.array(["a", "b"]).dictionary_encode(),
    }
    pq.write_table(pa.table(table | more), "f.parquet")
    Path("cut.parquet").write_bytes(Path("f.parquet").read_bytes()[:-20])
    assert "cut.parquet cannot be read as Parquet" in empty.refused("import x cut.parquet")
    empty("import x f.parquet --tag lot")
    assert one(empty("sample x"), "entry age lot", unit="007") == [0.1, 10.6, "a"]
    empty.text("export x --output e.parquet")
    kinds = pq.read_schema("e.parquet")
    assert [str(kinds.field(n).type) for n in ("unit", "at", "age")] == [
        "string",
        "timestamp[us, tz=UTC]",
        "double",
    ]


def test_without_pyarrow_parquet_says_what_to_install(empty, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install pyarrow" in empty.refused("import x -", stdin=b"PAR1\0PAR1")
    assert "pip install pyarrow" in empty.refused("export x --output e.parquet")
    assert not Path("e.parquet").exists()


ORDERS = 'Orders\nSite,No,Raised,Type,Pump,Fan\nn,1,{},CM,x,\nn,1,01/01/2020,"P""M",,x\n'
OPTIONS = """--map unit=Site+No --map at=Raised --set event=failure --only Type=CM --header-row 2
    --mode-columns Pump,Fan --value Pump=impeller --assume-install 2019-01-01"""


def test_a_recipe_repeats_the_options_and_what_the_file_settled(cli):
    cli("fleet create x --repairable")
    cli(f"import x - {OPTIONS} --save-recipe r.toml", stdin=ORDERS.format("25/03/2020"))
    saved = tomllib.loads(Path("r.toml").read_text())
    assert (saved["date_format"], saved["only"]) == ("dmy", {"Type": ["CM"]})
    cli("import x - --recipe r.toml", stdin=ORDERS.format("04/05/2020"))
    cli("import x - --recipe r.toml --set at=2020-06-07", stdin=ORDERS.format(""))
    result = cli("history x n/1")
    assert column(result, "at", mode="impeller") == ["2020-03-25", "2020-05-04", "2020-06-07"]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ('layout = "units"\nrun = "touch ran"', "r.toml line 2: a recipe has no key 'run'"),
        ('rejects = "elsewhere.csv"', "no key 'rejects'"),
        ("\nmap = 3", "r.toml line 2: map must be"),
        ('header_row = "two"', "header_row must be"),
        ("tags = [", "not valid TOML"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_place(empty, text, fault):
    Path("r.toml").write_text(text)
    assert fault in empty.refused("import x - --recipe r.toml", stdin=TEXT)
    assert position(empty) == 0


def test_a_recipe_overwrites_no_data_and_is_not_saved_from_a_refused_import(empty):
    Path("a.csv").write_bytes(TEXT)
    assert "file of its own" in empty.refused("import x a.csv --save-recipe a.csv")
    assert "database" in empty.refused("import x a.csv --save-recipe", empty.db)
    assert "database" in empty.refused("import x a.csv --recipe", empty.db)
    empty.refused("import x - --save-recipe r.toml", stdin=TEXT.replace(b"-11", b"-41"))
    assert (position(empty), Path("r.toml").exists()) == (0, False)
