"""`import` and `undo`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from fleetrel import analyses
from fleetrel.choices import LayoutName
from fleetrel.cli.options import choice, flag, open_fleet, pairs, recorder
from fleetrel.cli.printing import prints_a_write

if TYPE_CHECKING:
    from fleetrel.result import Result


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal, which clears itself. Nothing in a pipe."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, refresh_per_second=4, redirect_stdout=False
    ) as bar:
        tasks: dict[str, Any] = {}

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                for task in tasks.values():
                    bar.update(task, visible=False)
                tasks[stage] = bar.add_task(stage, total=total or None)
            bar.update(tasks[stage], completed=done)

        yield advance


@click.command("import")
@click.argument("fleet")
@click.argument("file")
@choice("--layout", LayoutName, "What one row is. Default: told from the header.")
@pairs(
    "--map", metavar="FIELD=COLUMN", help="Take a field from this column, or with FIELD= from none."
)
@click.option(
    "--tag",
    "tags",
    metavar="COLUMN",
    multiple=True,
    help="Tag each install with this column. Repeatable.",
)
@pairs("--set", metavar="FIELD=VALUE", help="Give every row this value; tag:NAME=VALUE sets a tag.")
@pairs(
    "--value",
    "values",
    metavar="OLD=NEW",
    help="Read one word as another; an event word may become skip.",
)
@pairs("--only", metavar="COLUMN=VALUE", help="Keep only rows with this value.", several=True)
@click.option(
    "--assume-install",
    metavar="WHEN",
    help="The install of units that have none: a date, or a reading.",
)
@click.option(
    "--date-format", metavar="F", help="dmy, mdy, ymd, serial, unix, or a pattern such as %d/%m/%Y."
)
@click.option(
    "--decimal", metavar="point|comma", help="The decimal mark, where the file does not settle it."
)
@click.option("--timezone", metavar="ZONE", help="For times of day with no offset. Default: UTC.")
@click.option(
    "--encoding", metavar="E", help="Default: UTF-8, UTF-16 or Windows-1252, told from the file."
)
@click.option(
    "--multiline/--no-multiline",
    default=None,
    help="Whether a quoted cell may run over several lines, where the file does not settle it.",
)
@click.option("--sheet", metavar="S", help="A workbook's sheet, by name or number.")
@click.option(
    "--unit-prefix",
    default="",
    metavar="TEXT",
    help="Keeps unnamed lives apart from those of other files.",
)
@flag("--update", "Record a row whose id is known, but whose content changed, as a correction.")
@flag("--dry-run", "Say how the file reads and what it would add, and write nothing.")
@click.option("--rejects", metavar="FILE", help="Import the good rows, and write the others here.")
@recorder
@prints_a_write
def import_file(fleet: str, file: str, **given: Any) -> "Result":
    """Import CSV, TSV, JSON Lines, xlsx, xls or ods: all or nothing. - is standard input.

    \b
    fleetrel import pumps work_orders.xlsx --set event=failure --map unit=Asset

    \b
    events: unit event at time meter mode reason age found id note
    units:  unit installed failed removed status mode reason entry found note
            installed_meter failed_meter removed_meter meter at
    lives:  age status mode count entry after unit note
    nevada: month shipped mode, and a column for each month of returns
    """
    opened = open_fleet(fleet)
    with _progress() as progress:
        return analyses.import_file(opened, file, progress=progress, **given)


@click.command()
@click.argument("fleet")
@click.argument("batch", type=int)
@click.option("--reason", help="Why the import was wrong.")
@recorder
@prints_a_write
def undo(fleet: str, batch: int, **given: Any) -> "Result":
    """Retract a whole import. `fleet show` lists the batches.

    \b
    fleetrel undo pumps 3
    """
    return analyses.undo(open_fleet(fleet), batch, **given)
