"""One function for each command. Each takes a `Fleet` and gives a `Result`; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fleetrel.analyses._backtest import backtest
    from fleetrel.analyses._compare import compare
    from fleetrel.analyses._fit import fit
    from fleetrel.analyses._forecast import forecast
    from fleetrel.analyses._life_table import life_table
    from fleetrel.analyses._modes import modes
    from fleetrel.analyses._rate import rate
    from fleetrel.analyses._regress import regress
    from fleetrel.analyses._repairs import repairs
    from fleetrel.analyses._replace import replace
    from fleetrel.analyses._report import report
    from fleetrel.analyses._sample import sample
    from fleetrel.analyses._survival import survival
    from fleetrel.analyses._units import units
    from fleetrel.analyses._watch import watch
    from fleetrel.operations.exporting import export
    from fleetrel.operations.history import history
    from fleetrel.operations.importing import import_file
    from fleetrel.operations.undo import undo


__all__ = [
    "backtest",
    "compare",
    "export",
    "fit",
    "forecast",
    "history",
    "import_file",
    "life_table",
    "modes",
    "rate",
    "regress",
    "repairs",
    "replace",
    "report",
    "sample",
    "survival",
    "undo",
    "units",
    "watch",
]


_OPERATIONS = {
    "export": "exporting",
    "history": "history",
    "import_file": "importing",
    "undo": "undo",
}


def _load(name: str) -> object:
    """On first use, so that a command imports only what it needs."""
    if name not in __all__:
        raise AttributeError(f"module 'fleetrel.analyses' has no attribute {name!r}")
    home = f"operations.{_OPERATIONS[name]}" if name in _OPERATIONS else f"analyses._{name}"
    return getattr(import_module(f"fleetrel.{home}"), name)


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would let any misspelt name pass
    __getattr__ = _load
