"""A backup or a copy is whole or absent, wherever its disk fills. `make soak` tries every page."""

import errno
import os
import shutil
import stat
import subprocess
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.children import SOAK, Child
from tests.helpers import SEED, Cli, released_store, sql

PAGE = 4096
verbs = pytest.mark.parametrize("verb", ["backup", "copy"])


@pytest.fixture
def pumps(each_cli):
    each_cli("fleet create pumps")
    each_cli("import pumps --tag batch", SEED / "pumps.csv")
    return each_cli


@contextmanager
def small_disk():
    """Gives a folder, and a function that sets its size."""
    folder = Path("disk").resolve()
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")

    def resize(size):
        subprocess.run(["mount", "-o", f"remount,size={size}", folder], check=True)

    try:
        yield folder, resize
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def sizes(cli, verb):
    """From one page to over twice the file, which is what a WAL beside it would need."""
    cli(f"db {verb} roomy.db")
    whole = os.path.getsize("roomy.db")
    if SOAK:
        return range(PAGE, 5 * whole // 2, PAGE)
    return [PAGE, whole // 2, whole - PAGE, 3 * whole // 2]


def outcome(code, output, folder, log):
    """What is left must be the whole store, as a file by itself, or nothing at all."""
    if code:
        assert (code, os.listdir(folder)) == (1, []), output
        assert "full" in output or "No space" in output
        assert "made.db" in output
        return "refused"
    assert os.listdir(folder) == ["made.db"]
    moved = Cli(shutil.move(folder / "made.db", "moved.db"))
    moved("db verify")
    assert moved.text("export pumps --log") == log
    return "whole"


@verbs
def test_a_disk_that_fills_at_any_point(pumps, verb):
    log, outcomes = pumps.text("export pumps --log"), Counter()
    with small_disk() as (folder, resize):
        for size in sizes(pumps, verb):
            resize(size)
            result = pumps.run(f"db {verb}", folder / "made.db")
            outcomes[outcome(result.exit_code, result.output, folder, log)] += 1
    assert set(outcomes) == {"refused", "whole"}
    print(dict(outcomes))


@verbs
def test_a_file_size_limit_at_any_point(cli, verb):
    cli.load("pumps", (SEED / "pumps.csv").read_bytes())
    log, folder, outcomes = cli.text("export pumps --log"), Path("disk").resolve(), Counter()
    folder.mkdir()
    for size in sizes(cli, verb):
        if size > 8 * PAGE:  # the source's own -shm file needs that much
            child = Child(cli.db, f"db {verb} '{folder}/made.db'", file_limit=size)
            outcomes[outcome(child.wait(), child.output, folder, log)] += 1
    assert set(outcomes) == {"refused", "whole"}
    print(dict(outcomes))


def on_sync(monkeypatch, action):
    real = os.fsync

    def fsync(descriptor):
        action(descriptor, stat.S_ISDIR(os.fstat(descriptor).st_mode))
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)


def lose_the_last_page(descriptor, is_folder):
    if not is_folder:
        os.pwrite(descriptor, bytes(PAGE), os.fstat(descriptor).st_size - PAGE)


@verbs
def test_the_bytes_left_on_the_disk_are_the_ones_verified(pumps, verb, monkeypatch):
    on_sync(monkeypatch, lose_the_last_page)
    assert "made.db was not kept" in pumps.refused(f"db {verb} made.db")
    assert not list(Path().glob("*made*"))


def test_an_upgrade_does_not_go_on_after_a_bad_backup(monkeypatch):
    released_store("old.db", "0001")
    on_sync(monkeypatch, lose_the_last_page)
    assert "was not kept" in Cli("old.db").refused("db upgrade")
    assert sql("old.db", "SELECT version_num FROM alembic_version") == [("0001",)]
    assert os.listdir() == ["old.db"]


@pytest.mark.parametrize(("number", "kept"), [(errno.EIO, False), (errno.EINVAL, True)])
def test_a_folder_that_fails_to_sync_keeps_no_backup_unless_it_never_can(
    cli, monkeypatch, number, kept
):
    synced = []

    def fail(descriptor, is_folder):
        synced.append(is_folder)
        if is_folder:
            raise OSError(number, os.strerror(number))

    on_sync(monkeypatch, fail)
    assert cli.run("db backup made.db").exit_code == (0 if kept else 1)
    assert Path("made.db").exists() == kept
    assert synced == [False, True]


@verbs
def test_a_copy_is_a_store_that_readers_and_a_writer_can_share(cli, verb):
    cli(f"db {verb} made.db")
    assert sql("made.db", "PRAGMA journal_mode") == [("wal",)]


@pytest.mark.parametrize("name", ["store.db-journal", "stale.db"])
def test_a_backup_keeps_clear_of_another_stores_journal(cli, name):
    """SQLite would play the journal back into the backup, or take the backup for a journal."""
    Path("stale.db-journal").write_bytes(b"left by a crash")
    assert "Pick a new name" in cli.refused("db backup", name)
    assert not Path(name).exists()
