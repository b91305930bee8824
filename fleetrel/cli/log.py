"""`log`."""

from typing import TYPE_CHECKING, Any

import click

from fleetrel.choices import EventKind
from fleetrel.cli.options import (
    Decorator,
    choice,
    flag,
    open_fleet,
    options,
    pairs,
    recorder,
)
from fleetrel.cli.printing import prints_a_write

if TYPE_CHECKING:
    from fleetrel.result import Result


@click.group()
def log() -> None:
    """Record an event, or retract or correct one."""


_every_event = options(
    click.option("--at", metavar="WHEN", help="2025-03-02, 2025-03-02T14:30+01:00, today or now."),
    click.option("--meter", metavar="X", help="The meter reading."),
    click.option("--note", help="Free text."),
    click.option("--id", help="Your own id for the event. Logging it again adds nothing."),
)
_age = click.option(
    "--age",
    metavar="A",
    help="Start a new life at this age, in the fleet's time unit; 0 is an overhaul.",
)
_tags = pairs("--tag", "tags", metavar="NAME=VALUE", help="Tag the unit from this install on.")
_mode = click.option("--mode", help="How it failed. Default: unknown.")
_costs = options(
    click.option("--downtime", metavar="HOURS", help="How long the unit was out of service."),
    click.option("--restored", metavar="WHEN", help="When it was back, in place of --downtime."),
    click.option("--cost", metavar="C", help="What it cost, in any one currency."),
)
_FOUND = "It failed at some time since it was last seen working."
_position = click.argument("position", type=int)
_why = click.option("--reason", required=True, help="Why the record was wrong.")


def _event(kind: str, summary: str, example: str, *own: Decorator) -> None:
    @log.command(kind, help=f"{summary}\n\n\b\nfleetrel log {kind} {example}")
    @options(
        click.argument("fleet"),
        click.argument("unit"),
        _every_event,
        *own,
        recorder,
        prints_a_write,
    )
    def run(fleet: str, unit: str, by: str | None, **fields: Any) -> "Result":
        from fleetrel.operations import log as logging

        return logging.log(open_fleet(fleet), kind, unit, fields, by)


_event(
    "install", "A unit enters service.", "pumps P-900 --at 2024-01-15 --tag batch=B", _age, _tags
)
_event(
    "failure",
    "A unit fails.",
    "pumps P-900 --at 2025-03-02 --mode seal",
    _mode,
    flag("--found", _FOUND),
    _costs,
)
_event(
    "removal",
    "A unit leaves service without having failed.",
    "pumps P-900 --at 2025-03-09 --reason scrapped",
    click.option("--reason", help="Why it was removed."),
)
_event("check", "A unit is seen working, or its meter is read.", "pumps P-900 --at 2024-09-01")
_event(
    "service",
    "The part behind a mode is replaced before it fails.",
    "pumps P-900 --at 2024-10-01 --mode seal",
    click.option("--mode", multiple=True, help="Whose part is new. Repeatable; one is needed."),
    _costs,
)
_event(
    "tag",
    "Add or change a unit's tags: from --at on, or without it from the install.",
    "pumps P-900 --tag site=north --at 2024-06-01",
    pairs("--tag", "tags", metavar="NAME=VALUE", help="A tag and its value; one is needed."),
)


@log.command()
@options(click.argument("fleet"), _position, _why, recorder, prints_a_write)
def retract(fleet: str, position: int, reason: str, by: str | None) -> "Result":
    """Cancel an event. It stays in the log.

    \b
    fleetrel log retract pumps 812 --reason "wrong unit"
    """
    from fleetrel.operations import log as logging

    return logging.retract(open_fleet(fleet), position, reason, by)


@log.command()
@options(click.argument("fleet"), _position, _why, _every_event, _age, _tags, _costs)
@click.option("--mode", help="How it failed.")
@click.option("--found/--not-found", default=None, help=_FOUND)
@click.option("--unit", help="The unit that it really happened to.")
@choice("--event", EventKind, "The kind of event that it really was.")
@click.option("--removal-reason", help="Why the unit was removed.")
@options(recorder, prints_a_write)
def correct(fleet: str, position: int, reason: str, by: str | None, **changes: Any) -> "Result":
    """Replace an event. What is not given stays, and an empty value clears.

    \b
    fleetrel log correct pumps 812 --mode bearing --reason "teardown report"
    """
    from fleetrel.operations import log as logging

    changes["tags"] = changes["tags"] or None
    return logging.correct(open_fleet(fleet), position, reason, changes, by)
