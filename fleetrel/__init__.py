"""The system of record for a fleet's reliability.

`open` gives a `Store` of `Fleet`s, which record events. `fleetrel.analyses` answers questions about
a fleet, each with a `Result`. `fleetrel.estimators` works on a `Sample`, with no store.

>>> import fleetrel
>>> pumps = fleetrel.demo_fleet("pumps")
>>> fleetrel.analyses.modes(pumps).summary["ranking"][0]["mode"]
'seal'
"""

from importlib import import_module
from typing import TYPE_CHECKING

from fleetrel.errors import (
    DataError,
    EstimationError,
    FleetrelError,
    MissingPackage,
    StoreError,
    UncertainWrite,
    UsageError,
)

if TYPE_CHECKING:
    from fleetrel import analyses as analyses
    from fleetrel import choices as choices
    from fleetrel import estimators as estimators
    from fleetrel.api import Fleet, Store, open
    from fleetrel.estimators.sample import Sample
    from fleetrel.operations.demo import demo_fleet
    from fleetrel.queries.selection import Selection
    from fleetrel.result import Result

__version__ = "0.3.0"
__all__ = [
    "DataError",
    "EstimationError",
    "Fleet",
    "FleetrelError",
    "MissingPackage",
    "Result",
    "Sample",
    "Selection",
    "Store",
    "StoreError",
    "UncertainWrite",
    "UsageError",
    "demo_fleet",
    "open",
]

_MODULES = ("analyses", "choices", "estimators")
_HOMES = {
    "Fleet": "api",
    "Store": "api",
    "open": "api",
    "Result": "result",
    "Sample": "estimators.sample",
    "Selection": "queries.selection",
    "demo_fleet": "operations.demo",
}


def _load(name: str) -> object:
    """On first use, so that `fleetrel --help` pays for neither SQLAlchemy nor NumPy."""
    if name in _MODULES:
        return import_module(f"fleetrel.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'fleetrel' has no attribute {name!r}")
    return getattr(import_module(f"fleetrel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]


if not TYPE_CHECKING:  # or a type checker would let any misspelt name pass
    __getattr__ = _load
