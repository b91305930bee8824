"""The sample fleets in seed/."""

import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Literal, NamedTuple

from sqlalchemy import Engine

from fleetrel import api
from fleetrel.choices import Clock
from fleetrel.errors import choose
from fleetrel.files import shipped
from fleetrel.operations.importing import import_file

DemoName = Literal[
    "pumps",
    "fans",
    "compressors",
    "engines",
    "vanes",
    "twenty_units",
    "sixteen_units",
    "nineteen_lives",
    "twelve_stopped",
    "series",
    "strength_fatigue",
    "bulbs",
]


class _Settings(NamedTuple):
    clock: Clock
    time_unit: str
    repairable: bool = False
    tags: tuple[str, ...] = ()


FLEETS = {
    "pumps": _Settings("calendar", "days", tags=("batch", "site")),
    "fans": _Settings("calendar", "years", tags=("site", "supplier", "lot")),
    "compressors": _Settings("meter", "hours", repairable=True),
    "engines": _Settings("calendar", "years"),
    "vanes": _Settings("meter", "hours"),
    "twenty_units": _Settings("meter", "hours"),
    "sixteen_units": _Settings("meter", "hours"),
    "nineteen_lives": _Settings("meter", "years"),
    "twelve_stopped": _Settings("meter", "years"),
    "series": _Settings("meter", "hours"),
    "strength_fatigue": _Settings("meter", "years"),
    "bulbs": _Settings("meter", "days"),
}


def load(store: api.Store, name: str) -> api.Fleet:
    clock, time_unit, repairable, tags = FLEETS[name]
    fleet = store.create_fleet(name, clock=clock, time_unit=time_unit, repairable=repairable)
    import_file(fleet, shipped("seed") / f"{name}.csv", tags=tags)
    return fleet


def demo_fleet(name: DemoName = "pumps") -> api.Fleet:
    """A sample fleet to try things on, in a scratch store that is deleted afterwards.

    Parameters
    ----------
    name
        "pumps" is simulated, with three modes and the tags batch and site. So are "fans", of
        which one lot has lately gone bad, and "compressors", with hour meters and repairs. The
        others are examples from textbooks.

    Examples
    --------
    >>> import fleetrel
    >>> fleetrel.demo_fleet("engines").sample().lives
    200
    """
    choose("`name`", name, FLEETS)
    folder = Path(tempfile.mkdtemp(prefix="fleetrel-demo-"))
    store = api.open(folder / "demo.db", create=True)
    weakref.finalize(store._database, _discard, store._database.engine, folder)
    return load(store, name)


def _discard(engine: Engine, folder: Path) -> None:
    engine.dispose()
    shutil.rmtree(folder, ignore_errors=True)
