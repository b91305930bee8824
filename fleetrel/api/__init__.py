"""The Python API: a store and its fleets."""

from fleetrel.api.fleets import Fleet
from fleetrel.api.stores import Store, open, specify

__all__ = ["Fleet", "Store", "open", "specify"]
