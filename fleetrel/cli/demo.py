"""`demo`."""

import shlex

import click

_TOUR = (
    "modes pumps --time-unit years --ages 2,4,6",
    "survival pumps --mode seal --time-unit years --ages 1,2,3,4,5,6",
    "life-table pumps --mode seal --time-unit years",
    "fit pumps --mode seal --time-unit years",
    "compare pumps --by batch",
    "forecast pumps --horizon 12months --replace --time-unit years",
)


@click.command()
@click.option(
    "--dir",
    "folder",
    metavar="FOLDER",
    help="Where to leave the store and the report. Default: a new temporary folder.",
)
@click.pass_context
def demo(ctx: click.Context, folder: str | None) -> None:
    """Load sample fleets into a scratch store and show the main analyses."""
    import os
    import tempfile

    from fleetrel import api
    from fleetrel.files import user_path
    from fleetrel.operations.demo import FLEETS, load

    place = user_path(folder or tempfile.mkdtemp(prefix="fleetrel-demo-"))
    place.mkdir(parents=True, exist_ok=True)
    store = place / "demo.db"
    if store.exists():
        raise click.ClickException(f"{store} already exists. Delete it, or give another --dir.")

    def run(line: str, *more: str) -> None:
        ctx.find_root().command.main(
            ["--db", str(store), *shlex.split(line), *more], standalone_mode=False
        )

    with api.open(store, create=True) as opened:
        for name in FLEETS:
            load(opened, name)
    click.echo(
        "The fleet `pumps` is simulated. Its events are in a scratch store; yours is untouched."
    )
    for line in _TOUR:
        click.echo(f"\n$ fleetrel {line}")
        run(line)
    click.echo("\n$ fleetrel report pumps --output pumps.html")
    run("report pumps --output", str(place / "pumps.html"))
    click.echo(f"\nThe report: {place / 'pumps.html'}")
    quoted = f'"{store}"' if os.name == "nt" else shlex.quote(str(store))
    click.echo(f"To explore: fleetrel --db {quoted} fleet list")
