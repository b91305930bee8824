"""`fleet`."""

from typing import TYPE_CHECKING, Any

import click

from fleetrel.choices import Clock
from fleetrel.cli.options import (
    choice,
    flag,
    open_fleet,
    open_store,
    recorder,
)
from fleetrel.cli.printing import prints, prints_a_write

if TYPE_CHECKING:
    from fleetrel.result import Result


@click.group()
def fleet() -> None:
    """Create, look at and tidy fleets."""


@fleet.command()
@click.argument("name")
@choice("--clock", Clock, "Age is time in service, or usage.", "calendar")
@click.option(
    "--time-unit",
    metavar="UNIT",
    help="Of ages. Default: days, or hours on a meter, where any name will do (km).",
)
@flag("--repairable", "A failure leaves the unit in service.")
@click.option("--observed-from", metavar="DATE", help="When the records of failures begin.")
@prints_a_write
def create(name: str, **settings: Any) -> "Result":
    """Create a fleet, and the store if there is none.

    \b
    fleetrel fleet create trucks --clock meter --time-unit km
    """
    from fleetrel.api import specify
    from fleetrel.operations import fleets

    specify(name, **settings)  # bad settings must not leave an empty store behind
    return fleets.create(open_store(create=True), name, **settings)


@fleet.command("list")
@prints
def list_fleets() -> "Result":
    """List the fleets in the store."""
    from fleetrel.operations import fleets

    return fleets.list_fleets(open_store())


@fleet.command()
@click.argument("name")
@prints
def show(name: str) -> "Result":
    """Show a fleet's settings, modes, tags and imports.

    \b
    fleetrel fleet show pumps
    """
    from fleetrel.operations import fleets

    return fleets.show(open_fleet(name))


@fleet.command("rename-mode")
@click.argument("name")
@click.argument("old")
@click.argument("new")
@recorder
@prints_a_write
def rename_mode(name: str, old: str, new: str, by: str | None) -> "Result":
    """Rename a mode, or merge it into another. Later imports follow.

    \b
    fleetrel fleet rename-mode pumps motor drive
    """
    from fleetrel.operations import fleets

    return fleets.rename_mode(open_fleet(name), old, new, by)
