"""`demo`."""

import shlex

import click

_TOUR = (
    "fleet create fans --time-unit years",
    "import fans fans.csv --tag site --tag supplier --tag lot",
    "regress fans --mode bearing",
    "watch fans",
    "forecast fans --horizon 12months",
    "report fans --output fans.html",
    "modes pumps --time-unit years --ages 2,4,6",
    "life-table pumps --mode seal --time-unit years",
    "fit pumps --mode seal --time-unit years",
    "report pumps --output pumps.html",
)


@click.command()
@click.option(
    "--dir",
    "folder",
    metavar="FOLDER",
    help="Where to leave the store and the reports. Default: a new temporary folder.",
)
@click.pass_context
def demo(ctx: click.Context, folder: str | None) -> None:
    """Go from a sample export to causes, alerts and a forecast, in a scratch store."""
    import os
    import tempfile

    from fleetrel import api
    from fleetrel.files import shipped, user_path
    from fleetrel.operations.demo import FLEETS, load

    place = user_path(folder or tempfile.mkdtemp(prefix="fleetrel-demo-"))
    place.mkdir(parents=True, exist_ok=True)
    store = place / "demo.db"
    if store.exists():
        raise click.ClickException(f"{store} already exists. Delete it, or give another --dir.")

    def located(word: str) -> str:
        folders = {"csv": shipped("seed"), "html": place}
        return str(folders[kind] / word) if (kind := word.partition(".")[2]) in folders else word

    with api.open(store, create=True) as opened:
        for name in FLEETS:
            if name != "fans":
                load(opened, name)
    click.echo("These fleets are simulated. They go into a scratch store; yours is untouched.")
    for line in _TOUR:
        click.echo(f"\n$ fleetrel {line}")
        arguments = ["--db", str(store), *map(located, line.split())]
        ctx.find_root().command.main(arguments, standalone_mode=False)
    click.echo(f"\nThe reports: {place / 'fans.html'} and {place / 'pumps.html'}")
    quoted = f'"{store}"' if os.name == "nt" else shlex.quote(str(store))
    click.echo(f"To explore: fleetrel --db {quoted} fleet list")
