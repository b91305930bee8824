"""The `db` commands."""

from collections.abc import Sequence
from shlex import quote

from sqlalchemy import Connection

from fleetrel.errors import StoreError, counted
from fleetrel.output.columns import by_column
from fleetrel.output.views import View
from fleetrel.result import Result, with_findings
from fleetrel.store.admin import citus, copying, migrate
from fleetrel.store.admin import verify as verifying
from fleetrel.store.backends.address import Target, locate
from fleetrel.store.backends.database import Database
from fleetrel.store.log.fleets import all_fleets, read_head
from fleetrel.store.log.reading import Log
from fleetrel.store.schema import REVISIONS
from fleetrel.store.writing.undoing import partly_undone

_HEAD = REVISIONS[-1]


def _result(
    database: Database,
    finding: str,
    positions: dict[str, int] | None = None,
    notes: Sequence[str] = (),
    **summary: object,
) -> Result:
    rows = [{"fleet": name, "position": position} for name, position in (positions or {}).items()]
    views = [View({"fleet": "fleet", "position": "events"})]
    columns = by_column(rows, ("fleet", "position"))
    return Result(
        {"store": database.name}, summary, columns, list(notes), findings=[finding], views=views
    )


def init(target: Target) -> Result:
    with Database(target, create=True) as database:
        made = migrate.initialise(database)
        finding = (
            f"Made the store {database.name}." if made else f"{database.name} is a store already."
        )
        return _result(database, finding, created=made, revision=_HEAD)


def upgrade(target: Target) -> Result:
    with Database(target) as database:
        before, backup = migrate.upgrade(database)
        finding = f"{database.name} is up to date, at schema {_HEAD}."
        if before != _HEAD:
            finding = (
                f"Upgraded {database.name} from {f'schema {before}' if before else 'empty'} to "
                f"{_HEAD}."
            )
            if backup:
                finding += f" The old store is kept as {backup}."
        summary = {"before": before, "revision": _HEAD, "backup": backup and str(backup)}
        try:
            notes = _undo_notes(database)
        except StoreError as error:  # the upgrade is done, so the command has not failed
            notes = [error.message]
        return _result(database, finding, None, notes, **summary)


def _undo_notes(database: Database) -> list[str]:
    """Point out the events that an undo by an earlier version brought back by mistake. They are
    not retracted unasked, since a later import may have found them already there."""
    with database.reading() as connection:
        return [
            f"Batch {batch} of {fleet.name} was undone, but an earlier version of fleetrel brought "
            f"some of its events back. To retract them: fleetrel undo {quote(fleet.name)} {batch}"
            for fleet in all_fleets(connection)
            for batch in partly_undone(Log(connection, fleet))
        ]


def status(target: Target) -> Result:
    with Database(target) as database, database.reading(current=False) as connection:
        revision = database.revision(connection)
        if revision is None:
            database.require_current(connection)
        backend = _backend(database, connection)
        current = revision == _HEAD
        state = "up to date" if current else f"behind {_HEAD}: run `fleetrel db upgrade`"
        positions = (
            {f.name: read_head(connection, f).position for f in all_fleets(connection)}
            if current
            else {}
        )
        finding = f"{database.name}: {backend}, schema {revision}, {state}."
        result = _result(
            database,
            finding,
            positions,
            backend=backend,
            revision=revision,
            head=_HEAD,
            up_to_date=current,
        )
        if backend == "Citus" and current:
            nodes = citus.placements(connection)
            result.columns["node"] = [nodes[name] for name in positions]
            result.views = [View({"fleet": "fleet", "position": "events", "node": "node"})]
        return result


def _backend(database: Database, connection: Connection) -> str:
    if database.path:
        return "SQLite"
    return "Citus" if citus.is_distributed(connection) else "PostgreSQL"


def verify(target: Target) -> Result:
    with Database(target) as database:
        positions, faults = verifying.verify(database)
        if faults:
            rest = [f"and {len(faults) - 20:,} more"] if len(faults) > 20 else []
            raise StoreError(
                "\n  ".join([f"{database.name} fails verification:", *faults[:20], *rest])
            )
        finding = (
            f"{database.name} is sound: its positions, guards and projection agree with the log."
        )
        return _result(database, finding, positions, _undo_notes(database), ok=True)


def rebuild(target: Target) -> Result:
    with Database(target) as database:
        lives = verifying.rebuild(database)
        total = sum(lives.values())
        finding = (
            f"Derived {counted(total, 'life', 'lives')} of {counted(len(lives), 'fleet')} again "
            "from the log."
        )
        return _result(database, finding, lives=total, fleets=len(lives))


def backup(target: Target, file: str) -> Result:
    with Database(target) as database:
        positions = copying.backup(database, file)
        return _result(
            database,
            f"Backed up {database.name} to {file}, and verified the copy.",
            positions,
            file=file,
        )


def copy(target: Target, url: str) -> Result:
    with Database(target) as database:
        positions, name = copying.copy(database, url), locate(url).name
        return _result(database, f"Copied {database.name} to {name}.", positions, copy=name)


def distribute(target: Target, shards: int | None) -> Result:
    with Database(target) as database:
        done = citus.distribute(database, shards)
        finding = "The store is now sharded by fleet." if done else "The store was sharded already."
        try:
            return with_findings(status(target), [finding])
        except StoreError as error:  # the work is done, so the command has not failed
            return _result(database, finding, notes=[error.message])
