"""The system of record for a fleet's reliability. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fleetrel.errors import FleetrelError

if TYPE_CHECKING:
    from fleetrel.api import Fleet, Store, open
    from fleetrel.estimators.sample import Sample

__version__ = "0.1.0"
__all__ = ["Fleet", "FleetrelError", "Sample", "Store", "open"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `fleetrel --help` pays for neither SQLAlchemy nor NumPy.
    if name in ("analyses", "estimators"):
        return import_module(f"fleetrel.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'fleetrel' has no attribute {name!r}")
    home = "fleetrel.estimators.sample" if name == "Sample" else "fleetrel.api"
    return getattr(import_module(home), name)
