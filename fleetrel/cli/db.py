"""`db`. Each command calls the function of the same name in `fleetrel.operations.db`."""

from typing import TYPE_CHECKING, Any

import click

from fleetrel.cli.options import Decorator, options, target
from fleetrel.cli.printing import prints, prints_a_write

if TYPE_CHECKING:
    from fleetrel.result import Result


@click.group()
def db() -> None:
    """Make, check, back up and move the store."""


def _command(name: str, help: str, *own: Decorator) -> None:
    @db.command(name, help=help)
    @options(*own, prints if name in ("status", "verify") else prints_a_write)
    def run(**given: Any) -> "Result":
        from fleetrel.operations import db as commands

        result: Result = getattr(commands, name)(target(), **given)
        return result


_command("init", "Make an empty store.")
_command(
    "upgrade", "Bring the schema up to date, all or nothing. A SQLite store is backed up first."
)
_command("status", "Show the schema's revision and each fleet's position.")
_command("verify", "Replay the log and check the store against it. Exits 1 if anything differs.")
_command("rebuild", "Derive the projection again from the log.")
_command(
    "backup",
    "Write a verified copy to a new SQLite file, while others work.\n\n\b\nfleetrel db backup "
    "fleet-2026.db",
    click.argument("file"),
)
_command(
    "copy",
    "Copy the whole store to a new one, SQLite or PostgreSQL.\n\n\b\nfleetrel db copy postgresql://owner@localhost/fleets",
    click.argument("url"),
)
_command(
    "distribute",
    "Shard a store on Citus by fleet.",
    click.option(
        "--shards", type=click.IntRange(1, 1024), help="Default: the server's citus.shard_count."
    ),
)
