"""Writers and readers in separate processes, on one fleet."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import fleetrel.analyses
from tests.children import SOAK, context
from tests.helpers import Cli, column

WRITERS = 8
EACH = 1250 if SOAK else 20


def write(db, folder, name):
    """Single installs, and batches of four units that fail. Gives what was acknowledged."""
    told = []
    with fleetrel.open(db) as store:
        fleet, file = store.fleet("x"), Path(folder, f"{name}.csv")
        for turn in range(EACH // 10):
            for unit in (f"{name}-{turn}-a", f"{name}-{turn}-b"):
                told.append((fleet.install(unit, at="2020-01-01"), unit))
            units = [f"{name}-{turn}-{i}" for i in range(4)]
            file.write_text(
                "unit,installed,failed\n" + "".join(f"{u},2020-01-01,2020-02-01\n" for u in units)
            )
            last = fleetrel.analyses.import_file(fleet, file).query["position"]
            told += [(last - 7 + i, units[i // 2]) for i in range(8)]
    return told


def read(db, folder):
    reads = 0
    with fleetrel.open(db) as store:
        while not reads or not Path(folder, "done").exists():
            result = fleetrel.analyses.rate(store.fleet("x"))
            assert result.summary["failures"] % 4 == 0
            assert result.summary["lives"] + result.summary["failures"] == result.query["position"]
            reads += 1
    return reads


def test_every_acknowledged_event_is_there_once_and_no_reader_sees_half_a_batch(each_cli, tmp_path):
    cli = each_cli
    cli("fleet create x")
    with ProcessPoolExecutor(WRITERS + 2, mp_context=context) as pool:
        readers = [pool.submit(read, cli.db, tmp_path) for _ in range(2)]
        try:
            writers = [pool.submit(write, cli.db, tmp_path, f"w{i}") for i in range(WRITERS)]
            told = [event for writer in writers for event in writer.result()]
        finally:
            (tmp_path / "done").touch()
        print({"reads": sum(reader.result() for reader in readers)})
    log = cli("history x")
    assert column(log, "position") == list(range(1, WRITERS * EACH + 1))
    assert sorted(told) == [(row["position"], row["unit"]) for row in log["rows"]]
    cli("db verify")


def fail_each(db, barrier, units, day):
    won = []
    with fleetrel.open(db) as store:
        fleet = store.fleet("x")
        for unit in units:
            barrier.wait(60)
            try:
                fleet.failure(unit, at=day)
                won.append(unit)
            except fleetrel.FleetrelError as error:
                assert "but failed" in str(error)
    return won


def test_of_two_writers_that_fail_one_unit_exactly_one_succeeds(each_cli):
    units = [f"u{i:03}" for i in range(200 if SOAK else 15)]
    each_cli.load("x", "unit,installed\n" + "".join(f"{unit},2020-01-01\n" for unit in units))
    with context.Manager() as manager, ProcessPoolExecutor(2, mp_context=context) as pool:
        barrier = manager.Barrier(2)
        rivals = [
            pool.submit(fail_each, each_cli.db, barrier, units, day)
            for day in ("2020-02-01", "2020-03-01")
        ]
        assert sorted(unit for rival in rivals for unit in rival.result()) == units


def test_a_backup_taken_among_writers_is_one_whole_moment(each_cli, tmp_path):
    cli = each_cli
    cli("fleet create x")
    with ProcessPoolExecutor(2, mp_context=context) as pool:
        writers = [pool.submit(write, cli.db, tmp_path, f"w{i}") for i in range(2)]
        copies = []
        while len(copies) < 8 and not (copies and all(writer.done() for writer in writers)):
            copies.append(f"copy{len(copies)}.db")
            cli("db backup", copies[-1])
        assert all(writer.result() for writer in writers)
    for copy in map(Cli, copies):
        held = copy("sample x")
        assert held == cli(f"sample x --known-at {held['query']['position']}")


def create(db, name):
    with fleetrel.open(db, create=True) as store:
        return store.create_fleet(name).name


def test_several_processes_may_make_the_same_store_at_once(bare_postgres, tmp_path):
    with ProcessPoolExecutor(4, mp_context=context) as pool:
        for db in (str(tmp_path / "new.db"), bare_postgres):
            assert list(pool.map(create, [db] * 4, "abcd")) == column(Cli(db)("fleet list"), "name")
