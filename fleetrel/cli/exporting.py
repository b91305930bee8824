"""`export`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from fleetrel import analyses
from fleetrel.choices import ExportFormat
from fleetrel.cli.options import choice, flag, known_at, open_fleet
from fleetrel.cli.printing import as_utf8, show

if TYPE_CHECKING:
    pass


@click.command()
@click.argument("fleet")
@click.option("--output", metavar="FILE", help="Default: standard output.")
@choice("--format", ExportFormat, "Default: by the ending of --output, else csv.")
@flag("--log", "Write the whole log as JSON Lines, retractions included.")
@known_at
def export(fleet: str, output: str | None, **given: Any) -> None:
    """Write the events in force, in a form that imports back.

    \b
    fleetrel export pumps --output pumps.xlsx
    """
    to_file = output not in (None, "-")
    result = analyses.export(
        open_fleet(fleet), output if output and to_file else as_utf8(sys.stdout), **given
    )
    if to_file:
        show(result, "table", sys.stdout)
