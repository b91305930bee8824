"""Every way to name a server reaches it or is refused. None makes a file or shows a password."""

import os
import shutil
from urllib.parse import quote

import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import make_url

import fleetrel
from fleetrel.store.backends.address import locate
from tests.helpers import Cli, column


def test_each_form_reaches_the_server(bare_postgres, tmp_path):
    if "FLEETREL_TEST_POSTGRES_URL" in os.environ:
        pytest.skip("needs the tests' own server, on its socket")
    Cli(bare_postgres)("fleet create x")
    url = make_url(bare_postgres)
    name, socket, dead = url.database, url.query["host"], str(tmp_path)
    encoded, encoded_dead = quote(socket, safe=""), quote(dead, safe="")
    for form in (
        f"host={socket} dbname={name} user=postgres",
        f" user = postgres dbname='{name}' host={dead},{socket} password='hunter2 \\' @'",
        f"postgresql://postgres@{encoded}/{name}",
        f"postgres://postgres:hunter2@{encoded_dead}:1,{encoded}:5432/{name}",
        f"postgresql:///{name}?host={socket}&user=postgres&password=p@hunter2",
        f"postgresql+psycopg://postgres@/{name}?host={dead}:1&host={socket}:5432",
        f'"postgresql://postgres:hunter2@/{name}?host={socket}"',
        f"'host={socket} dbname={name} user=postgres' ",
    ):
        result = Cli(form)("db status")
        assert column(result, "fleet") == ["x"], form
        assert "hunter2" not in str(result)
        assert column(Cli(result["query"]["store"])("db status"), "fleet") == ["x"]
    assert not os.listdir()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://",
        "postgresql://localhost:5433",
        "postgresql://ann%40corp:p%2Fw@[::1]:5433,localhost/my%20db?sslmode=require",
        "postgresql://localhost:1,localhost:2/db?target_session_attrs=read-write",
        "postgresql://ann@/db?options=-c%20search_path%3Drel&sslcert=/certs/ann@corp.crt",
        "service=fleets",
    ],
)
def test_an_address_means_what_it_does_to_libpq(url):
    assert locate(url).server == conninfo_to_dict(url)


def test_a_bare_slash_or_question_mark_in_a_password_is_part_of_it():
    assert locate("postgresql://ann:a/b?c=d#e@localhost/db").server["password"] == "a/b?c=d#e"


@pytest.mark.parametrize(
    "form",
    [
        "host={} dbname=db",
        "dbname=db hots={}",
        "hots={} dbname=db",
        "host={} password=my hunter2",
        "Host={};Database=db;Pwd=hunter2",
        "postgresql://:5432/db?host={}&password=p@hunter2",
        "postgresql://ann@:5432/db?host={}&password=p@hunter2",
        "postgresql:///db?host={}&password=p&hunter2",
        "postgresql://ann:my hunter2@/db?host={}",
        "postgresql://ann:hunter2/db?host={}",
        '"postgresql://ann:hunter2@/db?host={}"',
        "'postgresql://ann:hunter2@/db?host={}",
        "“postgresql://ann:hunter2@/db?host={}”",
        "jdbc:postgresql://ann:hunter2@/db?host={}",
        "ann:hunter2@{}",
        "postgresql:///db?host={}&text=x",
        "postgresql:///db?host={}&conninfo=x",
        "postgresql//ann:hunter2@{}",
        "host={} sslmode= password=hunter2",
        "postgresql:///db?host={}&sslmode=disable?password=hunter2",
    ],
)
def test_an_address_that_fails_makes_no_file_and_shows_no_password(form, tmp_path, cli):
    address = form.format(tmp_path)  # a folder with no server's socket in it
    with pytest.raises(fleetrel.FleetrelError) as caught:
        fleetrel.open(address, create=True)
    assert "no folder" not in str(caught.value)
    for message in (str(caught.value), cli.refused("db copy", address)):
        assert "hunter2" not in message
    assert os.listdir() == ["store.db"]


def test_a_misspelt_setting_is_named_where_no_password_could_show():
    assert '"hots"' in Cli("hots=db1 dbname=fleets").refused("db init")


def test_a_file_whose_name_has_an_equals_sign_is_still_a_file(file):
    os.mkdir("site=north")
    for name in ("site=north/fleet.db", "user=ann.db"):
        assert Cli(shutil.copy(file, name))("db status")["summary"]["backend"] == "SQLite"


@pytest.mark.skipif(os.name == "nt", reason="a file's name cannot have a colon")
def test_a_time_of_day_in_a_files_name_is_not_a_port(cli):
    cli("db backup backup-2024-01-01T10:30")
    assert os.path.exists("backup-2024-01-01T10:30")


def test_a_store_made_under_a_servers_name_is_not_passed_over(file, tmp_path, monkeypatch):
    monkeypatch.setenv("PGHOST", str(tmp_path))
    shutil.copy(file, "dbname=db user=ann")
    assert "put ./ before its name" in Cli("dbname=db user=ann").refused("fleet list")
    assert Cli("./dbname=db user=ann")("db verify")["summary"]["ok"]
