"""`history`."""

from typing import TYPE_CHECKING

import click

from fleetrel import analyses
from fleetrel.cli.options import (
    known_at,
    open_fleet,
    options,
)
from fleetrel.cli.printing import prints

if TYPE_CHECKING:
    from fleetrel.result import Result


@click.command()
@click.argument("fleet")
@click.argument("unit", required=False)
@click.option(
    "--last",
    type=click.IntRange(1),
    metavar="N",
    help="Only the last N events. A table of a whole fleet has 50.",
)
@options(known_at, prints)
def history(fleet: str, unit: str | None, last: int | None, known_at: str | None) -> "Result":
    """Show the log of a fleet or of one unit, retractions included.

    \b
    fleetrel history pumps P-017
    """
    if last is None and unit is None and click.get_current_context().meta["format"] == "table":
        last = 50
    return analyses.history(open_fleet(fleet), unit, last=last, known_at=known_at)
